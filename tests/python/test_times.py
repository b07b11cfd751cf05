"""Times in single calls, in batches and in history."""

import datetime
import time
import zoneinfo

import calibrant
import numpy as np
import pandas as pd
import pytest
from calibrant.v1 import events_pb2
from calibrant.v1.config_pb2 import StreamConfig
from google.protobuf.timestamp_pb2 import Timestamp

from tests.python.history import ATTRIBUTES, FIGURES, history
from tests.support.cli import COLUMNS, cli

TIMES = {"time": "time", "outcome_time": "outcome_time", "due_time": "due_time"}
MIDNIGHT = 1_457_913_600_000_000  # 2016-03-14 in UTC.
EVENING = MIDNIGHT + (21 * 60 + 5) * 60_000_000
NAIVE = pd.Series(pd.to_datetime(["2016-03-14 21:05", None]))


@pytest.fixture
def far_from_utc(monkeypatch):
    monkeypatch.setenv("TZ", "JST-9")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def timed_history(rows):
    """Out of order, with many equal times, and some outcomes untimed or before their events."""
    random = np.random.default_rng(2)
    frame = history(rows)
    days = random.integers(0, 40, rows)
    waits = np.where(frame.outcome, random.integers(-1, 2, rows), random.integers(2, 9, rows))
    for name, column in {"time": days, "outcome_time": days + waits, "due_time": days + 8}.items():
        frame[name] = pd.to_datetime(column, unit="D", origin="2020-01-01")
    return frame.assign(
        event_id=[f"e{row}" for row in range(rows)],
        outcome=frame.outcome.where(frame.amount > 5),
        outcome_time=frame.outcome_time.where(frame.amount < 90),
        due_time=frame.due_time.where(frame.weight > 1),
    )


def live_calls(client, stream, frame):
    """What a backfill with times promises to equal."""
    calls = []
    for place, row in enumerate(frame.sort_values("time", kind="stable").itertuples()):
        calls.append((row.time, place, False, row))
        if pd.notna(row.outcome) and pd.notna(row.outcome_time):
            calls.append((max(row.time, row.outcome_time), place, True, row))
    answers = {}
    for _, _, is_outcome, row in sorted(calls):
        if is_outcome:
            client.observe(stream, row.event_id, row.outcome, time=row.outcome_time)
        else:
            attributes = {name: getattr(row, name) for name in ATTRIBUTES}
            fields = {"event_id": row.event_id, "time": row.time, "due_time": row.due_time}
            answers[row.event_id] = client.predict(stream, row.score, attributes, **fields)
    return [[answers[id].probability, answers[id].mean_probability] for id in frame.event_id]


def report_of(client, stream):
    report = client.get_report(stream)
    report.ClearField("stream_id")
    return report


