"""What is kept in the topic and in the nodes' caches."""

import shutil
import time

from calibrant.v1 import stream_pb2

from tests.cluster import topics
from tests.support import refusal, traffic, wait_until

KAFKA_MESSAGE_BYTES = 2 << 20


def topic_settings(**settings):
    pairs = (f"{name.replace('_', '.')}={value}" for name, value in settings.items())
    return [part for pair in pairs for part in ("--kafka-topic-setting", pair)]


def fill(stub, stream, events, attributes=1):
    traffic.create(stub, stream, attributes=traffic.attribute_names(attributes))
    for page in range(events // 2_000):
        stub.Backfill(traffic.backfill(stream, traffic.ids(page, 2_000), attributes))


def restart(cluster, node):
    """How many records it has to read from Kafka."""
    node.restart()
    cluster.settle()
    return node.gauge("restored_records_total")


def test_a_large_stream_moves_into_a_cluster_between_nodes_and_out(new_cluster, connect, server):
    # Its saved forecaster alone is larger than a message.
    traffic.create(server.stub, "s", attributes=traffic.attribute_names(12), depth=4)
    server.stub.Backfill(traffic.backfill("s", traffic.ids("e", 1_000), 12))
    server.stub.BatchPredict(traffic.batch_predict("s", traffic.ids("awaited", 100), 12))
    data = traffic.export(server.stub, "s")

    cluster = new_cluster("--checkpoint-bytes", 1, "--in-memory", partitions=2).grow(2)
    client = connect(cluster, timeout=60)
    cluster.nodes[0].stub.ImportStream(traffic.import_pieces("s", data))
    for stub in (server.stub, client):
        stub.BatchObserve(traffic.batch_observe("s", traffic.ids("awaited", 50)))
    owner = cluster.owner("s")
    (other,) = set(cluster.nodes) - {owner}
    exported = traffic.export(other.stub, "s")
    assert len(exported) > 2 * KAFKA_MESSAGE_BYTES

    # An export that is under way holds nothing up, and ends in an error and not in a short file.
    unfinished = owner.stub.ExportStream(stream_pb2.ExportStreamRequest(stream_id="s"))
    next(unfinished)
    owner.stop()
    cluster.settle()

    server.stub.ImportStream(traffic.import_pieces("back", exported))
    places = [(server.stub, "s"), (server.stub, "back"), (client, "s")]
    first, *others = (
        stub.Backfill(traffic.backfill(name, traffic.ids("later", 200), 12))
        for stub, name in places
    )
    assert others == [first, first]
    first, *others = (traffic.report(stub, name).lifetime for stub, name in places)
    assert others == [first, first]


def test_the_topic_shrinks_to_what_is_live(kafka, new_cluster, connect):
    eager = topic_settings(segment_ms=500, min_cleanable_dirty_ratio=0, delete_retention_ms=3_000)
    cluster = new_cluster(*eager, "--checkpoint-bytes", 100_000, partitions=1).grow(1)
    client = connect(cluster, timeout=60)
    fill(client, "kept", 2_000)
    expected = traffic.report(client, "kept").lifetime
    fill(client, "deleted", 30_000)
    traffic.create(client, "expiring", outcome_window={"seconds": 1})
    for page in range(5):
        client.BatchPredict(traffic.batch_predict("expiring", traffic.ids(page, 2_000)))
    peak = topics.disk_bytes(kafka, cluster.name)
    traffic.delete(client, "deleted")
    traffic.create(client, "ticking")
    # The kept stream has about 140 records, and the expired events had 350.
    most_records = 200

    def shrunk():
        nonlocal most_records
        most_records += 1
        # Kafka compacts closed segments, and closes one only when it is written to.
        client.Backfill(traffic.backfill("ticking", [str(time.monotonic())]))
        time.sleep(0.5)
        if topics.disk_bytes(kafka, cluster.name) > peak / 5:
            return False
        return sum(1 for _ in topics.records(kafka, cluster.name)) < most_records

    wait_until(shrunk, "compaction", seconds=120)
    (node,) = cluster.nodes
    node.stop()
    node.wipe()
    assert restart(cluster, node) < most_records
    assert traffic.report(client, "kept").lifetime == expected
    assert traffic.report(client, "expiring").events.expired == 10_000
    assert refusal(node.stub.Predict, traffic.predict("deleted")).code().name == "NOT_FOUND"


def test_a_cache_saves_a_restore_unless_it_cannot_be_trusted(kafka, new_cluster, connect):
    flags = ("--checkpoint-bytes", 1)
    foreign, cluster = (new_cluster(*flags, partitions=1).grow(1) for _ in range(2))
    traffic.create(connect(foreign), "foreign")
    foreign.nodes[0].stop()
    (node,) = cluster.nodes
    client = connect(cluster, timeout=60)
    fill(client, "s", 4_000)
    expected = traffic.report(client, "s").lifetime

    def restored():
        records = restart(cluster, node)
        listed = client.ListStreams(stream_pb2.ListStreamsRequest()).streams
        assert [stream.stream_id for stream in listed] == ["s"]
        assert traffic.report(client, "s").lifetime == expected
        node.stop()
        return records

    assert restored() < 10
    pages = 4_000 // 32

    node.wipe()
    shutil.copytree(foreign.nodes[0].data_dir, node.data_dir)
    assert restored() > pages, "another cluster's"

    (current,) = node.data_dir.rglob("CURRENT")
    current.write_text("damaged")
    assert restored() > pages, "damaged"

    topics.alter(kafka, cluster.name, "delete.retention.ms", "4000")
    time.sleep(4)
    assert restored() > pages, "older than a deletion is kept"


def test_a_message_of_a_later_format_stops_its_partition_alone(kafka, new_cluster, connect):
    cluster = new_cluster().grow(1)
    (node,) = cluster.nodes
    client = connect(cluster)
    for name in ("fraud", "clicks"):
        traffic.create(client, name)
    node.stop()
    (record,) = (each for each in topics.records(kafka, cluster.name) if b"Cfraud" in each.key())
    topics.produce(kafka, cluster.name, {record.key(): b"\x03"}, record.partition())

    node.start()
    wait_until(
        lambda: (
            "upgrade this node" in refusal(node.stub.Predict, traffic.predict("fraud")).details()
        ),
        "a refusal that says why",
    )
    client.Predict(traffic.predict("clicks"))
    assert node.gauge("rejoins_total") == 0
    wait_until(node.ready, "readiness, for the sake of the other partitions")
