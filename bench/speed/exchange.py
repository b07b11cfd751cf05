"""Events a second for a Python caller with one at a time: by single calls, or by an exchange."""

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import calibrant

from bench.speed.http_load import ATTRIBUTES, STREAM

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
