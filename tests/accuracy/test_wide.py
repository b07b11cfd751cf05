"""`calibrant replay` with default settings, on tables whose every column is an input."""

import pytest

from bench.quality.measures import log_loss
from tests.support.cli import reference_dir
from tests.support.wide import replay_wide

# The log loss over all rows and over the last half, when boosted trees that are refitted from
# nothing on all earlier rows stand in front of a stream without trees.
FIGURES = {
    "census": (0.2866, 0.2848),
    "power": (0.4264, 0.4120),
    "bookings": (0.4033, 0.3866),
}
TOLERANCE = 0.004


@pytest.mark.parametrize("name", FIGURES)
def test_a_wide_stream_reaches_its_figures(name):
    answers, _ = replay_wide(reference_dir() / "wide" / f"{name}.csv")
    whole, last_half = (
        log_loss(rows.outcome.to_numpy(), rows.mean_probability.to_numpy())
        for rows in (answers, answers.iloc[len(answers) // 2 :])
    )
    assert whole <= FIGURES[name][0] + TOLERANCE
    assert last_half <= FIGURES[name][1] + TOLERANCE
