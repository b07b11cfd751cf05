"""Warns of a history that is valid, and most likely not what its sender meant."""

import itertools
import math
import operator

from calibrant._columns import Events, Outcomes
from calibrant._errors import warn
from calibrant._names import inputs_of
from calibrant.v1.config_pb2 import StreamConfig

# With fewer to expect between neighbours, chance alone could give a tenth as many.
_LEAST_EXPECTED_CHANGES = 20


def of_columns(stream_id: str, config: StreamConfig, events: Events) -> None:
    used = {(kind, name) for _, kind, name in inputs_of(config)}
    for kind, columns in ("attribute", events.attributes), ("feature", events.features):
        for name in columns:
            if (kind, name) not in used:
                warn(
                    f"stream {stream_id!r} has no {kind} {name!r}, so that column teaches it "
                    "nothing. Check the name, or add it with update_stream()"
                )
    empty = [name for name, texts in events.attributes.items() if not any(texts)]
    empty += [name for name, values in events.features.items() if all(map(math.isnan, values))]
    for name in empty if events.ids else ():
        warn(f"column {name!r} has no value in any row")


def of_order(outcomes: Outcomes) -> None:
    ones = [outcome > 0.5 for outcome in outcomes.outcomes if not math.isnan(outcome)]
    count = sum(ones)
    expected = 2 * count * (len(ones) - count) / max(len(ones), 1)
    changes = sum(itertools.starmap(operator.ne, itertools.pairwise(ones)))
    if expected >= _LEAST_EXPECTED_CHANGES and changes < expected / 10:
        warn(
            "the order of the rows gives their outcomes away, so the stream learns the last rows' "
            "outcome and its report flatters. Give time= and outcome_time=, or shuffle the rows"
        )
