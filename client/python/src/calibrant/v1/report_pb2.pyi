from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class GetReportRequest(_message.Message):
    __slots__ = ("stream_id", "page_size", "page_token", "order", "false_alarm_chance")
    class Order(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        ORDER_UNSPECIFIED: _ClassVar[GetReportRequest.Order]
        ORDER_SIGMAS: _ClassVar[GetReportRequest.Order]
        ORDER_RECENT_SIGMAS: _ClassVar[GetReportRequest.Order]
        ORDER_ERROR: _ClassVar[GetReportRequest.Order]
        ORDER_COUNT: _ClassVar[GetReportRequest.Order]
        ORDER_CREATION: _ClassVar[GetReportRequest.Order]
        ORDER_MATURE_SIGMAS: _ClassVar[GetReportRequest.Order]
        ORDER_MATURE_RECENT_SIGMAS: _ClassVar[GetReportRequest.Order]
    ORDER_UNSPECIFIED: GetReportRequest.Order
    ORDER_SIGMAS: GetReportRequest.Order
    ORDER_RECENT_SIGMAS: GetReportRequest.Order
    ORDER_ERROR: GetReportRequest.Order
    ORDER_COUNT: GetReportRequest.Order
    ORDER_CREATION: GetReportRequest.Order
    ORDER_MATURE_SIGMAS: GetReportRequest.Order
    ORDER_MATURE_RECENT_SIGMAS: GetReportRequest.Order
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    ORDER_FIELD_NUMBER: _ClassVar[int]
    FALSE_ALARM_CHANCE_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    page_size: int
    page_token: str
    order: GetReportRequest.Order
    false_alarm_chance: float
    def __init__(self, stream_id: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., order: _Optional[_Union[GetReportRequest.Order, str]] = ..., false_alarm_chance: _Optional[float] = ...) -> None: ...

class Report(_message.Message):
    __slots__ = ("stream_id", "outcome_count", "outcome_weight", "multicalibration_error", "lifetime", "recent", "groups", "next_page_token", "group_count", "classes", "events", "ignored_names", "clamped_features", "value_limit_attributes", "group_limit_attributes", "history", "mature", "mature_outcome_count", "mature_recent", "mature_history", "waits", "unanswered", "trees", "scores_outside_grid", "guard")
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_COUNT_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_WEIGHT_FIELD_NUMBER: _ClassVar[int]
    MULTICALIBRATION_ERROR_FIELD_NUMBER: _ClassVar[int]
    LIFETIME_FIELD_NUMBER: _ClassVar[int]
    RECENT_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    GROUP_COUNT_FIELD_NUMBER: _ClassVar[int]
    CLASSES_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    IGNORED_NAMES_FIELD_NUMBER: _ClassVar[int]
    CLAMPED_FEATURES_FIELD_NUMBER: _ClassVar[int]
    VALUE_LIMIT_ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    GROUP_LIMIT_ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    MATURE_FIELD_NUMBER: _ClassVar[int]
    MATURE_OUTCOME_COUNT_FIELD_NUMBER: _ClassVar[int]
    MATURE_RECENT_FIELD_NUMBER: _ClassVar[int]
    MATURE_HISTORY_FIELD_NUMBER: _ClassVar[int]
    WAITS_FIELD_NUMBER: _ClassVar[int]
    UNANSWERED_FIELD_NUMBER: _ClassVar[int]
    TREES_FIELD_NUMBER: _ClassVar[int]
    SCORES_OUTSIDE_GRID_FIELD_NUMBER: _ClassVar[int]
    GUARD_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    outcome_count: int
    outcome_weight: float
    multicalibration_error: float
    lifetime: WindowReport
    recent: WindowReport
    groups: _containers.RepeatedCompositeFieldContainer[GroupReport]
    next_page_token: str
    group_count: int
    classes: _containers.RepeatedCompositeFieldContainer[ClassReport]
    events: EventCounts
    ignored_names: _containers.RepeatedCompositeFieldContainer[NamedCount]
    clamped_features: _containers.RepeatedCompositeFieldContainer[NamedCount]
    value_limit_attributes: _containers.RepeatedCompositeFieldContainer[NamedCount]
    group_limit_attributes: _containers.RepeatedCompositeFieldContainer[NamedCount]
    history: _containers.RepeatedCompositeFieldContainer[Period]
    mature: WindowReport
    mature_outcome_count: int
    mature_recent: WindowReport
    mature_history: _containers.RepeatedCompositeFieldContainer[Period]
    waits: WaitReport
    unanswered: UnansweredReport
    trees: TreeReport
    scores_outside_grid: int
    guard: GuardReport
    def __init__(self, stream_id: _Optional[str] = ..., outcome_count: _Optional[int] = ..., outcome_weight: _Optional[float] = ..., multicalibration_error: _Optional[float] = ..., lifetime: _Optional[_Union[WindowReport, _Mapping]] = ..., recent: _Optional[_Union[WindowReport, _Mapping]] = ..., groups: _Optional[_Iterable[_Union[GroupReport, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., group_count: _Optional[int] = ..., classes: _Optional[_Iterable[_Union[ClassReport, _Mapping]]] = ..., events: _Optional[_Union[EventCounts, _Mapping]] = ..., ignored_names: _Optional[_Iterable[_Union[NamedCount, _Mapping]]] = ..., clamped_features: _Optional[_Iterable[_Union[NamedCount, _Mapping]]] = ..., value_limit_attributes: _Optional[_Iterable[_Union[NamedCount, _Mapping]]] = ..., group_limit_attributes: _Optional[_Iterable[_Union[NamedCount, _Mapping]]] = ..., history: _Optional[_Iterable[_Union[Period, _Mapping]]] = ..., mature: _Optional[_Union[WindowReport, _Mapping]] = ..., mature_outcome_count: _Optional[int] = ..., mature_recent: _Optional[_Union[WindowReport, _Mapping]] = ..., mature_history: _Optional[_Iterable[_Union[Period, _Mapping]]] = ..., waits: _Optional[_Union[WaitReport, _Mapping]] = ..., unanswered: _Optional[_Union[UnansweredReport, _Mapping]] = ..., trees: _Optional[_Union[TreeReport, _Mapping]] = ..., scores_outside_grid: _Optional[int] = ..., guard: _Optional[_Union[GuardReport, _Mapping]] = ...) -> None: ...

class GuardReport(_message.Message):
    __slots__ = ("calibrating", "finding", "gain_evidence", "harm_evidence", "gain_findings", "harm_findings", "change_time")
    class Finding(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        FINDING_UNSPECIFIED: _ClassVar[GuardReport.Finding]
        FINDING_NONE: _ClassVar[GuardReport.Finding]
        FINDING_GAIN: _ClassVar[GuardReport.Finding]
        FINDING_HARM: _ClassVar[GuardReport.Finding]
    FINDING_UNSPECIFIED: GuardReport.Finding
    FINDING_NONE: GuardReport.Finding
    FINDING_GAIN: GuardReport.Finding
    FINDING_HARM: GuardReport.Finding
    CALIBRATING_FIELD_NUMBER: _ClassVar[int]
    FINDING_FIELD_NUMBER: _ClassVar[int]
    GAIN_EVIDENCE_FIELD_NUMBER: _ClassVar[int]
    HARM_EVIDENCE_FIELD_NUMBER: _ClassVar[int]
    GAIN_FINDINGS_FIELD_NUMBER: _ClassVar[int]
    HARM_FINDINGS_FIELD_NUMBER: _ClassVar[int]
    CHANGE_TIME_FIELD_NUMBER: _ClassVar[int]
    calibrating: bool
    finding: GuardReport.Finding
    gain_evidence: float
    harm_evidence: float
    gain_findings: int
    harm_findings: int
    change_time: _timestamp_pb2.Timestamp
    def __init__(self, calibrating: bool = ..., finding: _Optional[_Union[GuardReport.Finding, str]] = ..., gain_evidence: _Optional[float] = ..., harm_evidence: _Optional[float] = ..., gain_findings: _Optional[int] = ..., harm_findings: _Optional[int] = ..., change_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class TreeReport(_message.Message):
    __slots__ = ("fits", "tree_count", "sample_size", "share", "fitting", "inputs")
    FITS_FIELD_NUMBER: _ClassVar[int]
    TREE_COUNT_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_SIZE_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    FITTING_FIELD_NUMBER: _ClassVar[int]
    INPUTS_FIELD_NUMBER: _ClassVar[int]
    fits: int
    tree_count: int
    sample_size: int
    share: float
    fitting: bool
    inputs: _containers.RepeatedCompositeFieldContainer[TreeInput]
    def __init__(self, fits: _Optional[int] = ..., tree_count: _Optional[int] = ..., sample_size: _Optional[int] = ..., share: _Optional[float] = ..., fitting: bool = ..., inputs: _Optional[_Iterable[_Union[TreeInput, _Mapping]]] = ...) -> None: ...

class TreeInput(_message.Message):
    __slots__ = ("name", "share")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    name: str
    share: float
    def __init__(self, name: _Optional[str] = ..., share: _Optional[float] = ...) -> None: ...

class WaitReport(_message.Message):
    __slots__ = ("buckets", "ones_seconds_sum", "zeros_seconds_sum", "depend_on_outcome", "biased_learning", "staleness_seconds", "early_share", "catching_up", "clock_time", "due_times_missed")
    BUCKETS_FIELD_NUMBER: _ClassVar[int]
    ONES_SECONDS_SUM_FIELD_NUMBER: _ClassVar[int]
    ZEROS_SECONDS_SUM_FIELD_NUMBER: _ClassVar[int]
    DEPEND_ON_OUTCOME_FIELD_NUMBER: _ClassVar[int]
    BIASED_LEARNING_FIELD_NUMBER: _ClassVar[int]
    STALENESS_SECONDS_FIELD_NUMBER: _ClassVar[int]
    EARLY_SHARE_FIELD_NUMBER: _ClassVar[int]
    CATCHING_UP_FIELD_NUMBER: _ClassVar[int]
    CLOCK_TIME_FIELD_NUMBER: _ClassVar[int]
    DUE_TIMES_MISSED_FIELD_NUMBER: _ClassVar[int]
    buckets: _containers.RepeatedCompositeFieldContainer[WaitBucket]
    ones_seconds_sum: float
    zeros_seconds_sum: float
    depend_on_outcome: bool
    biased_learning: bool
    staleness_seconds: float
    early_share: float
    catching_up: bool
    clock_time: _timestamp_pb2.Timestamp
    due_times_missed: bool
    def __init__(self, buckets: _Optional[_Iterable[_Union[WaitBucket, _Mapping]]] = ..., ones_seconds_sum: _Optional[float] = ..., zeros_seconds_sum: _Optional[float] = ..., depend_on_outcome: bool = ..., biased_learning: bool = ..., staleness_seconds: _Optional[float] = ..., early_share: _Optional[float] = ..., catching_up: bool = ..., clock_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., due_times_missed: bool = ...) -> None: ...

class WaitBucket(_message.Message):
    __slots__ = ("max_seconds", "ones", "zeros")
    MAX_SECONDS_FIELD_NUMBER: _ClassVar[int]
    ONES_FIELD_NUMBER: _ClassVar[int]
    ZEROS_FIELD_NUMBER: _ClassVar[int]
    max_seconds: float
    ones: int
    zeros: int
    def __init__(self, max_seconds: _Optional[float] = ..., ones: _Optional[int] = ..., zeros: _Optional[int] = ...) -> None: ...

class UnansweredReport(_message.Message):
    __slots__ = ("ended", "share", "unanswered_mean_prediction", "answered_mean_prediction", "looks_different", "groups")
    ENDED_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    UNANSWERED_MEAN_PREDICTION_FIELD_NUMBER: _ClassVar[int]
    ANSWERED_MEAN_PREDICTION_FIELD_NUMBER: _ClassVar[int]
    LOOKS_DIFFERENT_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    ended: int
    share: float
    unanswered_mean_prediction: float
    answered_mean_prediction: float
    looks_different: bool
    groups: _containers.RepeatedCompositeFieldContainer[UnansweredGroup]
    def __init__(self, ended: _Optional[int] = ..., share: _Optional[float] = ..., unanswered_mean_prediction: _Optional[float] = ..., answered_mean_prediction: _Optional[float] = ..., looks_different: bool = ..., groups: _Optional[_Iterable[_Union[UnansweredGroup, _Mapping]]] = ...) -> None: ...

class UnansweredGroup(_message.Message):
    __slots__ = ("name", "count", "share")
    NAME_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    name: str
    count: int
    share: float
    def __init__(self, name: _Optional[str] = ..., count: _Optional[int] = ..., share: _Optional[float] = ...) -> None: ...

class NamedCount(_message.Message):
    __slots__ = ("name", "count")
    NAME_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    name: str
    count: int
    def __init__(self, name: _Optional[str] = ..., count: _Optional[int] = ...) -> None: ...

class EventCounts(_message.Message):
    __slots__ = ("predicted", "awaited", "remembered", "observed", "held", "defaulted", "expired", "discarded", "refused_late", "refused_unknown", "refused_conflict", "timed_before_event", "corrected", "shadowed")
    PREDICTED_FIELD_NUMBER: _ClassVar[int]
    AWAITED_FIELD_NUMBER: _ClassVar[int]
    REMEMBERED_FIELD_NUMBER: _ClassVar[int]
    OBSERVED_FIELD_NUMBER: _ClassVar[int]
    HELD_FIELD_NUMBER: _ClassVar[int]
    DEFAULTED_FIELD_NUMBER: _ClassVar[int]
    EXPIRED_FIELD_NUMBER: _ClassVar[int]
    DISCARDED_FIELD_NUMBER: _ClassVar[int]
    REFUSED_LATE_FIELD_NUMBER: _ClassVar[int]
    REFUSED_UNKNOWN_FIELD_NUMBER: _ClassVar[int]
    REFUSED_CONFLICT_FIELD_NUMBER: _ClassVar[int]
    TIMED_BEFORE_EVENT_FIELD_NUMBER: _ClassVar[int]
    CORRECTED_FIELD_NUMBER: _ClassVar[int]
    SHADOWED_FIELD_NUMBER: _ClassVar[int]
    predicted: int
    awaited: int
    remembered: int
    observed: int
    held: int
    defaulted: int
    expired: int
    discarded: int
    refused_late: int
    refused_unknown: int
    refused_conflict: int
    timed_before_event: int
    corrected: int
    shadowed: int
    def __init__(self, predicted: _Optional[int] = ..., awaited: _Optional[int] = ..., remembered: _Optional[int] = ..., observed: _Optional[int] = ..., held: _Optional[int] = ..., defaulted: _Optional[int] = ..., expired: _Optional[int] = ..., discarded: _Optional[int] = ..., refused_late: _Optional[int] = ..., refused_unknown: _Optional[int] = ..., refused_conflict: _Optional[int] = ..., timed_before_event: _Optional[int] = ..., corrected: _Optional[int] = ..., shadowed: _Optional[int] = ...) -> None: ...

class WindowReport(_message.Message):
    __slots__ = ("calibrated", "score", "gain")
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    GAIN_FIELD_NUMBER: _ClassVar[int]
    calibrated: Accuracy
    score: Accuracy
    gain: Gain
    def __init__(self, calibrated: _Optional[_Union[Accuracy, _Mapping]] = ..., score: _Optional[_Union[Accuracy, _Mapping]] = ..., gain: _Optional[_Union[Gain, _Mapping]] = ...) -> None: ...

class Gain(_message.Message):
    __slots__ = ("log_loss", "lower", "upper")
    LOG_LOSS_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    log_loss: float
    lower: float
    upper: float
    def __init__(self, log_loss: _Optional[float] = ..., lower: _Optional[float] = ..., upper: _Optional[float] = ...) -> None: ...

class Accuracy(_message.Message):
    __slots__ = ("weight", "multicalibration_error", "brier_score", "log_loss", "max_sigmas", "noise_sigmas", "reliability", "auc")
    WEIGHT_FIELD_NUMBER: _ClassVar[int]
    MULTICALIBRATION_ERROR_FIELD_NUMBER: _ClassVar[int]
    BRIER_SCORE_FIELD_NUMBER: _ClassVar[int]
    LOG_LOSS_FIELD_NUMBER: _ClassVar[int]
    MAX_SIGMAS_FIELD_NUMBER: _ClassVar[int]
    NOISE_SIGMAS_FIELD_NUMBER: _ClassVar[int]
    RELIABILITY_FIELD_NUMBER: _ClassVar[int]
    AUC_FIELD_NUMBER: _ClassVar[int]
    weight: float
    multicalibration_error: float
    brier_score: float
    log_loss: float
    max_sigmas: float
    noise_sigmas: float
    reliability: _containers.RepeatedCompositeFieldContainer[ReliabilityPoint]
    auc: float
    def __init__(self, weight: _Optional[float] = ..., multicalibration_error: _Optional[float] = ..., brier_score: _Optional[float] = ..., log_loss: _Optional[float] = ..., max_sigmas: _Optional[float] = ..., noise_sigmas: _Optional[float] = ..., reliability: _Optional[_Iterable[_Union[ReliabilityPoint, _Mapping]]] = ..., auc: _Optional[float] = ...) -> None: ...

class ReliabilityPoint(_message.Message):
    __slots__ = ("probability", "mean_outcome", "weight")
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    MEAN_OUTCOME_FIELD_NUMBER: _ClassVar[int]
    WEIGHT_FIELD_NUMBER: _ClassVar[int]
    probability: float
    mean_outcome: float
    weight: float
    def __init__(self, probability: _Optional[float] = ..., mean_outcome: _Optional[float] = ..., weight: _Optional[float] = ...) -> None: ...

class AttributeValue(_message.Message):
    __slots__ = ("attribute", "value", "other")
    ATTRIBUTE_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    OTHER_FIELD_NUMBER: _ClassVar[int]
    attribute: str
    value: str
    other: bool
    def __init__(self, attribute: _Optional[str] = ..., value: _Optional[str] = ..., other: bool = ...) -> None: ...

class FeatureInterval(_message.Message):
    __slots__ = ("feature", "min", "max", "missing")
    FEATURE_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    MISSING_FIELD_NUMBER: _ClassVar[int]
    feature: str
    min: float
    max: float
    missing: bool
    def __init__(self, feature: _Optional[str] = ..., min: _Optional[float] = ..., max: _Optional[float] = ..., missing: bool = ...) -> None: ...

class GroupReport(_message.Message):
    __slots__ = ("name", "kind", "values", "tracked_since_prediction", "outcome_count", "lifetime", "recent", "mature", "mature_recent", "mature_outcome_count", "intervals")
    class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        KIND_UNSPECIFIED: _ClassVar[GroupReport.Kind]
        KIND_EVERYONE: _ClassVar[GroupReport.Kind]
        KIND_ATTRIBUTES: _ClassVar[GroupReport.Kind]
        KIND_BAND: _ClassVar[GroupReport.Kind]
        KIND_RULE: _ClassVar[GroupReport.Kind]
        KIND_DISCOVERED: _ClassVar[GroupReport.Kind]
        KIND_CLASS_MEMBER: _ClassVar[GroupReport.Kind]
    KIND_UNSPECIFIED: GroupReport.Kind
    KIND_EVERYONE: GroupReport.Kind
    KIND_ATTRIBUTES: GroupReport.Kind
    KIND_BAND: GroupReport.Kind
    KIND_RULE: GroupReport.Kind
    KIND_DISCOVERED: GroupReport.Kind
    KIND_CLASS_MEMBER: GroupReport.Kind
    NAME_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    TRACKED_SINCE_PREDICTION_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_COUNT_FIELD_NUMBER: _ClassVar[int]
    LIFETIME_FIELD_NUMBER: _ClassVar[int]
    RECENT_FIELD_NUMBER: _ClassVar[int]
    MATURE_FIELD_NUMBER: _ClassVar[int]
    MATURE_RECENT_FIELD_NUMBER: _ClassVar[int]
    MATURE_OUTCOME_COUNT_FIELD_NUMBER: _ClassVar[int]
    INTERVALS_FIELD_NUMBER: _ClassVar[int]
    name: str
    kind: GroupReport.Kind
    values: _containers.RepeatedCompositeFieldContainer[AttributeValue]
    tracked_since_prediction: int
    outcome_count: int
    lifetime: GroupWindow
    recent: GroupWindow
    mature: GroupWindow
    mature_recent: GroupWindow
    mature_outcome_count: int
    intervals: _containers.RepeatedCompositeFieldContainer[FeatureInterval]
    def __init__(self, name: _Optional[str] = ..., kind: _Optional[_Union[GroupReport.Kind, str]] = ..., values: _Optional[_Iterable[_Union[AttributeValue, _Mapping]]] = ..., tracked_since_prediction: _Optional[int] = ..., outcome_count: _Optional[int] = ..., lifetime: _Optional[_Union[GroupWindow, _Mapping]] = ..., recent: _Optional[_Union[GroupWindow, _Mapping]] = ..., mature: _Optional[_Union[GroupWindow, _Mapping]] = ..., mature_recent: _Optional[_Union[GroupWindow, _Mapping]] = ..., mature_outcome_count: _Optional[int] = ..., intervals: _Optional[_Iterable[_Union[FeatureInterval, _Mapping]]] = ...) -> None: ...

class GroupWindow(_message.Message):
    __slots__ = ("calibrated", "score", "verdict")
    class Verdict(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        VERDICT_UNSPECIFIED: _ClassVar[GroupWindow.Verdict]
        VERDICT_TOO_FEW: _ClassVar[GroupWindow.Verdict]
        VERDICT_WITHIN_NOISE: _ClassVar[GroupWindow.Verdict]
        VERDICT_CORRECTED: _ClassVar[GroupWindow.Verdict]
        VERDICT_BETTER_STILL_OFF: _ClassVar[GroupWindow.Verdict]
        VERDICT_OFF: _ClassVar[GroupWindow.Verdict]
        VERDICT_WORSE: _ClassVar[GroupWindow.Verdict]
    VERDICT_UNSPECIFIED: GroupWindow.Verdict
    VERDICT_TOO_FEW: GroupWindow.Verdict
    VERDICT_WITHIN_NOISE: GroupWindow.Verdict
    VERDICT_CORRECTED: GroupWindow.Verdict
    VERDICT_BETTER_STILL_OFF: GroupWindow.Verdict
    VERDICT_OFF: GroupWindow.Verdict
    VERDICT_WORSE: GroupWindow.Verdict
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    calibrated: GroupAccuracy
    score: GroupAccuracy
    verdict: GroupWindow.Verdict
    def __init__(self, calibrated: _Optional[_Union[GroupAccuracy, _Mapping]] = ..., score: _Optional[_Union[GroupAccuracy, _Mapping]] = ..., verdict: _Optional[_Union[GroupWindow.Verdict, str]] = ...) -> None: ...

class GroupAccuracy(_message.Message):
    __slots__ = ("weight", "mean_prediction", "mean_outcome", "error", "sigmas", "variance", "significant", "net_sigmas", "detectable_error")
    WEIGHT_FIELD_NUMBER: _ClassVar[int]
    MEAN_PREDICTION_FIELD_NUMBER: _ClassVar[int]
    MEAN_OUTCOME_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    SIGMAS_FIELD_NUMBER: _ClassVar[int]
    VARIANCE_FIELD_NUMBER: _ClassVar[int]
    SIGNIFICANT_FIELD_NUMBER: _ClassVar[int]
    NET_SIGMAS_FIELD_NUMBER: _ClassVar[int]
    DETECTABLE_ERROR_FIELD_NUMBER: _ClassVar[int]
    weight: float
    mean_prediction: float
    mean_outcome: float
    error: float
    sigmas: float
    variance: float
    significant: bool
    net_sigmas: float
    detectable_error: float
    def __init__(self, weight: _Optional[float] = ..., mean_prediction: _Optional[float] = ..., mean_outcome: _Optional[float] = ..., error: _Optional[float] = ..., sigmas: _Optional[float] = ..., variance: _Optional[float] = ..., significant: bool = ..., net_sigmas: _Optional[float] = ..., detectable_error: _Optional[float] = ...) -> None: ...

class ClassReport(_message.Message):
    __slots__ = ("name", "exact", "lifetime_error", "recent_error", "score_lifetime_error", "score_recent_error")
    NAME_FIELD_NUMBER: _ClassVar[int]
    EXACT_FIELD_NUMBER: _ClassVar[int]
    LIFETIME_ERROR_FIELD_NUMBER: _ClassVar[int]
    RECENT_ERROR_FIELD_NUMBER: _ClassVar[int]
    SCORE_LIFETIME_ERROR_FIELD_NUMBER: _ClassVar[int]
    SCORE_RECENT_ERROR_FIELD_NUMBER: _ClassVar[int]
    name: str
    exact: bool
    lifetime_error: float
    recent_error: float
    score_lifetime_error: float
    score_recent_error: float
    def __init__(self, name: _Optional[str] = ..., exact: bool = ..., lifetime_error: _Optional[float] = ..., recent_error: _Optional[float] = ..., score_lifetime_error: _Optional[float] = ..., score_recent_error: _Optional[float] = ...) -> None: ...

class Period(_message.Message):
    __slots__ = ("end_outcome_count", "log_loss", "score_log_loss", "multicalibration_error", "score_multicalibration_error")
    END_OUTCOME_COUNT_FIELD_NUMBER: _ClassVar[int]
    LOG_LOSS_FIELD_NUMBER: _ClassVar[int]
    SCORE_LOG_LOSS_FIELD_NUMBER: _ClassVar[int]
    MULTICALIBRATION_ERROR_FIELD_NUMBER: _ClassVar[int]
    SCORE_MULTICALIBRATION_ERROR_FIELD_NUMBER: _ClassVar[int]
    end_outcome_count: int
    log_loss: float
    score_log_loss: float
    multicalibration_error: float
    score_multicalibration_error: float
    def __init__(self, end_outcome_count: _Optional[int] = ..., log_loss: _Optional[float] = ..., score_log_loss: _Optional[float] = ..., multicalibration_error: _Optional[float] = ..., score_multicalibration_error: _Optional[float] = ...) -> None: ...

class FindWorstGroupsRequest(_message.Message):
    __slots__ = ("stream_id", "depth", "count")
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    DEPTH_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    depth: int
    count: int
    def __init__(self, stream_id: _Optional[str] = ..., depth: _Optional[int] = ..., count: _Optional[int] = ...) -> None: ...

class FindWorstGroupsResponse(_message.Message):
    __slots__ = ("groups", "sample_size", "search_size", "noise_sigmas")
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_SIZE_FIELD_NUMBER: _ClassVar[int]
    SEARCH_SIZE_FIELD_NUMBER: _ClassVar[int]
    NOISE_SIGMAS_FIELD_NUMBER: _ClassVar[int]
    groups: _containers.RepeatedCompositeFieldContainer[WorstGroup]
    sample_size: int
    search_size: float
    noise_sigmas: float
    def __init__(self, groups: _Optional[_Iterable[_Union[WorstGroup, _Mapping]]] = ..., sample_size: _Optional[int] = ..., search_size: _Optional[float] = ..., noise_sigmas: _Optional[float] = ...) -> None: ...

class WorstGroup(_message.Message):
    __slots__ = ("name", "values", "outcome_count", "mean_prediction", "mean_outcome", "sigmas", "significant", "tracked", "intervals")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_COUNT_FIELD_NUMBER: _ClassVar[int]
    MEAN_PREDICTION_FIELD_NUMBER: _ClassVar[int]
    MEAN_OUTCOME_FIELD_NUMBER: _ClassVar[int]
    SIGMAS_FIELD_NUMBER: _ClassVar[int]
    SIGNIFICANT_FIELD_NUMBER: _ClassVar[int]
    TRACKED_FIELD_NUMBER: _ClassVar[int]
    INTERVALS_FIELD_NUMBER: _ClassVar[int]
    name: str
    values: _containers.RepeatedCompositeFieldContainer[AttributeValue]
    outcome_count: int
    mean_prediction: float
    mean_outcome: float
    sigmas: float
    significant: bool
    tracked: bool
    intervals: _containers.RepeatedCompositeFieldContainer[FeatureInterval]
    def __init__(self, name: _Optional[str] = ..., values: _Optional[_Iterable[_Union[AttributeValue, _Mapping]]] = ..., outcome_count: _Optional[int] = ..., mean_prediction: _Optional[float] = ..., mean_outcome: _Optional[float] = ..., sigmas: _Optional[float] = ..., significant: bool = ..., tracked: bool = ..., intervals: _Optional[_Iterable[_Union[FeatureInterval, _Mapping]]] = ...) -> None: ...
