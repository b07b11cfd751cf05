"""What a gRPC client sees: results, reasons, limits, malformed messages and reflection."""

import itertools
import math
import time

import grpc
import pytest
from calibrant.v1 import events_pb2, report_pb2, service_pb2, stream_pb2
from google.protobuf import descriptor_pool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from tests.support import Server, assert_refused, refusal, traffic, wait_until
from tests.support.traffic import ids, observe, predict
from tests.support.transfers import is_transferring, unfinished_import

SERVICE = service_pb2.DESCRIPTOR.services_by_name["CalibrationService"]
_numbers = itertools.count()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("shared")) as server:
        yield server


@pytest.fixture
def stream(shared):
    return traffic.create(shared.stub, f"stream-{next(_numbers)}").stream_id


def test_the_table_of_results(shared, stream):
    stub = shared.stub
    first = stub.Predict(predict(stream, "e"))
    assert stub.Predict(predict(stream, "e")) == first
    assert stub.Predict(predict(stream)).event_id not in {"", "e"}
    assert stub.Predict(predict(stream, score=1 + 1e-7)).probability < 1
    assert not stub.Observe(observe(stream, "e")).repeat
    assert stub.Observe(observe(stream, "e")).repeat

    no_outcome = events_pb2.ObserveRequest(stream_id=stream, event_id="e")
    again = stream_pb2.CreateStreamRequest(stream_id=stream)
    bad_row = traffic.batch_predict(stream, ids("row", 10))
    bad_row.events.scores.values[7] = 3.7
    invalid = ("INVALID_ARGUMENT", "INVALID_VALUE")
    for method, request, expected in [
        (stub.Predict, predict(stream, "e", score=0.4), ("ALREADY_EXISTS", "EVENT_CONFLICT")),
        (stub.Observe, observe(stream, "e", 0), ("ALREADY_EXISTS", "EVENT_CONFLICT")),
        (stub.CreateStream, again, ("ALREADY_EXISTS", "STREAM_EXISTS", stream)),
        (stub.Predict, predict("missing"), ("NOT_FOUND", "STREAM_NOT_FOUND", "missing")),
        (stub.Observe, observe(stream, "early"), ("NOT_FOUND", "EVENT_NOT_FOUND", "early")),
        (stub.Predict, predict(stream, score=math.nan), (*invalid, "score")),
        (stub.Observe, no_outcome, (*invalid, "outcome")),
        (stub.BatchPredict, bad_row, (*invalid, "score", "7", "3.7")),
    ]:
        assert_refused(refusal(method, request), *expected)

    report = traffic.report(stub, stream)
    assert (report.events.predicted, report.outcome_count) == (3, 1)


def test_batches_and_discards_give_a_result_for_each_row(shared, stream):
    stub = shared.stub
    predictions = stub.BatchPredict(traffic.batch_predict(stream, ["a", "b", "c"])).predictions
    assert list(predictions.event_ids) == ["a", "b", "c"]
    discarded = stub.Discard(events_pb2.DiscardRequest(stream_id=stream, event_ids=["b", "z"]))
    observed = stub.BatchObserve(traffic.batch_observe(stream, ["a", "b", "z"]))
    names = [events_pb2.RowResult.Name(r) for r in [*discarded.results, *observed.results]]
    assert [name.removeprefix("ROW_RESULT_") for name in names] == [
        *("OK", "EVENT_NOT_FOUND"),
        *("OK", "EVENT_CONFLICT", "EVENT_NOT_FOUND"),
    ]


def test_calls_are_counted_and_refusals_make_no_label(server):
    traffic.create(server.stub, "s")
    server.stub.Predict(predict("s"))
    refusal(server.stub.Predict, predict("never-created"))
    assert server.metric("calibrant_calls_total", method="Predict", code="OK") == 1
    assert server.metric("calibrant_calls_total", method="Predict") == 2
    assert server.metric("calibrant_refusals_total", reason="STREAM_NOT_FOUND") == 1
    assert "never-created" not in server.scrape()


def send_bytes(server, method, data):
    path = f"/{SERVICE.full_name}/{method.name}"
    if method.client_streaming:
        return refusal(server.channel.stream_unary(path), iter([data]))
    return refusal(server.channel.unary_stream(path), data)


