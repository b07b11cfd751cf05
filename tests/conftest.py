"""Fixtures that run real servers. A server that does not exit with 0 fails its test."""

import contextlib
import itertools

import pytest

from tests.support import Server


@pytest.fixture
def start_server(tmp_path):
    """A function that takes Server's flags and options, and starts one in a new directory."""
    numbers = itertools.count()
    with contextlib.ExitStack() as servers:
        yield lambda *flags, **options: servers.enter_context(
            Server(tmp_path / f"server-{next(numbers)}", *flags, **options)
        )


@pytest.fixture
def server(start_server):
    """A new server with the default settings."""
    return start_server()
