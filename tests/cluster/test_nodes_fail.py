"""Nodes that are killed, paused, added and restarted, under load."""

import time

from calibrant.v1 import events_pb2

from tests.cluster.load import RETRIED, ForgivingCaller
from tests.cluster.tap import INIT_PRODUCER_ID
from tests.support import reason_of, traffic, wait_until


def verdict(call):
    """What became of a call: "OK", "RETRY", or the reason for its refusal."""
    if (error := call.exception()) is None:
        return "OK"
    return "RETRY" if error.code() in RETRIED else reason_of(error)


def test_a_killed_owner_whose_disk_is_gone_is_replaced_in_time(new_cluster, start_load, connect):
    cluster = new_cluster().grow(3)
    load = start_load(cluster, caller=ForgivingCaller)
    patient = connect(cluster, timeout=60)
    traffic.create(patient, "large")
    pages = [traffic.ids(page, 10_000) for page in range(10)]
    for page in pages:
        patient.Backfill(traffic.backfill("large", page))
    before = traffic.report(patient, "large")
    owner = cluster.owner("large")

    killed = time.monotonic()
    owner.kill()
    owner.wipe()
    load.client.Predict(traffic.predict("large", "first", attributes={"a0": "x"}))
    load.client.Observe(traffic.observe("large", pages[0][0], 0))
    load.progress(steps=2)
    seconds = time.monotonic() - killed
    print(f"every stream was served again after {seconds:.1f} s")

    after = traffic.report(patient, "large")
    assert (after.outcome_count, after.lifetime) == (100_000, before.lifetime)
    for page in pages:
        results = patient.BatchObserve(traffic.batch_observe("large", page)).results
        assert set(results) == {events_pb2.ROW_RESULT_REPEAT}
    owner.start()
    cluster.settle()
    load.check()
    assert seconds < 15


def test_with_sync_all_the_answers_are_a_single_servers(new_cluster, start_load, server):
    cluster = new_cluster("--sync", "all", "--checkpoint-bytes", 20_000).grow(2)
    load = start_load(cluster)
    cluster.grow(1)
    load.progress()
    cluster.nodes[0].kill()
    cluster.nodes[0].start()
    cluster.settle()
    load.progress()
    cluster.nodes[1].restart()
    cluster.settle()
    load.check()
    load.check_against(server)


def test_a_new_node_and_a_rolling_restart_lose_not_even_a_prediction(new_cluster, start_load):
    cluster = new_cluster("--checkpoint-bytes", 20_000).grow(2)
    load = start_load(cluster)
    kept = [node.streams() for node in cluster.nodes]
    cluster.grow(1)
    # Only what the newcomer took has moved.
    assert all(node.streams() <= had for node, had in zip(cluster.nodes, kept, strict=False))
    for node in cluster.nodes:
        node.stop()
        load.progress()
        node.start()
        cluster.settle()
    load.check()
    assert load.client.retries > 0
    assert [node.gauge("rejoins_total") for node in cluster.nodes] == [0, 0, 0]


def test_a_stopped_node_hands_over_without_waiting_for_its_session(new_cluster, start_load):
    hour = ("session.timeout.ms=1800000", "max.poll.interval.ms=1800000")
    cluster = new_cluster(*(part for each in hour for part in ("--kafka-setting", each))).grow(2)
    load = start_load(cluster)
    cluster.nodes[0].stop()
    cluster.settle()
    load.check()


def test_an_owner_paused_through_a_rebalance_answers_nothing_stale(new_cluster, start_load):
    cluster = new_cluster("--sync", "all").grow(3)
    load = start_load(cluster)
    client = load.client
    traffic.create(client, "contested")
    old = traffic.ids("old", 20)
    client.BatchPredict(traffic.batch_predict("contested", old))
    deposed = cluster.owner("contested")
    traffic.report(deposed.stub, "contested")

    deposed.pause()
    cluster.settle()
    new = traffic.ids("new", 20)
    client.BatchPredict(traffic.batch_predict("contested", new))
    for event in old:
        client.Observe(traffic.observe("contested", event, 1))
    # These wait in its socket, and are the first thing that it sees.
    observe = deposed.stub.Observe.future
    conflicting = [observe(traffic.observe("contested", event, 0), timeout=60) for event in old]
    unknown = [observe(traffic.observe("contested", event, 1), timeout=60) for event in new]
    deposed.resume()

    assert {verdict(call) for call in conflicting} <= {"RETRY", "EVENT_CONFLICT"}
    assert {verdict(call) for call in unknown} <= {"RETRY", "OK"}
    cluster.settle()
    for event, call in zip(new, unknown, strict=True):
        repeat = client.Observe(traffic.observe("contested", event, 1)).repeat
        assert repeat or verdict(call) == "RETRY"
    assert all(client.Observe(traffic.observe("contested", event, 1)).repeat for event in old)
    assert traffic.report(client, "contested").outcome_count == 40
    load.check()


def test_a_node_paused_before_its_first_transaction_serves_nothing(new_cluster, start_load, tap):
    cluster = new_cluster("--sync", "all").grow(2)
    load = start_load(cluster)
    gate = tap.hold(INIT_PRODUCER_ID)
    late = cluster.add(brokers=tap.address)
    wait_until(gate.reached, "the newcomer to ask for a transactional id")
    late.pause()
    assert "is assigned" in late.log()
    cluster.settle()
    load.progress()

    # It is the last to initialise, so it fences the rightful owner and not the other way round.
    gate.open()
    wait_until(
        lambda: sum(node.gauge("rejoins_total") for node in cluster.awake()),
        "a rightful owner to be fenced",
    )
    late.resume()
    cluster.settle()
    load.check()