@pytest.mark.parametrize("method", list(SERVICE.methods), ids=lambda method: method.name)
def test_an_unparsable_message_is_an_invalid_argument(shared, method):
    if method.name == "Exchange":  # Its text is inside its calls, each refused by itself.
        error = send_bytes(shared, method, bytes([0x0A, 100, 0x61]))
        assert_refused(error, "INVALID_ARGUMENT", "INVALID_VALUE", "ExchangeRequest")
        return
    field = method.input_type.fields_by_name.get("stream_id")
    tag = (field or method.input_type.fields_by_name["prefix"]).number << 3 | 2
    for data in [bytes([tag, 2, 0xFF, 0xFE]), bytes([tag, 100, 0x61])]:
        error = send_bytes(shared, method, data)
        assert_refused(error, "INVALID_ARGUMENT", "INVALID_VALUE", method.input_type.name, "UTF-8")


def test_a_message_too_large_names_its_flag(start_server):
    server = start_server("--in-memory", "--max-message-bytes", "2KiB")
    for method in SERVICE.methods:
        error = send_bytes(server, method, bytes(2049))
        assert_refused(error, "RESOURCE_EXHAUSTED", "MESSAGE_LIMIT", "2048", "--max-message-bytes")
    # Far past the limit, gRPC refuses it before we can.
    error = send_bytes(server, SERVICE.methods[0], bytes(5 << 20))
    assert error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    assert "larger than max" in error.details()


def test_a_compressed_message_is_refused_uninflated(shared, stream):
    request = predict(stream, attributes={"a0": "x" * 200})
    error = refusal(shared.stub.Predict, request, compression=grpc.Compression.Gzip)
    assert error.code() == grpc.StatusCode.UNIMPLEMENTED
    assert "gzip" in error.details()
    assert traffic.report(shared.stub, stream).events.predicted == 0


def test_the_default_limits_of_a_request(shared, stream):
    stub, exhausted = shared.stub, "RESOURCE_EXHAUSTED"
    stub.BatchPredict(traffic.batch_predict(stream, ids("fits", 10_000)))
    stub.Predict(predict(stream, "x" * 256, attributes={"a0": "x" * 256}))
    stub.Observe(observe(stream, "fits-0", weight=1e6))

    many = ids("many", 10_001)
    for method, request in [
        (stub.BatchPredict, traffic.batch_predict(stream, many)),
        (stub.BatchObserve, traffic.batch_observe(stream, many)),
        (stub.Backfill, traffic.backfill(stream, many)),
        (stub.Discard, events_pb2.DiscardRequest(stream_id=stream, event_ids=many)),
    ]:
        assert_refused(refusal(method, request), exhausted, "BATCH_LIMIT", "--max-batch-rows")
    for request in [
        predict(stream, "x" * 257),
        predict(stream, attributes={"a0": "é" * 100_000}),
        predict(stream, attributes={"x" * 257: "x"}),
    ]:
        assert_refused(refusal(stub.Predict, request), exhausted, "TEXT_LIMIT", "--max-text-bytes")
    error = refusal(stub.Observe, observe(stream, "fits-1", weight=1.1e6))
    assert_refused(error, "INVALID_ARGUMENT", "INVALID_VALUE", "weight", "--max-weight")
    error = refusal(stub.Predict, predict(stream, "x" * (16 << 20)))
    assert_refused(error, exhausted, "MESSAGE_LIMIT", "--max-message-bytes")

    report = traffic.report(stub, stream)
    assert (report.events.predicted, report.outcome_count) == (10_001, 1)


