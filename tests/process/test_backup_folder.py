"""A folder of backups under damage, failures and age, with exports that the tests choose."""

import random
import resource
import signal
import stat
import struct
from pathlib import Path

import pytest
from grpc import StatusCode
from prometheus_client.parser import text_string_to_metric_families

from tests.support import wait_until
from tests.support.backups import Shelf, contents, numbers, refused, restored, run
from tests.support.cli import cli, start_cli

REAL = (Path(__file__).parents[1] / "fixtures/format1/exports/defaults.export").read_bytes()


def noise(seed, size=300_000):
    return random.Random(seed).randbytes(size)


@pytest.fixture
def shelf():
    with Shelf() as shelf:
        shelf.exports = {"a": noise(1), "b": noise(2), "c": noise(3)}
        yield shelf


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "new" / "backups"


def test_any_export_under_any_id_comes_back_byte_for_byte(shelf, folder):
    later = b"calibrant-export" + struct.pack("<I", 9)
    shelf.exports = {
        "a/../../b": REAL,
        "a/": later + REAL[20:],  # The same records, with checksums of another kind.
        "A:": later + REAL[20:-3],
        "a" * 5_000: later + noise(1),
        "zeros": later + bytes(500_000),
        "short": b"calibrant",
        "empty": b"",
    }
    shelf.faults["zeros"] = (StatusCode.UNAVAILABLE, "MOVING")
    run("backup", folder, shelf)
    assert restored(folder) == shelf.exports
    assert {stat.S_IMODE(path.stat().st_mode) for path in [folder, *folder.rglob("*")]} == {
        0o700,
        0o600,
    }


def test_damage_to_any_file_is_refused_and_the_next_backup_is_sound(shelf, folder):
    run("backup", folder, shelf)
    shelf.exports["c"] += noise(4)
    run("backup", folder, shelf)
    sound = contents(folder)
    needed = [folder / "backups/2.manifest", *(folder / "packs").iterdir()]
    assert len(needed) == 3
    for path in needed:
        data = sound[path]
        flipped = data[:100] + bytes([data[100] ^ 1]) + data[101:]
        for damaged in flipped, data[: len(data) // 2], None:
            path.unlink() if damaged is None else path.write_bytes(damaged)
            with Shelf() as target:
                assert "nothing was restored" in refused(1, "restore", folder, target)
                assert target.exports == {}
            assert "cannot be restored" in cli("backups", folder, "--verify", code=1)
            assert run("backup", folder, shelf)["warnings"]
            assert restored(folder) == shelf.exports
            for each in contents(folder):
                each.unlink()
            for each, content in sound.items():
                each.write_bytes(content)


def test_partial_takes_the_sound_streams_of_a_damaged_backup(shelf, folder):
    run("backup", folder, shelf)
    [pack] = (folder / "packs").iterdir()
    pack.write_bytes(pack.read_bytes()[:-1])
    assert restored(folder, "--partial") == {"a": noise(1), "b": noise(2)}


def test_a_killed_backup_counts_for_nothing_and_a_second_at_once_is_refused(shelf, folder):
    def kill_halfway():
        shelf.stall_at = "b"
        shelf.stalled.clear()
        with start_cli("backup", folder, "--server", shelf.address, "--keep", 1) as backup:
            assert shelf.stalled.wait(60)
            wait_until(lambda: list(folder.glob("packs/.*.part")), "an unfinished pack")
            assert "another backup" in refused(5, "backup", folder, shelf)
            backup.kill()
        shelf.stall_at = ""

    kill_halfway()
    assert "no finished backup" in refused(3, "restore", folder, shelf)
    run("backup", folder, shelf)
    first = dict(shelf.exports)
    shelf.exports["a"] = noise(5)
    kill_halfway()
    assert restored(folder) == first
    run("backup", folder, shelf)
    assert numbers(folder) == [1, 2]
    assert not list(folder.rglob("*.part"))


def test_a_failed_backup_leaves_the_folder_as_it_was(shelf, folder):
    def allow_only_small_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    run("backup", folder, shelf)
    before = contents(folder)
    shelf.exports["a"] = noise(5)
    full = refused(1, "backup", folder, shelf, "--keep", 1, preexec_fn=allow_only_small_files)
    assert "no backup was made" in full
    shelf.faults["c"] = (StatusCode.UNAVAILABLE, "OVERLOADED")
    assert "no backup was made" in refused(6, "backup", folder, shelf, "--timeout", "300ms")
    assert contents(folder) == before


def test_old_backups_go_and_give_their_space_back(shelf, folder):
    history = {}
    shelf.exports["c"] = noise(3, 3_000_000)
    for number in range(1, 6):
        assert run("backup", folder, shelf, "--keep", 2)["backup"] == number
        (folder / "packs/notes.txt").write_text("mine")
        history[number] = dict(shelf.exports)
        shelf.exports["c"] = noise(10 + number)
    assert numbers(folder) == [4, 5]
    assert restored(folder, "--backup", 4) == history[4]
    assert "no backup 3" in refused(4, "restore", folder, shelf, "--backup", 3)
    # The first pack is gone, though two streams in it never changed.
    assert sum(map(len, contents(folder).values())) < 1_600_000
    assert (folder / "packs/notes.txt").exists()


def test_a_damaged_stream_stops_no_other_and_keeps_its_last_good_copy(shelf, folder, tmp_path):
    metrics = ("--metrics-file", tmp_path / "backup.prom")
    run("backup", folder, shelf, *metrics)
    written = metrics[1].read_text()
    values = {each.name: each.samples[0].value for each in text_string_to_metric_families(written)}
    assert values["calibrant_backup_streams"] == 3
    assert values["calibrant_backup_last_success_timestamp_seconds"] == pytest.approx(
        metrics[1].stat().st_mtime, abs=60
    )

    shelf.exports |= {"b": noise(5), "c": noise(6), "d": REAL[:-1]}
    shelf.faults["b"] = (StatusCode.DATA_LOSS, "DATA_DAMAGED")
    for _ in range(3):
        error = refused(1, "backup", folder, shelf, "--keep", 1, *metrics)
        assert '"b" has only its copy of' in error
        assert '"d" has no copy' in error
    assert metrics[1].read_text() == written
    assert numbers(folder) == [1, 4]
    with Shelf() as target:
        assert "--partial" in refused(1, "restore", folder, target)
    assert restored(folder, "--partial") == {"a": noise(1), "b": noise(2), "c": noise(6)}
    assert restored(folder, "--stream", "c") == {"c": noise(6)}


def test_a_stream_deleted_meanwhile_is_left_out(shelf, folder):
    shelf.faults["b"] = (StatusCode.NOT_FOUND, "STREAM_NOT_FOUND")
    run("backup", folder, shelf)
    assert restored(folder).keys() == {"a", "c"}


def test_wrong_folders_and_numbers_are_refused(shelf, tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    assert "holds other things" in refused(3, "backup", tmp_path, shelf)
    assert "Not a directory" in refused(3, "backup", tmp_path / "thesis.txt", shelf)
    assert "no finished backup" in refused(3, "restore", tmp_path, shelf)
    assert "No such file" in refused(3, "restore", tmp_path / "absent", shelf)
    assert "10,000" in refused(3, "backup", tmp_path / "new", shelf, "--keep", 10_001)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]
