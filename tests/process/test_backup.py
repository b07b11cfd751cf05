"""Backups of real servers, and restores into them."""

import itertools
import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.durability.history import OK, REPEAT, Caller, check_history, direct
from tests.fixtures.format1.write import question
from tests.support import Server, traffic, wait_until
from tests.support.backups import numbers, refused, restored, run
from tests.support.cli import cli_json
from tests.support.relay import Relay

FIXTURES = Path(__file__).parents[1] / "fixtures/format1"


def fill(server, *streams):
    callers = [Caller(stream, seed, direct(server)) for seed, stream in enumerate(streams)]
    for caller in callers:
        traffic.create(server.stub, caller.stream, attributes=["a0", "a1"])
        for _ in range(12):
            caller.step()
    return callers


def listed(server):
    return [each["stream_id"] for each in cli_json("list", "--server", server.address)["streams"]]


@pytest.mark.parametrize("sync", ["none", "outcomes", "all"])
def test_under_load_it_holds_a_prefix_with_all_that_was_acknowledged(start_server, tmp_path, sync):
    server = start_server("--sync", sync, "--checkpoint-bytes", 50_000)
    acknowledged = {"one": 0, "team/two": 0}
    stop = threading.Event()

    def page(stream, number):
        return traffic.batch_predict(stream, traffic.ids(number, 20))

    def send(stream):
        traffic.create(server.stub, stream)
        for number in itertools.takewhile(lambda _: not stop.is_set(), range(5_000)):
            server.stub.BatchPredict(page(stream, number))
            acknowledged[stream] = number + 1

    with ThreadPoolExecutor() as pool:
        senders = [pool.submit(send, stream) for stream in acknowledged]
        try:
            wait_until(lambda: min(acknowledged.values()) > 50, "traffic")
            run("backup", tmp_path / "backups", server)
            before = dict(acknowledged)
            run("backup", tmp_path / "backups", server)
        finally:
            stop.set()
    for sender in senders:
        sender.result()

    target = start_server("--in-memory")
    run("restore", tmp_path / "backups", target)
    for stream, pages in acknowledged.items():
        kept = traffic.report(target.stub, stream).events.predicted // 20
        assert kept >= before[stream]
        for number in range(pages):
            answer = target.stub.BatchPredict(page(stream, number)).predictions
            assert set(answer.results) == {REPEAT if number < kept else OK}


def test_a_second_backup_writes_only_what_changed(start_server, tmp_path):
    server, folder = start_server("--checkpoint-bytes", 10_000), tmp_path / "backups"
    traffic.create(server.stub, "s")

    def grow(page, rows):
        done = server.metric("calibrant_checkpoints_total")
        server.stub.BatchPredict(traffic.batch_predict("s", traffic.ids(page, rows)))
        wait_until(lambda: server.metric("calibrant_checkpoints_total") > done, "a checkpoint")

    for page in range(4):
        grow(page, 10_000)
    server.restart()  # So that no checkpoint is under way.
    size = run("backup", folder, server)["bytes"]
    assert run("backup", folder, server)["bytes_written"] < size / 500
    grow("more", 400)
    server.restart()
    # The first records have changed, and with them every later checksum.
    assert run("backup", folder, server)["bytes_written"] < size / 8
    assert restored(folder) == {"s": traffic.export(server.stub, "s")}


def test_the_first_releases_streams_keep_their_answers(server, tmp_path):
    old = Server(tmp_path / "old")
    shutil.copytree(FIXTURES / "data", old.data_dir)
    with old:
        run("backup", tmp_path / "backups", old)
    run("restore", tmp_path / "backups", server)
    answers = {stream: question(server.stub, stream) for stream in listed(server)}
    assert answers == json.loads((FIXTURES / "answers.json").read_text())


def test_a_restore_takes_only_an_empty_server_or_its_own_unfinished_work(start_server, tmp_path):
    server, folder = start_server("--in-memory"), tmp_path / "backups"
    callers = fill(server, "a", "b", "c")
    run("backup", folder, server)
    callers[0].step()
    run("backup", folder, server)
    traffic.delete(server.stub, "c")
    assert 'already has stream "a"' in refused(5, "restore", folder, server)
    assert run("restore", folder, server, "--stream", "c")["restored"] == 1

    target = start_server("--max-streams", 2)
    for make in (
        lambda: traffic.create(target.stub, "other"),
        lambda: fill(target, "a"),
        lambda: run("restore", folder, target, "--backup", 1, "--stream", "a"),
    ):
        make()
        assert "nothing was restored" in refused(5, "restore", folder, target)
        [stream] = listed(target)
        traffic.delete(target.stub, stream)

    assert "after restoring 2 of 3" in refused(8, "restore", folder, target)
    target.flags = []
    with Relay(target.restart().connect()) as relay:
        relay.lose_answer("ImportStream")
        result = run("restore", folder, relay)
    assert (result["restored"], result["already_restored"]) == (1, 2)
    assert "every one of its streams" in refused(5, "restore", folder, target)
    server.stub = target.stub  # To which the callers now send.
    for caller in callers:
        check_history(target.stub, [caller])
    # A restored server is no stranger to the folder.
    assert run("backup", folder, target)["warnings"] == []


@pytest.mark.parametrize("streams", [[], ["a", "b"]], ids=["empty", "made anew"])
def test_a_server_that_lost_its_data_pushes_no_good_backup_out(start_server, tmp_path, streams):
    good, other = start_server("--in-memory"), start_server("--in-memory")
    folder = tmp_path / "backups"
    fill(good, "a", "b")
    fill(other, *streams)
    run("backup", folder, good)
    [warning] = run("backup", folder, other, "--keep", 1)["warnings"]
    assert "Is it the right server?" in warning
    run("backup", folder, other, "--keep", 1)
    assert numbers(folder) == [1, 3]
    assert "--backup 1" in run("restore", folder, start_server("--in-memory"))["warnings"][0]
    Path(warning.rpartition(" ")[2]).unlink()
    run("backup", folder, other, "--keep", 1)
    assert numbers(folder) == [4]


def test_a_token_with_a_prefix_gets_a_warning(start_server, tmp_path):
    covers = {"*": 0, "pay*": 1, "0*": 1, "1*": 1}
    lines = [f"{'t' * 16}{streams} admin {streams}\n" for streams in covers]
    (tmp_path / "tokens").write_text("".join(lines))
    server = start_server("--in-memory", "--tokens-file", tmp_path / "tokens")
    for streams, count in covers.items():
        result = run("backup", tmp_path / "backups", server, "--token", "t" * 16 + streams)
        assert ["`admin *`" in warning for warning in result["warnings"]] == [True] * count


def test_overdue_events_wait_for_the_grace_and_then_expire(start_server, tmp_path):
    server, target = start_server("--in-memory"), start_server("--in-memory")
    for stream, grace in ("patient", 3600), ("strict", 0):
        settings = {"outcome_window": {"seconds": 2}, "expiry_grace": {"seconds": grace}}
        traffic.create(server.stub, stream, **settings)
        server.stub.Predict(traffic.predict(stream, "e"))
    run("backup", tmp_path / "backups", server)
    run("restore", tmp_path / "backups", target)
    wait_until(lambda: traffic.report(target.stub, "strict").events.awaited == 0, "expiry")
    assert not target.stub.Observe(traffic.observe("patient", "e")).repeat
