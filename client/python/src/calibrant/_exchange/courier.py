"""The threads of an exchange, which carry its calls to the server and their results back.

One keeps the time and starts connections, one for each connection reads, and gRPC's own writes.
"""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import grpc

from calibrant._errors import CalibrantError, UnavailableError, from_refusal, from_rpc_error
from calibrant._exchange.ledger import Call, Ledger, Result, too_late
from calibrant._transport import SERVICE, Backoff, Transport
from calibrant.v1 import reason_pb2
from calibrant.v1.exchange_pb2 import ExchangeAnswer, ExchangeRequest, ExchangeResponse

_MOST_MESSAGE_BYTES = 64 << 10  # Every server takes a message of this size.
_TICK = 0.02  # How often it looks for calls whose pause or whose time is up.
_TIME_OF_SINGLE_CALLS = 60  # The server may have been upgraded by then.
_TIME_TO_PART = 0.25
# A server that is merely slow keeps each cancelled exchange until its stream's turn comes, so a
# new one for every late call would use up --max-exchanges.
_LONGEST_SILENCE = 1
_REASONS = {number: name.removeprefix("REASON_") for name, number in reason_pb2.Reason.items()}


@dataclass(eq=False)
class _Connection:
    """One call of Exchange, or one spell of single calls."""

    heard_at: float  # Its last answer, or its opening.
    overdue: bool = False  # Since then, the time of a call that was sent has run out.
    call: Any = None


