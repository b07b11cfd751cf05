"""Upgrades and rollbacks, and what the StatefulSet's controller makes of them."""

import time

import pytest

from tests.kubernetes.release import CLUSTER, NAME

MONITORED = {part: {"enabled": True} for part in ("serviceMonitor", "prometheusRule", "dashboards")}


@pytest.mark.parametrize(
    ("values", "pods", "flags"),
    [({}, 1, ()), (CLUSTER | MONITORED, 3, ()), (MONITORED, 1, ("--reuse-values",))],
    ids=["single", "cluster", "reused values"],
)
def test_the_last_release_upgrades_and_rolls_back_with_its_token_and_volumes(
    release, last_chart, values, pods, flags
):
    def kept():
        claims = {claim["metadata"]["uid"] for claim in release.get("pvc").values()}
        return claims, release.get("secrets")[f"{NAME}-tokens"]["data"]

    release.apply(values, chart=last_chart)
    release.wait_for_pods(pods)
    before, (claims, tokens) = release.state(), kept()
    release.apply(values, *flags)
    assert release.state() != before
    assert kept() == (claims, tokens)
    release.helm("rollback", NAME)
    assert release.state() == before

    release.helm("uninstall", NAME)
    release.wait_for_pods(0)
    assert {claim["metadata"]["uid"] for claim in release.get("pvc").values()} == claims


def wait_for_replacement(release, pod, before):
    release.wait(lambda: release.pods().get(pod, before[pod]) != before[pod], f"a new {pod}")


def test_a_rollout_stops_no_node_until_the_one_before_it_is_ready(release):
    release.apply(CLUSTER)
    before = release.wait_for_pods(3)
    for pod in before:
        release.make_ready(pod)
    release.apply(CLUSTER | {"image": {"tag": "next"}})
    waiting = sorted(before)
    while waiting:
        pod = waiting.pop()
        wait_for_replacement(release, pod, before)
        time.sleep(1)
        assert release.pods().items() >= {(each, before[each]) for each in waiting}
        release.make_ready(pod)


def test_a_correcting_upgrade_replaces_a_pod_that_never_became_ready(release):
    release.apply({"settings": {"no-such-flag": 1}})
    before = release.wait_for_pods(1)
    release.apply({}, "--reset-values")
    wait_for_replacement(release, f"{NAME}-0", before)


def test_the_steps_that_a_larger_size_prints_grow_every_volume_and_stop_no_pod(release):
    fields = {"provisioner": "test/none", "allowVolumeExpansion": True}
    release.plane.create("storage.k8s.io/v1", "StorageClass", {"name": "growing"}, **fields)

    def sized(size):
        return CLUSTER | {"persistence": {"storageClass": "growing", "size": size}}

    release.apply(sized("1024Gi"))
    pods = release.wait_for_pods(3)
    for claim in release.get("pvc"):
        release.set_status("pvc", claim, {"phase": "Bound"})
    release.apply(sized("1024Gi"))  # Which Kubernetes has stored as 1Ti.
    assert "cannot shrink from 1Ti" in release.refusal(sized("1T"))

    steps = [line for line in release.refusal(sized("1.5Ti")).splitlines() if "kubectl" in line]
    assert len(steps) == 2
    for step in steps:
        release.plane.run("sh", "-c", step)
    release.apply(sized("1.5Ti"))
    sizes = [each["spec"]["resources"]["requests"] for each in release.get("pvc").values()]
    assert sizes == [{"storage": "1536Gi"}] * 3
    release.wait(
        lambda: release.get("statefulset")[NAME]["status"].get("updatedReplicas") == 3,
        "the new StatefulSet to take the pods as they are",
    )
    assert release.pods() == pods
