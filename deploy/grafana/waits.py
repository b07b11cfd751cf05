"""The panels about how long a stream's outcomes take."""

from grafana_foundation_sdk.builders import dashboard, timeseries

from deploy.grafana.one_stream import gauge
from deploy.grafana.panels import QUANTILES, graph


def waits_of(name: str, outcome: str) -> timeseries.Panel:
    buckets = gauge("outcome_wait_seconds_bucket", "le", outcome=outcome)
    return graph(
        f"Waits of {name}",
        f"From an event to an outcome of {outcome}, over the stream's life. Good: p99 is well "
        "within the outcome window. Ones and zeros may differ, unless it learns on arrival.",
        "s",
        {label: f"histogram_quantile({share}, {buckets})" for label, share in QUANTILES.items()},
    )


def add_waits(board: dashboard.Dashboard) -> None:
    for panel in (
        waits_of("ones", "1"),
        waits_of("zeros", "0"),
        graph(
            "Held outcomes",
            "Outcomes that have come, and wait for their events to mature. Good: it levels off.",
            "short",
            {"held": gauge("held_outcomes")},
        ),
        graph(
            "Staleness of learning",
            "How old the events are that the stream last learned from. Good: steady, and near the "
            "longer waits.",
            "s",
            {"staleness": gauge("learning_staleness_seconds")},
        ),
        graph(
            "Share of the trees",
            "How much of its forecast the stream takes from boosted trees. Good: any, since they "
            "have to earn it. It is 0 with trees off.",
            "percentunit",
            {"trees": f"{gauge('trees_share')} or vector(0)"},
        ),
        graph(
            "Share unanswered",
            "Of the events whose window has ended, the share that had no outcome. Good: near 0.",
            "percentunit",
            {"unanswered": f"{gauge('unanswered_share')} or vector(0)"},
        ),
        graph(
            "Signs of bias",
            "Each is 1 while the stream is taught a false rate: because it learns on arrival and "
            "its waits depend on the outcome, or because the unanswered events differ from the "
            "rest. Good: both are 0.",
            "none",
            {
                "biased learning": gauge("biased_learning"),
                "unanswered look different": f"{gauge('unanswered_looks_different')} or vector(0)",
            },
        ),
    ):
        board.with_panel(panel)
