"""A broker that has missed deletions."""

from calibrant.v1.stream_pb2 import ListStreamsRequest

from tests.cluster import topics
from tests.support import traffic, wait_until

TRASH = bytes(8) + b"T"


def live(kafka, cluster):
    """What the topic would hold once it was compacted."""
    latest = {record.key(): record.value() for record in topics.records(kafka, cluster.name)}
    return {key: value for key, value in latest.items() if value is not None}


def of_streams(records):
    return {key for key in records if not key.startswith(bytes(8))}


def test_a_deleted_stream_whose_records_return_is_erased_again(kafka, new_cluster, connect):
    cluster = new_cluster("--checkpoint-bytes", 1, partitions=1).grow(1)
    (node,), client = cluster.nodes, connect(cluster)
    for stream in ("gone", "made-again"):
        traffic.create(client, stream)
        client.Backfill(traffic.backfill(stream, traffic.ids("e", 200)))
    before = live(kafka, cluster)
    for stream in ("gone", "made-again"):
        traffic.delete(client, stream)
    wait_until(lambda: not of_streams(live(kafka, cluster)), "the streams to be erased")
    traffic.create(client, "made-again")
    node.stop()

    # A returning broker gets every record that is still live, and keeps its own of the others.
    after = live(kafka, cluster)
    topics.produce(kafka, cluster.name, {key: before[key] for key in before.keys() - after.keys()})
    node.wipe()
    node.start()
    listed = client.ListStreams(ListStreamsRequest()).streams
    assert [stream.stream_id for stream in listed] == ["made-again"]
    assert traffic.report(client, "made-again").outcome_count == 0
    assert 'brought back the deleted stream "gone"' in node.log()
    wait_until(lambda: not of_streams(before) & live(kafka, cluster).keys(), "a second erasure")


def test_the_returning_mark_of_an_import_does_not_erase_its_stream(kafka, new_cluster, connect):
    cluster = new_cluster(partitions=1).grow(1)
    (node,), client = cluster.nodes, connect(cluster)
    traffic.create(client, "s")
    client.Backfill(traffic.backfill("s", traffic.ids("e", 200)))
    node.stub.ImportStream(traffic.import_pieces("copy", traffic.export(node.stub, "s")))
    node.stop()
    records = topics.records(kafka, cluster.name)
    marks = {r.key(): r.value() for r in records if r.key().startswith(TRASH) and r.value()}
    assert len(marks) == 1
    topics.produce(kafka, cluster.name, marks)

    node.start()
    wait_until(lambda: not marks.keys() & live(kafka, cluster).keys(), "the mark to go")
    node.restart()
    assert traffic.report(client, "copy").outcome_count == 200
