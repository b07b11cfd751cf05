"""The two clients. Their calls are those of _events and _streams."""

import contextlib
import functools
import math
import re
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from typing import Any, ClassVar, Concatenate, ParamSpec, TypeVar, cast

from calibrant._backups import BackupCalls
from calibrant._channel import (
    AsyncioChannel,
    BlockingChannel,
    Channel,
    Endpoint,
    FilePath,
    Tls,
)
from calibrant._derived import missing_calls
from calibrant._errors import InvalidArgumentError
from calibrant._events import EventCalls
from calibrant._exchange.calls import AsyncExchange, Exchange
from calibrant._streams import StreamCalls
from calibrant._transport import Transport

P = ParamSpec("P")
T = TypeVar("T")


def _metadata(token: str | None) -> tuple[tuple[str, str], ...]:
    if not token:
        return ()
    # Checked here because gRPC's own complaint would quote the token.
    if not re.fullmatch(r"[!-~]+", token.strip()):
        raise InvalidArgumentError("a token is one word of printable ASCII")
    return (("authorization", f"Bearer {token.strip()}"),)


class _Connection:
    _channel_type: ClassVar[type[Channel]]

    def __init__(
        self,
        server: str = "127.0.0.1:50051",
        *,
        token: str | None = None,
        tls: bool = False,
        ca_cert: FilePath | None = None,
        client_cert: FilePath | None = None,
        client_key: FilePath | None = None,
        server_name: str | None = None,
        timeout: float = 30,
        connect_timeout: float = 3,
        transfer_timeout: float = 3600,
        fallback_to_score: bool = False,
        fallback_timeout: float = 1,
        max_batch_rows: int = 10_000,
        max_batch_bytes: int = 4 << 20,
    ) -> None:
        """Checks the options and reads the TLS files. The first call connects.

        Args:
            server: HOST:PORT.
            token: a bearer token.
            tls: whether to use TLS. Each of the next four turns it on too.
            ca_cert: a PEM file of whom to trust, in place of the public authorities.
            client_cert: a PEM file, for mutual TLS.
            client_key: the PEM file of its key.
            server_name: the name in the server's certificate, if not that of `server`.
            timeout: seconds for a call with all its retries. Each piece of a batch is a call.
                A piece of a backfill with features gets 20 times as long, to wait for trees.
            connect_timeout: ends retries sooner if the server has never answered, so that a wrong
                address shows quickly.
            transfer_timeout: seconds for one attempt at an export or an import.
            fallback_to_score: whether a prediction that gets no answer gives the event's own
                score, marked `fallback`, and not an error.
            fallback_timeout: the seconds to try before that. Later predictions are not retried
                until one is answered.
            max_batch_rows: a batch with more rows is sent in pieces.
            max_batch_bytes: so is a larger one. Both are lowered if the server's limits are lower.
        """
        if not server or server.startswith(("http://", "https://", "grpc://", "grpcs://")):
            raise InvalidArgumentError(f"server is HOST:PORT, not {server!r}. For TLS, set tls")
        for name, value in {
            "timeout": timeout,
            "connect_timeout": connect_timeout,
            "transfer_timeout": transfer_timeout,
            "fallback_timeout": fallback_timeout,
            "max_batch_rows": int(max_batch_rows),
            "max_batch_bytes": int(max_batch_bytes),
        }.items():
            if not isinstance(value, int | float) or not 0 < value < math.inf:
                raise InvalidArgumentError(f"{name} is a positive, finite number, not {value!r}")
        credentials = None
        if tls or server_name or any(f is not None for f in (ca_cert, client_cert, client_key)):
            credentials = Tls.read(ca_cert, client_cert, client_key)
        self._transport = Transport(
            self._channel_type(Endpoint(server, credentials, server_name, connect_timeout)),
            _metadata(token),
            timeout,
            transfer_timeout,
            fallback_timeout if fallback_to_score else None,
            int(max_batch_rows),
            int(max_batch_bytes),
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._transport.channel.endpoint.server!r})"


