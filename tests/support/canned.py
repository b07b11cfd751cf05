"""A server that gives a report written by hand."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
from calibrant.v1 import report_pb2, service_pb2_grpc


class Canned(service_pb2_grpc.CalibrationServiceServicer):
    """Gives one report, has no streams, and refuses a new one as an older release does."""

    def __init__(self, **report: Any) -> None:
        self.report = report_pb2.Report(stream_id="s", **report)

    def GetReport(self, request: Any, context: Any) -> Any:
        return self.report

    def GetStream(self, request: Any, context: Any) -> Any:
        context.abort(grpc.StatusCode.NOT_FOUND, "no such stream")

    def CreateStream(self, request: Any, context: Any) -> Any:
        refusal = "features[0] must have a finite min below a finite max, not 0 and 0"
        context.abort(grpc.StatusCode.INVALID_ARGUMENT, refusal)


@contextlib.contextmanager
def canned(**report: Any) -> Iterator[tuple[str, str]]:
    """Gives the flags that reach a server with this report."""
    server = grpc.server(ThreadPoolExecutor(1))
    service_pb2_grpc.add_CalibrationServiceServicer_to_server(Canned(**report), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield "--server", f"127.0.0.1:{port}"
    finally:
        server.stop(0).wait()
