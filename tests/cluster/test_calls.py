"""A cluster is one server to its clients, whichever node they reach."""

import grpc
import pytest
from calibrant.v1 import events_pb2, inspect_pb2, report_pb2, service_pb2, stream_pb2

from tests.cluster.nodes import Cluster
from tests.monitoring.prometheus import check_cluster
from tests.support import Authority, assert_refused, bearer, refusal, traffic, wait_until
from tests.support.exchanges import exchange

ADMIN, READER = "admin-token-for-the-tests", "reader-token-for-the-tests"


class Signed(grpc.AuthMetadataPlugin):
    def __call__(self, _, callback):
        callback(bearer(ADMIN), None)


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="module")
def cluster(kafka, authority, tmp_path_factory):
    """Three nodes that ask for a token and a certificate, of clients and of each other."""
    directory = tmp_path_factory.mktemp("cluster")
    tokens = directory / "tokens"
    tokens.write_text(f"{ADMIN} admin *\n{READER} read team/*\n")
    identity = authority.issue("node")
    flags = [
        *("--tls-cert", identity.cert, "--tls-key", identity.key),
        *("--tls-client-ca", authority.cert, "--tokens-file", tokens),
    ]
    credentials = grpc.composite_channel_credentials(
        authority.credentials(authority.issue("client")), grpc.metadata_call_credentials(Signed())
    )
    with Cluster(kafka, directory, *flags, credentials=credentials) as cluster:
        yield cluster.grow(3)


def every_call(stub, name):
    """Each method's name, with what came of it apart from times."""
    stream = {"stream_id": name}
    results = {"CreateStream": traffic.create(stub, name).config}
    requests = {
        "Predict": traffic.predict(name, "one"),
        "Observe": traffic.observe(name, "one"),
        "BatchPredict": traffic.batch_predict(name, traffic.ids("b", 50)),
        "BatchObserve": traffic.batch_observe(name, traffic.ids("b", 40)),
        "Discard": events_pb2.DiscardRequest(event_ids=["b-49", "unknown"], **stream),
        "Backfill": traffic.backfill(name, traffic.ids("f", 500)),
        "FindWorstGroups": report_pb2.FindWorstGroupsRequest(**stream),
        "Preview": inspect_pb2.PreviewRequest(score=0.3, **stream),
        "BatchPreview": inspect_pb2.BatchPreviewRequest(events={"event_ids": [""]}, **stream),
    }
    results |= {method: getattr(stub, method)(request) for method, request in requests.items()}
    results["Exchange"] = exchange(
        stub,
        traffic.predict(name, "two"),
        traffic.observe(name, "two"),
        traffic.observe(name, "no"),
    )
    page = stub.ListEvents(inspect_pb2.ListEventsRequest(**stream))
    results["ListEvents"] = [(e.event_id, e.probability, e.state) for e in page.events]
    update = stream_pb2.UpdateStreamRequest(config={"attributes": ["a0", "a1"]}, **stream)
    results["UpdateStream"] = stub.UpdateStream(update).config
    results["UpgradeStream"] = stub.UpgradeStream(stream_pb2.UpgradeStreamRequest(**stream)).config
    results["GetStream"] = stub.GetStream(stream_pb2.GetStreamRequest(**stream)).config
    results["GetReport"] = traffic.report(stub, name).lifetime
    results["ListStreams"] = listed(stub, prefix=name)
    data = traffic.export(stub, name)
    results["DeleteStream"] = traffic.delete(stub, name)
    results["ImportStream"] = stub.ImportStream(traffic.import_pieces(name, data, 1_000)).config
    results["ExportStream"] = stub.Predict(traffic.predict(name, "after"))
    traffic.delete(stub, name)
    return results


def listed(stub, metadata=None, **fields):
    names, token = [], ""
    while True:
        request = stream_pb2.ListStreamsRequest(page_token=token, **fields)
        page = stub.ListStreams(request, metadata=metadata)
        assert len(page.streams) <= fields.get("page_size", 100)
        names += [stream.stream_id for stream in page.streams]
        if not (token := page.next_page_token):
            return names


def test_any_node_takes_every_call(cluster, server):
    expected = every_call(server.stub, "any")
    service = service_pb2.DESCRIPTOR.services_by_name["CalibrationService"]
    assert expected.keys() == {method.name for method in service.methods}
    for node in cluster.nodes:
        assert every_call(node.stub, "any") == expected


def test_a_refusal_comes_back_as_the_owner_gave_it(cluster):
    traffic.create(cluster.nodes[0].stub, "refusing")
    for stub in (node.stub for node in cluster.nodes):
        error = refusal(stub.Predict, traffic.predict("absent"))
        assert_refused(error, "NOT_FOUND", "STREAM_NOT_FOUND", "absent")
        error = refusal(stub.Observe, traffic.observe("refusing", "unknown"))
        assert_refused(error, "NOT_FOUND", "EVENT_NOT_FOUND")
        error = refusal(stub.Predict, traffic.predict("refusing", score=85))
        assert_refused(error, "INVALID_ARGUMENT", "INVALID_VALUE", "85")
        error = refusal(stub.ExportStream, stream_pb2.ExportStreamRequest(stream_id="absent"))
        assert_refused(error, "NOT_FOUND", "STREAM_NOT_FOUND")
        error = refusal(stub.ImportStream, traffic.import_pieces("absent", b"not an export" * 9))
        assert_refused(error, "INVALID_ARGUMENT", "INVALID_EXPORT")


def test_a_list_covers_the_cluster_and_metrics_come_from_the_owner_alone(cluster):
    names = sorted(traffic.ids("listed/s", 40))
    for name in names:
        traffic.create(cluster.nodes[0].stub, name)
    for node in cluster.nodes:
        for size in (1, 7, 40, 100):
            assert listed(node.stub, prefix="listed/", page_size=size) == names

    def shares():
        return [node.streams() & set(names) for node in cluster.nodes]

    wait_until(lambda: sum(map(len, shares())) >= len(names), "every stream's metrics")
    assert sorted(name for share in shares() for name in share) == names
    assert all(shares())


def test_a_forwarded_call_has_its_callers_rights_and_no_more(cluster, authority):
    names = sorted(traffic.ids("team/s", 12))
    for name in [*names, "private"]:
        traffic.create(cluster.nodes[0].stub, name)
    credentials = authority.credentials(authority.issue("reader"))
    get = stream_pb2.GetStreamRequest
    for node in cluster.nodes:
        stub, reader = node.new_stub(credentials), bearer(READER)
        assert listed(stub, reader) == names
        assert stub.GetStream(get(stream_id=names[0]), metadata=reader).stream_id == names[0]
        for method, request in (
            (stub.GetStream, get(stream_id="private")),
            (stub.Predict, traffic.predict(names[0])),
        ):
            error = refusal(method, request, metadata=reader)
            assert_refused(error, "PERMISSION_DENIED", "PERMISSION_DENIED")
        error = refusal(stub.GetStream, get(stream_id=names[0]))
        assert_refused(error, "UNAUTHENTICATED", "UNAUTHENTICATED")
        stranger = node.new_stub(authority.credentials())
        error = refusal(stranger.GetStream, get(stream_id=names[0]), metadata=reader)
        assert error.code() == grpc.StatusCode.UNAVAILABLE


def test_the_clusters_panels_and_alerts_work_on_live_nodes(new_cluster, tmp_path):
    check_cluster(new_cluster().grow(2).nodes, tmp_path)
