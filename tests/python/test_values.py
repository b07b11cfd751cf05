"""One value is read one way, from a single call, a dict, any kind of frame and replay."""

import datetime
import decimal
import zoneinfo

import calibrant
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from calibrant.v1 import events_pb2

from tests.python.history import ATTRIBUTES, FIGURES, history
from tests.python.test_times import TIMES, timed_history

pytestmark = pytest.mark.filterwarnings("error::calibrant.CalibrantWarning")

BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")
EVENING = datetime.datetime(2024, 2, 29, 21, 5)
# Each column has two values and a null.
TYPED = {
    "int": (pa.array([7, -(2**40), None]), ["7", "-1099511627776"]),
    "float": (pa.array([1.0, 1e-5, None]), ["1", "1e-05"]),
    "nan": (pa.array([-0.0, 0.25, np.nan]), ["0", "0.25"]),
    "float32": (pa.array([0.1, 3, None], pa.float32()), ["0.1", "3"]),
    "bool": (pa.array([True, False, None]), ["True", "False"]),
    "text": (pa.array([" 007", 'a,"b"\nNone', None]), ["007", 'a,"b"\nNone']),
    "category": (pa.array(["DE", "NA", None]).dictionary_encode(), ["DE", "NA"]),
    "date": (
        pa.array([EVENING.date(), datetime.date(1950, 1, 2), None]),
        ["2024-02-29", "1950-01-02"],
    ),
    "midnight": (
        pa.array([datetime.datetime(2024, 2, 29), EVENING, None], pa.timestamp("ns")),
        ["2024-02-29", "2024-02-29T21:05:00Z"],
    ),
    "zoned": (
        pa.array(
            [EVENING.replace(tzinfo=BERLIN), EVENING.replace(microsecond=500, tzinfo=BERLIN), None]
        ),
        ["2024-02-29T20:05:00Z", "2024-02-29T20:05:00.000500Z"],
    ),
}
TABLE = pa.table({name: column for name, (column, _) in TYPED.items()})
TEXTS = {name: [*texts, ""] for name, (_, texts) in TYPED.items()}
KINDS = {
    "arrow": lambda table: table,
    "batch": lambda table: table.combine_chunks().to_batches()[0],
    "polars": pl.from_arrow,
    "lazy": lambda table: pl.from_arrow(table).lazy(),
    "pandas": lambda table: table.to_pandas(),
    "nullable": lambda table: table.to_pandas().convert_dtypes(),
}


@pytest.fixture
def direct(shared_server):
    with calibrant.Client(shared_server.address) as client:
        yield client


@pytest.mark.parametrize("kind", KINDS)
def test_every_frame_sends_the_same_texts(relay, stream, kind):
    with calibrant.Client(relay.address) as client:
        client.batch_predict(stream, KINDS[kind](TABLE), attributes=list(TYPED), score=None)
    sent = events_pb2.BatchPredictRequest.FromString(relay.requests["BatchPredict"][0])
    assert {column.name: column.values for column in sent.events.attributes} == TEXTS


@pytest.mark.parametrize("kind", ["arrow", "polars", "pandas"])
def test_narrow_floats_keep_the_texts_that_pandas_has_always_sent(relay, stream, kind):
    table = pa.table({"event_id": np.array([0.1, 7], "f4"), "half": np.array([0.1, 2], "f2")})
    with calibrant.Client(relay.address) as client:
        client.batch_predict(stream, KINDS[kind](table), attributes=["half"], score=None)
    sent = events_pb2.BatchPredictRequest.FromString(relay.requests["BatchPredict"][0]).events
    assert sent.event_ids == ["0.10000000149011612", "7"]
    assert sent.attributes[0].values == ["0.1", "2"]


def test_single_values_have_those_texts():
    frame = TABLE.to_pandas()
    assert {n: list(map(calibrant.attribute_text, frame[n].array)) for n in frame} == TEXTS
    times = np.array(["2024-02-29", "2024-02-29T21:05", "NaT"], "datetime64[ns]")
    assert list(map(calibrant.attribute_text, times)) == TEXTS["midnight"]


