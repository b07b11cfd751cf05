"""Streams and requests for tests that are about the server, and not about its forecasts."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from calibrant.v1 import events_pb2, report_pb2, stream_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc


def attribute_names(count: int) -> list[str]:
    return [f"a{number}" for number in range(count)]


def create(stub: Any, stream: str, metadata: Any = None, **config: Any) -> Any:
    """Creates a stream with one attribute, `a0`, unless `config` says otherwise."""
    config = {"attributes": attribute_names(1), "seed": 1} | config
    request = stream_pb2.CreateStreamRequest(stream_id=stream, config=config)
    return stub.CreateStream(request, metadata=metadata)


def create_costly(stub: Any, stream: str) -> Any:
    """Creates a stream with about 800 groups an event, which a few batches keep busy."""
    return create(stub, stream, attributes=attribute_names(12), depth=4)


def ids(prefix: object, count: int) -> list[str]:
    return [f"{prefix}-{number}" for number in range(count)]


def predict(stream: str, event: str = "", **fields: Any) -> Any:
    return events_pb2.PredictRequest(stream_id=stream, event_id=event, **{"score": 0.3} | fields)


def observe(stream: str, event: str, outcome: float = 1, **fields: Any) -> Any:
    return events_pb2.ObserveRequest(stream_id=stream, event_id=event, outcome=outcome, **fields)


def _column(cycle: Sequence[Any], rows: int) -> list[Any]:
    return list(itertools.islice(itertools.cycle(cycle), rows))


def batch_predict(stream: str, events: Sequence[str], attributes: int = 1) -> Any:
    rows = len(events)
    columns = [
        {"name": name, "values": _column(["x"] * (number + 1) + ["y"], rows)}
        for number, name in enumerate(attribute_names(attributes))
    ]
    scores = {"values": _column([0.1, 0.3, 0.5, 0.7, 0.9], rows)}
    return events_pb2.BatchPredictRequest(
        stream_id=stream, events={"event_ids": events, "scores": scores, "attributes": columns}
    )


def batch_observe(stream: str, events: Sequence[str]) -> Any:
    outcomes = {"values": _column([0, 1, 0], len(events))}
    return events_pb2.BatchObserveRequest(
        stream_id=stream, outcomes={"event_ids": events, "outcomes": outcomes}
    )


def backfill(stream: str, events: Sequence[str], attributes: int = 1) -> Any:
    return events_pb2.BackfillRequest(
        stream_id=stream,
        events=batch_predict(stream, events, attributes).events,
        outcomes=batch_observe(stream, events).outcomes,
    )


def feature_backfill(stream: str, page: int, rows: int) -> Any:
    """Events whose outcome follows from narrow stripes of the feature `x`."""
    request = backfill(stream, ids(page, rows))
    values = [number * 37 % 101 for number in range(rows)]
    request.events.features.add(name="x", values=values)
    request.outcomes.outcomes.values[:] = [value // 5 % 2 for value in values]
    return request


def due_backfill(
    stream: str, page: int, rows: int, time: int, due: int, attributes: int = 1
) -> Any:
    """Events and their outcomes at one `time`, all with one `due` time, in microseconds."""
    request = backfill(stream, ids(page, rows), attributes)
    request.events.times.unix_micros.extend([time] * rows)
    request.events.due_times.unix_micros.extend([due] * rows)
    request.outcomes.times.CopyFrom(request.events.times)
    return request


def report(stub: Any, stream: str) -> Any:
    return stub.GetReport(report_pb2.GetReportRequest(stream_id=stream))


def delete(stub: Any, stream: str) -> None:
    stub.DeleteStream(stream_pb2.DeleteStreamRequest(stream_id=stream))


def export(stub: Any, stream: str, metadata: Any = None) -> bytes:
    pieces = stub.ExportStream(stream_pb2.ExportStreamRequest(stream_id=stream), metadata=metadata)
    return b"".join(piece.data for piece in pieces)


def import_pieces(stream: str, data: bytes, size: int = 1 << 20) -> Iterator[Any]:
    yield stream_pb2.ImportStreamRequest(stream_id=stream, data=data[:size])
    for start in range(size, len(data), size):
        yield stream_pb2.ImportStreamRequest(data=data[start : start + size])


def pipelined(method: Any, requests: Iterable[Any], window: int = 64) -> Iterator[Any]:
    """The call of each request, in order, with `window` of them in flight."""
    calls: deque[Any] = deque()
    for request in requests:
        calls.append(method.future(request))
        if len(calls) >= window:
            yield calls.popleft()
    yield from calls


def health(channel: Any, service: str = "") -> str:
    request = health_pb2.HealthCheckRequest(service=service)
    response = health_pb2_grpc.HealthStub(channel).Check(request, timeout=60)
    return str(health_pb2.HealthCheckResponse.ServingStatus.Name(response.status))


def then_wait(requests: Iterable[Any], wait: Callable[[], object]) -> Iterator[Any]:
    """For a streaming call that sends `requests`, and stays open until `wait` returns."""
    yield from requests
    wait()
