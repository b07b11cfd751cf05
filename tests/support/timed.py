"""Streams whose outcomes take time, for the accuracy tests and the quality benchmark.

A file has segment columns, then `score`, `outcome`, `time`, `outcome_time` and perhaps `due_time`.
"""

import itertools
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import numpy.typing as npt
import pandas as pd

from tests.support.server import binary, clean_environment

Floats = npt.NDArray[np.float64]
Flags = npt.NDArray[np.bool_]

TIME_COLUMNS = ("time", "outcome_time", "due_time")
DAY = 86_400


@dataclass(frozen=True)
class TimedStream:
    """A file, and what a caller would tell Calibrant about it."""

    path: Path
    window_days: int = 7
    has_due_times: bool = False
    default_outcome: int | None = None

    def replay(self, *more_flags: str) -> pd.DataFrame:
        """Gives `score`, `outcome` and `mean_probability` from `calibrant replay` with times."""
        columns = pd.read_csv(self.path, nrows=0).columns
        flags = {
            "segments": ",".join(columns[: list(columns).index("score")]),
            "score": "score",
            "outcome": "outcome",
            "time": "time",
            "outcome-time": "outcome_time",
            "due-time": "due_time" if self.has_due_times else None,
            "outcome-window": f"{self.window_days}d",
            "default-outcome": self.default_outcome,
        }
        given = [f"--{name}={value}" for name, value in flags.items() if value is not None]
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "predictions.csv")
            run = subprocess.run(
                [binary("calibrant"), "replay", self.path, *given, *more_flags, "--output", output],
                env=clean_environment(),
                capture_output=True,
                text=True,
            )
            if run.returncode:
                raise RuntimeError(run.stderr)
            return pd.read_csv(output, usecols=["score", "outcome", "mean_probability"])


def real_streams(folder: Path) -> dict[str, TimedStream]:
    return {
        "hotel": TimedStream(folder / "hotel.csv", 800, has_due_times=True),
        "hotel without due times": TimedStream(folder / "hotel.csv", 800),
        "cdnow": TimedStream(folder / "cdnow.csv", 30, default_outcome=0),
        "fines": TimedStream(folder / "fines.csv", 180, default_outcome=0),
        "arrivals": TimedStream(folder / "arrivals.csv"),
    }


@dataclass(frozen=True)
class _Events:
    """What a wait may depend on. Times are in days."""

    times: Floats
    ones: Flags
    in_segment: Flags
    slow_waits: Floats  # Exponential, with a mean of two days.
    lost: Flags  # A random 30%.

    def answered(self, sooner: Flags) -> Floats:
        return self.times + self.slow_waits / np.where(sooner, 10, 1)


# When each outcome becomes known, with NaN for never.
_WAITS: dict[str, Callable[[_Events], Floats]] = {
    "ones sooner": lambda e: e.answered(e.ones),
    "ones later": lambda e: e.answered(~e.ones),
    "sooner in one segment": lambda e: e.answered(e.ones & e.in_segment),
    "all nightly": lambda e: np.ceil(e.answered(e.ones)),
    "ones nightly": lambda e: np.where(e.ones, np.ceil(e.times), e.times + e.slow_waits / 200),
    "30% never come": lambda e: np.where(e.lost, np.nan, e.answered(e.ones)),
}
# The mean of the score's logit, and how far the segments move the truth from it.
_SCORES = {"biased": (-0.8, 1.0), "right": (-0.8, 0.0), "rare": (-4.2, 1.0)}
_ROWS, _DAYS, _WINDOW_DAYS = 30_000, 90, 21

SEEDED = {
    f"{score}, {waits}": (score, waits) for score, waits in itertools.product(_SCORES, _WAITS)
}


def seeded_stream(name: str, folder: Path, seed: int = 1) -> TimedStream:
    """Writes one of SEEDED. Those with the same kind of score differ only in their waits."""
    score, waits = SEEDED[name]
    centre, bias = _SCORES[score]
    draw = np.random.RandomState(seed)
    region, channel = draw.randint(5, size=_ROWS), draw.randint(3, size=_ROWS)
    logits = draw.normal(centre, 1, _ROWS)
    shifts = np.array([0.8, -0.6, 0.3, 0, 0])[region] + np.array([0, 0.4, -0.3])[channel]
    events = _Events(
        times=np.sort(draw.uniform(0, _DAYS, _ROWS)),
        ones=draw.random_sample(_ROWS) < 1 / (1 + np.exp(-logits - bias * shifts)),
        in_segment=region == 0,
        slow_waits=np.minimum(draw.exponential(2, _ROWS), _WINDOW_DAYS - 2),
        lost=draw.random_sample(_ROWS) < 0.3,
    )

    def dated(days: Floats) -> pd.DatetimeIndex:
        return pd.to_datetime(np.round(days * DAY), unit="s", origin="2020-01-01")

    path = folder / f"{name}.csv"
    pd.DataFrame(
        {
            "region": np.array(["north", "south", "east", "west", "centre"])[region],
            "channel": np.array(["web", "app", "shop"])[channel],
            "score": np.round(1 / (1 + np.exp(-logits)), 6),
            "outcome": events.ones.astype(int),
            "time": dated(events.times),
            "outcome_time": dated(_WAITS[waits](events)),
        }
    ).to_csv(path, index=False)
    return TimedStream(path, _WINDOW_DAYS)
