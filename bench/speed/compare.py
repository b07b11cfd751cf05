"""Measures speed and memory, as ratios within one run, and prints Markdown tables."""

import argparse
import contextlib
import functools
import itertools
import json
import os
import re
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.markdown import print_table
from bench.speed.exchange import load_from_python
from bench.speed.http_load import ATTRIBUTES, STREAM, load_http
from bench.speed.peers import time_river, time_vowpal_wabbit
from bench.speed.state import measure_pauses, measure_streams
from tests.support import Server, binary, traffic
from tests.support.http import HTTP

Figures = dict[str, float]

BATCH = 256
BATCH_DELAY = 100_000
FEW_VALUES, MANY_VALUES = 5, 52  # 406 groups, and 40,873.
ROUNDS = 5
# The first has every default, and the second the server's allocator and gRPC settings.
ECHOES = {"Plain echo": "speed-echo", "Tuned echo": "speed-tuned-echo"}
RATIOS = [f"Ratio to {name.lower()}" for name in ECHOES]


def output_of(program: str, **flags: object) -> str:
    command = [str(binary(program)), *(f"--{name}={value}" for name, value in flags.items())]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def figures_of(program: str, **flags: object) -> Figures:
    return dict(json.loads(output_of(program, **flags)))


def medians(*measures: Callable[[], Figures]) -> list[Figures]:
    """Takes turns, so that a change in the machine's speed falls on all alike."""
    rounds = [[measure() for measure in measures] for _ in range(ROUNDS)]
    return [
        {name: statistics.median(run[name] for run in runs) for name in runs[0]}
        for runs in zip(*rounds, strict=True)
    ]


def events_in_csv(events: int, values: int) -> list[list[str]]:
    text = output_of("speed-core", events=events, values=values, csv=True)
    return [line.split(",") for line in text.splitlines()[1:]]


def count_groups(rows: Sequence[Sequence[str]]) -> int:
    subsets = itertools.chain(*(itertools.combinations(range(6), size) for size in (0, 1, 2)))
    return sum(len({tuple(row[i] for i in subset) for row in rows}) for subset in subsets)


@contextlib.contextmanager
def echo_server(program: str) -> Iterator[tuple[str, int]]:
    """Gives its address and its process id."""
    pipe = subprocess.PIPE
    with subprocess.Popen([binary(program)], stdin=pipe, stdout=pipe, text=True) as echo:
        assert echo.stdout is not None
        yield echo.stdout.readline().strip(), echo.pid


def load(address: str, **flags: object) -> Figures:
    return figures_of("speed-load", port=address.rpartition(":")[2], **flags)


def load_echo(program: str, **flags: object) -> Figures:
    with echo_server(program) as (address, _):
        return load(address, **flags)


def echo_loads(**flags: object) -> list[Callable[[], Figures]]:
    return [functools.partial(load_echo, program, **flags) for program in ECHOES.values()]


def ratios(figure: float, floors: Sequence[float]) -> list[str]:
    return [f"{figure / floor:.2f}" for floor in floors]


def load_calibrant(*server_flags: str, **flags: object) -> Figures:
    """Loads a new server. Its data is under build/, since a temporary folder may be in memory."""
    with (
        tempfile.TemporaryDirectory(dir="build") as folder,
        Server(Path(folder), *server_flags) as server,
    ):
        figures = load(server.address, **flags)
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        return figures | {"mebibytes": int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024}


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


def measure_single_calls(size: float) -> None:
    def runs(**flags: int) -> list[Figures]:
        return medians(*echo_loads(**flags), lambda: load_calibrant(**flags))

    paced = runs(events=int(8_000 * size), rate=2_000)
    flat_out = runs(events=int(40_000 * size), in_flight=32)
    table = {
        "`Predict` p50, µs": [run["p50_us"] for run in paced],
        "`Predict` p99, µs": [run["p99_us"] for run in paced],
        "Calls per second": [2 * run["events_per_second"] for run in flat_out],
    }
    print_table(
        "Single calls",
        ["Measure", *ECHOES, "Calibrant", *RATIOS],
        [
            [name, *(f"{figure:,.0f}" for figure in row), *ratios(row[-1], row[:-1])]
            for name, row in table.items()
        ],
    )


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


def measure_http(size: float) -> None:
    seconds = max(1, round(3 * size))

    def echo(**shape: int) -> Figures:
        with echo_server("speed-http-echo") as (address, pid):
            return load_http(address, pid, seconds, **shape)

    def ours(**shape: int) -> Figures:
        with (
            tempfile.TemporaryDirectory(dir="build") as folder,
            Server(Path(folder), *HTTP) as server,
        ):
            traffic.create(server.stub, STREAM, attributes=ATTRIBUTES)
            return load_http(server.http_address, server.process.pid, seconds, **shape)

    paced = medians(lambda: echo(pause_ms=1), lambda: ours(pause_ms=1))
    alone = medians(echo, ours)
    crowd = medians(lambda: echo(connections=32), lambda: ours(connections=32))
    print_table(
        "`Predict` over HTTP",
        ["Measure", "Echo", "Calibrant", "Ratio"],
        [
            [label, f"{a[key]:,.0f}", f"{b[key]:,.0f}", f"{b[key] / a[key]:.2f}"]
            for label, key, (a, b) in (
                ("p50 with 1 ms between calls, µs", "p50_us", paced),
                ("p50 with no pause, µs", "p50_us", alone),
                ("The server's processor time for each, µs", "processor_us", alone),
                ("Calls per second on 32 connections", "calls_per_second", crowd),
            )
        ],
    )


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


PARTS = {
    "core": measure_core,
    "memory": measure_memory,
    "streams": measure_streams,
    "pauses": measure_pauses,
    "calls": measure_single_calls,
    "exchange": measure_exchange,
    "http": measure_http,
    "batches": measure_batches,
    "scaling": measure_scaling,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench speed", description=__doc__)
    parser.add_argument("--size", type=float, default=1, help="scales the number of events")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    if not arguments.size >= 0.01:
        parser.error("--size must be at least 0.01")
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{os.cpu_count()} logical processors, {models[0] if models else os.uname().machine}.")
    for part in arguments.only:
        PARTS[part](arguments.size)


if __name__ == "__main__":
    main()
