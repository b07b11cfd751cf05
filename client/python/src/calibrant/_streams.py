"""The calls about streams: their life, their reports and their exports.

Creating, importing and deleting are not safe to repeat blindly: a second try would fail on the
work of the first, or delete a successor. So each looks at the stream before it starts, and again
before a retry.
"""

import os
import tempfile
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from pathlib import Path
from typing import Literal

from calibrant._arguments import named
from calibrant._channel import FilePath
from calibrant._config import Config, differences, make_config
from calibrant._errors import (
    InvalidArgumentError,
    StreamExistsError,
    StreamNotFoundError,
    UnavailableError,
    warn,
)
from calibrant._transport import Attempt, Transport
from calibrant._values import probability, several
from calibrant.v1 import report_pb2, stream_pb2
from calibrant.v1.config_pb2 import StreamConfig
from calibrant.v1.stream_pb2 import Stream

GroupOrder = Literal[
    "sigmas", "recent_sigmas", "mature_sigmas", "mature_recent_sigmas", "error", "count", "creation"
]

_PAGE_SIZE = 1000
_IMPORT_PIECE_BYTES = 256 << 10
# The standard health check, written out to spare users a dependency.
_HEALTH_CHECK = "/grpc.health.v1.Health/Check"
_SERVING = b"\x08\x01"


