"""The API over HTTP: its routes, its JSON and its document."""

import json
import math
import random
import struct
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest
from calibrant.v1 import service_pb2
from google.protobuf import json_format

from tests.support import Server, traffic
from tests.support.http import HTTP, STREAMS, Http

METHODS = service_pb2.DESCRIPTOR.services_by_name["CalibrationService"].methods


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("http"), *HTTP) as server:
        traffic.create(server.stub, "s", attributes=["a0"])
        yield server


@pytest.fixture
def call(shared):
    with Http(shared) as call:
        yield call


def as_json(message):
    return json_format.MessageToDict(message, always_print_fields_with_no_presence=True)


def test_it_is_off_unless_given(server):
    assert server.http_address == "off"


def test_the_life_of_a_stream_on_one_connection(shared, call):
    life = f"{STREAMS}/life"
    made = call("POST", f"{STREAMS}?stream_id=life", {"config": {"attributes": ["a"]}}).ok()
    socket = call.connection.sock
    assert call("GET", life).ok() == made
    assert call("GET", f"{STREAMS}?prefix=li&pageSize=5").ok()["streams"] == [made]
    assert call("GET", f"{life}/report").ok()["outcomeCount"] == "0"

    event = {"score": 0.25, "attributes": {"a": 'é\n"\U0001f600'}}
    first = call("POST", f"{life}:predict", event | {"event_id": "e"}).ok()
    assert call("POST", f"{life}:predict", event | {"eventId": "e"}).ok() == first
    call("POST", f"{life}:predict", {"eventId": "e"}).assert_refused(409, "EVENT_CONFLICT")
    for repeat in False, True:
        answer = call("POST", f"{life}:observe", {"eventId": "e", "outcome": 0, "weight": None})
        assert answer.ok()["repeat"] is repeat
    assert call("POST", f"{life}:discard", {"eventIds": ["x"]}).ok() == {
        "results": ["ROW_RESULT_EVENT_NOT_FOUND"]
    }
    report = call("GET", f"{life}/report?order=ORDER_CREATION").ok()
    assert report["outcomeCount"] == "1"
    assert "\U0001f600" in report["groups"][1]["name"]
    call("GET", f"{life}:findWorstGroups?count=1").ok()

    change = {"config": {"attributes": ["a", "b"], "outcomeWindow": "90.5s"}}
    config = call("PATCH", f"{life}?updateMask=outcomeWindow", change).ok()["config"]
    assert (config["attributes"], config["outcomeWindow"]) == (["a"], "90.500s")
    config = call("PATCH", life, {"attributes": ["a", "b"]}).ok()["config"]
    assert (config["attributes"], config["outcomeWindow"]) == (["a", "b"], "90.500s")
    call("POST", f"{life}:upgrade").ok()
    assert call("DELETE", life).ok() == {}
    call("GET", life).assert_refused(404, "STREAM_NOT_FOUND", '"life"')
    assert call.connection.sock is socket
    assert shared.metric("calibrant_calls_total", method="UpgradeStream", code="OK") == 1


def test_the_answers_are_grpcs_to_the_bit_in_protobufs_own_json(shared, call):
    streams = [
        traffic.create(shared.stub, name, attributes=["a0"], seed=2**64 - 1) for name in "gh"
    ]
    assert call("GET", f"{STREAMS}/h").ok() == as_json(streams[1])
    rng = random.Random(1)
    for page, (rpc, build) in enumerate(
        [("Backfill", traffic.backfill), ("BatchPredict", traffic.batch_predict)]
    ):
        request = build("g", traffic.ids(page, 500))
        request.events.scores.values[:] = [rng.random() ** 40 for _ in range(500)]
        request.events.features.add(name="f", values=[math.nan, 1e300] * 250)
        request.events.times.unix_micros.extend([1_600_000_000_000_001] * 500)
        body = json_format.MessageToDict(request, preserving_proto_field_name=bool(page))
        body.pop("stream_id" if page else "streamId")
        answer = call("POST", f"{STREAMS}/h:{rpc[0].lower()}{rpc[1:]}", body).ok()
        assert answer == as_json(getattr(shared.stub, rpc)(request))
    report = call("GET", f"{STREAMS}/h/report").ok()
    assert report["groups"] == as_json(traffic.report(shared.stub, "g"))["groups"]

    conflict = {"events": {"eventIds": ["e", "e"], "scores": {"values": [0, 1]}}}
    answer = call("POST", f"{STREAMS}/h:batchPredict", conflict).ok()
    assert answer["predictions"]["probabilities"][1] == "NaN"


