"""Who may call by HTTP, and what it does with large, slow and many requests."""

import contextlib
import select
import shutil
import signal
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import Authority, Server, run_server, traffic, wait_until
from tests.support.http import HTTP, STREAMS, Answer, Http, raw_connection, tls_context

PREDICT = f"{STREAMS}/s:predict"
HEAD = f"POST {PREDICT} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n".encode()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    flags = ["--max-message-bytes", "1MiB", "--max-in-flight-bytes", "1MiB"]
    directory = tmp_path_factory.mktemp("http")
    with Server(directory, "--in-memory", *HTTP, "--http-host", "risk.example", *flags) as server:
        traffic.create(server.stub, "s")
        yield server


@pytest.fixture
def call(shared):
    with Http(shared) as call:
        yield call


def is_closed(connection):
    with contextlib.suppress(ConnectionError):
        return bool(select.select([connection], [], [], 0)[0]) and not connection.recv(1)
    return True


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://page.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "page.example:8080"},
        {"Host": "127.0.0.1.page.example"},
        {"Host": "localhost.page.example"},
    ],
    ids=str,
)
def test_a_web_page_can_neither_write_nor_read(call, headers):
    call("POST", PREDICT, {}, headers).assert_refused(403, "CROSS_SITE")
    call("GET", STREAMS, None, headers).assert_refused(403, "CROSS_SITE")
    preflight = call("OPTIONS", PREDICT, None, headers)
    assert (preflight.status, preflight.headers["Access-Control-Allow-Origin"]) == (405, None)


def test_its_own_names_and_a_typed_address_are_served(call):
    for host in "localhost:1", "[::1]:8080", "Risk.Example.:80":
        call("GET", STREAMS, None, {"Host": host, "Sec-Fetch-Site": "none"}).ok()


def test_a_body_must_be_marked_as_json(call):
    for kind in "application/x-www-form-urlencoded", "text/plain; application/json":
        answer = call("POST", PREDICT, b"{}", {"Content-Type": kind})
        answer.assert_refused(415, "INVALID_VALUE", "-H 'Content-Type: application/json'")
    call("POST", PREDICT, b"{}", {"Content-Encoding": "gzip"}).assert_refused(415, "INVALID_VALUE")
    call("POST", PREDICT, b"{}", {"Content-Type": "Application/JSON; charset=utf-8"}).ok()


def test_a_huge_body_gets_its_refusal_however_it_is_sent(shared, call):
    call("POST", PREDICT, iter([b"{", b" " * 1_000_000, b"}"])).ok()
    for body in b" " * 30_000_000, iter([b" " * 100_000] * 300):
        call("POST", PREDICT, body).assert_refused(413, "MESSAGE_LIMIT", "--max-message-bytes")
    with raw_connection(shared) as connection:
        connection.sendall(HEAD + b"Content-Length: 99999999999\r\n\r\n")
        Answer.read(connection).assert_refused(413, "MESSAGE_LIMIT")


def test_a_body_of_two_lengths_is_refused(shared):
    with raw_connection(shared) as connection:
        connection.sendall(HEAD + b"Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n")
        Answer.read(connection).assert_refused(400, "INVALID_VALUE", "one Content-Length")
        wait_until(lambda: is_closed(connection), "the connection to close")


def test_bodies_on_their_way_count_against_the_budget_until_they_are_abandoned(shared, call):
    def large():
        return call("POST", PREDICT, b"{%s}" % (b" " * 200_000))

    def fills_the_budget():
        # A call that overtakes the unfinished body can take its room, so each try has a new one.
        with raw_connection(shared) as unfinished:
            unfinished.sendall(HEAD + b"Content-Length: 900000\r\n\r\n" + b" " * 800_000)
            if all(large().status == 200 for _ in range(20)):
                return False
            answer = large()
            answer.assert_refused(503, "OVERLOADED", "--max-in-flight-bytes")
            assert answer.headers["Retry-After"] == "1"
            call("POST", PREDICT, {}).ok()
            return True

    wait_until(fills_the_budget, "the budget to fill")
    wait_until(lambda: large().status == 200, "the budget to be freed")


def test_a_deadline_drops_a_call_that_waits(call):
    large = {"events": {"eventIds": traffic.ids("late", 5000)}}
    answer = call("POST", f"{STREAMS}/s:batchPredict", large, {"X-Server-Timeout": "1e-6"})
    answer.assert_refused(504, "DEADLINE_PASSED")
    call("POST", PREDICT, {}, {"X-Server-Timeout": "1s"}).assert_refused(400, "INVALID_VALUE")


def test_slow_clients_are_cut_off_and_an_idle_one_is_not(start_server):
    server = start_server("--in-memory", *HTTP, "--http-timeout", "1s")
    with contextlib.ExitStack() as stack:
        idle = stack.enter_context(Http(server))
        idle("GET", "/healthz").ok()
        slow = [stack.enter_context(raw_connection(server)) for _ in range(4)]
        starts = [b"POST /", HEAD + b"A: ", HEAD + b"Content-Length: 100000\r\n\r\n"]
        for connection, start in zip(slow, starts, strict=False):
            connection.sendall(start)

        def trickle():
            for connection in slow[:3]:
                with contextlib.suppress(ConnectionError):
                    connection.send(b"x")
            return all(map(is_closed, slow))

        wait_until(trickle, "the slow clients to be cut off", seconds=20)
        idle("GET", "/healthz").ok()


