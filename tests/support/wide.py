"""Streams with numeric features, for the accuracy tests and the quality benchmark.

A file has its inputs, then `score` and `outcome`. An input whose name begins with `n_` is a
feature, and any other is an attribute.
"""

import resource
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tests.support.server import binary, clean_environment


@dataclass(frozen=True)
class Cost:
    """In seconds."""

    processor: float
    elapsed: float


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def input_columns(path: Path) -> tuple[list[str], list[str]]:
    """The attributes and the features."""
    columns = list(pd.read_csv(path, nrows=0).columns)
    inputs = columns[: columns.index("score")]
    features = [name for name in inputs if name.startswith("n_")]
    return [name for name in inputs if name not in features], features


def replay_wide(path: Path, *more_flags: str) -> tuple[pd.DataFrame, Cost]:
    """Gives `score`, `outcome` and `mean_probability` from `calibrant replay`, and what it took.

    The command waits for its private server to end, so the cost includes the server's.
    """
    attributes, features = input_columns(path)
    flags = {"score": "score", "outcome": "outcome"}
    flags |= {"attributes": ",".join(attributes), "features": ",".join(features)}
    given = [f"--{name}={value}" for name, value in flags.items() if value]
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "predictions.csv")
        used, start = _children_seconds(), time.perf_counter()
        run = subprocess.run(
            [binary("calibrant"), "replay", path, *given, *more_flags, "--output", output],
            env=clean_environment(),
            capture_output=True,
            text=True,
        )
        cost = Cost(_children_seconds() - used, time.perf_counter() - start)
        if run.returncode:
            raise RuntimeError(run.stderr)
        return pd.read_csv(output, usecols=["score", "outcome", "mean_probability"]), cost
