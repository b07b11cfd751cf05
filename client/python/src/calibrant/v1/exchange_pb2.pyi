from calibrant.v1 import events_pb2 as _events_pb2
from calibrant.v1 import reason_pb2 as _reason_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ExchangeRequest(_message.Message):
    __slots__ = ("calls",)
    CALLS_FIELD_NUMBER: _ClassVar[int]
    calls: _containers.RepeatedCompositeFieldContainer[ExchangeCall]
    def __init__(self, calls: _Optional[_Iterable[_Union[ExchangeCall, _Mapping]]] = ...) -> None: ...

class ExchangeResponse(_message.Message):
    __slots__ = ("answers",)
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    answers: _containers.RepeatedCompositeFieldContainer[ExchangeAnswer]
    def __init__(self, answers: _Optional[_Iterable[_Union[ExchangeAnswer, _Mapping]]] = ...) -> None: ...

class ExchangeCall(_message.Message):
    __slots__ = ("tag", "predict", "observe", "discard", "timeout_ms", "follows")
    TAG_FIELD_NUMBER: _ClassVar[int]
    PREDICT_FIELD_NUMBER: _ClassVar[int]
    OBSERVE_FIELD_NUMBER: _ClassVar[int]
    DISCARD_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_MS_FIELD_NUMBER: _ClassVar[int]
    FOLLOWS_FIELD_NUMBER: _ClassVar[int]
    tag: int
    predict: _events_pb2.PredictRequest
    observe: _events_pb2.ObserveRequest
    discard: _events_pb2.DiscardRequest
    timeout_ms: int
    follows: bool
    def __init__(self, tag: _Optional[int] = ..., predict: _Optional[_Union[_events_pb2.PredictRequest, _Mapping]] = ..., observe: _Optional[_Union[_events_pb2.ObserveRequest, _Mapping]] = ..., discard: _Optional[_Union[_events_pb2.DiscardRequest, _Mapping]] = ..., timeout_ms: _Optional[int] = ..., follows: bool = ...) -> None: ...

class ExchangeAnswer(_message.Message):
    __slots__ = ("tag", "predict", "observe", "discard", "refusal")
    TAG_FIELD_NUMBER: _ClassVar[int]
    PREDICT_FIELD_NUMBER: _ClassVar[int]
    OBSERVE_FIELD_NUMBER: _ClassVar[int]
    DISCARD_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    tag: int
    predict: _events_pb2.PredictResponse
    observe: _events_pb2.ObserveResponse
    discard: _events_pb2.DiscardResponse
    refusal: ExchangeRefusal
    def __init__(self, tag: _Optional[int] = ..., predict: _Optional[_Union[_events_pb2.PredictResponse, _Mapping]] = ..., observe: _Optional[_Union[_events_pb2.ObserveResponse, _Mapping]] = ..., discard: _Optional[_Union[_events_pb2.DiscardResponse, _Mapping]] = ..., refusal: _Optional[_Union[ExchangeRefusal, _Mapping]] = ...) -> None: ...

class ExchangeRefusal(_message.Message):
    __slots__ = ("code", "reason", "message")
    CODE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    code: int
    reason: _reason_pb2.Reason
    message: str
    def __init__(self, code: _Optional[int] = ..., reason: _Optional[_Union[_reason_pb2.Reason, str]] = ..., message: _Optional[str] = ...) -> None: ...
