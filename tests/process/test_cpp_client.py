"""Runs tests/client/library_test.cc against real servers."""

import contextlib
import signal
import subprocess

import pytest

from tests.support import binary, freeze, wait_until
from tests.support.relay import Relay


@contextlib.contextmanager
def cases(pattern, server):
    """Runs the cases, which must pass. Gives functions to wait for a word and to answer it."""
    with subprocess.Popen(
        [binary("client_library_test"), f"--gtest_filter={pattern}"],
        env={"SERVER": server.address},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:

        @contextlib.contextmanager
        def meeting(word):
            seen = []
            for line in process.stdout:
                if line.strip() == word:
                    break
                seen.append(line)
            else:
                raise AssertionError("".join(seen))
            yield
            print(file=process.stdin, flush=True)

        try:
            yield meeting
            output = process.stdout.read()
            assert process.wait() == 0, output
            assert "[       OK ]" in output
        finally:
            process.kill()


@pytest.mark.parametrize(
    "limits", [(), ("--max-batch-rows", 37), ("--max-message-bytes", 65536)], ids=str
)
def test_calls(start_server, limits):
    with cases("Calls.*", start_server("--in-memory", *limits)):
        pass


def test_an_exchange_makes_single_calls_to_an_older_server(start_server):
    with Relay(start_server("--in-memory").connect()) as older:
        older.lacks.add("Exchange")
        older.lose_request("Observe")
        with cases("Calls.AnExchangeEquals*", older):
            pass


@pytest.mark.parametrize("case", ["FallsBack", "AnExchangeFallsBack"])
@pytest.mark.parametrize("fault", ["ended", "frozen"])
def test_fallback_to_the_score(server, fault, case):
    with cases(f"Outage.{case}*", server) as meeting:
        with meeting("make it fail"):
            server.kill() if fault == "ended" else freeze(server.process)
        with meeting("make it work"):
            server.start() if fault == "ended" else server.process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("case", ["Restarts", "AnExchangeLoses"])
def test_restarts_cost_no_event(server, case):
    def traffic_flows():
        start = server.metric("calibrant_calls_total", method="Observe") or 0
        wait_until(
            lambda: (server.metric("calibrant_calls_total", method="Observe") or 0) > start + 20,
            "more outcomes",
        )

    with cases(f"Outage.{case}*", server) as meeting, meeting("running"):
        for end in (server.kill, server.stop, server.kill):
            traffic_flows()
            end()
            server.start()
        traffic_flows()
