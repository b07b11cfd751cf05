"""Shedding, deadlines and fairness. Each test judges order and counts, never time."""

import grpc
import pytest

from tests.support import assert_refused, reason_of, refusal, traffic, wait_until
from tests.support.traffic import ids, observe, predict

ROWS = 1000


def flood(server, stream, calls):
    """Sends more work than the stream can do at once, on a connection of its own."""
    stub = server.new_stub()
    requests = [traffic.backfill(stream, ids(n, ROWS), attributes=12) for n in range(calls)]
    return [stub.Backfill.future(request) for request in requests]


@pytest.mark.parametrize(
    "flags",
    [
        ["--max-queued-calls", 4],
        ["--max-queued-calls-per-stream", 4],
        ["--max-in-flight-bytes", "6MiB"],
    ],
    ids=lambda flags: flags[0],
)
def test_overload_is_shed_by_name_and_nothing_shed_is_applied(start_server, flags):
    server = start_server(*flags)
    traffic.create_costly(server.stub, "busy")
    calls = flood(server, "busy", 30)
    shed = [call for call in calls if call.exception()]
    assert 0 < len(shed) < len(calls)
    for call in shed:
        assert_refused(call, "UNAVAILABLE", "OVERLOADED", flags[0])
    assert traffic.report(server.stub, "busy").outcome_count == ROWS * (len(calls) - len(shed))
    assert server.metric("calibrant_refusals_total", reason="OVERLOADED") == len(shed)
    # What the flood held has been given back.
    server.stub.Backfill(traffic.backfill("busy", ids("later", ROWS), attributes=12))


def test_a_call_whose_deadline_passes_in_the_queue_is_not_applied(server):
    traffic.create_costly(server.stub, "busy")
    calls = flood(server, "busy", 20)
    wait_until(lambda: any(call.done() for call in calls), "the flood to begin")
    error = refusal(server.stub.Predict, predict("busy", "late"), timeout=0.05)
    assert error.code() == grpc.StatusCode.DEADLINE_EXCEEDED
    assert not any(call.exception() for call in calls)
    assert reason_of(refusal(server.stub.Observe, observe("busy", "late"))) == "EVENT_NOT_FOUND"


def test_a_busy_stream_does_not_starve_another(start_server):
    flags = ["--workers", 1, "--max-in-flight-bytes", "64MiB", "--sync", "none"]
    server = start_server(*flags)
    traffic.create_costly(server.stub, "busy")
    traffic.create(server.stub, "quiet")
    batch = traffic.backfill("quiet", ids("batch", ROWS), attributes=12)
    calls = flood(server, "busy", 150)
    wait_until(lambda: any(call.done() and call.exception() for call in calls), "shedding")

    server.stub.Predict(predict("quiet"))
    server.stub.Backfill(batch)
    assert not all(call.done() for call in calls), "the quiet stream waited for the whole queue"
