"""Measures speed and memory, as ratios within one run, and prints Markdown tables."""

import argparse
import os
import re
from pathlib import Path

from bench.speed.batches import measure_batches
from bench.speed.calls import measure_http, measure_single_calls
from bench.speed.exchange import measure_exchange
from bench.speed.forecaster import measure_core, measure_memory
from bench.speed.scaling import measure_scaling
from bench.speed.state import measure_pauses, measure_streams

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
