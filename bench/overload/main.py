"""Measures the server under overload and under a large scrape. Exits with 1 if a check fails."""

import argparse
import sys
import tempfile
from pathlib import Path

from bench.overload import flood, scrape


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev bench overload", description=__doc__)
    parser.add_argument("--seconds", type=float, default=300, help="of overload; 0 leaves it out")
    parser.add_argument("--shape", choices=flood.SHAPES, default="costly", help="of the calls")
    parser.add_argument(
        "--timeout", type=float, default=1, help="of each call in the flood, in seconds"
    )
    parser.add_argument("--streams", type=int, default=10_000, help="to scrape; 0 leaves it out")
    options = parser.parse_args()

    checks: dict[str, bool] = {}
    with tempfile.TemporaryDirectory(dir="build") as directory:
        if options.seconds:
            shape = flood.SHAPES[options.shape]
            checks |= flood.measure(
                Path(directory, "flood"), options.seconds, shape, options.timeout
            )
        if options.streams:
            checks |= scrape.measure(Path(directory, "scrape"), options.streams)
    for claim, holds in checks.items():
        print("ok    " if holds else "FAILED", claim)
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
