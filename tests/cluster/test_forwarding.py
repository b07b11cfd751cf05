"""A call on its way from the node that took it to the stream's owner."""

import grpc
import pytest
from calibrant.v1 import events_pb2, stream_pb2

from tests.cluster.nodes import Cluster
from tests.support import Authority, assert_refused, reason_of, refusal, traffic, wait_until
from tests.support.http import HTTP, STREAMS, Http, tls_context
from tests.support.traffic import ids, observe, predict
from tests.support.transfers import is_transferring, unfinished_import


@pytest.fixture(scope="module")
def cluster(kafka, tmp_path_factory):
    """Two nodes with mutual TLS, whose certificates as servers and as clients are unrelated."""
    directory = tmp_path_factory.mktemp("forwarding")
    servers, clients = Authority(directory, "servers"), Authority(directory, "clients")
    serving, calling = servers.issue("node"), clients.issue("node")
    flags = [
        *("--tls-cert", serving.cert, "--tls-key", serving.key, "--tls-client-ca", clients.cert),
        *("--peer-cert", calling.cert, "--peer-key", calling.key, "--peer-ca", servers.cert),
        *("--peer-server-name", "localhost", "--max-transfers", 1, *HTTP),
        # A paused node stays the owner.
        *("--kafka-setting", "session.timeout.ms=60000"),
    ]
    credentials = servers.credentials(clients.issue("client"))
    with Cluster(kafka, directory, *flags, partitions=2, credentials=credentials) as cluster:
        cluster.tls = tls_context(servers, calling)
        yield cluster.grow(2)


@pytest.fixture
def stream(cluster, request):
    return traffic.create_costly(cluster.nodes[0].stub, request.node.name).stream_id


@pytest.fixture
def owner(cluster, stream):
    return cluster.owner(stream)


@pytest.fixture
def other(cluster, owner):
    return next(node for node in cluster.nodes if node is not owner)


def test_a_call_is_forwarded_once_and_counted_once(stream, owner, other):
    def counts():
        names = ["calibrant_calls_total", "calibrant_forwarded_calls_total"]
        return [
            n.metric(name, method="Predict", code="OK") for n in (owner, other) for name in names
        ]

    before = counts()
    other.stub.Predict(predict(stream))
    assert [after - was for after, was in zip(counts(), before, strict=True)] == [1, 0, 0, 1]

    marked = [("calibrant-forwarded", "0,1")]
    assert owner.stub.Predict(predict(stream), metadata=marked).event_id
    for method, request in [
        (other.stub.Predict, predict(stream)),
        (other.stub.ExportStream, stream_pb2.ExportStreamRequest(stream_id=stream)),
        (other.stub.ListStreams, stream_pb2.ListStreamsRequest()),
    ]:
        assert_refused(refusal(method, request, metadata=marked), "UNAVAILABLE", "MOVING")


def test_the_deadline_reaches_the_owner(stream, owner, other):
    other.stub.Predict(predict(stream))
    batches = [traffic.backfill(stream, ids(n, 1000), attributes=12) for n in range(12)]
    calls = [owner.stub.Backfill.future(batch) for batch in batches]
    wait_until(lambda: any(call.done() for call in calls), "the queue to form")
    error = refusal(other.stub.Predict, predict(stream, "late"), timeout=0.05)
    assert error.code() == grpc.StatusCode.DEADLINE_EXCEEDED
    assert not any(call.exception() for call in calls)
    assert reason_of(refusal(other.stub.Observe, observe(stream, "late"))) == "EVENT_NOT_FOUND"


def test_cancellation_reaches_the_owner(stream, owner, other):
    data = traffic.export(owner.stub, stream)
    traffic.delete(owner.stub, stream)
    with unfinished_import(other.stub, owner.stub, stream, data):
        assert is_transferring(other.stub, stream)
    assert reason_of(refusal(other.stub.Predict, predict(stream))) == "STREAM_NOT_FOUND"


def test_a_frozen_owner_holds_no_call_and_leaves_no_gap_in_a_list(stream, owner, other):
    other.stub.Predict(predict(stream))
    owner.pause()
    try:
        calls = [
            other.stub.Predict.future(predict(stream), timeout=50),
            other.stub.ListStreams.future(stream_pb2.ListStreamsRequest(), timeout=50),
            other.stub.ImportStream.future(
                traffic.import_pieces(stream, bytes(9 << 20)), timeout=50
            ),
        ]
        for call in calls:
            assert_refused(call, "UNAVAILABLE", "MOVING", owner.address)
    finally:
        owner.resume()
    wait_until(lambda: not other.stub.Predict.future(predict(stream)).exception(), "an answer")


def test_a_call_by_http_is_forwarded_too(cluster, stream, owner, other):
    path = f"{STREAMS}/{stream}"
    before = other.metric("calibrant_forwarded_calls_total", method="Predict", code="OK")
    with Http(other, cluster.tls) as call:
        answer = call("POST", f"{path}:predict", {"eventId": "e", "score": 0.5}).ok()
        unknown = call("POST", f"{path}:observe", {"eventId": "f", "outcome": 1})
        call("GET", path, None, {"Authorization": "Bearer caf\xe9"}).ok()
        assert stream in [each["streamId"] for each in call("GET", STREAMS).ok()["streams"]]
    unknown.assert_refused(404, "EVENT_NOT_FOUND")
    repeat = owner.stub.Predict(
        events_pb2.PredictRequest(stream_id=stream, event_id="e", score=0.5)
    )
    assert answer["meanProbability"] == repeat.mean_probability
    assert (
        other.metric("calibrant_forwarded_calls_total", method="Predict", code="OK") == before + 1
    )
