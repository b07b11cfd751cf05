"""Deadlines, retries and the token: what every call goes through."""

import logging
import random
import time
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message

from calibrant._channel import Channel
from calibrant._errors import DeadlineExceededError, UnavailableError, from_rpc_error

T = TypeVar("T")
M = TypeVar("M", bound=Message)

SERVICE = "/calibrant.v1.CalibrationService/"
_FIRST_PAUSE = 0.025
_LONGEST_PAUSE = 1.0
_PATIENT_TIMEOUTS = 20

_log = logging.getLogger("calibrant")
# Not the module's shared generator, whose sequence the caller may have seeded.
_jitter = random.SystemRandom()


class Backoff:
    """The pauses between attempts, which grow and are partly random."""

    _longest = _FIRST_PAUSE

    def next(self) -> float:
        pause = self._longest * _jitter.uniform(0.5, 1)
        self._longest = min(2 * self._longest, _LONGEST_PAUSE)
        return pause

    def reset(self) -> None:
        self._longest = _FIRST_PAUSE


@dataclass(frozen=True)
class Attempt:
    """One try at a call."""

    deadline: float  # By time.monotonic.
    is_retry: bool = False


@dataclass
class Transport:
    """A channel with the client's settings, and what it has learned of the server."""

    channel: Channel
    metadata: tuple[tuple[str, str], ...]
    timeout: float
    transfer_timeout: float
    fallback_timeout: float | None  # None if the client does not fall back.
    max_batch_rows: int
    max_batch_bytes: int
    has_answered: bool = False
    _is_falling_back: bool = False

    async def call(self, method: str, request: Message, response: type[M]) -> M:
        """A call that is safe to repeat, with its retries."""
        return await self.retry(lambda attempt: self.once(attempt, method, request, response))

    async def call_patiently(self, method: str, request: Message, response: type[M]) -> M:
        """As `call`, for a Backfill that may wait for trees to be fitted.

        An attempt may take many times the timeout, and the time for retries runs from the first
        failure.
        """

        def send() -> Awaitable[M]:
            attempt = Attempt(time.monotonic() + _PATIENT_TIMEOUTS * self.timeout)
            return self.once(attempt, method, request, response)

        try:
            return await send()
        except DeadlineExceededError:
            raise
        except UnavailableError:
            return await self.retry(lambda _: send())

    async def call_or_fall_back(self, method: str, request: Message, response: type[M]) -> M | None:
        """As `call`, but gives None for no answer if the client is set to fall back."""
        if self.fallback_timeout is None:
            return await self.call(method, request, response)

        def send(attempt: Attempt) -> Awaitable[M]:
            return self.once(attempt, method, request, response)

        try:
            # During an outage each prediction would otherwise wait out the whole timeout.
            if self._is_falling_back:
                answer = await send(Attempt(time.monotonic() + self.fallback_timeout))
            else:
                answer = await self.retry(send, self.fallback_timeout)
        except UnavailableError as error:
            self.note_fallback(error)
            return None
        self.note_fallback(None)
        return answer

    def note_fallback(self, cause: UnavailableError | None) -> None:
        """Takes why a prediction fell back, or None if it did not. Warns once for each outage."""
        if cause is not None and not self._is_falling_back:
            _log.warning("Falling back to the caller's scores: %s", cause)
        self._is_falling_back = cause is not None

    async def retry(
        self, send: Callable[[Attempt], Awaitable[T]], timeout: float | None = None
    ) -> T:
        """Runs `send` until the server answers or the time is up."""
        start = time.monotonic()
        deadline = start + (timeout or self.timeout)
        backoff = Backoff()
        failure: UnavailableError | None = None
        while True:
            try:
                return await send(Attempt(deadline, is_retry=failure is not None))
            except UnavailableError as error:
                # The deadline that ends a wait for the server says less than the failure before.
                if failure is None or not isinstance(error, DeadlineExceededError):
                    failure = error
            limit = deadline
            if not self.has_answered:
                limit = min(deadline, start + self.channel.endpoint.connect_timeout)
            wait = backoff.next()
            if time.monotonic() + wait >= limit:
                raise failure
            await self.channel.sleep(wait)

    async def once(self, attempt: Attempt, method: str, request: Message, response: type[M]) -> M:
        answer = await self.exchange(attempt, SERVICE + method, request.SerializeToString())
        return response.FromString(answer)

    async def exchange(self, attempt: Attempt, path: str, request: bytes) -> bytes:
        return await self._translate(
            self.channel.unary(
                path,
                request,
                metadata=self.metadata,
                timeout=max(0, attempt.deadline - time.monotonic()),
                # Goes the moment that a restarted server is back.
                wait_for_ready=attempt.is_retry and self.has_answered,
            )
        )

    async def upload(self, method: str, requests: Iterator[Message], response: type[M]) -> M:
        serialised = (request.SerializeToString() for request in requests)
        call = self.channel.upload(SERVICE + method, serialised, **self._transfer_options())
        return response.FromString(await self._translate(call))

    async def download(
        self, method: str, request: Message, receive: Callable[[bytes], object]
    ) -> None:
        await self._translate(
            self.channel.download(
                SERVICE + method, request.SerializeToString(), receive, **self._transfer_options()
            )
        )

    def _transfer_options(self) -> dict[str, Any]:
        return {"metadata": self.metadata, "timeout": self.transfer_timeout}

    async def _translate(self, call: Awaitable[T]) -> T:
        try:
            answer = await call
        except grpc.RpcError as error:
            failure = from_rpc_error(error, self.channel.endpoint.server)
            self.has_answered |= bool(failure.reason)
            raise failure from None
        self.has_answered = True
        return answer
