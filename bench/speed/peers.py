"""Times Vowpal Wabbit and River on the core benchmark's events, with the same 22 groups."""

import itertools
import math
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import vowpalwabbit
from river import linear_model

Row = Sequence[str]  # Six attributes, the score and the outcome.


def logit_of(row: Row) -> float:
    score = min(max(float(row[-2]), 1e-6), 1 - 1e-6)
    return math.log(score / (1 - score))


def time_vowpal_wabbit(rows: Sequence[Row]) -> dict[str, float]:
    """Seconds for an event in its C++ loop, which predicts and then learns each example.

    It parses on a second thread, so processor time is the cost on one thread.
    """
    spaces = "abcdef"
    pairs = [f"--quadratic={a}{b}" for a, b in itertools.combinations(spaces, 2)]
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data")
        with data.open("w") as file:
            for row in rows:
                values = " ".join(f"|{s} {v}" for s, v in zip(spaces, row[:-2], strict=True))
                print(2 * int(row[-1]) - 1, f"|l logit:{logit_of(row):.5f}", values, file=file)
        options = ["--quiet", "--loss_function=logistic", f"--data={data}", *pairs]
        wall, processor = time.perf_counter(), time.process_time()
        vowpalwabbit.Workspace(arg_list=options).finish()
        return {
            "wall": (time.perf_counter() - wall) / len(rows),
            "processor": (time.process_time() - processor) / len(rows),
        }


def time_river(rows: Sequence[Row]) -> float:
    """Processor seconds to build an event's features, predict it and learn it."""
    model = linear_model.LogisticRegression()
    events = [(logit_of(row), list(enumerate(row[:-2])), row[-1] == "1") for row in rows]
    start = time.process_time()
    for logit, attributes, outcome in events:
        groups = itertools.chain(attributes, itertools.combinations(attributes, 2))
        features: dict[object, float] = {"logit": logit, **dict.fromkeys(groups, 1.0)}
        model.predict_proba_one(features)
        model.learn_one(features, outcome)
    return (time.process_time() - start) / len(rows)
