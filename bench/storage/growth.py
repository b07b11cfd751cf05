"""Measures a real server, with its default settings, at a tenth of a number of events and at all.

An event has a random id of 32 characters, a score, and 6 attributes of 10 values each.
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from calibrant.v1 import events_pb2

from tests.support import Server, binary, traffic

STREAM = "bench"
ROWS = 5_000
ATTRIBUTES = traffic.attribute_names(6)
RESTARTS = 7
MOST_MEMORY_RATIO = 1.5
MOST_RESTART_RATIO = 2.0


class Feeder:
    """Sends new events, with their outcomes or without."""

    def __init__(self, server: Server, with_outcomes: bool) -> None:
        self.sent = 0
        self._server = server
        self._with_outcomes = with_outcomes
        self._random = draw = random.Random(1)
        scores = [draw.random() for _ in range(ROWS)]
        columns = [{"name": a, "values": draw.choices("0123456789", k=ROWS)} for a in ATTRIBUTES]
        self._template = events_pb2.BackfillRequest(
            events={"scores": {"values": scores}, "attributes": columns},
            outcomes={"outcomes": {"values": [float(draw.random() < score) for score in scores]}},
        )
        traffic.create(server.stub, STREAM, attributes=ATTRIBUTES)

    def _request(self) -> Any:
        ids = self._random.randbytes(16 * ROWS).hex(" ", 16).split()
        request: Any
        if self._with_outcomes:
            request = events_pb2.BackfillRequest(stream_id=STREAM, outcomes=self._template.outcomes)
            request.outcomes.event_ids.extend(ids)
        else:
            request = events_pb2.BatchPredictRequest(stream_id=STREAM)
        request.events.CopyFrom(self._template.events)
        request.events.event_ids.extend(ids)
        return request

    def feed(self, total: int) -> Iterator[int]:
        """Sends until `total` have been sent in all, and gives the count after each batch."""
        stub = self._server.stub
        requests = (self._request() for _ in range(self.sent, total, ROWS))
        method = stub.Backfill if self._with_outcomes else stub.BatchPredict
        for call in traffic.pipelined(method, requests, window=2):
            call.result()
            self.sent += ROWS
            yield self.sent


def row(name: str, figures: list[float], most: float) -> bool:
    ratio = figures[1] / figures[0]
    print(f"| {name} | {figures[0]:.0f} | {figures[1]:.0f} | {ratio:.2f} | {most} |", flush=True)
    return ratio <= most


def awaited(server: Server, sizes: list[int]) -> tuple[list[float], float]:
    """The mean resident MiB under load on the way to each size, and then the disk for an event."""
    feeder = Feeder(server, with_outcomes=False)
    memory = []
    for size in sizes:
        last_stretch = size - sizes[0] // 4
        samples = [server.resident_bytes() for sent in feeder.feed(size) if sent >= last_stretch]
        memory.append(statistics.mean(samples) / 2**20)
    assert traffic.report(server.stub, STREAM).events.awaited == feeder.sent
    server.stop()
    return memory, sum(file.stat().st_size for file in server.data_dir.iterdir()) / feeder.sent


def restarts(server: Server, sizes: list[int]) -> list[float]:
    """The mean milliseconds from a start after SIGKILL to the first answer, at each size."""
    feeder = Feeder(server, with_outcomes=True)
    means = []
    for size in sizes:
        seconds = []
        # Far enough apart to find the journal and the log at all their lengths.
        for before_end in reversed(range(RESTARTS)):
            for _ in feeder.feed(size - before_end * sizes[0] // 9):
                pass
            server.kill()
            start = time.perf_counter()
            server.start().stub.Predict(traffic.predict(STREAM))
            seconds.append(time.perf_counter() - start)
        assert traffic.report(server.stub, STREAM).outcome_count == feeder.sent
        means.append(1_000 * statistics.mean(seconds))
    return means


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=10_000_000, help="the larger size")
    parser.add_argument("--snapshots", type=int, default=3, help="how many to time on each stream")
    parser.add_argument("--directory", default="build", help="a place on the disk to measure")
    options = parser.parse_args()
    sizes = [options.events // 10, options.events]

    print(f"| Measure | {sizes[0]:,} | {sizes[1]:,} | Ratio | Bound |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory(dir=options.directory) as scratch:
        with Server(Path(scratch, "awaited")) as server:
            memory, disk = awaited(server, sizes)
        met = row("Resident memory with this many awaited events, MiB", memory, MOST_MEMORY_RATIO)
        with Server(Path(scratch, "outcomes")) as server:
            times = restarts(server, sizes)
        met &= row("Restart after this many outcomes, ms", times, MOST_RESTART_RATIO)
        print(f"\nAn awaited event takes {disk:.0f} bytes on disk.\n", flush=True)
        subprocess.run([binary("snapshot_latency"), scratch, str(options.snapshots)], check=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
