"""Tables of polars, Arrow and whatever else Narwhals reads."""

import math
from collections.abc import Callable
from typing import Any

import narwhals.stable.v2 as nw

from calibrant._errors import InvalidArgumentError
from calibrant._optional import library
from calibrant._tables import RESULT_TYPES, Table
from calibrant._text import attribute_text, column_id_text, id_text

_TYPES = {float: nw.Float64(), bool: nw.Boolean(), str: nw.String()}


def _is_half(column: "nw.Series[Any]") -> bool:
    native = column.to_native()
    return str(getattr(native, "type", None) or getattr(native, "dtype", "")) in (
        "halffloat",
        "Float16",
    )


class NarwhalsFrame(Table):
    def __init__(self, frame: "nw.DataFrame[Any]") -> None:
        super().__init__(frame.columns, len(frame))
        self._frame = frame

    @classmethod
    def of(cls, table: Any) -> "NarwhalsFrame | None":
        """None for what is no table."""
        frame = nw.from_native(table, pass_through=True)
        if isinstance(frame, nw.LazyFrame):
            frame = frame.collect()
        if isinstance(frame, nw.DataFrame):
            return cls(frame)
        if hasattr(table, "__arrow_c_stream__") and hasattr(table, "schema"):
            return cls(nw.from_native(library("pyarrow", "this table").table(table)))
        return None

    def with_results(self, columns: dict[str, list[Any]]) -> Any:
        schema = {name: _TYPES[RESULT_TYPES.get(name, str)] for name in columns}
        return nw.from_dict(columns, schema, backend=self._frame.implementation).to_native()

    def _with_columns(self, renamed: dict[str, str], columns: dict[str, Any]) -> Any:
        added = nw.from_arrow(
            library("pyarrow", "replay").table(columns), backend=self._frame.implementation
        )
        return self._frame.rename(renamed).with_columns(*added.iter_columns()).to_native()

    def _arrow(self, name: str) -> Any:
        pyarrow = library("pyarrow", "replay")
        try:
            return self._frame[name].to_arrow()
        except pyarrow.ArrowException:  # Such as polars' integers of 128 bits.
            return None

    def _values(self, name: str) -> list[object]:
        column = self._frame[name]
        if column.dtype == nw.Float32 or _is_half(column):
            # As Python's floats they would be wider, and have other digits.
            library("numpy", "a column of narrow floats")
            return list(column.to_numpy())
        return list(column.to_list())

    def _attributes(self, name: str) -> list[str]:
        values = self._values(name)
        try:
            texts = {value: attribute_text(value) for value in set(values)}
        except (InvalidArgumentError, TypeError):
            return super()._attributes(name)  # Finds the row to blame.
        if self._frame[name].dtype == nw.Object:  # 1 and True are equal but differ in text.
            return super()._attributes(name)
        return [texts[value] for value in values]

    def _ids(self, name: str) -> list[str]:
        return self._convert(
            name, column_id_text if self._frame[name].dtype.is_float() else id_text
        )

    def _numbers(self, name: str, read: Callable[[object], float]) -> list[float]:
        column = self._frame[name]
        if column.dtype.is_float():
            return list(column.cast(nw.Float64).fill_null(math.nan).to_list())
        return super()._numbers(name, read)

    def _times(self, name: str) -> list[int | None]:
        column = self._frame[name]
        if column.dtype == nw.Datetime:
            return list(column.dt.timestamp("us").to_list())
        return super()._times(name)
