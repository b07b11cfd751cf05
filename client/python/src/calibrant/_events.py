"""The calls about events: predictions and outcomes, one at a time and in batches."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, cast

from calibrant import _batches, _timeline, _values
from calibrant._columns import Events, Outcomes
from calibrant._errors import InvalidArgumentError
from calibrant._sources import as_table
from calibrant._times import Time, timestamp
from calibrant._transport import Transport
from calibrant._values import attribute_text, exact_text, number
from calibrant.v1 import events_pb2 as pb

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
# A batch's results come back in the kind of table that it went in.
AnyTable = TypeVar("AnyTable", "pd.DataFrame", dict[str, Any])

_due_timestamp = functools.partial(timestamp, is_due=True)


@dataclass(frozen=True, slots=True)
class Prediction:
    """The calibrated probability of one event.

    Attributes:
        event_id: the id to pass to observe().
        probability: a drawn grid point, which carries the guarantee.
        mean_probability: its expectation: continuous, for ranking and decisions.
        fallback: both figures are the event's own score, as the server did not answer. The server
            may not know the event.
    """

    event_id: str
    probability: float
    mean_probability: float
    fallback: bool = False


def _named(name: str, convert: Callable[[object], T], value: object) -> T:
    try:
        return convert(value)
    except InvalidArgumentError as error:
        raise InvalidArgumentError(f"{name}: {error}") from None


def _by_name(
    kind: str, convert: Callable[[object], T], values: Mapping[str, object] | None
) -> dict[str, T]:
    if values is None:
        return {}
    if not hasattr(values, "items"):
        raise InvalidArgumentError(f"{kind}s must be a dict by name, not {type(values).__name__}")
    return {str(name): _named(f"{kind} {name!r}", convert, value) for name, value in values.items()}


class EventCalls:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    async def predict(
        self,
        stream_id: str,
        score: float | None = None,
        attributes: Mapping[str, object] | None = None,
        *,
        features: Mapping[str, float | None] | None = None,
        event_id: str | int | None = None,
        time: Time | None = None,
        due_time: Time | None = None,
    ) -> Prediction:
        """Gives an event's calibrated probability.

        Args:
            score: your model's probability, in [0, 1]; None if there is no model.
            attributes: categorical values by name, sent as attribute_text() writes them.
            features: numeric values by name.
            event_id: your own id for the event; made up if left out.
            time: when the event happened, if not now: a datetime, a date or ISO 8601 text. One
                with no zone is in UTC. The caller's clock requires it.
            due_time: when its outcome will be known at the latest, if you know.
        """
        request = pb.PredictRequest(
            stream_id=stream_id,
            event_id=_named("event_id", exact_text, event_id) or _values.new_event_id(),
            score=None if score is None else _named("score", number, score),
            attributes=_by_name("attribute", attribute_text, attributes),
            features=_by_name("feature", number, features),
            time=_named("time", timestamp, time),
            due_time=_named("due_time", _due_timestamp, due_time),
        )
        is_usable = score is not None and _values.SCORE.low <= request.score <= _values.SCORE.high
        if score is not None and not is_usable:
            hint = " (pass None for no score)" if math.isnan(request.score) else ""
            raise InvalidArgumentError(f"score: {_values.SCORE.rule}, not {request.score}{hint}")
        call = self._transport.call_or_fall_back if is_usable else self._transport.call
        response = await call("Predict", request, pb.PredictResponse)
        if response is None:
            clamped = min(max(request.score, 0.0), 1.0)
            return Prediction(request.event_id, clamped, clamped, fallback=True)
        return Prediction(response.event_id, response.probability, response.mean_probability)

    async def observe(
        self,
        stream_id: str,
        event_id: str | int,
        outcome: float,
        *,
        weight: float | None = None,
        time: Time | None = None,
    ) -> pb.ObserveResponse:
        """Reports an event's outcome, in [0, 1]. The response's `repeat` tells if it was known.

        `time` is when the outcome became known, if not now.
        """
        request = pb.ObserveRequest(
            stream_id=stream_id,
            event_id=_named("event_id", exact_text, event_id),
            outcome=None if outcome is None else _named("outcome", number, outcome),
            weight=None if weight is None else _named("weight", number, weight),
            time=_named("time", timestamp, time),
        )
        return await self._transport.call("Observe", request, pb.ObserveResponse)

    async def discard(
        self, stream_id: str, event_ids: Iterable[str | int], *, time: Time | None = None
    ) -> list[str]:
        """Says that these events will never have an outcome. Gives a result for each.

        `time` is when that became known. It moves the caller's clock on, even with no ids.
        """
        known = _named("time", timestamp, time)
        ids = as_table({"event_ids": _values.several("event_ids", event_ids)}).ids("event_ids")
        results: list[str] = []
        with _batches.keeping_partial({"result": results}, operator.itemgetter("result")):
            await _batches.discard(self._transport, stream_id, ids, known, results)
        return results

    async def batch_predict(
        self,
        stream_id: str,
        table: AnyTable,
        *,
        attributes: Iterable[str] | None = None,
        score: str | None = "score",
        features: Iterable[str] = (),
        event_id: str | None = None,
        time: str | None = None,
        due_time: str | None = None,
    ) -> AnyTable:
        """Predicts every row of a frame, or of a dict of columns, in order.

        The keyword arguments name columns, and `attributes` or `features` must be given. Ids come
        from a column called "event_id" if there is one and no other is named; otherwise they are
        made up.

        Returns:
            The same kind of table, with the same index, and the columns event_id, probability,
            mean_probability, result and fallback.
        """
        source = as_table(table)
        events = await self._transport.channel.offload(
            lambda: Events.read(source, event_id, score, attributes, features, time, due_time)
        )
        results = _batches.prediction_results(events, "fallback")
        with _batches.keeping_partial(results, source.with_results):
            await _batches.predict(self._transport, stream_id, events, results)
        return cast(AnyTable, source.with_results(results))

    async def batch_observe(
        self,
        stream_id: str,
        table: AnyTable,
        *,
        event_id: str = "event_id",
        outcome: str = "outcome",
        weight: str | None = None,
        time: str | None = None,
    ) -> AnyTable:
        """Reports the outcome of every row that has one. The keyword arguments name columns.

        Returns:
            The same kind of table, with the same index, and the columns event_id and result.
            An unknown, expired or conflicting id is its row's result, and raises nothing.
        """
        source = as_table(table)
        outcomes = await self._transport.channel.offload(
            lambda: Outcomes.read(source, source.ids(event_id), outcome, weight, time)
        )
        if "" in outcomes.ids:
            for row in outcomes.present():
                if not outcomes.ids[row]:
                    raise source.fault(event_id, row, "an outcome needs its event's id")
        results: _batches.Results = {"event_id": outcomes.ids, "result": []}
        with _batches.keeping_partial(results, source.with_results):
            await _batches.observe(self._transport, stream_id, outcomes, 0, results["result"])
        return cast(AnyTable, source.with_results(results))

    async def backfill(
        self,
        stream_id: str,
        table: AnyTable,
        *,
        attributes: Iterable[str] | None = None,
        score: str | None = "score",
        outcome: str = "outcome",
        features: Iterable[str] = (),
        weight: str | None = None,
        event_id: str | None = None,
        delay: int = 0,
        time: str | None = None,
        outcome_time: str | None = None,
        due_time: str | None = None,
    ) -> AnyTable:
        """Replays history: predicts each row and learns its outcome, as single calls would.

        Columns are named as for batch_predict(). A row with no outcome takes the stream's default
        outcome, or if there is none, is predicted and not learned. A row's outcome is sent after
        `delay` more rows have been predicted, and those left over are sent at the end.

        With `time` and `outcome_time`, the calls are instead those of a live caller, in the order
        of their times, whatever the order of the rows. The stream must have the caller's clock. An
        outcome with no time is never sent: its event stays awaited, and then defaults or expires.

        Returns:
            The same kind of table, with the same index, and the columns event_id, probability,
            mean_probability, result and outcome_result.
        """
        if not hasattr(delay, "__index__") or delay < 0:
            raise InvalidArgumentError(f"delay is a number of rows, not {delay!r}")
        if (time is None) != (outcome_time is None):
            raise InvalidArgumentError(
                "time and outcome_time go together. If every outcome was known at once, name the "
                "same column for both"
            )
        if time is not None and delay:
            raise InvalidArgumentError("delay is for history without times: leave it out")
        source = as_table(table)

        def read() -> tuple[Events, Outcomes]:
            events = Events.read(source, event_id, score, attributes, features, time, due_time)
            return events, Outcomes.read(source, events.ids, outcome, weight, outcome_time)

        events, outcomes = await self._transport.channel.offload(read)
        results = _batches.prediction_results(events, "outcome_result")
        with _batches.keeping_partial(results, source.with_results):
            if time is None:
                await _batches.backfill(
                    self._transport, stream_id, events, outcomes, delay, results
                )
            elif events.times and None in events.times:
                raise source.fault(time, events.times.index(None), "every event needs a time")
            else:
                timeline = await self._transport.channel.offload(
                    lambda: _timeline.Timeline.of(events, outcomes)
                )
                await _timeline.backfill(self._transport, stream_id, timeline, results)
        return cast(AnyTable, source.with_results(results))