def test_a_number_may_be_written_in_any_way(call):
    def predict(score):
        body = b'{"eventId": "half", "score": %s}' % score
        return struct.pack("d", call("POST", f"{STREAMS}/s:predict", body).ok()["probability"])

    assert len({predict(score) for score in (b"0.5", b'"0.5"', b"5e-1", b'"50E-2"')}) == 1


@pytest.mark.parametrize("stream", ["team/a:v1", "a/report", "a:predict", "a/../b"])
def test_an_id_may_hold_slashes_and_colons(call, stream):
    encoded = quote(stream, safe="")
    call("POST", f"{STREAMS}?streamId={encoded}").ok()
    for spelling in stream, encoded:
        call("POST", f"{STREAMS}/{spelling}:predict", {"streamId": stream}).ok()
        assert call("GET", f"{STREAMS}/{spelling}/report").ok()["streamId"] == stream
    ends_like_a_route = stream.endswith(("report", "predict"))
    assert call("DELETE", f"{STREAMS}/{stream}").status == (405 if ends_like_a_route else 200)
    assert call("DELETE", f"{STREAMS}/{encoded}").status == (200 if ends_like_a_route else 404)


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("/s:predict", b'{"scor": 1}', 'no field "scor"; it has streamId, eventId, score'),
        ("/s:predict", b'{"score": 1, "score": 0}', "score: it is given twice"),
        ("/s:predict", b'{"event_id": "a", "eventId": "b"}', "eventId: it is given twice"),
        ("/s:predict", b'{"attributes": {"a": "x", "b": "", "a": "y"}}', '"a" is given twice'),
        ("/s:predict", b'{"attributes": {"a": 3}}', 'attributes["a"]: expected a string, not 3'),
        ("/s:predict", b'{"attributes": {"a": null}}', "expected a string, not null"),
        ("/s:predict", b'{"attributes": [{"key": "a"}]}', "expected an object, not a list"),
        ("/s:predict", b'{"score": [0.5]}', "score: expected a number, not a list"),
        ("/s:predict", b'{"score": true}', "expected a number, not true"),
        ("/s:predict", b'{"score": "0,5"}', "expected a number"),
        ("/s:predict", b'{"score": ""}', "expected a number"),
        ("/s:predict", b'{"score": NaN}', '"NaN" and "Infinity" in quotes'),
        ("/s:predict", b'{"score": "NaN"}', "score"),
        ("/s:predict", b'{"score": 1e999}', "too large"),
        ("/s:predict", b'{"time": "2025-02-30T00:00:00Z"}', "expected a time such as"),
        ("/s:predict", b'{"time": {"seconds": 1}}', "expected a time such as"),
        ("/s:predict", b'{"eventId": "\xff"}', "UTF-8"),
        ("/s:predict", b'{"eventId": "\\ud800"}', "surrogate"),
        ("/s:predict", b'{"score": 0.5,}', "not JSON at byte 15"),
        ("/s:predict", b"{} {}", "not JSON"),
        ("/s:predict", b"{}\0{}", "zero byte"),
        ("/s:predict", b"null", "the body: expected an object"),
        pytest.param("/s:predict", b"[" * 10**6, "expected an object", id="deep lists"),
        pytest.param("/s:predict", b'{"features":' * 10**5, "not an object", id="deep objects"),
        pytest.param(
            "/s:backfill", b'{"events":{"features":[' + b"{}," * 10**6, "250000", id="many"
        ),
        ("/s:predict", b'{"stream_id": "t"}', 'two streams, "s" and "t"'),
        ("/s:predict?score=1", b'{"score": 0}', "both the query and the body"),
        ("/s:discard", b'{"eventIds": "a"}', 'expected a list, not "a"'),
        ("/s:backfill", b'{"events": {"attributes": [{}, {"values": ["", 1]}]}}', "[1].values[1]"),
        ("/s:backfill", b'{"eventsBefore": [4294967296]}', "range of uint32"),
        ("/s:backfill", b'{"eventsBefore": [1.5]}', "whole number"),
        ("?stream_id=n", b'{"config": {"seed": -1}}', "range of uint64"),
        ("?stream_id=n", b'{"config": {"clock": 99}}', "one of CLOCK_UNSPECIFIED"),
        ("?stream_id=n", b'{"config": {"outcomeWindow": "1h"}}', '"3600s"'),
        ("?stream_id=n", b'{"config": {"outcomeWindow": "s"}}', '"3600s"'),
        ("?stream_id=n", b'{"config": {"finiteLearner": {}, "ftplLearner": {}}}', "not both"),
        ("?stream_id=n", b'{"streamId": "m"}', "two streams"),
        ("/s%00x%ff:predict", b"{}", "not UTF-8"),
        ("/s%2:predict", b"{}", "hexadecimal"),
        ("/s/report?pagesize=1", None, 'no field "pagesize"'),
        ("/s/report?page_size=1&pageSize=2", None, "twice"),
        ("/s/report?page_size=-1", None, "whole number"),
        ("/s/report?order=count", None, "ORDER_COUNT"),
    ],
)
def test_a_bad_request_is_told_what_is_wrong_and_where(call, path, body, words):
    answer = call("POST" if body else "GET", STREAMS + path, body)
    answer.assert_refused(400, "INVALID_VALUE", words)


