"""What streams' state costs: the pauses of a large one, and the memory of many small ones."""

import re
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from calibrant.v1 import report_pb2, stream_pb2

from bench.markdown import print_table
from bench.speed.http_load import ATTRIBUTES
from tests.support import Server, binary, traffic

STREAM = "large"
GROUPS = 50_000
CHECKPOINT_BYTES = 64 << 20
# The journal that the probe has yet to write before the checkpoint: a tenth of a second of calls.
MARGIN_BYTES = 32 << 10
FIRST_FILL = 100_000
ROUNDS = 5
SECONDS = 1.5
REST_SECONDS = 0.03

Span = tuple[float, float]


def _command(program: str, server: Server, **flags: object) -> list[str]:
    flags["port"] = server.address.rpartition(":")[2]
    return [str(binary(program)), *(f"--{name}={value}" for name, value in flags.items())]


def _metric(server: Server, name: str) -> float:
    value = server.metric(f"calibrant_{name}")
    assert value is not None, name
    return value


def _process_figure(server: Server, file: str, name: str) -> int:
    text = Path(f"/proc/{server.process.pid}/{file}").read_text()
    return int(re.findall(rf"^{name}:\s*(\d+)", text, re.MULTILINE)[0])


def _fill(server: Server) -> int:
    """Brings the journal to just short of a checkpoint, and gives the number of events."""
    traffic.create(server.stub, STREAM, attributes=ATTRIBUTES, seed=None)
    events, more = 0, FIRST_FILL
    for _ in range(2):
        command = _command("speed-probe", server, stream=STREAM, first=events, fill=more)
        subprocess.run(command, check=True)
        events += more
        written = _metric(server, "store_written_bytes_total")
        more = int(0.98 * (CHECKPOINT_BYTES - written) * events / written)
    more = int((CHECKPOINT_BYTES - MARGIN_BYTES - written) * events / written)
    command = _command("speed-probe", server, stream=STREAM, first=events, fill=more)
    subprocess.run(command, check=True)
    if _metric(server, "checkpoints_total") != 0:
        raise RuntimeError("the checkpoint came before the probe")
    return events + more


def _watch_checkpoint(server: Server) -> Span:
    """Ends with the last of the server's bulk writes. Asking the server would be a scrape."""
    start = end = time.monotonic()
    first = last = _process_figure(server, "io", "wchar")
    while last - first < CHECKPOINT_BYTES or time.monotonic() < end + 0.5:
        if time.monotonic() > start + 120:
            raise RuntimeError("no checkpoint was written")
        time.sleep(0.05)
        written = _process_figure(server, "io", "wchar")
        if written - last > 256 << 10:
            end = time.monotonic()
        last = written
    if _metric(server, "checkpoints_total") != 1:
        raise RuntimeError("the checkpoint did not end with its writes")
    return start, end


def _repeat(action: Callable[[], object], seconds: float) -> list[Span]:
    """Rests between runs, so that none inherits a backlog. The rests are not measured."""
    spans: list[Span] = []
    while sum(end - start for start, end in spans) < seconds:
        time.sleep(REST_SECONDS)
        began = time.monotonic()
        action()
        spans.append((began, time.monotonic()))
    return spans


def _probe_round(seconds: float) -> dict[str, list[float]]:
    """The latencies of the predictions that were due during each activity, on a new server."""
    with (
        tempfile.TemporaryDirectory(dir="build") as folder,
        Server(Path(folder), "--checkpoint-bytes", CHECKPOINT_BYTES) as server,
    ):

        def report() -> None:
            request = report_pb2.GetReportRequest(stream_id=STREAM)
            if server.stub.GetReport(request).group_count != GROUPS:
                raise RuntimeError(f"the stream does not have {GROUPS} groups")

        def export() -> None:
            for _ in server.stub.ExportStream(stream_pb2.ExportStreamRequest(stream_id=STREAM)):
                pass

        command = _command("speed-probe", server, stream=STREAM, first=_fill(server))
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as probe:
            assert probe.stdout is not None
            probe.stdout.readline()
            spans = {
                "Checkpoint": [_watch_checkpoint(server)],
                "Quiet": _repeat(lambda: time.sleep(seconds), seconds),
                "Reports": _repeat(report, seconds),
                "Scrapes": _repeat(server.scrape, seconds),
                "Exports": _repeat(export, seconds),
            }
            lines = probe.communicate()[0].splitlines()
        if probe.returncode != 0:
            raise RuntimeError("the probe failed")
        server.channel.close()
    calls = [tuple(map(float, line.split())) for line in lines]
    return {
        name: [answered - due for due, answered in calls if any(a <= due < b for a, b in some)]
        for name, some in spans.items()
    }


def measure_pauses(size: float) -> None:
    """The stream is as large at any `size`, which only scales the number of predictions."""
    latencies: dict[str, list[float]] = defaultdict(list)
    for _ in range(max(1, round(ROUNDS * min(size, 1)))):
        for name, some in _probe_round(SECONDS * max(size, 1)).items():
            latencies[name] += some

    def microseconds(name: str, share: float) -> float:
        return 1e6 * sorted(latencies[name])[int(share * len(latencies[name]))]

    print_table(
        f"`Predict` on a stream of {GROUPS:,} groups",
        ["Meanwhile", "Calls", "p50, µs", "p99, µs", "p99.9, µs", "p99.9 over the quiet p99"],
        [
            [
                name,
                f"{len(latencies[name]):,}",
                *(f"{microseconds(name, share):,.0f}" for share in (0.5, 0.99, 0.999)),
                f"{microseconds(name, 0.999) / microseconds('Quiet', 0.99):.1f}",
            ]
            for name in ("Quiet", "Checkpoint", "Reports", "Scrapes", "Exports")
        ],
    )


def measure_streams(size: float) -> None:
    streams = max(10, int(1_000 * size))
    with tempfile.TemporaryDirectory(dir="build") as folder, Server(Path(folder)) as server:
        empty = server.resident_bytes()
        command = _command(
            "speed-load", server, streams=streams, events=1_024 * streams, batch=256, delay=0
        )
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        peak = 1024 * _process_figure(server, "status", "VmHWM")
        counted = server.metric("calibrant_limit_usage", limit="memory-budget") or 0
        loaded = _metric(server, "loaded_streams")
    print_table(
        "Streams of 1,024 events",
        ["Streams", "In memory", "Peak MiB", "Counted against the budget, MiB", "Peak KiB each"],
        [
            [
                f"{figure:,.0f}"
                for figure in (
                    streams,
                    loaded,
                    peak / 2**20,
                    counted / 2**20,
                    (peak - empty) / streams / 1024,
                )
            ]
        ],
    )
