"""The calls about events: predictions and outcomes, one at a time and in batches."""

from __future__ import annotations

import operator
from collections.abc import AsyncIterator, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, cast

from calibrant import _batches, _cautions, _single, _timeline, _values
from calibrant._arguments import inputs, named, yes_or_no
from calibrant._columns import Events, Outcomes
from calibrant._errors import InvalidArgumentError
from calibrant._single import Prediction
from calibrant._sources import OtherFrame, as_table
from calibrant._text import id_text
from calibrant._times import Time
from calibrant._transport import Transport
from calibrant.v1 import events_pb2 as pb
from calibrant.v1 import inspect_pb2

if TYPE_CHECKING:
    import pandas as pd

# A batch's results come back in the kind of table that it went in.
AnyTable = TypeVar("AnyTable", "pd.DataFrame", dict[str, Any], OtherFrame)

_PAGE_SIZE = 1000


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
        request = _single.predict(stream_id, score, attributes, features, event_id, time, due_time)
        call = self._transport.call if score is None else self._transport.call_or_fall_back
        response = await call("Predict", request, pb.PredictResponse)
        if response is None:
            return _single.fallback_for(request)
        return _single.prediction_of(response)

    async def preview(
        self,
        stream_id: str,
        score: float | None = None,
        attributes: Mapping[str, object] | None = None,
        *,
        features: Mapping[str, float | None] | None = None,
    ) -> inspect_pb2.PreviewResponse:
        """Says what predict() would answer now, and what moves that answer. Changes nothing."""
        request = inspect_pb2.PreviewRequest(
            stream_id=stream_id, **inputs(score, attributes, features)
        )
        return await self._transport.call("Preview", request, inspect_pb2.PreviewResponse)

    async def list_events(
        self,
        stream_id: str,
        *,
        event_id: str | int | None = None,
        since: Time | None = None,
        page_size: int = 0,
        page_token: str = "",
    ) -> inspect_pb2.ListEventsResponse:
        """Gives one page of the events that events() goes through."""
        if not hasattr(page_size, "__index__") or not 0 <= page_size < 2**32:
            raise InvalidArgumentError(f"page_size is a count, not {page_size!r}")
        request = inspect_pb2.ListEventsRequest(
            stream_id=stream_id,
            event_id=named("event_id", id_text, event_id),
            since=named("since", _single.due_timestamp, since),
            page_size=page_size,
            page_token=page_token,
        )
        if event_id is not None and not request.event_id:
            raise InvalidArgumentError(f"event_id: {event_id!r} is no id. For all, leave it out")
        return await self._transport.call("ListEvents", request, inspect_pb2.ListEventsResponse)

    async def events(
        self, stream_id: str, *, event_id: str | int | None = None, since: Time | None = None
    ) -> AsyncIterator[inspect_pb2.LoggedEvent]:
        """Goes through the remembered events, with their answers and outcomes, in their order.

        It fetches a page at a time, and ends with the last event that was there when it began.

        Args:
            event_id: only this event, which must be remembered.
            since: only the events of this time or later.
        """
        token = ""
        while True:
            page = await self.list_events(
                stream_id, event_id=event_id, since=since, page_size=_PAGE_SIZE, page_token=token
            )
            for event in page.events:
                yield event
            if not (token := page.next_page_token):
                return

    async def observe(
        self,
        stream_id: str,
        event_id: str | int,
        outcome: float,
        *,
        weight: float | None = None,
        time: Time | None = None,
        correct: bool = False,
    ) -> pb.ObserveResponse:
        """Reports an event's outcome, in [0, 1]. The response's `repeat` tells if it was known.

        `time` is when the outcome became known, if not now. With `correct`, it replaces the outcome
        that the event has, and the response's `corrected` tells if it did.
        """
        request = _single.observe(stream_id, event_id, outcome, weight, time, correct)
        return await self._transport.call("Observe", request, pb.ObserveResponse)

    async def discard(
        self, stream_id: str, event_ids: Iterable[str | int], *, time: Time | None = None
    ) -> list[str]:
        """Says that these events will never have an outcome. Gives a result for each.

        `time` is when that became known. It moves the caller's clock on, even with no ids.
        """
        ids, known = _single.discard_arguments(event_ids, time)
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
            mean_probability, result, fallback and calibrated.
        """
        source = as_table(table)
        events = await self._transport.channel.offload(
            lambda: Events.read(source, event_id, score, attributes, features, time, due_time)
        )
        results = _batches.prediction_results(events, "fallback", "calibrated")
        with _batches.keeping_partial(results, source.with_results):
            await _batches.predict(self._transport, stream_id, events, results)
        return cast(AnyTable, source.with_results(results))

    async def batch_preview(
        self,
        stream_id: str,
        table: AnyTable,
        *,
        attributes: Iterable[str] | None = None,
        score: str | None = "score",
        features: Iterable[str] = (),
    ) -> AnyTable:
        """Says what each row would get if it were predicted next. Changes nothing.

        Returns:
            The same kind of table, with the same index, and the columns probability,
            mean_probability, calibrated and calibrated_mean_probability.
        """
        source = as_table(table)
        events = await self._transport.channel.offload(
            lambda: Events.read(source, None, score, attributes, features, None, None)
        )
        results = await _batches.preview(self._transport, stream_id, events)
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
        correct: bool = False,
    ) -> AnyTable:
        """Reports the outcome of every row that has one. The keyword arguments name columns.

        With `correct`, each replaces the outcome that its event has, and its result is then
        CORRECTED, or INPUTS_NOT_KEPT if that is too late.

        Returns:
            The same kind of table, with the same index, and the columns event_id and result.
            An unknown, expired or conflicting id is its row's result, and raises nothing.
        """
        source, correct = as_table(table), yes_or_no("correct", correct)
        outcomes = await self._transport.channel.offload(
            lambda: Outcomes.read(source, source.ids(event_id), outcome, weight, time)
        )
        if "" in outcomes.ids:
            for row in outcomes.present():
                if not outcomes.ids[row]:
                    raise source.fault(event_id, row, "an outcome needs its event's id")
        results: _batches.Results = {"event_id": outcomes.ids, "result": []}
        with _batches.keeping_partial(results, source.with_results):
            await _batches.observe(
                self._transport, stream_id, outcomes, 0, results["result"], correct
            )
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
        `delay` more rows have been predicted, and those left over are sent at the end. A row of
        weight 0 is predicted and then discarded, and its outcome_result is ZERO_WEIGHT.

        With `time` and `outcome_time`, the calls are instead those of a live caller, in the order
        of their times, whatever the order of the rows. The stream must have the caller's clock. An
        outcome with no time is never sent: its event stays awaited, and then defaults or expires.

        Returns:
            The same kind of table, with the same index, and the columns event_id, probability,
            mean_probability, result and outcome_result. A stream whose mode is not active adds
            calibrated.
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
            outcomes = Outcomes.read(
                source, events.ids, outcome, weight, outcome_time, _values.PAST_WEIGHT
            )
            _cautions.of_giveaways(events, outcomes)
            if time is None:
                _cautions.of_order(outcomes)
            elif events.times and None in events.times:
                raise source.fault(time, events.times.index(None), "every event needs a time")
            return events, outcomes

        events, outcomes = await self._transport.channel.offload(read)
        config = await _batches.config_of(self._transport, stream_id)
        _cautions.of_columns(stream_id, config, events)
        results = _batches.prediction_results(events, "outcome_result")
        if config.mode not in (config.MODE_UNSPECIFIED, config.MODE_ACTIVE):
            results["calibrated"] = []
        with _batches.keeping_partial(results, source.with_results):
            if time is None:
                await _batches.backfill(
                    self._transport, stream_id, config, events, outcomes, delay, results
                )
            else:
                timeline = await self._transport.channel.offload(
                    lambda: _timeline.Timeline.of(events, outcomes)
                )
                await _timeline.backfill(self._transport, stream_id, config, timeline, results)
        return cast(AnyTable, source.with_results(results))
