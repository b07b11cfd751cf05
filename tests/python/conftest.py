import asyncio
import inspect
import itertools
import os

import calibrant
import pytest

from tests.support import Server, binary
from tests.support.relay import Relay

_numbers = itertools.count()


class Awaiting:
    """An AsyncClient behind blocking methods, so that one test serves both clients."""

    def __init__(self, *args, **options):
        self._client = calibrant.AsyncClient(*args, **options)
        self._loop = asyncio.new_event_loop()

    def __getattr__(self, name):
        method = getattr(self._client, name)
        if inspect.isasyncgenfunction(method):
            return lambda *args, **options: self._all_of(method(*args, **options))
        assert inspect.iscoroutinefunction(method)
        return lambda *args, **options: self._loop.run_until_complete(method(*args, **options))

    def _all_of(self, items):
        async def gather():
            return [item async for item in items]

        return iter(self._loop.run_until_complete(gather()))

    def close(self):
        self._loop.run_until_complete(self._client.close())
        self._loop.close()


@pytest.fixture(scope="session", autouse=True)
def programs_on_the_path():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(binary("calibrant").parent), prepend=os.pathsep)
        yield


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder for temporary files, of this process and of its children."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr("tempfile.tempdir", None)
    return folder


@pytest.fixture(params=[calibrant.Client, Awaiting], ids=["blocking", "asyncio"])
def connect(request):
    """Makes clients of one kind."""
    clients = []

    def make(*args, **options):
        clients.append(request.param(*args, **options))
        return clients[-1]

    yield make
    for client in clients:
        client.close()


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), "--in-memory") as server:
        yield server


@pytest.fixture
def client(connect, shared_server):
    return connect(shared_server.address)


@pytest.fixture
def new_stream(shared_server):
    """Makes streams that are alike but for their ids."""
    with calibrant.Client(shared_server.address) as client:

        def make(**settings):
            settings = {"attributes": ["country", "tier"], "seed": 7} | settings
            return client.create_stream(f"stream-{next(_numbers)}", **settings).stream_id

        yield make


@pytest.fixture
def stream(new_stream):
    return new_stream()


@pytest.fixture
def unused_id():
    return f"unused-{next(_numbers)}"


@pytest.fixture
def relay(shared_server):
    with Relay(shared_server.connect()) as relay:
        yield relay
