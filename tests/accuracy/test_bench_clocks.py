"""The quality benchmark gives a peer no outcome before it could have been known."""

import numpy as np

from bench.quality.clocks import DUE, NINE_IN_TEN, ON_ARRIVAL, Clocks
from tests.support.timed import DAY, seeded_stream


def test_outcomes_go_first_at_equal_times_but_not_before_their_events():
    events = np.array([0.0, 0, 1, 2, 3])
    clocks = Clocks(events, known=np.array([1, 0, np.inf, 2, 3]), due=events + 2)
    steps = {rule: [rows for _, rows in s.steps(5)] for rule, s in clocks.schedules().items()}
    assert steps[ON_ARRIVAL] == [[], [1, 0], [], [3], []]
    assert steps[DUE] == [[], [], [0, 1], [], []]


def test_no_rule_sees_the_future_and_the_estimate_finds_the_long_wait(tmp_path):
    clocks = Clocks.read(seeded_stream("right, ones sooner", tmp_path))
    schedules = clocks.schedules()
    for schedule in schedules.values():
        assert (clocks.known[schedule.learned] <= clocks.events[schedule.events_before]).all()
    held = schedules[NINE_IN_TEN]
    ages = clocks.events[held.events_before] - clocks.events[held.learned]
    assert abs(np.median(ages) - np.quantile(clocks.known - clocks.events, 0.9)) < 0.1 * DAY
