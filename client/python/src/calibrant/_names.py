"""Warns of names in a configuration that were most likely meant to be one."""

import re
from collections.abc import Iterator

from calibrant._errors import warn
from calibrant.v1.config_pb2 import StreamConfig


def inputs_of(config: StreamConfig) -> Iterator[tuple[str, str, str]]:
    """Each mention of an input: its place, whether it is an attribute or a feature, its name."""
    for i, name in enumerate(config.attributes):
        yield f"attributes[{i}]", "attribute", name
    for i, feature in enumerate(config.features):
        yield f"features[{i}]", "feature", feature.name
    for i, bands in enumerate(config.bands):
        yield f"bands[{i}].feature", "feature", bands.feature
    for i, rule in enumerate(config.rules):
        for j, condition in enumerate(rule.conditions):
            kind = "feature" if condition.HasField("range") else "attribute"
            yield f"rules[{i}].conditions[{j}].name", kind, condition.name
    for i, functions in enumerate(config.classes):
        for j, name in enumerate(functions.features):
            yield f"classes[{i}].features[{j}]", "feature", name


def warn_of_look_alikes(config: StreamConfig) -> None:
    first: dict[tuple[str, str], tuple[str, str]] = {}
    for place, kind, name in inputs_of(config):
        folded = re.sub(r"[\s_-]", "", name.casefold())
        other_place, other = first.setdefault((kind, folded), (place, name))
        if other != name:
            warn(
                f"{place} names {name!r}, and {other_place} names {other!r}. They are two "
                f"{kind}s: if they are meant to be one, spell them alike"
            )
