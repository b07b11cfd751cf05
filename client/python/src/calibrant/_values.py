"""Turns the caller's values into the API's numbers, in one way for calls and tables."""

import datetime
import math
import re
import secrets
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from calibrant._errors import InvalidArgumentError

T = TypeVar("T")

# The words that `calibrant replay` reads in a cell.
_MISSING_WORDS = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n"}
_OUTCOME_WORDS = {
    **dict.fromkeys(["true", "yes", "t", "y", "wahr", "vrai", "verdadero", "vero"], 1.0),
    **dict.fromkeys(["false", "no", "f", "n", "falsch", "faux", "falso"], 0.0),
}
_WRITTEN_PROBABILITY = re.compile(r"(\d*[.,]?\d+)\s*(%?)", re.ASCII)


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


def is_arrow_scalar(value: object) -> bool:
    pyarrow = sys.modules.get("pyarrow")
    return pyarrow is not None and isinstance(value, getattr(pyarrow, "Scalar", ()))


def time_kind(value: object) -> str:
    """As NumPy names them: "M" for a date with a time, "m" for a duration. Otherwise empty."""
    if isinstance(value, datetime.datetime | datetime.timedelta):
        return "M" if isinstance(value, datetime.datetime) else "m"
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    return kind if kind in ("m", "M") else ""


def number(value: Any) -> float:
    """A value as a float, with NaN for a missing one."""
    if type(value) is float:
        return value
    if is_arrow_scalar(value):
        value = value.as_py()
    if is_missing(value) or (isinstance(value, str) and value.strip().lower() in _MISSING_WORDS):
        return math.nan
    if not time_kind(value):
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
    raise InvalidArgumentError(f"{value!r} is not a number")


def probability(value: object) -> float:
    """As number, but text may also be such as "0,125" or "12.5%"."""
    if isinstance(value, str) and (parts := _WRITTEN_PROBABILITY.fullmatch(value.strip())):
        return float(parts[1].replace(",", ".") + ("e-2" if parts[2] else ""))
    return number(value)


def outcome(value: Any) -> float:
    """As probability, but text may also be such as "yes" or "False"."""
    if is_arrow_scalar(value):
        value = value.as_py()
    if isinstance(value, str) and (word := value.strip().lower()) in _OUTCOME_WORDS:
        return _OUTCOME_WORDS[word]
    try:
        return probability(value)
    except InvalidArgumentError:
        raise InvalidArgumentError(
            f"{value!r} is not an outcome: give 1 or 0, true or false, yes or no, or a number in "
            "[0, 1]"
        ) from None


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
    read: Callable[[object], float] = number

    def first_outside(self, values: list[float]) -> int | None:
        low, high = self.low, self.high
        return next((row for row, v in enumerate(values) if v < low or v > high), None)


_LARGEST = sys.float_info.max
SCORE = Range(-1e-6, 1 + 1e-6, "a score is a probability in [0, 1]", probability)
OUTCOME = Range(0, 1, "an outcome is in [0, 1]", outcome)
WEIGHT = Range(math.ulp(0), _LARGEST, "a weight is positive and finite")
PAST_WEIGHT = Range(0, _LARGEST, "a weight is finite, and not below 0")
FEATURE = Range(-_LARGEST, _LARGEST, "a feature is finite")
