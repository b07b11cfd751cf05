"""A whole batch, checked and ready to send, from which requests are cut."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from calibrant import _values
from calibrant._errors import InvalidArgumentError
from calibrant._tables import Table
from calibrant.v1 import events_pb2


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
        if score == "score" and score not in table.names:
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

    def delayed(self, delay: int) -> "Outcomes":
        """As many rows, each outcome `delay` rows further down. The last ones fall off."""
        kept = len(self.ids) - delay
        gap = [math.nan] * delay
        return Outcomes(
            self.ids[:delay] + self.ids[:kept],
            gap + self.outcomes[:kept],
            None if self.weights is None else gap + self.weights[:kept],
        )
