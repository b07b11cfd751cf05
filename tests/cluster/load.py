"""Callers that behave as a cluster's clients should, and remember what they were told."""

import itertools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
from calibrant.v1 import events_pb2, service_pb2_grpc

from tests.durability.history import OK, REPEAT, Caller, answers, check_history, event_columns
from tests.support import reason_of, traffic, wait_until

RETRIED = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED)


class Client:
    """Stands for a stub. Sends each call to any node, and again for as long as the API says to."""

    def __init__(self, cluster, timeout=3):
        self._cluster, self._timeout = cluster, timeout
        self._stubs, self._channels = {}, []
        self._closed = False
        self.retries = 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closed = True
        for channel in self._channels:
            channel.close()

    def __getattr__(self, method):
        return lambda request, **options: self.send(method, request, **options)[0]

    def _any_stub(self):
        address = random.choice(self._cluster.awake() or self._cluster.nodes).address
        if address not in self._stubs:
            options = [("grpc.max_reconnect_backoff_ms", 300), ("grpc.enable_http_proxy", 0)]
            self._channels.append(channel := grpc.insecure_channel(address, options))
            self._stubs[address] = service_pb2_grpc.CalibrationServiceStub(channel)
        return self._stubs[address]

    def send(self, method, request, **options):
        """The response, and whether the call had to be sent again."""
        deadline = time.monotonic() + 120
        for attempt in itertools.count():
            try:
                call = getattr(self._any_stub(), method)
                return call(request, timeout=self._timeout, **options), attempt > 0
            except grpc.RpcError as error:
                if method == "CreateStream" and attempt and reason_of(error) == "STREAM_EXISTS":
                    return None, True
                if error.code() not in RETRIED or self._closed or time.monotonic() > deadline:
                    raise
            self.retries += 1
            time.sleep(0.05)


class ForgivingCaller(Caller):
    """Predicts again what an unclean change of owner took, as `--sync outcomes` asks of it."""

    _checking = False

    def _take_awaited(self, rows):
        self._taken = super()._take_awaited(rows)
        return self._taken

    def _predict_again(self, events):
        predictions = super()._call("BatchPredict", events=event_columns(events)).predictions
        assert set(predictions.results) <= {OK, REPEAT}
        for event, result, answer in zip(
            events, predictions.results, answers(predictions), strict=True
        ):
            assert answer == event.answer or result == OK or self._resent
            event.answer = answer

    def _call(self, method, **fields):
        self._partly_done = False
        while True:
            try:
                response = super()._call(method, **fields)
                if events_pb2.ROW_RESULT_EVENT_NOT_FOUND not in getattr(response, "results", ()):
                    return response
            except grpc.RpcError as error:
                if reason_of(error) != "EVENT_NOT_FOUND":
                    raise
            # An outcome that was acknowledged is never predicted again, so its loss would show.
            assert not self._checking, "an acknowledged outcome was lost"
            self._partly_done = True
            self._predict_again(self._taken)

    def _expect_whole(self, results):
        if self._partly_done:
            assert set(results) <= {OK, REPEAT}
        else:
            super()._expect_whole(results)

    def finish(self):
        self._checking = True
        for start in range(0, len(self.awaited), 5_000):
            self._predict_again(self.awaited[start : start + 5_000])


class Load:
    """A caller on each of several new streams, calling until `check`."""

    def __init__(self, cluster, client, caller=Caller):
        self.client = client
        self.calls = []  # Each acknowledged request and its response. A stream's are in order.
        self.callers = []
        # At least two streams for each node, whatever their hashes are.
        while min(len(node.streams()) for node in cluster.awake()) < 2:
            stream = f"load-{len(self.callers)}"
            traffic.create(client, stream, attributes=traffic.attribute_names(2))
            cluster.owner(stream)
            self.callers.append(caller(stream, len(self.callers), self._send))
        self._steps = {caller.stream: 0 for caller in self.callers}
        self._finished = threading.Event()
        self._pool = ThreadPoolExecutor(len(self.callers))
        self._running = [self._pool.submit(self._keep_calling, each) for each in self.callers]

    def _send(self, method, request):
        response, resent = self.client.send(method, request)
        self.calls.append((method, request, response))
        return response, resent

    def _keep_calling(self, caller):
        while not self._finished.wait(0.05):
            caller.step(most_rows=20)
            self._steps[caller.stream] += 1

    def progress(self, steps=5):
        """Waits until every stream has had this many more calls acknowledged."""
        goals = {stream: done + steps for stream, done in self._steps.items()}

        def reached():
            for running in self._running:
                if running.done():
                    running.result()
            return all(self._steps[stream] >= goal for stream, goal in goals.items())

        wait_until(reached, "calls on every stream", seconds=120)

    def stream_of(self, node):
        return min(node.streams() & self._steps.keys())

    def abandon(self):
        self._finished.set()
        self._pool.shutdown(wait=False)

    def check(self):
        """Stops calling. The cluster must hold all that was acknowledged, once, and no more."""
        wait_until(lambda: all(caller.observed for caller in self.callers), "outcomes")
        self.progress()
        self._finished.set()
        for running in self._running:
            running.result()
        for caller in self.callers:
            if isinstance(caller, ForgivingCaller):
                caller.finish()
            check_history(self.client, [caller])

    def check_against(self, single):
        """A single server that is sent the same calls gives the same answers, to the bit."""
        for caller in self.callers:
            traffic.create(single.stub, caller.stream, attributes=traffic.attribute_names(2))
        for method, request, response in self.calls:
            expected = getattr(single.stub, method)(request)
            if method == "Predict":
                assert response == expected
            elif method in ("BatchPredict", "Backfill"):
                assert answers(response.predictions) == answers(expected.predictions)
        for caller in self.callers:
            ours, theirs = (traffic.report(to, caller.stream) for to in (self.client, single.stub))
            assert (ours.lifetime, ours.recent) == (theirs.lifetime, theirs.recent)
