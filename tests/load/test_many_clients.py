"""Calls that race: no outcome is lost or learned twice, and an export is one moment's state."""

import collections
import itertools
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from calibrant.v1 import events_pb2

from tests.support import reason_of, traffic, wait_until
from tests.support.traffic import ids, observe, predict

CLIENTS = 8


@pytest.mark.parametrize("stream_count", [1, 16])
def test_clients_that_all_send_the_same_events(start_server, stream_count):
    server = start_server("--checkpoint-bytes", "16KiB")
    streams = ids("s", stream_count)
    for stream in streams:
        traffic.create(server.stub, stream)
    work = [
        (streams[n % stream_count], ids(n, rows)) for n, rows in enumerate([1, 1, 1, 1, 300] * 48)
    ]

    def client(seed):
        """Every answer that this client got, and the events whose outcome it was first with."""
        stub, answers, first = server.new_stub(), {}, []
        # Neighbours race for one event, and the pairs go their own ways.
        for stream, events in random.Random(seed // 2).sample(work, len(work)):
            if len(events) == 1:
                answers[events[0]] = stub.Predict(predict(stream, events[0])).mean_probability
                first += [] if stub.Observe(observe(stream, events[0])).repeat else events
            else:
                columns = stub.BatchPredict(traffic.batch_predict(stream, events)).predictions
                answers.update(zip(events, columns.mean_probabilities, strict=True))
                results = stub.BatchObserve(traffic.batch_observe(stream, events)).results
                assert set(results) <= {events_pb2.ROW_RESULT_OK, events_pb2.ROW_RESULT_REPEAT}
                first += itertools.compress(
                    events, (r == events_pb2.ROW_RESULT_OK for r in results)
                )
        return answers, first

    with ThreadPoolExecutor(CLIENTS) as pool:
        answers, firsts = zip(*pool.map(client, range(CLIENTS)), strict=True)
    assert all(other == answers[0] for other in answers)
    assert sorted(itertools.chain(*firsts)) == sorted(answers[0])

    expected = collections.Counter(stream for stream, events in work for _ in events)
    server.kill()
    server.start()
    for stream in streams:
        report = traffic.report(server.stub, stream)
        assert report.outcome_count == report.events.predicted == expected[stream]
        assert report.events.awaited == 0


def test_export_report_and_delete_while_outcomes_arrive(start_server):
    server = start_server("--checkpoint-bytes", "16KiB")
    stub, rows, sent, deleted = server.stub, 20, [], threading.Event()
    traffic.create(stub, "live")

    def feed():
        own = server.new_stub()
        for batch in range(100_000):
            try:
                own.Backfill(traffic.backfill("live", ids(batch, rows)))
            except grpc.RpcError as error:
                return reason_of(error)
            sent.append(batch)

    def read():
        own, count = server.new_stub(), 0
        while not deleted.is_set():
            try:
                report = traffic.report(own, "live")
            except grpc.RpcError as error:
                assert reason_of(error) == "STREAM_NOT_FOUND"
                continue
            assert report.events.predicted == report.outcome_count >= count
            count = report.outcome_count

    exports = []
    with ThreadPoolExecutor(2) as pool:
        feeder, reader = pool.submit(feed), pool.submit(read)
        try:
            for _ in range(4):
                least = len(sent) + 5
                wait_until(lambda least=least: len(sent) >= least, "more outcomes")
                exports.append((least, traffic.export(stub, "live")))
        finally:
            traffic.delete(stub, "live")
            deleted.set()
        assert feeder.result() == "STREAM_NOT_FOUND"
        reader.result()

    traffic.create(stub, "twin")
    replayed = 0
    for least, data in exports:
        stub.ImportStream(traffic.import_pieces("copy", data))
        copy = traffic.report(stub, "copy")
        assert copy.outcome_count >= least * rows
        for batch in range(replayed, copy.outcome_count // rows):
            stub.Backfill(traffic.backfill("twin", ids(batch, rows)))
        replayed = copy.outcome_count // rows
        copy.stream_id = "twin"
        assert copy == traffic.report(stub, "twin")
        traffic.delete(stub, "copy")
