from calibrant.v1 import events_pb2 as _events_pb2
from calibrant.v1 import exchange_pb2 as _exchange_pb2
from calibrant.v1 import inspect_pb2 as _inspect_pb2
from calibrant.v1 import report_pb2 as _report_pb2
from calibrant.v1 import stream_pb2 as _stream_pb2
from google.protobuf import descriptor as _descriptor
from typing import ClassVar as _ClassVar

DESCRIPTOR: _descriptor.FileDescriptor
