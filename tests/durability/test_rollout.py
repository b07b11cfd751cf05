"""Kills, power loss and a full disk change nothing in a stream's rollout."""

import os
import random
import resource
import struct
from collections import Counter

import grpc
import pytest

from tests.durability import rollout
from tests.support import Server, assert_refused, wait_until


def newest_log(server):
    log = max(server.data_dir.glob("*.log"))
    return log, log.stat().st_size


def kill_during(server, method, request):
    call = getattr(server.stub, method).future(request)
    server.kill()
    call.exception()
    server.start()
    return True


def lose_power(server, synced, draw):
    """Takes some of what the log has gained since a call or background work synced it."""
    server.kill()
    log, size = newest_log(server)
    # After the record's header and the number of the first log.
    number, marked = struct.unpack_from("<QQ", (server.data_dir / "SYNCED").read_bytes(), 15)
    safe = max(synced[1], marked if number == int(log.stem) else 0)
    part = draw.random()  # Always drawn, so that timing does not change the later faults.
    loses = log == synced[0] and size > safe
    if loses:
        os.truncate(log, safe + int(part * (size - safe)))
    server.start()
    return loses


def fill_disk(server, method, request):
    pid = server.process.pid
    limit = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (newest_log(server)[1] + 10, limit[1]))
    error = getattr(server.stub, method).future(request).exception()
    resource.prlimit(pid, resource.RLIMIT_FSIZE, limit)
    if isinstance(error, grpc.RpcError):
        assert_refused(error, "UNAVAILABLE", "STORAGE_UNAVAILABLE")
    wait_until(lambda: server.metric("calibrant_store_healthy") == 1, "recovery")
    return error is not None


@pytest.mark.parametrize("seed", [1, 2])
def test_faults_change_no_answer_no_report_and_no_log(tmp_path, server, seed):
    draw = random.Random(seed)
    felt = Counter()
    with Server(tmp_path / "failing", "--checkpoint-bytes", 100_000) as failing:
        for each in (server, failing):
            rollout.create(each.stub)
        synced, unsynced = newest_log(failing), []
        for call in rollout.calls(seed, hours=60):
            expected = rollout.answer(server.stub, *call)
            chance = draw.random()
            if chance < 0.04:
                felt["kill"] += kill_during(failing, *call)
            elif chance < 0.07:
                felt["full disk"] += fill_disk(failing, *call)
            elif chance < 0.15 and unsynced:
                felt["power loss"] += lose_power(failing, synced, draw)
                for earlier, its_answer in unsynced:
                    assert rollout.answer(failing.stub, *earlier) == its_answer
            assert rollout.answer(failing.stub, *call) == expected
            if call[0] == "BatchPredict":
                unsynced.append((call, expected))
            else:
                synced, unsynced = newest_log(failing), []
        assert rollout.final_state(failing.stub) == rollout.final_state(server.stub)
    assert len(+felt) == 3, felt
