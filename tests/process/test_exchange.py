"""The RPC Exchange on the real server, and the subcommand that uses it."""

import json
import os
import socket
import time

import grpc
from calibrant.v1 import events_pb2, exchange_pb2, reason_pb2, service_pb2_grpc

from tests.support import assert_refused, bearer, refusal, traffic, wait_until
from tests.support.cli import cli, start_cli
from tests.support.exchanges import OpenExchange, exchange, in_order, message
from tests.support.relay import Relay
from tests.support.traffic import ids, observe, predict


def history(stream, events):
    for number, event in enumerate(ids("e", events)):
        yield predict(stream, event, attributes={"a0": str(number % 3)})
        if number % 10:
            yield observe(stream, event, number % 4 == 0)
        else:
            yield events_pb2.DiscardRequest(stream_id=stream, event_ids=[event, "unknown"])


def test_the_answers_are_those_of_single_calls_and_outlast_a_kill(server):
    for stream in ("single", "together", "apart"):
        traffic.create(server.stub, stream)
    expected = [
        getattr(server.stub, request.DESCRIPTOR.name.removesuffix("Request"))(request)
        for request in history("single", 200)
    ]
    assert exchange(server.stub, *history("together", 200)) == expected
    apart = (message(request, first_tag=tag) for tag, request in enumerate(history("apart", 200)))
    assert in_order(server.stub.Exchange(apart)) == expected
    assert server.metric("calibrant_calls_total", method="Predict", code="OK") == 600
    assert server.metric("calibrant_rows_total", method="Discard") == 120
    assert server.metric("calibrant_calls_total", method="Exchange", code="OK") == 2

    server.kill()
    server.start()
    reports = [traffic.report(server.stub, s).lifetime for s in ("single", "together", "apart")]
    assert reports[0] == reports[1] == reports[2]


def test_a_call_that_is_too_large_or_not_text_is_refused_alone(start_server):
    server = start_server("--in-memory", "--max-message-bytes", "2KiB")
    traffic.create(server.stub, "s")
    large = predict("s", attributes={f"a{n}": "x" * 200 for n in range(20)})
    data = message(predict("s", "fine"), large, predict("s", "????"), observe("s", "fine"))
    call = server.channel.stream_stream(
        "/calibrant.v1.CalibrationService/Exchange",
        response_deserializer=exchange_pb2.ExchangeResponse.FromString,
    )
    answers = in_order(call(iter([data.SerializeToString().replace(b"????", b"\xff" * 4)])))
    assert answers[0].event_id == "fine"
    assert answers[1].reason == reason_pb2.REASON_MESSAGE_LIMIT
    assert answers[2].reason == reason_pb2.REASON_INVALID_VALUE and "UTF-8" in answers[2].message
    assert answers[3] == events_pb2.ObserveResponse()

    error = refusal(server.stub.Exchange, iter([exchange_pb2.ExchangeRequest(calls=[{}] * 10_001)]))
    assert error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_a_call_whose_turn_comes_too_late_is_not_applied(start_server):
    server = start_server("--in-memory")
    traffic.create_costly(server.stub, "s")
    calls = message(*(predict("s", event) for event in ids("e", 1000)), predict("s", "late"))
    calls.calls[-1].timeout_ms = 1
    assert in_order(server.stub.Exchange(iter([calls])))[-1].reason == (
        reason_pb2.REASON_DEADLINE_PASSED
    )
    assert traffic.report(server.stub, "s").events.predicted == 1000


def test_a_token_is_checked_for_as_long_as_the_exchange_is_open(start_server, tmp_path):
    root, team, file = "secret-of-the-operator", "secret-of-the-team", tmp_path / "tokens"
    file.write_text(f"{root} admin *\n{team} predict team/*\n")
    server = start_server("--in-memory", "--tokens-file", file)
    for stream in ("team/s", "other"):
        traffic.create(server.stub, stream, bearer(root))
    with OpenExchange(server.stub, metadata=bearer(team)) as opened:
        assert opened.call(predict("other")).reason == reason_pb2.REASON_PERMISSION_DENIED
        assert opened.call(predict("team/s")).event_id
        (tmp_path / "new").write_text(f"{root} admin *\n")
        os.replace(tmp_path / "new", file)
        wait_until(
            lambda: server.stub.Predict.future(
                predict("team/s"), metadata=bearer(team)
            ).exception(),
            "the token to be revoked",
        )
        assert_refused(refusal(opened.call, predict("team/s")), *["UNAUTHENTICATED"] * 2)


