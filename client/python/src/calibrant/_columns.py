"""A whole batch, checked and ready to send, from which requests are cut."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from calibrant import _values
from calibrant._errors import InvalidArgumentError
from calibrant._tables import Table
from calibrant.v1 import events_pb2

T = TypeVar("T")


def _fill(column: events_pb2.NumberColumn, values: list[float]) -> None:
    column.values.extend(values)
    if math.isnan(sum(values)):
        column.absent.extend(map(math.isnan, values))


@dataclass
class Events:
    ids: list[str]
    scores: list[float] | None
    attributes: dict[str, list[str]]
    features: dict[str, list[float]]

    @classmethod
    def read(
        cls,
        table: Table,
        event_id: str | None,
        score: str | None,
        attributes: Iterable[str],
        features: Iterable[str],
    ) -> "Events":
        if event_id is None and "event_id" in table.names:
            event_id = "event_id"
        if event_id is None:
            ids = _values.new_event_ids(table.rows)
        else:
            ids = [given or _values.new_event_id() for given in table.ids(event_id)]
        if str(score) == "score" and score not in table.names:
            raise InvalidArgumentError(
                "no column is named 'score': name the column with score=..., or pass score=None "
                f"if there is no model. There are {table.names}"
            )
        return cls(
            ids,
            None if score is None else table.numbers(score, _values.SCORE),
            {
                str(name): table.attributes(name)
                for name in _values.several("attributes", attributes)
            },
            {
                str(name): table.numbers(name, _values.FEATURE)
                for name in _values.several("features", features)
            },
        )

    def with_last_repeated(self, times: int) -> "Events":
        def longer(column: list[T]) -> list[T]:
            return column + column[-1:] * times

        return Events(
            longer(self.ids),
            None if self.scores is None else longer(self.scores),
            {name: longer(column) for name, column in self.attributes.items()},
            {name: longer(column) for name, column in self.features.items()},
        )

    def write(self, rows: slice, into: events_pb2.EventColumns) -> None:
        into.event_ids.extend(self.ids[rows])
        if self.scores is not None:
            _fill(into.scores, self.scores[rows])
        for name, texts in self.attributes.items():
            into.attributes.add(name=name).values.extend(texts[rows])
        for name, numbers in self.features.items():
            into.features.add(name=name).values.extend(numbers[rows])


@dataclass
class Outcomes:
    ids: list[str]
    outcomes: list[float]
    weights: list[float] | None

    @classmethod
    def read(cls, table: Table, ids: list[str], outcome: str, weight: str | None) -> "Outcomes":
        weights = None if weight is None else table.numbers(weight, _values.WEIGHT)
        return cls(ids, table.numbers(outcome, _values.OUTCOME), weights)

    def write(self, rows: slice, into: events_pb2.OutcomeColumns) -> None:
        into.event_ids.extend(self.ids[rows])
        _fill(into.outcomes, self.outcomes[rows])
        if self.weights is not None:
            _fill(into.weights, self.weights[rows])

    def present(self, start: int = 0) -> list[int]:
        """The rows from `start` on that have an outcome."""
        return [row for row in range(start, len(self.ids)) if not math.isnan(self.outcomes[row])]

    def take(self, rows: list[int]) -> "Outcomes":
        return Outcomes(
            [self.ids[row] for row in rows],
            [self.outcomes[row] for row in rows],
            None if self.weights is None else [self.weights[row] for row in rows],
        )

    def filled(self, default: float) -> "Outcomes":
        outcomes = [default if math.isnan(outcome) else outcome for outcome in self.outcomes]
        return Outcomes(self.ids, outcomes, self.weights)

    def delayed(self, delay: int) -> "Outcomes":
        """The same outcomes, after `delay` rows with none."""
        gap = [math.nan] * delay
        weights = None if self.weights is None else gap + self.weights
        return Outcomes([""] * delay + self.ids, gap + self.outcomes, weights)
