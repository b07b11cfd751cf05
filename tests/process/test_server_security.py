"""Tokens, TLS and open addresses, on the real server."""

import contextlib
import hashlib
import os
import shutil
import signal
import subprocess

import grpc
import pytest
from calibrant.v1 import service_pb2, stream_pb2
from google.protobuf import message_factory

from tests.support import (
    Authority,
    Server,
    assert_refused,
    bearer,
    reason_of,
    refusal,
    run_server,
    traffic,
    wait_until,
)
from tests.support.exchanges import Refused

METHODS = service_pb2.DESCRIPTOR.services_by_name["CalibrationService"].methods
ROLES = ["read", "predict", "admin"]
# A new RPC needs admin until it is listed here.
LEAST_ROLE = dict.fromkeys(["GetReport", "FindWorstGroups", "GetStream", "ListStreams"], "read")
LEAST_ROLE |= dict.fromkeys(["Preview", "BatchPreview"], "read")
LEAST_ROLE |= dict.fromkeys(
    ["Predict", "Observe", "Discard", "BatchPredict", "BatchObserve", "Backfill", "Exchange"],
    "predict",
)
ROOT = "secret-of-the-operator"


def token(role, team):
    return f"secret-for-{role}-in-{team}"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    directory = tmp_path_factory.mktemp("guarded")
    lines = [f"{token(role, team)} {role} {team}/*" for role in ROLES for team in ["pay", "ads"]]
    lines.append(f"sha256:{hashlib.sha256(ROOT.encode()).hexdigest()} admin *")
    (directory / "tokens").write_text("\n".join(lines))
    flags = ["--in-memory", "--log-level", "debug", "--tokens-file", directory / "tokens"]
    with Server(directory, *flags) as server:
        for stream in ["ads/a", "pay/a", "pay/b", "payroll", "zoo"]:
            traffic.create(server.stub, stream, bearer(ROOT))
        yield server
        assert "secret-" not in server.scrape() + server.log()


def attempt(server, method, stream, metadata):
    """Calls `method` on `stream`, and returns its error, or None."""
    request = message_factory.GetMessageClass(method.input_type)()
    subject = request.calls.add().predict if method.name == "Exchange" else request
    setattr(subject, "prefix" if method.name == "ListStreams" else "stream_id", stream)
    try:
        call = getattr(server.stub, method.name)
        response = call(iter([request]) if method.client_streaming else request, metadata=metadata)
        if method.server_streaming:
            response = list(response)
        if method.name == "Exchange" and response[0].answers[0].HasField("refusal"):
            raise Refused(response[0].answers[0].refusal)
    except grpc.RpcError as error:
        assert "secret-" not in error.details()
        return error
    return None


@pytest.mark.parametrize("method", list(METHODS), ids=lambda method: method.name)
def test_every_rpc_refuses_each_wrong_credential(guarded, method):
    right = token("admin", "pay")
    unknown = [None, bearer(right + "x"), bearer(right[:-1]), [("authorization", right)]]
    for metadata in unknown:
        error = attempt(guarded, method, "pay/a", metadata)
        assert_refused(error, "UNAUTHENTICATED", "UNAUTHENTICATED", "token")

    least = ROLES.index(LEAST_ROLE.get(method.name, "admin"))
    for role in ROLES[:least]:
        error = attempt(guarded, method, "pay/a", bearer(token(role, "pay")))
        assert_refused(error, "PERMISSION_DENIED", "PERMISSION_DENIED", ROLES[least])

    # The refusal does not tell whether another's stream exists.
    for stream in ["pay/a", "pay/missing"]:
        error = attempt(guarded, method, stream, bearer(token("admin", "ads")))
        assert_refused(error, "PERMISSION_DENIED", "PERMISSION_DENIED", '"ads/"')

    for role in ROLES[least:]:
        error = attempt(guarded, method, f"pay/{method.name}", bearer(token(role, "pay")))
        assert error is None or reason_of(error) not in {"UNAUTHENTICATED", "PERMISSION_DENIED"}


def test_a_token_lists_only_its_own_streams(guarded):
    def listed(secret, **fields):
        page = guarded.stub.ListStreams(
            stream_pb2.ListStreamsRequest(**fields), metadata=bearer(secret)
        )
        return [stream.stream_id for stream in page.streams], page.next_page_token

    reader = token("read", "ads")
    assert listed(reader) == listed(reader, prefix="a") == (["ads/a"], "")
    assert listed(reader, prefix="ads/z") == ([], "")
    assert {"ads/a", "payroll", "zoo"} <= set(listed(ROOT)[0])
    # Nor does another's page token lead outside the prefix.
    page_token = listed(ROOT, page_size=1)[1]
    assert page_token
    assert listed(reader, page_token=page_token)[0] == []
    streams = listed(token("read", "pay"), page_token=page_token)[0]
    assert streams
    assert all(stream.startswith("pay/") for stream in streams)


