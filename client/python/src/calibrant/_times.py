"""Turns the caller's times into microseconds of Unix time, in one way for calls and tables."""

import datetime
import math
import numbers
import re
import time
from typing import Any, Protocol

from google.protobuf.timestamp_pb2 import Timestamp

from calibrant._errors import InvalidArgumentError
from calibrant._values import is_arrow_scalar, is_missing


class _NumPyScalar(Protocol):
    @property
    def dtype(self) -> object: ...


# A datetime or a date, pandas' and NumPy's included, or ISO 8601 text. Naive means UTC.
Time = datetime.date | Timestamp | str | _NumPyScalar

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
_MICROSECOND = datetime.timedelta(microseconds=1)
_LAST = (datetime.datetime.max - _EPOCH.replace(tzinfo=None)) // _MICROSECOND
_DAY = 86_400

# fromisoformat alone reads less than this before Python 3.11, and since then reads some Unix times
# as dates.
_ISO = re.compile(
    r"(?P<date>\d{4}-\d\d-\d\d)"
    r"(?:[T ](?P<minute>\d\d:\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?:Z|UTC|(?P<zone_hours>[+-]\d\d)(?::?(?P<zone_minutes>\d\d))?)?)?",
    re.ASCII | re.IGNORECASE,
)


def _parse(text: str) -> datetime.datetime:
    if not (parts := _ISO.fullmatch(text)):
        raise InvalidArgumentError(
            f"{text!r} is not a time such as '2024-03-14T21:05:00Z' or '2024-03-14': "
            "convert it with pandas.to_datetime or datetime.strptime"
        )
    fraction = (parts["fraction"] or "")[:6].ljust(6, "0")
    clock = f"{parts['minute'] or '00:00'}:{parts['second'] or '00'}.{fraction}"
    zone = f"{parts['zone_hours'] or '+00'}:{parts['zone_minutes'] or '00'}"
    try:
        return datetime.datetime.fromisoformat(f"{parts['date']}T{clock}{zone}")
    except ValueError as error:
        raise InvalidArgumentError(f"{text!r} is not a time: {error}") from None


def _from_numpy(value: Any) -> int | None:
    if value != value:
        return None
    # item() gives a datetime or a date if one holds the value, and otherwise a count of its unit.
    if isinstance(item := value.item(), datetime.date):
        return unix_micros(item)
    if value.dtype.name.endswith(("ns]", "ps]", "fs]", "as]")):
        return int(value.astype("datetime64[us]").astype("int64"))
    return -1 if item < 0 else _LAST + 1  # A cast would wrap around.


def unix_micros(value: Any) -> int | None:
    """A time in whole microseconds, rounded down, with None for a missing one."""
    if is_arrow_scalar(value):
        value = value.as_py()
    if is_missing(value):
        return None
    if isinstance(value, str):
        return unix_micros(_parse(value.strip())) if value.strip() else None
    if isinstance(value, datetime.datetime):
        if value.utcoffset() is None:
            value = value.replace(tzinfo=datetime.timezone.utc)
        return int((value - _EPOCH) // _MICROSECOND)
    if isinstance(value, datetime.date):
        return (value - _EPOCH.date()) // _MICROSECOND
    if isinstance(value, Timestamp):
        return value.ToMicroseconds()
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind == "M" and getattr(value, "ndim", None) == 0:
        return _from_numpy(value)
    if kind != "m" and isinstance(value, numbers.Real):
        if math.isnan(value):
            return None
        raise InvalidArgumentError(
            f"the number {value} could be a time in any unit: convert it, as with "
            "pandas.to_datetime(..., unit='s') or datetime.fromtimestamp(..., timezone.utc)"
        )
    raise InvalidArgumentError(f"expected a datetime or ISO 8601 text, not {type(value).__name__}")


def as_text(value: object) -> str:
    """A time in RFC 3339 and UTC, or at midnight its date alone. Empty for a missing one."""
    if (micros := unix_micros(value)) is None:
        return ""
    try:
        moment = (_EPOCH + micros * _MICROSECOND).replace(tzinfo=None)
    except OverflowError:
        raise InvalidArgumentError(f"{value!r} is not in the years 1 to 9999") from None
    return f"{moment.isoformat()}Z".removesuffix("T00:00:00Z")


def first_fault(times: list[int | None], *, is_due: bool) -> tuple[int, str] | None:
    """The first row that a server is sure to refuse, and why.

    The server's limit is five minutes ahead of its own clock, which this machine's may not match.
    """
    last = _LAST if is_due else int((time.time() + _DAY) * 1e6)
    for row, micros in enumerate(times):
        if micros is not None and not 0 <= micros <= last:
            too_late = "after the year 9999" if is_due else "in the future"
            return row, f"the time is {'before 1970' if micros < 0 else too_late}"
    return None


def timestamp(value: object, *, is_due: bool = False) -> Timestamp | None:
    if (micros := unix_micros(value)) is None:
        return None
    if fault := first_fault([micros], is_due=is_due):
        raise InvalidArgumentError(f"{fault[1]}: {value}")
    return Timestamp(seconds=micros // 1_000_000, nanos=micros % 1_000_000 * 1000)
