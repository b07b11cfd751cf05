"""For tests of a server with `--max-transfers 1`."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from calibrant.v1 import stream_pb2

from tests.support import traffic
from tests.support.calls import reason_of, refusal, wait_until


def is_transferring(stub: Any, missing_stream: str) -> bool:
    request = stream_pb2.ExportStreamRequest(stream_id=missing_stream)
    return reason_of(refusal(stub.ExportStream, request)) == "OVERLOADED"


@contextlib.contextmanager
def unfinished_import(stub: Any, owner: Any, stream: str, data: bytes) -> Iterator[None]:
    """Sends all of an import through `stub`, holds it open on `owner`, and then cancels it."""
    release = threading.Event()

    def begin() -> list[Any]:
        pieces = traffic.then_wait(traffic.import_pieces(stream, data), release.wait)
        call = stub.ImportStream.future(pieces)
        wait_until(lambda: call.done() or is_transferring(owner, stream), "the import to arrive")
        # Asking takes the one place for a moment, and the import may have been refused for that.
        return [] if call.done() else [call]

    try:
        [call] = wait_until(begin, "an import to be let in")
        yield
        call.cancel()
    finally:
        release.set()
    wait_until(lambda: not is_transferring(owner, stream), "the import to end", seconds=30)
