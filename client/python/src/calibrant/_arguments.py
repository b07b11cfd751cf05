"""Reads the arguments of a single call, and names the one that is wrong."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from calibrant import _values
from calibrant._errors import InvalidArgumentError
from calibrant._text import attribute_text
from calibrant._values import number

T = TypeVar("T")


def named(name: str, convert: Callable[[object], T], value: object) -> T:
    try:
        return convert(value)
    except InvalidArgumentError as error:
        raise InvalidArgumentError(f"{name}: {error}") from None


def _by_name(
    kind: str, convert: Callable[[object], T], values: Mapping[str, object] | None
) -> dict[str, T]:
    if values is None:
        return {}
    if not hasattr(values, "items"):
        raise InvalidArgumentError(f"{kind}s must be a dict by name, not {type(values).__name__}")
    return {str(name): named(f"{kind} {name!r}", convert, value) for name, value in values.items()}


def _score(score: object) -> float | None:
    if score is None:
        return None
    value = named("score", _values.SCORE.read, score)
    if not _values.SCORE.low <= value <= _values.SCORE.high:
        hint = " (pass None for no score)" if math.isnan(value) else ""
        raise InvalidArgumentError(f"score: {_values.SCORE.rule}, not {value}{hint}")
    return value


def inputs(
    score: object, attributes: Mapping[str, object] | None, features: Mapping[str, object] | None
) -> dict[str, Any]:
    return {
        "score": _score(score),
        "attributes": _by_name("attribute", attribute_text, attributes),
        "features": _by_name("feature", number, features),
    }


def yes_or_no(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InvalidArgumentError(f"{name} is True or False, not {value!r}")
    return bool(value)
