"""`calibrant replay` through a real server on six real streams, judged by the reference scorer."""

import functools
import importlib.util
import statistics
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from bench.guard import compare
from bench.quality.measures import log_loss
from tests.support.cli import COLUMNS, cli, cli_json, reference_dir

SEEDS = [1, 2, 3, 4, 5]

# The K and the log loss of the method's prototype, by stream and delay.
PROTOTYPE = {
    ("adult", 0): (0.0085, 0.3202),
    ("adult", 1000): (0.0091, 0.3224),
    ("bank", 0): (0.0089, 0.3108),
    ("bank", 1000): (0.0229, 0.3381),
    ("elec", 0): (0.0106, 0.3104),
    ("elec", 1000): (0.0342, 0.5130),
    ("flights", 0): (0.0045, 0.4304),
    ("flights", 1000): (0.0136, 0.5168),
    ("cancellations", 0): (0.0016, 0.0836),
    ("cancellations", 1000): (0.0039, 0.1075),
    ("soccer", 0): (0.0106, 0.6376),
    ("soccer", 1000): (0.0114, 0.6381),
}

# The lowest log loss of any peer at a delay of 5,000, from docs/data/delayed.csv.
BEST_PEER = {
    "adult": 0.3295,
    "bank": 0.3800,
    "elec": 0.6745,
    "flights": 0.5207,
    "cancellations": 0.1080,
    "soccer": 0.6375,
}


@functools.cache
def scorer_of(file):
    """The stream's table, and a function that scores predictions of it."""
    frame = pd.read_csv(file, dtype=str, keep_default_na=False).astype(
        {"score": float, "outcome": float}
    )
    spec = importlib.util.spec_from_file_location("scorer", reference_dir() / "score.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # Most of the scorer's time goes to `kuiper`, which has no target, and to finding the groups.
    module.kuiper = lambda *_: None
    groups = list(module.partitions(frame, 2))
    module.partitions = lambda *_: groups
    return frame, functools.partial(module.score, frame)


@pytest.mark.parametrize(("name", "delay"), PROTOTYPE)
def test_replay_reaches_the_figures(start_server, tmp_path, capsys, name, delay):
    file = reference_dir() / "streams" / f"{name}.csv"
    frame, score = scorer_of(file)
    segments = ",".join(frame.columns.drop(["score", "outcome"]))
    server = start_server("--in-memory")

    def replay(seed):
        stream, address = f"{name}-{seed}", ("--server", server.address)
        output = tmp_path / f"{stream}.csv"
        flags = ("--segments", segments, "--seed", seed, "--delay", delay, "--output", output)
        flags += ("--stream", stream, *address, "--top", 0)
        # Through a pipe, since a file would be read twice, first to check it.
        report = cli_json("replay", "-", *COLUMNS, *flags, stdin=file.read_bytes())
        figures = score(pd.read_csv(output, usecols=["probability"]).probability.to_numpy())

        exact = pytest.approx(figures["k_exact"], abs=1e-9, rel=0)
        labels = {"stream": stream, "window": "lifetime", "source": "calibrated"}
        assert report["outcome_count"] == len(frame)
        assert report["multicalibration_error"] == exact
        assert server.metric("calibrant_multicalibration_error", **labels) == exact
        cli("delete", stream, *address)
        return figures

    with ThreadPoolExecutor(2) as pool:
        scores = list(pool.map(replay, SEEDS))

    k, loss = (statistics.mean(each[figure] for each in scores) for figure in ("k", "log_loss"))
    target_k, target_loss = PROTOTYPE[name, delay]
    with capsys.disabled():
        print(
            f"\n{name:14} delay {delay:4}: k {k:.4f} ({k / target_k:.2f} times the prototype's),"
            f" log loss {loss:.4f} ({loss - target_loss:+.4f}) ",
            end="",
        )
    assert k <= 1.25 * target_k
    assert loss <= target_loss + 0.002


@pytest.mark.parametrize("name", BEST_PEER)
def test_a_long_delay_keeps_up_with_the_best_peer_and_the_score(tmp_path, name):
    file = reference_dir() / "streams" / f"{name}.csv"
    frame, _ = scorer_of(file)
    segments = ",".join(frame.columns.drop(["score", "outcome"]))
    output = tmp_path / "predictions.csv"
    cli("replay", file, *COLUMNS, "--segments", segments, "--delay", 5000, "--output", output)

    outcomes = frame.outcome.to_numpy()
    answers = pd.read_csv(output, usecols=["mean_probability"]).mean_probability.to_numpy()
    assert log_loss(outcomes, answers) <= BEST_PEER[name] + 0.001
    assert log_loss(outcomes, answers) <= log_loss(outcomes, frame.score.to_numpy()) + 0.0005


@pytest.mark.parametrize("name", ["adult", "bank", "elec", "cancellations"])
def test_a_guard_keeps_most_of_the_gain(name):
    file = reference_dir() / "streams" / f"{name}.csv"
    active, guarded = (
        compare.replay(file, "--delay", 1000, "--mode", mode) for mode in ("active", "guarded")
    )
    score, on, under_guard = (
        log_loss(active.outcome.to_numpy(), column.to_numpy())
        for column in (active.score, active.mean_probability, guarded.mean_probability)
    )
    assert on != under_guard <= score - 0.8 * (score - on) < score
