"""For tests of backups: the three commands, and a server whose exports are any bytes."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import grpc
from calibrant.v1 import service_pb2_grpc, stream_pb2

from tests.support.cli import cli, cli_json


def run(command: str, folder: Path, server: Any, *flags: object) -> Any:
    return cli_json(command, folder, "--server", server.address, *flags)


def refused(code: int, command: str, folder: Path, server: Any, *flags: object, **more: Any) -> str:
    return cli(command, folder, "--server", server.address, *flags, code=code, **more)


def numbers(folder: Path) -> list[int]:
    """Of the backups, all of which must be sound."""
    return [each["backup"] for each in cli_json("backups", folder, "--verify")["backups"]]


def contents(folder: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Shelf(service_pb2_grpc.CalibrationServiceServicer):
    """Lists, exports and imports `exports`. A stream in `faults` fails halfway, in that way."""

    def __init__(self) -> None:
        self.exports: dict[str, bytes] = {}
        self.faults: dict[str, tuple[grpc.StatusCode, str]] = {}
        self.stall_at = ""  # This stream's export waits halfway for `go_on`.
        self.stalled, self.go_on = threading.Event(), threading.Event()
        self._server = grpc.server(ThreadPoolExecutor(4))
        service_pb2_grpc.add_CalibrationServiceServicer_to_server(self, self._server)
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def __enter__(self) -> "Shelf":
        self._server.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.go_on.set()
        self._server.stop(0).wait()

    def ListStreams(self, request: Any, context: Any) -> Any:
        return stream_pb2.ListStreamsResponse(streams=[{"stream_id": id} for id in self.exports])

    def ExportStream(self, request: Any, context: Any) -> Any:
        data = self.exports[request.stream_id]
        yield stream_pb2.ExportStreamResponse(data=data[: len(data) // 2])
        if request.stream_id == self.stall_at:
            self.stalled.set()
            self.go_on.wait()
        if request.stream_id in self.faults:
            code, reason = self.faults[request.stream_id]
            if reason == "MOVING":  # Which passes.
                del self.faults[request.stream_id]
            context.set_trailing_metadata([("calibrant-reason", reason)])
            context.abort(code, f"it is {reason}")
        yield stream_pb2.ExportStreamResponse(data=data[len(data) // 2 :])

    def ImportStream(self, requests: Any, context: Any) -> Any:
        pieces = list(requests)
        self.exports[pieces[0].stream_id] = b"".join(piece.data for piece in pieces)
        return stream_pb2.Stream(stream_id=pieces[0].stream_id)


def restored(folder: Path, *flags: object) -> dict[str, bytes]:
    """The exports that a restore sends to an empty server."""
    with Shelf() as target:
        run("restore", folder, target, *flags)
        return target.exports
