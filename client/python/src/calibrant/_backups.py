"""Backups of a whole server, which the `calibrant` program takes and restores."""

import json
import math
import os
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from calibrant import _errors, _programs
from calibrant._channel import FilePath
from calibrant._transport import Transport

_BY_EXIT_CODE: dict[int, type[_errors.CalibrantError]] = {
    2: _errors.InvalidArgumentError,
    3: _errors.InvalidArgumentError,
    4: _errors.NotFoundError,
    5: _errors.AlreadyExistsError,
    6: _errors.UnavailableError,
    7: _errors.PermissionDeniedError,
    8: _errors.LimitError,
}


class BackupCalls:
    _transport: Transport

    async def backup(self, /, directory: FilePath, *, keep: int | None = None) -> dict[str, Any]:
        """Adds a backup of every stream to a folder, and gives what `--json` prints of it.

        If a stream is damaged, the others are saved and the error names it.

        Args:
            keep: how many backups stay. The default is 7.
        """
        flags = [] if keep is None else [f"--keep={keep}"]
        return await _run(self._transport, "backup", directory, flags)

    async def restore(
        self,
        /,
        directory: FilePath,
        *,
        backup: int | None = None,
        streams: Iterable[str] | None = None,
        partial: bool = False,
    ) -> dict[str, Any]:
        """Creates a backup's streams in an empty server. After an interruption, call it again.

        Args:
            backup: its number. The default is the newest.
            streams: only these, into a server that may have others.
            partial: whether to take what is sound of a backup with gaps or damage.
        """
        named = [streams] if isinstance(streams, str) else list(streams or ())
        if streams is not None and not named:
            raise _errors.InvalidArgumentError("streams is empty. Leave it out to restore all")
        flags = [f"--stream={stream_id}" for stream_id in named]
        flags += [] if backup is None else [f"--backup={backup}"]
        flags += ["--partial"] if partial else []
        return await _run(self._transport, "restore", directory, flags)


def _connection(transport: Transport, private_folder: Path) -> dict[str, str]:
    """The client's settings as the program's variables, which other users cannot see."""
    endpoint = transport.channel.endpoint
    settings = {"SERVER": endpoint.server, "TIMEOUT": f"{math.ceil(transport.timeout)}s"}
    if token := dict(transport.metadata).get("authorization"):
        settings["TOKEN"] = token.removeprefix("Bearer ")
    if tls := endpoint.tls:
        settings |= {"TLS": "true", "SERVER_NAME": endpoint.server_name or ""}
        files = {"CA_CERT": tls.authorities, "CLIENT_CERT": tls.chain, "CLIENT_KEY": tls.key}
        for name, content in files.items():
            if content is not None:
                (private_folder / name).write_bytes(content)
                settings[name] = str(private_folder / name)
    return {f"CALIBRANT_{name}": value for name, value in settings.items()}


async def _run(
    transport: Transport, subcommand: str, directory: FilePath, flags: list[str]
) -> dict[str, Any]:
    if not os.fspath(directory):
        raise _errors.InvalidArgumentError("the folder's name is empty")
    folder = os.path.abspath(os.path.expanduser(directory))
    command = [_programs.find("calibrant"), subcommand, folder, "--json", *flags]

    def wait() -> subprocess.CompletedProcess[str]:
        with tempfile.TemporaryDirectory() as private_folder:
            return subprocess.run(
                command,
                env=_programs.environment() | _connection(transport, Path(private_folder)),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                check=False,
            )

    ended = await transport.channel.offload(wait)
    if ended.returncode != 0:
        message = ended.stderr.strip().removeprefix("calibrant: ")
        kind = _BY_EXIT_CODE.get(ended.returncode, _errors.CalibrantError)
        raise kind(message or f"`calibrant {subcommand}` ended with {ended.returncode}")
    result: dict[str, Any] = json.loads(ended.stdout)
    for warning in result["warnings"]:
        _errors.warn(warning)
    return result