@pytest.mark.usefixtures("far_from_utc")
@pytest.mark.parametrize(
    ("column", "micros"),
    [
        *((NAIVE.dt.as_unit(unit), [EVENING, None]) for unit in ("s", "ms", "us", "ns")),
        (NAIVE + pd.Timedelta(1999, "ns"), [EVENING + 1, None]),
        (NAIVE.dt.tz_localize("UTC").dt.tz_convert("America/New_York"), [EVENING, None]),
        (NAIVE.astype("category"), [EVENING, None]),
        (NAIVE.dt.date, [MIDNIGHT, None]),
        (np.array(["2016-03-14", "NaT"], "datetime64[D]"), [MIDNIGHT, None]),
        (np.array(["2016-03-14T21:05"], "datetime64[m]"), [EVENING]),
        (np.array(["2016-03-14T21:05:00.000001999"], "datetime64[ns]"), [EVENING + 1]),
        ([datetime.datetime(2016, 3, 14, 21, 5), None], [EVENING, None]),
        ([datetime.datetime(2016, 3, 14, 22, 5, tzinfo=zoneinfo.ZoneInfo("CET"))], [EVENING]),
        (["2016-03-14", " 2016-03-14 21:05 ", ""], [MIDNIGHT, EVENING, None]),
        (["2016-03-14T21:05:00.25Z", "2016-03-15T02:35+0530"], [EVENING + 250_000, EVENING]),
        (["2016-03-14 16:05:00,000001999-05", "2016-03-14 21:05 UTC"], [EVENING + 1, EVENING]),
        ([Timestamp(seconds=EVENING // 10**6), pd.NA], [EVENING, None]),
        (["1970-01-01", np.nan], [0, None]),
    ],
)
def test_a_time_has_one_reading(relay, stream, column, micros):
    def read(sent):
        absent = sent.absent or [False] * len(micros)
        return [None if gap else t for t, gap in zip(sent.unix_micros, absent, strict=True)]

    with calibrant.Client(relay.address) as client:
        for table in pd.DataFrame({"t": column}), {"t": column}:
            client.batch_predict(stream, table, attributes=[], score=None, time="t", due_time="t")
            sent = events_pb2.BatchPredictRequest.FromString(relay.requests["BatchPredict"][-1])
            assert read(sent.events.times) == read(sent.events.due_times) == micros
        for value in column:
            client.predict(stream, time=value)
    singles = map(events_pb2.PredictRequest.FromString, relay.requests["Predict"])
    assert [r.time.ToMicroseconds() if r.HasField("time") else None for r in singles] == micros


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (1_457_989_500, "any unit"),
        (np.float64(1_457_989_500.5), "any unit"),
        ("1457010112345", "not a time such as"),
        ("3/4/2016", "not a time such as"),
        ("2016-02-30", "day is out of range|day 30 must be in range"),
        (datetime.timedelta(days=1), "expected a datetime"),
        (np.timedelta64(1, "D"), "expected a datetime"),
        ("1969-12-31T23:59:59", "before 1970"),
        ("2999-01-01", "in the future"),
        (np.datetime64(1_457_989_500_000_000_000, "s"), "in the future"),
    ],
)
def test_a_doubtful_time_is_refused(shared_server, stream, value, message):
    with calibrant.Client(shared_server.address) as client:
        with pytest.raises(calibrant.InvalidArgumentError, match=f"time: .*({message})"):
            client.predict(stream, time=value)
        for table in {"t": [value]}, pd.DataFrame({"t": np.array([value])}):
            with pytest.raises(calibrant.InvalidArgumentError, match=f"'t', row 0: .*({message})"):
                client.batch_predict(stream, table, attributes=[], score=None, time="t")
        assert client.get_report(stream).events.predicted == 0


@pytest.mark.parametrize("settings", [{}, {"learn_when": "due"}, {"default_outcome": 0}])
def test_history_equals_a_live_callers_calls(connect, shared_server, new_stream, settings):
    client = connect(shared_server.address, max_batch_rows=7)
    frame = timed_history(200)
    settings = {"clock": "caller", "outcome_window": datetime.timedelta(days=10)} | settings
    one, other = new_stream(**settings), new_stream(**settings)
    results = client.backfill(one, frame, attributes=ATTRIBUTES, **TIMES)
    assert results[FIGURES].to_numpy().tolist() == live_calls(client, other, frame)
    assert report_of(client, one) == report_of(client, other)
    assert client.get_report(one).mature_outcome_count > 100
    assert results.index.equals(frame.index) and set(results.result) == {"OK"}
    expected = np.select(
        [frame.outcome.isna(), frame.outcome_time.isna()], ["NO_OUTCOME", "NO_TIME"], "OK"
    )
    assert list(results.outcome_result) == list(expected)


def test_history_equals_the_command_line(shared_server, new_stream, tmp_path):
    frame = timed_history(400)
    frame = frame.assign(outcome_time=frame.outcome_time.where(frame.outcome.notna()))
    frame.to_csv(tmp_path / "in.csv", index=False)
    flags = [f"--{name.replace('_', '-')}={name}" for name in TIMES]
    flags += ["--segments", ",".join(ATTRIBUTES), "--seed=7", "--outcome-window=10d"]
    cli("replay", tmp_path / "in.csv", *COLUMNS, *flags, "--output", tmp_path / "out.csv")
    expected = pd.read_csv(tmp_path / "out.csv")[FIGURES]
    with calibrant.Client(shared_server.address) as client:
        stream = new_stream(clock="caller", outcome_window=datetime.timedelta(days=10))
        results = client.backfill(stream, frame, attributes=ATTRIBUTES, **TIMES)
    assert results[FIGURES].to_numpy().tolist() == expected.to_numpy().tolist()


@pytest.mark.parametrize(
    ("clock", "options", "message"),
    [
        ("server", TIMES, "clock='caller'"),
        ("caller", {"time": "time"}, "go together"),
        ("caller", {"outcome_time": "outcome_time"}, "go together"),
        ("caller", TIMES | {"delay": 5}, "without times"),
        ("caller", TIMES | {"time": "due_time"}, r"'due_time', row \d+.*needs a time"),
    ],
)
def test_history_that_cannot_be_timed_is_refused_whole(client, new_stream, clock, options, message):
    stream = new_stream(clock=clock)
    with pytest.raises(calibrant.InvalidArgumentError, match=message):
        client.backfill(stream, timed_history(50), attributes=ATTRIBUTES, **options)
    assert client.get_report(stream).events.predicted == 0


def test_an_empty_history(client, new_stream):
    stream = new_stream(clock="caller")
    assert client.backfill(stream, timed_history(0), attributes=ATTRIBUTES, **TIMES).shape == (0, 5)


def test_an_error_in_a_history_says_which_rows_were_applied(connect, shared_server, new_stream):
    client = connect(shared_server.address, max_batch_rows=10)
    stream, frame = new_stream(clock="caller"), timed_history(100)
    frame["country"] = frame.country.where(frame.time < "2020-01-25", "x" * 300)
    with pytest.raises(calibrant.LimitError, match="rows by time were applied") as caught:
        client.backfill(stream, frame, attributes=ATTRIBUTES, **TIMES)
    partial, counts = caught.value.partial, client.get_report(stream).events
    applied = partial.result == "OK"
    assert partial.index.equals(frame.index) and set(partial.result) == {"OK", "NOT_SENT"}
    assert applied.sum() == caught.value.rows_applied == counts.predicted
    assert (partial.outcome_result == "OK").sum() == counts.observed
    assert frame.time[applied].max() <= frame.time[~applied].min()


def test_outcomes_and_discards_move_the_callers_clock(client, new_stream):
    stream = new_stream(clock="caller", learn_when="due")

    def clock():
        return client.get_report(stream).waits.clock_time.ToJsonString()[:10]

    with pytest.raises(calibrant.InvalidArgumentError, match="time"):
        client.predict(stream, 0.5)
    for event in "ab":
        client.predict(stream, 0.5, event_id=event, time="2020-01-01", due_time="2020-01-05")
    outcomes = {"event_id": ["z", "a"], "outcome": [None, 1], "known": [None, "2020-01-02"]}
    assert client.batch_observe(stream, outcomes, time="known")["result"] == ["NO_OUTCOME", "OK"]
    assert clock() == "2020-01-02"
    assert client.discard(stream, ["b"], time="2020-01-03") == ["OK"]
    assert clock() == "2020-01-03" and client.get_report(stream).events.held == 1
    assert client.discard(stream, [], time="2020-01-06") == []
    report = client.get_report(stream, order="mature_sigmas")
    assert (report.events.held, report.mature_outcome_count) == (0, 1)


def test_the_clock_and_the_rule_of_learning_have_short_names(client, unused_id):
    config = client.ensure_stream(unused_id, clock="caller", learn_when="on-arrival").config
    assert config.clock == StreamConfig.CLOCK_CALLER
    assert config.learn_when == StreamConfig.LEARN_WHEN_ON_ARRIVAL
    client.update_stream(unused_id, clock=StreamConfig.CLOCK_SERVER, learn_when="LEARN_WHEN_AUTO")
    client.ensure_stream(unused_id, clock="server", learn_when="auto")
    with pytest.raises(calibrant.StreamExistsError, match="differs in learn_when"):
        client.ensure_stream(unused_id, learn_when="due")
    with pytest.raises(calibrant.InvalidArgumentError, match=r"\['server', 'caller'\], not 'mine'"):
        client.update_stream(unused_id, clock="mine")


def test_a_new_stream_has_the_defaults_and_needs_no_upgrade(client, stream):
    created = client.ensure_stream(stream, clock="server", learn_when="auto")
    assert client.upgrade_stream(stream) == created
    with pytest.raises(calibrant.StreamNotFoundError):
        client.upgrade_stream("no-such-stream")
