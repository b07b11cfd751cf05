"""Twice the sustainable load: is memory flat, and is all that was acknowledged there?

A job is a BatchPredict and then, if that was acknowledged, its BatchObserve. Jobs start on a
schedule whether or not earlier ones are answered, and nothing is retried. The schedule is twice the
rate that the server has just shown, so the test holds on a machine whose speed varies.
"""

import collections
import functools
import queue
import statistics
import time
from pathlib import Path
from typing import Any

from calibrant.v1 import events_pb2, service_pb2

from tests.support import Server, reason_of, traffic

ROWS = 500
# With depth 3, about 300 groups an event. A job must cost the server far more than it costs the
# client, or one machine could not offer twice what it serves.
ATTRIBUTES = 12
STREAMS = traffic.ids("flood", 4)
PERIODS = 10
MIB = 1 << 20
# Stands for the job's number in the ids of a serialised request.
MARK = "#" * 8
SERVICE = service_pb2.DESCRIPTOR.services_by_name["CalibrationService"].full_name


@functools.cache
def template(method: str, stream: str) -> bytes:
    events = traffic.ids(MARK, ROWS)
    if method == "BatchPredict":
        return bytes(traffic.batch_predict(stream, events, ATTRIBUTES).SerializeToString())
    return bytes(traffic.batch_observe(stream, events).SerializeToString())


def request_of(method: str, job: int) -> bytes:
    return template(method, STREAMS[job % len(STREAMS)]).replace(MARK.encode(), b"%08d" % job)


class Load:
    def __init__(self, server: Server) -> None:
        self.open_calls = 0
        self.jobs = 0
        self.acknowledged: dict[str, list[int]] = {"BatchPredict": [], "BatchObserve": []}
        self.refusals: collections.Counter[str] = collections.Counter()
        self._methods: dict[str, Any] = {
            m: server.channel.unary_unary(f"/{SERVICE}/{m}") for m in self.acknowledged
        }
        self._finished: queue.SimpleQueue[tuple[str, int, Any]] = queue.SimpleQueue()

    def start_job(self) -> None:
        self._send("BatchPredict", self.jobs)
        self.jobs += 1

    def _send(self, method: str, job: int) -> None:
        self.open_calls += 1
        call = self._methods[method].future(request_of(method, job), timeout=300)
        call.add_done_callback(lambda done: self._finished.put((method, job, done)))

    def take_answer(self, timeout: float) -> None:
        try:
            method, job, call = self._finished.get(timeout=max(timeout, 0))
        except queue.Empty:
            return
        self.open_calls -= 1
        if call.code().name != "OK":
            self.refusals[reason_of(call) or call.code().name] += 1
            return
        self.acknowledged[method].append(job)
        if method == "BatchPredict":
            self._send("BatchObserve", job)

    def drain(self) -> None:
        while self.open_calls:
            self.take_answer(1)

    def served(self) -> float:
        """The work done so far, in jobs."""
        return sum(map(len, self.acknowledged.values())) / 2

    def run_closed(self, seconds: float) -> float:
        """Keeps the server just busy, and returns the jobs that it does in a second."""
        start, before = time.monotonic(), self.served()
        while time.monotonic() < start + seconds:
            while self.open_calls < 4 * len(STREAMS):
                self.start_job()
            self.take_answer(1)
        self.drain()
        return (self.served() - before) / (time.monotonic() - start)

    def run_open(self, seconds: float, rate: float) -> float:
        """Starts `rate` jobs a second, and returns the jobs that the server does in a second."""
        start, first, before = time.monotonic(), self.jobs, self.served()
        while (elapsed := time.monotonic() - start) < seconds:
            wait = (self.jobs - first) / rate - elapsed
            if wait <= 0:
                self.start_job()
            self.take_answer(wait)
        return (self.served() - before) / seconds


def all_is_there(server: Server, load: Load) -> bool:
    """Sends every acknowledged call again, which must find each of its rows already applied."""
    reports = [traffic.report(server.stub, stream) for stream in STREAMS]
    stored = [sum(r.events.predicted for r in reports), sum(r.outcome_count for r in reports)]
    acknowledged = [ROWS * len(jobs) for jobs in load.acknowledged.values()]
    print(f"predictions and outcomes: acknowledged {acknowledged}, after a kill {stored}")

    # An outcome's repeat shows that its prediction is there too.
    observed = set(load.acknowledged["BatchObserve"])
    unobserved = set(load.acknowledged["BatchPredict"]) - observed
    results: set[int] = set()
    for method, jobs in [("BatchObserve", observed), ("BatchPredict", unobserved)]:
        send: Any = server.channel.unary_unary(f"/{SERVICE}/{method}")
        for call in traffic.pipelined(send, (request_of(method, job) for job in sorted(jobs)), 8):
            response = getattr(events_pb2, f"{method}Response").FromString(call.result())
            results.update(getattr(response, "predictions", response).results)
    return stored == acknowledged and results == {events_pb2.ROW_RESULT_REPEAT}


def measure(directory: Path, seconds: float) -> dict[str, bool]:
    with Server(directory) as server:
        for stream in STREAMS:
            traffic.create(
                server.stub, stream, attributes=traffic.attribute_names(ATTRIBUTES), depth=3
            )
        load = Load(server)
        load.run_closed(seconds / 120)
        rate = load.run_closed(seconds / 20)
        print(f"sustainable: {rate * ROWS:,.0f} events a second, predicted and observed")
        print("second  offered/s  predicted/s  observed/s  resident MiB")

        resident, period, sustainable = [], seconds / PERIODS, rate
        first_job, first_served = load.jobs, load.served()
        for number in range(1, PERIODS + 1):
            before = [load.jobs, *map(len, load.acknowledged.values())]
            samples = []
            for _ in range(10):
                rate = load.run_open(period / 10, 2 * max(rate, sustainable))
                samples.append(server.resident_bytes() / MIB)
            resident.append(statistics.mean(samples))
            after = [load.jobs, *map(len, load.acknowledged.values())]
            rates = (
                f"{(a - b) * ROWS / period:11,.0f}" for a, b in zip(after, before, strict=True)
            )
            print(f"{number * period:6.0f}", *rates, f"{resident[-1]:12.0f}", flush=True)
        offered = (load.jobs - first_job) / (load.served() - first_served)
        load.drain()
        print(f"offered {offered:.2f} times what was served; refusals: {dict(load.refusals)}")

        server.kill()
        server.start()
        # The first periods fill the queues and the store's buffers.
        growth = statistics.mean(resident[-3:]) / statistics.mean(resident[3:6])
        print(f"memory in the last three periods is {growth:.2f} times that in periods 4 to 6")
        return {
            "twice the sustainable load was offered": offered > 1.9,
            "the excess was shed, and nothing else failed": set(load.refusals) == {"OVERLOADED"},
            "memory grew by less than a tenth": growth < 1.1,
            "all that was acknowledged is there, and no more": all_is_there(server, load),
        }
