"""Calls to a server's HTTP port."""

import http.client
import json
import socket
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tests.support.certificates import Authority, Identity
from tests.support.server import Server

HTTP = ("--http-listen", "127.0.0.1:0")
STREAMS = "/v1/streams"


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    json: Any

    @classmethod
    def of(cls, response: http.client.HTTPResponse) -> "Answer":
        body = response.read()
        assert response.headers["Content-Type"] == "application/json", body
        return cls(response.status, response.headers, json.loads(body) if body else None)

    @classmethod
    def read(cls, connection: socket.socket) -> "Answer":
        response = http.client.HTTPResponse(connection)
        response.begin()
        return cls.of(response)

    def ok(self) -> Any:
        assert self.status == 200, self.json
        return self.json

    def assert_refused(self, status: int, reason: str, *words: str) -> None:
        assert self.status == status, self.json
        error = self.json["error"]
        assert (error["code"], error["reason"]) == (status, reason), error
        for word in words:
            assert word in error["message"], error


def tls_context(authority: Authority, client: Identity | None = None) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=authority.cert)
    if client:
        context.load_cert_chain(client.cert, client.key)
    return context


def raw_connection(server: Server) -> socket.socket:
    return socket.create_connection(("127.0.0.1", int(server.http_address.split(":")[1])), 60)


class Http:
    """One connection, kept open between calls."""

    def __init__(self, server: Server, tls: ssl.SSLContext | None = None) -> None:
        self.connection = (
            http.client.HTTPSConnection(server.http_address, timeout=60, context=tls)
            if tls
            else http.client.HTTPConnection(server.http_address, timeout=60)
        )

    def __enter__(self) -> "Http":
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def __call__(
        self, verb: str, path: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> Answer:
        """A dict is sent as JSON, bytes as they are, and an iterator in chunks."""
        typed = {} if body is None else {"Content-Type": "application/json"}
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        self.connection.request(verb, path, data, typed | dict(headers or {}))
        return Answer.of(self.connection.getresponse())
