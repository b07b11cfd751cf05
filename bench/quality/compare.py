"""Replays stream files through Calibrant and its peers, and prints Markdown tables."""

import argparse
import importlib.metadata
import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from bench.quality.measures import measure
from bench.quality.peers import PEERS
from bench.quality.report import OURS, SCORE, WITH_TREES, plot_by_delay, print_by_delay
from bench.quality.streams import DEPTH, Stream
from bench.quality.timed import compare_timed
from bench.quality.wide import compare_wide
from tests.support import binary, clean_environment


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./dev bench quality", description=__doc__)
    reference = Path(os.environ.get("CALIBRANT_REFERENCE_DIR", "."))
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=reference / "streams",
        help="CSV files of segment columns, score and outcome "
        "(default: $CALIBRANT_REFERENCE_DIR/streams)",
    )
    parser.add_argument(
        "--timed-folder",
        type=Path,
        default=reference / "timed",
        help="the real streams with times (default: $CALIBRANT_REFERENCE_DIR/timed)",
    )
    parser.add_argument(
        "--wide-folder",
        type=Path,
        default=reference / "wide",
        help="the streams whose columns n_* are features (default: $CALIBRANT_REFERENCE_DIR/wide)",
    )
    parser.add_argument(
        "--only",
        choices=["timed", "untimed", "wide"],
        help="run one part: under real clocks, with delays counted in events, or with features",
    )
    parser.add_argument("--delays", type=int, nargs="+", default=[0, 100, 1000, 5000])
    parser.add_argument("--seeds", type=int, default=3, help="Calibrant's figures are their mean")
    parser.add_argument("--fresh", action="store_true", help="ignore the peers' cached answers")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build/quality"),
        help="the folder for the CSV files, the plots and the cache (default: %(default)s)",
    )
    arguments = parser.parse_args()
    if arguments.seeds < 1 or min(arguments.delays) < 0:
        parser.error("--seeds must be positive, and --delays must not be negative")
    needed = arguments.wide_folder if arguments.only == "wide" else arguments.folder
    if arguments.only != "timed" and not any(needed.glob("*.csv")):
        parser.error(f"no CSV files in {needed}")
    return arguments


def replay(stream: Stream, delay: int, seed: int, trees: str = "off") -> dict[str, float]:
    """Runs `calibrant replay`, which starts a real server, with the default configuration."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "predictions.csv")
        flags = {"score": "score", "outcome": "outcome", "depth": DEPTH, "output": output}
        flags |= {"delay": delay, "seed": seed, "trees": trees}
        if len(stream.segments.columns):
            flags["segments"] = ",".join(stream.segments.columns)
        run = subprocess.run(
            [binary("calibrant"), "replay", stream.path, *(f"--{k}={v}" for k, v in flags.items())],
            env=clean_environment(),
            capture_output=True,
            text=True,
        )
        if run.returncode:
            raise SystemExit(run.stderr)
        columns = ["probability", "mean_probability"]
        answers = pd.read_csv(output, usecols=columns)
    return measure(stream, *(answers[column].to_numpy() for column in columns))


def compare_untimed(arguments: argparse.Namespace) -> None:
    rows: list[dict[str, object]] = []

    def record(name: str, delay: int, method: str, figures: dict[str, float]) -> None:
        rows.append({"stream": name, "delay": delay, "method": method, **figures})

    for path in sorted(arguments.folder.glob("*.csv")):
        stream = Stream.read(path)
        print(f"{path.stem}: {OURS}", file=sys.stderr)
        for delay in arguments.delays:
            record(path.stem, delay, SCORE, measure(stream, stream.scores, stream.scores))
            for seed in range(1, arguments.seeds + 1):
                record(path.stem, delay, OURS, replay(stream, delay, seed))
                record(path.stem, delay, WITH_TREES, replay(stream, delay, seed, trees="on"))
        for peer in PEERS:
            print(f"{path.stem}: {peer.name}", file=sys.stderr)
            answers = peer.predict_cached(
                stream, arguments.delays, arguments.output / "cache", fresh=arguments.fresh
            )
            for delay, answer in zip(arguments.delays, answers, strict=True):
                record(path.stem, delay, peer.name, measure(stream, answer, answer))

    results = pd.DataFrame(rows).groupby(["stream", "delay", "method"], sort=False).mean()
    results.to_csv(arguments.output / "delayed.csv", float_format="%.4f")
    plot_by_delay(results, arguments.output / "delayed.svg")
    print_by_delay(results)


def main() -> None:
    arguments = parse_arguments()
    logging.disable(logging.WARNING)  # MCGrad remarks on every fit.
    print(", ".join(f"{p.package} {importlib.metadata.version(p.package)}" for p in PEERS))
    if arguments.only in (None, "timed"):
        compare_timed(
            arguments.timed_folder, arguments.output, arguments.seeds, fresh=arguments.fresh
        )
    if arguments.only in (None, "untimed"):
        compare_untimed(arguments)
    if arguments.only in (None, "wide"):
        compare_wide(
            arguments.wide_folder, arguments.output, arguments.seeds, fresh=arguments.fresh
        )


if __name__ == "__main__":
    main()