def test_an_import_goes_where_its_first_message_says(guarded):
    metadata = bearer(token("admin", "pay"))
    data = traffic.export(guarded.stub, "pay/a", metadata)
    pieces = [
        stream_pb2.ImportStreamRequest(stream_id="pay/copy"),
        stream_pb2.ImportStreamRequest(stream_id="ads/copy", data=data),
    ]
    assert guarded.stub.ImportStream(iter(pieces), metadata=metadata).stream_id == "pay/copy"
    pieces[0].stream_id = ""
    error = refusal(guarded.stub.ImportStream, iter(pieces), metadata=metadata)
    assert_refused(error, "PERMISSION_DENIED", "PERMISSION_DENIED")


def test_health_needs_no_token(guarded):
    assert traffic.health(guarded.channel) == "SERVING"
    assert traffic.health(guarded.channel, "calibrant.v1.CalibrationService") == "SERVING"


@pytest.mark.parametrize("groups", [0, 5])
def test_attribute_values_can_be_kept_out_of_the_metrics(start_server, groups):
    server = start_server("--in-memory", "--summary-groups", groups)
    traffic.create(server.stub, "s")
    batch = traffic.backfill("s", traffic.ids("e", 1000))
    batch.events.attributes[0].values[:] = ["private", "personal"] * 500
    server.stub.Backfill(batch)
    wait_until(lambda: server.metric("calibrant_outcomes_total") == 1000, "the stream's metrics")
    assert ("private" in server.scrape()) == (groups > 0)


def replace(path, contents):
    """Changes a file in one step, as a secret's manager does."""
    path.with_suffix(".new").write_bytes(contents)
    os.replace(path.with_suffix(".new"), path)


def accepts(stub, metadata=None):
    try:
        stub.ListStreams(stream_pb2.ListStreamsRequest(), metadata=metadata, timeout=60)
    except grpc.RpcError as error:
        assert error.code().name in {"UNAUTHENTICATED", "UNAVAILABLE"}
        return False
    return True


@contextlib.contextmanager
def reloading(server, line):
    """Has the server reload the files that the block changes, and waits for it to log `line`."""
    before = server.log().count(line)
    yield
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: server.log().count(line) > before, f"the log to say '{line}'")


def test_tokens_reload_and_a_bad_file_keeps_the_old(start_server, tmp_path):
    old, new, file = token("old", "any"), token("new", "any"), tmp_path / "tokens"
    file.write_text(f"{old} read *")
    server = start_server("--in-memory", "--tokens-file", file)
    assert accepts(server.stub, bearer(old))

    replace(file, f"{new} read *".encode())
    wait_until(lambda: accepts(server.stub, bearer(new)), "the new token, with no signal")
    assert not accepts(server.stub, bearer(old))

    for bad in [f"{old} admin *\nadmin {new} *", f"{old} admin", "", None]:
        with reloading(server, "keeping the old tokens"):
            file.unlink() if bad is None else replace(file, bad.encode())
        assert accepts(server.stub, bearer(new))
        assert not accepts(server.stub, bearer(old))

    replace(file, b"# All revoked.\n")
    wait_until(lambda: not accepts(server.stub, bearer(new)), "the last token to be revoked")
    assert "secret-" not in server.log()


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("ours"), "ours")


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("theirs"), "theirs")


def tls_flags(identity):
    return ["--tls-cert", identity.cert, "--tls-key", identity.key]


def test_tls_serves_only_those_who_speak_and_trust_it(start_server, ours, theirs):
    flags = tls_flags(ours.issue("server"))
    server = start_server("--in-memory", *flags, credentials=ours.credentials())
    traffic.create(server.stub, "s")
    assert 0 < server.stub.Predict(traffic.predict("s")).probability < 1
    assert not accepts(server.new_stub())
    assert not accepts(server.new_stub(theirs.credentials()))


