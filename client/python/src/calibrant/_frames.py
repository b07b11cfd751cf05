"""Tables that are pandas frames. The one module that imports pandas."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from calibrant._errors import InvalidArgumentError
from calibrant._tables import Table
from calibrant._times import unix_micros
from calibrant._values import attribute_text

_RESULT_TYPES = {"probability": float, "mean_probability": float, "fallback": bool}


class Frame(Table):
    """A frame's columns, and the named levels of its index."""

    def __init__(self, frame: pd.DataFrame) -> None:
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        super().__init__([*frame.columns, *levels], len(frame))
        self._frame = frame

    def with_results(self, columns: dict[str, list[Any]]) -> pd.DataFrame:
        arrays = {
            name: np.array(values, dtype=_RESULT_TYPES.get(name, object))
            for name, values in columns.items()
        }
        return pd.DataFrame(arrays, index=self._frame.index[: len(columns["event_id"])])

    def _column(self, name: str) -> "pd.Series[Any]":
        if name in self._frame:
            return self._frame[name]
        return pd.Series(self._frame.index.get_level_values(name))

    def _values(self, name: str) -> Iterable[object]:
        return self._column(name).to_numpy(dtype=object)

    def _describe(self, row: int) -> str:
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

    def _numbers(self, name: str) -> list[float]:
        column = self._column(name)
        if column.dtype.kind in "biuf":
            return list(column.to_numpy(dtype=float, na_value=np.nan).tolist())
        return super()._numbers(name)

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
