"""A table's column as an Arrow array that the command line reads, from CSV, as the same values.

Text goes as it is, so that it is read as it would be in a file.
"""

import contextlib
from typing import Any

from calibrant import _values
from calibrant._optional import library
from calibrant._tables import Table

_TIME_ROLES = ("time", "outcome_time", "due_time")
# By these the command line chooses the columns that tell one case from another.
_MOST_IDENTIFIERS = 4
_TRIAL_ROWS = 512
_MOST_ROWS_OF_VALUE = 25
_RANGES = {
    "score": _values.SCORE,
    "outcome": _values.OUTCOME,
    "weight": _values.PAST_WEIGHT,
    "count": _values.Range(0, _values.FEATURE.high, "a count is finite, and not below 0"),
    "feature": _values.FEATURE,
}


def cells(table: Table, name: Any, role: str) -> Any:
    pyarrow = library("pyarrow", "replay")
    types, column = pyarrow.types, table.arrow(name)
    kind = pyarrow.null() if column is None else column.type
    if types.is_dictionary(kind):
        kind = kind.value_type
    if types.is_string(kind) or types.is_large_string(kind) or str(kind) == "string_view":
        return column.cast(pyarrow.large_string())
    if types.is_integer(kind):
        return column.cast(kind)
    if role in ("attribute", "event_id"):
        texts = table.attributes(name) if role == "attribute" else table.ids(name)
        return pyarrow.array(texts, pyarrow.large_string())
    if types.is_floating(kind) or (types.is_boolean(kind) and role not in _TIME_ROLES):
        return _numbers(column.cast(kind).cast(pyarrow.float64()))
    if role not in _TIME_ROLES:
        return _numbers(pyarrow.array(table.numbers(name, _RANGES[role]), pyarrow.float64()))
    micros = pyarrow.timestamp("us")
    if types.is_timestamp(kind) or types.is_date(kind):
        return column.cast(kind).cast(micros, safe=False)  # A cast that drops a zone gives UTC.
    return pyarrow.array(table.times(name, is_due=role == "due_time"), micros)


def _in_stretches(column: Any) -> bool:
    compute = library("pyarrow.compute", "replay")
    return bool(
        2 * (compute.sum(compute.equal(column[1:], column[:-1])).as_py() or 0) > len(column)
    )


def _identifies(column: Any) -> bool:
    counts = column[:_TRIAL_ROWS].value_counts().field("counts").to_pylist()
    return len(column) > _TRIAL_ROWS and max(counts) <= _MOST_ROWS_OF_VALUE


def telling(table: Table, names: dict[str, Any]) -> dict[str, Any]:
    """As text, those of the unused columns by which a table may be sorted or its copies seen."""
    pyarrow = library("pyarrow", "replay")
    chosen, identifiers = {}, 0
    for text, name in names.items():
        if type(name) not in (str, int) or (column := table.arrow(name)) is None:
            continue
        with contextlib.suppress(pyarrow.ArrowException):
            identifies = identifiers < _MOST_IDENTIFIERS and _identifies(column)
            if identifies or _in_stretches(column):
                chosen[text] = column.cast(pyarrow.large_string())
                identifiers += identifies
    return chosen


def _numbers(column: Any) -> Any:
    pyarrow, compute = library("pyarrow", "replay"), library("pyarrow.compute", "replay")
    return compute.if_else(column.is_nan(), pyarrow.nulls(len(column), column.type), column)
