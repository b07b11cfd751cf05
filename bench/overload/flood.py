"""Twice the peak load: is the work kept up, is memory flat, and is all that was acknowledged there?

Work is calls answered OK within their deadline. The peak is the most that a closed loop gets done,
on a store that is already in use. It is measured before the flood and after it, and the greater
counts.
"""

import resource
import statistics
import time
from pathlib import Path

from bench.markdown import print_table
from bench.overload.jobs import Jobs, Period, Shape
from tests.support import Server

SHAPES = {
    # About 300 groups an event, so that a call costs far more than its transport.
    "costly": Shape(rows=500, attributes=12, depth=3),
    "batches": Shape(rows=256, attributes=6, depth=2),
    "single": Shape(rows=1, attributes=6, depth=2),
}
IN_FLIGHT = (8, 32, 128)
PERIODS = 10
SHEDDING = {"OVERLOADED", "DEADLINE_PASSED", "DEADLINE_EXCEEDED"}


def run_closed(jobs: Jobs, seconds: float, in_flight: int) -> Period:
    # The first fifth fills the queues.
    return Period.mean(jobs.run(seconds, 5, in_flight=in_flight)[1:])


def describe(period: Period) -> str:
    work, processors = period.work, period.processors
    each = 1e6 * processors / max(work, 1)
    return f"{work:,.0f} events a second, on {processors:.2f} processors, at {each:.1f} µs each"


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(directory: Path, seconds: float, shape: Shape, timeout: float) -> dict[str, bool]:
    with Server(directory) as server:
        jobs = Jobs(server, shape, timeout)
        jobs.run(seconds / 15, in_flight=IN_FLIGHT[0])
        # The best of several runs is partly luck, so these only choose how to measure.
        in_flight = max(IN_FLIGHT, key=lambda count: run_closed(jobs, seconds / 30, count).work)
        before = run_closed(jobs, seconds / 6, in_flight)
        start, used = time.monotonic(), children_seconds()
        periods = jobs.run(seconds, PERIODS, events_a_second=2 * before.work)
        sender = (children_seconds() - used) / (time.monotonic() - start)
        after = run_closed(jobs, seconds / 6, in_flight)
        peak = max(before.work, after.work)

        print_table(
            "Events a second at twice the peak",
            ["Second", "Offered", "Predicted", "Observed", "Work to peak", "Processors", "MiB"],
            [
                [
                    f"{number * seconds / PERIODS:.0f}",
                    *(f"{rate:,.0f}" for rate in (p.offered, p.predicted, p.observed)),
                    f"{p.work / peak:.2f}",
                    f"{p.processors:.2f}",
                    f"{p.mebibytes:.0f}",
                ]
                for number, p in enumerate(periods, 1)
            ],
        )
        flood = Period.mean(periods)
        print(f"\npeak before: {describe(before)}")
        print(f"flood:       {describe(flood)}")
        print(f"peak after:  {describe(after)}")
        print(f"the work done was {flood.work / peak:.2f} of the peak")
        print(f"the sender took {sender:.2f} of a processor; failures: {dict(jobs.failures)}")

        # The first periods fill the queues and the store's buffers.
        resident = [period.mebibytes for period in periods]
        growth = statistics.mean(resident[-3:]) / statistics.mean(resident[3:6])
        print(f"memory in the last three periods is {growth:.2f} times that in periods 4 to 6")
        server.kill()
        server.start()
        return {
            "twice the peak was offered": flood.offered > 1.9 * before.work,
            "the work done was at least 90% of the peak": flood.work >= 0.9 * peak,
            "the excess was shed, and nothing else failed": set() < set(jobs.failures) <= SHEDDING,
            "memory grew by less than a tenth": growth < 1.1,
            "all that was acknowledged is there, and no more": jobs.all_is_there(),
        }
