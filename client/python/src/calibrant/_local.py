"""A server of this process's own."""

import json
import os
import secrets
import subprocess
import tempfile
import time
import weakref
from pathlib import Path
from typing import IO, Any

from calibrant import _programs
from calibrant._channel import FilePath
from calibrant._client import Client
from calibrant._errors import UnavailableError
from calibrant._transport import Transport

_LONGEST_START = 120
_LONGEST_STOP = 10


def _await_address(process: "subprocess.Popen[bytes]", file: Path, log: IO[bytes]) -> str:
    deadline = time.monotonic() + _LONGEST_START
    while process.poll() is None and time.monotonic() < deadline:
        if file.exists():
            return str(json.loads(file.read_text())["listen"])
        time.sleep(0.005)
    log.seek(0)
    cause = log.read().decode(errors="replace").strip() or "it gave no cause"
    raise UnavailableError(f"the private server did not start: {cause}")


def _stop(process: "subprocess.Popen[bytes]", owner: int, has_data: bool) -> None:
    if os.getpid() != owner:  # A fork leaves the server to its parent.
        return
    try:
        if has_data:
            process.terminate()
            process.wait(_LONGEST_STOP)
    finally:
        process.kill()
        process.wait()


def _copy(transport: Transport) -> Client:
    client = Client.__new__(Client)
    client._transport = transport
    return client


class LocalClient(Client):
    """The client that local() gives. Closing it, or losing it, ends its server.

    Attributes:
        address: where the server listens, for other clients of this machine.
        token: what they must show.
        pid: the server's process.
    """

    def __init__(self, data_dir: FilePath | None, options: dict[str, Any]) -> None:
        self.token = secrets.token_hex(24)
        # No file has a name once the server runs, so that even a killed process leaves none.
        with (
            tempfile.TemporaryFile() as tokens,
            tempfile.TemporaryFile() as log,
            tempfile.TemporaryDirectory(prefix="calibrant-") as folder,
        ):
            tokens.write(f"{self.token} admin *\n".encode())
            tokens.flush()
            address_file = Path(folder, "address")
            process = subprocess.Popen(
                [
                    _programs.find("calibrant-server"),
                    "--listen=127.0.0.1:0",
                    "--metrics-listen=off",
                    "--in-memory" if data_dir is None else f"--data-dir={os.fspath(data_dir)}",
                    f"--tokens-file=/proc/self/fd/{tokens.fileno()}",
                    f"--address-file={address_file}",
                    "--exit-with-parent",
                    "--log-level=error",
                ],
                env=_programs.environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[tokens.fileno()],
                # Ctrl-C, or a notebook's stop button, is for the running cell and not the server.
                start_new_session=True,
            )
            self.pid = process.pid
            self._stop = weakref.finalize(self, _stop, process, os.getpid(), data_dir is not None)
            try:
                self.address = _await_address(process, address_file, log)
                super().__init__(self.address, token=self.token, **options)
            except BaseException:
                self._stop()
                raise

    def close(self) -> None:
        """Ends the connection and the server."""
        try:
            super().close()
        finally:
            self._stop()

    def __enter__(self) -> "LocalClient":
        return self

    def __reduce__(self) -> tuple[object, tuple[Transport]]:
        return _copy, (self._transport,)


def local(data_dir: FilePath | None = None, **options: Any) -> LocalClient:
    """Starts a private server, and gives a client of it.

    The server listens on loopback and takes only this client's token. It ends when the client is
    closed or this process ends, however it ends. A pickled copy of the client reaches the same
    server, and does not own it.

    Args:
        data_dir: where the streams are stored, so that a later local() has them. Without it, they
            are in memory and end with the server.
        options: those of Client, such as `timeout`.
    """
    return LocalClient(data_dir, options)
