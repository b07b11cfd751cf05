"""What the server's gRPC refuses by itself, with no reason, when unfinished messages fill it."""

import contextlib
import select
import socket
import socketserver
import threading

import calibrant
import grpc
import pytest
from calibrant._errors import from_rpc_error

from tests.support import reason_of, refusal, wait_until

PREDICT = "/calibrant.v1.CalibrationService/Predict"


@contextlib.contextmanager
def stalling(address, after_bytes):
    """A way to the server that passes on only so much of what each connection sends."""

    class Link(socketserver.BaseRequestHandler):
        def handle(self):
            client, sent = self.request, 0
            with (
                contextlib.suppress(OSError),
                socket.create_connection(address.split(":")) as server,
            ):
                while data := (source := select.select([client, server], [], [])[0][0]).recv(65536):
                    sent += len(data) if source is client else 0
                    if source is server or sent < after_bytes:
                        (client if source is server else server).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Link) as link:
        link.daemon_threads = True
        threading.Thread(target=link.serve_forever, args=[0.05]).start()
        try:
            yield f"127.0.0.1:{link.server_address[1]}"
        finally:
            link.shutdown()


@pytest.fixture
def small(start_server):
    return start_server("--in-memory", "--max-message-bytes=1MiB", "--max-in-flight-bytes=1KiB")


def test_full_buffers_are_an_overload(small):
    options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
    with stalling(small.address, 3_500_000) as address, contextlib.ExitStack() as stack:
        channels = [stack.enter_context(grpc.insecure_channel(address, options)) for _ in range(8)]
        calls = [channel.unary_unary(PREDICT).future(bytes(4_000_000)) for channel in channels]

        def shed():
            return [c for c in calls if c.done() and c.code() == grpc.StatusCode.RESOURCE_EXHAUSTED]

        refused = wait_until(shed, "gRPC to shed a call")[0]
    assert reason_of(refused) is None
    error = from_rpc_error(refused, address)
    assert (type(error), error.reason) == (calibrant.UnavailableError, "OVERLOADED")
    assert "--max-in-flight-bytes" in str(error)


def test_a_message_far_too_large_is_a_limit(small):
    error = from_rpc_error(refusal(small.channel.unary_unary(PREDICT), bytes(5 << 20)), "")
    assert (type(error), error.reason) == (calibrant.LimitError, "MESSAGE_LIMIT")
