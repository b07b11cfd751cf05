"""Backfills one CSV file from Python and from the command line in turn, and compares the speeds."""

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import calibrant
from calibrant.v1.report_pb2 import Report

from tests.support import Server, binary, clean_environment

LEAST_RATIO = 0.5


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./dev bench python", description=__doc__)
    parser.add_argument("--python", default=sys.executable, help=argparse.SUPPRESS)
    parser.add_argument(
        "--file",
        type=Path,
        default=Path(os.environ.get("CALIBRANT_REFERENCE_DIR", "."), "streams/flights.csv"),
        help="attribute columns, then score and outcome (default: the reference flights stream)",
    )
    parser.add_argument("--rows", type=int, help="use only this many rows")
    parser.add_argument("--delay", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    if not arguments.file.is_file():
        parser.error(f"{arguments.file} is missing: give --file, or set CALIBRANT_REFERENCE_DIR")
    return arguments


def timed(command: list[str], scratch: Path) -> tuple[float, str, Report]:
    """Runs a command on a new server: gives its seconds, its output and the stream's report."""
    environment = clean_environment()
    environment.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory(dir=scratch) as folder, Server(Path(folder)) as server:
        command = [server.address if word == "SERVER" else word for word in command]
        start = time.perf_counter()
        output = subprocess.check_output(command, env=environment, text=True)
        seconds = time.perf_counter() - start
        with calibrant.Client(server.address) as client:
            return seconds, output, client.get_report("bench")


def compare(arguments: argparse.Namespace, scratch: Path) -> float:
    file, delay = scratch / "events.csv", str(arguments.delay)
    with arguments.file.open() as source:
        header = next(source)
        file.write_text(header + "".join(itertools.islice(source, arguments.rows)))
    attributes = header.strip().split(",")[:-2]
    replay = [str(binary("calibrant")), "replay", str(file), "--server", "SERVER"]
    replay += ["--stream", "bench", "--seed", "1", "--segments", ",".join(attributes)]
    replay += ["--score", "score", "--outcome", "outcome", "--delay", delay]
    script = str(Path(__file__).with_name("backfill.py"))
    backfill = [arguments.python, script, "SERVER", str(file), delay, *attributes]

    rounds = []
    for _ in range(arguments.rounds):
        replay_seconds, _, expected = timed(replay, scratch)
        process_seconds, output, report = timed(backfill, scratch)
        if report != expected:
            sys.exit("Python and the command line left different reports")
        rounds.append((replay_seconds, float(output), process_seconds))

    medians = [statistics.median(column) for column in zip(*rounds, strict=True)]
    events = report.events.predicted
    print(f"{events} events, median of {len(rounds)} rounds; the reports are equal")
    names = "calibrant replay", "Python, read_csv and backfill", "Python, with start and imports"
    for name, seconds in zip(names, medians, strict=True):
        ratio = medians[0] / seconds
        print(f"{name:31} {seconds:6.2f} s {events / seconds:9.0f} events/s  ratio {ratio:.2f}")
    return float(medians[0] / medians[1])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        if compare(parse_arguments(), Path(directory)) < LEAST_RATIO:
            sys.exit(f"Python's backfill is below {LEAST_RATIO} of the command line's speed")
