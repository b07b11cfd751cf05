"""Single calls, over gRPC and over HTTP, against echo servers."""

import tempfile
from pathlib import Path

from bench.markdown import print_table
from bench.speed.http_load import ATTRIBUTES, STREAM, load_http
from bench.speed.runs import (
    ECHOES,
    RATIOS,
    Figures,
    echo_loads,
    echo_server,
    load_calibrant,
    medians,
    ratios,
)
from tests.support import Server, traffic
from tests.support.http import HTTP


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
