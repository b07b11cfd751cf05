"""Makes the caller's data a file for the command line, and joins the predictions back to it."""

import functools
import io
import itertools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from calibrant._errors import InvalidArgumentError
from calibrant._optional import library
from calibrant._replay.cells import cells, telling
from calibrant._sources import as_table
from calibrant._tables import Table

# Each column to read, after its role: an argument of replay, "attribute" or "feature".
Columns = list[tuple[str, str]]

_FIGURES = ["probability", "mean_probability"]
_PARQUET_MARK = b"PAR1"


class TextFile:
    """A file that the command line reads as it is."""

    is_table = False

    def __init__(self, path: Path, columns: Columns) -> None:
        self.path = path
        self._texts = [name for role, name in columns if role in ("attribute", "event_id")]

    def placed(self, message: str) -> str:
        """The command line's message, with its place in the file as the caller knows it."""
        return message

    def predictions(self, output: Path) -> Callable[[], Any]:
        """What makes the table of predictions, which may be called once `output` is gone."""
        return functools.partial(_read_output, output.read_bytes(), self._texts)


def _read_output(output: bytes, texts: list[str]) -> Any:
    pandas = library("pandas", "the predictions for a file")
    is_exact = [int(part) for part in pandas.__version__.split(".")[:2]] >= [3, 1]
    frame = pandas.read_csv(
        io.BytesIO(output),
        dtype=dict.fromkeys(texts, str),
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **({} if is_exact else {"float_precision": "round_trip"}),
    )
    # The command line guards spreadsheets from a cell such as =1+1 with an apostrophe.
    if b"'" in output:
        frame = frame.replace(r"^'(?=\s*[=@+-].)", "", regex=True)
    return frame


class TableFile(TextFile):
    """The columns of a table that are needed, written as CSV."""

    is_table = True

    def __init__(self, table: Table, columns: Columns, path: Path) -> None:
        super().__init__(path, columns)
        self._table = table
        pyarrow = library("pyarrow", "replay")
        by_text = {str(name): name for name in table.names}
        self._names = {name: by_text.get(name, name) for _, name in columns}
        # An attribute's text is read as the same number or time, so that role goes last and wins.
        roles = {name: role for role, name in sorted(columns, key=lambda c: c[0] == "attribute")}
        written = {name: cells(table, self._names[name], role) for name, role in roles.items()}
        if table.rows == 0:
            raise InvalidArgumentError("the table has no rows")
        unused = {
            text: name
            for text, name in by_text.items()
            if text not in written and table.names.count(name) == 1
        }
        written |= telling(table, unused)
        # The command line would skip a row with nothing in it.
        written["_" * (1 + max(map(len, written)))] = pyarrow.nulls(table.rows).is_null()
        rows = pyarrow.Table.from_pydict(written)
        library("pyarrow.csv", "replay").write_csv(rows, os.fspath(path))

    def placed(self, message: str) -> str:
        def place(parts: re.Match[str]) -> str:
            row = self._table.describe(self._row_at(int(parts[1])))
            return f"{parts[2]}, {row}" if parts[2] else row

        path = re.escape(os.fspath(self.path))
        message = re.sub(
            rf'(?:{path}, |\b)line (\d+)(?:, (column "(?:[^"\\]|\\.)*"))?', place, message
        )
        message = message.replace(os.fspath(self.path), "the table")
        return re.sub(r"\b([Tt]he|[Tt]his) file\b", r"\1 table", message)

    def _row_at(self, line: int) -> int:
        with self.path.open(encoding="utf-8", newline="\n") as file:
            # A value may hold line breaks, and a row ends where its quotes are even.
            quotes = itertools.accumulate(t.count('"') for t in itertools.islice(file, line - 1))
            return min(max(sum(count % 2 == 0 for count in quotes) - 1, 0), self._table.rows - 1)

    def predictions(self, output: Path) -> Callable[[], Any]:
        joined = self._table.with_columns(_read_figures(output))
        return functools.partial(_itself, joined)


def _itself(value: Any) -> Any:
    return value


def _read_figures(output: Path) -> dict[str, Any]:
    reading = library("pyarrow.csv", "replay")
    figures = reading.read_csv(
        os.fspath(output),
        parse_options=reading.ParseOptions(newlines_in_values=True),
        convert_options=reading.ConvertOptions(
            include_columns=_FIGURES, column_types=dict.fromkeys(_FIGURES, "double")
        ),
    )
    return {name: figures[name] for name in _FIGURES}


class ParquetFile(TableFile):
    """A Parquet file, or a folder of them."""

    def __init__(self, parquet: Path, columns: Columns, path: Path) -> None:
        pyarrow = library("pyarrow", "a Parquet file")
        reading = library("pyarrow.parquet", "a Parquet file")
        try:
            # The reader of folders imports pandas, which takes as long as a small replay.
            reader = reading.ParquetDataset if parquet.is_dir() else reading.ParquetFile
            self._rows = reader(os.fspath(parquet)).read()
        except (pyarrow.ArrowException, OSError) as error:
            raise InvalidArgumentError(f"cannot read {parquet} as Parquet: {error}") from None
        super().__init__(as_table(self._rows), columns, path)

    def predictions(self, output: Path) -> Callable[[], Any]:
        return functools.partial(_as_pandas, self._rows, _read_figures(output))


def _as_pandas(rows: Any, figures: dict[str, Any]) -> Any:
    library("pandas", "the predictions for a file")
    return as_table(rows.to_pandas()).with_columns(figures)


def prepare(data: Any, columns: Columns, folder: Path) -> TextFile:
    if not isinstance(data, str | os.PathLike):
        return TableFile(as_table(data), columns, folder / "table")
    path = Path(data).expanduser().absolute()
    path.stat()  # A file that is not there raises Python's own error.
    is_parquet = path.is_dir() or path.suffix.lower() == ".parquet"
    if not is_parquet and path.is_file():
        with path.open("rb") as file:
            is_parquet = file.read(len(_PARQUET_MARK) + 1) == _PARQUET_MARK + b"\x15"
    if is_parquet:
        return ParquetFile(path, columns, folder / f"{path.stem} (Parquet)")
    return TextFile(path, columns)
