"""How long the topic keeps deletions, and what follows when that changes."""

import time

from confluent_kafka import admin

from tests.cluster import topics
from tests.support import wait_until

HOUR, DAY = "3600000", "86400000"
RETENTION = "delete.retention.ms"


def topic_of_the_first_release(kafka, cluster):
    own = topics.SAFE | {RETENTION: HOUR, "segment.ms": "600000"}
    topics.done(kafka.admin.create_topics([admin.NewTopic(cluster.name, 1, 1, config=own)]))
    wait_until(lambda: cluster.name in kafka.admin.list_topics().topics, "the topic")
    return topics.settings_of(kafka, cluster.name)


def test_the_first_releases_hour_becomes_a_day_unless_it_is_asked_for(kafka, new_cluster):
    cluster = new_cluster(partitions=1)
    before = topic_of_the_first_release(kafka, cluster)
    cluster.add("--kafka-topic-setting", f"{RETENTION}={HOUR}").stop()
    assert topics.settings_of(kafka, cluster.name) == before
    cluster.add()
    expected = before | {RETENTION: DAY}
    wait_until(lambda: topics.settings_of(kafka, cluster.name) == expected, "a day")


def test_a_node_that_may_not_raise_the_hour_warns_and_serves(kafka, new_cluster, login):
    cluster = new_cluster(*login.flags(), partitions=1)
    topic_of_the_first_release(kafka, cluster)
    login.grant(cluster.name)
    node = cluster.add(brokers=login.brokers)
    cluster.settle()
    assert f"can bring deleted records back: set it to {DAY}" in node.log()


def test_a_longer_retention_does_not_make_a_stale_cache_fresh(kafka, new_cluster):
    cluster = new_cluster("--kafka-topic-setting", f"{RETENTION}=2000", partitions=1).grow(1)
    (node,) = cluster.nodes
    node.stop()
    earlier = len(node.log())
    topics.alter(kafka, cluster.name, RETENTION, DAY)
    time.sleep(2)
    node.start()
    cluster.settle()
    assert "is thrown away" in node.log()[earlier:]
