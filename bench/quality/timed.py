"""The comparison under real clocks, where how soon an outcome comes may depend on what it is."""

import statistics
import sys
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from bench.quality.clocks import ON_ARRIVAL, Clocks
from bench.quality.measures import log_loss
from bench.quality.peers import Isotonic, McGrad, VowpalWabbit
from bench.quality.report import OURS, SCORE, WITH_TREES, plot_gains, print_losses
from bench.quality.streams import Stream
from tests.support.timed import SEEDED, TIME_COLUMNS, TimedStream, real_streams, seeded_stream

# Recorded in the CSV file, and not ranked.
OTHER_SETTINGS = {
    "Set to `on-arrival`": "--learn-when=on-arrival",
    "Set to `due`": "--learn-when=due",
    WITH_TREES: "--trees=on",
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


def report(table: pd.DataFrame, real: Collection[str], output: Path) -> None:
    """Writes every figure to timed.csv, and prints and plots the real streams."""
    table.to_csv(output / "timed.csv", index=False, float_format="%.4f")
    losses: dict[str, dict[str, float]] = {}
    for stream, method, loss, _ in table.to_numpy():
        if stream in real and method not in OTHER_SETTINGS:
            losses.setdefault(stream, {})[method] = loss
    if losses:
        print_losses("Log loss under real clocks", "Stream", losses)
        plot_gains(losses, output / "timed.svg")
    print(f"\nEvery figure, with the seeded streams, is in {output / 'timed.csv'}.")


def compare_timed(folder: Path, output: Path, seeds: int, *, fresh: bool) -> None:
    real = {name: timed for name, timed in real_streams(folder).items() if timed.path.exists()}
    if not real:
        print(f"No real streams in {folder}: only the seeded ones are run", file=sys.stderr)
    (output / "seeded").mkdir(parents=True, exist_ok=True)
    seeded = {name: seeded_stream(name, output / "seeded") for name in SEEDED}
    rows = []
    for streams, mcgrad in ((real, McGrad(fits=9)), (seeded, McGrad(fits=3))):
        for name, timed in streams.items():
            print(name, file=sys.stderr)
            stream = Stream.read(timed.path, ignored=TIME_COLUMNS)
            results = (
                {SCORE: (log_loss(stream.outcomes, stream.scores), "")}
                | our_results(timed, stream, seeds)
                | peer_results(timed, stream, mcgrad, output / "cache", fresh=fresh)
            )
            rows += [(name, method, *result) for method, result in results.items()]
    report(pd.DataFrame(rows, columns=["stream", "method", "log_loss", "rule"]), real, output)
