"""Retries, deadlines and the fall-back, while answers are lost and servers restart."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import calibrant
import pytest

from tests.python.history import ATTRIBUTES, FIGURES, history
from tests.support import freeze, wait_until


@pytest.fixture
def direct(shared_server):
    with calibrant.Client(shared_server.address) as client:
        yield client


def test_a_lost_answer_is_not_applied_twice(connect, relay, direct, new_stream):
    client, stream, frame = connect(relay.address), new_stream(), history(20)
    for method in "Backfill", "BatchObserve", "Predict", "Observe", "BatchPredict", "Discard":
        relay.lose_answer(method)
    results = client.backfill(stream, frame, attributes=ATTRIBUTES, delay=3)
    client.observe(stream, client.predict(stream, 0.5).event_id, 1)
    client.discard(stream, client.batch_predict(stream, frame, attributes=ATTRIBUTES).event_id)

    events = direct.get_report(stream).events
    assert (events.predicted, events.observed, events.discarded) == (41, 21, 20)
    expected = direct.backfill(new_stream(), frame, attributes=ATTRIBUTES, delay=3)
    assert results[FIGURES].equals(expected[FIGURES])


@pytest.mark.parametrize("loss", ["lose_request", "lose_answer"])
def test_stream_changes_survive_a_loss(connect, relay, direct, unused_id, tmp_path, loss):
    client = connect(relay.address)
    for method in "CreateStream", "UpdateStream", "ExportStream", "DeleteStream", "ImportStream":
        getattr(relay, loss)(method)
    created = client.create_stream(unused_id, attributes=["country"], seed=0, outcome_window=60)
    assert created == direct.get_stream(unused_id)
    client.update_stream(unused_id, attributes=ATTRIBUTES)
    client.export_stream(unused_id, tmp_path / "export")
    client.delete_stream(unused_id)
    assert client.import_stream(unused_id, tmp_path / "export").config.attributes == ATTRIBUTES


def test_a_retried_creation_does_not_claim_anothers_stream(connect, relay, direct, unused_id):
    relay.lose_request("CreateStream", then=lambda: direct.create_stream(unused_id))
    with pytest.raises(calibrant.StreamExistsError):
        connect(relay.address).create_stream(unused_id, attributes=["country"])


def test_a_retried_deletion_spares_a_successor(connect, relay, direct, stream):
    relay.lose_answer("DeleteStream", then=lambda: direct.create_stream(stream, attributes=["new"]))
    connect(relay.address).delete_stream(stream)
    assert direct.get_stream(stream).config.attributes == ["new"]


def test_a_refusal_is_not_retried(connect, relay):
    with pytest.raises(calibrant.StreamNotFoundError):
        connect(relay.address).predict("nowhere")
    assert len(relay.requests["Predict"]) == 1


@pytest.mark.parametrize("end", ["stop", "kill"])
@pytest.mark.parametrize("batched", [False, True], ids=["single", "backfill"])
def test_restarts_in_the_middle_of_a_run_cost_no_event(
    connect, server, direct, new_stream, end, batched
):
    client = connect(server.address, timeout=120, max_batch_rows=10)
    client.create_stream("s", attributes=ATTRIBUTES, seed=7)
    frame, answers, finish = history(20_000), [], threading.Event()

    def run():
        while not finish.is_set():
            rows = frame[len(answers) : len(answers) + 50]
            if batched:
                answers.extend(client.backfill("s", rows, attributes=ATTRIBUTES).mean_probability)
            else:
                row = rows.iloc[0]
                prediction = client.predict("s", row.score, row[ATTRIBUTES])
                client.observe("s", prediction.event_id, row.outcome)
                answers.append(prediction.mean_probability)

    def await_progress():
        start = len(answers)
        wait_until(lambda: len(answers) > start + 1 or running.done(), "the run to go on")

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run)
        try:
            for _ in range(2):
                await_progress()
                getattr(server, end)()
                server.start()
            await_progress()
        finally:
            finish.set()
        running.result()

    events = client.get_report("s").events
    assert events.predicted == events.observed == len(answers) < len(frame)
    calm = direct.backfill(new_stream(), frame[: len(answers)], attributes=ATTRIBUTES)
    assert answers == list(calm.mean_probability)


def test_a_wrong_address_fails_without_waiting_for_the_timeout(connect, server):
    server.stop()
    client = connect(server.address, timeout=10_000, connect_timeout=0.1)
    with pytest.raises(calibrant.UnavailableError, match=f"cannot reach {server.address}"):
        client.predict("s", 0.5)
    assert not client.health()


def test_a_frozen_server_meets_the_deadline(connect, server):
    client = connect(server.address, timeout=0.2, connect_timeout=60)
    assert client.health()
    freeze(server.process)
    try:
        with pytest.raises(calibrant.DeadlineExceededError, match="timeout"):
            client.list_streams()
    finally:
        server.process.send_signal(signal.SIGCONT)


def test_falling_back_to_the_score(connect, server, caplog):
    connect(server.address).create_stream("s", attributes=ATTRIBUTES)
    client = connect(server.address, fallback_to_score=True, fallback_timeout=0.2, timeout=0.2)
    server.stop()

    prediction = client.predict("s", 0.37, event_id="a")
    assert prediction == calibrant.Prediction("a", 0.37, 0.37, fallback=True)
    assert client.predict("s", 1 + 1e-7).probability == 1
    frame = history(30)
    results = client.batch_predict("s", frame, attributes=ATTRIBUTES)
    assert results.fallback.all() and set(results.result) == {"FALLBACK"}
    assert list(results.probability) == list(results.mean_probability) == list(frame.score)
    assert caplog.text.count("Falling back") == 1

    with pytest.raises(calibrant.InvalidArgumentError):
        client.predict("s", 85)
    for nothing_to_fall_back_on in (
        lambda: client.predict("s"),
        lambda: client.batch_predict("s", {"score": [0.5, None]}, attributes=[]),
        lambda: client.backfill("s", frame, attributes=ATTRIBUTES),
        lambda: client.observe("s", "a", 1),
    ):
        with pytest.raises(calibrant.UnavailableError):
            nothing_to_fall_back_on()

    server.start()
    wait_until(lambda: not client.predict("s", 0.37).fallback, "real answers again")