def test_connections_are_limited_and_idle_ones_end(start_server):
    flags = ["--max-http-connections", 1, "--http-idle-timeout", "1s"]
    server = start_server("--in-memory", *HTTP, *flags)
    with Http(server) as first, Http(server) as second:
        first("GET", "/healthz").ok()
        with pytest.raises(ConnectionError):
            second("GET", "/healthz")
        wait_until(lambda: "--max-http-connections" in server.log(), "the warning")
        wait_until(lambda: is_closed(first.connection.sock), "the idle connection to end")

    def is_served():
        with contextlib.suppress(ConnectionError), Http(server) as third:
            return third("GET", "/healthz").ok()

    wait_until(is_served, "its place to be free")


def test_tokens_have_their_roles_and_prefixes(start_server, tmp_path):
    (tmp_path / "tokens").write_text("the-admin-of-pay admin pay/*\nthe-reader-of-all read *\n")
    server = start_server("--in-memory", *HTTP, "--tokens-file", tmp_path / "tokens")
    admin, reader = (
        {"Authorization": f"Bearer the-{n}"} for n in ("admin-of-pay", "reader-of-all")
    )
    with Http(server) as call:
        for body in b"not JSON", b" " * 5_000_000:
            answer = call("POST", PREDICT, body)
            answer.assert_refused(401, "UNAUTHENTICATED")
            assert answer.headers["WWW-Authenticate"].startswith("Bearer")
        call("POST", f"{STREAMS}?stream_id=pay/a", None, admin | {"Host": "any.example"}).ok()
        call("POST", STREAMS, {"streamId": "ads"}, admin).assert_refused(403, "PERMISSION_DENIED")
        call("DELETE", f"{STREAMS}/pay/a", None, reader).assert_refused(403, "PERMISSION_DENIED")
        assert len(call("GET", STREAMS, None, reader).ok()["streams"]) == 1
        call("GET", "/healthz").ok()
    assert server.metric("calibrant_calls_total", method="Predict", code="UNAUTHENTICATED") == 2


def test_mutual_tls_follows_its_files(start_server, tmp_path):
    old, new = Authority(tmp_path, "old"), Authority(tmp_path, "new")
    files = {flag: tmp_path / flag for flag in ("tls-cert", "tls-key", "tls-client-ca")}

    def install(authority):
        identity = authority.issue("server")
        sources = identity.cert, identity.key, authority.cert
        for source, target in zip(sources, files.values(), strict=True):
            shutil.copy(source, target)

    def is_served(context):
        with contextlib.suppress(ssl.SSLError, ConnectionError), Http(server, context) as call:
            return call("GET", STREAMS).status == 200
        return False

    install(old)
    server = start_server("--in-memory", *HTTP, *(f"--{f}={path}" for f, path in files.items()))
    old_client, new_client = old.issue("client"), new.issue("client")
    assert not is_served(None)
    for version in ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3:
        for client in None, new_client, old_client:
            context = tls_context(old, client)
            context.maximum_version = version
            assert is_served(context) == (client is old_client)

    with Http(server, tls_context(old, old_client)) as kept:
        kept("GET", STREAMS).ok()
        install(new)
        server.process.send_signal(signal.SIGHUP)
        wait_until(lambda: is_served(tls_context(new, new_client)), "the new certificates")
        wait_until(lambda: not is_served(tls_context(new, old_client)), "the new authority")
        kept("GET", STREAMS).ok()
        answer = kept("POST", PREDICT, iter([b" " * 1_000_000] * 20))
        answer.assert_refused(413, "MESSAGE_LIMIT")


def test_an_open_address_needs_authentication_and_a_taken_one_is_named(shared):
    everywhere = ["--check-config", "--http-listen", "0.0.0.0:0"]
    result = run_server(*everywhere)
    assert (result.returncode, "--http-listen 0.0.0.0:0 is open" in result.stderr) == (1, True)
    assert run_server(*everywhere, "--allow-unauthenticated").returncode == 0
    result = run_server("--in-memory", "--http-listen", shared.http_address)
    assert (result.returncode, "(--http-listen)" in result.stderr) == (1, True)


def test_a_stop_turns_it_unhealthy_and_keeps_what_was_acknowledged(start_server):
    server = start_server(*HTTP, "--sync", "all", "--shutdown-delay", "1s")
    traffic.create(server.stub, "s")

    def predict_until_the_end(_):
        count = 0
        with contextlib.suppress(ConnectionError), Http(server) as call:
            while (answer := call("POST", PREDICT, {})).status == 200:
                count += 1
            answer.assert_refused(503, "NOT_SERVING")
        return count

    with ThreadPoolExecutor(4) as pool, Http(server) as call:
        counts = pool.map(predict_until_the_end, range(4))
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: call("GET", "/healthz").status == 503, "health to fail")
        acknowledged = sum(counts)
    server.stop()
    assert "--shutdown-timeout" not in server.log()
    assert 0 < acknowledged <= traffic.report(server.start().stub, "s").events.predicted
