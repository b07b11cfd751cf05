"""`calibrant replay` with times and default settings, on outcomes that take time."""

import pytest

from bench.quality.measures import log_loss
from tests.support.cli import reference_dir
from tests.support.timed import SEEDED, real_streams, seeded_stream

# 0.004 above the best of learning on arrival, when due, or once 90% of outcomes are in.
TARGETS = {
    "hotel": 0.5303,
    "hotel without due times": 0.5406,
    "cdnow": 0.5651,
    "fines": 0.6617,
    "arrivals": 0.5146,
}
MOST_HARM = 0.001


def losses(stream, *flags):
    """The log loss of Calibrant, and that of the score."""
    answers = stream.replay(*flags)
    outcomes = answers.outcome.to_numpy()
    return [log_loss(outcomes, answers[name].to_numpy()) for name in ("mean_probability", "score")]


@pytest.mark.parametrize("name", TARGETS)
def test_a_real_stream_reaches_its_figure(name):
    ours, score = losses(real_streams(reference_dir() / "timed")[name])
    assert ours <= TARGETS[name]
    assert ours <= score + MOST_HARM


@pytest.mark.parametrize("name", SEEDED)
def test_no_pattern_of_waits_makes_it_worse_than_the_score(name, tmp_path):
    ours, score = losses(seeded_stream(name, tmp_path))
    assert ours <= score + MOST_HARM
    if name.startswith("biased"):
        assert ours <= score - 0.01  # Passing the score through would be safe too.


def test_the_seeded_waits_do_harm_a_stream_that_learns_on_arrival(tmp_path):
    ours, score = losses(seeded_stream("right, ones sooner", tmp_path), "--learn-when=on-arrival")
    assert ours > score + MOST_HARM


@pytest.mark.parametrize("name", ["cdnow", "hotel without due times"])
def test_trees_lose_nothing_under_real_clocks(name):
    stream = real_streams(reference_dir() / "timed")[name]
    assert losses(stream, "--trees=on")[0] <= losses(stream)[0] + 0.0005


def test_a_guard_keeps_the_score_where_learning_does_harm():
    hotel = real_streams(reference_dir() / "timed")["hotel"]
    active, score = losses(hotel, "--learn-when=on-arrival")
    assert active > score + 0.01
    assert losses(hotel, "--learn-when=on-arrival", "--mode=guarded")[0] <= score + 0.01
