"""Held outcomes that move between nodes, and a topic that was written in format 1."""

import struct
import time

from calibrant.v1 import events_pb2, stream_pb2
from confluent_kafka import Producer, admin

from tests.cluster import topics
from tests.cluster.test_start import SAFE, done
from tests.durability import rollout
from tests.fixtures.format1.write import STREAMS, question
from tests.process.test_format1 import ANSWERS, FIXTURES
from tests.support import traffic, wait_until

DAY = 86_400 * 10**6


def test_held_outcomes_move_with_their_stream_and_are_learned_once(new_cluster, connect, server):
    cluster = new_cluster("--checkpoint-bytes", 100_000, partitions=2).grow(2)
    stubs = (connect(cluster, timeout=60), server.stub)

    def day(number):
        """A day's events, with outcomes that are due over the next three days."""
        request = traffic.due_backfill("s", number, 1_000, number * DAY, 0)
        request.events.due_times.unix_micros[:] = [(number + 1 + n % 3) * DAY for n in range(1_000)]
        first, second = (stub.Backfill(request) for stub in stubs)
        assert first == second

    for stub in stubs:
        traffic.create(stub, "s", clock="CLOCK_CALLER", learn_when="LEARN_WHEN_DUE")
    for number in range(1, 4):
        day(number)
    assert traffic.report(stubs[0], "s").events.held == 1_000 + 666 + 333
    cluster.owner("s").kill()
    for number in range(4, 7):
        day(number)
    for stub in stubs:
        stub.Discard(events_pb2.DiscardRequest(stream_id="s", time={"seconds": 9 * 86_400}))
    moved, stayed = (traffic.report(stub, "s") for stub in stubs)
    assert moved == stayed
    assert (moved.events.held, moved.mature_outcome_count) == (0, 6_000)


def test_moves_change_no_answer_no_report_and_no_log_of_a_rollout(new_cluster, connect, server):
    cluster = new_cluster("--checkpoint-bytes", 100_000, partitions=2).grow(2)
    stubs = (connect(cluster, timeout=60), server.stub)
    for stub in stubs:
        rollout.create(stub)
    for number, call in enumerate(rollout.calls(seed=1, hours=60)):
        moved, stayed = (rollout.answer(stub, *call) for stub in stubs)
        assert moved == stayed
        if number in (40, 100, 160):
            owner = cluster.owner(rollout.STREAM)
            if number == 100:
                # A prediction is safe only once a later call has had to wait for Kafka.
                for stub in stubs:
                    stub.Discard(events_pb2.DiscardRequest(stream_id=rollout.STREAM, time={}))
                owner.kill()
                owner.wipe()
            else:
                owner.stop()
            cluster.settle()
            owner.start()
    assert rollout.final_state(stubs[0]) == rollout.final_state(stubs[1])


def test_time_served_on_other_nodes_counts_towards_the_grace(new_cluster):
    (node,) = new_cluster(partitions=1).grow(1).awake()
    traffic.create(node.stub, "s", outcome_window={"seconds": 1}, expiry_grace={"seconds": 2})
    node.stub.Predict(traffic.predict("s", "silent"))

    def expired_after_a_move():
        node.stop()
        node.wipe()
        wait_until(node.start().serving, "the partition")
        time.sleep(1)
        return traffic.report(node.stub, "s").events.expired == 1

    assert any(expired_after_a_move() for _ in range(8))


def format1_messages(stream, owner):
    """The keys and values that the first release kept a stream under, taken from its export."""
    data = (FIXTURES / "exports" / f"{stream}.export").read_bytes()
    at = data.index(struct.pack("<I", 1)) + 4
    while True:
        kind, key_size, value_size = struct.unpack_from("<cII", data, at)
        key, at = data[at + 9 : at + 9 + key_size], at + 9 + key_size
        value, at = data[at : at + value_size], at + value_size + 8
        if at == len(data):
            return
        if kind == b"C":
            # An export leaves out the owner, which is field 2.
            yield (
                bytes(8) + kind + stream.encode(),
                b"\x01" + value + struct.pack("<BQ", 0x11, owner),
            )
        else:
            yield struct.pack(">Q", owner) + kind + key, b"\x01" + value


def test_a_topic_of_format_1_goes_on_in_format_2(kafka, new_cluster, connect):
    cluster = new_cluster("--checkpoint-bytes", 1, partitions=1)
    names = (cluster.name, f"{cluster.name}-layout")
    done(kafka.admin.create_topics([admin.NewTopic(name, 1, 1, config=SAFE) for name in names]))
    producer = Producer(kafka.client_settings())
    # Format 1, the hash, one partition and the cluster's id.
    layout = b"\x08\x01\x12\x0bxxh3-64-mod\x18\x01\x21" + struct.pack("<Q", 7)
    producer.produce(names[1], layout, struct.pack(">Q", 7), 0)
    for owner, stream in enumerate(STREAMS, 1):
        for key, value in format1_messages(stream, owner):
            producer.produce(cluster.name, value, key, 0)
    assert producer.flush(60) == 0

    (node,) = cluster.grow(1).nodes
    client = connect(cluster, timeout=60)
    assert {stream: question(client, stream) for stream in STREAMS} == ANSWERS
    client.UpgradeStream(stream_pb2.UpgradeStreamRequest(stream_id="defaults"))
    reports = [traffic.report(client, stream) for stream in STREAMS]
    node.stop()
    node.wipe()
    assert 2 in {each.value()[0] for each in topics.records(kafka, cluster.name) if each.value()}
    node.start()
    cluster.settle()
    assert [traffic.report(client, stream) for stream in STREAMS] == reports
    listed = client.ListStreams(stream_pb2.ListStreamsRequest()).streams
    assert [each.stream_id for each in listed if each.algorithm_version == 2] == ["defaults"]
