"""Private servers, and clients in other processes."""

import gc
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import calibrant
import pytest

from tests.support import Authority, wait_until
from tests.support.pages import ROOT


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def python(program, *args, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT / "client/python/src")}
    command = [sys.executable, "-c", program, *map(str, args)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True, **options)


def test_a_local_server_is_private_and_leaves_nothing(scratch, monkeypatch):
    monkeypatch.setenv("CALIBRANT_TLS_CERT", "meant-for-another-server.pem")
    with ThreadPoolExecutor(1) as thread:  # It outlives the thread that started it.
        client = thread.submit(calibrant.local).result()
    with client:
        client.create_stream("s")
        with pytest.raises(calibrant.UnauthenticatedError):
            calibrant.Client(client.address).list_streams()
        with pickle.loads(pickle.dumps(client)) as copy:
            assert copy.get_stream("s")
        assert client.predict("s", 0.3).calibrated
        assert client.token not in Path(f"/proc/{client.pid}/cmdline").read_text()
        assert not any(scratch.iterdir())
    assert not is_running(client.pid)


def test_a_lost_client_ends_its_server():
    pid = calibrant.local().pid
    gc.collect()
    assert not is_running(pid)


def test_a_local_server_keeps_its_data_if_asked(tmp_path):
    with calibrant.local(tmp_path / "data") as client:
        client.create_stream("s")
        with pytest.raises(calibrant.UnavailableError, match=r"did not start.*data"):
            calibrant.local(tmp_path / "data")
    with calibrant.local(tmp_path / "data") as client:
        assert client.get_stream("s")


def test_a_local_server_survives_ctrl_c_and_ends_with_a_killed_parent(scratch):
    program = """
import calibrant, signal
client = calibrant.local()
try:
    print(client.pid, flush=True)
    signal.pause()
except KeyboardInterrupt:
    print(client.health(), flush=True)
    signal.pause()
"""
    with python(program, start_new_session=True) as parent:
        try:
            pid = int(parent.stdout.readline())
            os.killpg(parent.pid, signal.SIGINT)
            assert parent.stdout.readline() == "True\n"
        finally:
            parent.kill()
    wait_until(lambda: not is_running(pid), "the server to end")
    assert not any(scratch.iterdir())


def test_without_the_programs_it_says_how_to_get_them(monkeypatch):
    monkeypatch.setenv("PATH", "")
    for call in calibrant.local, lambda: calibrant.replay({"y": [1]}, outcome="y"):
        with pytest.raises(calibrant.CalibrantError, match=r"not on the PATH.*\./dev package"):
            call()


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_client_that_is_in_use_works_in_other_processes(method, tmp_path):
    (tmp_path / "work.py").write_text(
        """
import calibrant, multiprocessing, sys
def work(client):
    with client:
        for _ in range(20):
            client.observe("s", client.predict("s", 0.5).event_id, 1)
if __name__ == "__main__":
    with calibrant.local(timeout=10) as client:
        client.create_stream("s")
        context = multiprocessing.get_context(sys.argv[1])
        children = [context.Process(target=work, args=[client]) for _ in range(2)]
        for child in children:
            child.start()
            client.predict("s", 0.5)
        for child in children:
            child.join(30)
            child.kill()
        print(client.get_report("s").outcome_count)
"""
    )
    run = "import runpy, sys; sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')"
    with python(run, tmp_path / "work.py", method) as parent:
        assert parent.communicate()[0] == "40\n"


def test_a_pickled_client_has_its_settings_and_needs_no_files(start_server, tmp_path):
    authority = Authority(tmp_path)
    identity = authority.issue("server")
    server = start_server("--tls-cert", identity.cert, "--tls-key", identity.key)
    with calibrant.Client(server.address, ca_cert=authority.cert, timeout=7) as client:
        client.create_stream("s")
        pickled = pickle.dumps(client)
    Path(authority.cert).unlink()
    with pickle.loads(pickled) as copy:
        assert copy.get_stream("s") and copy._transport.timeout == 7
    assert repr(pickle.loads(pickle.dumps(calibrant.AsyncClient("a:1")))) == "AsyncClient('a:1')"
