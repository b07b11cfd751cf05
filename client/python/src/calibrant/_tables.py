"""Reads columns from the caller's table, and gives results back in the same form."""

import abc
import difflib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from calibrant._errors import InvalidArgumentError
from calibrant._times import first_fault, unix_micros
from calibrant._values import Range, attribute_text, exact_text, number

T = TypeVar("T")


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
        return self._convert(name, exact_text)

    def numbers(self, name: str, allowed: Range) -> list[float]:
        """A column as floats, with NaN where a value is missing."""
        self._require(name)
        values = self._numbers(name)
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

    def fault(self, name: str, row: int, cause: object) -> InvalidArgumentError:
        return InvalidArgumentError(f"column {name!r}, {self._describe(row)}: {cause}")

    @abc.abstractmethod
    def with_results(self, columns: dict[str, list[Any]]) -> Any:
        """The results of this table's first rows, or of all, in the caller's kind of table."""

    @abc.abstractmethod
    def _values(self, name: str) -> Iterable[object]: ...

    def _describe(self, row: int) -> str:
        return f"row {row}"

    def _attributes(self, name: str) -> list[str]:
        return self._convert(name, attribute_text)

    def _numbers(self, name: str) -> list[float]:
        return self._convert(name, number)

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
