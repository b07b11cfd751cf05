"""The health of the servers."""

from grafana_foundation_sdk.builders import dashboard

from deploy.grafana.panels import graph, new_dashboard, number, quantiles, rate, series, total

SERVER_FAULTS = (
    'code=~"UNAVAILABLE|DEADLINE_EXCEEDED|RESOURCE_EXHAUSTED|DATA_LOSS|INTERNAL|UNKNOWN"'
)


def add_headlines(board: dashboard.Dashboard) -> None:
    calls = rate(series("calls_total"))
    for panel in (
        number("Calls", "Good: what the callers send.", "reqps", calls),
        number(
            "Failed calls",
            "The share of calls that were shed, timed out, met a limit or hit a fault. Good: 0.",
            "percentunit",
            f"({rate(series('calls_total', SERVER_FAULTS))} or vector(0)) / {calls}",
            red_from=0.001,
        ),
        number("Streams", "Good: as many as you created.", "short", total("streams")),
        number(
            "Failing stores",
            "Servers that cannot write. Good: 0.",
            "short",
            f"sum(1 - {series('store_healthy')})",
            red_from=1,
        ),
        number(
            "Damaged streams",
            "Streams whose stored data cannot be used. Good: 0.",
            "short",
            total("damaged_streams"),
            red_from=1,
        ),
        number(
            "Uptime",
            "Of the server that started last. Good: the time since you last deployed.",
            "s",
            f"time() - max({series('process_start_time_seconds')})",
        ),
    ):
        board.with_panel(panel)


def add_traffic(board: dashboard.Dashboard) -> None:
    durations = "call_duration_seconds_bucket"
    for panel in (
        graph(
            "Calls by method",
            "Good: no sudden drop.",
            "reqps",
            {"{{method}}": f"{rate(series('calls_total'), 'method')} > 0"},
        ),
        graph(
            "Events",
            "Predictions and outcomes, whether sent singly or in batches. Good: outcomes keep pace "
            "with predictions.",
            "ops",
            {name: rate(series(f"{name}_total")) for name in ("predictions", "outcomes")},
        ),
        graph(
            "Refusals",
            "Good: none. OVERLOADED, DEADLINE_PASSED and the reasons that name a limit or the "
            "storage are the server's to fix; most others are the caller's.",
            "reqps",
            {
                "{{reason}}": f"{rate(series('refusals_total'), 'reason')} > 0 or label_replace("
                f'{rate(series("refusals_total"))}, "reason", "all", "", "")'
            },
        ),
        graph(
            "Latency of predictions",
            "Inside the server, for single and batched calls. Good: a median below a millisecond "
            "for single calls, unless --sync is all.",
            "s",
            quantiles(series(durations, 'method=~"Predict|BatchPredict|Backfill"')),
        ),
        graph(
            "Latency of outcomes",
            "Inside the server, for single and batched calls. Good: about one sync of the disk.",
            "s",
            quantiles(series(durations, 'method=~"Observe|BatchObserve|Backfill"')),
        ),
        graph(
            "Queued calls",
            "Calls that wait for a worker or for the disk. Good: near 0, and never growing.",
            "short",
            {"{{instance}}": series("limit_usage", 'limit="max-queued-calls"')},
        ),
    ):
        board.with_panel(panel)


def add_storage(board: dashboard.Dashboard) -> None:
    for panel in (
        graph(
            "Disk",
            "Good: it levels off after one outcome window.",
            "bytes",
            {"{{instance}}": series("store_disk_bytes")},
        ),
        graph(
            "Writes",
            "Bytes given to the store. Good: they follow the traffic.",
            "Bps",
            {"{{instance}}": rate(series("store_written_bytes_total"), "instance")},
        ),
        graph(
            "Store operations",
            "Good: no failures. Under load, syncs grow more slowly than calls, which share them.",
            "ops",
            {
                "syncs": rate(series("store_syncs_total")),
                "checkpoints": rate(series("checkpoints_total")),
                "failures": rate(series("store_failures_total")),
            },
        ),
        graph(
            "Fits of trees",
            "Good: the queue empties, and nothing fails. If it does not, raise --fit-threads.",
            "short",
            {
                "queued": f"sum({series('tree_fits_queued')})",
                "processors in use": rate(series("tree_fit_cpu_seconds_total")),
                "failures a second": rate(series("tree_fit_failures_total")),
            },
        ),
    ):
        board.with_panel(panel)


def add_limits(board: dashboard.Dashboard) -> None:
    for panel in (
        graph(
            "Use of each limit",
            "Named after the flag that raises it. Good: below 80%, except that memory-budget may "
            "stay full while idle streams are unloaded.",
            "percentunit",
            {
                "{{limit}}": f"max by (limit) ({series('limit_usage')} / {series('limit')})",
                "open files": f"max({series('process_open_fds')} / {series('process_max_fds')})",
            },
        ).axis_soft_max(1),
        graph(
            "Memory",
            "Good: resident memory is flat, and below what the machine or container allows.",
            "bytes",
            {
                "resident": total("process_resident_memory_bytes"),
                "counted in the budget": total("limit_usage", 'limit="memory-budget"'),
                "store": total("store_memory_bytes"),
                "cache of events": total("event_cache_bytes"),
            },
        ),
        graph(
            "Processor",
            "Cores in use. Good: below two thirds of the machine's.",
            "short",
            {"{{instance}}": rate(series("process_cpu_seconds_total"), "instance")},
        ),
    ):
        board.with_panel(panel)


def service() -> dashboard.Dashboard:
    board = new_dashboard("Service", "Traffic, errors, latency, storage and limits.")
    add_headlines(board)
    add_traffic(board.with_row(dashboard.Row("Traffic")))
    add_storage(board.with_row(dashboard.Row("Storage")))
    add_limits(board.with_row(dashboard.Row("Limits")))
    return board
