"""Trees in a real server: through a kill, on a stream of the first release, and in the metrics."""

from calibrant.v1 import stream_pb2

from tests.process.test_format1 import FIXTURES, upgrade
from tests.support import Server, refusal, traffic
from tests.support.calls import assert_refused


def test_a_killed_server_goes_on_with_its_trees_and_fits_none_again(server, tmp_path):
    (tmp_path / "killed").mkdir()
    with Server(tmp_path / "killed") as killed:
        for each in (server, killed):
            traffic.create(each.stub, "s", features=[{"name": "x"}])
            each.stub.Backfill(traffic.feature_backfill("s", 0, 1_000))
        assert killed.metric("calibrant_tree_fits_total") == 4
        assert killed.metric("calibrant_trees_share", stream="s") > 0.5
        killed.kill()
        killed.start()
        request = traffic.feature_backfill("s", 1, 30)
        assert killed.stub.Backfill(request) == server.stub.Backfill(request)
        assert killed.metric("calibrant_tree_fit_cpu_seconds_total") == 0
        assert traffic.report(killed.stub, "s").trees.inputs[0].name == "x"


def test_a_stream_of_the_first_release_gets_trees_only_once_it_is_upgraded(server):
    data = (FIXTURES / "exports/classes.export").read_bytes()
    assert not server.stub.ImportStream(traffic.import_pieces("old", data)).config.trees
    request = stream_pb2.UpdateStreamRequest(stream_id="old", config={"trees": True})
    error = refusal(server.stub.UpdateStream, request)
    assert_refused(error, "INVALID_ARGUMENT", "INVALID_CONFIG", "upgrade")
    upgrade(server.stub, "old")
    assert server.stub.UpdateStream(request).config.trees
    server.stub.Backfill(traffic.backfill("old", traffic.ids("new", 600)))
    server.stub.ImportStream(traffic.import_pieces("copy", traffic.export(server.stub, "old")))
    assert traffic.report(server.stub, "copy").trees.fits == 1