def test_the_limits_of_streams_and_groups(start_server):
    flags = ["--max-streams", 2, "--max-active-groups", 4, "--max-groups", 12, "--max-values", 5]
    stub = start_server("--in-memory", *flags).stub
    wide = stream_pb2.CreateStreamRequest(stream_id="wide", config={"attributes": ["a", "b", "c"]})
    error = refusal(stub.CreateStream, wide)
    assert_refused(error, "RESOURCE_EXHAUSTED", "GROUP_LIMIT", "--max-active-groups")

    traffic.create(stub, "values")
    traffic.create(stub, "groups", attributes=["a0", "a1"])
    third = stream_pb2.CreateStreamRequest(stream_id="third")
    error = refusal(stub.CreateStream, third)
    assert_refused(error, "RESOURCE_EXHAUSTED", "STREAM_LIMIT", "--max-streams")

    # At these two limits predictions go on, and the report says why.
    for number in range(20):
        stub.Predict(predict("values", attributes={"a0": str(number)}))
        stub.Predict(predict("groups", attributes={"a0": str(number % 4), "a1": str(number // 5)}))
    assert [entry.name for entry in traffic.report(stub, "values").value_limit_attributes] == ["a0"]
    report = traffic.report(stub, "groups")
    assert report.group_count == 12
    assert report.group_limit_attributes

    traffic.delete(stub, "values")
    assert stub.CreateStream(third).stream_id == "third"


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--max-remembered-events", 3000], "EVENT_LIMIT"),
        (["--disk-budget", "2MiB"], "DISK_LIMIT"),
        (["--memory-budget", "8MiB", "--in-memory"], "MEMORY_LIMIT"),
    ],
)
def test_when_full_predict_is_refused_and_observe_goes_on(start_server, flags, reason):
    stub = start_server(*flags).stub
    traffic.create(stub, "s")
    batches = itertools.count()

    def fill():
        call = stub.BatchPredict.future(traffic.batch_predict("s", ids(next(batches), 1000)))
        return [call] if call.exception() else None

    [error] = wait_until(fill, "the limit")
    assert_refused(error, "RESOURCE_EXHAUSTED", reason, flags[0])
    assert not stub.Observe(observe("s", "0-0")).repeat


def test_an_export_imports_in_pieces_of_any_size(shared, stream):
    stub = shared.stub
    stub.Backfill(traffic.backfill(stream, ids("e", 50)))
    data = traffic.export(stub, stream)
    for pieces in [[], traffic.import_pieces("cut", data[:-1])]:
        error = refusal(stub.ImportStream, iter(pieces))
        assert_refused(error, "INVALID_ARGUMENT", "INVALID_EXPORT")
    stub.ImportStream(traffic.import_pieces("cut", data, size=97))
    assert stub.Predict(predict("cut", "next")) == stub.Predict(predict(stream, "next"))


def test_transfers_are_limited_and_a_cancelled_import_leaves_nothing(start_server):
    stub = start_server("--in-memory", "--max-transfers", 1).stub
    traffic.create(stub, "s")
    with unfinished_import(stub, stub, "copy", traffic.export(stub, "s")):
        error = refusal(stub.ExportStream, stream_pb2.ExportStreamRequest(stream_id="s"))
        assert_refused(error, "UNAVAILABLE", "OVERLOADED", "--max-transfers")
    error = refusal(stub.GetStream, stream_pb2.GetStreamRequest(stream_id="copy"))
    assert_refused(error, "NOT_FOUND", "STREAM_NOT_FOUND")


def test_stalled_transfers_are_cancelled(start_server):
    server = start_server("--in-memory", "--max-transfers", 1)
    traffic.create(server.stub, "s")
    for batch in range(4):
        server.stub.BatchPredict(traffic.batch_predict("s", ids(f"{batch:0200}", 10_000)))
    data = traffic.export(server.stub, "s")

    server = start_server("--in-memory", "--max-transfers", 1, "--transfer-timeout", "1s")

    def trickle():
        for piece in traffic.import_pieces("s", data, size=1):
            yield piece
            time.sleep(0.05)

    assert refusal(server.stub.ImportStream, trickle()).code() == grpc.StatusCode.CANCELLED
    wait_until(lambda: not is_transferring(server.stub, "missing"), "the import to end")
    server.stub.ImportStream(traffic.import_pieces("s", data))

    # With a small fixed window, a client that does not read soon blocks the server's write.
    channel = server.connect(options=[("grpc.http2.bdp_probe", 0)])
    request = stream_pb2.ExportStreamRequest(stream_id="s").SerializeToString()
    unread = channel.unary_stream(f"/{SERVICE.full_name}/ExportStream")(request)
    wait_until(lambda: server.log().count("--transfer-timeout") == 2, "the export's cancellation")
    wait_until(lambda: not is_transferring(server.stub, "missing"), "the export to end")
    with pytest.raises(grpc.RpcError):
        list(unread)


def test_reflection_describes_every_service_that_it_lists(shared):
    database = ProtoReflectionDescriptorDatabase(shared.channel)
    pool = descriptor_pool.DescriptorPool(database)
    services = {name: pool.FindServiceByName(name) for name in database.get_services()}
    assert "grpc.health.v1.Health" in services
    assert set(services[SERVICE.full_name].methods_by_name) == set(SERVICE.methods_by_name)
    assert pool.FindMessageTypeByName(report_pb2.Report.DESCRIPTOR.full_name).fields
