"""Containers without an engine. They share this machine's network and process ids."""

import json
import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.support import clean_environment, wait_until

ROOT = Path(__file__).resolve().parents[2]
BASE = "localhost/debian"


def output_of(*command: object, **options) -> str:
    """Runs a command that must succeed."""
    options.setdefault("env", clean_environment())
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, f"{command}:\n{result.stdout[-8000:]}\n{result.stderr[-8000:]}"
    return result.stdout.strip()


class Buildah:
    """A private store of images in `directory`, which begins with BASE."""

    def __init__(self, directory: Path) -> None:
        self.command = ["buildah", "--storage-driver=vfs"]
        self.command += [f"--root={directory}/root", f"--runroot={directory}/run"]
        empty = self("from", "scratch")
        self("add", empty, ROOT / "build/tools/debian.tar", "/")
        self("commit", "--rm", empty, BASE)

    def __call__(self, *arguments: object) -> str:
        return output_of(*self.command, *arguments)

    def __enter__(self) -> "Buildah":
        return self

    def __exit__(self, *_: object) -> None:
        self("rm", "--all")
        self("rmi", "--all", "--force")


class Container:
    def __init__(self, buildah: Buildah, image: str) -> None:
        self.buildah = buildah
        self.name = buildah("from", "--pull-never", image)
        self.root = Path(buildah("mount", self.name))
        # For `buildah run`.
        self.options: list[str] = []

    def command(self, *arguments: object) -> list[str]:
        run = [*self.buildah.command, "run", "--isolation=chroot", *self.options, self.name, "--"]
        return [*run, *map(str, arguments)]

    def run(self, *arguments: object) -> str:
        return output_of(*self.command(*arguments))

    @contextmanager
    def serving(self, *server: str) -> Iterator[dict[str, str]]:
        """Runs `server` on free loopback ports and gives them. It must end well on SIGTERM."""
        addresses, pid = self.root / "tmp/addresses.json", self.root / "tmp/pid"
        addresses.unlink(missing_ok=True)
        process = subprocess.Popen(
            self.command(
                *("sh", "-c", 'echo $$ >/tmp/pid && exec "$@"', "sh", *server),
                *("--listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0"),
                *("--address-file=/tmp/addresses.json", "--exit-with-parent"),
            ),
            env=clean_environment(),
            stdin=subprocess.DEVNULL,
        )
        try:
            wait_until(lambda: addresses.exists() or process.poll() is not None, "the server")
            assert process.poll() is None
            yield json.loads(addresses.read_text())
            os.kill(int(pid.read_text()), signal.SIGTERM)
            assert process.wait(timeout=30) == 0
        finally:
            process.kill()

    def predicts_and_remembers(self, *server: str) -> None:
        """Checks that a prediction made before a restart takes its outcome after it."""
        with self.serving(*server) as addresses:
            at = ("--server", addresses["listen"])
            self.run("calibrant", "create", "orders", "--segments", "country", *at)
            predict = ("calibrant", "predict", "orders", "--id", "1", "-a", "country=DE", "--json")
            answer = json.loads(self.run(*predict, "--score", "0.3", *at))
            assert abs(answer["mean_probability"] - 0.3) < 0.05
        with self.serving(*server) as addresses:
            at = ("--server", addresses["listen"])
            self.run("calibrant", "observe", "orders", "1", "1", *at)
            report = json.loads(self.run("calibrant", "report", "orders", "--json", *at))
            assert report["outcome_count"] == 1
