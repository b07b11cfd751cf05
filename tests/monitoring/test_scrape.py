"""A scrape with every metric in it, against Prometheus's linter, the docs and the queries."""

import pytest
from calibrant.v1 import report_pb2

from tests.monitoring.busy import server_with_every_metric
from tests.monitoring.files import documented, exported, metrics_queried, promtool


@pytest.fixture(scope="module")
def busy_server(tmp_path_factory):
    with server_with_every_metric(tmp_path_factory.mktemp("server")) as server:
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
            for figure in (
                "multicalibration_error",
                "brier_score",
                "log_loss",
                "max_sigmas",
                "auc",
            ):
                labels = {"stream": "orders", "window": window, "source": source}
                value = busy_server.metric(f"calibrant_{figure}", **labels)
                assert value == pytest.approx(getattr(accuracy, figure), rel=1e-14)
        gain = getattr(report, window).gain
        for suffix, figure in {
            "": gain.log_loss,
            "_lower": gain.lower,
            "_upper": gain.upper,
        }.items():
            name = f"calibrant_log_loss_gain{suffix}"
            value = busy_server.metric(name, stream="orders", window=window)
            assert value == pytest.approx(figure, rel=1e-14)
    everyone = next(g for g in report.groups if g.kind == g.KIND_EVERYONE)
    labels = {"stream": "orders", "group": everyone.name}
    assert busy_server.metric("calibrant_group_verdict", **labels) == everyone.mature_recent.verdict
    for figure in ("net_sigmas", "detectable_error"):
        value = busy_server.metric(f"calibrant_group_{figure}", source="score", **labels)
        assert value == pytest.approx(getattr(everyone.mature_recent.score, figure), rel=1e-14)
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
