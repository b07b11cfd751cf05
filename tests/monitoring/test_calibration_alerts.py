"""The real rules, evaluated by promtool over the scrapes of a real server, one scrape a minute.

ALERT_SEEDS=N repeats each case with N seeds.
"""

import itertools
import json
import os
from collections import defaultdict, deque

import numpy as np
import pytest
from calibrant.v1 import config_pb2, events_pb2, stream_pb2

from tests.monitoring.files import RULES_FILE, promtool

MISCALIBRATED = "CalibrantGroupMiscalibrated"
DRIFTED = "CalibrantScoreDrifted"
WORSE = "CalibrantWorseThanScore"
BATCH = 10_000

pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("ALERT_SEEDS", "1"))))


class Traffic:
    """One stream whose attributes a and b have `values` values, at a true rate of about `rate`.

    Each outcome follows its own event at once, or comes `late` batches after it.
    """

    def __init__(self, start_server, seed, values, rate, late=0, **config):
        self._server = start_server("--in-memory", "--memory-budget", "8GiB")
        self._random = np.random.default_rng(seed)
        self._values = values
        self._rate = rate
        self._ids = map(str, itertools.count())
        self.late = late
        self._awaited = deque()
        self._scrapes = []
        settings = config_pb2.StreamConfig(attributes=["a", "b"], seed=seed, **config)
        self._server.stub.CreateStream(
            stream_pb2.CreateStreamRequest(stream_id="s", config=settings)
        )

    def run(self, minutes, per_minute, truth=lambda p, a: p, score=lambda p, a: p):
        """`truth` and `score` may distort the usual probability p, given the attribute a."""
        for _ in range(minutes):
            for done in range(0, per_minute, BATCH):
                self._send(min(BATCH, per_minute - done), truth, score)
            self._scrapes.append(self._server.samples())

    def _send(self, rows, truth, score):
        a, b = (self._random.integers(count, size=rows) for count in self._values)
        p = self._rate * self._random.uniform(0.5, 1.5, rows)
        outcomes = (self._random.random(rows) < truth(p, a)).astype(float)
        ids = list(itertools.islice(self._ids, rows))
        columns = {"a": a, "b": b}
        events = {
            "event_ids": ids,
            "scores": {"values": score(p, a).tolist()},
            "attributes": [{"name": n, "values": map(str, v.tolist())} for n, v in columns.items()],
        }
        answers = {"event_ids": ids, "outcomes": {"values": outcomes.tolist()}}
        stub = self._server.stub
        if not self.late:
            stub.Backfill(
                events_pb2.BackfillRequest(stream_id="s", events=events, outcomes=answers)
            )
            return
        stub.BatchPredict(events_pb2.BatchPredictRequest(stream_id="s", events=events))
        self._awaited.append(events_pb2.BatchObserveRequest(stream_id="s", outcomes=answers))
        if len(self._awaited) > self.late:
            stub.BatchObserve(self._awaited.popleft())

    def metric(self, name, **labels):
        return self._server.metric(f"calibrant_{name}", **labels)

    def expect(self, holds):
        """Checks that the PromQL `holds` has a result after the last scrape."""
        series = defaultdict(lambda: ["_"] * len(self._scrapes))
        for minute, samples in enumerate(self._scrapes):
            for sample in samples:
                of_stream = "stream" in sample.labels and "group" not in sample.labels
                if of_stream or sample.name == "calibrant_build_info":
                    labels = ",".join(f'{key}="{value}"' for key, value in sample.labels.items())
                    series[f"{sample.name}{{{labels}}}"][minute] = f"{sample.value:.12f}"
        check = {
            "expr": f"group({holds})",
            "eval_time": f"{len(self._scrapes) - 1}m",
            "exp_samples": [{"labels": "{}", "value": 1}],
        }
        case = {
            "interval": "1m",
            "input_series": [{"series": s, "values": " ".join(v)} for s, v in series.items()],
            "promql_expr_test": [check],
        }
        file = self._server.directory / "rules_test.json"
        file.write_text(json.dumps({"rule_files": [str(RULES_FILE)], "tests": [case]}))
        promtool("test", "rules", file)

    def expect_silence(self):
        """No alert has fired or so much as begun to wait, though there were figures to judge."""
        assert self.metric("max_sigmas", window="mature_recent", source="calibrated") is not None
        self.expect("absent_over_time(ALERTS[1d])")

    def expect_fired(self, alert):
        self.expect(f'count_over_time(ALERTS{{alertname="{alert}",alertstate="firing"}}[1d])')

    def expect_never(self, alert):
        self.expect(f'absent_over_time(ALERTS{{alertname="{alert}"}}[1d])')


def test_silent_on_a_true_score_until_a_segment_shifts(start_server, seed):
    traffic = Traffic(start_server, seed, values=(5, 5), rate=0.3, late=5)
    traffic.run(60, 1_000)
    traffic.expect_silence()
    traffic.run(20, 1_000, truth=lambda p, a: p + 0.2 * (a == 0))
    traffic.expect_fired(MISCALIBRATED)
    traffic.expect_fired(DRIFTED)


def test_silent_with_ten_thousand_groups_and_rare_outcomes_until_a_shift(start_server, seed):
    traffic = Traffic(start_server, seed, (20, 500), 0.001, late=10, recent_half_life=1_000_000)
    traffic.run(16, 50_000)
    assert traffic.metric("groups") > 10_000
    traffic.expect_silence()
    traffic.run(12, 20_000, truth=lambda p, a: p + 0.05 * (a == 0))
    traffic.expect_fired(MISCALIBRATED)
    traffic.expect_fired(DRIFTED)


def test_silent_with_ten_thousand_groups_that_are_large_enough_to_judge(start_server, seed):
    traffic = Traffic(start_server, seed, (100, 100), 0.5, recent_half_life=10_000_000)
    traffic.run(12, 50_000)
    traffic.expect_silence()


def test_a_shift_that_is_corrected_at_once_is_only_the_scores_drift(start_server, seed):
    traffic = Traffic(start_server, seed, values=(5, 5), rate=0.3)
    traffic.run(20, 2_000)
    traffic.expect_silence()
    traffic.run(20, 1_000, truth=lambda p, a: p + 0.2 * (a == 0))
    traffic.expect_fired(DRIFTED)
    traffic.expect_never(MISCALIBRATED)


def test_silent_on_a_biased_score_until_a_new_model_replaces_it(start_server, seed):
    traffic = Traffic(start_server, seed, values=(5, 5), rate=0.3)
    traffic.run(1, 50_000, score=lambda p, a: p + 0.1 * a)
    traffic.run(20, 1_000, score=lambda p, a: p + 0.1 * a)
    traffic.expect_silence()
    traffic.late = 30
    traffic.run(70, 1_000)
    traffic.expect_fired(WORSE)


def test_a_coarse_grid_is_not_worse_than_the_score(start_server, seed):
    traffic = Traffic(start_server, seed, (5, 5), 0.3, grid={"values": [0.1, 0.5, 0.9]})
    traffic.run(30, 2_000)
    ours = traffic.metric("log_loss", window="mature_recent", source="calibrated")
    assert ours > 1.05 * traffic.metric("log_loss", window="mature_recent", source="score")
    traffic.expect_never(WORSE)
