"""Exchanges, with futures and by asyncio."""

import asyncio
import signal
import time

import calibrant
import pytest
from calibrant._exchange.ledger import Call, Ledger
from calibrant.v1.exchange_pb2 import ExchangeAnswer, ExchangeCall

from tests.support import freeze, traffic, wait_until


def play(calls, stream, events):
    """What `calls` gives for a history, whether that is a client or an exchange."""
    results = []
    for n in range(events):
        results.append(calls.predict(stream, n % 10 / 10, {"country": n % 3}, event_id=n))
        if n % 10 == 0:
            results.append(calls.discard(stream, [n, "unknown"]))
            continue
        results.append(calls.observe(stream, n, n % 4 == 0))
        if n % 50 == 1:
            results.append(calls.observe(stream, n, 0.5, correct=True))
    return results


@pytest.fixture
def expected(shared_server, new_stream):
    with calibrant.Client(shared_server.address) as client:
        return play(client, new_stream(keep_inputs=True), 120)


@pytest.mark.parametrize("max_in_flight", [3, 4096])
def test_futures_give_what_single_calls_give(shared_server, new_stream, expected, max_in_flight):
    client, stream = calibrant.Client(shared_server.address), new_stream(keep_inputs=True)
    with client.exchange(max_in_flight=max_in_flight) as exchange:
        unknown = exchange.observe(stream, "unknown", 1)
        futures = play(exchange, stream, 120)
    assert [future.result(0) for future in futures] == expected
    assert isinstance(unknown.exception(0), calibrant.EventNotFoundError)
    with pytest.raises(RuntimeError, match="closed"):
        exchange.predict(stream)


def test_tasks_get_what_single_calls_give(shared_server, new_stream, expected):
    async def main(stream):
        client = calibrant.AsyncClient(shared_server.address)
        async with client.exchange(max_in_flight=16) as exchange:
            with pytest.raises(calibrant.StreamNotFoundError):
                await exchange.predict("absent")
            return await asyncio.gather(*play(exchange, stream, 120))

    assert asyncio.run(main(new_stream(keep_inputs=True))) == expected


def test_an_older_server_gets_single_calls(relay, new_stream, expected):
    relay.lacks.add("Exchange")
    relay.lose_request("Observe")
    with calibrant.Client(relay.address).exchange() as exchange:
        futures = play(exchange, new_stream(keep_inputs=True), 120)
    assert [future.result(0) for future in futures] == expected


def test_a_callback_may_call_with_the_exchange_full(shared_server, stream):
    outcomes = []

    def observe(done):
        outcomes.extend(exchange.observe(stream, done.result().event_id, 1) for _ in range(3))

    with calibrant.Client(shared_server.address).exchange(max_in_flight=1) as exchange:
        exchange.predict(stream).add_done_callback(observe)
        wait_until(lambda: len(outcomes) == 3, "the callback", seconds=20)
    assert [outcome.result(0).repeat for outcome in outcomes] == [False, True, True]


def test_restarts_cost_no_event(server):
    traffic.create(server.stub, "s")
    client, outcomes = calibrant.Client(server.address), []
    with client.exchange() as exchange:
        for end in (server.kill, server.stop):
            exchange.predict("s").result()
            for _ in range(500):
                event = len(outcomes)
                exchange.predict("s", 0.3, event_id=event)
                outcomes.append(exchange.observe("s", event, 1))
            end()
            server.start()
    assert not any(outcome.exception(0) for outcome in outcomes)
    assert client.get_report("s").outcome_count == 1000


