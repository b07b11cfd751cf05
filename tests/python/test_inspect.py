"""Modes, corrections, previews and the log of events, with both clients."""

import datetime

import calibrant
import pytest
from calibrant.v1.inspect_pb2 import LoggedEvent

from tests.python.history import ATTRIBUTES, history

EVENT = 0.123, {"country": "DE", "tier": 1.0}


def test_a_shadow_stream_answers_with_the_score(client, new_stream):
    stream, frame = new_stream(mode="shadow"), history(30)
    answer = client.predict(stream, *EVENT)
    assert (answer.mean_probability, answer.calibrated) == (0.123, False)
    for call in client.batch_predict, client.backfill:
        results = call(stream, frame, attributes=ATTRIBUTES)
        assert results.mean_probability.equals(frame.score) and not results.calibrated.any()
    client.update_stream(stream, mode="active")
    client.ensure_stream(stream, mode="shadow")  # As a service does when it starts again.
    assert client.predict(stream, *EVENT).calibrated
    assert client.batch_predict(stream, frame, attributes=ATTRIBUTES).calibrated.all()


def test_a_preview_is_the_next_answer(client, stream):
    client.backfill(stream, history(300), attributes=ATTRIBUTES)
    preview = client.preview(stream, *EVENT, features={"unused": 1})
    assert preview.ignored_names == ["unused"] and preview.influences
    assert client.get_report(stream).events.predicted == 300
    assert client.predict(stream, *EVENT).mean_probability == preview.mean_probability


def test_outcomes_are_corrected(client, new_stream):
    kept, not_kept = new_stream(), new_stream(keep_inputs=False)
    for stream in kept, not_kept:
        client.backfill(stream, {"event_id": [1, 2], "outcome": [0, 0]}, attributes=[], score=None)
    with pytest.raises(calibrant.EventConflictError, match="correct=True"):
        client.observe(kept, 1, 1)
    assert client.observe(kept, 1, 1, correct=True).corrected
    with pytest.raises(calibrant.InputsNotKeptError, match="keep_inputs=True"):
        client.observe(not_kept, 1, 1, correct=True)
    second = {"event_id": [2], "outcome": [1]}
    assert client.batch_observe(kept, second, correct=True)["result"] == ["CORRECTED"]
    assert client.batch_observe(not_kept, second, correct=True)["result"] == ["INPUTS_NOT_KEPT"]


def test_events_span_pages(client, new_stream, monkeypatch):
    monkeypatch.setattr("calibrant._events._PAGE_SIZE", 2)
    stream = new_stream(clock="caller")
    days = [datetime.date(2024, 1, day) for day in range(1, 6)]
    answers = [client.predict(stream, *EVENT, event_id=day.day, time=day) for day in days]
    client.discard(stream, [3], time=days[-1])
    events = list(client.events(stream))
    assert [(e.event_id, e.probability) for e in events] == [
        (a.event_id, a.probability) for a in answers
    ]
    assert [event.event_id for event in client.events(stream, since=days[3])] == ["4", "5"]
    [third] = client.events(stream, event_id=3)
    assert (third.state, third.attributes["tier"]) == (LoggedEvent.STATE_DISCARDED, "1")
    with pytest.raises(calibrant.EventNotFoundError):
        list(client.events(stream, event_id="other"))


def test_the_false_alarm_chance_moves_the_threshold(client, stream):
    client.backfill(stream, history(500), attributes=ATTRIBUTES)
    strict, once = (
        client.get_report(stream, false_alarm_chance=chance).lifetime.score.noise_sigmas
        for chance in (None, 0.05)
    )
    assert 0 < once < strict


def test_a_batch_of_previews_is_its_rows_alone(client, stream):
    table = {"score": [0.4, None, 0.9], "country": ["FR", "new", "FR"]}
    batch = client.batch_preview(stream, table, attributes=["country"])
    alone = [
        client.preview(stream, s, {"country": c}) for s, c in zip(*table.values(), strict=True)
    ]
    assert batch["mean_probability"] == [each.mean_probability for each in alone]
    assert batch["calibrated"] == [True] * 3
