"""Single calls, streams, errors and security, with both clients."""

import asyncio
import inspect
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import calibrant
import grpc
import pandas as pd
import pytest
from calibrant.v1 import config_pb2, service_pb2

from tests.python.history import ATTRIBUTES, FIGURES, history
from tests.support import Authority


def test_both_clients_have_a_method_for_every_rpc():
    def calls(kind):
        methods = inspect.getmembers(kind, inspect.isfunction)
        return {name: inspect.signature(method) for name, method in methods if name[0] != "_"}

    rpcs = service_pb2.DESCRIPTOR.services_by_name["CalibrationService"].methods
    names = {re.sub(r"(?<=.)([A-Z])", r"_\1", rpc.name).lower() for rpc in rpcs}
    assert names <= calls(calibrant.Client).keys()
    blocking, awaited = calls(calibrant.Client), calls(calibrant.AsyncClient)
    # Each has its own kind of exchange, whose calls take what the client's take.
    assert blocking.pop("exchange").parameters == awaited.pop("exchange").parameters
    assert blocking == awaited
    for kind in (calibrant.Exchange, calibrant.AsyncExchange):
        for name in ("predict", "observe", "discard", "close"):
            assert list(calls(kind)[name].parameters) == list(blocking[name].parameters)


def test_predict_observe_and_discard(client, stream):
    first = client.predict(stream, 0.2, {"country": "DE"})
    assert 0 < first.probability < 1 and not first.fallback
    assert client.predict(stream, 0.2, {"country": "DE"}, event_id=first.event_id) == first
    assert not client.observe(stream, first.event_id, True, weight=3).repeat
    assert client.observe(stream, first.event_id, 1, weight=3).repeat

    assert client.predict(stream, event_id=0).event_id == "0"
    assert client.discard(stream, [0, "other"]) == ["OK", "EVENT_NOT_FOUND"]
    report = client.get_report(stream)
    assert (report.outcome_count, report.outcome_weight, report.events.discarded) == (1, 3, 1)
    assert client.health()


def test_an_outcome_of_zero_is_sent_and_none_is_refused(client, stream):
    event_id = client.predict(stream, 0).event_id
    with pytest.raises(calibrant.InvalidArgumentError, match="outcome"):
        client.observe(stream, event_id, None)
    client.observe(stream, event_id, 0)
    assert client.get_report(stream).lifetime.score.weight == 1


