"""The comparison under real clocks, where how soon an outcome comes may depend on what it is."""

import statistics
import sys
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bench.markdown import print_table
from bench.quality.clocks import ON_ARRIVAL, Clocks
from bench.quality.measures import log_loss
from bench.quality.peers import Isotonic, McGrad, VowpalWabbit
from bench.quality.report import OURS, SCORE
from bench.quality.streams import Stream
from tests.support.timed import SEEDED, TIME_COLUMNS, TimedStream, real_streams, seeded_stream

# Shown beside the default, and not ranked.
OTHER_SETTINGS = {
    "Set to `on-arrival`": "--learn-when=on-arrival",
    "Set to `due`": "--learn-when=due",
}

# A method's log loss, and the rule that gave it.
Result = tuple[float, str]


def our_results(timed: TimedStream, stream: Stream, seeds: int) -> dict[str, Result]:
    def loss(*flags: str) -> float:
        answers = (timed.replay(f"--seed={seed}", *flags) for seed in range(1, seeds + 1))
        return statistics.mean(
            log_loss(stream.outcomes, answer.mean_probability.to_numpy()) for answer in answers
        )

    return {OURS: (loss(), "")} | {name: (loss(flag), "") for name, flag in OTHER_SETTINGS.items()}


def peer_results(
    timed: TimedStream, stream: Stream, mcgrad: McGrad, cache: Path, *, fresh: bool
) -> dict[str, Result]:
    """Each peer under the rule that served it best, chosen in hindsight."""
    schedules = Clocks.read(timed).schedules()
    results = {}
    for peer in (Isotonic(), VowpalWabbit(), mcgrad):
        losses = {
            rule: log_loss(
                stream.outcomes, peer.follow_cached(stream, schedule, cache, fresh=fresh)
            )
            for rule, schedule in schedules.items()
            # MCGrad is slow, so it is refitted on mature rows only.
            if not (peer is mcgrad and rule == ON_ARRIVAL)
        }
        rule = min(losses, key=losses.__getitem__)
        results[peer.name] = (losses[rule], rule)
    return results


def print_results(title: str, results: Mapping[str, Mapping[str, Result]]) -> None:
    rows = []
    for name, methods in results.items():
        best = min(round(loss, 4) for m, (loss, _) in methods.items() if m not in OTHER_SETTINGS)
        cells = []
        for method, (loss, rule) in methods.items():
            mark = "**" if round(loss, 4) == best and method not in OTHER_SETTINGS else ""
            cells.append(f"{mark}{loss:.4f}{mark}" + (f" ({rule})" if rule else ""))
        rows.append([name, *cells])
    print_table(title, ["Stream", *next(iter(results.values()))], rows)


def compare_timed(folder: Path, output: Path, seeds: int, *, fresh: bool) -> None:
    real = {name: timed for name, timed in real_streams(folder).items() if timed.path.exists()}
    if not real:
        print(f"No real streams in {folder}: only the seeded ones are run", file=sys.stderr)
    (output / "seeded").mkdir(parents=True, exist_ok=True)
    seeded = {name: seeded_stream(name, output / "seeded") for name in SEEDED}
    rows = []
    for title, streams, mcgrad in (
        ("Log loss under real clocks", real, McGrad(fits=9)),
        ("Log loss on seeded streams", seeded, McGrad(fits=3)),
    ):
        results = {}
        for name, timed in streams.items():
            print(name, file=sys.stderr)
            stream = Stream.read(timed.path, ignored=TIME_COLUMNS)
            results[name] = (
                {SCORE: (log_loss(stream.outcomes, stream.scores), "")}
                | our_results(timed, stream, seeds)
                | peer_results(timed, stream, mcgrad, output / "cache", fresh=fresh)
            )
            rows += [(name, method, *result) for method, result in results[name].items()]
        if results:
            print_results(title, results)
    table = pd.DataFrame(rows, columns=["stream", "method", "log_loss", "rule"])
    table.to_csv(output / "timed.csv", index=False)
