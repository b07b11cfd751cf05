"""Tables that are pandas frames, which unlike others have an index and mixed columns."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from calibrant._errors import InvalidArgumentError
from calibrant._optional import library
from calibrant._tables import RESULT_TYPES, Table
from calibrant._text import attribute_text, column_id_text, id_text
from calibrant._times import unix_micros


class Frame(Table):
    """A frame's columns, and the named levels of its index."""

    def __init__(self, frame: pd.DataFrame) -> None:
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        super().__init__([*frame.columns, *levels], len(frame))
        self._frame = frame

    def with_results(self, columns: dict[str, list[Any]]) -> pd.DataFrame:
        arrays: dict[str, Any] = {
            name: np.array(values, dtype=RESULT_TYPES.get(name, object))
            for name, values in columns.items()
        }
        return pd.DataFrame(arrays, index=self._frame.index[: len(columns["event_id"])])

    def _column(self, name: str) -> "pd.Series[Any]":
        if name in self._frame:
            return self._frame[name]
        return pd.Series(self._frame.index.get_level_values(name))

    def _values(self, name: str) -> Iterable[object]:
        column = self._column(name)
        if column.dtype.kind == "f":  # At its own width, which tells how large an id it can hold.
            width = getattr(column.dtype, "itemsize", 8)
            return column.to_numpy(dtype=f"f{width}", na_value=np.nan)
        return column.to_numpy(dtype=object)

    def _arrow(self, name: str) -> Any:
        pyarrow = library("pyarrow", "replay")
        column = self._column(name)
        if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
            return None
        try:
            return pyarrow.array(column, from_pandas=True)
        except (pyarrow.ArrowException, TypeError):
            return None

    def _with_columns(self, renamed: dict[str, str], columns: dict[str, Any]) -> pd.DataFrame:
        arrays = {name: column.to_numpy() for name, column in columns.items()}
        return self._frame.rename(columns=renamed).assign(**arrays)

    def describe(self, row: int) -> str:
        label = self._frame.index[row : row + 1].tolist()[0]
        return f"row {row}" if str(label) == str(row) else f"row {row} (index {label!r})"

    def _attributes(self, name: str) -> list[str]:
        column = self._column(name)
        # Mixed objects cannot be grouped: 1 and True are equal but differ in text.
        if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
            return super()._attributes(name)
        codes, distinct = pd.factorize(column.array)
        try:
            # The code of a missing value is -1, which picks the last text.
            texts = [attribute_text(distinct[code]) for code in range(len(distinct))] + [""]
        except InvalidArgumentError:
            return super()._attributes(name)  # Finds the row to blame.
        return list(np.array(texts, dtype=object)[codes].tolist())

    def _ids(self, name: str) -> list[str]:
        return self._convert(
            name, column_id_text if self._column(name).dtype.kind == "f" else id_text
        )

    def _numbers(self, name: str, read: Callable[[object], float]) -> list[float]:
        column = self._column(name)
        if column.dtype.kind in "biuf":
            return list(column.to_numpy(dtype=float, na_value=np.nan).tolist())
        return super()._numbers(name, read)

    def _times(self, name: str) -> list[int | None]:
        column = self._column(name)
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column = column.dt.tz_convert(None)
        if not isinstance(column.dtype, np.dtype) or column.dtype.kind != "M":
            return super()._times(name)
        try:
            micros = column.dt.as_unit("us").to_numpy().astype(np.int64)
        except pd.errors.OutOfBoundsDatetime:
            return [unix_micros(value) for value in column.to_numpy()]
        times = micros.astype(object)
        times[column.isna().to_numpy()] = None
        return list(times.tolist())
