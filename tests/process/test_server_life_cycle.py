"""Starting and stopping the real server."""

import collections
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
from calibrant.v1 import report_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.support import Server, clean_environment, run_server, traffic, wait_until
from tests.support.traffic import ids, observe, predict

FIRST_PROCESS = ["unshare", "--map-root-user", "--pid", "--fork", "--kill-child"]


def watch_health(server):
    stub = health_pb2_grpc.HealthStub(server.connect())
    updates = stub.Watch(health_pb2.HealthCheckRequest(), timeout=120)
    assert next(updates).status == health_pb2.HealthCheckResponse.SERVING
    return updates


@pytest.mark.parametrize("wrapper", [[], FIRST_PROCESS], ids=["plain", "first-process"])
def test_sigterm_under_load(start_server, wrapper):
    if wrapper and subprocess.run([*wrapper, "true"], capture_output=True).returncode != 0:
        pytest.skip("this machine does not allow a new PID namespace")
    server = start_server(wrapper=wrapper)
    pid = server.process.pid
    if wrapper:
        pid = int(Path(f"/proc/{pid}/task/{pid}/children").read_text())
        assert f"NSpid:\t{pid}\t1\n" in Path(f"/proc/{pid}/status").read_text()
    traffic.create(server.stub, "s")
    updates = watch_health(server)
    acknowledged, codes = [], collections.Counter()

    def load(client):
        stub = server.new_stub()
        for event in ids(client, 200_000):
            try:
                stub.Predict(predict("s", event), timeout=60)
                stub.Observe(observe("s", event), timeout=60)
                acknowledged.append(event)
            except grpc.RpcError as error:
                codes[error.code().name] += 1
            if server.process.returncode is not None:
                break

    with ThreadPoolExecutor(6) as pool:
        clients = [pool.submit(load, client) for client in range(6)]
        wait_until(lambda: len(acknowledged) > 200, "some load")
        os.kill(pid, signal.SIGTERM)
        assert server.process.wait(timeout=30) == 0
    for client in clients:
        client.result()
    assert next(updates).status == health_pb2.HealthCheckResponse.NOT_SERVING
    assert set(codes) == {"UNAVAILABLE"}

    server.restart()
    assert all(server.stub.Observe(observe("s", event)).repeat for event in acknowledged)
    server.kill()


def test_open_calls_and_silent_connections_do_not_hold_up_a_stop(start_server):
    server = start_server("--shutdown-timeout", "50s")
    traffic.create(server.stub, "s")
    updates, release = watch_health(server), threading.Event()
    pieces = traffic.import_pieces("copy", traffic.export(server.stub, "s"))
    call = server.stub.ImportStream.future(traffic.then_wait(pieces, release.wait))
    server.stub.Predict(predict("s"))
    try:
        with socket.create_connection(server.address.split(":")):
            server.process.send_signal(signal.SIGINT)
            assert server.process.wait(timeout=60) == 0
        with pytest.raises(grpc.RpcError):
            list(updates)
        assert call.code() == updates.code() == grpc.StatusCode.UNAVAILABLE
    finally:
        release.set()
    assert "--shutdown-timeout" not in server.log()


def test_long_work_does_not_hold_up_a_stop(start_server):
    server = start_server()
    traffic.create(server.stub, "search", attributes=traffic.attribute_names(24), depth=1)
    server.stub.Backfill(traffic.backfill("search", ids("e", 10_000), attributes=24))
    traffic.create_costly(server.stub, "s")
    server.flags += ["--shutdown-timeout", "60ms"]
    server.restart()

    search = report_pb2.FindWorstGroupsRequest(stream_id="search", depth=4, count=100)
    calls = [server.stub.FindWorstGroups.future(search) for _ in range(8)]
    batches = [traffic.backfill("s", ids(batch, 10_000), attributes=12) for batch in range(4)]
    calls += [server.stub.Backfill.future(batch) for batch in batches]
    wait_until(lambda: server.metric("calibrant_limit_usage", limit="max-queued-calls"), "a queue")
    server.process.terminate()
    assert server.process.wait(timeout=10) == 0
    codes = [call.code().name for call in calls]
    assert "UNAVAILABLE" in codes
    assert set(codes) <= {"OK", "UNAVAILABLE"}

    server.restart()
    learned = traffic.report(server.stub, "s").outcome_count
    assert learned % 10_000 == 0
    assert learned >= 10_000 * codes[8:].count("OK")


def test_during_the_delay_health_fails_and_calls_go_on(start_server):
    server = start_server("--in-memory", "--shutdown-delay", "10m")
    traffic.create(server.stub, "s")
    server.process.terminate()
    wait_until(lambda: traffic.health(server.channel) == "NOT_SERVING", "health to fail")
    assert traffic.health(server.channel, "calibrant.v1.CalibrationService") == "NOT_SERVING"
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="503"):
        opener.open(f"http://{server.metrics_address}/readyz")
    assert server.new_stub().Predict(predict("s")).event_id
    server.stop()  # A second signal ends the delay.


@pytest.mark.parametrize("taken", ["--listen", "--metrics-listen", "--data-dir"])
def test_a_second_server_names_what_is_taken(server, tmp_path, taken):
    value = {
        "--listen": server.address,
        "--metrics-listen": server.metrics_address,
        "--data-dir": str(server.data_dir),
    }[taken]
    result = run_server("--data-dir", tmp_path / "second", taken, value)
    assert result.returncode == 1
    [line] = (result.stdout + result.stderr).splitlines()
    assert value in line
    assert "in use" in line
    traffic.create(server.stub, "unharmed")


def test_the_server_ends_with_its_parent_and_not_with_the_parents_thread(tmp_path):
    server = Server(tmp_path, "--in-memory")
    script = (
        "import json, subprocess, sys, threading;"
        "threading.Thread(target=subprocess.Popen, args=[json.loads(sys.argv[1])]).start();"
        "sys.stdin.read()"
    )
    command = [sys.executable, "-c", script, json.dumps(server.command())]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=clean_environment(), text=True, **pipes) as parent:
        assert "is serving" in parent.stderr.readline()
        time.sleep(0.3)
        server.address = json.loads((tmp_path / "address.json").read_text())["listen"]
        with server.connect() as channel:
            assert traffic.health(channel) == "SERVING"
        parent.kill()
        assert "the parent process has ended" in parent.stderr.read()
    assert not (tmp_path / "address.json").exists()


def test_connections_cannot_use_up_the_files_that_the_store_needs(start_server):
    server = start_server(wrapper=["prlimit", "--nofile=200:200"])
    traffic.create(server.stub, "s")
    idle = [socket.create_connection(server.address.split(":")) for _ in range(250)]
    wait_until(lambda: "refusing connections" in server.log(), "the server to refuse some")
    server.stub.Backfill(traffic.backfill("s", ids("e", 10)))
    assert server.metric("calibrant_process_open_fds") < 170
    for connection in idle:
        connection.close()
    wait_until(lambda: server.metric("calibrant_process_open_fds") < 100, "them to close")
    assert traffic.health(server.connect()) == "SERVING"
