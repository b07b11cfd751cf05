"""Inputs that could give a false verdict, or be misread in silence."""

import csv
import gzip
import json
import math
import random

import pytest

from tests.support.cli import COLUMNS, SEGMENTS, cli, cli_json, start_cli, table, write_table

SORTED = [["day", "score", "outcome"]]
SORTED += [[f"2016-03-{1 + n // 2000:02}", "0.1", str(n // 2000)] for n in range(4000)]


def kinds(report):
    return [warning["kind"] for warning in report["warnings"]]


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def errors_of(*args):
    with start_cli(*args) as process:
        errors = process.communicate()[1].decode()
    assert process.returncode == 0, errors
    return errors


def test_a_sorted_file_gets_no_verdict_in_any_form(tmp_path, server):
    flags = ("replay", write_table(tmp_path / "<b>.csv", SORTED), *COLUMNS)
    text = cli(*flags, "--html", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    for shown in (text, page):
        assert "No verdict" in shown
        assert "--time" in shown
        assert "--shuffle" in shown
        assert "log loss" not in shown.lower()
    assert "<b>" not in page
    for more in ((), ("--time", "day"), ("--time", "day", "--shuffle")):
        report = cli_json(*flags, *more)
        assert report["verdict_withheld"]
        assert report["warnings"][0]["kind"] == "sorted"
        assert "gain" not in report["lifetime"]
    assert "has learned the leak" in cli(*flags, "--server", server.address)
    trusted = cli(*flags, "--ignore-leaks")
    assert "Log loss" in trusted
    assert "gives the outcomes away" in trusted


def test_shuffling_gives_the_true_gain_and_keeps_the_order_of_the_output(tmp_path):
    file = write_table(tmp_path / "in.csv", SORTED)
    report = cli_json("replay", file, *COLUMNS, "--shuffle", "--output", tmp_path / "out.csv")
    assert not report["verdict_withheld"]
    assert report["lifetime"]["calibrated"]["log_loss"] == pytest.approx(math.log(2), abs=0.03)
    assert [row["outcome"] for row in rows_of(tmp_path / "out.csv")] == [r[2] for r in SORTED[1:]]


@pytest.mark.parametrize("times", [(), ("--time", "day")])
def test_counts_give_the_verdict_of_the_rows_they_stand_for(tmp_path, times):
    header = ["day", "shop", "score", "outcome", "n"]
    rates = [0.05 + n % 6 / 10 for n in range(30)]
    counted = [["2016-03-01", str(n % 6), "0.2", f"{r:.2f}", "400"] for n, r in enumerate(rates)]
    single = [
        [*row[:3], str(int(n < round(400 * float(row[3])))), "1"]
        for row in counted
        for n in range(400)
    ]
    random.Random(1).shuffle(single)
    flags = (*COLUMNS, "--attributes", "shop", *times)
    expected = cli_json("replay", write_table(tmp_path / "all.csv", [header, *single]), *flags)

    file = write_table(tmp_path / "in.csv", [header, *counted, [*counted[0][:4], "0"]])
    report = cli_json("replay", file, *flags, "--count", "n", "--output", tmp_path / "out.csv")
    assert (report["outcome_count"], report["events"]["discarded"]) == (12_000, 1)
    assert kinds(report) == ["not_learned", "assumed_waits"]
    for source, tolerance in (("score", 1e-9), ("calibrated", 0.01)):
        loss = expected["lifetime"][source]["log_loss"]
        assert report["lifetime"][source]["log_loss"] == pytest.approx(loss, rel=tolerance)
    means = [float(row["mean_probability"]) for row in rows_of(tmp_path / "out.csv")]
    assert means[:30] == pytest.approx(rates, abs=0.04)
    assert len(means) == 31
    assert '--count "n"' in cli("replay", file, *flags, "--weight", "n")


def test_a_count_is_whole_and_has_a_limit():
    flags = ("replay", "-", "--outcome", "y", "--count", "n")
    for count in ("2.5", "-1", "", "1e9"):
        assert "is not a count" in cli(*flags, stdin=f"y,n\n1,{count}\n".encode(), code=3)
    error = cli(*flags, stdin=b"y,n\n1,5\n0.5,100000000\n", code=8)
    assert "line 3: the rows so far stand for over 100,000,000 events" in error
    report = cli_json(*flags, stdin=b"y,n\n0.25,10\n")
    assert report["groups"][0]["lifetime"]["calibrated"]["mean_outcome"] == pytest.approx(0.25)


@pytest.mark.parametrize("times", [(), ("--time", "t"), ("--time", "t", "--due-time", "due")])
@pytest.mark.parametrize("default", [(), ("--default-outcome", "no")])
def test_rows_of_weight_0_are_predicted_and_counted_but_not_learned(tmp_path, times, default):
    cells = [["t", "due", "w", "score", "outcome"]]
    for n in range(1, 29):
        cells.append([f"2016-03-{n:02}", f"2016-03-{n + 1:02}", str(n % 2), "0.5", str(n % 2)])
    file = write_table(tmp_path / "in.csv", cells)
    flags = (*COLUMNS, *times, *default, "--weight", "w", "--output", tmp_path / "out.csv")
    report = cli_json("replay", file, *flags)
    assert report["outcome_count"] == report["events"]["discarded"] == 14
    assert report["warnings"][0]["message"].startswith("14 rows had a weight of 0")
    assert all(row["probability"] for row in rows_of(tmp_path / "out.csv"))


def test_json_lines_give_the_results_of_the_same_table(tmp_path):
    header, *cells = table(300)
    lines = ""
    for country, device, *numbers in sorted(cells, key=lambda row: row[1] != ""):
        event = {"country": country} | dict(zip(header[2:], map(float, numbers), strict=True))
        lines += json.dumps(event | ({"device": device} if device else {})) + "\n"
    (tmp_path / "in.ndjson.gz").write_bytes(gzip.compress(lines.encode()))
    file = write_table(tmp_path / "in.csv", [header, *sorted(cells, key=lambda r: r[1] != "")])
    flags = (*COLUMNS, *SEGMENTS, "--features", "amount", "--weight", "weight")
    expected = cli_json("replay", file, *flags)["lifetime"]
    assert cli_json("replay", tmp_path / "in.ndjson.gz", *flags)["lifetime"] == expected
    assert cli_json("replay", "-", *flags, stdin=lines.encode())["lifetime"] == expected


def test_events_that_await_their_outcomes_are_read():
    event = {"time": "2016-03-14T21:05:00.123456Z", "due_time": None, "score": 0.2}
    rows = [
        event | {"id": 2**53, "outcome": 1, "weight": 1, "known": "2016-03-14T22:00:00Z"},
        event | {"id": 2**53 + 1, "outcome": None, "weight": None, "known": None},
    ]
    flags = ("--id", "id", "--time", "time", "--due-time", "due_time", "--outcome-time", "known")
    lines = "\n".join(map(json.dumps, rows)).encode()
    report = cli_json("replay", "-", *COLUMNS, *flags, "--weight", "weight", stdin=lines)
    assert (report["events"]["predicted"], report["outcome_count"]) == (2, 1)


def test_other_formats_are_told_the_way_that_works():
    for start, advice in (
        (b"PAR1\x15\x04", 'calibrant.replay("file.parquet"'),
        (b"ARROW1\0\0", "an Arrow or Feather file"),
        (b"PK\3\4", "Excel"),
    ):
        assert advice in cli("replay", "-", *COLUMNS, stdin=start, code=3)


def test_spellings_that_no_client_sends_are_named_and_can_be_mended(server):
    env = {"CALIBRANT_SERVER": server.address}
    text = b"id,tier,gap,y\n1.0,1.0,,1\n2.0,2.0,nan,0\n"
    flags = ("replay", "-", "--outcome", "y", "--id", "id", "--attributes", "tier,gap", "--stream")
    report = cli_json(*flags, "raw", stdin=text, env=env)
    found = {(warning["kind"], *warning["columns"]) for warning in report["warnings"]}
    assert found >= {("spelling", "tier"), ("empty_column", "gap"), ("float_ids", "id")}
    cli("predict", "raw", "-a", "tier=1", env=env)
    summary = cli("report", "raw", env=env)
    assert '"1.0" and "1"' in summary
    assert "--respell" in summary

    assert "spelling" not in kinds(cli_json(*flags, "mended", "--respell", stdin=text, env=env))
    cli("predict", "mended", "-a", "tier=1", env=env)
    assert "look alike" not in cli("report", "mended", env=env)


def test_predict_reads_what_was_meant_or_says_what_it_read(server):
    on = ("s", "--server", server.address)
    cli("create", *on, "--attributes", "country,device", "--features", "x,y")
    plain = ("--score", 0.12, "-a", "country=DE", "-a", "device=ios", "-f", "x=1234.5", "-f", "y=1")
    loose = ("--score", "12%", "-a", "country=DE,device=ios", "-f", "x=1,234.5,y=true")
    # Another event under the same id would be a conflict.
    assert cli("predict", *on, "--id", 1, *plain) == cli("predict", *on, "--id", 1, *loose)
    assert errors_of("predict", *on, *loose, "-a", "z=1").count("\n") == 1
    assert errors_of("predict", *on, "-a", "country=Korea, South") == ""
    for joined in "country=a,b=c", "country=DE;tier=1", "country=DE device=ios":
        assert errors_of("predict", *on, "-a", joined).count("taken as one value") == 1
    assert 'Did you mean "country"?' in errors_of("predict", *on, "-a", "Country=DE")
    assert 'JSON lines is "1"' in errors_of("predict", *on, "-a", "device=1.0")
    assert "is not a number" in cli("predict", *on, "-f", "x=1,234", code=3)


def test_a_configuration_is_shown_whole_and_its_slips_are_named(tmp_path, server):
    on = ("s", "--server", server.address)
    (tmp_path / "config.json").write_text(
        """{"features": [{"name": "amount", "min": 0, "max": 500}], "attributes": ["tier"],
        "bands": [{"feature": "Amount", "edges": [10, null, 100.5]}], "discovery": {"depth": 4},
        "rules": [{"name": "top", "conditions": [{"name": "tier", "equals": "1.0"}]}],
        "outcome_window": "60s", "outcomeWindow": "90s"}"""
    )
    notes = errors_of("create", *on, "--config", tmp_path / "config.json")
    assert "bands[0].edges[1] is null" in notes
    assert "outcomeWindow is given twice" in notes
    assert 'bands[0] names "Amount", and features[0] names "amount"' in notes
    assert 'rules[0].conditions[0] matches only "1.0"' in notes
    assert 'the stream names "tier"' in errors_of("update", *on, "--attributes", "Tier")
    shown = cli("get", *on)
    for part in ("amount: 0 to 500", "Amount: 10, 100.5", '"equals":"1.0"', '"depth":4', "tapered"):
        assert part in shown


@pytest.mark.parametrize("more", [(), ("--shuffle",), ("--time", "day")])
def test_progress_is_printed_for_programs(tmp_path, more):
    file = write_table(tmp_path / "in.csv", SORTED)
    lines = errors_of("replay", file, *COLUMNS, "--progress", *more).splitlines()
    assert lines[0].split()[::2] == ["progress", "4000"]
    assert lines[-1] == "progress 4000 4000"
