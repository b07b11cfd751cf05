"""The calls of an exchange that have not ended: which may be sent, and which must go again.

When a call is to go again, its stream's later calls are held until all that were sent have come
back, and then leave in their first order. Other streams go on. It has no gRPC, clock or lock.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from calibrant._errors import CalibrantError, DeadlineExceededError, UnavailableError
from calibrant._transport import Backoff
from calibrant.v1.exchange_pb2 import ExchangeAnswer, ExchangeCall

Result = ExchangeAnswer | CalibrantError

_FRAMING_BYTES = 32
_LONGEST_TIMEOUT_MS = 2**32 - 1


@dataclass(slots=True, eq=False)
class Call:
    message: ExchangeCall
    stream_id: str
    start: float
    deadline: float
    convert: Callable[["Call", Result], object]  # Gives what the caller gets, or raises it.
    future: Any = None
    outcome_of: str | None = None  # The event's id, if this is an Observe.
    tag: int = 0
    failure: CalibrantError | None = None  # Of its last attempt.


@dataclass(slots=True, eq=False)
class _Lane:
    calls: int = 0
    sent: int = 0
    sent_outcomes: dict[str, int] = field(default_factory=dict)  # How many, by event.
    held: list[int] = field(default_factory=list)
    resume: float = 0
    backoff: Backoff = field(default_factory=Backoff)


class Ledger:
    def __init__(self, most_sent: int) -> None:
        self.earliest_deadline = math.inf  # No call's comes before it.
        self.ended: list[tuple[Call, Result]] = []  # For the owner to take away.
        self._most_sent = most_sent
        self._calls: dict[int, Call] = {}  # By tag, which is their order.
        self._sent: set[int] = set()
        self._unsent: deque[int] = deque()  # Like `held`, it may name calls that have ended.
        self._lanes: dict[str, _Lane] = {}
        self._holding: set[_Lane] = set()
        self._last_tag = 0

    def __len__(self) -> int:
        return len(self._calls)

    def add(self, call: Call) -> None:
        call.tag = call.message.tag = self._last_tag = self._last_tag + 1
        if call.stream_id not in self._lanes:
            self._lanes[call.stream_id] = _Lane()
        self._lanes[call.stream_id].calls += 1
        self._calls[call.tag] = call
        self._unsent.append(call.tag)
        self.earliest_deadline = min(self.earliest_deadline, call.deadline)

    def take(self, now: float, most_bytes: int) -> list[ExchangeCall]:
        """The calls to send now: at most so many bytes, or one call."""
        self._resume(now)
        messages: list[ExchangeCall] = []
        while self._unsent and len(self._sent) < self._most_sent:
            if (call := self._calls.get(self._unsent.popleft())) is None:
                continue
            lane, message, event = self._lanes[call.stream_id], call.message, call.outcome_of
            # An outcome that went again after its correction would be refused, or would undo it.
            if lane.held or (event in lane.sent_outcomes and message.observe.correct):
                self._hold(call, lane)
                continue
            most_bytes -= message.ByteSize() + _FRAMING_BYTES
            if most_bytes < 0 and messages:
                self._unsent.appendleft(call.tag)
                break
            message.timeout_ms = int(
                min(max(0, call.deadline - now) * 1000 + 1, _LONGEST_TIMEOUT_MS)
            )
            message.follows = lane.sent > 0
            lane.sent += 1
            if event is not None:
                lane.sent_outcomes[event] = lane.sent_outcomes.get(event, 0) + 1
            self._sent.add(call.tag)
            call.failure = None
            messages.append(message)
        return messages

    def answer(self, tag: int, result: Result, now: float) -> None:
        """Takes what has become of a call that was sent."""
        if tag not in self._sent:
            return
        call = self._calls[tag]
        lane = self._lanes[call.stream_id]
        if not isinstance(result, UnavailableError):
            lane.backoff.reset()
            self._end(call, result)
            return
        self._take_back(call, lane)
        call.failure = result
        if lane.resume <= now:
            lane.resume = now + lane.backoff.next()
        self._hold(call, lane)

    def rewind(self, cause: CalibrantError | None = None) -> None:
        """The calls that were sent will get no answer, so all are to go again."""
        for call in self._calls.values():
            self._take_back(call, self._lanes[call.stream_id])
            call.failure = cause
        while self._holding:
            self._holding.pop().held.clear()
        self._unsent = deque(self._calls)

    def expire(self, now: float) -> bool:
        """Ends the calls whose time is up, and says whether any of them had been sent."""
        if now < self.earliest_deadline:
            return False
        sent = len(self._sent)
        for call in [call for call in self._calls.values() if call.deadline <= now]:
            self._end(call, call.failure or too_late())
        self.earliest_deadline = min((c.deadline for c in self._calls.values()), default=math.inf)
        return len(self._sent) < sent

    def fail_started_by(self, time: float, error: CalibrantError) -> None:
        for call in [call for call in self._calls.values() if call.start <= time]:
            self._end(call, error)

    def fail_largest_sent(self, error: CalibrantError) -> None:
        if self._sent:
            calls = (self._calls[tag] for tag in self._sent)
            self._end(max(calls, key=lambda call: call.message.ByteSize()), error)

    def _hold(self, call: Call, lane: _Lane) -> None:
        lane.held.append(call.tag)
        self._holding.add(lane)

    def _resume(self, now: float) -> None:
        for lane in [lane for lane in self._holding if not lane.sent and lane.resume <= now]:
            self._unsent.extendleft(sorted(lane.held, reverse=True))
            lane.held.clear()
            self._holding.remove(lane)

    def _take_back(self, call: Call, lane: _Lane) -> None:
        if call.tag not in self._sent:
            return
        self._sent.remove(call.tag)
        lane.sent -= 1
        if (event := call.outcome_of) is not None and (left := lane.sent_outcomes.pop(event) - 1):
            lane.sent_outcomes[event] = left

    def _end(self, call: Call, result: Result) -> None:
        lane = self._lanes[call.stream_id]
        self._take_back(call, lane)
        del self._calls[call.tag]
        lane.calls -= 1
        if not lane.calls:
            del self._lanes[call.stream_id]
            self._holding.discard(lane)
        self.ended.append((call, result))


def too_late() -> CalibrantError:
    return DeadlineExceededError(
        "the server did not answer in time. Raise the client's timeout, or send the call again "
        "with the same ids."
    )
