"""A disk that really fills, and space that is really given back."""

import contextlib
import resource
import shutil
import subprocess

import grpc
import pytest

from tests.durability.history import Caller, check_history
from tests.support import Server, assert_refused, refusal, traffic, wait_until
from tests.support.cli import cli


@contextlib.contextmanager
def mounted(directory):
    """A file system of 64 MiB."""
    directory.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "calibrant-test", directory]
    if subprocess.run(mount, capture_output=True).returncode != 0:
        pytest.skip("mounting a file system is not allowed here")
    try:
        yield Server(directory.parent / "server", "--data-dir", directory / "data")
    finally:
        subprocess.run(["umount", directory], check=True)


@contextlib.contextmanager
def small_file_system(directory):
    """A server on a small file system, most of which another file takes until room is made."""
    with mounted(directory) as server:
        ballast = directory / "ballast"
        ballast.write_bytes(bytes(61 << 20))
        with server:
            yield server, ballast.unlink


@contextlib.contextmanager
def limit_on_file_size(directory):
    """The same for a machine that allows no mounting: the server may write only small files."""
    with Server(directory) as server:
        limit = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (2 << 20, limit[1]))
        yield server, lambda: resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limit)


@pytest.mark.parametrize("shortage", [small_file_system, limit_on_file_size])
def test_a_full_disk_refuses_calls_and_loses_none(tmp_path, shortage):
    with shortage(tmp_path / "disk") as (server, make_room):
        refusals = []

        def send(method, request):
            try:
                return getattr(server.stub, method)(request), False
            except grpc.RpcError as error:
                assert_refused(error, "UNAVAILABLE", "STORAGE_UNAVAILABLE")
                refusals.append(error)
            if shortage is small_file_system:
                wait_until(lambda: traffic.health(server.channel) == "NOT_SERVING", "ill health")
                wait_until(lambda: "No space left on device" in server.log(), "the cause")
                error = refusal(getattr(server.stub, method), request)
                assert_refused(error, "UNAVAILABLE", "STORAGE_UNAVAILABLE")
            make_room()
            wait_until(lambda: server.metric("calibrant_store_healthy") == 1, "recovery")
            return getattr(server.stub, method)(request), True

        traffic.create(server.stub, "s", attributes=traffic.attribute_names(2))
        caller = Caller("s", 1, send)
        for _ in range(1_000):
            caller.step()
            if refusals:
                break
        for _ in range(50):
            caller.step()
        assert len(refusals) == server.metric("calibrant_store_failures_total") == 1
        wait_until(lambda: traffic.health(server.channel) == "SERVING", "good health")
        server.kill()
        check_history(server.start().stub, [caller])


def bytes_on_disk(server):
    total = 0
    for file in server.data_dir.iterdir():
        with contextlib.suppress(FileNotFoundError):
            total += file.stat().st_size
    return total


def fill(server, stream, batches):
    for batch in range(batches):
        server.stub.BatchPredict(traffic.batch_predict(stream, traffic.ids(batch, 10_000)))


def take_every_byte(directory):
    with (directory / "ballast").open("ab", buffering=0) as file, contextlib.suppress(OSError):
        while True:
            file.write(bytes(1 << 20))


