"""The quality benchmark's own measures agree with the reference scorer."""

import json
import subprocess
import sys

import numpy as np
import pytest

from bench.quality.measures import auc, measure
from bench.quality.streams import Stream
from tests.support.cli import reference_dir


@pytest.mark.parametrize("name", ["adult", "elec"])
def test_measures_agree_with_the_reference_scorer(name):
    file = reference_dir() / "streams" / f"{name}.csv"
    command = [sys.executable, reference_dir() / "score.py", file]
    expected = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    stream = Stream.read(file)
    figures = measure(stream, stream.scores, stream.scores)
    for figure in ("k", "kuiper", "brier", "log_loss"):
        assert figures[figure] == pytest.approx(expected[figure], rel=1e-9)


def test_auc_counts_a_tie_as_half():
    assert auc(np.array([0, 0, 1, 1]), np.array([0.1, 0.5, 0.5, 0.9])) == 3.5 / 4
