"""The health of a cluster."""

from grafana_foundation_sdk.builders import dashboard

from deploy.grafana.panels import graph, new_dashboard, number, rate, series, total


def add_headlines(board: dashboard.Dashboard) -> None:
    for panel in (
        number(
            "Nodes",
            "Nodes that own a partition. Good: as many as you run.",
            "short",
            f"max({series('cluster_members')})",
        ),
        number(
            "Cut off from Kafka",
            "Nodes that get no answer from Kafka. Good: 0.",
            "short",
            f"sum(1 - {series('cluster_kafka_reachable')})",
            red_from=1,
        ),
        number(
            "Partitions",
            "Fixed when the topics were created. Good: several for each node.",
            "short",
            f"max({series('cluster_partitions')})",
        ),
        number(
            "Serving", "Good: all the partitions.", "short", total("cluster_serving_partitions")
        ),
        number(
            "Restoring",
            "Partitions whose new owner is catching up. Good: 0, except just after a move.",
            "short",
            total("cluster_restoring_partitions"),
            red_from=1,
        ),
        number(
            "Unowned",
            "Partitions not served for a session timeout. Good: 0, except during a move.",
            "short",
            f"max({series('cluster_unowned_partitions')})",
            red_from=1,
        ),
    ):
        board.with_panel(panel)


def by_node(name: str) -> str:
    return rate(series(f"cluster_{name}_total"), "instance")


def add_graphs(board: dashboard.Dashboard) -> None:
    for panel in (
        graph(
            "Partitions served",
            "Good: level, and the same on every node to within one.",
            "short",
            {"{{instance}}": series("cluster_serving_partitions")},
        ),
        graph(
            "Predictions by node",
            "Good: even. One stream is never split, so a very busy one shows here.",
            "ops",
            {"{{instance}}": rate(series("predictions_total"), "instance")},
        ),
        graph(
            "Forwarded calls",
            "Calls for another node's stream. Good: UNAVAILABLE only during a move.",
            "reqps",
            {"{{code}}": rate(series("forwarded_calls_total"), "code")},
        ),
        graph(
            "Mean commit time",
            "An outcome is acknowledged after its transaction commits. Good: steady, at a few "
            "round trips to the brokers.",
            "s",
            {"{{instance}}": f"{by_node('commit_seconds')} / {by_node('commits')}"},
        ),
        graph(
            "Transactions",
            "Good: no aborts.",
            "ops",
            {name: rate(series(f"cluster_{name}_total")) for name in ("commits", "aborts")},
        ),
        graph(
            "Uncommitted changes",
            "Good: small, and never growing.",
            "bytes",
            {"{{instance}}": series("cluster_uncommitted_bytes")},
        ),
        graph(
            "Rebalances",
            "Good: only when a node starts or stops. A rejoin follows a pause or a failed commit.",
            "ops",
            {name: rate(series(f"cluster_{name}_total")) for name in ("rebalances", "rejoins")},
        ).span(12),
        graph(
            "Restored records",
            "Records read back from Kafka. Good: a short burst after a move.",
            "ops",
            {"{{instance}}": by_node("restored_records")},
        ).span(12),
    ):
        board.with_panel(panel)


def cluster() -> dashboard.Dashboard:
    board = new_dashboard("Cluster", "Partitions, forwarding and Kafka. Empty for a single server.")
    add_headlines(board)
    add_graphs(board)
    return board
