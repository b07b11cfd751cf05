"""Sends a batch of any size in pieces that the server accepts, in order."""

import math
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from calibrant._columns import Events, Outcomes
from calibrant._errors import CalibrantError, LimitError
from calibrant._transport import Transport
from calibrant.v1 import events_pb2 as pb
from calibrant.v1 import inspect_pb2, stream_pb2
from calibrant.v1.config_pb2 import StreamConfig

R = TypeVar("R", bound=Message)
Results = dict[str, list[Any]]

_RESULT_NAMES = {value: name.removeprefix("ROW_RESULT_") for name, value in pb.RowResult.items()}
NO_OUTCOME = _RESULT_NAMES[pb.ROW_RESULT_NO_OUTCOME]
NOT_SENT = "NOT_SENT"
ZERO_WEIGHT = "ZERO_WEIGHT"
_PREVIEW_FIELDS = {
    "probability": "probabilities",
    "mean_probability": "mean_probabilities",
    "calibrated": "calibrated",
    "calibrated_mean_probability": "calibrated_mean_probabilities",
}


def result_names(results: Iterable[int]) -> list[str]:
    # A later server may know more results than this client does.
    return [_RESULT_NAMES.get(result) or str(result) for result in results]


async def in_pieces(
    transport: Transport,
    count: int,
    build: Callable[[slice], R],
    send: Callable[[R, slice], Awaitable[None]],
    start: int = 0,
) -> None:
    rows = count
    while start < count:
        rows = min(rows, transport.max_batch_rows, count - start)
        piece = slice(start, start + rows)
        request = build(piece)
        size = request.ByteSize()
        if size > transport.max_batch_bytes and rows > 1:
            rows = max(1, rows * transport.max_batch_bytes // size)
            continue
        try:
            await send(request, piece)
        except LimitError as error:
            if rows > 1 and error.reason == "MESSAGE_LIMIT":
                transport.max_batch_bytes = size // 2
            elif rows > 1 and error.reason == "BATCH_LIMIT":
                transport.max_batch_rows = rows // 2
            else:
                raise
        else:
            start += rows
            rows = max(rows, rows * transport.max_batch_bytes * 9 // (size * 10))


@contextmanager
def keeping_partial(results: Results, wrap: Callable[[Results], object]) -> Iterator[None]:
    """Tells an error what had been applied before it, so that made-up ids are not lost."""
    try:
        yield
    except CalibrantError as error:
        rows = len(results["result"])
        if done := rows - results["result"].count(NOT_SENT):
            error.rows_applied = done
            error.partial = wrap({name: values[:rows] for name, values in results.items()})
            error.args = (
                f"{error} [The first {done} rows{' by time' if done < rows else ''} were applied, "
                "and error.partial has their results. A row number in this message counts within "
                "the piece that failed.]",
            )
        raise


def prediction_results(events: Events, *extras: str) -> Results:
    """Result columns to be filled, for predictions and some more columns."""
    return {
        "event_id": events.ids,
        "probability": [],
        "mean_probability": [],
        "result": [],
        **{name: [] for name in extras},
    }


def prediction_columns(predictions: pb.PredictionColumns, wanted: Results) -> Results:
    columns: Results = {
        "probability": predictions.probabilities[:],
        "mean_probability": predictions.mean_probabilities[:],
        "result": result_names(predictions.results[:]),
        # A server that has no modes does not say.
        "calibrated": predictions.calibrated[:] or [True] * len(predictions.results),
    }
    return {name: values for name, values in columns.items() if name in wanted}


def _add_predictions(results: Results, predictions: pb.PredictionColumns) -> None:
    for name, values in prediction_columns(predictions, results).items():
        results[name] += values


async def predict(transport: Transport, stream_id: str, events: Events, results: Results) -> None:
    def build(rows: slice) -> pb.BatchPredictRequest:
        request = pb.BatchPredictRequest(stream_id=stream_id)
        events.write(rows, request.events)
        return request

    async def send(request: pb.BatchPredictRequest, rows: slice) -> None:
        scores = [math.nan] if events.scores is None else events.scores[rows]
        call = transport.call if math.isnan(sum(scores)) else transport.call_or_fall_back
        response = await call("BatchPredict", request, pb.BatchPredictResponse)
        if response is None:
            clamped = [min(max(score, 0.0), 1.0) for score in scores]
            results["probability"] += clamped
            results["mean_probability"] += clamped
            results["result"] += ["FALLBACK"] * len(scores)
            results["calibrated"] += [False] * len(scores)
        else:
            _add_predictions(results, response.predictions)
        results["fallback"] += [response is None] * (rows.stop - rows.start)

    await in_pieces(transport, len(events.ids), build, send)


async def preview(transport: Transport, stream_id: str, events: Events) -> Results:
    results: Results = {name: [] for name in _PREVIEW_FIELDS}

    def build(rows: slice) -> inspect_pb2.BatchPreviewRequest:
        request = inspect_pb2.BatchPreviewRequest(stream_id=stream_id)
        events.write(rows, request.events)
        return request

    async def send(request: inspect_pb2.BatchPreviewRequest, _: slice) -> None:
        response = await transport.call("BatchPreview", request, inspect_pb2.BatchPreviewResponse)
        for name, field in _PREVIEW_FIELDS.items():
            results[name] += getattr(response, field)

    await in_pieces(transport, len(events.ids), build, send)
    return results


async def observe(
    transport: Transport,
    stream_id: str,
    outcomes: Outcomes,
    start: int,
    results: list[str],
    correct: bool = False,
) -> None:
    """Sends the outcomes from row `start` on, and adds a result for each of those rows."""
    present = outcomes.present(start)
    sent = outcomes.take(present)

    def build(rows: slice) -> pb.BatchObserveRequest:
        request = pb.BatchObserveRequest(stream_id=stream_id, correct=correct)
        sent.write(rows, request.outcomes)
        return request

    def skip_to(row: int) -> None:
        results.extend([NO_OUTCOME] * (row - len(results)))

    async def send(request: pb.BatchObserveRequest, rows: slice) -> None:
        response = await transport.call("BatchObserve", request, pb.BatchObserveResponse)
        for row, result in zip(present[rows], result_names(response.results), strict=True):
            skip_to(row)
            results.append(result)

    await in_pieces(transport, len(present), build, send)
    skip_to(len(outcomes.ids))


async def config_of(transport: Transport, stream_id: str) -> StreamConfig:
    request = stream_pb2.GetStreamRequest(stream_id=stream_id)
    return (await transport.call("GetStream", request, stream_pb2.Stream)).config


async def send_backfill(transport: Transport, request: pb.BackfillRequest) -> pb.BackfillResponse:
    call = transport.call_patiently if request.events.features else transport.call
    return await call("Backfill", request, pb.BackfillResponse)


async def backfill(
    transport: Transport,
    stream_id: str,
    config: StreamConfig,
    events: Events,
    outcomes: Outcomes,
    delay: int,
    results: Results,
) -> None:
    count = len(events.ids)
    delay = min(delay, count)
    weightless = outcomes.weightless()
    if config.HasField("default_outcome"):
        # Such a stream learns at once only from Backfill. So the defaults are written in, and the
        # last outcomes travel beside repeats of the last event, which change nothing.
        outcomes, events = outcomes.filled(config.default_outcome), events.with_last_repeated(delay)
    outcomes = outcomes.without(weightless)
    delayed = outcomes.delayed(delay)
    outcome_results = results["outcome_result"]

    def build(rows: slice) -> pb.BackfillRequest:
        request = pb.BackfillRequest(stream_id=stream_id)
        events.write(rows, request.events)
        delayed.write(rows, request.outcomes)
        return request

    async def send(request: pb.BackfillRequest, rows: slice) -> None:
        response = await send_backfill(transport, request)
        _add_predictions(results, response.predictions)
        for column in results.values():
            del column[count:]
        # An outcome's result belongs to its event's row, `delay` rows above the one that sent it.
        outcome_results.extend(result_names(response.outcome_results[max(0, delay - rows.start) :]))

    try:
        await in_pieces(transport, len(events.ids), build, send)
        await observe(transport, stream_id, outcomes, len(outcome_results), outcome_results)
        await discard(transport, stream_id, [events.ids[row] for row in weightless], None, [])
        for row in weightless:
            outcome_results[row] = ZERO_WEIGHT
    finally:
        outcome_results.extend([NOT_SENT] * (count - len(outcome_results)))


async def discard(
    transport: Transport, stream_id: str, ids: list[str], time: Timestamp | None, results: list[str]
) -> None:
    def build(rows: slice) -> pb.DiscardRequest:
        return pb.DiscardRequest(stream_id=stream_id, event_ids=ids[rows], time=time)

    async def send(request: pb.DiscardRequest, rows: slice) -> None:
        response = await transport.call("Discard", request, pb.DiscardResponse)
        results.extend(result_names(response.results))

    if not ids and time is not None:  # It only moves the caller's clock on.
        await send(build(slice(0)), slice(0))
    await in_pieces(transport, len(ids), build, send)
