"""The traffic of the overload bench, which overload-jobs sends."""

import collections
import dataclasses
import json
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from calibrant.v1 import events_pb2, service_pb2

from bench.speed.http_load import processor_seconds
from tests.support import Server, binary, traffic

STREAMS = traffic.ids("flood", 4)
# Stands for the job's number in the ids of a serialised request.
MARK = "#" * 8
SERVICE = service_pb2.DESCRIPTOR.services_by_name["CalibrationService"].full_name
MOST_SENT_AGAIN = 10_000
# So long that nothing is shed, which would make the peak look lower.
CLOSED_LOOP_TIMEOUT = 60
MIB = 1 << 20


@dataclasses.dataclass(frozen=True)
class Shape:
    """A job's events. One row stands for single calls."""

    rows: int
    attributes: int
    depth: int

    @property
    def methods(self) -> list[str]:
        return ["Predict", "Observe"] if self.rows == 1 else ["BatchPredict", "BatchObserve"]

    def requests(self, stream: str) -> list[Any]:
        if self.rows == 1:
            attributes = dict.fromkeys(traffic.attribute_names(self.attributes), "x")
            return [
                traffic.predict(stream, MARK, attributes=attributes),
                traffic.observe(stream, MARK),
            ]
        events = traffic.ids(MARK, self.rows)
        return [
            traffic.batch_predict(stream, events, self.attributes),
            traffic.batch_observe(stream, events),
        ]


@dataclasses.dataclass
class Period:
    """Events a second, of those answered in time, and the server's mean memory and load."""

    offered: float
    predicted: float
    observed: float
    mebibytes: float
    processors: float

    @staticmethod
    def mean(periods: Sequence["Period"]) -> "Period":
        return Period(*map(statistics.mean, zip(*map(dataclasses.astuple, periods), strict=True)))

    @property
    def work(self) -> float:
        return (self.predicted + self.observed) / 2


class Jobs:
    """A job is a prediction call and then, if that was acknowledged, its outcome call."""

    def __init__(self, server: Server, shape: Shape, timeout: float) -> None:
        self.failures: collections.Counter[str] = collections.Counter()
        self._server = server
        self._shape = shape
        self._timeout = timeout
        self._paths = [f"/{SERVICE}/{method}" for method in shape.methods]
        self._steps_done = ""  # A digit for each job.
        self._templates: list[Path] = []
        names = traffic.attribute_names(shape.attributes)
        for stream in STREAMS:
            traffic.create(server.stub, stream, attributes=names, depth=shape.depth)
            for request in shape.requests(stream):
                self._templates.append(server.directory / f"request-{len(self._templates)}")
                self._templates[-1].write_bytes(request.SerializeToString())

    def run(
        self, seconds: float, periods: int = 1, in_flight: int = 0, events_a_second: float = 0
    ) -> list[Period]:
        """Keeps so many jobs in flight, or starts them on a schedule whatever the server does."""
        flags = {
            "port": self._server.address.rpartition(":")[2],
            "methods": ",".join(self._paths),
            "requests": ",".join(map(str, self._templates)),
            "first_job": len(self._steps_done),
            "seconds": seconds,
            "periods": periods,
            "in_flight": in_flight,
            "rate": events_a_second / self._shape.rows,
            "timeout": self._timeout if events_a_second else CLOSED_LOOP_TIMEOUT,
        }
        command = [str(binary("overload-jobs")), *(f"--{k}={v}" for k, v in flags.items())]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as sender:
            usage = [self._watch(seconds / periods) for _ in range(periods)]
            result = json.loads(sender.communicate()[0])
        self.failures.update(result["failures"])
        self._steps_done += result["steps_done"]
        scale = self._shape.rows * periods / seconds
        return [
            Period(offered * scale, predicted * scale, observed * scale, *used)
            for (offered, predicted, observed), used in zip(result["periods"], usage, strict=True)
        ]

    def _watch(self, seconds: float, samples: int = 10) -> tuple[float, float]:
        """The server's mean MiB, and how many processors it keeps busy."""
        pid = self._server.process.pid
        start, used = time.monotonic(), processor_seconds(pid)
        total = 0
        for _ in range(samples):
            time.sleep(seconds / samples)
            total += self._server.resident_bytes()
        return total / samples / MIB, (processor_seconds(pid) - used) / (time.monotonic() - start)

    def _stored(self) -> list[int]:
        reports = [traffic.report(self._server.stub, stream) for stream in STREAMS]
        return [sum(r.events.predicted for r in reports), sum(r.outcome_count for r in reports)]

    def all_is_there(self) -> bool:
        """Whether the server has what it acknowledged. Only a call that timed out may be extra."""
        stored = self._stored()
        done = collections.Counter(self._steps_done)
        acknowledged = [self._shape.rows * jobs for jobs in (done["1"] + done["2"], done["2"])]
        print(f"predictions and outcomes: acknowledged {acknowledged}, after a kill {stored}")
        extra = [a - b for a, b in zip(stored, acknowledged, strict=True)]
        unknown = self._shape.rows * self.failures["DEADLINE_EXCEEDED"]
        repeated = all(self._repeats()) and self._stored() == stored
        return repeated and min(extra) >= 0 and sum(extra) <= unknown

    def _repeats(self) -> Iterator[bool]:
        """Sends acknowledged calls again. An outcome's repeat shows its prediction too."""
        templates = [path.read_bytes() for path in self._templates]
        for step, method in enumerate(self._shape.methods):
            jobs = [job for job, done in enumerate(self._steps_done) if int(done) == step + 1]
            requests = (
                templates[(2 * job + step) % len(templates)].replace(MARK.encode(), b"%08x" % job)
                for job in jobs[:: 1 + len(jobs) // MOST_SENT_AGAIN]
            )
            send: Any = self._server.channel.unary_unary(self._paths[step])
            for call in traffic.pipelined(send, requests, 8):
                response = getattr(events_pb2, f"{method}Response").FromString(call.result())
                if self._shape.rows > 1:  # A single call would have failed, or added to the counts.
                    results = getattr(response, "predictions", response).results
                    yield set(results) == {events_pb2.ROW_RESULT_REPEAT}
