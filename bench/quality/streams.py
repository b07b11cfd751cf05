"""A stream file: segment columns, then `score` and `outcome`, in the order to be replayed."""

import hashlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import numpy.typing as npt
import pandas as pd

Floats = npt.NDArray[np.float64]
Integers = npt.NDArray[np.int64]

DEPTH = 2


def clip(probabilities: Floats) -> Floats:
    """Keeps logarithms finite."""
    return np.clip(probabilities, 1e-6, 1 - 1e-6)


@dataclass(frozen=True)
class Stream:
    path: Path
    digest: str
    segments: pd.DataFrame
    scores: Floats
    outcomes: Floats
    # A row for each event, and a column for each combination of up to DEPTH segment columns, the
    # first being everyone. Each group has a number of its own.
    groups: Integers

    @staticmethod
    def read(path: Path) -> "Stream":
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        if not {"score", "outcome"} <= set(table.columns):
            raise SystemExit(f"{path} needs the columns score and outcome")
        scores = table.pop("score").to_numpy(np.float64)
        outcomes = table.pop("outcome").to_numpy(np.float64)
        if not np.isin(outcomes, (0, 1)).all():
            raise SystemExit(f"{path} has an outcome other than 0 or 1, which the peers refuse")
        columns = [np.zeros(len(table), np.int64)]
        for size in range(1, DEPTH + 1):
            for names in itertools.combinations(table.columns, size):
                numbers = table.groupby(list(names)).ngroup().to_numpy(np.int64)
                columns.append(numbers + columns[-1].max() + 1)
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        return Stream(path, digest, table, scores, outcomes, np.column_stack(columns))

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def logits(self) -> Floats:
        scores = clip(self.scores)
        return np.log(scores / (1 - scores))


def schedule(rows: int, delay: int) -> Iterator[tuple[int, int | None]]:
    """Yields each row to predict, with the row whose outcome arrives just after it, if any."""
    for row in range(rows):
        yield row, (row - delay if row >= delay else None)
