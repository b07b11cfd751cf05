"""A backup is the way from one server into a cluster, and back."""

from tests.durability.history import Caller, check_history
from tests.support import traffic
from tests.support.backups import run


def test_streams_move_into_a_cluster_and_out_again(start_server, new_cluster, connect, tmp_path):
    folder = tmp_path / "backups"
    stub = (single := start_server()).stub

    def send(method, request):
        return getattr(stub, method)(request), False

    callers = [Caller(f"team/{number}", number, send) for number in range(6)]

    def go_on():
        for caller in callers:
            for _ in range(10):
                caller.step()
            check_history(stub, [caller])

    for caller in callers:
        traffic.create(stub, caller.stream, attributes=["a0", "a1"])
    go_on()
    run("backup", folder, single)

    cluster = new_cluster().grow(2)
    assert run("restore", folder, cluster.nodes[0])["restored"] == len(callers)
    stub = connect(cluster)
    go_on()
    for caller in callers:
        # The last call is a prediction, which is acknowledged before Kafka has it.
        caller._batch_predict(5)
    assert run("backup", folder, cluster.nodes[1])["warnings"] == []

    stub = (single := start_server()).stub
    run("restore", folder, single)
    go_on()
