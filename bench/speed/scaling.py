"""Two streams against one."""

import functools
import tempfile
from concurrent.futures import ThreadPoolExecutor

from bench.markdown import print_table
from bench.speed.runs import BATCH, Figures, figures_of, medians


def run_streams(durable: bool, **flags: object) -> Figures:
    with tempfile.TemporaryDirectory(dir="build") as folder:
        return figures_of("speed-streams", directory=folder if durable else "", **flags)


def run_streams_apart(durable: bool, **flags: object) -> Figures:
    """One stream in each of two processes, which share the machine and no lock."""
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: run_streams(durable, **flags), range(2)))
    return {"events_per_second": 2 * min(run["events_per_second"] for run in runs)}


def measure_scaling(size: float) -> None:
    rows = []
    for name, durable, batch, events in (
        ("Batches, in memory", False, BATCH, 400_000),
        ("Batches, durable", True, BATCH, 400_000),
        ("Single calls, in memory", False, 0, 200_000),
        ("Single calls, durable", True, 0, 50_000),
    ):
        shape = {"batch": batch, "events": int(events * size)}
        runs = medians(
            functools.partial(run_streams, durable, streams=1, **shape),
            functools.partial(run_streams, durable, streams=2, **shape),
            functools.partial(run_streams_apart, durable, **shape),
        )
        one, two, apart = (run["events_per_second"] for run in runs)
        processor = (f"{run['processor_us']:.1f}" for run in runs[:2])
        rows.append([name, f"{one:,.0f}", f"{two / one:.2f}", f"{apart / one:.2f}", *processor])
    print_table(
        "Two streams against one, without gRPC",
        [
            "Calls",
            "Events per second on one",
            "Two, to one",
            "Two in separate processes, to one",
            "Processor µs per event on one",
            "On two",
        ],
        rows,
    )
