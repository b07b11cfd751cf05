"""--verify and --salvage, on each kind of damaged file."""

import re
import shutil

import pytest
from calibrant.v1 import stream_pb2

from tests.durability.test_damage import contents, flip, zero
from tests.fixtures.format1.write import STREAMS, question
from tests.process.test_format1 import ANSWERS, FIXTURES
from tests.support import Server, run_server, traffic, wait_until

NAMES = ("first", "hurt", "last")
EVENTS = [*traffic.ids("a", 600), "marked-event", *traffic.ids("z", 600)]


def answers(stub, stream):
    """All that a stream says of its old events, and then of new ones."""
    return (
        stub.GetStream(stream_pb2.GetStreamRequest(stream_id=stream)),
        traffic.report(stub, stream),
        stub.BatchObserve(traffic.batch_observe(stream, EVENTS)),
        stub.BatchPredict(traffic.batch_predict(stream, traffic.ids("new", 50))),
    )


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A directory with checkpoints in its tables and later calls in its log, and its answers."""
    with Server(tmp_path_factory.mktemp("original"), "--checkpoint-bytes", 50_000) as server:
        for stream in NAMES:
            traffic.create(server.stub, stream, attributes=traffic.attribute_names(1))
            events = [event for event in EVENTS if stream == "hurt" or event != "marked-event"]
            server.stub.BatchPredict(traffic.batch_predict(stream, events))
        wait_until(lambda: server.metric("calibrant_checkpoints_total") == 3, "checkpoints")
        server.restart()
        for event in ("early", "middle", "late"):
            for stream in NAMES:
                server.stub.Backfill(traffic.backfill(stream, [f"{stream}-{event}"]))
        server.stop()
        shutil.copytree(server.data_dir, server.directory / "kept")
        server.start()
        return server.directory / "kept", {name: answers(server.stub, name) for name in NAMES}


@pytest.fixture
def data(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "old")


def inspect(data, *flags, code):
    """The verdict on each stream, and all the output."""
    before = contents(data)
    result = run_server("--data-dir", data, *flags)
    if code is None:
        code = 3 if re.search("^(warning|partial|lost)", result.stdout, re.MULTILINE) else 0
    assert (result.returncode, result.stderr) == (code, ""), result.stdout
    assert contents(data) == before
    found = re.findall(r"^(sound|damaged|partial|lost) +([^:\n]+)", result.stdout, re.MULTILINE)
    return {stream: verdict for verdict, stream in found}, result.stdout


def salvage(data, original, code):
    """The same, once each stream has been found to be as its verdict says, and the reports."""
    server = Server(data.parent / "new")
    verdicts, output = inspect(data, "--salvage", server.data_dir, code=code)
    saved = {stream: "sound" for stream, verdict in verdicts.items() if verdict != "lost"}
    assert inspect(server.data_dir, "--verify", code=0)[0] == saved
    with server:
        events = {stream: traffic.report(server.stub, stream).events for stream in saved}
        for stream in saved:
            assert (
                verdicts[stream] != "sound" or answers(server.stub, stream) == original[1][stream]
            )
    return verdicts, output, events


def flip_at(data, pattern, text):
    (file,) = (file for file in data.glob(pattern) if text in file.read_bytes())
    flip(file, file.read_bytes().index(text))
    return file


def table_of_events(data):
    (table,) = (file for file in data.glob("*.sst") if b"nameevents" in file.read_bytes())
    return table


SOUND = dict.fromkeys(NAMES, "sound")


def test_a_sound_directory(data, original):
    assert inspect(data, "--verify", code=0)[0] == SOUND
    assert salvage(data, original, code=0)[0] == SOUND


def test_a_bad_block_of_events_loses_only_those_events(data, original):
    table = flip_at(data, table_of_events(data).name, b"marked-event")
    verdicts, output = inspect(data, "--verify", code=3)
    assert verdicts == SOUND | {"hurt": "damaged"}
    assert f"bad file the data directory {data} is damaged: {table}" in output
    verdicts, output, events = salvage(data, original, code=3)
    assert verdicts == SOUND | {"hurt": "partial"}
    assert 0 < events["hurt"].expired <= 64
    assert f"{events['hurt'].expired} of its 1204 remembered events are forgotten" in output


@pytest.mark.parametrize("harm", ["removed", "cut short"])
def test_without_a_table_of_events_what_was_learned_is_kept(data, original, harm):
    table = table_of_events(data)
    table.unlink() if harm == "removed" else table.write_bytes(table.read_bytes()[:-100])
    assert table.name in inspect(data, "--verify", code=3)[1]
    verdicts, _, events = salvage(data, original, code=3)
    assert verdicts == dict.fromkeys(NAMES, "partial")
    assert (events["last"].observed, events["last"].awaited) == (3, 1_200 % 32)


@pytest.mark.parametrize(("event", "kept"), [("middle", 1), ("late", 2)])
def test_a_bad_record_of_the_log_cuts_only_its_stream(data, original, event, kept):
    log = flip_at(data, "*.log", f"hurt-{event}".encode())
    verdicts, output = inspect(data, "--verify", code=3)
    assert verdicts == SOUND | {"hurt": "damaged"}
    assert f"{log} has a bad record" in output
    verdicts, output, events = salvage(data, original, code=3)
    assert verdicts == SOUND | {"hurt": "partial"}
    assert events["hurt"].observed == kept
    assert f"lost, after {1_201 + kept} events and {kept} outcomes" in output


@pytest.mark.parametrize("harm", ["removed", "zeroed"])
def test_any_stream_may_have_had_calls_in_a_lost_end_of_the_log(data, original, harm):
    (log,) = data.glob("*.log")
    log.unlink() if harm == "removed" else zero(log, log.read_bytes().index(b"first-late"))
    verdicts, _, events = salvage(data, original, code=3)
    assert verdicts == dict.fromkeys(NAMES, "partial")
    assert {counts.observed for counts in events.values()} == {0 if harm == "removed" else 2}


def test_garbage_that_makes_a_synced_record_seem_cut_short_is_damage(data, original):
    (log,) = data.glob("*.log")
    log.write_bytes(b"\x11\x22\x33\x44\x55\x66" + log.read_bytes()[6:])
    assert f"{log} has a bad record at byte 0" in inspect(data, "--verify", code=3)[1]
    assert salvage(data, original, code=3)[2]["last"].observed == 3


def test_a_lost_mark_gets_a_warning(data, original, start_server):
    (data / "SYNCED").unlink()
    verdicts, output = inspect(data, "--verify", code=0)
    assert (verdicts, f"warning  {data}/SYNCED is missing" in output) == (SOUND, True)
    assert salvage(data, original, code=0)[0] == SOUND
    assert "SYNCED is missing" in start_server("--data-dir", data).log()


@pytest.mark.parametrize("name", ["MANIFEST-*", "CURRENT", "FORMAT"])
@pytest.mark.parametrize("harm", ["removed", "flipped"])
def test_without_the_account_of_the_files_all_is_saved(data, original, name, harm):
    (file,) = data.glob(name)
    file.unlink() if harm == "removed" else flip(file, file.stat().st_size // 2)
    assert inspect(data, "--verify", code=3)[0] == SOUND
    assert salvage(data, original, code=0)[0] == SOUND


def test_a_flip_anywhere_in_the_state_is_never_passed_off_as_sound(original, tmp_path):
    """The catalog, snapshots and indexes share a table, in an order that is new on every run."""
    events = table_of_events(original[0])
    (table,) = set(original[0].glob("*.sst")) - {events}
    for part in range(8):
        data = shutil.copytree(original[0], tmp_path / str(part) / "old")
        flip(data / table.name, 20 + table.stat().st_size * part // 9)
        verdicts = salvage(data, original, code=None)[0]
        assert len(verdicts) == len(NAMES)
        assert list(verdicts.values()).count("lost") <= 2


def test_the_last_releases_data_is_read_as_it_is(tmp_path):
    data = shutil.copytree(FIXTURES / "data", tmp_path / "old")
    assert inspect(data, "--verify", code=0)[0] == dict.fromkeys(STREAMS, "sound")
    next(data.glob("MANIFEST-*")).unlink()
    server = Server(tmp_path / "new")
    inspect(data, "--salvage", server.data_dir, code=0)
    with server:
        assert {stream: question(server.stub, stream) for stream in STREAMS} == ANSWERS


def test_what_cannot_be_done_is_refused_and_nothing_is_changed(data, server, tmp_path):
    before = contents(data)
    for code, words, *flags in (
        (1, "in use", server.data_dir, "--verify"),
        (1, "there is no directory", tmp_path / "missing", "--verify"),
        (1, "not the data directory", tmp_path, "--verify"),
        (1, "is not empty", data, "--salvage", server.directory),
        (1, "within the data directory", data, "--salvage", data / "new"),
        (1, "within the data directory", data, "--salvage", data),
        (2, "single server", data, "--verify", "--kafka-brokers", "127.0.0.1:1"),
    ):
        result = run_server("--data-dir", *flags)
        assert (result.returncode, result.stdout) == (code, "")
        assert words in result.stderr
    assert contents(data) == before
    assert not (tmp_path / "missing").exists()
