from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class RowResult(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ROW_RESULT_UNSPECIFIED: _ClassVar[RowResult]
    ROW_RESULT_OK: _ClassVar[RowResult]
    ROW_RESULT_REPEAT: _ClassVar[RowResult]
    ROW_RESULT_EVENT_NOT_FOUND: _ClassVar[RowResult]
    ROW_RESULT_EVENT_EXPIRED: _ClassVar[RowResult]
    ROW_RESULT_EVENT_CONFLICT: _ClassVar[RowResult]
    ROW_RESULT_NO_OUTCOME: _ClassVar[RowResult]
    ROW_RESULT_CORRECTED: _ClassVar[RowResult]
    ROW_RESULT_INPUTS_NOT_KEPT: _ClassVar[RowResult]
ROW_RESULT_UNSPECIFIED: RowResult
ROW_RESULT_OK: RowResult
ROW_RESULT_REPEAT: RowResult
ROW_RESULT_EVENT_NOT_FOUND: RowResult
ROW_RESULT_EVENT_EXPIRED: RowResult
ROW_RESULT_EVENT_CONFLICT: RowResult
ROW_RESULT_NO_OUTCOME: RowResult
ROW_RESULT_CORRECTED: RowResult
ROW_RESULT_INPUTS_NOT_KEPT: RowResult

class PredictRequest(_message.Message):
    __slots__ = ("stream_id", "event_id", "score", "attributes", "features", "time", "due_time")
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
    EVENT_ID_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    DUE_TIME_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    event_id: str
    score: float
    attributes: _containers.ScalarMap[str, str]
    features: _containers.ScalarMap[str, float]
    time: _timestamp_pb2.Timestamp
    due_time: _timestamp_pb2.Timestamp
    def __init__(self, stream_id: _Optional[str] = ..., event_id: _Optional[str] = ..., score: _Optional[float] = ..., attributes: _Optional[_Mapping[str, str]] = ..., features: _Optional[_Mapping[str, float]] = ..., time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., due_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class PredictResponse(_message.Message):
    __slots__ = ("event_id", "probability", "mean_probability", "calibrated")
    EVENT_ID_FIELD_NUMBER: _ClassVar[int]
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    MEAN_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    event_id: str
    probability: float
    mean_probability: float
    calibrated: bool
    def __init__(self, event_id: _Optional[str] = ..., probability: _Optional[float] = ..., mean_probability: _Optional[float] = ..., calibrated: bool = ...) -> None: ...

class ObserveRequest(_message.Message):
    __slots__ = ("stream_id", "event_id", "outcome", "weight", "time", "correct")
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    EVENT_ID_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    WEIGHT_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    CORRECT_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    event_id: str
    outcome: float
    weight: float
    time: _timestamp_pb2.Timestamp
    correct: bool
    def __init__(self, stream_id: _Optional[str] = ..., event_id: _Optional[str] = ..., outcome: _Optional[float] = ..., weight: _Optional[float] = ..., time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., correct: bool = ...) -> None: ...

class ObserveResponse(_message.Message):
    __slots__ = ("repeat", "corrected")
    REPEAT_FIELD_NUMBER: _ClassVar[int]
    CORRECTED_FIELD_NUMBER: _ClassVar[int]
    repeat: bool
    corrected: bool
    def __init__(self, repeat: bool = ..., corrected: bool = ...) -> None: ...

class DiscardRequest(_message.Message):
    __slots__ = ("stream_id", "event_ids", "time")
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    EVENT_IDS_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    event_ids: _containers.RepeatedScalarFieldContainer[str]
    time: _timestamp_pb2.Timestamp
    def __init__(self, stream_id: _Optional[str] = ..., event_ids: _Optional[_Iterable[str]] = ..., time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class DiscardResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedScalarFieldContainer[RowResult]
    def __init__(self, results: _Optional[_Iterable[_Union[RowResult, str]]] = ...) -> None: ...

class NumberColumn(_message.Message):
    __slots__ = ("values", "absent")
    VALUES_FIELD_NUMBER: _ClassVar[int]
    ABSENT_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[float]
    absent: _containers.RepeatedScalarFieldContainer[bool]
    def __init__(self, values: _Optional[_Iterable[float]] = ..., absent: _Optional[_Iterable[bool]] = ...) -> None: ...

class TimeColumn(_message.Message):
    __slots__ = ("unix_micros", "absent")
    UNIX_MICROS_FIELD_NUMBER: _ClassVar[int]
    ABSENT_FIELD_NUMBER: _ClassVar[int]
    unix_micros: _containers.RepeatedScalarFieldContainer[int]
    absent: _containers.RepeatedScalarFieldContainer[bool]
    def __init__(self, unix_micros: _Optional[_Iterable[int]] = ..., absent: _Optional[_Iterable[bool]] = ...) -> None: ...

class AttributeColumn(_message.Message):
    __slots__ = ("name", "values")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    name: str
    values: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., values: _Optional[_Iterable[str]] = ...) -> None: ...

class FeatureColumn(_message.Message):
    __slots__ = ("name", "values")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    name: str
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class EventColumns(_message.Message):
    __slots__ = ("event_ids", "scores", "attributes", "features", "times", "due_times")
    EVENT_IDS_FIELD_NUMBER: _ClassVar[int]
    SCORES_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    TIMES_FIELD_NUMBER: _ClassVar[int]
    DUE_TIMES_FIELD_NUMBER: _ClassVar[int]
    event_ids: _containers.RepeatedScalarFieldContainer[str]
    scores: NumberColumn
    attributes: _containers.RepeatedCompositeFieldContainer[AttributeColumn]
    features: _containers.RepeatedCompositeFieldContainer[FeatureColumn]
    times: TimeColumn
    due_times: TimeColumn
    def __init__(self, event_ids: _Optional[_Iterable[str]] = ..., scores: _Optional[_Union[NumberColumn, _Mapping]] = ..., attributes: _Optional[_Iterable[_Union[AttributeColumn, _Mapping]]] = ..., features: _Optional[_Iterable[_Union[FeatureColumn, _Mapping]]] = ..., times: _Optional[_Union[TimeColumn, _Mapping]] = ..., due_times: _Optional[_Union[TimeColumn, _Mapping]] = ...) -> None: ...

class OutcomeColumns(_message.Message):
    __slots__ = ("event_ids", "outcomes", "weights", "times")
    EVENT_IDS_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    TIMES_FIELD_NUMBER: _ClassVar[int]
    event_ids: _containers.RepeatedScalarFieldContainer[str]
    outcomes: NumberColumn
    weights: NumberColumn
    times: TimeColumn
    def __init__(self, event_ids: _Optional[_Iterable[str]] = ..., outcomes: _Optional[_Union[NumberColumn, _Mapping]] = ..., weights: _Optional[_Union[NumberColumn, _Mapping]] = ..., times: _Optional[_Union[TimeColumn, _Mapping]] = ...) -> None: ...

class PredictionColumns(_message.Message):
    __slots__ = ("event_ids", "probabilities", "mean_probabilities", "results", "calibrated")
    EVENT_IDS_FIELD_NUMBER: _ClassVar[int]
    PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    MEAN_PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    event_ids: _containers.RepeatedScalarFieldContainer[str]
    probabilities: _containers.RepeatedScalarFieldContainer[float]
    mean_probabilities: _containers.RepeatedScalarFieldContainer[float]
    results: _containers.RepeatedScalarFieldContainer[RowResult]
    calibrated: _containers.RepeatedScalarFieldContainer[bool]
    def __init__(self, event_ids: _Optional[_Iterable[str]] = ..., probabilities: _Optional[_Iterable[float]] = ..., mean_probabilities: _Optional[_Iterable[float]] = ..., results: _Optional[_Iterable[_Union[RowResult, str]]] = ..., calibrated: _Optional[_Iterable[bool]] = ...) -> None: ...

class BatchPredictRequest(_message.Message):
    __slots__ = ("stream_id", "events")
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    events: EventColumns
    def __init__(self, stream_id: _Optional[str] = ..., events: _Optional[_Union[EventColumns, _Mapping]] = ...) -> None: ...

class BatchPredictResponse(_message.Message):
    __slots__ = ("predictions",)
    PREDICTIONS_FIELD_NUMBER: _ClassVar[int]
    predictions: PredictionColumns
    def __init__(self, predictions: _Optional[_Union[PredictionColumns, _Mapping]] = ...) -> None: ...

class BatchObserveRequest(_message.Message):
    __slots__ = ("stream_id", "outcomes", "correct")
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    CORRECT_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    outcomes: OutcomeColumns
    correct: bool
    def __init__(self, stream_id: _Optional[str] = ..., outcomes: _Optional[_Union[OutcomeColumns, _Mapping]] = ..., correct: bool = ...) -> None: ...

class BatchObserveResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedScalarFieldContainer[RowResult]
    def __init__(self, results: _Optional[_Iterable[_Union[RowResult, str]]] = ...) -> None: ...

class BackfillRequest(_message.Message):
    __slots__ = ("stream_id", "events", "outcomes", "events_before")
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    EVENTS_BEFORE_FIELD_NUMBER: _ClassVar[int]
    stream_id: str
    events: EventColumns
    outcomes: OutcomeColumns
    events_before: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, stream_id: _Optional[str] = ..., events: _Optional[_Union[EventColumns, _Mapping]] = ..., outcomes: _Optional[_Union[OutcomeColumns, _Mapping]] = ..., events_before: _Optional[_Iterable[int]] = ...) -> None: ...

class BackfillResponse(_message.Message):
    __slots__ = ("predictions", "outcome_results")
    PREDICTIONS_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_RESULTS_FIELD_NUMBER: _ClassVar[int]
    predictions: PredictionColumns
    outcome_results: _containers.RepeatedScalarFieldContainer[RowResult]
    def __init__(self, predictions: _Optional[_Union[PredictionColumns, _Mapping]] = ..., outcome_results: _Optional[_Iterable[_Union[RowResult, str]]] = ...) -> None: ...
