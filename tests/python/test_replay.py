"""calibrant.replay against the command line, for each kind of data."""

import datetime
import html
import json
import pickle

import calibrant
import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tests.python.history import ATTRIBUTES, FIGURES, history
from tests.python.test_times import TIMES, timed_history
from tests.support.cli import COLUMNS, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::calibrant.CalibrantWarning")

NAMED = {"score": "score", "outcome": "outcome", "segments": ATTRIBUTES}
TIMED = NAMED | TIMES | {"features": ["amount"], "weight": "weight", "outcome_window": "30d"}


def written(frame, path, write, **options):
    getattr(frame, write)(path, **options)
    return path


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


@pytest.fixture(scope="module")
def frame():
    return timed_history(700)


@pytest.fixture(scope="module")
def expected(frame, tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    report = cli_json(
        *("replay", written(frame, folder / "in.csv", "to_csv", index=False), *COLUMNS),
        *("--attributes", "country,tier", "--features", "amount", "--weight", "weight"),
        *("--time", "time", "--outcome-time", "outcome_time", "--due-time", "due_time"),
        *("--outcome-window", "30d", "--output", folder / "out.csv"),
    )
    return report, pd.read_csv(folder / "out.csv")


def json_lines(frame, path):
    rows = arrow(frame).to_pylist()
    path.write_text("".join(json.dumps(row, default=str) + "\n" for row in rows))
    return path


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (lambda f, _: f, pd.DataFrame),
        (
            lambda f, _: f.assign(time=f.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
            pd.DataFrame,
        ),
        (lambda f, _: f.astype(object), pd.DataFrame),
        (lambda f, _: pl.from_pandas(f).with_columns(pl.col("time").dt.date()), pl.DataFrame),
        (lambda f, _: arrow(f), pa.Table),
        (lambda f, _: arrow(f).to_pydict(), dict),
        (lambda f, at: written(f, at / "a.csv.gz", "to_csv", index=False, sep=";"), pd.DataFrame),
        (lambda f, at: str(written(f, at / "no-suffix", "to_parquet")), pd.DataFrame),
        (lambda f, at: json_lines(f, at / "a.jsonl"), pd.DataFrame),
    ],
    ids=["pandas", "zoned", "objects", "polars", "arrow", "dict", "csv", "parquet", "jsonl"],
)
def test_the_numbers_are_the_command_lines(frame, expected, tmp_path, scratch, make, kind):
    result = calibrant.replay(make(frame, tmp_path), **TIMED)
    report, output = expected
    assert [result.json[part] for part in ("lifetime", "groups")] == [
        report["lifetime"],
        report["groups"],
    ]
    assert (
        result.report.lifetime.calibrated.log_loss == report["lifetime"]["calibrated"]["log_loss"]
    )
    assert type(result.predictions) is kind
    for name in "event_id", *FIGURES:
        assert np.array(result.predictions[name]).tolist() == output[name].tolist()
    assert not any(scratch.iterdir())


def test_the_predictions_keep_the_callers_rows():
    frame = history(50, gaps=True).rename(columns={"score": "probability"})
    frame.iloc[3] = None
    before = frame.copy()
    result = calibrant.replay(frame, **NAMED | {"score": "probability"}, shuffle=True)
    predictions = pickle.loads(pickle.dumps(result)).predictions
    assert frame.equals(before) and predictions[FIGURES].notna().all(axis=None)
    own = predictions.drop(columns=FIGURES).rename(columns={"input_probability": "probability"})
    assert own.equals(frame)
    assert predictions.mean_probability.corr(frame.probability) > 0.8


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (
            lambda f: f.assign(country="two\nlines", score=[0.5] * 19 + [85]),
            {},
            r'^column "score", row 19 \(index 10\d\d\): "85" is not a score',
        ),
        (lambda f: f.assign(amount="lots"), {"features": "amount"}, "row 0.*belongs in segments="),
        (lambda f: f, {"segments": ["Tiers"]}, "no column is named 'Tiers': did you mean 'tier'"),
        (lambda f: f, {"outcome_time": "amount"}, "^outcome_time= requires time=$"),
        (lambda f: f, {"features": ["outcome"]}, "is the outcome, which a prediction cannot know"),
        (lambda f: f, {"score": pd.Series([1])}, "score is the name of a column, not Series"),
        (lambda f: f, {"segmnts": ["country"]}, "segmnts"),
        (lambda f: f.assign(id=2.0**53), {"event_id": "id"}, "'id', row 0.*is a float"),
        (lambda f: f.assign(at="03/04/2016"), {"time": "at"}, "date_order="),
        (lambda f: f[:0], {}, "no rows"),
        (lambda f: [f], {}, "not list"),
    ],
)
def test_errors_speak_of_python(scratch, spoil, options, message):
    with pytest.raises(calibrant.InvalidArgumentError, match=message) as caught:
        calibrant.replay(spoil(history(20)), **NAMED | options)
    assert "--" not in str(caught.value) and str(scratch) not in str(caught.value)
    assert not any(scratch.iterdir())


