"""Measures a cluster on one broker against a single server, and prints Markdown tables."""

import argparse
import functools
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from bench.markdown import print_table
from tests.cluster import topics
from tests.cluster.kafka import Kafka
from tests.cluster.load import Client
from tests.cluster.nodes import Cluster
from tests.support import Server, binary, traffic

BACKFILL_ROWS = 10_000


def load(server: Server, **flags: int) -> dict[str, float]:
    options = (f"--{name}={value}" for name, value in flags.items())
    command = [str(binary("speed-load")), f"--port={server.address.rpartition(':')[2]}", *options]
    return dict(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def observe_milliseconds(server: Server, stream: str, calls: int) -> float:
    """The median time of an Observe, with nothing else in flight."""
    events = traffic.ids("e", calls)
    traffic.create(server.stub, stream)
    server.stub.BatchPredict(traffic.batch_predict(stream, events))
    seconds = []
    for event in events:
        began = time.perf_counter()
        server.stub.Observe(traffic.observe(stream, event))
        seconds.append(time.perf_counter() - began)
    return 1e3 * sorted(seconds)[calls // 2]


def speeds(server: Server, stream: str, size: float) -> list[str]:
    batches = load(server, events=int(500_000 * size), batch=256, delay=10_000, in_flight=16)
    calls = load(server, events=int(20_000 * size), in_flight=64)
    paced = load(server, events=int(3_000 * size), rate=1_000, in_flight=64, delay=100)
    return [
        f"{batches['events_per_second']:,.0f}",
        f"{calls['events_per_second']:,.0f}",
        f"{paced['p50_us'] / 1e3:.2f} / {paced['p99_us'] / 1e3:.1f}",
        f"{observe_milliseconds(server, stream, max(5, int(50 * size))):.1f}",
    ]


def measure_speed(kafka: Kafka, folder: Path, size: float) -> None:
    rows = []
    for level in ("outcomes", "all"):
        # A stall is to show as latency, and not to end the run.
        flags = ["--sync", level, "--max-queued-calls-per-stream", 10_000]
        with Server(folder / level, *flags) as single:
            rows.append([f"`{level}`", "a single server", *speeds(single, "single", size)])
        # With one partition, one node owns every stream and the other forwards every call.
        with Cluster(kafka, folder, *flags, partitions=1) as cluster:
            other, owner = sorted(cluster.grow(2).nodes, key=lambda node: node.serving())
            load(owner, events=int(200_000 * size), batch=256)  # Warms the broker up.
            rows.append([f"`{level}`", "the owner", *speeds(owner, "owner", size)])
            rows.append([f"`{level}`", "another node", *speeds(other, "other", size)])
    header = ["`--sync`", "Calls go to", "Events/s, batches of 256", "Events/s, single calls"]
    print_table("Speed", [*header, "`Predict` p50 / p99, ms", "`Observe` p50, ms"], rows)


def outage(client: Client, fault: Callable[[], None]) -> str:
    """Seconds from the start of `fault` to the first answer after it that needs the state."""
    began = time.monotonic()
    fault()
    client.Backfill(traffic.backfill("s", [str(began)]))
    return f"{time.monotonic() - began:.1f}"


def failover(kafka: Kafka, folder: Path, events: int) -> list[str]:
    with Cluster(kafka, folder, partitions=1) as cluster, Client(cluster, timeout=60) as client:
        first = cluster.grow(1).nodes[0]
        traffic.create(client, "s", attributes=traffic.attribute_names(6))
        for start in range(0, events, BACKFILL_ROWS):
            ids = traffic.ids(f"{start:026}", min(BACKFILL_ROWS, events - start))
            client.Backfill(traffic.backfill("s", ids, attributes=6))
        written = first.metric("calibrant_store_written_bytes_total") or 0
        sizes = [
            f"{size / events:.0f}" for size in (written, topics.disk_bytes(kafka, cluster.name))
        ]
        second = cluster.grow(1).nodes[1]
        cold = outage(client, first.kill)
        records = second.gauge("restored_records_total")
        first.start()
        cluster.settle()
        assert second.serving() == 1
        return [
            f"{events:,}",
            " / ".join(sizes),
            f"{records:,.0f}",
            cold,
            outage(client, second.stop),
        ]


def measure_failover(kafka: Kafka, folder: Path, size: float) -> None:
    measure = functools.partial(failover, kafka, folder)
    print_table(
        "Failover",
        [
            "Remembered events",
            "Bytes an event, written / in Kafka",
            "Messages restored",
            "`kill -9`, no cache, s",
            "SIGTERM, cache, s",
        ],
        [measure(int(events * size)) for events in (1_000, 100_000, 1_000_000)],
    )


PARTS = {"speed": measure_speed, "failover": measure_failover}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench cluster", description=__doc__)
    parser.add_argument("--size", type=float, default=1, help="scales the number of events")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    if not arguments.size >= 0.01:
        parser.error("--size must be at least 0.01")
    # The data is under build/, since a temporary folder may be in memory.
    with (
        tempfile.TemporaryDirectory(dir=Path("build").resolve()) as folder,
        Kafka(Path(folder), java_flags=()) as kafka,
    ):
        for part in arguments.only:
            PARTS[part](kafka, Path(folder), arguments.size)


if __name__ == "__main__":
    main()
