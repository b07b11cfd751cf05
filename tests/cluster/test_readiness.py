"""When a node is ready. tests/cluster/slow has the longer waits."""

from tests.cluster.tap import INIT_PRODUCER_ID
from tests.support import wait_until


def test_a_newcomer_is_not_ready_until_it_serves_its_share(new_cluster, tap):
    cluster = new_cluster(partitions=2).grow(1)
    (first,) = cluster.nodes
    gate = tap.hold(INIT_PRODUCER_ID)
    newcomer = cluster.add(brokers=tap.address)

    def complains():
        assert not newcomer.ready()
        return "s for Kafka's transaction coordinator" in newcomer.log()

    wait_until(complains, "a warning")
    assert first.ready()
    gate.open()
    wait_until(newcomer.ready, "readiness")
    assert newcomer.serving() == 1

    # A node that is taking over from another must stay in its Service.
    gate = tap.hold(INIT_PRODUCER_ID)
    first.stop()
    wait_until(gate.reached, "the other partition to move")
    assert newcomer.ready()
    gate.open()
