"""One attempt at a call, blocking or by asyncio: all that differs between the two clients.

Everything above this module is written once, as coroutines. Those of BlockingChannel never
suspend, so `Client` runs the same code without an event loop.
"""

import abc
import asyncio
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import grpc

from calibrant._errors import InvalidArgumentError

T = TypeVar("T")
FilePath = str | os.PathLike[str]

_LONGEST_SILENCE_MS = 20_000


def _read_pem(name: str, path: FilePath | None) -> bytes | None:
    if path is None:
        return None
    if "-----BEGIN" in str(path):
        raise InvalidArgumentError(f"{name} is the path of a PEM file, not its content")
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InvalidArgumentError(f"cannot read {name}: {error}") from None
    if b"-----BEGIN" not in content:
        raise InvalidArgumentError(f"{name} must be a PEM file, and {path} is not")
    return content


@dataclass(frozen=True, repr=False)
class Tls:
    """The content of the PEM files, so that a pickled client works where they are not."""

    authorities: bytes | None
    key: bytes | None
    chain: bytes | None

    @classmethod
    def read(
        cls, ca_cert: FilePath | None, client_cert: FilePath | None, client_key: FilePath | None
    ) -> "Tls":
        if (client_cert is None) != (client_key is None):
            raise InvalidArgumentError("mutual TLS needs both client_cert and client_key")
        return cls(
            _read_pem("ca_cert", ca_cert),
            _read_pem("client_key", client_key),
            _read_pem("client_cert", client_cert),
        )


@dataclass(frozen=True)
class Endpoint:
    """Where to connect, and how."""

    server: str
    tls: Tls | None
    server_name: str | None
    connect_timeout: float

    def open(self, library: Any) -> Any:
        """A channel of `library`, which is grpc or grpc.aio."""
        options: list[tuple[str, object]] = [
            ("grpc.max_receive_message_length", -1),
            # gRPC's own pauses grow to two minutes, which would outlast any restart by far.
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 1000),
            # Despite its name, this is how long one attempt to connect may take.
            ("grpc.min_reconnect_backoff_ms", max(100, int(self.connect_timeout * 1000))),
            # A new client must not inherit the pauses of another.
            ("grpc.use_local_subchannel_pool", 1),
            # A server may come back at another address, and gRPC would not look for 30 seconds.
            ("grpc.dns_min_time_between_resolutions_ms", 1000),
            # Pings as rare as any server allows. They also make gRPC drop a connection whose peer
            # has acknowledged nothing for the timeout, which the kernel takes 15 minutes to do.
            ("grpc.keepalive_time_ms", 6 * 60 * 1000),
            ("grpc.keepalive_timeout_ms", _LONGEST_SILENCE_MS),
        ]
        if self.server.startswith(("127.", "localhost:", "[::1]:")):
            options.append(("grpc.enable_http_proxy", 0))
        if self.server_name:
            options.append(("grpc.ssl_target_name_override", self.server_name))
        if self.tls is None:
            return library.insecure_channel(self.server, options)
        credentials = grpc.ssl_channel_credentials(
            self.tls.authorities, self.tls.key, self.tls.chain
        )
        return library.secure_channel(self.server, credentials, options)


class Channel(abc.ABC):
    """Carries serialised messages. `options` are gRPC's for a call; failures are grpc.RpcError.

    It connects at the first call, so a client can be made outside an event loop. A copy in another
    process has a connection of its own.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._opened: Any = None
        self._closed = False
        self._lock = threading.Lock()
        _channels.add(self)

    def __reduce__(self) -> tuple[type["Channel"], tuple[Endpoint]]:
        return type(self), (self.endpoint,)

    def leave_to_parent(self) -> None:
        # To close the connection here, or let it be collected, would disturb the parent's calls.
        _inherited.append(self._opened)
        self._opened, self._lock = None, threading.Lock()

    def _open(self, library: Any) -> Any:
        with self._lock:
            if self._closed:
                raise RuntimeError("the client is closed")
            if self._opened is None:
                self._opened = self.endpoint.open(library)
            return self._opened

    @abc.abstractmethod
    async def unary(self, path: str, request: bytes, **options: Any) -> bytes: ...

    @abc.abstractmethod
    async def upload(self, path: str, requests: Iterator[bytes], **options: Any) -> bytes: ...

    @abc.abstractmethod
    async def download(
        self, path: str, request: bytes, receive: Callable[[bytes], object], **options: Any
    ) -> None: ...

    @abc.abstractmethod
    async def sleep(self, seconds: float) -> None: ...

    @abc.abstractmethod
    async def offload(self, work: Callable[[], T]) -> T:
        """Does slow local work where it holds up no other call."""

    @abc.abstractmethod
    async def close(self) -> None: ...


_channels: "weakref.WeakSet[Channel]" = weakref.WeakSet()
_inherited: list[object] = []


def _after_fork() -> None:
    for channel in _channels:
        channel.leave_to_parent()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class BlockingChannel(Channel):
    async def unary(self, path: str, request: bytes, **options: Any) -> bytes:
        return bytes(self._open(grpc).unary_unary(path)(request, **options))

    async def upload(self, path: str, requests: Iterator[bytes], **options: Any) -> bytes:
        return bytes(self._open(grpc).stream_unary(path)(requests, **options))

    async def download(
        self, path: str, request: bytes, receive: Callable[[bytes], object], **options: Any
    ) -> None:
        call = self._open(grpc).unary_stream(path)(request, **options)
        try:
            for response in call:
                receive(response)
        finally:
            call.cancel()

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def offload(self, work: Callable[[], T]) -> T:
        return work()

    async def close(self) -> None:
        with self._lock:
            self._closed = True
        if self._opened is not None:
            self._opened.close()


class AsyncioChannel(Channel):
    _loop: asyncio.AbstractEventLoop | None = None

    def leave_to_parent(self) -> None:
        super().leave_to_parent()
        self._loop = None

    def _open(self, library: Any) -> Any:
        loop = asyncio.get_running_loop()
        if self._loop is not loop:
            if self._loop is not None and not self._loop.is_closed():
                raise RuntimeError("an AsyncClient serves one event loop: make one for each")
            # A channel dies with its loop, as between two calls of asyncio.run.
            self._loop, self._opened = loop, None
        return super()._open(library)

    async def unary(self, path: str, request: bytes, **options: Any) -> bytes:
        return bytes(await self._open(grpc.aio).unary_unary(path)(request, **options))

    async def upload(self, path: str, requests: Iterator[bytes], **options: Any) -> bytes:
        # When a server refuses in mid-upload, grpc.aio can put "Internal error from Core" in place
        # of the refusal. So this takes a blocking channel, whose closing also cancels the call.
        with self.endpoint.open(grpc) as channel:
            return bytes(await asyncio.to_thread(channel.stream_unary(path), requests, **options))

    async def download(
        self, path: str, request: bytes, receive: Callable[[bytes], object], **options: Any
    ) -> None:
        call = self._open(grpc.aio).unary_stream(path)(request, **options)
        try:
            async for response in call:
                await asyncio.to_thread(receive, response)
        finally:
            call.cancel()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def offload(self, work: Callable[[], T]) -> T:
        return await asyncio.to_thread(work)

    async def close(self) -> None:
        self._closed = True
        if self._opened is not None and self._loop is asyncio.get_running_loop():
            await self._opened.close()
