"""Kafka over TLS, with SCRAM and the documented ACLs. tests/cluster/slow leaves out each ACL."""

import time

import pytest

from tests.cluster.logins import PASSWORD
from tests.support import Authority

NAME = "never-made"


def test_the_documented_acls_are_enough_to_serve_and_to_hand_over(login, new_cluster, start_load):
    cluster = new_cluster(*login.flags(), "--log-level", "debug")
    login.grant(cluster.name)
    nodes = [cluster.add(brokers=login.brokers) for _ in range(2)]
    load = start_load(cluster.settle())
    nodes[0].stop()
    cluster.settle()
    load.check()
    assert not any(PASSWORD in node.log() for node in nodes)


@pytest.mark.parametrize("fault", ["password", "certificate", "ACLs"])
def test_a_node_that_is_not_let_in_stops_at_once_and_says_why(login, refused, tmp_path, fault):
    options, cause = {
        "password": ({"password": "wrong"}, "cannot log in to Kafka"),
        "certificate": ({"authority": Authority(tmp_path, "other")}, "cannot trust Kafka's cert"),
        "ACLs": ({}, f"cannot create {NAME} in Kafka: this node lacks an ACL"),
    }[fault]
    began = time.monotonic()
    assert cause in refused(NAME, *login.flags(**options), brokers=login.brokers)
    # It would go on trying for 30 s if it took the fault for a passing one.
    assert time.monotonic() - began < 30
