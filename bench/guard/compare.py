"""MODE_GUARDED through `calibrant replay`: on simulated scores, and on the reference streams."""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from bench.markdown import print_table
from bench.quality.measures import log_loss
from tests.support.cli import COLUMNS, cli
from tests.support.timed import Flags, Floats, real_streams

DELAY = 1000


def replay(file: Path, *flags: object) -> pd.DataFrame:
    columns = list(pd.read_csv(file, nrows=0).columns)
    attributes = ",".join(columns[: columns.index("score")])
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "answers.csv")
        cli("replay", file, *COLUMNS, "--attributes", attributes, *flags, "--output", output)
        return pd.read_csv(output)


def is_calibrated(seed: int, shifts: Floats, delay: int) -> Flags:
    """For each event, whose score's logit is off by its shift in two of four regions."""
    draw = np.random.default_rng(seed)
    region = draw.integers(4, size=len(shifts))
    logits = draw.normal(-1, 1, len(shifts))
    truth = 1 / (1 + np.exp(-logits - shifts * np.array([1, 1, 0, 0])[region]))
    events = {
        "region": region,
        "channel": draw.integers(3, size=len(shifts)),
        "score": np.round(1 / (1 + np.exp(-logits)), 6),
        "outcome": (draw.random(len(shifts)) < truth).astype(int),
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(events).to_csv(Path(folder, "events.csv"), index=False)
        answers = replay(Path(folder, "events.csv"), "--mode=guarded", "--delay", delay)
    return np.asarray((answers.mean_probability - answers.score).abs() > 1e-12)


def first(flags: Flags) -> float:
    return float(flags.argmax()) if flags.any() else np.inf


def simulated(runs: int) -> None:
    def median_wait(before: Floats, shift: float, delay: int, until_calibrated: bool) -> str:
        shifts = np.concatenate([before, np.full(20_000, shift)])
        waits = [
            first(is_calibrated(seed, shifts, delay)[len(before) :] == until_calibrated)
            for seed in range(max(runs // 10, 1))
        ]
        return f"{np.median(waits):,.0f} events (at most {max(waits):,.0f})"

    opened = sum(is_calibrated(seed, np.zeros(20_000), 0).any() for seed in range(runs))
    none = np.zeros(0)
    rows = [
        ["A right score, 20,000 events", f"{opened} of {runs} runs open"],
        ["Off by 1 from the start: opens after", median_wait(none, 1, 0, True)],
        ["Off by 0.3 from the start: opens after", median_wait(none, 0.3, 0, True)],
        ["Off by 1 after 50,000 right: opens after", median_wait(np.zeros(50_000), 1, 0, True)],
        [
            f"Right after 20,000 off by 2, {DELAY:,} late: closes after",
            median_wait(np.full(20_000, 2.0), 0, DELAY, False),
        ],
    ]
    print_table("Simulated", ["The score", "The guard"], rows)


def losses(name: str, active: pd.DataFrame, guarded: pd.DataFrame) -> list[str]:
    outcomes = active.outcome.to_numpy()
    score, on, under_guard = (
        log_loss(outcomes, column.to_numpy())
        for column in (active.score, active.mean_probability, guarded.mean_probability)
    )
    kept = f"{(score - under_guard) / (score - on):.1%}" if on < score else "no gain"
    return [name, *(f"{loss:.4f}" for loss in (score, on, under_guard)), kept]


def real(folder: Path) -> None:
    rows = []
    for file in sorted((folder / "streams").glob("*.csv")):
        for delay in (0, DELAY):
            both = (replay(file, "--delay", delay, "--mode", m) for m in ("active", "guarded"))
            rows.append(losses(f"{file.stem}, delay {delay}", *both))
    timed = real_streams(folder / "timed")
    for name, rule in [("hotel", "on-arrival"), *((name, "auto") for name in timed)]:
        both = (
            timed[name].replay("--learn-when", rule, "--mode", m) for m in ("active", "guarded")
        )
        rows.append(losses(f"{name}, {rule}", *both))
    print_table("Log loss", ["Stream", "Score", "Active", "Guarded", "Gain kept"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="of a right score (100)")
    simulated(parser.parse_args().runs)
    if "CALIBRANT_REFERENCE_DIR" in os.environ:
        real(Path(os.environ["CALIBRANT_REFERENCE_DIR"]))


if __name__ == "__main__":
    main()
