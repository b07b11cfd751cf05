"""The function replay: its arguments, as those of the command line."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from google.protobuf import json_format

from calibrant._arguments import yes_or_no
from calibrant._config import Config, make_config
from calibrant._errors import InvalidArgumentError, warn
from calibrant._names import inputs_of
from calibrant._replay import command, inputs
from calibrant._replay.progress import Progress, shown_by
from calibrant._replay.result import ReplayResult
from calibrant._replay.wording import in_python
from calibrant._values import several


def _names(argument: str, names: Iterable[str] | str | None) -> list[Any]:
    if names is None:
        return []
    return [names] if isinstance(names, str) else several(argument, names)


def _with_inputs(config: Config | None, settings: dict[str, Any], **named: list[Any]) -> Any:
    """The configuration, to whose own attributes and features the named ones are added."""
    made = make_config(config, settings)
    own = {"attributes": list(made.attributes), "features": [f.name for f in made.features]}
    for name in dict.fromkeys(map(str, named["attributes"])):
        if name not in own["attributes"]:
            made.attributes.append(name)
    features = [f if isinstance(f, dict) else str(f) for f in named["features"]]
    for feature in make_config(None, {"features": features}).features:
        if feature.name not in own["features"]:
            made.features.append(feature)
    return made


def replay(
    data: Any,
    *,
    score: str | None = None,
    outcome: str,
    segments: Iterable[str] | str | None = None,
    features: Iterable[str] | str | None = None,
    time: str | None = None,
    outcome_time: str | None = None,
    due_time: str | None = None,
    weight: str | None = None,
    count: str | None = None,
    event_id: str | None = None,
    delay: int | None = None,
    shuffle: bool = False,
    ignore_leaks: bool = False,
    attributes: Iterable[str] | str | None = None,
    config: Config | None = None,
    progress: bool | Progress = True,
    false_alarm_chance: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    respell: bool = False,
    **settings: object,
) -> ReplayResult:
    """Shows what calibration would have gained on past events, and where it is still wrong.

    It runs `calibrant replay`, so the numbers are the command line's. What that program would
    warn of comes as a CalibrantWarning.

    Args:
        data: a pandas, polars or Arrow table, a dict of columns, or the path of a CSV, Parquet or
            JSON lines file.
        score: the column of your model's probabilities, if there is one.
        outcome: the column of what happened.
        segments: the columns whose values make groups. `attributes` is another name for it.
        features: the columns of numbers, such as an amount.
        time: the column of when each event happened. Without it, rows are taken in their order.
        outcome_time: the column of when each outcome became known.
        due_time: the column of when it would be known at the latest.
        weight: the column of how much each row matters. One of weight 0 is only predicted.
        count: the column of how many events each row stands for, with their rate as its outcome.
        event_id: the column of the events' ids.
        delay: without times, for how many more rows each outcome waits.
        shuffle: whether to take the rows in a random order, or with times, those of one time.
        ignore_leaks: whether to give a verdict even on data that give their outcomes away.
        config: a StreamConfig, or a dict of its fields.
        progress: whether long work shows how far it is, or a function of `done` and `total`.
        false_alarm_chance: how often noise alone may make any group look wrong.
        encoding: of a text file that is not Unicode or Windows-1252.
        decimal: "point" or "comma", if numbers written as text leave it in doubt.
        date_order: "dmy", "mdy" or "ymd", for a date such as 03/04/2016.
        respell: whether a segment's text such as "1.0" or "true" is taken for the value 1 or True.
        settings: fields of StreamConfig, such as outcome_window="30d" or default_outcome=0.
    """
    made = _with_inputs(
        config,
        settings,
        attributes=_names("segments", segments) + _names("attributes", attributes),
        features=_names("features", features),
    )
    roles = {
        "score": score,
        "outcome": outcome,
        "time": time,
        "outcome_time": outcome_time,
        "due_time": due_time,
        "weight": weight,
        "count": count,
        "event_id": event_id,
    }
    for role, name in roles.items():
        if not isinstance(name, str | int | None) or name == "":
            kind = "''" if isinstance(name, str) else type(name).__name__
            raise InvalidArgumentError(f"{role} is the name of a column, not {kind}")
    if delay is not None and (not hasattr(delay, "__index__") or delay < 0):
        raise InvalidArgumentError(f"delay is a number of rows, not {delay!r}")
    columns = [(role, str(name)) for role, name in roles.items() if name is not None]
    switches = {"shuffle": shuffle, "ignore_leaks": ignore_leaks, "respell": respell}
    options: dict[str, object] = {
        **dict(columns),
        "delay": delay,
        **{name: yes_or_no(name, value) or None for name, value in switches.items()},
        "false_alarm_chance": false_alarm_chance,
        "encoding": encoding,
        "decimal": decimal,
        "date_order": date_order,
    }
    columns += [(kind, name) for _, kind, name in inputs_of(made)]

    with tempfile.TemporaryDirectory(prefix="calibrant-") as scratch, shown_by(progress) as show:
        folder = Path(scratch)
        source = inputs.prepare(data, columns, folder)
        if encoding is not None and source.is_table:
            raise InvalidArgumentError("encoding is for the path of a text file: leave it out")
        files = {name: folder / f".{name}" for name in ("config", "html", "output")}
        files["config"].write_text(json_format.MessageToJson(made))
        answer = command.run(
            source, options | {name: os.fspath(path) for name, path in files.items()}, show
        )
        result = ReplayResult(
            answer,
            [in_python(source.placed(each["message"])) for each in answer.get("warnings", ())],
            files["html"].read_text(encoding="utf-8"),
            source.predictions(files["output"]),
        )
    for each, warning in zip(answer.get("warnings", ()), result.warnings, strict=True):
        if each["kind"] != "assumed_waits":  # True of all data with no times, and no fault.
            warn(warning)
    return result
