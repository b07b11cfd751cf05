"""SIGKILL at random moments, under callers that retry."""

import itertools
import random
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from calibrant.v1 import stream_pb2

from tests.durability.history import Caller, check_history
from tests.support import clean_environment, run_server, traffic

# So small that kills land in checkpoints, flushes and compactions.
SMALL_BUFFERS = ("--checkpoint-bytes", 100_000, "--memory-budget", 128 << 20)
# A kill is followed by closing the channel, which cancels its calls.
RETRIED = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)


class Retrier:
    def __init__(self, server):
        self._server = server
        self.interrupted = 0
        self.abandoned = False

    def run(self, call):
        """The result of `call(stub)`, and whether it had to be made again."""
        failed_stub = None
        while not self.abandoned:
            stub = self._server.stub
            if stub is failed_stub:
                time.sleep(0.01)
            try:
                return call(stub), failed_stub is not None
            except grpc.RpcError as error:
                if error.code() not in RETRIED:
                    error.resent = failed_stub is not None
                    raise
            except ValueError as error:
                if "closed" not in str(error).lower():
                    raise
            self.interrupted += failed_stub is None
            failed_stub = stub
        raise AssertionError("the server did not come back")

    def send(self, method, request):
        return self.run(lambda stub: getattr(stub, method)(request, timeout=120))

    def change(self, call, if_done_already):
        try:
            self.run(call)
        except grpc.RpcError as error:
            if not (error.resent and error.code() == if_done_already):
                raise


class Administrator:
    """Imports one stream after another, and deletes the oldest."""

    def __init__(self, stub, retrier):
        traffic.create(stub, "original")
        stub.Backfill(traffic.backfill("original", traffic.ids("e", 2_000)))
        self._export = traffic.export(stub, "original")
        self._retrier = retrier
        self._numbers = itertools.count()
        self._kept = ["original"]

    def step(self):
        number = next(self._numbers)
        name = f"original-{number}"
        self._retrier.change(
            lambda stub: stub.ImportStream(traffic.import_pieces(name, self._export, 20_000)),
            grpc.StatusCode.ALREADY_EXISTS,
        )
        self._kept.append(name)
        if len(self._kept) > 5:
            oldest = self._kept.pop(1)
            self._retrier.change(
                lambda stub: traffic.delete(stub, oldest), grpc.StatusCode.NOT_FOUND
            )

    def check(self, stub):
        listed = stub.ListStreams(stream_pb2.ListStreamsRequest(prefix="original")).streams
        assert [stream.stream_id for stream in listed] == sorted(self._kept)
        assert len(self._kept) > 1
        for name in self._kept:
            assert traffic.report(stub, name).lifetime == traffic.report(stub, "original").lifetime


def kill_while_starting(server, seconds):
    with subprocess.Popen(
        server.command(), env=clean_environment(), stderr=subprocess.DEVNULL
    ) as process:
        time.sleep(seconds)
        process.kill()


@pytest.mark.timeout(3_600)
def test_acknowledged_calls_survive_and_are_learned_once(start_server, pytestconfig):
    rounds = pytestconfig.getoption("--kill-rounds")
    server = start_server(*SMALL_BUFFERS)
    retrier = Retrier(server)
    streams = {}
    for index, name in enumerate(("first", "second")):
        traffic.create(server.stub, name, attributes=traffic.attribute_names(2))
        streams[name] = [Caller(name, 2 * index + seed, retrier.send) for seed in range(2)]
    administrator = Administrator(server.stub, retrier)
    finished = threading.Event()

    def keep_calling(caller):
        while not finished.is_set():
            caller.step()

    draw = random.Random(1)
    with ThreadPoolExecutor(5) as pool:
        callers = [administrator, *itertools.chain(*streams.values())]
        running = [pool.submit(keep_calling, caller) for caller in callers]
        try:
            for number in range(rounds):
                time.sleep(draw.uniform(0, 0.6))
                server.kill()
                if number % 10 == 3:
                    verified = run_server("--data-dir", server.data_dir, "--verify")
                    assert verified.returncode == 0, verified.stdout + verified.stderr
                # New ports, since anything may take the old ones meanwhile.
                server.address = server.metrics_address = "127.0.0.1:0"
                level = draw.choice(("none", "outcomes", "all"))
                server.flags = [*map(str, SMALL_BUFFERS), "--sync", level]
                if draw.random() < 0.3:
                    kill_while_starting(server, draw.uniform(0, 0.15))
                server.start()
        finally:
            retrier.abandoned = not server.running
            finished.set()
    for caller in running:
        caller.result()

    assert retrier.interrupted >= rounds
    administrator.check(server.stub)
    for callers in streams.values():
        check_history(server.stub, callers)
    events = sum(traffic.report(server.stub, name).events.predicted for name in streams)
    print(f"{rounds} kills interrupted {retrier.interrupted} calls; {events} events were checked")
