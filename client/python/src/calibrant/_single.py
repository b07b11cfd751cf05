"""The messages of single calls, whether they go alone or in an exchange."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from google.protobuf.timestamp_pb2 import Timestamp

from calibrant import _values
from calibrant._arguments import inputs, named, yes_or_no
from calibrant._sources import as_table
from calibrant._text import id_text
from calibrant._times import Time, timestamp
from calibrant.v1 import events_pb2 as pb

due_timestamp = functools.partial(timestamp, is_due=True)


@dataclass(frozen=True, slots=True)
class Prediction:
    """The calibrated probability of one event.

    Attributes:
        event_id: the id to pass to observe().
        probability: a drawn grid point, which carries the guarantee.
        mean_probability: its expectation: continuous, for ranking and decisions.
        fallback: both figures are the event's own score, as the server did not answer. The server
            may not know the event.
        calibrated: False if both figures are the event's own score, because of the stream's mode
            or a fall-back.
    """

    event_id: str
    probability: float
    mean_probability: float
    fallback: bool = False
    calibrated: bool = field(default=True, compare=False)


def predict(
    stream_id: str,
    score: float | None,
    attributes: Mapping[str, object] | None,
    features: Mapping[str, float | None] | None,
    event_id: str | int | None,
    time: Time | None,
    due_time: Time | None,
) -> pb.PredictRequest:
    return pb.PredictRequest(
        stream_id=stream_id,
        event_id=named("event_id", id_text, event_id) or _values.new_event_id(),
        time=named("time", timestamp, time),
        due_time=named("due_time", due_timestamp, due_time),
        **inputs(score, attributes, features),
    )


def prediction_of(response: pb.PredictResponse) -> Prediction:
    return Prediction(
        response.event_id,
        response.probability,
        response.mean_probability,
        calibrated=response.calibrated or not response.HasField("calibrated"),
    )


def fallback_for(request: pb.PredictRequest) -> Prediction:
    clamped = min(max(request.score, 0.0), 1.0)
    return Prediction(request.event_id, clamped, clamped, fallback=True, calibrated=False)


def observe(
    stream_id: str,
    event_id: str | int,
    outcome: float,
    weight: float | None,
    time: Time | None,
    correct: bool,
) -> pb.ObserveRequest:
    return pb.ObserveRequest(
        stream_id=stream_id,
        event_id=named("event_id", id_text, event_id),
        outcome=None if outcome is None else named("outcome", _values.outcome, outcome),
        weight=None if weight is None else named("weight", _values.number, weight),
        time=named("time", timestamp, time),
        correct=yes_or_no("correct", correct),
    )


def discard_arguments(
    event_ids: Iterable[str | int], time: Time | None
) -> tuple[list[str], Timestamp | None]:
    known = named("time", timestamp, time)
    return as_table({"event_ids": _values.several("event_ids", event_ids)}).ids("event_ids"), known
