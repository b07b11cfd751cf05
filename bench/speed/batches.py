"""Batches against echo servers, and how their cost grows."""

from collections.abc import Callable

from bench.markdown import print_table
from bench.speed.runs import (
    BATCH,
    ECHOES,
    RATIOS,
    Figures,
    echo_loads,
    load_calibrant,
    medians,
    ratios,
)

BATCH_DELAY = 100_000


def measure_batches(size: float) -> None:
    shape = {"batch": BATCH, "delay": int(BATCH_DELAY * size)}
    *echoes, memory = (
        run["events_per_second"]
        for run in medians(
            *echo_loads(events=int(1_000_000 * size), **shape),
            lambda: load_calibrant("--in-memory", events=int(1_000_000 * size), **shape),
        )
    )
    events = int(10_000_000 * size)
    long_run = load_calibrant(events=events, **shape)
    durable = long_run["steady_events_per_second"]
    late = int(1_000_000 * size)
    scattered = load_calibrant(events=2 * late, batch=BATCH, delay=late, scatter=late // 3)[
        "steady_events_per_second"
    ]
    rates = dict(zip(ECHOES, echoes, strict=True))
    rates |= {"In memory": memory, "Durable": durable, "Durable, scattered": scattered}
    print_table(
        "Batches",
        ["Server", "Events per second", *RATIOS],
        [[name, f"{rate:,.0f}", *ratios(rate, echoes)] for name, rate in rates.items()],
    )

    def durable_run(events: int, **flags: int) -> Callable[[], Figures]:
        return lambda: load_calibrant(events=events, **shape | flags)

    few = max(10, int(100 * size))
    calls = max(40, int(400 * size))
    growth = {
        f"Events: {events // 10:,} to {events:,}": [*medians(durable_run(events // 10)), long_run],
        f"Streams of 1,024 events: {few:,} to {10 * few:,}": medians(
            *(durable_run(1_024 * streams, streams=streams, delay=0) for streams in (few, 10 * few))
        ),
        f"Batch size, for as many calls: {BATCH} to {10 * BATCH:,}": medians(
            *(durable_run(calls * batch, batch=batch, delay=0) for batch in (BATCH, 10 * BATCH))
        ),
    }
    print_table(
        "Ten times as much",
        ["What grows", "Measure", "Before", "After", "Ratio"],
        [
            [name, label, f"{a[key]:.2f}", f"{b[key]:.2f}", f"{b[key] / a[key]:.2f}"]
            for name, (a, b) in growth.items()
            for label, key in (("seconds", "seconds"), ("peak MiB", "mebibytes"))
        ],
    )
