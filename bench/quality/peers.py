"""The methods that Calibrant is compared with. Each sees an outcome exactly when Calibrant does.

An online peer gets the best of several settings for each stream and delay, chosen in hindsight.
"""

import hashlib
import importlib.metadata
import itertools
import math
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import vowpalwabbit
from mcgrad.methods import MCGrad
from river import linear_model, optim
from sklearn.isotonic import IsotonicRegression

from bench.quality.measures import log_loss
from bench.quality.streams import Floats, Integers, Schedule, Stream

# Under real clocks the first outcomes are few and of one kind, and a fit to them would do harm.
FEWEST_OF_EACH_OUTCOME = 20


class Peer(ABC):
    """A peer's dataclass fields are its settings, and part of the key of its cached answers."""

    name: ClassVar[str]
    package: ClassVar[str]

    @abstractmethod
    def predict(self, stream: Stream, delays: Sequence[int]) -> list[Floats]:
        """Replays the stream once for each delay."""

    @abstractmethod
    def follow(self, stream: Stream, schedule: Schedule) -> Floats:
        """Replays the stream, learning each outcome when the schedule says."""

    def cache_file(self, stream: Stream, case: object, cache: Path) -> Path:
        key = f"{stream.digest} {self!r} {importlib.metadata.version(self.package)}"
        return cache / f"{hashlib.sha256(key.encode()).hexdigest()}-{case}.npy"

    def follow_cached(
        self, stream: Stream, schedule: Schedule, cache: Path, *, fresh: bool
    ) -> Floats:
        file = self.cache_file(stream, schedule.digest, cache)
        if fresh or not file.exists():
            cache.mkdir(parents=True, exist_ok=True)
            np.save(file, self.follow(stream, schedule))
        return np.asarray(np.load(file), np.float64)

    def predict_cached(
        self, stream: Stream, delays: Sequence[int], cache: Path, *, fresh: bool
    ) -> list[Floats]:
        files = {delay: self.cache_file(stream, delay, cache) for delay in delays}
        if missing := [delay for delay in delays if fresh or not files[delay].exists()]:
            cache.mkdir(parents=True, exist_ok=True)
            for delay, predictions in zip(missing, self.predict(stream, missing), strict=True):
                np.save(files[delay], predictions)
        return [np.load(files[delay]) for delay in delays]


@dataclass(frozen=True)
class Refitted(Peer):
    """Passes the score through at first, and is refitted at even intervals."""

    fits: int = 19

    @abstractmethod
    def fit(self, stream: Stream, known: Integers) -> Callable[[slice], Floats]:
        """Learns from the `known` rows, and returns a predictor of any rows."""

    def _intervals(self, stream: Stream) -> Iterator[tuple[int, int]]:
        return itertools.pairwise(
            len(stream) * i // (self.fits + 1) for i in range(1, self.fits + 2)
        )

    def follow(self, stream: Stream, schedule: Schedule) -> Floats:
        answer = stream.scores.copy()
        for start, end in self._intervals(stream):
            known = schedule.known_at(start)
            ones = stream.outcomes[known].sum()
            if min(ones, len(known) - ones) >= FEWEST_OF_EACH_OUTCOME:
                answer[start:end] = self.fit(stream, known)(slice(start, end))
        return answer

    def predict(self, stream: Stream, delays: Sequence[int]) -> list[Floats]:
        answers = [stream.scores.copy() for _ in delays]
        for known, next_known in self._intervals(stream):
            if len(np.unique(stream.outcomes[:known])) < 2:
                continue
            model = self.fit(stream, np.arange(known))
            for delay, answer in zip(delays, answers, strict=True):
                if known + delay < len(stream):
                    rows = slice(known + delay, next_known + delay)
                    answer[rows] = model(rows)
        return answers


@dataclass(frozen=True)
class Isotonic(Refitted):
    name = "Isotonic"
    package = "scikit-learn"

    def fit(self, stream: Stream, known: Integers) -> Callable[[slice], Floats]:
        # The bounds spare it the loss of a certain answer that turns out wrong.
        model = IsotonicRegression(y_min=1e-3, y_max=1 - 1e-3, out_of_bounds="clip")
        model.fit(stream.scores[known], stream.outcomes[known])
        return lambda rows: np.asarray(model.predict(stream.scores[rows]), np.float64)


@dataclass(frozen=True)
class McGrad(Refitted):
    name = "MCGrad"
    package = "mcgrad"

    # Its defaults, five folds over the whole history, take hours on the longer streams.
    cross_validation: bool = False
    latest_rows: int = 100_000

    def fit(self, stream: Stream, known: Integers) -> Callable[[slice], Floats]:
        inputs = stream.segments.join(stream.features)
        table = inputs.assign(score=stream.scores, outcome=stream.outcomes)
        columns = {
            "categorical_feature_column_names": list(stream.segments.columns) or None,
            "numerical_feature_column_names": list(stream.features.columns) or None,
        }
        model = MCGrad(early_stopping_use_crossvalidation=self.cross_validation)
        history = table.iloc[known[-self.latest_rows :]]
        model.fit(history.reset_index(drop=True), "score", "outcome", **columns)
        return lambda rows: np.asarray(
            model.predict(table.iloc[rows], "score", **columns), np.float64
        )


