"""Flipped bytes and newer formats, as an operator meets them."""

import pytest
from calibrant.v1 import stream_pb2

from tests.support import assert_refused, refusal, run_server, traffic, wait_until


def contents(directory):
    return {file.name: file.read_bytes() for file in directory.iterdir()}


def flip(file, offset):
    data = bytearray(file.read_bytes())
    data[offset] ^= 0x20
    file.write_bytes(data)


def assert_start_refused(server, *words):
    before = contents(server.data_dir)
    result = run_server("--data-dir", server.data_dir)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    for word in words:
        assert word in line
    assert contents(server.data_dir) == before


@pytest.fixture
def killed(server):
    """A server whose last 20 events are only in its write-ahead log."""
    traffic.create(server.stub, "s")
    for event in traffic.ids("e", 20):
        server.stub.Predict(traffic.predict("s", event))
    server.kill()
    return server


def test_a_flipped_byte_in_mid_log_is_refused_until_it_is_put_right(killed):
    (log,) = killed.data_dir.glob("*.log")
    # The second is the high byte of the first record's length.
    for offset in (log.stat().st_size // 2, 5):
        flip(log, offset)
        assert_start_refused(killed, "damaged", str(log))
        flip(log, offset)
    assert traffic.report(killed.start().stub, "s").events.awaited == 20


def test_a_torn_tail_loses_only_the_call_that_was_being_written(killed):
    (log,) = killed.data_dir.glob("*.log")
    log.write_bytes(log.read_bytes()[:-10])
    assert traffic.report(killed.start().stub, "s").events.awaited == 19


def zero(file, first, end=None):
    data = bytearray(file.read_bytes())
    data[first:end] = bytes(len(data[first:end]))
    file.write_bytes(data)


@pytest.mark.parametrize("lost", [None, 4_096], ids=["tail", "page"])
def test_power_loss_may_zero_predictions_but_not_an_outcome(server, lost):
    traffic.create(server.stub, "s")
    server.stub.Backfill(traffic.backfill("s", traffic.ids("e", 100)))
    (log,) = server.data_dir.glob("*.log")
    page = log.stat().st_size // 4_096 * 4_096
    server.stub.BatchPredict(traffic.batch_predict("s", traffic.ids("later", 200)))
    server.kill()

    whole = log.read_bytes()
    zero(log, page - 4_096, lost and page)
    assert_start_refused(server, "damaged", str(log))
    log.write_bytes(whole)
    zero(log, page + 4_096, lost and page + 4_096 + lost)
    events = traffic.report(server.start().stub, "s").events
    assert (events.predicted, events.observed) == (100, 100)
    assert "unfinished, and they are dropped" in server.log()


def test_a_newer_format_is_refused(killed):
    (killed.data_dir / "FORMAT").write_text("calibrant data format 3\n")
    assert_start_refused(killed, "FORMAT", "format 3", "newer release")


def test_a_damaged_table_stops_only_its_stream_which_a_backup_restores(start_server):
    server = start_server("--checkpoint-bytes", 50_000)
    # The marked event is in the middle, many blocks from the other stream's events.
    events = [*traffic.ids("a", 600), "marked-event", *traffic.ids("z", 600)]
    for stream in ("hurt", "sound", "spare"):
        traffic.create(server.stub, stream)
    server.stub.BatchPredict(traffic.batch_predict("hurt", events))
    for stream in ("sound", "spare"):
        server.stub.BatchPredict(traffic.batch_predict(stream, traffic.ids("a", 1_200)))
    backup = traffic.export(server.stub, "hurt")
    wait_until(lambda: server.metric("calibrant_checkpoints_total") == 3, "checkpoints")
    server.restart().stop()  # A start turns the log into tables.
    for table in server.data_dir.glob("*.sst"):
        if b"nameevents" in (data := table.read_bytes()):  # The name of its column family.
            flip(table, data.index(b"marked-event"))

    stub = server.start().stub
    error = refusal(stub.Observe, traffic.observe("hurt", "marked-event"))
    assert_refused(error, "DATA_LOSS", "DATA_DAMAGED", '"hurt"', ".sst")
    assert ".sst" in stub.GetStream(stream_pb2.GetStreamRequest(stream_id="hurt")).fault
    assert server.metric("calibrant_damaged_streams") == 1
    assert traffic.health(server.channel) == "SERVING"
    assert not stub.Observe(traffic.observe("sound", "a-1")).repeat

    assert server.metric("calibrant_store_compaction_paused") == 0

    # Its deletions must be merged with the bad table. One that overlaps no other is moved unread.
    traffic.delete(stub, "spare")
    traffic.delete(stub, "hurt")
    stub.ImportStream(traffic.import_pieces("hurt", backup))
    assert not server.restart().stub.Observe(traffic.observe("hurt", "marked-event")).repeat
    # Each start makes a table, and a few of those a compaction.
    for number in range(4):
        server.stub.BatchPredict(traffic.batch_predict("sound", traffic.ids(number, 1_200)))
        wait_until(lambda: server.metric("calibrant_checkpoints_total") > 0, "a checkpoint")
        server.restart()
    wait_until(lambda: server.metric("calibrant_store_compaction_paused") == 1, "the metric")