def test_open_exchanges_are_bounded_and_do_not_hold_up_a_stop(start_server):
    server = start_server("--in-memory", "--max-exchanges", 1)
    traffic.create(server.stub, "s")
    with OpenExchange(server.stub) as first:
        assert first.call(predict("s")).event_id
        assert server.metric("calibrant_open_exchanges") == 1
        error = refusal(server.stub.Exchange, iter([]))
        assert_refused(error, "UNAVAILABLE", "OVERLOADED", "--max-exchanges")
    wait_until(lambda: server.metric("calibrant_open_exchanges") == 0, "the exchange to end")
    with OpenExchange(server.stub) as second:
        assert second.call(predict("s")).event_id
        server.stop()


def test_a_caller_that_never_reads_is_stopped_and_harms_no_other(start_server):
    server = start_server("--in-memory")
    traffic.create(server.stub, "s")
    repeats, sent = message(*[predict("s", "x" * 250)] * 200), 0

    def flood():
        nonlocal sent
        while sent < 5_000:
            sent += 1
            yield repeats

    def is_stuck():
        before = sent
        time.sleep(0.3)
        return sent == before > 0

    channel = server.connect(options=[("grpc.http2.bdp_probe", 0)])
    call = service_pb2_grpc.CalibrationServiceStub(channel).Exchange(flood())
    wait_until(is_stuck, "the server to stop reading")
    assert sent < 1_000
    assert exchange(server.stub, predict("s", "other"))[0].event_id == "other"
    call.cancel()
    wait_until(lambda: server.metric("calibrant_open_exchanges") == 0, "the exchange to end")


def test_the_command_answers_line_by_line(start_server):
    server = start_server("--in-memory")
    traffic.create(server.stub, "s")
    with start_cli("exchange", "--stream", "s", "--server", server.address) as process:

        def ask(line):
            process.stdin.write(line.encode() + b"\n\n")
            process.stdin.flush()
            return json.loads(process.stdout.readline())

        first = ask('{"tag": 7, "predict": {"event_id": "one", "score": 0.3}}')
        assert (first["tag"], first["predict"]["event_id"]) == (7, "one")
        unknown = ask('{"observe": {"eventId": "two", "outcome": 1}}')
        assert unknown["refusal"]["reason"] == "REASON_EVENT_NOT_FOUND"
        for line in ("{", "{}", '{"predict": {"scor": 1}}'):
            assert ask(line)["refusal"]["code"] == 3
        observed = ask('{"observe": {"stream_id": "s", "event_id": "one", "outcome": 1}}')
        assert observed == {"observe": {"repeat": False, "corrected": False}}
        errors = process.communicate()[1].decode()
    assert process.returncode == 4
    assert "4 calls failed, the first on line 3" in errors


def test_the_command_keeps_the_order_of_a_file(server, tmp_path):
    traffic.create(server.stub, "s")
    events = ids("e", 3000)
    calls = [
        {kind: {"stream_id": "s", "event_id": event, field: 1}}
        for event in events
        for kind, field in (("predict", "score"), ("observe", "outcome"))
    ]
    (file := tmp_path / "calls.jsonl").write_text("\n".join(map(json.dumps, calls)))
    lines = cli("exchange", file, "--server", server.address).splitlines()
    assert [json.loads(line)["predict"]["event_id"] for line in lines[::2]] == events
    assert traffic.report(server.stub, "s").outcome_count == len(events)
    assert "absent" in cli("exchange", tmp_path / "absent", code=3)


def test_the_command_opens_a_new_exchange_only_after_a_second_of_silence(server):
    # The relay answers nothing on an exchange that is still open.
    with Relay(server.channel) as relay:
        start = time.monotonic()
        with start_cli("exchange", "--server", relay.address, "--timeout", "20ms") as process:

            def has_reopened():
                process.stdin.write(b'{"predict": {}}\n')
                process.stdin.flush()
                assert json.loads(process.stdout.readline())["refusal"]["code"] == 4
                return relay.calls["Exchange"] > 1

            wait_until(has_reopened, "a second exchange")
            assert time.monotonic() - start >= 1


def test_the_command_reads_a_socket_and_a_byte_order_mark(server):
    traffic.create(server.stub, "s")
    ours, theirs = socket.socketpair()
    with ours:
        ours.sendall(b'\xef\xbb\xbf{"predict": {"event_id": "one"}}\r\n')
    arguments = ["exchange", "--stream", "s", "--server", server.address]
    with theirs, start_cli(*arguments, stdin=theirs) as process:
        output, errors = process.communicate()
    assert process.returncode == 0, errors
    assert json.loads(output)["predict"]["event_id"] == "one"
