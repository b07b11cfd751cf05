"""Warns of a history that is valid, and most likely not what its sender meant."""

import itertools
import math
import operator
from collections import Counter
from collections.abc import Sequence

from calibrant._columns import Events, Outcomes
from calibrant._errors import warn
from calibrant._names import inputs_of
from calibrant.v1.config_pb2 import StreamConfig

# With fewer to expect between neighbours, chance alone could give a tenth as many.
_LEAST_EXPECTED_CHANGES = 20
_SAMPLED_ROWS = 5000
# A copy of the outcome has few values, and errs on less than a share of the rarer outcome's rows.
_MOST_COPY_VALUES = 8
_COPY_ERROR_SHARE = 0.1
_LEAST_RARE_ROWS = 10
# Outcomes that are all the same are no accident if the scores expected so many of the other kind.
_LEAST_EXPECTED_OTHERS = 7
_RATE_WITH_NO_SCORE = 0.05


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


def of_giveaways(events: Events, outcomes: Outcomes) -> None:
    rows = outcomes.present()
    rows = rows[:: 1 + len(rows) // _SAMPLED_ROWS]
    ones = [outcomes.outcomes[row] > 0.5 for row in rows]
    rare = min(sum(ones), len(ones) - sum(ones))
    if rare < _LEAST_RARE_ROWS:
        return
    columns: list[tuple[str, Sequence[object]]] = [
        *events.attributes.items(),
        *events.features.items(),
    ]
    for name, column in columns:
        # As text, so that every NaN is one value.
        if len({str(column[row]) for row in rows[:100]}) > _MOST_COPY_VALUES:
            continue
        counts = Counter(zip((str(column[row]) for row in rows), ones, strict=True))
        values = {value for value, _ in counts}
        errors = sum(min(counts[value, True], counts[value, False]) for value in values)
        if len(values) <= _MOST_COPY_VALUES and errors < _COPY_ERROR_SHARE * rare:
            warn(
                f"column {name!r} gives the outcome away, so any gain may be false. If it is the "
                "outcome, or is filled in after it, leave it out of the inputs"
            )


def of_one_class(scores: list[float] | None, outcomes: list[float]) -> None:
    if len(set(outcomes)) != 1:
        return
    others = (abs(outcomes[0] - score) for score in scores or [math.nan] * len(outcomes))
    expected = sum(_RATE_WITH_NO_SCORE if math.isnan(other) else other for other in others)
    if expected >= _LEAST_EXPECTED_OTHERS:
        warn(
            "all the rows of this call have one class. A stream follows its latest rows, so it "
            "learns to answer that class: give each call both, as they come in live traffic"
        )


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
