"""The topics that a node makes, and the topics and settings that it refuses."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from confluent_kafka import admin

from tests.cluster import topics
from tests.cluster.topics import SAFE, done
from tests.support import traffic, wait_until


def test_nodes_that_start_together_make_safe_topics_of_one_layout(kafka, new_cluster, refused):
    cluster = new_cluster()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda node: node.start(), [cluster.prepare() for _ in range(3)]))
    cluster.settle()
    for topic in (cluster.name, f"{cluster.name}-layout"):
        expected = SAFE | {
            "unclean.leader.election.enable": "false",
            "delete.retention.ms": "86400000",
        }
        assert topics.settings_of(kafka, topic).items() >= expected.items()
    for node in cluster.nodes:
        node.stop()

    assert "has 6 partitions, but --partitions is 12" in refused(cluster.name)
    done(kafka.admin.create_partitions([admin.NewPartitions(cluster.name, 12)]))
    assert "was laid out with format 2, hash" in refused(cluster.name)
    done(kafka.admin.delete_topics([cluster.name]))
    wait_until(lambda: cluster.name not in kafka.admin.list_topics().topics, "the topic to go")
    assert "is gone" in refused(cluster.name)


def test_the_hash_is_part_of_the_format(kafka, new_cluster, connect):
    cluster = new_cluster().grow(1)
    expected = {"fraud": 1, "clicks": 3, "team/late-delivery": 4, "a": 1}
    for name in expected:
        traffic.create(connect(cluster), name)
    catalog = bytes(8) + b"C"
    assert expected == {
        record.key().removeprefix(catalog).decode(): record.partition()
        for record in topics.records(kafka, cluster.name)
        if record.key().startswith(catalog) and record.value()[0] == 2
    }


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("cleanup.policy", "delete"),
        ("cleanup.policy", "compact,delete"),
        ("unclean.leader.election.enable", "true"),
        ("max.message.bytes", "1000000"),
        ("delete.retention.ms", "0"),
    ],
)
def test_an_unsafe_topic_is_refused(kafka, refused, setting, value):
    name = f"unsafe-{time.monotonic_ns()}"
    done(kafka.admin.create_topics([admin.NewTopic(name, 12, 1, config=SAFE | {setting: value})]))
    assert setting in refused(name)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--sync", "none"), "--sync none"),
        (("--kafka-setting", "acks=1"), "acks"),
        (("--kafka-setting", "request.required.acks=1"), "request.required.acks cannot be"),
        (("--kafka-setting", "topic.acks=1"), "topic.acks cannot be"),
        (("--kafka-setting", "metadata.broker.list=127.0.0.1:1"), "broker.list cannot be"),
        (("--kafka-setting", "topic.auto.offset.reset=latest"), "offset.reset cannot be"),
        (("--kafka-setting", "isolation.level=read_uncommitted"), "isolation.level"),
        (("--kafka-setting", "group.instance.id=a"), "group.instance.id"),
        (("--kafka-setting", "no.such.setting=1"), "no.such.setting"),
        (("--kafka-topic-setting", "no.such.setting=1"), "no.such.setting"),
    ],
)
def test_an_unsafe_or_unknown_setting_is_refused(refused, flags, cause):
    assert cause in refused(f"settings-{time.monotonic_ns()}", *flags)


def test_a_safe_setting_may_be_given_by_any_of_its_names(new_cluster):
    settings = ("acks=-1", "topic.request.required.acks=all", "compression.type=zstd")
    new_cluster(*(f"--kafka-setting={each}" for each in settings), partitions=1).grow(1)


def test_a_single_servers_data_is_left_alone(refused, server):
    traffic.create(server.stub, "s")
    server.stop()
    assert "export and import" in refused("single", "--data-dir", server.data_dir)
    assert traffic.report(server.start().stub, "s").stream_id == "s"
