"""Waits that need a Kafka of their own, or that take long to end."""

import time

import pytest
from confluent_kafka import Producer

from tests.cluster.kafka import Kafka
from tests.cluster.tap import FETCH, INIT_PRODUCER_ID
from tests.support import traffic, wait_until


@pytest.fixture
def new_kafka(tmp_path, cleanup):
    return lambda **options: cleanup.enter_context(Kafka(tmp_path, **options))


def test_a_kafka_too_small_for_its_transaction_log_is_named(new_kafka, new_cluster):
    kafka = new_kafka(settings={"transaction.state.log.replication.factor": 3})
    node = new_cluster(kafka=kafka, partitions=1).add()
    wait_until(lambda: node.log().count("transaction.state.log.replication") >= 2, "two warnings")
    assert not node.ready()


def test_a_node_that_gets_no_partition_is_ready_all_the_same(new_cluster):
    cluster = new_cluster(partitions=1).grow(2)
    wait_until(lambda: all(node.ready() for node in cluster.nodes), "readiness")
    assert sorted(node.serving() for node in cluster.nodes) == [0, 1]


def test_a_rolling_restart_that_waits_only_for_readiness_finds_every_share_served(new_cluster):
    cluster = new_cluster().grow(3)
    for node in cluster.nodes:
        node.restart()
        wait_until(node.ready, "readiness")
        assert node.serving() == 2


def test_a_leader_that_falls_silent_is_replaced_before_callers_give_up(
    new_kafka, new_cluster, connect
):
    kafka = new_kafka(brokers=3)
    cluster = new_cluster(kafka=kafka, partitions=3).grow(1)
    client = connect(cluster)
    streams = [f"s{number}" for number in range(12)]
    for stream in streams:
        traffic.create(client, stream)
    group = kafka.admin.describe_consumer_groups([cluster.name])[cluster.name].result()
    with kafka.frozen([each for each in kafka.brokers if each.number == group.coordinator.id]):
        began = time.monotonic()
        for stream in streams:
            client.Backfill(traffic.backfill(stream, ["e"]))
        seconds = time.monotonic() - began
    print(f"every stream was served again after {seconds:.1f} s")
    assert seconds < 30


def test_a_restore_behind_an_open_transaction_says_so(kafka, new_cluster):
    cluster = new_cluster(partitions=1).grow(1)
    (node,) = cluster.nodes
    node.stop()
    stranger = Producer(kafka.client_settings() | {"transactional.id": f"not-{cluster.name}"})
    stranger.init_transactions(60)
    stranger.begin_transaction()
    stranger.produce(cluster.name, b"never committed", b"key", 0)
    assert stranger.flush(60) == 0

    node.start()
    wait_until(lambda: "a transaction in it was left open" in node.log(), "a warning")
    assert not node.ready()
    stranger.abort_transaction(60)
    wait_until(node.ready, "readiness")


def test_a_restore_gives_up_on_a_silent_connection_before_its_callers_do(new_cluster, connect, tap):
    cluster = new_cluster(partitions=1)
    taking_over = tap.hold(INIT_PRODUCER_ID)
    cluster.add(brokers=tap.address)
    wait_until(taking_over.reached, "the partition to be assigned")
    silence = tap.hold(FETCH, once=True)
    taking_over.open()
    wait_until(silence.reached, "the restore")
    began = time.monotonic()
    traffic.create(connect(cluster), "s")
    assert time.monotonic() - began < 30


def test_a_producer_that_stops_looking_for_the_groups_coordinator_is_replaced(
    new_cluster, connect, tap
):
    cluster = new_cluster(partitions=1)
    taking_over = tap.hold(INIT_PRODUCER_ID)
    node = cluster.add(brokers=tap.address)
    wait_until(taking_over.reached, "the partition to be assigned")
    with tap.group_coordinator_hidden() as answers:
        taking_over.open()
        wait_until(lambda: len(answers) >= 3, "all of librdkafka's tries")
    traffic.create(connect(cluster.settle()), "s")
    assert "a commit in Kafka has not ended" in node.log()
