"""The subcommands other than replay and demo, and how they connect."""

import json
import os
import pty
import random
import re
import shlex
import socket

import grpc
import pytest

from tests.support import Authority, Server, traffic
from tests.support.cli import (
    COLUMNS,
    SEGMENTS,
    cli,
    cli_json,
    csv_text,
    start_cli,
    table,
)
from tests.support.pages import ROOT
from tests.support.relay import Relay

TOKEN = "a-token-for-these-tests"


@pytest.fixture
def run(server):
    """Runs a command against the server, which has a stream `s`."""

    def command(text, *more, **options):
        return cli(*shlex.split(text), *more, "--server", server.address, **options)

    command("create s --segments country,device --seed 1")
    return command


def test_every_subcommand_has_help_with_an_example_that_parses():
    names = re.findall(r"^  (\w+)  ", cli("--help").split("Subcommands:")[1], re.MULTILINE)
    assert {"replay", "demo", "predict", "observe", "report", "audit", "health"} <= set(names)
    for name in names:
        text = cli(name, "--help")
        assert "--json" in text
        example = shlex.split(text.split("Example:\n")[1].splitlines()[0])
        assert example[:2] == ["calibrant", name]
        # A surplus flag is the last thing checked, so all of the example was accepted.
        assert "not expected: --surplus" in cli(*example[1:], "--surplus", code=2)


