"""Exchanges made with the generated stub alone."""

import queue
from collections.abc import Iterable
from typing import Any

import grpc
from calibrant.v1 import exchange_pb2, reason_pb2


class Refused(grpc.RpcError):
    """The refusal of a call in an exchange, as the error of a single call."""

    def __init__(self, refusal: Any) -> None:
        self._refusal = refusal

    def code(self) -> grpc.StatusCode:
        return next(code for code in grpc.StatusCode if code.value[0] == self._refusal.code)

    def details(self) -> str:
        return str(self._refusal.message)

    def trailing_metadata(self) -> Any:
        name = reason_pb2.Reason.Name(self._refusal.reason)
        return [("calibrant-reason", name.removeprefix("REASON_"))]


def message(*requests: Any, first_tag: int = 0) -> Any:
    """Predict, Observe and Discard requests as one message, tagged in their order."""
    calls = [
        {"tag": tag, request.DESCRIPTOR.name.removesuffix("Request").lower(): request}
        for tag, request in enumerate(requests, first_tag)
    ]
    return exchange_pb2.ExchangeRequest(calls=calls)


def in_order(responses: Iterable[Any]) -> list[Any]:
    """Each call's response or refusal, by tag."""
    answers = sorted((a for r in responses for a in r.answers), key=lambda answer: answer.tag)
    return [getattr(answer, answer.WhichOneof("result")) for answer in answers]


def exchange(stub: Any, *requests: Any, **options: Any) -> list[Any]:
    """Makes the calls on an exchange of their own."""
    return in_order(stub.Exchange(iter([message(*requests)]), **options))


class OpenExchange:
    """An exchange that stays open, for one call at a time."""

    def __init__(self, stub: Any, **options: Any) -> None:
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.responses = stub.Exchange(iter(self._messages.get, None), **options)

    def __enter__(self) -> "OpenExchange":
        return self

    def __exit__(self, *_: object) -> None:
        self._messages.put(None)
        self.responses.cancel()

    def call(self, request: Any) -> Any:
        self._messages.put(message(request))
        return in_order([next(self.responses)])[0]
