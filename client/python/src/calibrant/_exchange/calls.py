"""The two exchanges: one gives futures, and the other is for asyncio."""

import asyncio
import contextlib
import copy
import time as clock
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from typing import Any, cast

from calibrant import _single
from calibrant._errors import CalibrantError, InvalidArgumentError, UnavailableError
from calibrant._exchange.courier import Courier
from calibrant._exchange.ledger import Call, Result
from calibrant._single import Prediction
from calibrant._times import Time
from calibrant._transport import Transport
from calibrant.v1 import events_pb2 as pb
from calibrant.v1.exchange_pb2 import ExchangeAnswer, ExchangeCall


def _answer(result: Result) -> ExchangeAnswer:
    if isinstance(result, CalibrantError):
        raise copy.copy(result)  # Many calls may share one cause.
    return result


def _predicted(call: Call, result: Result) -> Prediction:
    return _single.prediction_of(_answer(result).predict)


def _observed(call: Call, result: Result) -> pb.ObserveResponse:
    # A part of a message would keep the whole of it alive.
    response = _answer(result).observe
    return pb.ObserveResponse(repeat=response.repeat, corrected=response.corrected)


def _discarded(call: Call, result: Result) -> list[str]:
    rows = _answer(result).discard.results
    return [pb.RowResult.Name(row).removeprefix("ROW_RESULT_") for row in rows]


def _settle(ended: list[tuple[Call, Result]]) -> None:
    for call, result in ended:
        if call.future.cancelled():
            continue
        try:
            value = call.convert(call, result)
        except Exception as error:
            call.future.set_exception(error)
        else:
            call.future.set_result(value)


class _Exchange:
    def __init__(self, transport: Transport, max_in_flight: int) -> None:
        if not isinstance(max_in_flight, int) or max_in_flight < 1:
            raise InvalidArgumentError(f"max_in_flight is a positive count, not {max_in_flight!r}")
        self._transport = transport
        self._courier = Courier(transport, max_in_flight, self._deliver)

    def _deliver(self, ended: list[tuple[Call, Result]]) -> None:
        _settle(ended)

    def _call(
        self,
        stream_id: str,
        message: ExchangeCall,
        convert: Callable[[Call, Result], object],
        timeout: float | None = None,
    ) -> Call:
        now = clock.monotonic()
        return Call(message, stream_id, now, now + (timeout or self._transport.timeout), convert)

    def _predict(self, request: pb.PredictRequest) -> Call:
        timeout = self._transport.fallback_timeout if request.HasField("score") else None
        convert = _predicted if timeout is None else self._predicted_or_score
        return self._call(request.stream_id, ExchangeCall(predict=request), convert, timeout)

    def _predicted_or_score(self, call: Call, result: Result) -> Prediction:
        if isinstance(result, UnavailableError):
            self._transport.note_fallback(result)
            return _single.fallback_for(call.message.predict)
        self._transport.note_fallback(None)
        return _predicted(call, result)

    def _observe(self, request: pb.ObserveRequest) -> Call:
        call = self._call(request.stream_id, ExchangeCall(observe=request), _observed)
        call.outcome_of = request.event_id
        return call

    def _discard(self, stream_id: str, event_ids: Iterable[str | int], time: Time | None) -> Call:
        ids, known = _single.discard_arguments(event_ids, time)
        request = pb.DiscardRequest(stream_id=stream_id, event_ids=ids, time=known)
        return self._call(stream_id, ExchangeCall(discard=request), _discarded)


class Exchange(_Exchange):
    """Single calls at close to the speed of batches. Client.exchange() makes one.

    Each method gives a future of what the client's would give, with the same timeout, retries and
    fallback. The calls of one stream are applied in the order in which they were made. Threads can
    share an exchange, but processes cannot. A future's callbacks must not wait for another future.
    """

    def predict(
        self,
        stream_id: str,
        score: float | None = None,
        attributes: Mapping[str, object] | None = None,
        *,
        features: Mapping[str, float | None] | None = None,
        event_id: str | int | None = None,
        time: Time | None = None,
        due_time: Time | None = None,
    ) -> Future[Prediction]:
        """As Client.predict()."""
        request = _single.predict(stream_id, score, attributes, features, event_id, time, due_time)
        return self._submit(self._predict(request))

    def observe(
        self,
        stream_id: str,
        event_id: str | int,
        outcome: float,
        *,
        weight: float | None = None,
        time: Time | None = None,
        correct: bool = False,
    ) -> Future[pb.ObserveResponse]:
        """As Client.observe()."""
        request = _single.observe(stream_id, event_id, outcome, weight, time, correct)
        return self._submit(self._observe(request))

    def discard(
        self, stream_id: str, event_ids: Iterable[str | int], *, time: Time | None = None
    ) -> Future[list[str]]:
        """As Client.discard(), but the ids must fit in one batch."""
        return self._submit(self._discard(stream_id, event_ids, time))

    def close(self) -> None:
        """Waits until every call has ended, and ends the connection."""
        self._courier.close()

    def __enter__(self) -> "Exchange":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _submit(self, call: Call) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()  # A call cannot be taken back.
        call.future = future
        self._courier.submit(call, wait_for_room=True)
        return future


class AsyncExchange(_Exchange):
    """An Exchange for the tasks of one event loop. AsyncClient.exchange() makes one.

    Its calls are coroutines, applied in the order in which they begin to run. One whose task is
    cancelled may still be applied.
    """

    def __init__(self, transport: Transport, max_in_flight: int) -> None:
        self._loop = asyncio.get_running_loop()
        super().__init__(transport, max_in_flight)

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
        """As AsyncClient.predict()."""
        request = _single.predict(stream_id, score, attributes, features, event_id, time, due_time)
        return cast(Prediction, await self._submit(self._predict(request)))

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
        """As AsyncClient.observe()."""
        request = _single.observe(stream_id, event_id, outcome, weight, time, correct)
        return cast(pb.ObserveResponse, await self._submit(self._observe(request)))

    async def discard(
        self, stream_id: str, event_ids: Iterable[str | int], *, time: Time | None = None
    ) -> list[str]:
        """As AsyncClient.discard(), but the ids must fit in one batch."""
        return cast(list[str], await self._submit(self._discard(stream_id, event_ids, time)))

    async def close(self) -> None:
        """Waits until every call has ended, and ends the connection."""
        await asyncio.to_thread(self._courier.close)

    async def __aenter__(self) -> "AsyncExchange":
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    def _submit(self, call: Call) -> asyncio.Future[Any]:
        if asyncio.get_running_loop() is not self._loop:
            raise RuntimeError("an AsyncExchange serves one event loop: make one for each")
        future = call.future = self._loop.create_future()
        # Its task holds the call anyway, so it can as well wait for room in the ledger.
        self._courier.submit(call, wait_for_room=False)
        return future

    def _deliver(self, ended: list[tuple[Call, Result]]) -> None:
        with contextlib.suppress(RuntimeError):  # The loop is closed, and nobody waits.
            self._loop.call_soon_threadsafe(_settle, ended)