def test_errors_say_what_to_do(client, stream):
    client.predict(stream, 0.5, event_id="a")
    with pytest.raises(calibrant.StreamNotFoundError, match=r"nowhere.*ensure_stream"):
        client.predict("nowhere", 0.5)
    with pytest.raises(calibrant.EventNotFoundError, match="event_id that predict"):
        client.observe(stream, "b", 1)
    with pytest.raises(calibrant.EventConflictError, match="an id of its own"):
        client.predict(stream, 0.6, event_id="a")
    with pytest.raises(calibrant.StreamExistsError, match="ensure_stream"):
        client.create_stream(stream)
    with pytest.raises(calibrant.LimitError, match="max-text-bytes") as caught:
        client.predict(stream, 0.5, {"country": "x" * 300})

    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.code, copy.reason) == (grpc.StatusCode.RESOURCE_EXHAUSTED, "TEXT_LIMIT")
    assert str(copy) == str(caught.value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c, s: c.predict(s, 85), "probability in .0, 1., not 85"),
        (lambda c, s: c.predict(s, float("nan")), "pass None"),
        (lambda c, s: c.predict(s, 0.5, ["DE"]), "dict by name"),
        (lambda c, s: c.predict(s, 0.5, {"tier": [1]}), "attribute 'tier'.*not list"),
        (lambda c, s: c.predict(s, 0.5, features={"amount": "a"}), "'amount'.*not a number"),
        (lambda c, s: c.observe(s, c.predict(s), 1), "event_id: .*not Prediction"),
        (lambda c, s: c.discard(s, "abc"), r"write \['abc'\]"),
        (lambda c, s: c.create_stream("new", ["country"]), "attributes="),
        (lambda c, s: c.create_stream("new", attributes="country"), "attributes"),
        (lambda c, s: c.create_stream("new", segments=["country"]), "(?s)segments.*attributes"),
        (lambda c, s: c.create_stream("new", outcome_window="a week"), "outcome_window"),
        (lambda c, s: c.create_stream("new", depth=-1), "depth"),
        (lambda c, s: c.get_report(s, order="worst"), "recent_sigmas"),
        (lambda c, s: c.get_report(s, false_alarm_chance=0.5), "false_alarm_chance is 0.5"),
    ],
)
def test_ordinary_mistakes(client, stream, call, message):
    with pytest.raises(calibrant.InvalidArgumentError, match=message):
        call(client, stream)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"server": "http://127.0.0.1:1"}, "HOST:PORT"),
        ({"timeout": 0}, "timeout"),
        ({"timeout": None}, "timeout"),
        ({"max_batch_rows": 0}, "max_batch_rows"),
        ({"token": "secret\nwords"}, "^a token is one word of printable ASCII$"),
        ({"ca_cert": "missing.pem"}, "cannot read ca_cert"),
        ({"ca_cert": __file__.replace("test_calls", "history")}, "must be a PEM file"),
        ({"client_cert": __file__}, "both client_cert and client_key"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(calibrant.InvalidArgumentError, match=message):
        calibrant.Client(**options)


def test_a_stream_from_creation_to_deletion(client, unused_id):
    created = client.create_stream(
        unused_id,
        config_pb2.StreamConfig(depth=1, attributes=["replaced"]),
        attributes=pd.Index(["country"]),
        bands=[{"feature": "amount", "edges": (10, 100)}],
        outcome_window=timedelta(days=30),
        expiry_grace=1.5,
    )
    config = created.config
    assert (config.attributes, config.depth, config.bands[0].edges) == (["country"], 1, [10, 100])
    assert (config.outcome_window.ToSeconds(), config.expiry_grace.nanos) == (30 * 86400, 5e8)
    assert client.get_stream(unused_id) == created
    assert created in client.list_streams(prefix=unused_id)

    updated = client.update_stream(unused_id, attributes=["country", "tier"])
    assert (updated.config.attributes, updated.config.bands) == (ATTRIBUTES, config.bands)
    assert client.ensure_stream(unused_id, config) == updated
    with pytest.raises(calibrant.StreamExistsError, match=r"differs in depth, bands\."):
        client.ensure_stream(unused_id, depth=2, bands=[{"feature": "amount", "edges": [10]}])

    client.delete_stream(unused_id)
    with pytest.raises(calibrant.StreamNotFoundError):
        client.delete_stream(unused_id)


def test_lists_and_reports_span_pages(client, new_stream, unused_id, monkeypatch):
    stream = new_stream(attributes=["a", "b"], depth=1)
    values = {"a": range(700), "b": range(700), "outcome": [1] * 700}
    client.backfill(stream, values, attributes=["a", "b"], score=None)
    assert len({group.name for group in client.get_report(stream, max_groups=None).groups}) == 1401
    assert len(client.get_report(stream, max_groups=1200, order="creation").groups) == 1200
    assert not client.get_report(stream, max_groups=0).groups

    monkeypatch.setattr("calibrant._streams._PAGE_SIZE", 2)
    ids = [client.create_stream(f"{unused_id}/{n}").stream_id for n in range(5)]
    assert [stream.stream_id for stream in client.list_streams(f"{unused_id}/")] == ids


def test_find_worst_groups(client, stream):
    client.backfill(stream, history(500), attributes=ATTRIBUTES)
    found = client.find_worst_groups(stream, depth=1, count=2)
    assert found.sample_size == 500
    assert [len(group.values) for group in found.groups] == [1, 1]


def test_an_import_goes_on_as_its_original(client, stream, unused_id, tmp_path):
    frame = history(20_000)
    client.backfill(stream, frame[:-50], attributes=ATTRIBUTES)
    assert client.export_stream(stream, tmp_path / "x") == (tmp_path / "x").stat().st_size
    assert client.import_stream(unused_id, tmp_path / "x").stream_id == unused_id
    original, copy = (
        client.backfill(name, frame[-50:], attributes=ATTRIBUTES)[FIGURES]
        for name in (stream, unused_id)
    )
    assert original.equals(copy)


def test_failed_transfers_change_nothing(client, unused_id, tmp_path):
    file = tmp_path / "kept"
    file.write_bytes(b"not an export" * 1_000_000)
    with pytest.raises(calibrant.StreamNotFoundError):
        client.export_stream(unused_id, file)
    assert (list(tmp_path.iterdir()), file.stat().st_size) == ([file], 13_000_000)
    with pytest.raises(calibrant.InvalidArgumentError, match="export"):
        client.import_stream(unused_id, file)
    with pytest.raises(FileNotFoundError):
        client.import_stream(unused_id, tmp_path / "missing")
    with pytest.raises(calibrant.StreamNotFoundError):
        client.get_stream(unused_id)


def test_threads_and_tasks_share_a_client(shared_server, stream):
    with calibrant.Client(shared_server.address) as client, ThreadPoolExecutor(8) as threads:
        ids = set(threads.map(lambda _: client.predict(stream, 0.3).event_id, range(100)))
    with pytest.raises(RuntimeError, match="closed"):
        client.predict(stream)

    # Made outside any loop, and used in two.
    async_client = calibrant.AsyncClient(shared_server.address)

    async def observe():
        await asyncio.gather(*(async_client.observe(stream, event_id, 1) for event_id in ids))

    async def count():
        async with async_client:
            return (await async_client.get_report(stream)).outcome_count

    asyncio.run(observe())
    assert asyncio.run(count()) == 100


def test_tls_and_tokens(connect, start_server, tmp_path):
    authority = Authority(tmp_path)
    identity = authority.issue("server")
    admin, shop = "admin-0123456789abcdef", "shop-0123456789abcdef"
    (tmp_path / "tokens").write_text(f"{admin} admin *\n{shop} predict shop/*\n")
    server = start_server(
        *("--tls-cert", identity.cert, "--tls-key", identity.key),
        *("--tokens-file", tmp_path / "tokens"),
    )

    def client(**options):
        return connect(server.address, **{"ca_cert": authority.cert} | options)

    client(token=f"{admin}\n").create_stream("shop/a")
    client(token=admin).export_stream("shop/a", tmp_path / "export")
    client(token=admin).import_stream("bank/a", tmp_path / "export")
    assert client(token=shop, server_name="localhost").ensure_stream("shop/a")
    assert client(token=shop).predict("shop/a", 0.5).probability > 0
    assert client().health()
    # A refusal is an answer, so it is never hidden by the fall-back.
    with pytest.raises(calibrant.UnauthenticatedError, match="token="):
        client(fallback_to_score=True, fallback_timeout=60).predict("shop/a", 0.5)
    with pytest.raises(calibrant.PermissionDeniedError, match="prefix"):
        client(token=shop).predict("bank/a", 0.5)
    for wrong in {"ca_cert": None}, {"ca_cert": None, "tls": True}, {"server_name": "other"}:
        with pytest.raises(calibrant.UnavailableError, match="TLS settings"):
            client(token=admin, connect_timeout=0.2, **wrong).list_streams()


def test_mutual_tls(connect, start_server, tmp_path):
    authority = Authority(tmp_path)
    identity, ours = authority.issue("server"), authority.issue("client")
    server = start_server(
        *("--tls-cert", identity.cert, "--tls-key", identity.key, "--tls-client-ca", authority.cert)
    )
    mutual = {"ca_cert": authority.cert, "client_cert": ours.cert, "client_key": ours.key}
    assert connect(server.address, **mutual).list_streams() == []
    with pytest.raises(calibrant.UnavailableError):
        connect(server.address, ca_cert=authority.cert, connect_timeout=0.2).list_streams()