def test_files_that_cannot_be_read(tmp_path):
    with pytest.raises(FileNotFoundError):
        calibrant.replay(tmp_path / "missing.csv", **NAMED)
    (tmp_path / "cut.parquet").write_bytes(history(20).to_parquet()[:200])
    with pytest.raises(calibrant.InvalidArgumentError, match=r"cut\.parquet as Parquet"):
        calibrant.replay(tmp_path / "cut.parquet", **NAMED)


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda f: f.sort_values("outcome"), "shuffle=True"),
        (lambda f: f.assign(day=f.amount // 2).sort_values(["day", "outcome"]), "shuffle=True"),
        (lambda f: f.assign(tier=f.outcome * 7), '"tier"'),
        (lambda f: pd.concat([f, f]), "repeated"),
    ],
)
def test_a_leak_gets_a_warning_and_no_verdict(spoil, advice):
    with pytest.warns(calibrant.CalibrantWarning, match=advice):
        result = calibrant.replay(spoil(history(2000)), **NAMED)
    assert result.withheld and result.verdict.startswith("No verdict")
    assert "Log loss" not in str(result)


def test_a_leak_can_be_overruled():
    assert not calibrant.replay(
        history(500).sort_values("outcome"), **NAMED, ignore_leaks=True
    ).withheld


@pytest.mark.filterwarnings("error::calibrant.CalibrantWarning")
def test_a_fair_table_gets_a_verdict_and_no_warning(monkeypatch):
    monkeypatch.setenv("CALIBRANT_SERVER", "127.0.0.1:1")
    steps = []
    result = calibrant.replay(
        history(2000).sort_values("outcome"),
        **NAMED,
        shuffle=True,
        progress=lambda *step: steps.append(step),
    )
    assert not result.withheld and "Log loss" in str(result) and "--" not in str(result)
    assert "log loss" in result.verdict.lower()
    assert steps[-1] == (2000, 2000)


def test_counts_and_weights_of_zero():
    frame = history(60).assign(n=[0, 1000] * 30, outcome=0.25)
    assert calibrant.replay(frame, **NAMED, count="n").report.outcome_count == 30_000
    result = calibrant.replay(frame, **NAMED, weight="n")
    assert result.report.outcome_count == 30 and result.predictions.probability.notna().all()


def test_settings_reach_the_stream(frame):
    config = {"attributes": ["tier"], "bands": [{"feature": "amount", "edges": [50]}]}
    result = calibrant.replay(
        frame,
        **NAMED | TIMES | {"segments": "country"},
        config=config,
        outcome_window=datetime.timedelta(days=2),
    )
    names = {group.name for group in result.report.groups}
    assert {"tier=1", "country=DE"} <= names and any("amount" in name for name in names)
    assert 'give outcome_window="9d"' in result.summary


def test_long_work_shows_progress_and_can_be_stopped(scratch, capsys, monkeypatch):
    monkeypatch.setattr("calibrant._replay.progress._QUIET_SECONDS", 0)
    calibrant.replay(history(20), **NAMED)
    assert "\rReplaying: 100%" in capsys.readouterr().err

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        calibrant.replay(history(50_000), **NAMED, progress=interrupt)
    assert not any(scratch.iterdir())


def test_the_callers_text_stays_text(tmp_path):
    names = ['"></iframe><script>alert(1)</script>', r"$\nosuch$", "=1+1", "--time"]
    frame = history(400).assign(country=names * 100)
    result = calibrant.replay(written(frame, tmp_path / "a.csv", "to_csv"), **NAMED)
    assert list(result.predictions.country) == list(frame.country)

    start, page, end = result._repr_html_().rsplit('"', 2)
    assert start.startswith('<iframe sandbox="allow-scripts" ') and end == "></iframe>"
    assert "<" not in page and html.unescape(page) == result.html

    matplotlib.use("agg")
    figure = result.plot()
    figure.savefig(tmp_path / "plots.png")
    curve = result.report.lifetime.score.reliability
    drawn = figure.axes[0].collections[0].get_offsets().tolist()
    assert drawn == [[point.probability, point.mean_outcome] for point in curve]
    assert len(figure.axes[1].get_yticklabels()) == 10


def test_a_column_that_is_not_read_shows_the_copies_in_a_table():
    draw = np.random.default_rng(1)
    frame = pd.DataFrame({"case": range(3000), "score": 0.3, "outcome": draw.random(3000) < 0.3})
    assert not calibrant.replay(frame, score="score", outcome="outcome").withheld
    drawn = frame.sample(frac=1, replace=True, random_state=1)
    with pytest.warns(calibrant.CalibrantWarning, match="Rows are repeated"):
        assert calibrant.replay(drawn, score="score", outcome="outcome").withheld
