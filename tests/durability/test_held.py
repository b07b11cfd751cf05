"""Held outcomes are learned once each, wherever a kill finds them."""

import time

import pytest
from calibrant.v1 import stream_pb2

from tests.support import Server, traffic, wait_until

PAGES = 30
ROWS = 5_000


def test_kills_while_outcomes_come_due_lose_and_repeat_none(tmp_path):
    reports = []
    kills_midway = 0
    for kills in (0, 4):
        with Server(tmp_path / str(kills), "--checkpoint-bytes", 2_000_000) as server:
            settings = {"clock": "CLOCK_CALLER", "learn_when": "LEARN_WHEN_DUE"}
            traffic.create(server.stub, "s", outcome_window={"seconds": 86_400}, **settings)
            then = int(time.time() - 3_600) * 10**6
            for page in range(PAGES):
                server.stub.Backfill(traffic.due_backfill("s", page, ROWS, then, then + 99 - page))
            config = {"clock": "CLOCK_SERVER", "expiry_grace": {}}
            server.stub.UpdateStream(stream_pb2.UpdateStreamRequest(stream_id="s", config=config))

            def held(server=server):
                return traffic.report(server.stub, "s").events.held

            left = PAGES * ROWS
            for _ in range(kills):
                while (now := held()) == left > 0:
                    pass
                server.kill()
                left = now
                kills_midway += left > 0
                server.start()
            wait_until(lambda: held() == 0, "every outcome to be learned")
            reports.append(traffic.report(server.stub, "s"))
    assert kills_midway > 0
    assert reports[0].mature_outcome_count == PAGES * ROWS
    assert reports[1].mature == reports[0].mature
    assert reports[1].mature_recent == reports[0].mature_recent


def test_a_server_that_is_killed_within_each_grace_still_expires(server):
    traffic.create(server.stub, "s", outcome_window={"seconds": 1}, expiry_grace={"seconds": 2})
    server.stub.Predict(traffic.predict("s", "silent"))
    for _ in range(10):
        server.kill()
        server.start()
        time.sleep(0.8)
        if traffic.report(server.stub, "s").events.expired == 1:
            return
    pytest.fail("the event never expired")
