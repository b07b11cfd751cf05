"""Do predictions go on while a server with many streams is scraped?"""

import itertools
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from calibrant.v1 import stream_pb2

from tests.support import Server, traffic

ROUNDS = 5


def predict_until(server: Server, streams: list[str], done: Callable[[], bool]) -> list[float]:
    """The latency of each of a series of single calls, in milliseconds."""
    latencies = []
    for stream in itertools.cycle(streams):
        request, start = traffic.predict(stream), time.perf_counter()
        server.stub.Predict(request)
        latencies.append(1e3 * (time.perf_counter() - start))
        if len(latencies) > 1 and done():
            break
    return latencies


def measure(directory: Path, stream_count: int) -> dict[str, bool]:
    streams = traffic.ids("scraped", stream_count)
    quiet: list[float] = []
    scraped: list[float] = []
    durations = []
    with Server(directory) as server, ThreadPoolExecutor(1) as pool:
        config = {"attributes": traffic.attribute_names(2)}
        requests = (stream_pb2.CreateStreamRequest(stream_id=s, config=config) for s in streams)
        for call in traffic.pipelined(server.stub.CreateStream, requests):
            call.result()

        for number in range(ROUNDS):
            # Every stream changes, so that the scrape can reuse none of its figures.
            batches = (traffic.backfill(s, traffic.ids(number, 20), attributes=2) for s in streams)
            for call in traffic.pipelined(server.stub.Backfill, batches):
                call.result()
            start = time.monotonic()
            page = pool.submit(server.scrape)
            scraped += predict_until(server, streams, page.done)
            durations.append(time.monotonic() - start)
            quiet += predict_until(server, streams, pool.submit(time.sleep, durations[-1]).done)
        text = page.result()

    duration = 1e3 * statistics.median(durations)
    print(f"a scrape of {stream_count:,} streams: {duration:,.0f} ms, {len(text) >> 20} MiB")
    for name, latencies in [("between scrapes", quiet), ("during a scrape", scraped)]:
        cuts = statistics.quantiles(latencies, n=100, method="inclusive")
        print(
            f"Predict {name}: {len(latencies):,} calls, p50 {cuts[49]:.2f} ms, "
            f"p99 {cuts[98]:.2f} ms, longest {max(latencies):.1f} ms"
        )
    return {
        "the scrape has every stream": text.count("\ncalibrant_outcomes_total{") >= stream_count,
        "a scrape leaves a quarter or more of the rate of calls": len(scraped) > len(quiet) / 4,
        "no call waits for a quarter of a scrape": max(scraped) < duration / 4,
    }
