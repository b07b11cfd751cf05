"""A scrape with every metric in it, against Prometheus's linter, the docs and the queries."""

import pytest
from calibrant.v1 import config_pb2, events_pb2, report_pb2, stream_pb2

from tests.monitoring.files import documented, exported, metrics_queried, promtool
from tests.monitoring.slow import send_slow_outcomes
from tests.support import Server

HOSTILE = '"} 1\nforged{a="\\ \x00 <b>日本'


@pytest.fixture(scope="module")
def busy_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), "--max-values", "2", "--sync", "none") as server:
        linear = {"name": "linear", "features": ["amount"], "linear": {}}
        config = config_pb2.StreamConfig(
            attributes=["shop"], features=[{"name": "amount", "min": 0, "max": 1}], classes=[linear]
        )
        clicks = config_pb2.StreamConfig(default_outcome=0)
        server.stub.CreateStream(stream_pb2.CreateStreamRequest(stream_id="orders", config=config))
        server.stub.CreateStream(stream_pb2.CreateStreamRequest(stream_id="clicks", config=clicks))
        for i in range(200):
            event = {"stream_id": "orders", "event_id": str(i)}
            attributes = {"shop": [HOSTILE, "b", "c"][i % 3], "typo": "x"}
            server.stub.Predict(
                events_pb2.PredictRequest(
                    **event, score=0.4, attributes=attributes, features={"amount": i / 100}
                )
            )
            server.stub.Observe(events_pb2.ObserveRequest(**event, outcome=i % 3 == 0))
        send_slow_outcomes(server, "slow", rows=300, is_lost=lambda score: score > 0.5)
        yield server


def test_promtool_finds_nothing_wrong(busy_server):
    promtool("check", "metrics", text=busy_server.scrape())


def test_the_docs_list_exactly_what_is_exported(busy_server):
    assert documented(cluster=False) == exported(busy_server.scrape(), cluster=False)


def test_queries_name_only_metrics_that_exist(busy_server):
    assert metrics_queried(cluster=False) <= {sample.name for sample in busy_server.samples()}


def test_the_series_equal_the_report(busy_server):
    report = busy_server.stub.GetReport(report_pb2.GetReportRequest(stream_id="orders"))
    for window in ("lifetime", "recent", "mature", "mature_recent"):
        for source in ("calibrated", "score"):
            accuracy = getattr(getattr(report, window), source)
            for figure in ("multicalibration_error", "brier_score", "log_loss", "max_sigmas"):
                labels = {"stream": "orders", "window": window, "source": source}
                value = busy_server.metric(f"calibrant_{figure}", **labels)
                assert value == pytest.approx(getattr(accuracy, figure), rel=1e-14)
    groups = {
        s.labels["group"]
        for s in busy_server.samples()
        if "group" in s.labels and s.labels["stream"] == "orders"
    }
    assert groups <= {group.name for group in report.groups}
    assert any("forged" in group for group in groups)


def test_the_waits_and_their_effects_equal_the_report(busy_server):
    report = busy_server.stub.GetReport(report_pb2.GetReportRequest(stream_id="slow"))
    expected = {
        "mature_outcomes_total": report.mature_outcome_count,
        "held_outcomes": report.events.held,
        "learning_staleness_seconds": report.waits.staleness_seconds,
        "unanswered_share": report.unanswered.share,
        "outcomes_timed_before_event_total": 1,
        "outcome_wait_seconds_count": report.events.observed,
        "outcome_wait_seconds_sum": report.waits.ones_seconds_sum + report.waits.zeros_seconds_sum,
    }
    assert all(expected.values())
    found = {name: busy_server.metric(f"calibrant_{name}", stream="slow") for name in expected}
    assert found == pytest.approx(expected, rel=1e-14)
