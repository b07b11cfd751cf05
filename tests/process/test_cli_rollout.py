"""Modes, `explain`, `events` and corrections, through the command line and a real server."""

import csv
import functools
import gzip
import io
import json

import pytest

from tests.support.cli import COLUMNS, SEGMENTS, cli, cli_json, table, write_table


@pytest.fixture
def run(server):
    return functools.partial(cli, env={"CALIBRANT_SERVER": server.address})


def test_a_guard_takes_over_from_shadow_and_says_so(server, run, tmp_path):
    history = write_table(tmp_path / "history.csv", table(3000))
    run("replay", history, *COLUMNS, *SEGMENTS, "--stream", "s", "--mode", "shadow")
    event = ("s", "--score", "0.1234567890123", "-a", "country=Österreich", "--json")
    shadow, preview = json.loads(run("predict", *event)), json.loads(run("explain", *event))
    assert (shadow["probability"], shadow["calibrated"]) == (0.1234567890123, False)
    assert preview["influences"][0]["group"] == "country=Österreich"
    assert "would move the score from 0.1235 to 0." in run("explain", *event[:-1])
    assert server.metric("calibrant_calibrating", stream="s") == 0
    assert server.metric("calibrant_shadowed_events_total", stream="s") == 3001

    again = ("replay", history, *COLUMNS, "--stream", "s", "--mode", "guarded")
    assert "exists in another mode" in run(*again, code=5)
    run("update", "s", "--mode", "guarded")
    guarded = json.loads(run("predict", *event))
    assert guarded["calibrated"]
    assert guarded["mean_probability"] == preview["calibrated_mean_probability"] > 0.3
    assert server.metric("calibrant_mode", stream="s", mode="guarded") == 1
    assert server.metric("calibrant_guard_findings_total", stream="s", finding="gain") == 1
    assert 'stream "s" has proved more accurate than its score' in server.log()
    assert 'stream "s" is now in MODE_GUARDED' in server.log()


@pytest.mark.parametrize("name", ["log.csv", "log.jsonl.gz"])
def test_replay_reads_the_log_back_and_gives_its_answers_again(run, tmp_path, name):
    history, log, again = tmp_path / "history.csv", tmp_path / name, tmp_path / "again.csv"
    cli("demo", "--write", history, "--events", 2500)
    flags = (*COLUMNS, *SEGMENTS, "--time", "time", "--outcome-time", "outcome_time")
    flags += ("--bands", "amount=10,100", "--trees", "off", "--outcome-window", "90d", "--seed", 1)
    run("replay", history, *flags, "--stream", "s")
    run("events", "s", "--output", log)
    if name.endswith(".gz"):
        logged = [json.loads(line) for line in gzip.decompress(log.read_bytes()).splitlines()]
    else:
        logged = list(csv.DictReader(log.open()))
    assert len(logged) == 2500

    cli("replay", log, *flags, "--weight", "weight", "--output", again)
    header, *rows = csv.reader(again.open())
    last = max(i for i, column in enumerate(header) if "mean_probability" in column)
    assert [float(row[last]) for row in rows] == [float(e["mean_probability"]) for e in logged]


def test_the_log_shows_a_correction_and_keeps_text_as_text(server, run):
    run("create", "s", "--attributes", "state,shop")
    run("predict", "s", "--id", "=1+1", "--score", "0.5", "-a", "state=TX", "-a", 'shop=a "b"\nc')
    run("observe", "s", "=1+1", "0")
    assert "correction" in run("observe", "s", "=1+1", "1", code=5)
    assert run("observe", "s", "=1+1", "1", "--correct") == "Corrected.\n"

    (row,) = csv.DictReader(io.StringIO(run("events", "s", "--id", "=1+1")))
    expected = {"state": "TX", "shop": 'a "b"\nc', "calibrant_state": "learned"}
    assert row.items() >= (expected | {"event_id": "'=1+1", "outcome": "1"}).items()
    line = cli_json("events", "s", "--server", server.address)
    assert line.items() >= (expected | {"event_id": "=1+1", "corrected": True}).items()
    assert run("events", "s", "--since", "2100-01-01", "--json") == ""
    assert "unknown" in run("events", "s", "--id", "other", code=4)
