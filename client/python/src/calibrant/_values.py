"""Turns the caller's values into the API's text and numbers, in one way for calls and tables."""

import datetime
import enum
import math
import numbers
import secrets
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, is_dataclass
from typing import Any, TypeVar

from calibrant._errors import InvalidArgumentError

T = TypeVar("T")

_SPACES = " \t\n\v\f\r\xa0\u202f\u3000\ufeff" + "".join(map(chr, range(0x2000, 0x200C)))


def new_event_id() -> str:
    """128 random bits as text."""
    return secrets.token_hex(16)


def new_event_ids(count: int) -> list[str]:
    """Ids with one random prefix, which are far cheaper to make than as many random ones."""
    prefix = new_event_id()[:24]
    return [f"{prefix}{row:08x}" for row in range(count)]


def is_missing(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT))


def _is_moment(value: object) -> bool:
    numpy_kind = getattr(getattr(value, "dtype", None), "kind", None)
    return isinstance(value, datetime.datetime | datetime.timedelta) or numpy_kind in ("m", "M")


def attribute_text(value: object) -> str:
    """The text that is sent for an attribute's value.

    None, NaN and pandas' missing values give "", which is a missing attribute. A whole number has
    no decimal point, since pandas turns a column of integers into floats once it has a gap. Spaces
    at either end are dropped, as `calibrant replay` drops them from a cell.
    """
    return exact_text(value).strip(_SPACES)


def exact_text(value: object) -> str:
    """As attribute_text, but with its spaces: for ids, which other programs must match."""
    if type(value) in (str, int):
        return str(value)
    if isinstance(value, enum.Enum):
        return exact_text(value.value)
    if isinstance(value, str):
        return str(value)
    if is_missing(value):
        return ""
    if _is_moment(value):
        raise InvalidArgumentError(f"{value!r} can be written in many ways: format it as text")
    if isinstance(value, Collection) or is_dataclass(value):
        raise InvalidArgumentError(f"expected text or a number, not {type(value).__name__}")
    if (pandas := sys.modules.get("pandas")) is not None and isinstance(value, pandas.Interval):
        # The ends of pd.cut's intervals also turn into floats once their column has a gap.
        written = str(value)
        return f"{written[0]}{exact_text(value.left)}, {exact_text(value.right)}{written[-1]}"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        real = float(value)
        if math.isnan(real):
            return ""
        if real.is_integer():
            return str(int(real))
    return str(value)


def number(value: Any) -> float:
    """A value as a float, with NaN for a missing one."""
    if type(value) is float:
        return value
    if is_missing(value) or (isinstance(value, str) and not value.strip()):
        return math.nan
    if not _is_moment(value):
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
    raise InvalidArgumentError(f"{value!r} is not a number")


def several(name: str, values: Iterable[T]) -> list[T]:
    """The values as a list. A string would pass for a list of letters, and a dict of keys."""
    if isinstance(values, Mapping):
        raise InvalidArgumentError(f"{name} must be a list, not a dict")
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InvalidArgumentError(f"{name} must be a list: write [{values!r}]")
    return list(values)


@dataclass(frozen=True)
class Range:
    """What the server accepts in a column of numbers, where NaN is an absent value.

    The client checks it too, so that a batch sent in pieces is still refused whole.
    """

    low: float
    high: float
    rule: str

    def first_outside(self, values: list[float]) -> int | None:
        low, high = self.low, self.high
        return next((row for row, v in enumerate(values) if v < low or v > high), None)


_LARGEST = sys.float_info.max
SCORE = Range(-1e-6, 1 + 1e-6, "a score is a probability in [0, 1]")
OUTCOME = Range(0, 1, "an outcome is in [0, 1]")
WEIGHT = Range(math.ulp(0), _LARGEST, "a weight is positive and finite")
FEATURE = Range(-_LARGEST, _LARGEST, "a feature is finite")