@pytest.mark.parametrize("kind", ["arrow", "polars", "pandas"])
def test_replay_makes_groups_of_those_texts(kind):
    table = KINDS[kind](TABLE.append_column("y", pa.array([True, False, True])))
    with pytest.warns(calibrant.CalibrantWarning, match="with no score="):
        report = calibrant.replay(table, outcome="y", segments=list(TYPED), depth=1).report
    seen = {name: [] for name in TYPED}
    for group in report.groups:
        for value in group.values:
            seen[value.attribute].append(value.value)
    assert {n: sorted(v) for n, v in seen.items()} == {n: sorted(v) for n, v in TEXTS.items()}


@pytest.mark.parametrize(
    ("value", "text", "warning"),
    [
        (decimal.Decimal("1.50"), "1.50", "Decimal is sent as it prints"),
        (pa.scalar(1.0), "1.0", "pass a pyarrow.Table"),
        (float(np.float32(0.1)), "0.10000000149011612", "float32 made wider"),
        (2.0**53, "9007199254740992", "groups may merge"),
        (pa.scalar(None, pa.string()), "", "as the text 'None'"),
        (pa.scalar(np.nan), "", "as the text 'nan'"),
    ],
)
def test_a_doubtful_text_comes_with_a_warning_at_the_callers_line(value, text, warning):
    with pytest.warns(calibrant.CalibrantWarning, match=warning) as caught:
        assert calibrant.attribute_text(value) == text
    assert caught[0].filename == __file__


@pytest.mark.parametrize("kind", ["arrow", "polars"])
def test_other_frames_give_the_results_of_pandas(direct, new_stream, kind):
    frame = timed_history(200).assign(tier=lambda f: f.tier.where(f.amount > 10))
    table = KINDS[kind](pa.Table.from_pandas(frame, preserve_index=False))
    theirs, ours = (
        direct.backfill(
            new_stream(clock="caller", features=["amount"]),
            each,
            attributes=ATTRIBUTES,
            features=["amount"],
            weight="weight",
            **TIMES,
        )
        for each in (frame, table)
    )
    assert type(ours) is type(table)
    assert pa.table(ours).to_pydict() == theirs.to_dict("list")


@pytest.mark.parametrize(
    "ids",
    [
        pd.DataFrame({"event_id": [1, 2.0**53]}),
        pd.DataFrame({"event_id": [1, 2**24]}, dtype="float32"),
        pd.DataFrame({"event_id": [1, -(2**24)]}, dtype="Float32"),
        pd.DataFrame({"event_id": [1, 2**53 + 1, None]}),
        pl.DataFrame({"event_id": [1.0, 2**24]}, {"event_id": pl.Float32}),
        pa.table({"event_id": [1.0, 2.0**60]}),
        {"event_id": np.array([1, 2**53], float)},
    ],
)
def test_a_float_that_may_be_another_id_is_refused(direct, stream, ids):
    cause = r"'event_id', row 1: the id .* is a float, and from 2\*\*\d+ on"
    with pytest.raises(calibrant.InvalidArgumentError, match=cause):
        direct.batch_observe(stream, ids, outcome="event_id")
    with pytest.raises(calibrant.InvalidArgumentError, match=cause):
        direct.batch_predict(stream, ids, attributes=[], score=None)


def test_single_ids_too(direct, stream):
    assert direct.predict(stream, event_id=2.0**53 - 1).event_id == "9007199254740991"
    for call in (
        lambda: direct.predict(stream, event_id=2.0**53),
        lambda: direct.observe(stream, np.float32(2**24), 1),
        lambda: direct.discard(stream, [1e18]),
    ):
        with pytest.raises(calibrant.InvalidArgumentError, match="is a float"):
            call()


def test_words_are_read_as_replay_reads_them(direct, new_stream):
    written = {
        "score": ["12%", " 0,25", "12.3 %", "NA", "1e-1", ".5"],
        "outcome": ["yes", "True", " FALSE ", "n", "50%", "null"],
    }
    plain = {"score": [0.12, 0.25, 0.123, None, 0.1, 0.5], "outcome": [1, 1, 0, 0, 0.5, None]}
    one, other, single = (new_stream(attributes=[], seed=1) for _ in range(3))
    expected = direct.backfill(one, plain, attributes=[])["mean_probability"]
    assert direct.backfill(other, written, attributes=[])["mean_probability"] == expected
    with pytest.warns(calibrant.CalibrantWarning, match="had no"):
        replayed = calibrant.replay(pl.DataFrame(written), score="score", outcome="outcome")
    assert replayed.predictions["mean_probability"].to_list() == expected
    direct.observe(single, direct.predict(single, "12%").event_id, "yes")
    assert direct.predict(single, 0.25).mean_probability == expected[1]


