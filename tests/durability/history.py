"""What a caller was told about one stream, and the check that the server still agrees."""

import random
from dataclasses import dataclass

import pytest
from calibrant.v1 import events_pb2

from tests.support import traffic

OK, REPEAT = events_pb2.ROW_RESULT_OK, events_pb2.ROW_RESULT_REPEAT


@dataclass
class Event:
    id: str
    score: float
    attributes: tuple[str, str]
    outcome: int
    weight: int
    answer: tuple[float, float] | None = None


def event_columns(events):
    return {
        "event_ids": [event.id for event in events],
        "scores": {"values": [event.score for event in events]},
        "attributes": [
            {"name": f"a{index}", "values": [event.attributes[index] for event in events]}
            for index in range(2)
        ],
    }


def outcome_columns(events):
    return {
        "event_ids": [event.id for event in events],
        "outcomes": {"values": [event.outcome for event in events]},
        "weights": {"values": [event.weight for event in events]},
    }


def answers(predictions):
    return list(zip(predictions.probabilities, predictions.mean_probabilities, strict=True))


def pages(events):
    return (events[start : start + 5_000] for start in range(0, len(events), 5_000))


class Caller:
    """Makes random calls on a stream, and remembers each one that is acknowledged.

    `send(method, request)` gives the response, and whether the call had to be sent again.
    """

    def __init__(self, stream, seed, send):
        self.stream = stream
        self.awaited, self.observed, self.discarded = [], [], []
        self._random = random.Random(seed)
        self._send = send

    def step(self, most_rows=200):
        rows = self._random.randint(1, most_rows)
        calls = [self._predict, self._batch_predict, self._backfill]
        if len(self.awaited) >= rows:
            calls += [self._observe, self._batch_observe, self._discard]
        self._random.choice(calls)(rows)

    def _new(self, rows):
        draw = self._random
        return [
            Event(
                f"{draw.getrandbits(128):032x}",
                draw.random(),
                (str(draw.randrange(4)), str(draw.randrange(9))),
                draw.randrange(2),
                draw.randint(1, 9),
            )
            for _ in range(rows)
        ]

    def _take_awaited(self, rows):
        start = self._random.randrange(len(self.awaited) - rows + 1)
        events = self.awaited[start : start + rows]
        del self.awaited[start : start + rows]
        return events

    def _call(self, method, **fields):
        request = getattr(events_pb2, f"{method}Request")(stream_id=self.stream, **fields)
        response, self._resent = self._send(method, request)
        return response

    def _expect_whole(self, results):
        """A call was applied before wholly or not at all, and only if it was sent before."""
        assert set(results) == {OK} or (self._resent and set(results) == {REPEAT})

    def _keep_answers(self, events, predictions):
        for event, answer in zip(events, answers(predictions), strict=True):
            event.answer = answer

    def _predict(self, _):
        (event,) = self._new(1)
        attributes = dict(zip(("a0", "a1"), event.attributes, strict=True))
        answer = self._call("Predict", event_id=event.id, score=event.score, attributes=attributes)
        event.answer = (answer.probability, answer.mean_probability)
        self.awaited.append(event)

    def _batch_predict(self, rows):
        events = self._new(rows)
        predictions = self._call("BatchPredict", events=event_columns(events)).predictions
        self._expect_whole(predictions.results)
        self._keep_answers(events, predictions)
        self.awaited += events

    def _backfill(self, rows):
        events = self._new(rows)
        both = self._call(
            "Backfill", events=event_columns(events), outcomes=outcome_columns(events)
        )
        self._expect_whole([*both.predictions.results, *both.outcome_results])
        self._keep_answers(events, both.predictions)
        self.observed += events

    def _observe(self, _):
        (event,) = self._take_awaited(1)
        answer = self._call(
            "Observe", event_id=event.id, outcome=event.outcome, weight=event.weight
        )
        self._expect_whole([REPEAT if answer.repeat else OK])
        self.observed.append(event)

    def _batch_observe(self, rows):
        events = self._take_awaited(rows)
        self._expect_whole(self._call("BatchObserve", outcomes=outcome_columns(events)).results)
        self.observed += events

    def _discard(self, rows):
        events = self._take_awaited(min(rows, 5))
        self._expect_whole(self._call("Discard", event_ids=[event.id for event in events]).results)
        self.discarded += events

    def check_events(self):
        """Every call is remembered, with its first answer."""
        for events in pages(self.awaited + self.observed + self.discarded):
            predictions = self._call("BatchPredict", events=event_columns(events)).predictions
            assert set(predictions.results) == {REPEAT}
            assert answers(predictions) == [event.answer for event in events]
        for events in pages(self.observed):
            results = self._call("BatchObserve", outcomes=outcome_columns(events)).results
            assert set(results) == {REPEAT}
        for events in pages(self.discarded):
            results = self._call("Discard", event_ids=[event.id for event in events]).results
            assert set(results) == {REPEAT}


def check_history(stub, callers):
    """The stream of `callers` holds all their calls and no others, each learned once."""
    report = traffic.report(stub, callers[0].stream)
    observed = [event for caller in callers for event in caller.observed]
    awaited = sum(len(caller.awaited) for caller in callers)
    discarded = sum(len(caller.discarded) for caller in callers)
    counts = report.events
    assert (counts.awaited, counts.observed, counts.discarded) == (
        awaited,
        len(observed),
        discarded,
    )
    assert counts.predicted == awaited + len(observed) + discarded
    assert report.outcome_count == len(observed) > 0
    weight = sum(event.weight for event in observed)
    assert report.outcome_weight == weight
    # The forecaster has measured exactly the answers that the callers were given.
    squares = sum(event.weight * (event.answer[0] - event.outcome) ** 2 for event in observed)
    assert report.lifetime.calibrated.brier_score == pytest.approx(squares / weight, rel=1e-9)
    for caller in callers:
        caller.check_events()


def direct(server):
    """A `send` for a Caller that never retries."""
    return lambda method, request: (getattr(server.stub, method)(request, timeout=60), False)
