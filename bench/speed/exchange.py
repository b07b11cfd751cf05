"""Events a second for a caller with one at a time: by single calls, or by an exchange."""

import tempfile
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import calibrant

from bench.markdown import print_table
from bench.speed.http_load import ATTRIBUTES, STREAM
from bench.speed.runs import Figures, figures_of, medians
from tests.support import Server

THREADS = 8


def load_from_python(address: str, events: int, *, single: bool) -> dict[str, float]:
    rows = [
        {name: f"value-{(n >> i) % 5}" for i, name in enumerate(ATTRIBUTES)} for n in range(997)
    ]

    def call_singly(first: int) -> None:
        for n in range(first, events, THREADS):
            client.predict(STREAM, 0.3, rows[n % len(rows)], event_id=n)
            client.observe(STREAM, n, n % 3 == 0)

    with calibrant.Client(address) as client:
        client.create_stream(STREAM, attributes=ATTRIBUTES)
        start = time.perf_counter()
        if single:
            with ThreadPoolExecutor(THREADS) as pool:
                list(pool.map(call_singly, range(THREADS)))
        else:
            futures: deque[Future[Any]] = deque()
            with client.exchange() as exchange:
                for n in range(events):
                    futures.append(exchange.predict(STREAM, 0.3, rows[n % len(rows)], event_id=n))
                    futures.append(exchange.observe(STREAM, n, n % 3 == 0))
                    while futures and futures[0].done():
                        futures.popleft().result()
            for future in futures:
                future.result()
        return {"events_per_second": events / (time.perf_counter() - start)}


def measure_exchange(size: float) -> None:
    def durable(run: Callable[[str], Figures]) -> Callable[[], Figures]:
        def measure() -> Figures:
            with tempfile.TemporaryDirectory(dir="build") as folder, Server(Path(folder)) as server:
                return run(server.address)

        return measure

    def cpp(events: int, program: str = "speed-exchange", **flags: int) -> Callable[[], Figures]:
        flags["events"] = int(events * size)
        return durable(lambda at: figures_of(program, port=at.rpartition(":")[2], **flags))

    def python(events: int, single: bool) -> Callable[[], Figures]:
        return durable(lambda at: load_from_python(at, int(events * size), single=single))

    pairs = {
        "C++, 32 predictions in flight": (
            cpp(40_000, "speed-load", in_flight=32),
            cpp(200_000, in_flight=32),
        ),
        # With their outcomes, many more single calls would overflow the stream's queue.
        "C++, 512 in flight, against 100": (
            cpp(40_000, "speed-load", in_flight=100),
            cpp(400_000, in_flight=512),
        ),
        "The same over 100 streams": (
            cpp(40_000, "speed-load", in_flight=100, streams=100),
            cpp(200_000, in_flight=512, streams=100),
        ),
        "C++, 32 in flight, against `Client` on 32 threads": (
            cpp(20_000, in_flight=32, single=True),
            cpp(200_000, in_flight=32),
        ),
        "Python, one thread against `Client` on 8": (python(3_000, True), python(30_000, False)),
    }
    rows = []
    for name, pair in pairs.items():
        single, exchange = (run["events_per_second"] for run in medians(*pair))
        rows.append([name, f"{single:,.0f}", f"{exchange:,.0f}", f"{exchange / single:.1f}"])
    print_table(
        "Events per second, one at a time", ["Caller", "Single calls", "Exchange", "Ratio"], rows
    )
