"""Trees that move between nodes."""

from tests.support import traffic


def test_a_new_owner_answers_alike_and_fits_nothing_again(new_cluster, connect, server):
    cluster = new_cluster(partitions=2).grow(2)
    stubs = (connect(cluster, timeout=60), server.stub)
    for stub in stubs:
        traffic.create(stub, "s", features=[{"name": "x"}])
        stub.Backfill(traffic.feature_backfill("s", 0, 1_000))
    cluster.owner("s").stop()
    moved, stayed = (stub.Backfill(traffic.feature_backfill("s", 1, 30)) for stub in stubs)
    assert moved == stayed
    assert traffic.report(stubs[0], "s").trees.share > 0.5
    assert cluster.owner("s").metric("calibrant_tree_fit_cpu_seconds_total") == 0
