"""Streams that are kept as their exported bytes, on one private server for the whole process."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from calibrant._errors import CalibrantError
from calibrant._local import LocalClient, local
from calibrant._values import new_event_id
from calibrant.v1.config_pb2 import StreamConfig

_KEPT_STREAMS = 4
_TIMEOUT = 600


@dataclass(frozen=True)
class State:
    """An export, and an id that only its copies share."""

    data: bytes = field(repr=False)
    id: str = field(default_factory=new_event_id)


class _Host:
    """The server, and the streams on it that are as their states, the latest used last."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.client: LocalClient | None = None
        self.kept: list[str] = []

    @contextlib.contextmanager
    def turn(self) -> Iterator[LocalClient]:
        with self.lock:
            if self.client is not None and not self.client.health():
                self.client.close()
                self.client = None
            if self.client is None:
                self.client, self.kept = local(timeout=_TIMEOUT), []
            yield self.client

    def take(self, client: LocalClient, state: State) -> None:
        """Has the state's stream on the server, and no longer counts it as kept."""
        if state.id in self.kept:
            self.kept.remove(state.id)
            return
        with contextlib.suppress(CalibrantError):  # What an interrupted call may have left.
            client.delete_stream(state.id)
        with tempfile.NamedTemporaryFile() as file:
            Path(file.name).write_bytes(state.data)
            client.import_stream(state.id, file.name)

    def keep(self, client: LocalClient, stream_id: str) -> None:
        self.kept.append(stream_id)
        if len(self.kept) > _KEPT_STREAMS:
            client.delete_stream(self.kept.pop(0))


_hosts: dict[int, _Host] = {}


def _host() -> _Host:
    # By process, since a fork must not share its parent's lock or streams.
    return _hosts.setdefault(os.getpid(), _Host())


@contextlib.contextmanager
def reading(state: State) -> Iterator[LocalClient]:
    """A client on whose server the stream `state.id` is as `state`. It must not be changed."""
    host = _host()
    with host.turn() as client:
        host.take(client, state)
        host.keep(client, state.id)
        yield client


@dataclass
class Draft:
    """A stream to change, from which a state can be made."""

    client: LocalClient
    stream_id: str

    def state(self) -> State:
        with tempfile.TemporaryDirectory(prefix="calibrant-") as folder:
            self.client.export_stream(self.stream_id, path := Path(folder, "export"))
            return State(path.read_bytes())


@contextlib.contextmanager
def drafting(start: State | StreamConfig) -> Iterator[Draft]:
    host = _host()
    with host.turn() as client:
        if isinstance(start, State):
            host.take(client, start)
            stream_id = start.id
        else:
            stream_id = client.create_stream(new_event_id(), start).stream_id
        try:
            yield Draft(client, stream_id)
        finally:
            client.delete_stream(stream_id)
