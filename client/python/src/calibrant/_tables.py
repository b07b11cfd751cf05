"""Reads columns from the caller's table, and gives results back in the same form."""

import abc
import difflib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from calibrant._errors import InvalidArgumentError
from calibrant._text import attribute_text, id_text
from calibrant._times import first_fault, unix_micros
from calibrant._values import Range

T = TypeVar("T")

# The columns of results that are not text.
RESULT_TYPES: dict[str, type] = {
    "probability": float,
    "mean_probability": float,
    "fallback": bool,
    "calibrated": bool,
}


def making_room(names: list[object], added: Iterable[str]) -> dict[str, str]:
    """New names for the columns whose own are wanted, as `calibrant replay --output` gives them."""
    renamed = {}
    for name in added:
        if name in names:
            renamed[name] = name
            while renamed[name] in names:
                renamed[name] = f"input_{renamed[name]}"
    return renamed


class Table(abc.ABC):
    """Named columns of equal length."""

    def __init__(self, names: Iterable[object], rows: int) -> None:
        self.names = list(names)
        self.rows = rows

    def attributes(self, name: str) -> list[str]:
        self._require(name)
        return self._attributes(name)

    def ids(self, name: str) -> list[str]:
        self._require(name)
        return self._ids(name)

    def numbers(self, name: str, allowed: Range) -> list[float]:
        """A column as floats, with NaN where a value is missing."""
        self._require(name)
        values = self._numbers(name, allowed.read)
        if (row := allowed.first_outside(values)) is not None:
            raise self.fault(name, row, f"{allowed.rule}, not {values[row]}")
        return values

    def times(self, name: str | None, *, is_due: bool = False) -> list[int | None] | None:
        """A column, if one is named, as microseconds, with None where a time is missing."""
        if name is None:
            return None
        self._require(name)
        times = self._times(name)
        if fault := first_fault(times, is_due=is_due):
            raise self.fault(name, *fault)
        return times

    def arrow(self, name: str) -> Any:
        """A column as an Arrow array, or None if it has no one type."""
        self._require(name)
        return self._arrow(name)

    def with_columns(self, columns: dict[str, Any]) -> Any:
        """The caller's table with these Arrow columns added, and input_ before a name they take."""
        return self._with_columns(making_room(self.names, columns), columns)

    def fault(self, name: str, row: int, cause: object) -> InvalidArgumentError:
        return InvalidArgumentError(f"column {name!r}, {self.describe(row)}: {cause}")

    @abc.abstractmethod
    def with_results(self, columns: dict[str, list[Any]]) -> Any:
        """The results of this table's first rows, or of all, in the caller's kind of table."""

    @abc.abstractmethod
    def _values(self, name: str) -> Iterable[object]: ...

    @abc.abstractmethod
    def _arrow(self, name: str) -> Any: ...

    @abc.abstractmethod
    def _with_columns(self, renamed: dict[str, str], columns: dict[str, Any]) -> Any: ...

    def describe(self, row: int) -> str:
        return f"row {row}"

    def _attributes(self, name: str) -> list[str]:
        return self._convert(name, attribute_text)

    def _ids(self, name: str) -> list[str]:
        return self._convert(name, id_text)

    def _numbers(self, name: str, read: Callable[[object], float]) -> list[float]:
        return self._convert(name, read)

    def _times(self, name: str) -> list[int | None]:
        return self._convert(name, unix_micros)

    def _convert(self, name: str, convert: Callable[[object], T]) -> list[T]:
        converted: list[T] = []
        try:
            for value in self._values(name):
                converted.append(convert(value))
        except InvalidArgumentError as error:
            raise self.fault(name, len(converted), error) from None
        return converted

    def _require(self, name: str) -> None:
        if not isinstance(name, str | int):
            raise InvalidArgumentError(f"expected a column's name, not {type(name).__name__}")
        if self.names.count(name) > 1:
            raise InvalidArgumentError(f"more than one column is named {name!r}")
        if name not in self.names:
            known = {str(other).lower(): other for other in self.names}
            near = difflib.get_close_matches(str(name).lower(), known, n=1)
            hint = f"did you mean {known[near[0]]!r}?" if near else f"there are {self.names}"
            raise InvalidArgumentError(f"no column is named {name!r}: {hint}")
