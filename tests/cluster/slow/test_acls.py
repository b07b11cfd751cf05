"""Each documented ACL is needed, and a node says which it lacks."""

import pytest

from tests.cluster.logins import DOCUMENTED_ACLS
from tests.support import wait_until

STOPS = {
    ("Topic", "Read"): "cannot read {}-layout in Kafka: this node lacks an ACL",
    ("Topic", "Write"): "cannot write to {}-layout in Kafka: this node lacks an ACL",
    ("Topic", "DescribeConfigs"): "cannot read the settings of {} in Kafka: this node lacks an ACL",
    ("Topic", "Create"): "cannot create {} in Kafka: this node lacks an ACL",
}
WAITS = {
    ("Topic", "Write"): "Topic authorization failed",
    ("Group", "Read"): "Group authorization failed",
    ("TransactionalId", "Write"): "Transactional Id authorization failed",
}


def all_but(*missing):
    return [acl for acl in DOCUMENTED_ACLS if acl not in missing]


def test_every_documented_acl_has_a_case():
    assert STOPS.keys() | WAITS.keys() == set(DOCUMENTED_ACLS)


@pytest.mark.parametrize("missing", STOPS, ids=" ".join)
def test_the_first_node_stops(login, refused, missing):
    name = "without-" + "-".join(missing)
    login.grant(name, all_but(missing))
    assert STOPS[missing].format(name) in refused(name, *login.flags(), brokers=login.brokers)


@pytest.mark.parametrize("missing", WAITS, ids=" ".join)
def test_a_later_node_is_not_ready_until_it_is_granted(login, new_cluster, missing):
    cluster = new_cluster(partitions=1).grow(1)
    cluster.nodes[0].stop()
    login.grant(cluster.name, all_but(missing, ("Topic", "Create")))
    node = cluster.add(*login.flags(), brokers=login.brokers)
    wait_until(lambda: WAITS[missing] in node.log(), "the cause to be logged")
    assert not node.ready()
    login.grant(cluster.name, [missing])
    wait_until(node.ready, "readiness")
    assert node.serving() == 1
