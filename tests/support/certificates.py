"""Certificates for loopback, made at run time so that no key is ever committed."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import grpc


@dataclass(frozen=True)
class Identity:
    cert: Path
    key: Path


def _make(directory: Path, name: str, *options: str | Path) -> Identity:
    identity = Identity(directory / f"{name}.crt", directory / f"{name}.key")
    request = "openssl req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    files = ["-out", identity.cert, "-keyout", identity.key]
    subprocess.run(
        [*request.split(), "-subj", f"/CN={name}", *files, *options],
        check=True,
        capture_output=True,
    )
    return identity


class Authority:
    """A certificate authority whose files are in `directory`."""

    def __init__(self, directory: Path, name: str = "authority") -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self._directory = directory
        self._name = name
        root = _make(directory, name)
        self.cert, self.key = root.cert, root.key

    def issue(self, name: str) -> Identity:
        """A certificate that serves a client, or a server on localhost or 127.0.0.1."""
        return _make(
            self._directory,
            f"{self._name}-{name}",
            *("-CA", self.cert, "-CAkey", self.key),
            *("-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"),
            *("-addext", "basicConstraints=critical,CA:FALSE"),
        )

    def credentials(self, client: Identity | None = None) -> grpc.ChannelCredentials:
        """For a channel that trusts this authority, and presents `client` if given."""
        pair = (client.key.read_bytes(), client.cert.read_bytes()) if client else ()
        return grpc.ssl_channel_credentials(self.cert.read_bytes(), *pair)
