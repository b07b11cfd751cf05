"""The client's backup and restore, which run the command line."""

import calibrant
import pytest

from tests.support import Authority, binary

TOKEN = "admin-token-for-the-tests"


@pytest.fixture(autouse=True)
def program(monkeypatch):
    monkeypatch.setenv("PATH", str(binary("calibrant").parent), prepend=":")


def test_a_guarded_server_is_backed_up_and_restored(connect, start_server, tmp_path, monkeypatch):
    authority = Authority(tmp_path / "authority")
    own, identity = authority.issue("client"), authority.issue("server")
    (tmp_path / "tokens").write_text(f"{TOKEN} admin *\n")
    server = start_server(
        *("--in-memory", "--tokens-file", tmp_path / "tokens", "--tls-client-ca", authority.cert),
        *("--tls-cert", identity.cert, "--tls-key", identity.key),
    )
    tls = {"ca_cert": authority.cert, "client_cert": own.cert, "client_key": own.key}
    client = connect(server.address, token=TOKEN, **tls)
    monkeypatch.setenv("CALIBRANT_TOKEN_FILE", str(tmp_path / "meant-for-another-server"))
    folder = tmp_path / "backups"
    client.create_stream("payments")
    first = client.predict("payments", 0.2, event_id="e")

    assert client.backup(folder, keep=3)["streams"] == 1
    with pytest.raises(calibrant.AlreadyExistsError, match='already has stream "payments"'):
        client.restore(folder)
    with pytest.raises(calibrant.PermissionDeniedError):
        connect(server.address, token=TOKEN[::-1], **tls).backup(folder)
    client.delete_stream("payments")
    with pytest.warns(calibrant.CalibrantWarning, match="Is it the right server"):
        client.backup(folder)
    assert client.restore(folder, backup=1, streams="payments")["restored"] == 1
    assert client.get_report("payments").events.awaited == 1
    assert client.predict("payments", 0.2, event_id="e") == first


def test_a_missing_program_is_named(client, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(calibrant.CalibrantError, match="calibrant is not on the PATH"):
        client.backup(tmp_path)
