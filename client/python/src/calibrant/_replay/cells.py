"""A table's column as an Arrow array that the command line reads, from CSV, as the same values.

Text goes as it is, so that it is read as it would be in a file.
"""

from typing import Any

from calibrant import _values
from calibrant._optional import library
from calibrant._tables import Table

_TIME_ROLES = ("time", "outcome_time", "due_time")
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


def in_stretches(table: Table, name: Any) -> Any:
    """A column as text if its values mostly repeat the row before, and otherwise None."""
    pyarrow, compute = library("pyarrow", "replay"), library("pyarrow.compute", "replay")
    column = table.arrow(name) if type(name) in (str, int) else None
    if column is None:
        return None
    try:
        repeats = compute.sum(compute.equal(column[1:], column[:-1])).as_py() or 0
        return column.cast(pyarrow.large_string()) if 2 * repeats > table.rows else None
    except pyarrow.ArrowException:
        return None


def _numbers(column: Any) -> Any:
    pyarrow, compute = library("pyarrow", "replay"), library("pyarrow.compute", "replay")
    return compute.if_else(column.is_nan(), pyarrow.nulls(len(column), column.type), column)
