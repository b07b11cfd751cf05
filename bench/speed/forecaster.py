"""The forecaster alone: its time against that of its peers, and its memory."""

import itertools
from collections.abc import Sequence

from bench.markdown import print_table
from bench.speed.peers import time_river, time_vowpal_wabbit
from bench.speed.runs import figures_of, medians, output_of

FEW_VALUES, MANY_VALUES = 5, 52  # 406 groups, and 40,873.


def events_in_csv(events: int, values: int) -> list[list[str]]:
    text = output_of("speed-core", events=events, values=values, csv=True)
    return [line.split(",") for line in text.splitlines()[1:]]


def count_groups(rows: Sequence[Sequence[str]]) -> int:
    subsets = itertools.chain(*(itertools.combinations(range(6), size) for size in (0, 1, 2)))
    return sum(len({tuple(row[i] for i in subset) for row in rows}) for subset in subsets)


def measure_core(size: float) -> None:
    events = int(1_000_000 * size)
    rows = events_in_csv(events, FEW_VALUES)
    few, many, wabbit, river = medians(
        lambda: figures_of("speed-core", events=events, values=FEW_VALUES),
        lambda: figures_of("speed-core", events=events, values=MANY_VALUES),
        lambda: time_vowpal_wabbit(rows),
        lambda: {"processor": time_river(rows[: events // 20])},
    )
    ours = few["seconds_per_event"]
    table = {
        "Calibrant, 406 groups": ours,
        "Calibrant, 100 times the groups": many["seconds_per_event"],
        "Vowpal Wabbit, processor time": wabbit["processor"],
        "Vowpal Wabbit, elapsed time on its two threads": wabbit["wall"],
        "River": river["processor"],
    }
    print_table(
        "The forecaster alone",
        ["Predict and observe", "ns per event", "Times Calibrant's"],
        [[name, f"{time * 1e9:,.0f}", f"{time / ours:.2f}"] for name, time in table.items()],
    )


def measure_memory(size: float) -> None:
    rows = []
    for events in (int(1_000_000 * size), 5_000):
        groups = count_groups(events_in_csv(min(events, 60_000), MANY_VALUES))
        held = figures_of("speed-core", events=events, values=MANY_VALUES)["bytes"] / groups
        rows.append([f"{groups:,}", f"{22 * events / groups:,.0f}", f"{held / 1024:.2f}"])
    print_table("Memory", ["Groups", "Events per group", "KiB per group"], rows)
