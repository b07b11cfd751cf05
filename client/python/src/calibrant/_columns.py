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


def _fill_times(column: events_pb2.TimeColumn, times: list[int | None]) -> None:
    column.unix_micros.extend([time or 0 for time in times])
    if None in times:
        column.absent.extend([time is None for time in times])


def _pick(column: list[T], rows: list[int]) -> list[T]:
    return [column[row] for row in rows]


@dataclass
class Events:
    ids: list[str]
    scores: list[float] | None
    attributes: dict[str, list[str]]
    features: dict[str, list[float]]
    times: list[int | None] | None
    due_times: list[int | None] | None

    @classmethod
    def read(
        cls,
        table: Table,
        event_id: str | None,
        score: str | None,
        attributes: Iterable[str] | None,
        features: Iterable[str],
        time: str | None,
        due_time: str | None,
    ) -> "Events":
        features = _values.several("features", features)
        if attributes is None and not features:
            raise InvalidArgumentError(
                "name the columns to send with attributes=[...] or features=[...], or pass "
                "attributes=[] if there are none"
            )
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
                for name in _values.several("attributes", () if attributes is None else attributes)
            },
            {str(name): table.numbers(name, _values.FEATURE) for name in features},
            table.times(time),
            table.times(due_time, is_due=True),
        )

    def take(self, rows: list[int]) -> "Events":
        return Events(
            _pick(self.ids, rows),
            self.scores and _pick(self.scores, rows),
            {name: _pick(column, rows) for name, column in self.attributes.items()},
            {name: _pick(column, rows) for name, column in self.features.items()},
            self.times and _pick(self.times, rows),
            self.due_times and _pick(self.due_times, rows),
        )

    def with_last_repeated(self, times: int) -> "Events":
        count = len(self.ids)
        return self.take([*range(count), *[count - 1] * times]) if times else self

    def write(self, rows: slice, into: events_pb2.EventColumns) -> None:
        into.event_ids.extend(self.ids[rows])
        if self.scores is not None:
            _fill(into.scores, self.scores[rows])
        for name, texts in self.attributes.items():
            into.attributes.add(name=name).values.extend(texts[rows])
        for name, numbers in self.features.items():
            into.features.add(name=name).values.extend(numbers[rows])
        if self.times is not None:
            _fill_times(into.times, self.times[rows])
        if self.due_times is not None:
            _fill_times(into.due_times, self.due_times[rows])


@dataclass
class Outcomes:
    ids: list[str]
    outcomes: list[float]
    weights: list[float] | None
    times: list[int | None] | None = None

    @classmethod
    def read(
        cls,
        table: Table,
        ids: list[str],
        outcome: str,
        weight: str | None,
        time: str | None,
        allowed_weights: _values.Range = _values.WEIGHT,
    ) -> "Outcomes":
        weights = None if weight is None else table.numbers(weight, allowed_weights)
        return cls(ids, table.numbers(outcome, _values.OUTCOME), weights, table.times(time))

    def weightless(self) -> list[int]:
        """The rows whose weight is 0."""
        return [row for row, weight in enumerate(self.weights or ()) if weight == 0]

    def without(self, rows: list[int]) -> "Outcomes":
        """The same, with no outcome and no weight in these rows."""
        if not rows or self.weights is None:
            return self
        outcomes, weights = self.outcomes.copy(), self.weights.copy()
        for row in rows:
            outcomes[row] = weights[row] = math.nan
        return Outcomes(self.ids, outcomes, weights, self.times)

    def write(self, rows: slice, into: events_pb2.OutcomeColumns) -> None:
        into.event_ids.extend(self.ids[rows])
        _fill(into.outcomes, self.outcomes[rows])
        if self.weights is not None:
            _fill(into.weights, self.weights[rows])
        if self.times is not None:
            _fill_times(into.times, self.times[rows])

    def present(self, start: int = 0) -> list[int]:
        """The rows from `start` on that have an outcome."""
        return [row for row in range(start, len(self.ids)) if not math.isnan(self.outcomes[row])]

    def take(self, rows: list[int]) -> "Outcomes":
        return Outcomes(
            _pick(self.ids, rows),
            _pick(self.outcomes, rows),
            self.weights and _pick(self.weights, rows),
            self.times and _pick(self.times, rows),
        )

    def filled(self, default: float) -> "Outcomes":
        outcomes = [default if math.isnan(outcome) else outcome for outcome in self.outcomes]
        return Outcomes(self.ids, outcomes, self.weights)

    def delayed(self, delay: int) -> "Outcomes":
        """The same outcomes, after `delay` rows with none."""
        gap = [math.nan] * delay
        weights = None if self.weights is None else gap + self.weights
        return Outcomes([""] * delay + self.ids, gap + self.outcomes, weights)