class StreamCalls:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    async def create_stream(
        self, /, stream_id: str, config: Config | None = None, **settings: object
    ) -> Stream:
        """Creates a stream, and gives it with every default filled in.

        Args:
            config: a StreamConfig, or a dict of its fields.
            settings: fields of StreamConfig, such as attributes=["country"],
                features=["amount", "age"], trees=False, outcome_window=timedelta(days=30),
                clock="caller", learn_when="due" or mode="shadow". A feature is a name, or a dict
                with a range.
        """
        return await self._create(stream_id, make_config(config, settings))

    async def _create(self, stream_id: str, wanted: StreamConfig) -> Stream:
        request = stream_pb2.CreateStreamRequest(stream_id=stream_id, config=wanted)
        return await self._make(
            stream_id,
            lambda attempt: self._transport.once(attempt, "CreateStream", request, Stream),
            could_be_ours=lambda stream: not differences(stream.config, wanted),
        )

    async def ensure_stream(
        self, /, stream_id: str, config: Config | None = None, **settings: object
    ) -> Stream:
        """Creates the stream unless it exists.

        One that exists must have all that is set here, but for the mode, which is its operator's.
        """
        wanted = make_config(config, settings)
        try:
            return await self._create(stream_id, wanted)
        except StreamExistsError:
            stream = await self.get_stream(stream_id)
        if names := [name for name in differences(stream.config, wanted) if name != "mode"]:
            raise StreamExistsError(
                f"stream {stream_id!r} exists, and differs in {', '.join(names)}. Choose another "
                "id, or see it with get_stream() and change it with update_stream()."
            )
        return stream

    async def get_stream(self, stream_id: str) -> Stream:
        """Gives a stream's configuration."""
        request = stream_pb2.GetStreamRequest(stream_id=stream_id)
        return await self._transport.call("GetStream", request, Stream)

    async def list_streams(self, prefix: str = "") -> list[Stream]:
        """Gives every stream whose id begins with `prefix`, in the order of their ids."""
        request = stream_pb2.ListStreamsRequest(prefix=prefix, page_size=_PAGE_SIZE)
        streams: list[Stream] = []
        while True:
            page = await self._transport.call(
                "ListStreams", request, stream_pb2.ListStreamsResponse
            )
            streams += page.streams
            if not page.next_page_token:
                return streams
            request.page_token = page.next_page_token

    async def update_stream(
        self,
        /,
        stream_id: str,
        config: Config | None = None,
        *,
        fields: Iterable[str] = (),
        **settings: object,
    ) -> Stream:
        """Adds groups or features to a live stream, or changes a setting such as `trees`.

        It takes the named `fields`, or with none named, every field that is set. A list is given
        whole: what it holds now, then the additions.
        """
        request = stream_pb2.UpdateStreamRequest(
            stream_id=stream_id, config=make_config(config, settings)
        )
        request.update_mask.paths.extend(several("fields", fields))
        if paths := request.update_mask.paths:
            for name in sorted(settings.keys() - {*paths}):
                warn(f"{name} is left as it was, because it is not among the named fields")
        return await self._transport.call("UpdateStream", request, Stream)

    async def upgrade_stream(self, stream_id: str) -> Stream:
        """Moves a stream to the newest algorithm, with its events, its report and its learning."""
        request = stream_pb2.UpgradeStreamRequest(stream_id=stream_id)
        return await self._transport.call("UpgradeStream", request, Stream)

    async def delete_stream(self, stream_id: str) -> None:
        """Deletes a stream with all it has learned."""
        created = (await self.get_stream(stream_id)).create_time
        request = stream_pb2.DeleteStreamRequest(stream_id=stream_id)

        async def send(attempt: Attempt) -> None:
            if attempt.is_retry:
                stream = await self._find(attempt, stream_id)
                if stream is None or stream.create_time != created:
                    return
            try:
                await self._transport.once(
                    attempt, "DeleteStream", request, stream_pb2.DeleteStreamResponse
                )
            except StreamNotFoundError:
                if not attempt.is_retry:
                    raise

        await self._transport.retry(send)

    async def get_report(
        self,
        stream_id: str,
        *,
        max_groups: int | None = 100,
        order: GroupOrder = "sigmas",
        false_alarm_chance: float | None = None,
    ) -> report_pb2.Report:
        """Gives a stream's report, with its first `max_groups` groups, or with None, all.

        `false_alarm_chance` is how often noise alone may make any group significant. The default
        suits a monitor that looks for ever, and a verdict that is read once can take 0.05.
        """
        orders = dict(report_pb2.GetReportRequest.Order.items())
        if (order_name := f"ORDER_{order.upper()}") not in orders:
            known = [name.removeprefix("ORDER_").lower() for name in orders][1:]
            raise InvalidArgumentError(f"order is one of {known}, not {order!r}")
        if max_groups is not None and max_groups < 0:
            raise InvalidArgumentError(f"max_groups is a count or None, not {max_groups}")
        request = report_pb2.GetReportRequest(
            stream_id=stream_id,
            order=order_name,
            page_size=_PAGE_SIZE if max_groups is None else min(max(max_groups, 1), _PAGE_SIZE),
        )
        if false_alarm_chance is not None:
            request.false_alarm_chance = named(
                "false_alarm_chance", probability, false_alarm_chance
            )
        report = await self._transport.call("GetReport", request, report_pb2.Report)
        while report.next_page_token and (max_groups is None or len(report.groups) < max_groups):
            request.page_token = report.next_page_token
            page = await self._transport.call("GetReport", request, report_pb2.Report)
            # Outcomes that arrive between pages can move a group from one page to the next.
            seen = {group.name for group in report.groups}
            report.groups.extend(group for group in page.groups if group.name not in seen)
            report.next_page_token = page.next_page_token
        if max_groups is not None:
            del report.groups[max_groups:]
        report.next_page_token = ""
        return report

    async def find_worst_groups(
        self, stream_id: str, *, depth: int | None = None, count: int | None = None
    ) -> report_pb2.FindWorstGroupsResponse:
        """Searches recent outcomes for the worst groups, declared or not.

        A group joins attribute `values` and `intervals` of features.
        """
        request = report_pb2.FindWorstGroupsRequest(stream_id=stream_id, depth=depth, count=count)
        return await self._transport.call(
            "FindWorstGroups", request, report_pb2.FindWorstGroupsResponse
        )

    async def export_stream(self, stream_id: str, path: FilePath) -> int:
        """Writes a stream's state to a file, which appears whole or not at all. Gives its size."""
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise InvalidArgumentError(f"an export goes to a regular file, and {path} is not one")
        target.parent.stat()  # Fails naming the folder, where mkstemp would name its draft.
        request = stream_pb2.ExportStreamRequest(stream_id=stream_id)
        descriptor, draft = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
        try:
            with open(descriptor, "wb") as file:

                def receive(response: bytes) -> None:
                    file.write(stream_pb2.ExportStreamResponse.FromString(response).data)

                async def send(_: Attempt) -> None:
                    file.seek(0)
                    file.truncate()
                    await self._transport.download("ExportStream", request, receive)

                await self._transport.retry(send)
                file.flush()
                await self._transport.channel.offload(lambda: os.fsync(descriptor))
                size = file.tell()
            os.replace(draft, target)
        finally:
            Path(draft).unlink(missing_ok=True)
        return size

    async def import_stream(self, stream_id: str, path: FilePath) -> Stream:
        """Creates a stream from an exported file, wholly or not at all."""
        read_errors: list[OSError] = []

        def requests() -> Iterator[stream_pb2.ImportStreamRequest]:
            yield stream_pb2.ImportStreamRequest(stream_id=stream_id)
            try:
                with open(path, "rb") as file:
                    while data := file.read(_IMPORT_PIECE_BYTES):
                        yield stream_pb2.ImportStreamRequest(data=data)
            except OSError as error:
                # gRPC would swallow it. The server refuses the short export instead.
                read_errors.append(error)

        try:
            return await self._make(
                stream_id,
                lambda _: self._transport.upload("ImportStream", requests(), Stream),
                could_be_ours=lambda _: True,
            )
        except InvalidArgumentError:
            if read_errors:
                raise read_errors[-1] from None
            raise

    async def health(self) -> bool:
        """Whether the server is serving now. Not retried."""
        attempt = Attempt(time.monotonic() + self._transport.channel.endpoint.connect_timeout)
        try:
            return await self._transport.exchange(attempt, _HEALTH_CHECK, b"") == _SERVING
        except UnavailableError:
            return False

    async def _find(self, attempt: Attempt, stream_id: str) -> Stream | None:
        request = stream_pb2.GetStreamRequest(stream_id=stream_id)
        try:
            return await self._transport.once(attempt, "GetStream", request, Stream)
        except StreamNotFoundError:
            return None

    async def _make(
        self,
        stream_id: str,
        make: Callable[[Attempt], Awaitable[Stream]],
        could_be_ours: Callable[[Stream], bool],
    ) -> Stream:
        """Creates or imports a stream, taking one that appears after a lost answer for our own."""
        if await self._transport.retry(lambda attempt: self._find(attempt, stream_id)) is not None:
            raise StreamExistsError(
                f"stream {stream_id!r} exists. Choose another id, or use it by ensure_stream()."
            )

        async def ours(attempt: Attempt) -> Stream | None:
            stream = await self._find(attempt, stream_id) if attempt.is_retry else None
            return stream if stream is not None and could_be_ours(stream) else None

        async def send(attempt: Attempt) -> Stream:
            try:
                return await ours(attempt) or await make(attempt)
            except StreamExistsError:
                # The attempt before may have been still at work when we looked.
                if stream := await ours(attempt):
                    return stream
                raise

        return await self._transport.retry(send)