class _Calls(EventCalls, StreamCalls, BackupCalls):
    pass


class AsyncClient(_Connection, _Calls):
    """A client for asyncio, with the calls of Client as coroutines. Tasks can share one."""

    _channel_type = AsyncioChannel

    def exchange(self, *, max_in_flight: int = 4096) -> AsyncExchange:
        """As Client.exchange(), for `async with`. Calls beyond `max_in_flight` wait their turn."""
        return AsyncExchange(self._transport, max_in_flight)

    async def close(self) -> None:
        """Ends the connection, and any call under way."""
        await self._transport.channel.close()

    async def __aenter__(self) -> "AsyncClient":
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()


def _finish(coroutine: Coroutine[Any, Any, T]) -> T:
    """Runs a coroutine that never suspends, as none does on a BlockingChannel."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        result: T = stop.value
        return result
    raise AssertionError("a blocking call suspended")


def _blocking(
    call: Callable[Concatenate[_Calls, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["Client", P], T]:
    @functools.wraps(call)
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return _finish(call(_Calls(self._transport), *args, **kwargs))

    return method


def _blocking_iterator(
    call: Callable[Concatenate[_Calls, P], AsyncIterator[T]],
) -> Callable[Concatenate["Client", P], Iterator[T]]:
    @functools.wraps(call)
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        items = call(_Calls(self._transport), *args, **kwargs)
        with contextlib.suppress(StopAsyncIteration):
            while True:
                yield _finish(cast(Coroutine[Any, Any, T], anext(items)))

    return method


class Client(_Connection):
    """A client whose calls block. Threads can share one.

    Every call has a deadline, and is retried with backoff while the server is unavailable. No
    retry is applied twice. A copy made by pickle or by fork connects anew where it is used.
    """

    _channel_type = BlockingChannel

    predict = _blocking(EventCalls.predict)
    observe = _blocking(EventCalls.observe)
    discard = _blocking(EventCalls.discard)
    batch_predict = _blocking(EventCalls.batch_predict)
    batch_observe = _blocking(EventCalls.batch_observe)
    backfill = _blocking(EventCalls.backfill)
    preview = _blocking(EventCalls.preview)
    batch_preview = _blocking(EventCalls.batch_preview)
    list_events = _blocking(EventCalls.list_events)
    events = _blocking_iterator(EventCalls.events)
    get_report = _blocking(StreamCalls.get_report)
    find_worst_groups = _blocking(StreamCalls.find_worst_groups)
    create_stream = _blocking(StreamCalls.create_stream)
    ensure_stream = _blocking(StreamCalls.ensure_stream)
    get_stream = _blocking(StreamCalls.get_stream)
    list_streams = _blocking(StreamCalls.list_streams)
    update_stream = _blocking(StreamCalls.update_stream)
    upgrade_stream = _blocking(StreamCalls.upgrade_stream)
    delete_stream = _blocking(StreamCalls.delete_stream)
    export_stream = _blocking(StreamCalls.export_stream)
    import_stream = _blocking(StreamCalls.import_stream)
    health = _blocking(StreamCalls.health)
    backup = _blocking(BackupCalls.backup)
    restore = _blocking(BackupCalls.restore)

    def exchange(self, *, max_in_flight: int = 4096) -> Exchange:
        """Opens a way to make many single calls quickly, with a connection of its own. Close it.

        While `max_in_flight` calls have no answer, the next one blocks, within its timeout.
        """
        return Exchange(self._transport, max_in_flight)

    def close(self) -> None:
        """Ends the connection, and any call under way."""
        _finish(self._transport.channel.close())

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


for _name, _call in missing_calls(_Calls).items():
    setattr(_Calls, _name, _call)
    setattr(Client, _name, _blocking(_call))
