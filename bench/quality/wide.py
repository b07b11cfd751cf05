"""The comparison on MCGrad's own ground: every column of a table, numeric ones included."""

import dataclasses
import json
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bench.markdown import print_table
from bench.quality.measures import log_loss
from bench.quality.peers import McGrad
from bench.quality.report import OURS, SCORE, print_losses
from bench.quality.streams import Floats, Integers, Stream
from tests.support.wide import Cost, input_columns, replay_wide

OUR_FLAGS = {OURS: (), "Trees off": ("--trees=off",)}

Figures = dict[str, float]


@dataclass(frozen=True)
class TimedMcGrad(McGrad):
    """Refitted after each tenth of a stream. It times its fits, and not its predictions."""

    fits: int = 9
    latest_rows: int = sys.maxsize
    costs: list[Cost] = field(default_factory=list, repr=False)

    def fit(self, stream: Stream, known: Integers) -> Callable[[slice], Floats]:
        used, start = time.process_time(), time.perf_counter()
        model = super().fit(stream, known)
        self.costs.append(Cost(time.process_time() - used, time.perf_counter() - start))
        return model


def figures_of(stream: Stream, predictions: Floats, cost: Cost | None = None) -> Figures:
    half = len(stream) // 2
    figures = {
        "log_loss": log_loss(stream.outcomes, predictions),
        "last_half_log_loss": log_loss(stream.outcomes[half:], predictions[half:]),
    }
    if cost is not None:
        figures |= {"processor_seconds": cost.processor, "elapsed_seconds": cost.elapsed}
    return figures


def our_figures(stream: Stream, seeds: int, *flags: str) -> Figures:
    runs = []
    for seed in range(1, seeds + 1):
        answers, cost = replay_wide(stream.path, f"--seed={seed}", *flags)
        runs.append(figures_of(stream, answers.mean_probability.to_numpy(), cost))
    return {name: statistics.mean(run[name] for run in runs) for name in runs[0]}


def mcgrad_figures(stream: Stream, cache: Path, *, fresh: bool) -> Figures:
    peer = TimedMcGrad()
    answers_file = peer.cache_file(stream, "wide", cache)
    cost_file = answers_file.with_suffix(".json")
    if fresh or not (answers_file.exists() and cost_file.exists()):
        cache.mkdir(parents=True, exist_ok=True)
        # Threads that wait for each other by spinning would add to its processor time.
        with threadpool_limits(1):
            np.save(answers_file, peer.predict(stream, [0])[0])
        total = Cost(sum(c.processor for c in peer.costs), sum(c.elapsed for c in peer.costs))
        cost_file.write_text(json.dumps(dataclasses.asdict(total)))
    return figures_of(stream, np.load(answers_file), Cost(**json.loads(cost_file.read_text())))


def read_wide(path: Path) -> Stream:
    return Stream.read(path, features=input_columns(path)[1])


def report(results: dict[str, dict[str, Figures]], output: Path) -> None:
    """Writes every figure to wide.csv, and prints the losses and the times."""
    table = pd.DataFrame(
        {"stream": stream, "method": method, **figures}
        for stream, methods in results.items()
        for method, figures in methods.items()
    )
    table = table.round({"processor_seconds": 1, "elapsed_seconds": 1})
    for name in ("log_loss", "last_half_log_loss"):
        table[name] = table[name].map("{:.4f}".format)
    table.to_csv(output / "wide.csv", index=False)

    losses = {
        stream + rows: {method: figures[name] for method, figures in methods.items()}
        for stream, methods in results.items()
        for rows, name in (("", "log_loss"), (", last half", "last_half_log_loss"))
    }
    print_losses("Log loss with numeric features", "Stream", losses)

    def seconds(figures: Figures) -> str:
        return f"{figures['processor_seconds']:.1f} / {figures['elapsed_seconds']:.1f}"

    timed = [*OUR_FLAGS, McGrad.name]
    rows = ([stream, *(seconds(methods[m]) for m in timed)] for stream, methods in results.items())
    print_table("Seconds of processor time / elapsed", ["Stream", *timed], rows)


def compare_wide(folder: Path, output: Path, seeds: int, *, fresh: bool) -> None:
    results = {}
    for path in sorted(folder.glob("*.csv")):
        print(path.stem, file=sys.stderr)
        stream = read_wide(path)
        results[path.stem] = {
            SCORE: figures_of(stream, stream.scores),
            **{name: our_figures(stream, seeds, *flags) for name, flags in OUR_FLAGS.items()},
            McGrad.name: mcgrad_figures(stream, output / "cache", fresh=fresh),
        }
    if results:
        report(results, output)
    else:
        print(f"No wide streams in {folder}: that part is left out", file=sys.stderr)
