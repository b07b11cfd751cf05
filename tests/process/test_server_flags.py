"""The server's flags, environment variables and log."""

import json
import re
import socket

import pytest

from tests.support import Authority, assert_refused, refusal, run_server, traffic, wait_until


def test_every_flag_has_a_variable():
    text = run_server("--help").stdout
    flags = set(re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE)) - {"--version"}
    assert "--max-streams" in flags
    for flag in flags:
        assert f"CALIBRANT_{flag[2:].upper().replace('-', '_')})" in text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--max-streams", "-1"], "from 1 to"),
        (["--max-streams", "0"], "from 1 to"),
        (["--max-streams", "1.5"], "whole number"),
        (["--max-streams", "nan"], "whole number"),
        (["--max-streams", "99999999999999999999999"], "from 1 to"),
        (["--max-text-bytes", "5000"], "to 4KiB"),
        (["--memory-budget", "512m"], "not a size"),
        (["--shutdown-timeout", "soon"], "not a duration"),
        (["--shutdown-timeout", "0"], "from 1ms to 365d"),
        (["--shutdown-timeout", "366d"], "from 1ms to 365d"),
        (["--sync", "some\nthing"], "none|outcomes|all"),
        (["--tokens-file", ""], "empty"),
        (["--tls-cert", "a.crt"], "--tls-key"),
        (["--tls-client-ca", "a.crt"], "--tls-cert"),
        (["--in-memory", "--data-dir", "here"], "excludes"),
        (["--no-such-flag"], "not expected"),
    ],
)
def test_a_bad_flag_gets_one_line(flags, words):
    result = run_server("--check-config", *flags)
    assert result.returncode == 2
    [line] = result.stderr.splitlines()
    assert flags[0] in line
    assert words in line


@pytest.mark.parametrize("address", ["50051", ":50051", "127.0.0.1", "::1:5", "127.0.0.1:70000"])
def test_a_bad_address_gets_one_line(address):
    result = run_server("--check-config", "--listen", address)
    assert result.returncode == 1
    [line] = result.stderr.splitlines()
    assert "HOST:PORT" in line


@pytest.mark.parametrize("duration", ["7d", "1d12h", "1e3ms", "30"])
def test_a_duration_is_read_as_the_command_line_reads_it(duration):
    flags = ("--check-config", "--in-memory", "--transfer-timeout", duration)
    assert run_server(*flags).returncode == 0


def test_a_bad_variable_is_not_ignored():
    result = run_server("--check-config", env={"CALIBRANT_MAX_STREAMS": "many"})
    assert result.returncode == 2
    assert "--max-streams" in result.stderr
    assert run_server("--check-config", env={"CALIBRANT_IN_MEMORY": "maybe"}).returncode == 2


def test_variables_set_flags_and_flags_override_them(start_server, tmp_path):
    env = {
        "CALIBRANT_MAX_STREAMS": "1",
        "CALIBRANT_MEMORY_BUDGET": "1GiB",
        "CALIBRANT_DISK_BUDGET": "1GiB",
        "CALIBRANT_DATA_DIR": str(tmp_path / "unused"),
    }
    server = start_server("--in-memory", "--memory-budget", "1.5GB", env=env)
    limits = {s.labels["limit"]: s.value for s in server.samples() if s.name == "calibrant_limit"}
    limits = {name.strip("-").replace("_", "-"): value for name, value in limits.items()}
    assert (limits["max-streams"], limits["memory-budget"]) == (1, 1.5e9)
    assert limits["disk-budget"] == 1 << 30
    assert not (tmp_path / "unused").exists()


def test_metrics_can_be_off_and_the_host_can_be_a_name(start_server):
    server = start_server("--in-memory", "--metrics-listen", "off", "--listen", "localhost:0")
    assert server.metrics_address == "off"
    assert re.fullmatch(r"localhost:[1-9]\d*", server.address)
    server.address = server.address.replace("localhost", "127.0.0.1")
    assert traffic.health(server.connect()) == "SERVING"


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_text_stays_text_in_the_log(start_server, tmp_path, log_format):
    directory = tmp_path / 'a"b\\c\nerror forged\x1b[31m é \udcff{}%v'
    flags = ["--log-format", log_format, "--log-level", "debug", "--data-dir", directory]
    server = start_server(*flags)
    error = refusal(server.stub.Predict, traffic.predict('x"\n{"level":"forged"}'))
    assert_refused(error, "INVALID_ARGUMENT", "INVALID_VALUE")
    server.stop()

    lines = (server.directory / "server.log").read_bytes().decode().splitlines()
    assert not any("\x1b" in line for line in lines)
    if log_format == "text":
        assert all(re.match(r"\d{4}-\S+Z (debug|info|warning) ", line) for line in lines)
        return
    messages = [json.loads(line)["message"] for line in lines]
    assert any(message.endswith(str(directory).replace("\udcff", "\ufffd")) for message in messages)
    assert any(error.details() in message for message in messages)


