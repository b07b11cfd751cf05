"""What the first release stored must open in every later one, and go on with the same answers."""

import json
import shutil
from pathlib import Path

import pytest
from calibrant.v1 import stream_pb2

from tests.fixtures.format1.write import STREAMS, question
from tests.support import Server, refusal, traffic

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


def upgrade(stub, stream):
    return stub.UpgradeStream(stream_pb2.UpgradeStreamRequest(stream_id=stream))


def test_an_upgrade_keeps_events_report_and_learning_through_a_kill(tmp_path):
    server = Server(tmp_path)
    shutil.copytree(FIXTURES / "data", server.data_dir)
    with server:
        assert (server.data_dir / "FORMAT").read_text() == "calibrant data format 2\n"
        for stream in STREAMS:
            stored = server.stub.GetStream(stream_pb2.GetStreamRequest(stream_id=stream))
            assert stored.algorithm_version == 1
            assert stored.config.learn_when == stored.config.LEARN_WHEN_ON_ARRIVAL
            copy = server.stub.ImportStream(
                traffic.import_pieces(f"{stream}-copy", traffic.export(server.stub, stream))
            )
            assert (copy.algorithm_version, copy.config) == (1, stored.config)

            report = traffic.report(server.stub, stream)
            assert report.mature == report.lifetime
            upgraded = upgrade(server.stub, stream)
            assert (upgraded.algorithm_version, upgraded.config) == (2, stored.config)
            assert upgrade(server.stub, stream) == upgraded
            assert traffic.report(server.stub, stream) == report
        server.kill()
        server.start()
        for stream in STREAMS:
            data = traffic.export(server.stub, stream)
            moved = server.stub.ImportStream(traffic.import_pieces(f"{stream}-moved", data))
            assert moved.algorithm_version == 2
            answers = question(server.stub, stream)
            for old in ("figures", "repeats", "outcomes"):
                assert answers[old] == ANSWERS[stream][old]
            # New events get the answers of algorithm 2, whichever way the stream came to it.
            upgrade(server.stub, f"{stream}-copy")
            assert question(server.stub, f"{stream}-copy") == answers
            assert question(server.stub, f"{stream}-moved") == answers


def test_an_export_from_a_later_release_is_refused(server):
    data = (FIXTURES / "exports/defaults.export").read_bytes()
    later = data.replace((1).to_bytes(4, "little"), (3).to_bytes(4, "little"), 1)
    error = refusal(server.stub.ImportStream, traffic.import_pieces("later", later))
    assert error.code().name == "FAILED_PRECONDITION"
    assert "has format 3" in error.details()
