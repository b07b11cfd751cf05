"""Reads scikit-learn's X, a frame or an array, as events."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.utils import check_array

from calibrant import _values
from calibrant._client import Client
from calibrant._columns import Events
from calibrant._config import make_config
from calibrant._errors import InvalidArgumentError
from calibrant._names import inputs_of
from calibrant._sources import as_table
from calibrant.v1.config_pb2 import StreamConfig


@dataclass(frozen=True)
class Roles:
    """What X's columns are for, by their positions. Segments and features have names too."""

    score: int | None
    segments: dict[str, int]
    features: dict[str, int]

    def added_to(self, config: StreamConfig) -> StreamConfig:
        named = {(kind, name) for _, kind, name in inputs_of(config)}
        attributes = [name for name in self.segments if ("attribute", name) not in named]
        features = [name for name in self.features if ("feature", name) not in named]
        return make_config(
            config,
            {
                "attributes": [*config.attributes, *attributes],
                "features": [*config.features, *features],
            },
        )


def _holds_numbers(values: Any) -> bool:
    if values.dtype.kind != "O":
        return values.dtype.kind in "iuf"
    present = [value for value in values if not _values.is_missing(value)]
    return all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in present)


class Matrix:
    def __init__(self, X: Any) -> None:
        self._frame = None
        if nw.dependencies.is_into_dataframe(X):
            self.checked, self._table = X, as_table(X)
            self._keys: list[Any] = self._table.names[: X.shape[1]]
            self._frame = nw.from_native(X, eager_only=True)
            if self._table.rows == 0:
                raise InvalidArgumentError("X has no rows")
        else:
            # NumPy would make text of every value in a list that has some.
            is_mixed = isinstance(X, list | tuple) and np.asarray(X).dtype.kind == "U"
            X = np.asarray(X, dtype=object) if is_mixed else X
            self.checked = check_array(X, dtype=None, ensure_all_finite=False)
            self._keys = [f"x{i}" for i in range(self.checked.shape[1])]
            self._table = as_table(dict(zip(self._keys, self.checked.T, strict=True)))
        named = all(isinstance(key, str) for key in self._keys)
        self._names = [str(key) if named else f"x{i}" for i, key in enumerate(self._keys)]

    def roles(
        self,
        score: str | int | None,
        segments: Iterable[str | int] | None,
        features: Iterable[str | int] | None,
        config: StreamConfig,
    ) -> Roles:
        position = None if score is None else self._position(score)
        chosen = {
            kind: [self._position(c) for c in _values.several(name, () if given is None else given)]
            for kind, name, given in [
                ("attribute", "segments", segments),
                ("feature", "features", features),
            ]
        }
        for _, kind, name in inputs_of(config):
            chosen[kind].append(self._position(name))
        if segments is None and features is None:
            taken = {position, *chosen["attribute"], *chosen["feature"]}
            for other in range(len(self._keys)):
                if other not in taken:
                    chosen["feature" if self._is_numeric(other) else "attribute"].append(other)
        by_name = [{self._names[i]: i for i in each} for each in chosen.values()]
        return Roles(position, *by_name)

    def events(self, roles: Roles) -> Events:
        table, keys = self._table, self._keys
        return Events(
            _values.new_event_ids(table.rows),
            None if roles.score is None else table.numbers(keys[roles.score], _values.SCORE),
            {name: table.attributes(keys[i]) for name, i in roles.segments.items()},
            {name: table.numbers(keys[i], _values.FEATURE) for name, i in roles.features.items()},
            None,
            None,
        )

    def _position(self, column: Any) -> int:
        count = len(self._keys)
        if isinstance(column, numbers.Integral) and -count <= int(column) < count:
            return int(column) % count
        if column not in self._names:
            raise InvalidArgumentError(f"X has no column {column!r}: its columns are {self._names}")
        return self._names.index(column)

    def _is_numeric(self, position: int) -> bool:
        if self._frame is None:
            return _holds_numbers(self.checked[:, position])
        column = self._frame[:, position]
        if column.dtype == nw.Object:
            return _holds_numbers(column.to_numpy())
        return bool(column.dtype.is_numeric())


def weights(sample_weight: Any, rows: int) -> Any:
    if sample_weight is None:
        return np.ones(rows)
    values = np.asarray(sample_weight, dtype=float)
    if values.shape not in ((), (rows,)):
        raise InvalidArgumentError(f"sample_weight has the shape {values.shape}, for {rows} rows")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InvalidArgumentError(f"sample_weight: {_values.PAST_WEIGHT.rule}")
    if not values.any():
        raise InvalidArgumentError("sample_weight: every weight is zero")
    return np.broadcast_to(values, rows)


def _as_columns(events: Events, **more: list[Any] | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """A table, and the keyword arguments that name its columns."""
    columns: dict[str, Any] = {**events.attributes, **events.features}
    names: dict[str, Any] = {"attributes": [*events.attributes], "features": [*events.features]}
    # Longer than any of the caller's names.
    prefix = "_" * max(map(len, columns), default=0)
    for role, values in {"score": events.scores, **more}.items():
        names[role] = None if values is None else prefix + role
        if values is not None:
            columns[prefix + role] = values
    return columns, names


def teach(
    client: Client, stream_id: str, events: Events, outcomes: list[float], weights: list[float]
) -> None:
    columns, names = _as_columns(events, outcome=outcomes, weight=weights, event_id=events.ids)
    client.backfill(stream_id, columns, **names)


def previews(client: Client, stream_id: str, events: Events) -> list[float]:
    # A batch of predictions would not do: each one moves the answers to those after it.
    columns, names = _as_columns(events)
    return list(client.batch_preview(stream_id, columns, **names)["calibrated_mean_probability"])
