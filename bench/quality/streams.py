"""A stream file: segment columns, then `score` and `outcome`, in the order to be replayed."""

import hashlib
import itertools
from collections.abc import Iterator, Sequence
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
    features: pd.DataFrame
    scores: Floats
    outcomes: Floats
    # A row for each event, and a column for each combination of up to DEPTH segment columns, the
    # first being everyone. Each group has a number of its own.
    groups: Integers

    @staticmethod
    def read(path: Path, ignored: Sequence[str] = (), features: Sequence[str] = ()) -> "Stream":
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        table = table.drop(columns=list(ignored), errors="ignore")
        if not {"score", "outcome"} <= set(table.columns):
            raise SystemExit(f"{path} needs the columns score and outcome")
        scores = table.pop("score").to_numpy(np.float64)
        outcomes = table.pop("outcome").to_numpy(np.float64)
        if not np.isin(outcomes, (0, 1)).all():
            raise SystemExit(f"{path} has an outcome other than 0 or 1, which the peers refuse")
        numeric = table[list(features)].apply(pd.to_numeric, errors="coerce")
        table = table.drop(columns=list(features))
        columns = [np.zeros(len(table), np.int64)]
        for size in range(1, DEPTH + 1):
            for names in itertools.combinations(table.columns, size):
                numbers = table.groupby(list(names)).ngroup().to_numpy(np.int64)
                columns.append(numbers + columns[-1].max() + 1)
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        return Stream(path, digest, table, numeric, scores, outcomes, np.column_stack(columns))

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def logits(self) -> Floats:
        scores = clip(self.scores)
        return np.log(scores / (1 - scores))


@dataclass(frozen=True)
class Schedule:
    """The rows whose outcomes are learned, in order, and how many are predicted before each."""

    learned: Integers
    events_before: Integers

    @staticmethod
    def delayed(rows: int, delay: int) -> "Schedule":
        learned = np.arange(max(0, rows - delay))
        return Schedule(learned, learned + delay + 1)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.learned.tobytes() + self.events_before.tobytes()).hexdigest()

    def known_at(self, row: int) -> Integers:
        """The rows whose outcomes are learned before this one is predicted."""
        return np.sort(self.learned[self.events_before <= row])

    def steps(self, rows: int) -> Iterator[tuple[int, list[int]]]:
        """Yields each row to predict, with the rows whose outcomes are learned just after it."""
        learned = self.learned.tolist()
        bounds = np.searchsorted(self.events_before, np.arange(rows + 1), "right").tolist()
        for row in range(rows):
            yield row, learned[bounds[row] : bounds[row + 1]]