class Courier:
    """Thread-safe. `deliver` gets the calls that have ended, on any of its threads."""

    def __init__(
        self,
        transport: Transport,
        max_in_flight: int,
        deliver: Callable[[list[tuple[Call, Result]]], None],
    ) -> None:
        self._transport = transport
        self._endpoint = transport.channel.endpoint
        self._max_in_flight = max_in_flight
        self._deliver = deliver
        self._channel = self._endpoint.open(grpc)
        self._ledger = Ledger(max_in_flight)
        self._lock = threading.Lock()
        self._room = threading.Condition(self._lock)
        self._sendable = threading.Condition(self._lock)
        self._changed = threading.Condition(self._lock)
        self._connection: _Connection | None = None
        self._readers: list[threading.Thread] = []
        self._backoff = Backoff()
        self._reopen_at = self._singly_until = 0.0
        self._idle = self._closing = False
        self._keeper = threading.Thread(target=self._keep, name="calibrant-exchange", daemon=True)
        self._keeper.start()

    def submit(self, call: Call, *, wait_for_room: bool) -> None:
        with self._lock:
            # A future's callback must not wait for its own thread.
            has_room = (
                len(self._ledger) < self._max_in_flight
                or not wait_for_room
                or self._is_own_thread()
                or self._room.wait_for(
                    lambda: len(self._ledger) < self._max_in_flight,
                    min(call.deadline - call.start, threading.TIMEOUT_MAX),
                )
            )
            if self._closing:
                raise RuntimeError("the exchange is closed")
            if has_room:
                self._ledger.add(call)
                self._sendable.notify()
                if self._idle or self._connection is None:
                    self._changed.notify()
                return
        self._deliver([(call, too_late())])

    def close(self) -> None:
        """Waits until every call has ended."""
        with self._lock:
            self._closing = True
            self._changed.notify()
            if self._is_own_thread():
                return
        self._keeper.join()

    def _is_own_thread(self) -> bool:
        return threading.current_thread() in (self._keeper, *self._readers)

    def _keep(self) -> None:
        while self._tick():
            self._hand_over()
        # So that the server counts a call that ended well.
        for reader in self._readers:
            reader.join(_TIME_TO_PART)
        self._channel.close()
        for reader in self._readers:
            reader.join()

    def _tick(self) -> bool:
        with self._lock:
            self._idle = not self._ledger
            if self._idle and self._closing:
                self._disconnect()
                return False
            if self._idle or self._connection is not None or time.monotonic() < self._reopen_at:
                overdue = self._connection is not None and self._connection.overdue
                self._changed.wait(None if self._idle and not overdue else _TICK)
            self._idle = False
            now = time.monotonic()
            self._expire(now)
            if self._ledger and self._connection is None and now >= self._reopen_at:
                self._connection = _Connection(now)
                work = self._send_singly if now < self._singly_until else self._converse
                reader = threading.Thread(target=work, args=[self._connection], daemon=True)
                self._readers = [*filter(threading.Thread.is_alive, self._readers), reader]
                reader.start()
            self._sendable.notify()
            return True

    def _expire(self, now: float) -> None:
        any_sent = self._ledger.expire(now)
        if (connection := self._connection) is None:
            return
        connection.overdue |= any_sent
        # The server, or the way to it, may be dead with no sign of it.
        if connection.overdue and now >= connection.heard_at + _LONGEST_SILENCE:
            if connection.call is not None:
                connection.call.cancel()
            self._disconnect()

    def _disconnect(self, cause: CalibrantError | None = None) -> None:
        self._connection = None
        self._ledger.rewind(cause)
        self._sendable.notify_all()

    def _hand_over(self) -> None:
        with self._lock:
            ended, self._ledger.ended = self._ledger.ended, []
            self._room.notify(len(ended))
        if ended:
            self._deliver(ended)

    def _requests(self, connection: _Connection, most_bytes: int) -> Iterator[ExchangeRequest]:
        while True:
            with self._lock:
                while self._connection is connection:
                    if calls := self._ledger.take(time.monotonic(), most_bytes):
                        break
                    self._sendable.wait()
                else:
                    return
                request = ExchangeRequest(calls=calls)
            yield request

    def _converse(self, connection: _Connection) -> None:
        exchange = self._channel.stream_stream(
            SERVICE + "Exchange", ExchangeRequest.SerializeToString, ExchangeResponse.FromString
        )
        failure: CalibrantError = UnavailableError("the server ended the exchange")
        try:
            with self._lock:
                if self._connection is not connection:
                    return
                connection.call = exchange(
                    self._requests(connection, _MOST_MESSAGE_BYTES),
                    metadata=self._transport.metadata,
                    # Goes the moment that a restarted server is back.
                    wait_for_ready=self._transport.has_answered,
                )
            for response in connection.call:
                self._transport.has_answered = True
                self._settle(connection, [(a.tag, self._result_of(a)) for a in response.answers])
        except grpc.RpcError as error:
            failure = self._failure_of(error)
        with self._lock:
            if self._connection is connection:
                self._recover(failure, time.monotonic())
        self._hand_over()

    def _send_singly(self, connection: _Connection) -> None:
        for request in self._requests(connection, most_bytes=0):
            call, answer = request.calls[0], ExchangeAnswer()
            kind: Any = call.WhichOneof("request")
            result: Result = answer
            try:
                response = self._channel.unary_unary(SERVICE + kind.title())(
                    getattr(call, kind).SerializeToString(),
                    metadata=self._transport.metadata,
                    timeout=call.timeout_ms / 1000,
                )
                getattr(answer, kind).MergeFromString(response)
                self._transport.has_answered = True
            except grpc.RpcError as error:
                result = self._failure_of(error)
            self._settle(connection, [(call.tag, result)])
            with self._lock:
                if self._connection is connection and time.monotonic() >= self._singly_until:
                    self._disconnect()

    def _settle(self, connection: _Connection, results: list[tuple[int, Result]]) -> None:
        now = time.monotonic()
        with self._lock:
            if self._connection is not connection:
                return
            for tag, result in results:
                self._ledger.answer(tag, result, now)
            connection.heard_at, connection.overdue = now, False
            self._backoff.reset()
            self._sendable.notify()
        self._hand_over()

    def _recover(self, failure: CalibrantError, now: float) -> None:
        is_transient = isinstance(failure, UnavailableError)
        if failure.code is grpc.StatusCode.UNIMPLEMENTED:
            self._singly_until = now + _TIME_OF_SINGLE_CALLS
        elif failure.reason == "MESSAGE_LIMIT":
            self._ledger.fail_largest_sent(failure)
        elif not is_transient:
            self._ledger.fail_started_by(now, failure)
        else:
            if not self._transport.has_answered:
                self._ledger.fail_started_by(now - self._endpoint.connect_timeout, failure)
            self._reopen_at = now + self._backoff.next()
        self._disconnect(failure if is_transient else None)
        self._changed.notify()

    def _result_of(self, answer: ExchangeAnswer) -> Result:
        if not answer.HasField("refusal"):
            return answer
        refusal = answer.refusal
        reason = _REASONS.get(refusal.reason, "") if refusal.reason else ""
        return from_refusal(refusal.code, reason, refusal.message, self._endpoint.server)

    def _failure_of(self, error: grpc.RpcError) -> CalibrantError:
        failure = from_rpc_error(error, self._endpoint.server)
        self._transport.has_answered |= bool(failure.reason)
        return failure
