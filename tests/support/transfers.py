"""For tests of a server with `--max-transfers 1`."""

import contextlib
import threading
import time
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
        # Asking takes the one place for a moment, and the import may be refused for that. A node
        # that forwards it would pass that on only at the next piece.
        give_up = time.monotonic() + 3
        while not call.done() and time.monotonic() < give_up:
            time.sleep(0.05)
            if is_transferring(owner, stream) and not call.done():
                return [call]
        call.cancel()
        return []

    try:
        [call] = wait_until(begin, "an import to be let in")
        yield
        call.cancel()
    finally:
        release.set()
    wait_until(lambda: not is_transferring(owner, stream), "the import to end", seconds=30)
