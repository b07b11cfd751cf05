"""The last release's data, under kills and power loss during its first start and its upgrade."""

import contextlib
import random
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from calibrant.v1 import stream_pb2

from tests.durability.test_damage import assert_start_refused
from tests.durability.test_kill import kill_while_starting
from tests.fixtures.format1.write import STREAMS, question
from tests.process.test_format1 import ANSWERS, FIXTURES, upgrade
from tests.support import Server, run_server

# So that an upgrade also brings checkpoints, which replace the records of format 1.
FLAGS = ("--checkpoint-bytes", 1)


def old_server(directory):
    server = Server(directory, *FLAGS)
    shutil.copytree(FIXTURES / "data", server.data_dir)
    return server


def upgrade_all(stub, done):
    with contextlib.suppress(grpc.RpcError, ValueError):  # The second is for a closed channel.
        for stream in STREAMS:
            done.append(upgrade(stub, stream).stream_id)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The answers after an upgrade, and the seconds that the start and the upgrade took."""
    server = old_server(tmp_path_factory.mktemp("undisturbed"))
    began = time.monotonic()
    with server:
        started = time.monotonic()
        upgrade_all(server.stub, [])
        seconds = started - began, time.monotonic() - started
        return {stream: question(server.stub, stream) for stream in STREAMS}, seconds


def test_kills_at_random_points_lose_nothing(tmp_path, pytestconfig, undisturbed):
    upgraded, (start_seconds, upgrade_seconds) = undisturbed
    draw = random.Random(1)
    for number in range(max(pytestconfig.getoption("--kill-rounds") // 3, 1)):
        server = old_server(tmp_path / str(number))
        for _ in range(3):
            kill_while_starting(server, draw.uniform(0, start_seconds))
        acknowledged = []
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(upgrade_all, server.start().stub, acknowledged)
            time.sleep(draw.uniform(0, upgrade_seconds))
            server.kill()
        running.result()

        with server:
            listed = server.stub.ListStreams(stream_pb2.ListStreamsRequest()).streams
            versions = {stream.stream_id: stream.algorithm_version for stream in listed}
            assert versions.keys() == set(STREAMS)
            assert all(versions[stream] == 2 for stream in acknowledged)
            for stream, version in versions.items():
                expected = upgraded if version == 2 else ANSWERS
                assert question(server.stub, stream) == expected[stream]


def test_zeros_in_a_record_of_its_log_need_a_salvage(tmp_path):
    server = old_server(tmp_path)
    (log,) = server.data_dir.glob("*.log")
    whole = log.read_bytes()
    log.write_bytes(whole + whole[:12] + bytes(4_096))
    assert_start_refused(server, "cannot tell whether", "--salvage")
    saved = Server(tmp_path / "saved")
    assert run_server("--data-dir", server.data_dir, "--salvage", saved.data_dir).returncode == 3
    with saved:
        assert {stream: question(saved.stub, stream) for stream in STREAMS} == ANSWERS
