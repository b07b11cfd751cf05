"""Methods for the unary RPCs that have none written by hand, made from the descriptor."""

import re
import time
from collections.abc import Callable, Coroutine
from typing import Any

from google.protobuf import descriptor_pb2, symbol_database
from google.protobuf.descriptor import MethodDescriptor

from calibrant._errors import InvalidArgumentError
from calibrant._transport import Attempt
from calibrant.v1 import service_pb2

Call = Callable[..., Coroutine[Any, Any, Any]]


def _derive(name: str, rpc: MethodDescriptor) -> Call:
    request_type: Any = symbol_database.Default().GetSymbol(rpc.input_type.full_name)
    response_type = symbol_database.Default().GetSymbol(rpc.output_type.full_name)

    async def call(self: Any, /, stream_id: str, **fields: object) -> Any:
        try:
            request = request_type(stream_id=stream_id, **fields)
        except (TypeError, ValueError) as error:
            raise InvalidArgumentError(f"the request is not valid: {error}") from None
        attempt = Attempt(time.monotonic() + self._transport.timeout)
        return await self._transport.once(attempt, rpc.name, request, response_type)

    call.__name__ = call.__qualname__ = name
    call.__doc__ = (
        f"Calls {rpc.name} with the fields of a {rpc.input_type.name}. "
        "It is not retried, as it may not be safe to repeat."
    )
    return call


def _is_unary(rpc: MethodDescriptor) -> bool:
    # Older releases of protobuf tell this only in the descriptor's own message.
    described = descriptor_pb2.MethodDescriptorProto()
    rpc.CopyToProto(described)
    return not (described.client_streaming or described.server_streaming)


def missing_calls(written: type) -> dict[str, Call]:
    """A method for each unary RPC that `written` lacks, by its name: get_stream for GetStream."""
    calls = {}
    for rpc in service_pb2.DESCRIPTOR.services_by_name["CalibrationService"].methods:
        name = re.sub(r"(?<=.)([A-Z])", r"_\1", rpc.name).lower()
        if not hasattr(written, name) and _is_unary(rpc):
            calls[name] = _derive(name, rpc)
    return calls
