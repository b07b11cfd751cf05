"""Features by name alone, and trees: the flags, and what the report says of them."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest

from tests.support.canned import canned
from tests.support.cli import COLUMNS, cli, cli_json, csv_text, start_cli, table
from tests.support.relay import Relay

EXPORTS = Path(__file__).resolve().parents[1] / "fixtures/format1/exports"


@pytest.fixture
def at(server):
    return "--server", server.address


def note_of(*args, stdin=b""):
    """What a command that succeeds writes to standard error."""
    with start_cli(*args) as process:
        errors = process.communicate(stdin)[1].decode()
    assert process.returncode == 0, errors
    return errors


def row_of(text, label):
    (value,) = re.findall(f"^{label}  +(.*)$", text, re.MULTILINE)
    return value


def test_features_are_declared_added_and_shown(at):
    config = cli_json("create", "s", "--features", "amount, age,amount", *at)["config"]
    assert config["features"] == [{"name": name, "min": 0, "max": 0} for name in ("amount", "age")]
    assert config["bands"] == []
    cli("update", "s", "--features", "age,height", *at)
    shown = cli("get", "s", *at)
    assert (row_of(shown, "Features"), row_of(shown, "Trees")) == ("amount, age, height", "on")

    event = ("--score", 0.2, "-f", "amount=-1e300", "-f", "age=", "-f", "height=NA")
    assert 0 < cli_json("predict", "s", *event, *at)["mean_probability"] < 1
    assert "given twice" in cli("predict", "s", "-f", "age=", "-f", "age=1", *at, code=3)
    assert '"old" is not a number' in cli("predict", "s", "-f", "age=old", *at, code=3)


def test_trees_are_switched(at):
    cli("create", "s", *at)
    assert "--trees on" in note_of("update", "s", "--features", "amount", *at)
    assert row_of(cli("get", "s", *at), "Trees") == "off"
    assert cli_json("update", "s", "--trees", "on", *at)["config"]["trees"] is True
    assert "no trees yet" in cli("report", "s", *at)
    assert cli_json("update", "s", "--trees", "off", *at)["config"]["trees"] is False
    assert "trees" not in cli("report", "s", *at)
    flags = ("--features", "amount", "--trees", "off", "--set", "tree_sample_size=5000")
    config = cli_json("create", "t", *flags, *at)["config"]
    assert (config["trees"], config["tree_sample_size"]) == (False, 5000)
    assert "--trees" in cli("update", "s", "--trees", "perhaps", *at, code=2)


@pytest.mark.parametrize(
    "declared",
    [
        '{"bands": [{"feature": "amount", "edges": [10]}]}',
        '{"features": [{"name": "amount", "min": 0, "max": 9}]}',
    ],
)
def test_a_feature_that_a_stream_has_is_left_as_it_is(at, declared, tmp_path):
    (tmp_path / "config.json").write_text(declared)
    before = cli_json("create", "s", "--config", tmp_path / "config.json", *at)["config"]
    replay = ("replay", "-", *COLUMNS, "--stream", "s", *at)
    rows = csv_text(table(20)).encode()
    assert cli_json(*replay, "--features", "amount", stdin=rows)["outcome_count"] == 20
    assert cli_json("update", "s", "--features", "amount", *at)["config"] == before
    assert "differs in `features`" in cli(*replay, "--features", "weight", stdin=rows, code=5)


def test_a_stream_of_the_first_algorithm_is_told_to_upgrade(at):
    cli("import", "old", EXPORTS / "defaults.export", *at)
    changes = ("--features", "height"), ("--trees", "on")
    for change in changes:
        assert "`calibrant upgrade old`" in cli("update", "old", *change, *at, code=1)
    cli("upgrade", "old", *at)
    for change in changes:
        cli("update", "old", *change, *at)


def test_an_older_server_is_named_as_the_cause():
    with canned() as at:
        flags = (*COLUMNS, "--features", "amount", *at)
        error = cli("replay", "-", *flags, stdin=csv_text(table(5)).encode(), code=3)
    assert "the server is too old to take a feature by name alone" in error


def test_a_replay_waits_beyond_the_timeout_and_is_still_retried(server):
    with Relay(server.connect()) as relay:
        relay.delays["Backfill"] = 1.1
        relay.lose_answer("Backfill")
        flags = (*COLUMNS, "--features", "amount", "--server", relay.address, "--timeout", "1s")
        report = cli_json("replay", "-", *flags, stdin=csv_text(table(5)).encode())
    assert report["outcome_count"] == 5


def test_a_column_of_words_is_refused_and_an_empty_one_is_pointed_out():
    flags = ("replay", "-", *COLUMNS, "--features", "a,b")
    error = cli(*flags, stdin=b"a,b,score,outcome\n1,,0.5,1\nhigh,,0.5,0\n", code=3)
    assert 'line 3, column "a": "high" is not a finite number' in error
    assert "--attributes" in error
    note = note_of(*flags, stdin=b"a,b,score,outcome\n1,,0.5,1\n?,NA,0.5,0\n")
    assert note.count("has no number") == 1
    assert 'column "b" has no number in any row' in note


def test_trees_find_the_demos_amount_and_a_replay_repeats():
    rows = cli("demo", "--write", "-", "--events", 4000).encode()
    flags = ("replay", "-", *COLUMNS, "--features", "amount")
    report, again, without = (
        cli_json(*flags, *more, stdin=rows) for more in ((), (), ("--trees", "off"))
    )
    assert report["lifetime"] == again["lifetime"]
    assert report["trees"]["tree_count"] > 0
    assert report["trees"]["inputs"][0]["name"] == "amount"
    assert "trees" not in without
    losses = [each["lifetime"]["calibrated"]["log_loss"] for each in (report, without)]
    assert losses[0] < losses[1]


@pytest.mark.parametrize(
    ("trees", "words"),
    [
        ({"sample_size": 12}, "first fitted on 500 mature outcomes, and the stream has 12."),
        ({"sample_size": 500, "fitting": True}, "The first trees are being fitted."),
        ({"fits": 2}, "found nothing that the score lacks."),
        (
            {"fits": 1, "tree_count": 1, "inputs": [{"name": "age", "share": 1}]},
            "1 tree has earned under 1% of the forecast.\nIt goes most by age (100%).",
        ),
        (
            {
                "fits": 3,
                "tree_count": 40,
                "share": 0.874,
                "inputs": [
                    {"name": "a", "share": 0.5},
                    {"share": 0.3},
                    {"name": "b", "share": 0.2},
                ],
            },
            "40 trees have earned 87% of the forecast.\n"
            "They go most by a (50%), the score (30%) and b (20%).",
        ),
    ],
)
def test_the_report_tells_of_the_trees(trees, words):
    with canned(trees=trees) as at:
        assert words in cli("report", "s", *at)


def test_scores_outside_the_grid_are_warned_of(tmp_path):
    warning = "7 events had a score nearer to 0 or 1 than the grid reaches"
    with canned(scores_outside_grid=7) as at:
        assert warning in cli("report", "s", "--html", tmp_path / "page.html", *at)
        assert warning in note_of("report", "s", "--json", *at)
    assert warning in (tmp_path / "page.html").read_text()


def test_signs_of_comparison_stay_text_and_keep_the_columns_in_line():
    names = ["amount ≥ 212 & country=BR", "3 ≤ amount < 212", "country=DE"]
    figures = {"weight": 9, "sigmas": 7, "significant": True}
    groups = [{"name": name, "lifetime": {"calibrated": figures}} for name in names]
    with canned(outcome_count=9, lifetime={"calibrated": {"max_sigmas": 7}}, groups=groups) as at:
        lines = cli("report", "s", *at).splitlines()[-4:]
        assert all(name in cli("report", "s", "--json", *at) for name in names)
    assert all(name in line for name, line in zip(names, lines[1:], strict=True))
    assert len(set(map(len, lines))) == 1

    rows = csv_text([["band", "score", "outcome"], *([name, "0.5", "1"] for name in names)])
    flags = (*COLUMNS, "--attributes", "band", "--output", "-")
    output = cli("replay", "-", *flags, stdin=rows.encode())
    assert list(pd.read_csv(io.StringIO(output)).band) == names