def test_deadlines_hold_while_the_server_is_frozen(server):
    traffic.create(server.stub, "s")
    client = calibrant.Client(
        server.address, timeout=1.5, fallback_to_score=True, fallback_timeout=0.3
    )
    with client.exchange(max_in_flight=2) as exchange:
        wait_until(lambda: not exchange.predict("s", 0.3).result().fallback, "an answer")
        freeze(server.process)
        try:
            outcomes = [exchange.observe("s", "e", 1)]
            assert exchange.predict("s", 0.3).result().fallback
            outcomes.append(exchange.observe("s", "e", 1))
            assert exchange.predict("s", 0.4).result().probability == 0.4
            for outcome in outcomes:
                assert isinstance(outcome.exception(), calibrant.DeadlineExceededError)
        finally:
            server.process.send_signal(signal.SIGCONT)
        wait_until(lambda: not exchange.predict("s", 0.3).result().fallback, "an answer")


def test_late_calls_open_a_new_exchange_only_after_a_second_of_silence(relay):
    # The relay answers nothing on an exchange that is still open.
    client = calibrant.Client(relay.address, fallback_to_score=True, fallback_timeout=0.01)
    start = time.monotonic()
    with client.exchange() as exchange:
        wait_until(
            lambda: exchange.predict("s", 0.3).result().fallback and relay.calls["Exchange"] > 1,
            "a second exchange",
        )
    assert time.monotonic() - start >= 1


def test_what_ends_an_exchange_fails_only_the_calls_that_it_must(start_server, tmp_path):
    token = "secret-of-the-operator"
    (tmp_path / "tokens").write_text(f"{token} admin *")
    flags = ["--tokens-file", tmp_path / "tokens", "--max-message-bytes", "64KiB"]
    server = start_server("--in-memory", *flags)
    with calibrant.Client(server.address).exchange() as exchange:
        assert isinstance(exchange.predict("s").exception(), calibrant.UnauthenticatedError)
    client = calibrant.Client(server.address, token=token, connect_timeout=0.2)
    client.create_stream("s", attributes=["a"])
    with client.exchange() as exchange:
        futures = [exchange.predict("s", 0.1, {"a": "x" * size}) for size in (1, 5 << 20, 1)]
    assert [type(f.exception(0)) for f in futures] == [type(None), calibrant.LimitError, type(None)]
    server.stop()
    with calibrant.Client(server.address, connect_timeout=0.2).exchange() as exchange:
        assert "cannot reach" in str(exchange.predict("s").exception(10))


def test_a_shed_stream_goes_again_in_order_and_holds_up_no_other():
    ledger, shed = Ledger(most_sent=100), calibrant.UnavailableError()

    def add(*streams):
        for stream in streams:
            ledger.add(Call(ExchangeCall(), stream, 0, 30, convert=print))

    def sent(now):
        return [(call.tag, call.follows) for call in ledger.take(now, 1000)]

    add("a", "a", "b")
    assert sent(0) == [(1, False), (2, True), (3, False)]
    ledger.answer(2, shed, 0)
    ledger.answer(3, ExchangeAnswer(), 0)
    add("a", "b")
    assert sent(2) == [(5, False)]
    ledger.answer(1, shed, 2)
    assert sent(2) == []
    assert sent(4) == [(1, False), (2, True), (4, True)]
    assert [call.tag for call, _ in ledger.ended] == [3]


def test_exchanges_that_shed_each_other_keep_their_order(start_server):
    server = start_server("--in-memory", "--max-queued-calls-per-stream", 1)
    traffic.create_costly(server.stub, "s")
    client, outcomes = calibrant.Client(server.address), []
    with client.exchange() as first, client.exchange() as second:
        while not server.metric("calibrant_refusals_total", reason="OVERLOADED"):
            for exchange in [first, second] * 200:
                exchange.predict("s", 0.3, event_id=len(outcomes))
                outcomes.append(exchange.observe("s", len(outcomes), 1))
    assert not any(outcome.result(0).repeat for outcome in outcomes)


def test_falling_back_is_logged_once(relay, caplog):
    # The relay answers nothing on an exchange that is still open.
    client = calibrant.Client(relay.address, fallback_to_score=True, fallback_timeout=0.01)
    with client.exchange() as exchange:
        assert all(exchange.predict("s", 0.3).result().fallback for _ in range(3))
    assert caplog.text.count("Falling back") == 1
