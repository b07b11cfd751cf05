"""A stream at the limits, moved between servers by the command line."""

import random
import subprocess

from calibrant.v1 import events_pb2

from tests.support import assert_refused, binary, clean_environment, refusal, traffic

# The default is a billion, and only the length of the file depends on it.
MOST_EVENTS = 100_000
ROWS = 2_500
ATTRIBUTES = traffic.attribute_names(6)


def longest(text):
    return str(text).rjust(256, "x")


def batch(number):
    draw = random.Random(number)
    values = [longest(value) for value in range(60)]
    return events_pb2.BatchPredictRequest(
        stream_id="s",
        events={
            "event_ids": [longest(event) for event in traffic.ids(number, ROWS)],
            "attributes": [{"name": a, "values": draw.choices(values, k=ROWS)} for a in ATTRIBUTES],
        },
    )


def observe(server, request):
    return server.stub.BatchObserve(traffic.batch_observe("s", request.events.event_ids))


def test_the_largest_stream_moves_whole(start_server, tmp_path):
    source, target = (start_server("--max-remembered-events", MOST_EVENTS) for _ in range(2))
    traffic.create(source.stub, "s", attributes=ATTRIBUTES)
    batches = MOST_EVENTS // ROWS
    for number in range(batches):
        request = batch(number)
        source.stub.BatchPredict(request)
        if number % 4 != 0:
            observe(source, request)
    error = refusal(source.stub.BatchPredict, batch(batches))
    assert_refused(error, "RESOURCE_EXHAUSTED", "EVENT_LIMIT")
    assert traffic.report(source.stub, "s").group_count == 50_000

    file = tmp_path / "s.export"
    for command, server in (("export", source), ("import", target)):
        arguments = [binary("calibrant"), command, "s", file, "--server", server.address]
        subprocess.run(arguments, env=clean_environment(), check=True)
    assert file.stat().st_size > 4 * (16 << 20)  # Several times the largest message.

    def carry_on(server):
        server.flags = []
        server.restart()
        return [
            traffic.report(server.stub, "s"),
            server.stub.BatchPredict(batch(1)),
            observe(server, batch(0)),
            server.stub.BatchPredict(batch(batches)),
        ]

    assert carry_on(target) == carry_on(source)
