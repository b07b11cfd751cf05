"""The file that `demo --write` makes, and its replay."""

import io

import pandas as pd

from tests.support.cli import COLUMNS, cli, cli_json

TIMES = ("--time", "time", "--outcome-time", "outcome_time")


def written(*flags):
    text = cli("demo", "--write", "-", *flags)
    return pd.read_csv(io.StringIO(text), parse_dates=["time", "outcome_time"])


def test_it_holds_sixty_days_with_the_latest_events_still_open():
    rows = written("--events", 5000)
    now = pd.Timestamp.now("UTC")
    assert ",".join(rows) == "id,time,outcome_time,country,device,customer,score,outcome,amount"
    assert len(rows) == rows.id.nunique() == 5000
    assert rows.time.is_monotonic_increasing
    assert round((now - rows.time.min()) / pd.Timedelta(days=1)) == 60
    assert rows.outcome_time.max() <= now
    waits = rows.outcome_time - rows.time
    assert pd.Timedelta(0) < waits.min() < waits.max() < pd.Timedelta(days=7)
    assert 5 * waits[rows.outcome == 1].mean() < waits[rows.outcome == 0].mean()
    assert rows.outcome.isna().equals(rows.outcome_time.isna())
    assert now - rows.time[rows.outcome.isna()].min() < pd.Timedelta(days=7)


def test_the_seed_fixes_it():
    first, again, other = (
        written("--events", 500, "--seed", seed).drop(columns=["time", "outcome_time"])
        for seed in (2, 2, 3)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_flags_that_it_would_ignore_are_refused():
    assert "--write" in cli("demo", "--write", "-", "--forever", code=2)


def test_a_replay_gains_under_either_name_of_the_flag(tmp_path):
    file = tmp_path / "scores.csv"
    assert cli("demo", "--write", file, "--events", 20_000) == ""
    new, old = (
        cli_json("replay", file, *COLUMNS, *TIMES, "--seed", 1, flag, "country,device,customer")
        for flag in ("--attributes", "--segments")
    )
    assert new["mature"] == old["mature"]
    score, calibrated = new["mature"]["score"], new["mature"]["calibrated"]
    assert calibrated["multicalibration_error"] < score["multicalibration_error"] / 2
    assert calibrated["log_loss"] < 0.95 * score["log_loss"]
    assert "--segments" not in cli("replay", "--help")