@pytest.mark.parametrize(
    ("command", "code", "cause"),
    [
        ("reprot s", 2, 'Did you mean "report"?'),
        ("--json list", 2, "flags follow it"),
        ("create", 2, "STREAM is required"),
        ("create t --depth -1", 2, '"-1" is not a whole number'),
        ("create t --outcome-window soon", 2, "a time such as"),
        ("create t --bands amount=1,x", 3, '"x" is not a number'),
        ("create t --config absent.json", 3, "cannot read absent.json"),
        ("create s", 5, "exists"),
        ("predict s --score 85", 3, "85"),
        ("predict s -a country", 3, "NAME=VALUE"),
        ("predict s -a country=DE -a country=FR", 3, "given twice"),
        ("predict none", 4, "none"),
        ("predict s --id " + "x" * 300, 8, "max-text-bytes"),
        ("observe s unknown 1", 4, "unknown"),
        ("observe s x maybe", 3, "an outcome is"),
        ("discard s unknown", 4, "not every event"),
        ("update s", 3, "nothing to change"),
        ("delete none", 4, "none"),
        ("report s --html /absent/page.html", 3, "cannot write /absent/page.html"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_failures_have_a_cause_and_a_code(shared_server, command, code, cause):
    error = cli(*shlex.split(command), "--server", shared_server.address, code=code)
    assert cause in error
    assert error.count("\n") == 1


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), "--in-memory") as server:
        traffic.create(server.stub, "s")
        yield server


def test_an_event_from_prediction_to_report(run):
    assert "No outcome has been learned yet" in run("report s")
    assert "multicalibration_error" not in json.loads(run("report s --json"))
    answer = json.loads(run("predict s --score 0.2 -a country=a=b -a contry=x --json"))
    assert answer["mean_probability"] == pytest.approx(0.2, abs=0.02)
    for repeat in (False, True):
        observed = run("observe s --weight 3 --json", answer["event_id"], "yes")
        assert json.loads(observed) == {"repeat": repeat, "corrected": False}
    report = json.loads(run("report s --json"))
    assert (report["outcome_count"], report["outcome_weight"]) == (1, 3)
    assert report["multicalibration_error"] == pytest.approx(1 - answer["probability"])
    assert "a=b" in [value["value"] for group in report["groups"] for value in group["values"]]
    assert len(json.loads(run("report s --json --top 2"))["groups"]) == 2
    assert '"contry" is not in the configuration' in run("report s --recent")
    run("predict s --id declined")
    assert run("discard s declined").split() == ["declined", "discarded"]


def test_a_configuration_survives_get_and_create(run):
    ftpl = {"transductive": {"contexts": [{"attributes": {"a": "x", "b": "é\x1b"}}]}}
    config = {"attributes": ["a", "b"], "ftplLearner": ftpl, "seed": str(2**64 - 1)}
    run("create first --config - --outcome-window 36h", stdin=json.dumps(config).encode())
    stored = json.loads(run("get first --json"))["config"]
    assert (stored["seed"], stored["outcome_window"]) == (config["seed"], "129600s")
    second = run("create second --json --config -", stdin=json.dumps(stored).encode())
    assert json.loads(second)["config"] == stored
    assert re.search(r"Outcome window +36h", run("get second"))
    assert "atributes" in run("create t --config -", stdin=b'{"atributes": []}', code=3)


def test_update_adds_to_what_is_there(run):
    run("update s --segments channel,country --bands amount=-1,10 --outcome-window 30d")
    config = json.loads(run("update s --bands age=18 --json"))["config"]
    assert config["attributes"] == ["country", "device", "channel"]
    assert [bands["edges"] for bands in config["bands"]] == [[-1, 10], [18]]
    assert config["outcome_window"] == "2592000s"
    assert "depth" in run("update s --config -", stdin=b'{"depth": 1}', code=3)


def test_upgrade_moves_an_older_stream_on_and_names_the_next_step(run):
    run("import holding", ROOT / "tests/fixtures/format1/exports/clicks.export")
    assert "arrival" not in run("upgrade holding"), "its default outcome makes it wait"
    run("import old", ROOT / "tests/fixtures/format1/exports/defaults.export")
    assert re.search(r"Learn when +on-arrival\nAlgorithm version +1\n", run("get old"))
    before = json.loads(run("report old --json"))
    text = run("upgrade old")
    assert text.startswith("Upgraded stream old from algorithm version 1 to ")
    assert "`calibrant update old --learn-when auto`" in text
    after = json.loads(run("report old --json"))
    assert (after["lifetime"], after["events"]) == (before["lifetime"], before["events"])
    assert "has the newest algorithm" in run("upgrade old --learn-when auto")
    assert re.search(r"Learn when +auto", run("get old"))


def test_list_goes_through_every_page(start_server):
    server = start_server("--in-memory")
    names = [f"s{number:04}" for number in range(1001)]
    for name in [*names, "other"]:
        traffic.create(server.stub, name)
    listed = cli_json("list", "--prefix", "s", "--server", server.address)["streams"]
    assert [stream["stream_id"] for stream in listed] == names


def test_delete_asks_on_a_terminal(run, server):
    for answer, code in ((b"\n", 1), (b"y\n", 0)):
        keyboard, terminal = pty.openpty()
        os.write(keyboard, answer)
        flags = ("delete", "s", "--server", server.address)
        with start_cli(*flags, stdin=terminal, stderr=terminal) as process:
            assert process.wait() == code
        os.close(terminal)
        os.close(keyboard)
    assert run("list") == "No streams.\n"


def test_an_export_makes_an_equal_stream_on_a_server_with_small_messages(
    run, start_server, tmp_path
):
    run("replay - --stream s", *COLUMNS, stdin=csv_text(table(5000)).encode())
    file = tmp_path / "s.calibrant"
    assert json.loads(run("export s --json", file))["bytes"] == file.stat().st_size > 65536
    assert file.stat().st_mode & 0o777 == 0o600
    other = ("--server", start_server("--max-message-bytes", 65536).address)
    cli("import", "s", file, *other)
    assert cli_json("report", "s", *other) == json.loads(run("report s --json"))

    assert "exists" in run("import s", file, code=5)
    run("import cut -", stdin=file.read_bytes()[:-1], code=3)
    run("import empty -", code=3)
    run("import piped -", stdin=file.read_bytes())
    assert [line.split()[0] for line in run("list").splitlines()[1:]] == ["piped", "s"]
    before = file.read_bytes()
    run("export none", file, code=4)
    assert file.read_bytes() == before


def test_an_import_reads_standard_input_that_is_a_socket(run, server, tmp_path):
    run("replay - --stream s", *COLUMNS, stdin=csv_text(table(50)).encode())
    run("export s", tmp_path / "export")
    ours, theirs = socket.socketpair()
    with theirs:
        process = start_cli("import", "copy", "-", "--server", server.address, stdin=theirs)
    with process:
        with ours:
            ours.sendall((tmp_path / "export").read_bytes())
        errors = process.communicate()[1]
    assert process.returncode == 0, errors
    copy, original = (json.loads(run("report --json", stream)) for stream in ("copy", "s"))
    assert copy == original | {"stream_id": "copy"}


def test_audit_finds_a_group_that_nobody_declared(run):
    draw = random.Random(1)
    cells = [["a", "b", "c", "d", "score", "outcome"]]
    for _ in range(20_000):
        values = draw.choices("wxyz", k=4)
        rate = 0.8 if values[:3] == ["x", "y", "z"] else 0.3
        cells.append([*values, "0.3", str(int(draw.random() < rate))])
    flags = "replay - --stream t --segments a,b,c,d --depth 1 --seed 1"
    run(flags, *COLUMNS, stdin=csv_text(cells).encode())
    worst = json.loads(run("audit t --depth 3 --top 1 --json"))["groups"]
    assert [(group["name"], group["significant"]) for group in worst] == [("a=x & b=y & c=z", True)]
    assert re.search(r"a=x & b=y & c=z .* no +FINDING", run("audit t"))
    assert "Nothing to rank" in run("audit s")


def test_control_characters_never_reach_the_terminal(run):
    hostile = "\x1b]0;title\x07\x9b2J\u202e\n"
    cells = [[cell.replace("reich", hostile + "x") for cell in row] for row in table(2000)]
    outputs = [
        run("replay - --stream s", *COLUMNS, stdin=csv_text(cells).encode()),
        run("predict s --id", hostile, "-a", f"{hostile}=1"),
        run("report s"),
        run("report s --json"),
        run("audit s"),
        run("report", hostile, code=3),
        run("replay -", *COLUMNS, stdin=f'score,outcome\n"{hostile}",1\n'.encode(), code=3),
    ]
    for output in outputs:
        assert "title" in output
        assert output.replace("\n", "").isprintable()


@pytest.fixture
def relay(server):
    with Relay(server.connect()) as relay:
        yield relay


def test_a_call_that_grpc_sheds_with_no_reason_is_sent_again(run, relay):
    relay.code = grpc.StatusCode.RESOURCE_EXHAUSTED
    relay.lose_request("Predict")
    cli("predict", "s", "--server", relay.address)
    assert len(relay.requests["Predict"]) == 2


def test_a_lost_answer_is_not_taken_for_a_conflict(run, relay, tmp_path):
    through = ("--server", relay.address)
    for method, command in [
        ("CreateStream", ("create", "t", *SEGMENTS)),
        ("Predict", ("predict", "t")),
        ("ExportStream", ("export", "t", tmp_path / "t")),
        ("ImportStream", ("import", "copy", tmp_path / "t")),
        ("DeleteStream", ("delete", "t")),
    ]:
        relay.lose_answer(method)
        cli(*command, *through)
    assert json.loads(run("report copy --json"))["events"]["predicted"] == 1
    run("get t", code=4)


def test_a_retry_does_not_claim_or_delete_another_callers_stream(run, relay):
    through = ("--server", relay.address)
    relay.lose_request("CreateStream", then=lambda: run("create t --segments theirs"))
    cli("create", "t", *SEGMENTS, *through, code=5)
    relay.lose_request("CreateStream")
    cli("create", "s", *SEGMENTS, *through, code=5)
    relay.lose_answer("DeleteStream", then=lambda: run("create s --segments newer"))
    cli("delete", "s", *through)
    assert "newer" in run("get s")


def test_health_and_an_absent_server(server):
    address = ("--server", server.address)
    assert cli("health", *address) == "serving\n"
    assert cli_json("health", *address) == {"serving": True}
    server.stop()
    assert f"no answer from {server.address}" in cli("health", *address, code=1)
    assert "no answer" in cli("list", *address, "--timeout", "100ms", code=6)


def test_tokens(start_server, tmp_path):
    (tmp_path / "tokens").write_text(f"{TOKEN} admin mine*\n")
    (tmp_path / "token").write_text(TOKEN + "\n")
    env = {"CALIBRANT_SERVER": start_server("--tokens-file", tmp_path / "tokens").address}
    cli("health", env=env)
    assert "--token-file" in cli("create", "mine", env=env, code=7)
    cli("create", "mine", env=env | {"CALIBRANT_TOKEN": TOKEN})
    env["CALIBRANT_TOKEN"] = "a-wrong-token-in-the-environment"
    cli("export", "mine", tmp_path / "export", "--token-file", tmp_path / "token", env=env)
    cli("import", "mine-too", tmp_path / "export", "--token", TOKEN, env=env)
    assert TOKEN not in cli("create", "theirs", "--token", TOKEN, env=env, code=7)


@pytest.mark.parametrize("mutual", [False, True])
def test_tls(start_server, tmp_path, mutual):
    authority, stranger = Authority(tmp_path / "ours"), Authority(tmp_path / "theirs", "stranger")
    own, caller = authority.issue("server"), authority.issue("caller")
    flags = ("--tls-cert", own.cert, "--tls-key", own.key)
    server = start_server(*flags, *(("--tls-client-ca", authority.cert) if mutual else ()))
    trust = ("--ca-cert", authority.cert)
    identity = ("--client-cert", caller.cert, "--client-key", caller.key) if mutual else ()
    health = ("health", "--server", server.address, "--timeout", "30s")

    cli("create", "s", "--server", server.address, *trust, *identity)
    cli(*health, *identity, "--server-name", "localhost", env={"CALIBRANT_CA_CERT": str(trust[1])})
    assert "whether it needs TLS" in cli(*health, code=1)
    for wrong in (("--tls",), ("--ca-cert", stranger.cert), (*trust, "--server-name", "other")):
        assert "certificates" in cli(*health, *wrong, *identity, code=1)
    cli(*health, *trust, code=int(mutual))
