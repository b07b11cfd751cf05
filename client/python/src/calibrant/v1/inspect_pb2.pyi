from calibrant.v1 import events_pb2 as _events_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ListEventsRequest(_message.Message):
    __slots__ = ("stream_id", "page_size", "page_token", "event_id", "since")
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    EVENT_ID_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    page_size: int
    page_token: str
    event_id: str
    since: _timestamp_pb2.Timestamp
    def __init__(self, stream_id: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., event_id: _Optional[str] = ..., since: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class ListEventsResponse(_message.Message):
    __slots__ = ("events", "next_page_token")
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedCompositeFieldContainer[LoggedEvent]
    next_page_token: str
    def __init__(self, events: _Optional[_Iterable[_Union[LoggedEvent, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class LoggedEvent(_message.Message):
    __slots__ = ("event_id", "time", "due_time", "has_inputs", "score", "attributes", "features", "probability", "mean_probability", "calibrated", "calibrated_mean_probability", "state", "outcome", "weight", "outcome_time", "corrected")
    class State(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        STATE_UNSPECIFIED: _ClassVar[LoggedEvent.State]
        STATE_AWAITED: _ClassVar[LoggedEvent.State]
        STATE_HELD: _ClassVar[LoggedEvent.State]
        STATE_LEARNED: _ClassVar[LoggedEvent.State]
        STATE_DISCARDED: _ClassVar[LoggedEvent.State]
        STATE_DEFAULTED: _ClassVar[LoggedEvent.State]
    STATE_UNSPECIFIED: LoggedEvent.State
    STATE_AWAITED: LoggedEvent.State
    STATE_HELD: LoggedEvent.State
    STATE_LEARNED: LoggedEvent.State
    STATE_DISCARDED: LoggedEvent.State
    STATE_DEFAULTED: LoggedEvent.State
    class AttributesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class FeaturesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    EVENT_ID_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    DUE_TIME_FIELD_NUMBER: _ClassVar[int]
    HAS_INPUTS_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    MEAN_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_MEAN_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    WEIGHT_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_TIME_FIELD_NUMBER: _ClassVar[int]
    CORRECTED_FIELD_NUMBER: _ClassVar[int]
    event_id: str
    time: _timestamp_pb2.Timestamp
    due_time: _timestamp_pb2.Timestamp
    has_inputs: bool
    score: float
    attributes: _containers.ScalarMap[str, str]
    features: _containers.ScalarMap[str, float]
    probability: float
    mean_probability: float
    calibrated: bool
    calibrated_mean_probability: float
    state: LoggedEvent.State
    outcome: float
    weight: float
    outcome_time: _timestamp_pb2.Timestamp
    corrected: bool
    def __init__(self, event_id: _Optional[str] = ..., time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., due_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., has_inputs: bool = ..., score: _Optional[float] = ..., attributes: _Optional[_Mapping[str, str]] = ..., features: _Optional[_Mapping[str, float]] = ..., probability: _Optional[float] = ..., mean_probability: _Optional[float] = ..., calibrated: bool = ..., calibrated_mean_probability: _Optional[float] = ..., state: _Optional[_Union[LoggedEvent.State, str]] = ..., outcome: _Optional[float] = ..., weight: _Optional[float] = ..., outcome_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., corrected: bool = ...) -> None: ...

class PreviewRequest(_message.Message):
    __slots__ = ("stream_id", "score", "attributes", "features")
    class AttributesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class FeaturesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    score: float
    attributes: _containers.ScalarMap[str, str]
    features: _containers.ScalarMap[str, float]
    def __init__(self, stream_id: _Optional[str] = ..., score: _Optional[float] = ..., attributes: _Optional[_Mapping[str, str]] = ..., features: _Optional[_Mapping[str, float]] = ...) -> None: ...

class PreviewResponse(_message.Message):
    __slots__ = ("probability", "mean_probability", "calibrated", "calibrated_mean_probability", "influences", "ignored_names")
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    MEAN_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_MEAN_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    INFLUENCES_FIELD_NUMBER: _ClassVar[int]
    IGNORED_NAMES_FIELD_NUMBER: _ClassVar[int]
    probability: float
    mean_probability: float
    calibrated: bool
    calibrated_mean_probability: float
    influences: _containers.RepeatedCompositeFieldContainer[Influence]
    ignored_names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, probability: _Optional[float] = ..., mean_probability: _Optional[float] = ..., calibrated: bool = ..., calibrated_mean_probability: _Optional[float] = ..., influences: _Optional[_Iterable[_Union[Influence, _Mapping]]] = ..., ignored_names: _Optional[_Iterable[str]] = ...) -> None: ...

class Influence(_message.Message):
    __slots__ = ("kind", "group", "log_odds", "outcome_count")
    class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        KIND_UNSPECIFIED: _ClassVar[Influence.Kind]
        KIND_GROUP: _ClassVar[Influence.Kind]
        KIND_EARLY_OUTCOMES: _ClassVar[Influence.Kind]
        KIND_TREES: _ClassVar[Influence.Kind]
        KIND_REST: _ClassVar[Influence.Kind]
    KIND_UNSPECIFIED: Influence.Kind
    KIND_GROUP: Influence.Kind
    KIND_EARLY_OUTCOMES: Influence.Kind
    KIND_TREES: Influence.Kind
    KIND_REST: Influence.Kind
    KIND_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    LOG_ODDS_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_COUNT_FIELD_NUMBER: _ClassVar[int]
    kind: Influence.Kind
    group: str
    log_odds: float
    outcome_count: int
    def __init__(self, kind: _Optional[_Union[Influence.Kind, str]] = ..., group: _Optional[str] = ..., log_odds: _Optional[float] = ..., outcome_count: _Optional[int] = ...) -> None: ...

class BatchPreviewRequest(_message.Message):
    __slots__ = ("stream_id", "events")
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    events: _events_pb2.EventColumns
    def __init__(self, stream_id: _Optional[str] = ..., events: _Optional[_Union[_events_pb2.EventColumns, _Mapping]] = ...) -> None: ...

class BatchPreviewResponse(_message.Message):
    __slots__ = ("probabilities", "mean_probabilities", "calibrated", "calibrated_mean_probabilities")
    PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    MEAN_PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_MEAN_PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    probabilities: _containers.RepeatedScalarFieldContainer[float]
    mean_probabilities: _containers.RepeatedScalarFieldContainer[float]
    calibrated: _containers.RepeatedScalarFieldContainer[bool]
    calibrated_mean_probabilities: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, probabilities: _Optional[_Iterable[float]] = ..., mean_probabilities: _Optional[_Iterable[float]] = ..., calibrated: _Optional[_Iterable[bool]] = ..., calibrated_mean_probabilities: _Optional[_Iterable[float]] = ...) -> None: ...
