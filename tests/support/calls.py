"""Small aids for making calls and judging their results."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import grpc

T = TypeVar("T")


def wait_until(condition: Callable[[], T], what: str, seconds: float = 60) -> T:
    """Polls until `condition` gives something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {seconds} s for {what}")
        time.sleep(0.02)
    return result


def bearer(token: str) -> list[tuple[str, str]]:
    """The metadata that presents `token`."""
    return [("authorization", f"Bearer {token}")]


def reason_of(error: Any) -> str | None:
    """The `calibrant-reason` trailer of a failed call."""
    return dict(error.trailing_metadata() or ()).get("calibrant-reason")


def refusal(method: Callable[..., Any], request: Any, **options: Any) -> Any:
    """Makes a call that must fail, and returns its error."""
    try:
        response = method(request, **options)
        if hasattr(response, "__next__"):
            list(response)
    except grpc.RpcError as error:
        return error
    raise AssertionError("the call was not refused")


def assert_refused(error: Any, code: str, reason: str, *words: str) -> None:
    """Checks a failed call's code and reason, and that its message has each of `words`."""
    assert (error.code().name, reason_of(error)) == (code, reason), error.details()
    for word in words:
        assert word in error.details(), error.details()