@dataclass(frozen=True)
class Online(Peer):
    settings: tuple[str, ...] = ()
    tuning_rows: int = 1_000_000

    @abstractmethod
    def replay(self, stream: Stream, rows: int, schedule: Schedule, setting: str) -> Floats:
        """Predicts the first `rows` rows."""

    def follow(self, stream: Stream, schedule: Schedule) -> Floats:
        rows = min(len(stream), self.tuning_rows)
        tries = {setting: self.replay(stream, rows, schedule, setting) for setting in self.settings}
        best = min(tries, key=lambda setting: log_loss(stream.outcomes[:rows], tries[setting]))
        if rows == len(stream):
            return tries[best]
        return self.replay(stream, len(stream), schedule, best)

    def predict(self, stream: Stream, delays: Sequence[int]) -> list[Floats]:
        return [self.follow(stream, Schedule.delayed(len(stream), delay)) for delay in delays]


@dataclass(frozen=True)
class Platt(Online):
    """sigmoid(a * logit + b), learned by online Newton steps. A setting is the step's size."""

    name = "Online Platt"
    package = "numpy"

    settings: tuple[str, ...] = ("1", "10", "100")

    def replay(self, stream: Stream, rows: int, schedule: Schedule, setting: str) -> Floats:
        logits, outcomes = stream.logits.tolist(), stream.outcomes.tolist()
        step = float(setting)
        a, b = 1.0, 0.0
        aa, ab, bb = 100.0, 0.0, 100.0  # The sum of the gradients' outer products.

        def forecast(row: int) -> float:
            return (1 + math.tanh((a * logits[row] + b) / 2)) / 2

        answers = []
        for row, learned in schedule.steps(rows):
            answers.append(forecast(row))
            for known in learned:
                by_b = forecast(known) - outcomes[known]
                by_a = by_b * logits[known]
                aa, ab, bb = aa + by_a * by_a, ab + by_a * by_b, bb + by_b * by_b
                scale = step / (aa * bb - ab * ab)
                a -= scale * (bb * by_a - ab * by_b)
                b -= scale * (aa * by_b - ab * by_a)
        return np.array(answers)


@dataclass(frozen=True)
class VowpalWabbit(Online):
    """Logistic regression on the logit and the groups, starting from the score."""

    name = "Vowpal Wabbit"
    package = "vowpalwabbit"

    settings: tuple[str, ...] = (
        *(f"-l {rate}" for rate in (0.03, 0.15, 0.5, 2)),
        *(f"--sgd --power_t 0 -l {rate}" for rate in (0.002, 0.01, 0.05)),
    )

    def replay(self, stream: Stream, rows: int, schedule: Schedule, setting: str) -> Floats:
        # Vowpal Wabbit's own constant stands for everyone.
        examples = [
            f"{logit:.6f} |l logit:{logit:.6f} |g {' '.join(map(str, groups))}\n"
            for logit, groups in zip(
                stream.logits[:rows].tolist(), stream.groups[:rows, 1:].tolist(), strict=True
            )
        ]
        labels = np.where(stream.outcomes == 1, "1", "-1").tolist()
        lines: list[str] = []
        asked = []
        for row, learned in schedule.steps(rows):
            asked.append(len(lines))
            lines.append(f"1 0 {examples[row]}")  # With importance 0 it only predicts.
            for known in learned:
                lines.append(f"{labels[known]} 1 {examples[known]}")
        with tempfile.TemporaryDirectory() as folder:
            data, output = Path(folder, "data"), Path(folder, "output")
            data.write_text("".join(lines))
            options = f"--quiet -b 22 --loss_function logistic --link logistic {setting}"
            files = ["-d", str(data), "-p", str(output)]
            vowpalwabbit.Workspace(arg_list=[*options.split(), *files]).finish()
            return np.loadtxt(output, ndmin=1)[asked]


@dataclass(frozen=True)
class River(Online):
    """The same model as Vowpal Wabbit's. A setting is an optimiser and its rate."""

    name = "River"
    package = "river"

    settings: tuple[str, ...] = ("SGD 0.002", "SGD 0.01", "SGD 0.05", "AdaGrad 0.02", "AdaGrad 0.1")
    tuning_rows: int = 20_000

    def replay(self, stream: Stream, rows: int, schedule: Schedule, setting: str) -> Floats:
        optimizer, rate = setting.split()
        model = linear_model.LogisticRegression(
            getattr(optim, optimizer)(float(rate)), intercept_lr=0
        )
        model._weights["logit"] = 1.0  # Start from the score, which River has no option for.
        logits, groups = stream.logits.tolist(), stream.groups[:rows].tolist()

        def features(row: int) -> dict[int | str, float]:
            return {"logit": logits[row], **dict.fromkeys(groups[row], 1.0)}

        answers = []
        for row, learned in schedule.steps(rows):
            answers.append(model.predict_proba_one(features(row))[True])
            for known in learned:
                model.learn_one(features(known), bool(stream.outcomes[known]))
        return np.array(answers)


PEERS = (Platt(), Isotonic(), VowpalWabbit(), River(), McGrad())
