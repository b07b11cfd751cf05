"""The panels about what a stream's callers get."""

from grafana_foundation_sdk.builders import dashboard

from deploy.grafana.one_stream import gauge, series
from deploy.grafana.panels import graph, rate


def add_rollout(board: dashboard.Dashboard) -> None:
    for panel in (
        graph(
            "Calibrating",
            "It is 1 while callers get calibrated answers, and 0 while they get their own score. "
            "Good: it changes seldom.",
            "none",
            {"calibrating": gauge("calibrating")},
        ),
        graph(
            "Evidence of the guard",
            "How far mature events have come toward proving a gain or harm. At 1, a guarded stream "
            "turns calibration on or off. Good: gain is 1, and harm is near 0.",
            "none",
            {finding: gauge("guard_evidence", finding=finding) for finding in ("gain", "harm")},
        ),
        graph(
            "Shadowed and corrected",
            "Events that were answered with their own score, and outcomes that callers replaced. "
            "Good: no events are shadowed once the rollout is over.",
            "ops",
            {
                "shadowed events": rate(series("shadowed_events_total")),
                "corrected outcomes": rate(series("corrected_outcomes_total")),
            },
        ),
    ):
        board.with_panel(panel)
