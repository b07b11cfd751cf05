"""The real rules, evaluated by promtool over the scrapes of a real server, one scrape a minute.

ALERT_SEEDS=N repeats each case with N seeds.
"""

import itertools
import json
import os
from collections import defaultdict

import numpy as np
import pytest
from calibrant.v1 import config_pb2, events_pb2, stream_pb2

from tests.monitoring.files import RULES_FILE, promtool

MISCALIBRATED = "CalibrantGroupMiscalibrated"
WORSE = "CalibrantWorseThanScore"
BATCH = 10_000

pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("ALERT_SEEDS", "1"))))


class Traffic:
    """One stream with two attributes of `values` values each, whose true rate is about `rate`."""

    def __init__(self, start_server, seed, values, rate, **config):
        self._server = start_server("--in-memory", "--memory-budget", "8GiB")
        self._random = np.random.default_rng(seed)
        self._values = values
        self._rate = rate
        self._ids = map(str, itertools.count())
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
        a, b = self._random.integers(self._values, size=(2, rows))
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
        request = events_pb2.BackfillRequest(stream_id="s", events=events, outcomes=answers)
        self._server.stub.Backfill(request)

    def metric(self, name, **labels):
        return self._server.metric(f"calibrant_{name}", **labels)

    def expect(self, holds):
        """Checks that the PromQL `holds` has a result after the last scrape."""
        series = defaultdict(lambda: ["_"] * len(self._scrapes))
        for minute, samples in enumerate(self._scrapes):
            for sample in samples:
                if "stream" in sample.labels and "group" not in sample.labels:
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
        assert self.metric("max_sigmas", window="recent", source="calibrated") is not None
        self.expect("absent_over_time(ALERTS[1d])")

    def expect_fired(self, alert):
        self.expect(f'count_over_time(ALERTS{{alertname="{alert}",alertstate="firing"}}[1d])')


def test_silent_on_a_good_score_until_a_segment_shifts(start_server, seed):
    traffic = Traffic(start_server, seed, values=5, rate=0.3)
    traffic.run(40, 2_000)
    traffic.expect_silence()
    traffic.run(15, 1_000, truth=lambda p, a: p + 0.4 * (a == 0))
    traffic.expect_fired(MISCALIBRATED)


def test_silent_with_ten_thousand_groups_and_rare_outcomes_until_a_shift(start_server, seed):
    grid = {"kind": "KIND_LOGIT", "min": 1e-4, "max": 0.1}
    traffic = Traffic(start_server, seed, 100, 0.001, grid=grid, recent_half_life=1_000_000)
    traffic.run(30, 50_000)
    assert traffic.metric("groups") > 10_000
    traffic.expect_silence()
    traffic.run(10, 20_000, truth=lambda p, a: p + 0.05 * (a == 0))
    traffic.expect_fired(MISCALIBRATED)


def test_silent_on_a_biased_score_that_has_been_corrected(start_server, seed):
    traffic = Traffic(start_server, seed, values=5, rate=0.3)
    traffic.run(1, 50_000, score=lambda p, a: p + 0.1 * a)
    traffic.run(20, 2_000, score=lambda p, a: p + 0.1 * a)
    traffic.expect_silence()
    traffic.expect('calibrant_max_sigmas{window="recent",source="score"} > calibrant_noise_sigmas')


def test_a_coarse_grid_is_not_worse_than_the_score(start_server, seed):
    traffic = Traffic(start_server, seed, 5, 0.3, grid={"values": [0.1, 0.5, 0.9]})
    traffic.run(30, 2_000)
    ours, score = (
        traffic.metric("log_loss", window="recent", source=s) for s in ("calibrated", "score")
    )
    assert ours > 1.05 * score
    traffic.expect(f'absent_over_time(ALERTS{{alertname="{WORSE}"}}[1d])')


def test_a_forecaster_that_ignores_a_sharp_score_is_worse(start_server, seed):
    def sharp(p, a):
        return np.where(p > 0.3, 0.9, 0.1)

    traffic = Traffic(start_server, seed, values=5, rate=0.3, anchor=False)
    traffic.run(20, 1_000, truth=sharp, score=sharp)
    traffic.expect_fired(WORSE)
