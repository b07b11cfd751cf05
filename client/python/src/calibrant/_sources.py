"""Tells which kind of table the caller has given: a dict of columns, or some library's frame."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from calibrant._errors import InvalidArgumentError
from calibrant._tables import Table
from calibrant._values import several


class OtherFrame(Protocol):
    """A table of polars, Arrow or the like, which the package cannot name without importing it."""

    @property
    def schema(self) -> Any: ...

    def __getitem__(self, name: str, /) -> Any: ...


class _Columns(Table):
    def __init__(self, columns: Mapping[str, Iterable[object]]) -> None:
        self._columns: dict[str, Sequence[object]] = {}
        for name, values in columns.items():
            self._columns[name] = several(f"column {name!r}", values)
        lengths = {name: len(values) for name, values in self._columns.items()}
        if len(set(lengths.values())) > 1:
            raise InvalidArgumentError(f"the columns differ in length: {lengths}")
        super().__init__(columns, max(lengths.values(), default=0))

    def with_results(self, columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
        return columns

    def _values(self, name: str) -> Iterable[object]:
        return self._columns[name]

    def _arrow(self, name: str) -> None:
        return None

    def _with_columns(self, renamed: dict[str, str], columns: dict[str, Any]) -> dict[str, Any]:
        own = {renamed.get(name, name): values for name, values in self._columns.items()}
        return own | {name: column.to_pylist() for name, column in columns.items()}


def as_table(table: object) -> Table:
    if isinstance(table, Mapping):
        return _Columns(table)
    # pandas is optional and slow to import, and whoever holds a frame has imported it.
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(table, pandas.DataFrame):
        from calibrant._frames import Frame

        return Frame(table)
    from calibrant._narwhals_frames import NarwhalsFrame

    if frame := NarwhalsFrame.of(table):
        return frame
    raise InvalidArgumentError(
        "a table is a pandas, polars or Arrow DataFrame or a dict of columns, not "
        f"{type(table).__name__}"
    )
