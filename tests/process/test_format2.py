"""What was stored in format 2 must open in every later release, and go on with the same answers."""

import json
import shutil
from pathlib import Path

import pytest

from tests.fixtures.format2.write import STREAMS, question
from tests.support import Server, traffic
from tests.support.backups import run

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures/format2"
ANSWERS = json.loads((FIXTURES / "answers.json").read_text())


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(FIXTURES / "stored.tar.xz", tmp_path / "stored")
    return tmp_path / "stored"


def answers_of(server):
    return {stream: question(server.stub, stream) for stream in STREAMS}


def test_the_data_directory_opens(stored):
    with Server(stored) as server:
        assert answers_of(server) == ANSWERS
        # An import checks every record, and not only those that the questions reach.
        for stream in STREAMS:
            data = traffic.export(server.stub, stream)
            server.stub.ImportStream(traffic.import_pieces(f"{stream}-copy", data))


def test_the_exports_import(server, stored):
    for stream in STREAMS:
        data = (stored / f"{stream}.export").read_bytes()
        server.stub.ImportStream(traffic.import_pieces(stream, data))
    assert answers_of(server) == ANSWERS


def test_the_backup_restores(server, stored):
    run("restore", stored / "backups", server)
    assert answers_of(server) == ANSWERS
