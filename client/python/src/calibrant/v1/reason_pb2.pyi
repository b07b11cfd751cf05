from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from typing import ClassVar as _ClassVar

DESCRIPTOR: _descriptor.FileDescriptor

class Reason(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    REASON_UNSPECIFIED: _ClassVar[Reason]
    REASON_INVALID_VALUE: _ClassVar[Reason]
    REASON_INVALID_CONFIG: _ClassVar[Reason]
    REASON_IMMUTABLE_SETTING: _ClassVar[Reason]
    REASON_UNKNOWN_CONTEXT: _ClassVar[Reason]
    REASON_INVALID_EXPORT: _ClassVar[Reason]
    REASON_STREAM_NOT_FOUND: _ClassVar[Reason]
    REASON_EVENT_NOT_FOUND: _ClassVar[Reason]
    REASON_EVENT_EXPIRED: _ClassVar[Reason]
    REASON_STREAM_EXISTS: _ClassVar[Reason]
    REASON_EVENT_CONFLICT: _ClassVar[Reason]
    REASON_STREAM_LIMIT: _ClassVar[Reason]
    REASON_BATCH_LIMIT: _ClassVar[Reason]
    REASON_TEXT_LIMIT: _ClassVar[Reason]
    REASON_GROUP_LIMIT: _ClassVar[Reason]
    REASON_EVENT_LIMIT: _ClassVar[Reason]
    REASON_DISK_LIMIT: _ClassVar[Reason]
    REASON_MEMORY_LIMIT: _ClassVar[Reason]
    REASON_MESSAGE_LIMIT: _ClassVar[Reason]
    REASON_OVERLOADED: _ClassVar[Reason]
    REASON_NOT_SERVING: _ClassVar[Reason]
    REASON_STORAGE_UNAVAILABLE: _ClassVar[Reason]
    REASON_DEADLINE_PASSED: _ClassVar[Reason]
    REASON_DATA_DAMAGED: _ClassVar[Reason]
    REASON_FORMAT_TOO_NEW: _ClassVar[Reason]
    REASON_UNAUTHENTICATED: _ClassVar[Reason]
    REASON_PERMISSION_DENIED: _ClassVar[Reason]
    REASON_MOVING: _ClassVar[Reason]
    REASON_INPUTS_NOT_KEPT: _ClassVar[Reason]
    REASON_UNKNOWN_ROUTE: _ClassVar[Reason]
    REASON_CROSS_SITE: _ClassVar[Reason]
REASON_UNSPECIFIED: Reason
REASON_INVALID_VALUE: Reason
REASON_INVALID_CONFIG: Reason
REASON_IMMUTABLE_SETTING: Reason
REASON_UNKNOWN_CONTEXT: Reason
REASON_INVALID_EXPORT: Reason
REASON_STREAM_NOT_FOUND: Reason
REASON_EVENT_NOT_FOUND: Reason
REASON_EVENT_EXPIRED: Reason
REASON_STREAM_EXISTS: Reason
REASON_EVENT_CONFLICT: Reason
REASON_STREAM_LIMIT: Reason
REASON_BATCH_LIMIT: Reason
REASON_TEXT_LIMIT: Reason
REASON_GROUP_LIMIT: Reason
REASON_EVENT_LIMIT: Reason
REASON_DISK_LIMIT: Reason
REASON_MEMORY_LIMIT: Reason
REASON_MESSAGE_LIMIT: Reason
REASON_OVERLOADED: Reason
REASON_NOT_SERVING: Reason
REASON_STORAGE_UNAVAILABLE: Reason
REASON_DEADLINE_PASSED: Reason
REASON_DATA_DAMAGED: Reason
REASON_FORMAT_TOO_NEW: Reason
REASON_UNAUTHENTICATED: Reason
REASON_PERMISSION_DENIED: Reason
REASON_MOVING: Reason
REASON_INPUTS_NOT_KEPT: Reason
REASON_UNKNOWN_ROUTE: Reason
REASON_CROSS_SITE: Reason