def test_grpc_logs_in_our_format_and_cannot_flood(start_server, tmp_path):
    identity = Authority(tmp_path).issue("server")
    tls = ["--tls-cert", identity.cert, "--tls-key", identity.key]
    server = start_server("--in-memory", "--log-format", "json", *tls)
    host, port = server.address.split(":")

    def speak_plain_text():
        with socket.create_connection((host, port), timeout=60) as connection:
            connection.sendall(b"GET / HTTP/1.1\r\n\r\n")
            connection.recv(1)
        return "lines left out" in server.log()

    for _ in range(50):
        speak_plain_text()
    wait_until(speak_plain_text, "gRPC's lines to be throttled")
    server.stop()
    messages = [json.loads(line)["message"] for line in server.log().splitlines()]
    assert any(message.startswith("grpc: Handshake failed") for message in messages)


def test_a_node_of_a_cluster_needs_an_address_and_whole_settings(tmp_path):
    def check(*flags):
        return run_server("--check-config", "--kafka-brokers", "127.0.0.1:0", *flags)

    everywhere = ["--listen", "0.0.0.0:0", "--allow-unauthenticated"]
    assert "--advertise" in check(*everywhere).stderr
    assert check(*everywhere, "--advertise", "127.0.0.1:0").returncode == 0

    settings = tmp_path / "settings"
    settings.write_text("# Login\nsasl.username = calibrant\nsasl.password: secret\n")
    result = check("--kafka-settings-file", settings)
    assert (result.returncode, "line 3" in result.stderr) == (2, True)
    assert "secret" not in result.stderr


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("CALIBRANT_TOKENS_FILE", "", "is empty, so --tokens-file is not set"),
        ("CALIBRANT_TOKEN_FILE", "secret", "did you mean CALIBRANT_TOKENS_FILE (--tokens-file)"),
        ("CALIBRANT_TOKEN", "secret", "(--tokens-file)"),
        ("CALIBRANT_TLS", "true", "(--tls-cert)"),
        ("CALIBRANT_TOKENS", "secret", "(--tokens-file)"),
        ("CALIBRANT_TLS_CLEINT_CA", "secret", "(--tls-client-ca)"),
        ("CALIBRANT_TLS_CERT_FILE", "secret", "(--tls-cert)"),
        ("calibrant_sync", "secret", "(--sync)"),
        ("CALIBRANT_PORT", "8080", "--help lists"),
    ],
)
def test_a_variable_that_sets_nothing_gets_a_warning(name, value, words):
    result = run_server("--check-config", "--log-format", "json", env={name: value})
    warning, _ = (json.loads(line) for line in result.stderr.splitlines())
    assert (result.returncode, warning["level"]) == (0, "warning")
    assert name in warning["message"]
    assert words in warning["message"]
    assert "secret" not in result.stderr


def test_the_warning_comes_with_the_refusal_that_it_explains():
    result = run_server(env={"CALIBRANT_TLS_CERT": "a.crt", "CALIBRANT_TLS_KYE": "a.key"})
    assert (result.returncode, "CALIBRANT_TLS_KYE" in result.stderr) == (2, True)


def test_the_variables_of_kubernetes_and_of_the_command_line_get_none(tmp_path):
    (tmp_path / "tokens").write_text("# None\n")
    service = ["SERVICE_HOST", "SERVICE_PORT", "SERVICE_PORT_GRPC", "PORT", "PORT_50051_TCP_ADDR"]
    names = [prefix + name for prefix in ("", "HEADLESS_") for name in service]
    names += ["SERVER", "SERVER_NAME", "TOKEN", "TOKEN_FILE", "TIMEOUT"]
    names += ["CA_CERT", "CLIENT_CERT", "CLIENT_KEY"]
    env = {f"CALIBRANT_{name}": "tcp://127.0.0.1:1" for name in names}
    env |= {"CALIBRANT_LISTEN": "", "CALIBRANT_TLS": "false"}
    result = run_server("--check-config", "--tokens-file", tmp_path / "tokens", env=env)
    assert (result.returncode, len(result.stderr.splitlines())) == (0, 1), result.stderr