@pytest.mark.parametrize("filler", ["stream", "other file", "other file and restart"])
def test_exports_and_deletions_are_the_way_out_of_a_full_disk(tmp_path, start_server, filler):
    with mounted(tmp_path / "disk") as server, server:
        for stream in ("small", "large"):
            traffic.create(server.stub, stream)
        server.stub.Backfill(traffic.backfill("small", traffic.ids("e", 1_000)))
        if filler != "stream":
            server.stub.BatchPredict(traffic.batch_predict("large", traffic.ids("e", 10_000)))
            take_every_byte(tmp_path / "disk")
        with pytest.raises(grpc.RpcError) as raised:
            fill(server, "large", 1_000)
        assert_refused(raised.value, "UNAVAILABLE", "STORAGE_UNAVAILABLE", "No space left")
        if filler == "other file and restart":
            server.restart()
            assert "nearly full" in server.log()

        # The command line retries while the store is being opened again.
        at = ("--server", server.address)
        assert "large" in cli("list", *at)
        cli("export", "small", tmp_path / "small", *at)
        cli("export", "large", tmp_path / "large", *at)
        cli("delete", "large", "--yes", *at)
        wait_until(lambda: server.metric("calibrant_store_disk_bytes") < 1 << 20, "the space")
        wait_until(lambda: server.metric("calibrant_store_healthy") == 1, "recovery")
        server.stub.BatchPredict(traffic.batch_predict("small", traffic.ids("later", 500)))
        server.kill()
        assert traffic.report(server.start().stub, "small").events.predicted == 1_500
        assert "large" not in cli("list", *at)
    cli("import", "small", tmp_path / "small", "--server", start_server().address)


@pytest.mark.parametrize("room", [200 << 10, 2 << 20])
def test_a_start_on_a_tight_volume_serves_and_sets_more_aside_later(tmp_path, room):
    def free():
        return shutil.disk_usage(tmp_path / "disk").free

    with mounted(tmp_path / "disk") as server, server:
        traffic.create(server.stub, "s")
        fill(server, "s", 4)
        server.restart().stop()
        (tmp_path / "disk/ballast").write_bytes(bytes(free() - room))
        server.start().stub.Predict(traffic.predict("s", "new"))
        assert not server.stub.Observe(traffic.observe("s", "new")).repeat
        assert "nearly full" in server.log()
        (tmp_path / "disk/ballast").unlink()
        unreserved = (64 << 20) - server.metric("calibrant_store_disk_bytes")
        wait_until(lambda: free() < unreserved - (2 << 20), "the reserve")


def test_a_deletion_just_short_of_a_full_disk_gives_the_space_back(tmp_path):
    with mounted(tmp_path / "disk") as server, server:
        for stream in ("kept", "deleted"):
            traffic.create(server.stub, stream)
            fill(server, stream, 1)
        server.restart()  # Now they share a table, which has to be written again.
        before = server.metric("calibrant_store_disk_bytes")
        free = shutil.disk_usage(tmp_path / "disk").free
        (tmp_path / "disk/ballast").write_bytes(bytes(free - (400 << 10)))
        traffic.delete(server.stub, "deleted")
        wait_until(lambda: server.metric("calibrant_store_disk_bytes") < 0.6 * before, "the space")
        wait_until(lambda: server.metric("calibrant_store_healthy") == 1, "recovery")
        assert traffic.report(server.stub, "kept").events.awaited == 10_000


def test_expiry_gives_the_space_back(server):
    traffic.create(server.stub, "s", outcome_window={"seconds": 3})
    fill(server, "s", 15)
    assert server.metric("calibrant_store_written_bytes_total") > 15 << 20
    wait_until(lambda: traffic.report(server.stub, "s").events.expired == 150_000, "expiry")
    # What stays is the memory of the ids that expired last.
    wait_until(lambda: bytes_on_disk(server) < 2 << 20, "the space", seconds=180)


def test_at_the_disk_budget_outcomes_go_on_and_deletion_makes_room(start_server):
    server = start_server("--disk-budget", 20 << 20)
    for stream in ("small", "large"):
        traffic.create(server.stub, stream)
    server.stub.Predict(traffic.predict("small", "awaited"))
    with pytest.raises(grpc.RpcError) as raised:
        fill(server, "large", 1_000)
    assert_refused(raised.value, "RESOURCE_EXHAUSTED", "DISK_LIMIT", "--disk-budget")
    assert not server.stub.Observe(traffic.observe("small", "awaited")).repeat

    assert traffic.export(server.stub, "small")

    traffic.delete(server.stub, "large")
    wait_until(lambda: bytes_on_disk(server) < 1 << 20, "the space", seconds=180)
    wait_until(
        lambda: server.stub.Predict.future(traffic.predict("small")).exception() is None, "room"
    )