@pytest.mark.parametrize("default", [None, 0])
@pytest.mark.parametrize("timed", [False, True])
def test_a_row_of_weight_zero_is_predicted_and_not_learned(direct, new_stream, timed, default):
    frame = timed_history(150).assign(outcome=lambda f: f.outcome.fillna(0))
    frame["outcome_time"] = frame.time + pd.Timedelta(days=1)
    weightless = frame.amount < 30
    frame["weight"] = frame.weight.mask(weightless, 0)
    stream = new_stream(default_outcome=default, clock="caller" if timed else "server")
    times = {"time": "time", "outcome_time": "outcome_time"} if timed else {}
    results = direct.backfill(stream, frame, attributes=ATTRIBUTES, weight="weight", **times)
    assert results[FIGURES].notna().all(axis=None)
    assert list(results.outcome_result) == list(np.where(weightless, "ZERO_WEIGHT", "OK"))
    report = direct.get_report(stream)
    assert (report.events.discarded, report.events.defaulted) == (weightless.sum(), 0)
    assert report.events.observed == (~weightless).sum()


@pytest.mark.parametrize(
    ("spoil", "attributes", "warning"),
    [
        (lambda f: f.assign(tier=None), ATTRIBUTES, "column 'tier' has no value in any row"),
        (lambda f: f.assign(Tier=1), ["country", "Tier"], "has no attribute 'Tier'"),
        (lambda f: f.sort_values("outcome"), ATTRIBUTES, "order of the rows gives their outcomes"),
    ],
)
def test_backfill_warns_of_a_doubtful_history(direct, stream, spoil, attributes, warning):
    with pytest.warns(calibrant.CalibrantWarning, match=warning):
        direct.backfill(stream, spoil(history(200)), attributes=attributes)


@pytest.mark.parametrize(
    ("settings", "place"),
    [
        ({"bands": [{"feature": "Amount", "edges": [1]}]}, r"bands\[0\].feature names 'Amount'"),
        ({"attributes": ["card_type", "cardType"]}, r"attributes\[1\] names 'cardType'"),
        (
            {"rules": [{"name": "r", "conditions": [{"name": "AMOUNT", "range": {"min": 1}}]}]},
            r"rules\[0\].conditions\[0\].name",
        ),
    ],
)
def test_names_that_look_alike_are_taken_with_a_warning(direct, unused_id, settings, place):
    with pytest.warns(calibrant.CalibrantWarning, match=place) as caught:
        direct.ensure_stream(unused_id, features=["amount"], **settings)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("settings", "place"),
    [
        ({"bands": [{"feature": "a", "edges": [1, None, 3]}]}, "edges"),
        ({"bands": [{"feature": "a", "edges": np.array([1, np.nan])}]}, "edges"),
        ({"attributes": ["a", None]}, "attributes"),
        ({"outcome_window": True}, "outcome_window"),
        ({"mode": "shade"}, "active.*shadow.*guarded"),
    ],
)
def test_a_setting_is_not_dropped(direct, unused_id, settings, place):
    with pytest.raises(calibrant.InvalidArgumentError, match=place):
        direct.create_stream(unused_id, **settings)


def test_settings_mean_what_they_say(direct, new_stream):
    for window in "1d12h", "129600s", np.timedelta64(36 * 3600 * 10**9, "ns"), pd.Timedelta("36h"):
        stream = direct.get_stream(new_stream(outcome_window=window))
        assert stream.config.outcome_window.seconds == 36 * 3600
    conditions = [{"name": "a", "equals": True}, {"name": "b", "one_of": {"values": [1.0, None]}}]
    stream = new_stream(rules=[{"name": "r", "conditions": conditions}])
    first, second = direct.get_stream(stream).config.rules[0].conditions
    assert (first.equals, second.one_of.values) == ("True", ["1", ""])
    with pytest.warns(calibrant.CalibrantWarning, match="expiry_grace is left as it was"):
        direct.update_stream(stream, fields=["outcome_window"], outcome_window=5, expiry_grace=5)
