"""Builds a stream's configuration from Python values, and compares two."""

import datetime
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

from google.protobuf import duration_pb2, json_format
from google.protobuf.message import Message

from calibrant._errors import InvalidArgumentError
from calibrant._names import warn_of_look_alikes
from calibrant._text import attribute_text
from calibrant._values import time_kind
from calibrant.v1.config_pb2 import StreamConfig

Config = StreamConfig | Mapping[str, object]

_DURATIONS = {
    field.name
    for field in StreamConfig.DESCRIPTOR.fields
    if field.message_type is duration_pb2.Duration.DESCRIPTOR
}

_SECONDS = {"d": 86_400, "h": 3600, "ms": 0.001, "m": 60, "s": 1}
_TERM = re.compile(rf"(\d+\.?\d*)({'|'.join(_SECONDS)})")

_ENUMS = {
    field.name: [value.name for value in field.enum_type.values]
    for field in StreamConfig.DESCRIPTOR.fields
    if field.enum_type is not None
}


def _full_name(field: str, name: str) -> str:
    """An enum's value, which may be written short: "on-arrival" for LEARN_WHEN_ON_ARRIVAL."""
    known = _ENUMS[field]
    prefix: str = known[0].removesuffix("UNSPECIFIED")
    full = prefix + name.upper().replace("-", "_").removeprefix(prefix)
    if full not in known:
        choices = [each.removeprefix(prefix).lower() for each in known[1:]]
        raise InvalidArgumentError(f"{field} is one of {choices}, not {name!r}")
    return full


def _duration(name: str, value: object) -> object:
    """A duration as Protobuf's JSON has it, from seconds or from text such as "30d" or "1h30m"."""
    if isinstance(value, str) and value and not _TERM.sub("", value):
        value = sum(float(count) * _SECONDS[unit] for count, unit in _TERM.findall(value))
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return f"{value:.6f}s"
    if value is None or (isinstance(value, str) and re.fullmatch(r"-[\d.]+s", value)):
        return value
    raise InvalidArgumentError(
        f"{name} is a timedelta, a number of seconds, or text such as '30d', not {value!r}"
    )


def _spell_values(node: Any) -> None:
    """Writes the attribute values in rules, domains and contexts as events will send them."""
    if isinstance(node, list):
        for item in node:
            _spell_values(item)
    elif isinstance(node, dict):
        for key, item in node.items():
            if key == "equals" and item is not None:
                node[key] = _spelt(item)
            elif key == "values" and isinstance(item, list):
                node[key] = [_spelt(value) for value in item]
            elif key == "attributes" and isinstance(item, dict):
                node[key] = {name: _spelt(value) for name, value in item.items()}
            else:
                _spell_values(item)


def _spelt(value: object) -> str:
    return value if isinstance(value, str) else attribute_text(value)


def _as_json(value: Any) -> Any:
    if isinstance(value, Message):
        return json_format.MessageToDict(value, preserving_proto_field_name=True)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f}s"
    if isinstance(value, Mapping):
        return {key: _as_json(item) for key, item in value.items()}
    if time_kind(value) == "m":  # NumPy's, whose tolist() may give a count of nanoseconds.
        return _as_json(value.astype("timedelta64[us]").tolist())
    if hasattr(value, "tolist"):  # NumPy's and pandas' arrays and scalars.
        return _as_json(value.tolist())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_as_json(item) for item in value]
    return value


def make_config(config: Config | None, settings: Mapping[str, object]) -> StreamConfig:
    """`config`, with each of `settings` in place of the field of its name."""
    if not isinstance(config, StreamConfig | Mapping | None):
        raise InvalidArgumentError(
            f"config is a StreamConfig or a dict, not {type(config).__name__}. "
            "To name attributes, write attributes=[...]"
        )
    fields = _as_json(config or {}) | _as_json(settings)
    if isinstance(features := fields.get("features"), str):
        raise InvalidArgumentError(f"features must be a list: write [{features!r}]")
    if isinstance(features, list):
        fields["features"] = [{"name": f} if isinstance(f, str) else f for f in features]
    for name in _DURATIONS & fields.keys():
        fields[name] = _duration(name, fields[name])
    _spell_values([fields.get("rules"), fields.get("ftpl_learner")])
    for name in _ENUMS:
        if isinstance(fields.get(name), str):
            fields[name] = _full_name(name, fields[name])
    try:
        made = json_format.ParseDict(fields, StreamConfig())
    except json_format.ParseError as error:
        raise InvalidArgumentError(f"the configuration is not valid: {error}") from None
    warn_of_look_alikes(made)
    return made


def _covers(actual: Any, wanted: Any) -> bool:
    if isinstance(wanted, dict):
        return all(name in actual and _covers(actual[name], item) for name, item in wanted.items())
    if isinstance(wanted, list):
        # Names and groups can be added to a live stream, but a list of numbers is one value.
        if wanted and isinstance(wanted[0], float | int):
            return bool(actual == wanted)
        return all(any(_covers(other, item) for other in actual) for item in wanted)
    return bool(actual == wanted)


def differences(actual: StreamConfig, wanted: StreamConfig) -> list[str]:
    """The fields that `wanted` sets and `actual` does not agree with."""
    # A server from before trees does not give that setting.
    has = _as_json(actual) | {"trees": actual.trees}
    # A name alone asks only that the stream reads the feature, whatever for.
    read = [bands.feature for bands in actual.bands]
    read += [c.name for rule in actual.rules for c in rule.conditions if c.HasField("range")]
    has["features"] = [*has.get("features", ()), *({"name": name} for name in read)]
    return [name for name, item in _as_json(wanted).items() if not _covers(has, {name: item})]
