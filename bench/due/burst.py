"""Holds many outcomes on a real server, makes them all due at once, and times Predict meanwhile."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from calibrant.v1 import stream_pb2

from bench.markdown import print_table
from tests.support import Server, traffic

ROWS = 5_000
ATTRIBUTES = 6
PAUSE = 0.001


def hold(server: Server, count: int) -> None:
    """Leaves the stream on the server's clock, with its outcomes overdue."""
    names = traffic.attribute_names(ATTRIBUTES)
    settings = {"clock": "CLOCK_CALLER", "learn_when": "LEARN_WHEN_DUE"}
    traffic.create(server.stub, "s", attributes=names, **settings)
    then = int((time.time() - 3_600) * 1e6)
    for page in range(count // ROWS):
        server.stub.Backfill(traffic.due_backfill("s", page, ROWS, then, then + 1, ATTRIBUTES))


def time_calls(server: Server, done: Callable[[int], bool], at: int | None) -> list[str]:
    """The table's cells for calls that go on until `done` says so."""
    waits: list[float] = []
    start = time.perf_counter()
    while len(waits) % 100 or not done(len(waits)):
        request = traffic.predict("s", time=None if at is None else {"seconds": at})
        before = time.perf_counter()
        server.stub.Predict(request)
        waits.append(1_000 * (time.perf_counter() - before))
        time.sleep(PAUSE)
    cuts = statistics.quantiles(waits, n=100)
    figures = (time.perf_counter() - start, cuts[49], cuts[98], max(waits))
    return [f"{len(waits):,}", *(f"{figure:.1f}" for figure in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench due", description=__doc__)
    parser.add_argument("--outcomes", type=int, default=1_000_000)
    count = max(parser.parse_args().outcomes // ROWS, 1) * ROWS
    rows = []
    for clock in ("server", "caller"):
        with tempfile.TemporaryDirectory(dir="build") as scratch, Server(Path(scratch)) as server:
            hold(server, count)
            assert traffic.report(server.stub, "s").events.held == count
            if clock == "server":
                quiet = time_calls(server, lambda calls: calls >= 2_000, int(time.time()) - 7_200)
                rows.append(["Nothing is due", *quiet])
                update = stream_pb2.UpdateStreamRequest(stream_id="s")
                update.config.clock = update.config.CLOCK_SERVER
                server.stub.UpdateStream(update)

            def learned(calls: int, server: Server = server) -> bool:
                return calls > 0 and traffic.report(server.stub, "s").events.held == 0

            at = int(time.time()) if clock == "caller" else None
            rows.append([f"All due, by the {clock}'s clock", *time_calls(server, learned, at)])
            assert traffic.report(server.stub, "s").mature_outcome_count == count
    header = ["While", "Calls", "Seconds", "p50, ms", "p99, ms", "Longest, ms"]
    print_table(f"`Predict` on a stream that holds {count:,} outcomes", header, rows)


if __name__ == "__main__":
    main()