def test_a_query_of_thousands_of_parameters_is_answered(call):
    call("GET", f"{STREAMS}?{'a&' * 3000}").assert_refused(400, "INVALID_VALUE", "at most 64")


def test_a_time_in_a_query_keeps_its_plus(call):
    for plus in "+", "%2B":
        call("POST", f"{STREAMS}/s:predict?time=2025-01-01T00:00:00{plus}01:00").ok()


def test_unknown_paths_and_methods(shared, call):
    for verb, path in [("GET", "/"), ("POST", f"{STREAMS}/s:predikt"), ("GET", f"{STREAMS}/")]:
        call(verb, path).assert_refused(404, "UNKNOWN_ROUTE", "/openapi.json")
    for path, allowed in [("/s:predict", "POST"), ("/s", "GET, HEAD, PATCH, DELETE")]:
        answer = call("PUT", STREAMS + path, {})
        answer.assert_refused(405, "UNKNOWN_ROUTE", allowed)
        assert answer.headers["Allow"] == allowed
    assert shared.metric("calibrant_refusals_total", reason="UNKNOWN_ROUTE") >= 5
    assert call("HEAD", "/healthz").ok() is None
    assert call("GET", "/healthz").ok() == {"status": "SERVING"}


def test_the_document_has_every_unary_rpc_and_each_route_answers(call):
    document = call("GET", "/openapi.json").ok()
    routes = {
        operation["operationId"]: (verb.upper(), path)
        for path, operations in document["paths"].items()
        for verb, operation in operations.items()
    }
    unary = {m.name for m in METHODS if not m.client_streaming and not m.server_streaming}
    assert routes.keys() == unary | {"Health"}
    for verb, path in routes.values():
        if "{id}" in path:
            answer = call(verb, path.replace("{id}", "absent"))
            assert answer.json["error"]["reason"] in ("STREAM_NOT_FOUND", "INVALID_VALUE")
    score = document["components"]["schemas"]["PredictRequest"]["properties"]["score"]
    assert "own probability" in score["description"]
    assert '"int64"' in json.dumps(document["components"]["schemas"]["TimeColumn"])


def test_many_connections_at_once_lose_nothing(shared):
    traffic.create(shared.stub, "many")

    def run(worker):
        with Http(shared) as call:
            for event in traffic.ids(worker, 40):
                call("POST", f"{STREAMS}/many:predict", {"eventId": event}).ok()
                call("POST", f"{STREAMS}/many:observe", {"eventId": event, "outcome": 1}).ok()

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(run, range(16)))
    assert traffic.report(shared.stub, "many").outcome_count == 640
