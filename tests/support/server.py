"""A real calibrant-server on free loopback ports.

with Server(directory, "--sync", "all") as server:
    server.stub.Predict(...)
    server.kill()
    server.start()  # The same data and the same ports.
"""

import json
import os
import re
import signal
import subprocess
import urllib.request
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import grpc
from calibrant.v1 import service_pb2_grpc
from prometheus_client.parser import text_string_to_metric_families

from tests.support.calls import wait_until

_ROOT = Path(__file__).resolve().parents[2]
_CHANNEL_OPTIONS = [
    # Each channel is a connection of its own, with no memory of another's failures.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", -1),
]


def binary(name: str) -> Path:
    """A program in $CALIBRANT_BIN_DIR, or else in build/bin."""
    return Path(os.environ.get("CALIBRANT_BIN_DIR", _ROOT / "build/bin")).resolve() / name


def clean_environment() -> dict[str, str]:
    """This process's environment, less what the programs would read as flags."""
    return {name: value for name, value in os.environ.items() if not name.startswith("CALIBRANT_")}


def freeze(process: subprocess.Popen[bytes]) -> None:
    """Stops a child, and waits until it has: its threads run on for a moment after the signal."""
    process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)


def run_server(
    *flags: object, env: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Runs a server that should exit by itself. Its ports are free ones unless `flags` say."""
    ports = ["--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0"]
    return subprocess.run(
        [binary("calibrant-server"), *ports, *map(str, flags)],
        env=clean_environment() | dict(env or {}),
        capture_output=True,
        text=True,
        timeout=120,
    )


class Server:
    """One server, with its data, log and address file in `directory`.

    Args:
        flags: Further flags. They may be changed between a stop and a start.
        env: Further environment variables.
        wrapper: A command that runs the server, such as ["nice", "-n", "19"].
        credentials: What `channel` and `stub` use, if the server has TLS.
    """

    def __init__(
        self,
        directory: Path,
        *flags: object,
        env: Mapping[str, str] | None = None,
        wrapper: Sequence[str] = (),
        credentials: grpc.ChannelCredentials | None = None,
    ) -> None:
        self.directory = Path(directory)
        self.directory.mkdir(parents=True, exist_ok=True)
        self.data_dir = self.directory / "data"
        self.flags = [str(flag) for flag in flags]
        self.env = dict(env or {})
        self.wrapper = list(wrapper)
        self.address = "127.0.0.1:0"
        self.metrics_address = "127.0.0.1:0"
        self._credentials = credentials
        self._log = self.directory / "server.log"
        self._address_file = self.directory / "address.json"
        self._channels: list[grpc.Channel] = []
        self.running = False

    def __enter__(self) -> "Server":
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def command(self) -> list[str]:
        defaults = {
            "--listen": self.address,
            "--metrics-listen": self.metrics_address,
            "--address-file": str(self._address_file),
        }
        if "--in-memory" not in self.flags:
            defaults["--data-dir"] = str(self.data_dir)
        command = [*self.wrapper, str(binary("calibrant-server")), "--exit-with-parent"]
        for flag, value in defaults.items():
            if flag not in self.flags:
                command += [flag, value]
        return command + self.flags

    def start(self) -> "Server":
        """Returns once the server is serving, with a new `channel` and `stub`."""
        self._address_file.unlink(missing_ok=True)
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command(),
                env=clean_environment() | self.env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        wait_until(
            lambda: self._address_file.exists() or self.process.poll() is not None,
            "the server to start",
            seconds=120,
        )
        if not self._address_file.exists():
            raise AssertionError(f"the server exited with {self.process.returncode}:\n{self.log()}")
        self.running = True
        addresses = json.loads(self._address_file.read_text())
        self.address, self.metrics_address = addresses["listen"], addresses["metrics_listen"]
        self.http_address = addresses.get("http_listen", "off")
        self.channel = self.connect(self._credentials)
        self.stub = service_pb2_grpc.CalibrationServiceStub(self.channel)
        return self

    def connect(
        self,
        credentials: grpc.ChannelCredentials | None = None,
        options: Sequence[tuple[str, Any]] = (),
    ) -> grpc.Channel:
        """A new connection, closed when the server ends."""
        options = [*_CHANNEL_OPTIONS, *options]
        self._channels.append(
            grpc.secure_channel(self.address, credentials, options)
            if credentials
            else grpc.insecure_channel(self.address, options)
        )
        return self._channels[-1]

    def new_stub(self, credentials: grpc.ChannelCredentials | None = None) -> Any:
        """A stub on a connection of its own."""
        return service_pb2_grpc.CalibrationServiceStub(self.connect(credentials))

    def stop(self) -> None:
        """Sends SIGTERM. Any exit but 0, as after a crash or a sanitizer's finding, fails."""
        if self.running:
            code = self._end(signal.SIGTERM)
            assert code == 0, f"the server exited with {code}:\n{self.log()[-8000:]}"

    def kill(self) -> None:
        """Sends SIGKILL. It is a failure if the server had already ended some other way."""
        code = self._end(signal.SIGKILL)
        assert code == -signal.SIGKILL, f"the server exited with {code}:\n{self.log()[-8000:]}"

    def restart(self) -> "Server":
        self.stop()
        return self.start()

    def _end(self, signal_number: int) -> int:
        self.running = False
        self.process.send_signal(signal_number)
        try:
            return self.process.wait(timeout=60)
        finally:
            self.process.kill()
            while self._channels:
                self._channels.pop().close()

    def log(self) -> str:
        """All that the server has written, in this run and earlier ones."""
        return self._log.read_text(errors="replace")

    def resident_bytes(self) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(re.findall(r"VmRSS:\s+(\d+)", status)[0])

    def scrape(self) -> str:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.metrics_address}/metrics", timeout=120) as response:
            return str(response.read().decode())

    def samples(self) -> list[Any]:
        """One scrape's series, each with a `name`, `labels` and a `value`."""
        families = text_string_to_metric_families(self.scrape())
        return [sample for family in families for sample in family.samples]

    def metric(self, name: str, /, **labels: str) -> float | None:
        """The sum of the series that have these labels, or None if there is none."""
        values = [
            sample.value
            for sample in self.samples()
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None
