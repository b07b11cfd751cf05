"""What the first release stored must open in every later one, and go on with the same answers."""

import json
import shutil
from pathlib import Path

import pytest
from calibrant.v1 import stream_pb2

from tests.fixtures.format1.write import STREAMS, question
from tests.support import Server, traffic

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures/format1"
ANSWERS = json.loads((FIXTURES / "answers.json").read_text())


def test_the_data_directory_opens(tmp_path):
    server = Server(tmp_path)
    shutil.copytree(FIXTURES / "data", server.data_dir)
    with server:
        listed = server.stub.ListStreams(stream_pb2.ListStreamsRequest()).streams
        assert {
            stream.stream_id: question(server.stub, stream.stream_id) for stream in listed
        } == ANSWERS
        # An import checks every record, and not only those that the questions reach.
        for stream in STREAMS:
            data = traffic.export(server.stub, stream)
            server.stub.ImportStream(traffic.import_pieces(f"{stream}-copy", data))


@pytest.mark.parametrize("stream", STREAMS)
def test_an_export_imports(server, stream):
    data = (FIXTURES / "exports" / f"{stream}.export").read_bytes()
    server.stub.ImportStream(traffic.import_pieces("imported", data))
    assert question(server.stub, "imported") == ANSWERS[stream]
