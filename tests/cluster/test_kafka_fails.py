"""Brokers that are killed, frozen or cut off, under load."""

import time

import pytest

from tests.cluster.kafka import Kafka
from tests.cluster.load import RETRIED, ForgivingCaller
from tests.cluster.tap import END_TRANSACTION, PRODUCE
from tests.durability.history import OK, REPEAT
from tests.support import traffic, wait_until


@pytest.fixture
def three_brokers(tmp_path):
    with Kafka(tmp_path, brokers=3) as kafka:
        yield kafka


def wait_for_health(nodes, status):
    wait_until(lambda: all(traffic.health(node.channel) == status for node in nodes), status)


def test_one_of_three_brokers_is_killed(three_brokers, new_cluster, start_load):
    cluster = new_cluster("--sync", "all", kafka=three_brokers).grow(3)
    load = start_load(cluster)
    partitions = three_brokers.admin.list_topics(timeout=60).topics[cluster.name].partitions
    assert {len(partition.replicas) for partition in partitions.values()} == {3}
    # The group's coordinator also leads a third of the partitions and of the transactions.
    group = three_brokers.admin.describe_consumer_groups([cluster.name])[cluster.name].result()
    (victim,) = (each for each in three_brokers.brokers if each.number == group.coordinator.id)
    victim.kill()
    load.progress(steps=20)
    # Two brokers are enough for a change of owner too.
    cluster.nodes[0].stop()
    cluster.settle()
    load.check()


def test_while_no_broker_answers_calls_are_refused_and_nothing_piles_up(
    kafka, new_cluster, start_load
):
    cluster = new_cluster().grow(3)
    load = start_load(cluster, caller=ForgivingCaller)
    traffic.create(load.client, "flood")
    load.client.Predict(traffic.predict("flood", "awaited"))
    owner = cluster.owner("flood")
    memory = [owner.resident_bytes()]

    def flood(number):
        """Offers 2 MB of ids. Gives the error, if there is one."""
        events = traffic.ids(f"{number}-{'x' * 200}", 10_000)
        call = owner.stub.BatchPredict.future(traffic.batch_predict("flood", events), timeout=1)
        error = call.exception()
        memory.append(owner.resident_bytes())
        return error

    with kafka.frozen():
        call = owner.stub.Observe.future(traffic.observe("flood", "awaited"), timeout=60)
        errors = [flood(number) for number in range(150)]
        assert call.exception().code().name == "UNAVAILABLE"
        wait_for_health(cluster.nodes, "NOT_SERVING")
        assert all(error.code() in RETRIED for error in errors if error)
        assert flood("last").code().name == "UNAVAILABLE"
        # Less than was offered, let alone what it would take to hold it.
        assert max(memory) - memory[0] < 256 << 20

    cluster.settle()
    wait_for_health(cluster.nodes, "SERVING")
    load.check()


@pytest.mark.parametrize("committed", [False, True], ids=["request lost", "answer lost"])
def test_the_coordinator_goes_away_in_the_middle_of_a_commit(new_cluster, connect, tap, committed):
    cluster = new_cluster("--sync", "all", partitions=1)
    node = cluster.add(brokers=tap.address)
    client = connect(cluster.settle())
    traffic.create(client, "s")
    events = traffic.ids("e", 100)
    client.BatchPredict(traffic.batch_predict("s", events))

    gate = tap.hold(END_TRANSACTION, answers=committed, after=PRODUCE)
    call = node.stub.BatchObserve.future(traffic.batch_observe("s", events), timeout=60)
    wait_until(gate.reached, "the commit")
    with tap.severed():
        if committed:
            assert call.exception().code().name == "UNAVAILABLE"
            wait_for_health([node], "NOT_SERVING")
        else:
            began = time.monotonic()
            node.stop()
            # Kubernetes waits this long by default.
            assert time.monotonic() - began < 30
            assert call.exception() is not None
        gate.drop()
    if not node.running:
        node.start()

    results = client.BatchObserve(traffic.batch_observe("s", events)).results
    assert set(results) == {REPEAT if committed else OK}
    assert traffic.report(client, "s").outcome_count == 100