def test_mutual_tls_needs_a_certificate_and_its_authority_reloads(
    start_server, tmp_path, ours, theirs
):
    authorities = shutil.copy(ours.cert, tmp_path / "clients.crt")
    flags = [*tls_flags(ours.issue("server")), "--tls-client-ca", authorities]
    server = start_server("--in-memory", *flags)
    friend = ours.credentials(ours.issue("client"))
    stranger = ours.credentials(theirs.issue("client"))

    def admitted():
        return [accepts(server.new_stub(c)) for c in [friend, stranger, ours.credentials()]]

    assert admitted() == [True, False, False]
    with reloading(server, "keeping the old certificates"):
        replace(authorities, b"")
    assert admitted() == [True, False, False]
    with reloading(server, "reloaded the certificates"):
        replace(authorities, theirs.cert.read_bytes())
    assert admitted() == [False, True, False]


def test_certificates_reload_and_a_bad_file_keeps_the_old(start_server, ours, theirs):
    live, new = ours.issue("live"), theirs.issue("server")
    server = start_server("--in-memory", *tls_flags(live), credentials=ours.credentials())
    assert accepts(server.stub)

    chain = new.cert.read_bytes()
    for contents, cause in [(chain + chain[:300], "whole PEM"), (chain, "is not the key")]:
        with reloading(server, cause):
            replace(live.cert, contents)
        assert accepts(server.new_stub(ours.credentials()))

    with reloading(server, "reloaded the certificates"):
        replace(live.key, new.key.read_bytes())
    assert accepts(server.new_stub(theirs.credentials()))
    assert not accepts(server.new_stub(ours.credentials()))
    assert accepts(server.stub), "a connection that was open stays open"


def test_bad_secrets_stop_the_start_with_one_line(tmp_path, ours):
    good, other = ours.issue("server"), ours.issue("other")
    expired, locked, tokens = tmp_path / "expired", tmp_path / "locked", tmp_path / "tokens"
    tokens.write_text("# Teams\nsecret-short admin *")
    for command in [
        ["x509", "-in", good.cert, "-key", good.key, "-days", "-1", "-out", expired],
        ["pkey", "-in", good.key, "-aes128", "-passout", "pass:word", "-out", locked],
    ]:
        subprocess.run(["openssl", *command], check=True, capture_output=True)

    for flags, cause in [
        (["--tokens-file", tmp_path / "missing"], "No such file"),
        (["--tokens-file", tmp_path], "not a regular file"),
        (["--tokens-file", tokens], "line 2"),
        (["--tls-cert", good.cert, "--tls-key", other.key], "is not the key"),
        (["--tls-cert", good.key, "--tls-key", good.cert], "whole PEM"),
        (["--tls-cert", good.cert, "--tls-key", locked], "unencrypted"),
        (["--tls-cert", expired, "--tls-key", good.key], "expired"),
        ([*tls_flags(good), "--tls-client-ca", tokens], "--tls-client-ca"),
    ]:
        result = run_server("--in-memory", *flags)
        [line] = result.stderr.splitlines()
        assert (result.returncode, cause in line, "secret-" in line) == (1, True, False), line


# --check-config makes the same decision as a start, and opens no port.
@pytest.mark.parametrize("address", ["0.0.0.0:0", "[::]:0"])
def test_an_open_address_needs_authentication_or_a_flag(tmp_path, ours, address):
    def verdict(*flags, **env):
        return run_server("--check-config", *flags, env=env)

    (tmp_path / "tokens").write_text(f"{ROOT} admin *")
    tokens = ["--tokens-file", tmp_path / "tokens"]
    tls = tls_flags(ours.issue("server"))
    for flags in [[], tls, ["--allow-unauthenticated-metrics"]]:
        result = verdict("--listen", address, *flags, CALIBRANT_ALLOW_UNAUTHENTICATED="false")
        assert result.returncode == 1
        assert "--allow-unauthenticated " in result.stderr
    for flags in [tokens, [*tls, "--tls-client-ca", ours.cert], ["--allow-unauthenticated"]]:
        assert verdict("--listen", address, *flags).returncode == 0

    result = verdict("--metrics-listen", address, "--allow-unauthenticated", *tokens)
    assert result.returncode == 1
    assert "--allow-unauthenticated-metrics" in result.stderr
    assert verdict("--metrics-listen", address, "--allow-unauthenticated-metrics").returncode == 0


@pytest.mark.parametrize("address", ["127.0.0.1:0", "127.8.9.1:0", "[::1]:0", "localhost:0"])
def test_loopback_needs_nothing(address):
    flags = ["--listen", address, "--metrics-listen", address]
    assert run_server("--check-config", *flags).returncode == 0
