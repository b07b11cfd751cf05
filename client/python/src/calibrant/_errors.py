"""The exceptions, chosen by what the caller should do next."""

import sys
import warnings
from typing import Any

import grpc


class CalibrantWarning(UserWarning):
    """The input was taken as it is, and may not be what was meant."""


def warn(message: str) -> None:
    """Warns at the caller's own line, however deep in this package the cause was seen."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("calibrant."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CalibrantWarning, stacklevel=level)


class CalibrantError(Exception):
    """A call failed. The message says why, and what to do.

    Attributes:
        code: the gRPC status.
        reason: the server's stable reason, such as "STREAM_NOT_FOUND"; empty if it gave none.
        rows_applied: how many leading rows of a split batch had been acknowledged.
        partial: the results of those rows, as the call would have returned them, or None. For a
            history with times the leading rows are the earliest, and it has every row, with
            NOT_SENT for the others.
    """

    code = grpc.StatusCode.UNKNOWN
    reason = ""
    rows_applied = 0
    partial: Any = None


class InvalidArgumentError(CalibrantError, ValueError):
    """The input is wrong, and sending it again will not help."""

    code = grpc.StatusCode.INVALID_ARGUMENT


class NotFoundError(CalibrantError):
    """There is no such stream or event."""

    code = grpc.StatusCode.NOT_FOUND


class StreamNotFoundError(NotFoundError):
    """There is no such stream."""

    reason = "STREAM_NOT_FOUND"


class EventNotFoundError(NotFoundError):
    """The stream remembers no event with this id."""

    reason = "EVENT_NOT_FOUND"


class EventExpiredError(NotFoundError):
    """The event's outcome window has ended."""

    reason = "EVENT_EXPIRED"


class AlreadyExistsError(CalibrantError):
    """The id is taken."""

    code = grpc.StatusCode.ALREADY_EXISTS


class StreamExistsError(AlreadyExistsError):
    """A stream has this id."""

    reason = "STREAM_EXISTS"


class EventConflictError(AlreadyExistsError):
    """The event id is known with other content, or with another outcome."""

    reason = "EVENT_CONFLICT"


class InputsNotKeptError(CalibrantError):
    """The outcome is learned already, and cannot be corrected without its event's inputs."""

    code = grpc.StatusCode.FAILED_PRECONDITION
    reason = "INPUTS_NOT_KEPT"


class LimitError(CalibrantError):
    """A limit of the server was reached. The message names the setting that raises it."""

    code = grpc.StatusCode.RESOURCE_EXHAUSTED


class UnavailableError(CalibrantError):
    """No answer came, retries included. The call was applied wholly or not at all."""

    code = grpc.StatusCode.UNAVAILABLE


class DeadlineExceededError(UnavailableError):
    """The time allowed ran out while the call was under way."""

    code = grpc.StatusCode.DEADLINE_EXCEEDED


class UnauthenticatedError(CalibrantError):
    """The server wants a valid token."""

    code = grpc.StatusCode.UNAUTHENTICATED


class PermissionDeniedError(CalibrantError):
    """The token's role or stream prefix does not cover the call."""

    code = grpc.StatusCode.PERMISSION_DENIED


_ADVICE: dict[type[CalibrantError], str] = {
    StreamNotFoundError: "Check the id against list_streams(), or call ensure_stream() first",
    EventNotFoundError: (
        "Pass the event_id that predict() returned, on the same stream. "
        "If the outcome can overtake its prediction, send it again later"
    ),
    EventExpiredError: "If outcomes often come this late, raise outcome_window by update_stream()",
    StreamExistsError: "Choose another id, or call ensure_stream() to use the stream that exists",
    EventConflictError: "Give each event an id of its own. correct=True replaces an outcome",
    InputsNotKeptError: "For later events, call update_stream(..., keep_inputs=True)",
    UnavailableError: "It is safe to send the call again with the same ids",
    DeadlineExceededError: "Raise the client's timeout, or send the call again with the same ids",
    UnauthenticatedError: "Give the client a token from the server's file: Client(token=...)",
    PermissionDeniedError: "Use a token whose role and stream prefix cover the call",
}
_BY_REASON = {kind.reason: kind for kind in _ADVICE if kind.reason}
_BY_CODE = {kind.code: kind for kind in CalibrantError.__subclasses__() if not kind.reason}
_BY_CODE[DeadlineExceededError.code] = DeadlineExceededError
_CODES = {code.value[0]: code for code in grpc.StatusCode}


def _connection_broke(code: grpc.StatusCode, details: str) -> bool:
    """Whether this is one of gRPC's other names for a server that went away in mid-call."""
    if code in (grpc.StatusCode.UNKNOWN, grpc.StatusCode.INTERNAL):
        return "Stream removed" in details or "RST_STREAM" in details
    return code is grpc.StatusCode.CANCELLED


def _refusal_of_grpc(details: str) -> tuple[grpc.StatusCode, str, str]:
    """The code, reason and details of what the server's gRPC refuses before any handler runs."""
    if "larger than" in details:
        details += "; send less, or raise --max-message-bytes"
        return grpc.StatusCode.RESOURCE_EXHAUSTED, "MESSAGE_LIMIT", details
    details = f"the server's buffers are full ({details}); retry, or raise --max-in-flight-bytes"
    return grpc.StatusCode.UNAVAILABLE, "OVERLOADED", details


def from_rpc_error(error: grpc.RpcError, server: str) -> CalibrantError:
    """Translates a failed call to `server`."""
    code, details = error.code(), (error.details() or "").rstrip(". ")
    trailers: Any = error.trailing_metadata() or ()
    reason = next((str(value) for key, value in trailers if key == "calibrant-reason"), "")
    if not reason and _connection_broke(code, details):
        code = grpc.StatusCode.UNAVAILABLE
    elif not reason and code is grpc.StatusCode.RESOURCE_EXHAUSTED:
        code, reason, details = _refusal_of_grpc(details)
    return _error(code, reason, details, server)


def from_refusal(number: int, reason: str, details: str, server: str) -> CalibrantError:
    """Translates the refusal of one call in an exchange, whose code is a `number`."""
    return _error(_CODES.get(number, grpc.StatusCode.UNKNOWN), reason, details.rstrip(". "), server)


def _error(code: grpc.StatusCode, reason: str, details: str, server: str) -> CalibrantError:
    kind = _BY_REASON.get(reason) or _BY_CODE.get(code, CalibrantError)

    if kind is UnavailableError and not reason:
        details = (
            f"cannot reach {server} ({details}). Check that calibrant-server listens there, and "
            "that the client's TLS settings match the server's"
        )
    elif kind is DeadlineExceededError:
        details = f"{server} did not answer in time ({details})"
    elif code is grpc.StatusCode.UNIMPLEMENTED:
        details = f"{server} is not a Calibrant server, or is too old for this call ({details})"
    translated = kind(f"{details}. {_ADVICE[kind]}." if kind in _ADVICE else details)
    translated.code, translated.reason = code, reason
    return translated
