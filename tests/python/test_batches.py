"""Frames and dicts of columns, in and out."""

import datetime
import enum
import subprocess
import uuid

import calibrant
import numpy as np
import pandas as pd
import pytest
from calibrant.v1 import events_pb2

from tests.python.history import ATTRIBUTES, FIGURES, history
from tests.support import binary, clean_environment

BANDS = [{"feature": "amount", "edges": [30, 60]}]


def or_none(value):
    return None if pd.isna(value) else value


def single_calls(client, stream, frame, delay):
    """What backfill promises to equal."""
    rows, predictions = frame.to_dict("records"), []
    for step in range(len(rows) + delay):
        if step < len(rows):
            row = rows[step]
            attributes = {name: row[name] for name in ATTRIBUTES}
            features = {"amount": row["amount"]}
            predictions.append(
                client.predict(stream, or_none(row["score"]), attributes, features=features)
            )
        if step >= delay and not pd.isna((row := rows[step - delay])["outcome"]):
            event_id = predictions[step - delay].event_id
            client.observe(stream, event_id, row["outcome"], weight=or_none(row["weight"]))
    return [[each.probability, each.mean_probability] for each in predictions]


@pytest.mark.parametrize("delay", [0, 1, 25, 500])
def test_backfill_equals_single_calls(connect, shared_server, new_stream, delay):
    client = connect(shared_server.address, max_batch_rows=17)
    frame = history(120, gaps=True)
    before = frame.copy()
    one, other = new_stream(bands=BANDS), new_stream(bands=BANDS)
    results = client.backfill(
        one, frame, attributes=ATTRIBUTES, features=["amount"], weight="weight", delay=delay
    )
    assert results[FIGURES].to_numpy().tolist() == single_calls(client, other, frame, delay)
    assert client.get_report(one).lifetime == client.get_report(other).lifetime
    assert results.index.equals(frame.index) and frame.equals(before)
    assert set(results.result) == {"OK"}
    assert list(results.outcome_result) == list(np.where(frame.outcome.isna(), "NO_OUTCOME", "OK"))


@pytest.mark.parametrize(("delay", "default"), [(0, None), (40, None), (40, 0)])
def test_backfill_equals_the_command_line(shared_server, new_stream, tmp_path, delay, default):
    frame = history(300)
    frame = frame.assign(
        country=(" " + frame.country).where(frame.amount > 20).astype("category"),
        tier=frame.tier.astype("Int64").where(frame.amount < 80),
        mobile=frame.weight > 1,
        size=frame.weight.round(1) + 0.05,
        outcome=frame.outcome.astype("Int64").where(frame.weight < 1.8),
    )
    attributes = ["country", "tier", "mobile", "size"]
    frame.to_csv(tmp_path / "in.csv", index=False)
    theirs = new_stream(attributes=attributes, default_outcome=default)
    command = [
        binary("calibrant"),
        "replay",
        tmp_path / "in.csv",
        "--server",
        shared_server.address,
    ]
    command += ["--stream", theirs, "--segments", ",".join(attributes), "--delay", str(delay)]
    command += ["--score", "score", "--outcome", "outcome", "--output", tmp_path / "out.csv"]
    subprocess.run(command, check=True, env=clean_environment())
    expected = pd.read_csv(tmp_path / "out.csv")[FIGURES]

    with calibrant.Client(shared_server.address) as client:
        for table in frame, pd.read_csv(tmp_path / "in.csv"):
            ours = new_stream(attributes=attributes, default_outcome=default)
            results = client.backfill(ours, table, attributes=attributes, delay=delay)
            assert results[FIGURES].to_numpy().tolist() == expected.to_numpy().tolist()
            assert client.get_report(ours).groups == client.get_report(theirs).groups


class Tier(str, enum.Enum):
    GOLD = "gold"


@pytest.mark.parametrize(
    ("column", "texts"),
    [
        (pd.Series([7, -1, 2**62 + 1]), ["7", "-1", "4611686018427387905"]),
        (pd.Series([7, None, 0.25, -0.0]), ["7", "", "0.25", "0"]),
        (pd.Series([0.1, 3], dtype="float32"), ["0.1", "3"]),
        (pd.Series([0.1, None], dtype="Float32"), ["0.1", ""]),
        (pd.Series([2**62 + 1, None], dtype="Int64"), ["4611686018427387905", ""]),
        (pd.Series([True, False]), ["True", "False"]),
        (pd.Series([True, None], dtype="boolean"), ["True", ""]),
        (pd.Series(["a", None, " 007\xa0"], dtype="string"), ["a", "", "007"]),
        (pd.Series(["a b ", None, " "], dtype=object), ["a b", "", ""]),
        (pd.Series([None, None]), ["", ""]),
        (pd.Series([np.nan, np.nan]), ["", ""]),
        (pd.Series([3, None, 1], dtype="category"), ["3", "", "1"]),
        (pd.Series(pd.cut([1, 7, 99], [0, 5, 10])), ["(0, 5]", "(5, 10]", ""]),
        (pd.Series([1, True, 1.0, "1.0", pd.NaT, pd.NA]), ["1", "True", "1", "1.0", "", ""]),
        (pd.Series([Tier.GOLD, uuid.UUID(int=0)]), ["gold", str(uuid.UUID(int=0))]),
        (pd.Series([datetime.date(2024, 2, 29)]), ["2024-02-29"]),
    ],
)
def test_a_value_has_one_text(relay, stream, column, texts):
    with calibrant.Client(relay.address) as client:
        for table in pd.DataFrame({"tier": column}), {"tier": list(column.array)}:
            client.batch_predict(stream, table, attributes=["tier"], score=None)
            sent = events_pb2.BatchPredictRequest.FromString(relay.requests["BatchPredict"][-1])
            assert sent.events.attributes[0].values == texts
        for value in column.array:
            client.predict(stream, attributes={"tier": value})
    singles = map(events_pb2.PredictRequest.FromString, relay.requests["Predict"])
    assert [request.attributes["tier"] for request in singles] == texts


def test_each_row_has_its_result(client, stream):
    client.predict(stream, 0.5, event_id="1")
    client.predict(stream, 0.9, event_id="2")
    frame = pd.DataFrame({"event_id": [1, 2, None, 4], "score": 0.5}, index=list("aabb"))
    results = client.batch_predict(stream, frame, attributes=[])
    assert list(results.result) == ["REPEAT", "EVENT_CONFLICT", "OK", "OK"]
    assert list(results.probability.isna()) == [False, True, False, False]
    assert results.index.equals(frame.index) and not results.fallback.any()

    outcomes = pd.DataFrame(
        {"late": pd.array([None, True, False, None, True, None], dtype="boolean")},
        index=pd.Index(["1", results.event_id.iloc[2], "9", "2", "4", "4"], name="id"),
    )
    observed = client.batch_observe(stream, outcomes, event_id="id", outcome="late")
    absent = "NO_OUTCOME"
    assert list(observed.result) == [absent, "OK", "EVENT_NOT_FOUND", absent, "OK", absent]


def test_a_dict_gives_a_dict(client, new_stream):
    frame = history(30, gaps=True)
    columns = {name: list(map(or_none, frame[name])) for name in frame}
    from_dict = client.backfill(new_stream(), columns, attributes=ATTRIBUTES)
    from_frame = client.backfill(new_stream(), frame, attributes=ATTRIBUTES)
    assert list(from_dict) == list(from_frame)
    assert from_dict["mean_probability"] == list(from_frame.mean_probability)


def test_an_empty_frame(client, stream):
    frame = history(0).assign(event_id=[])
    assert client.backfill(stream, frame, attributes=ATTRIBUTES, delay=5).shape == (0, 5)
    assert client.batch_predict(stream, frame, attributes=ATTRIBUTES).probability.dtype == float
    assert client.batch_observe(stream, frame).shape == (0, 2)


def last_is(name, value):
    return lambda frame: frame.assign(**{name: [*frame[name][:-1], value]})


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (last_is("score", 85), {}, r"'score', row 49 \(index 10\d\d\): .*probability.*not 85"),
        (last_is("outcome", "maybe"), {}, "'outcome', row 49.*'maybe' is not an outcome"),
        (last_is("outcome", -1), {}, "'outcome', row 49"),
        (last_is("weight", -1), {"weight": "weight"}, "'weight', row 49"),
        (last_is("amount", np.inf), {"features": ["amount"]}, "'amount', row 49.*finite"),
        (last_is("country", ["DE"]), {}, "'country', row 49.*not list"),
        (lambda f: f.assign(tier=pd.Timedelta(0)), {}, "'tier', row 0.*format it as text"),
        (lambda f: f.assign(score=pd.Timestamp(0)), {}, "'score', row 0.*not a number"),
        (lambda f: f.rename(columns={"tier": "Tiers"}), {}, "did you mean 'Tiers'"),
        (lambda f: f.rename(columns={"amount": "tier"}), {}, "more than one column"),
        (lambda f: f.drop(columns="score"), {}, "score=None"),
        (lambda f: f.to_dict("records"), {}, "DataFrame or a dict of columns, not list"),
        (lambda f: f.to_dict(), {}, "column 'country' must be a list"),
        (lambda f: {"score": [0.1], "outcome": []}, {}, "differ in length"),
        (lambda f: f, {"attributes": "country"}, r"write \['country'\]"),
        (lambda f: f, {"score": history(50).score}, "a column's name, not Series"),
        (lambda f: f, {"delay": -1}, "delay"),
    ],
)
def test_a_malformed_table_is_refused_whole(shared_server, stream, spoil, options, message):
    with calibrant.Client(shared_server.address, max_batch_rows=10) as client:
        with pytest.raises(calibrant.InvalidArgumentError, match=message):
            client.backfill(stream, spoil(history(50)), **{"attributes": ATTRIBUTES} | options)
        assert client.get_report(stream).events.predicted == 0


def test_an_error_in_a_later_piece_keeps_the_earlier_results(connect, shared_server, stream):
    client = connect(shared_server.address, max_batch_rows=20)
    frame = last_is("country", "x" * 300)(history(50))
    with pytest.raises(calibrant.LimitError, match="first 40 rows were applied") as caught:
        client.backfill(stream, frame, attributes=ATTRIBUTES, delay=5)
    partial = caught.value.partial
    assert caught.value.rows_applied == client.get_report(stream).events.predicted == 40
    assert partial.index.equals(frame.index[:40])
    assert list(partial.outcome_result) == ["OK"] * 35 + ["NOT_SENT"] * 5
    finished = client.batch_observe(stream, partial.join(frame.outcome))
    assert list(finished.result) == ["REPEAT"] * 35 + ["OK"] * 5


def test_pieces_keep_to_the_size_in_bytes(connect, relay, stream):
    frame = history(400)
    frame["country"] = ["é" * 120 if 100 < row < 200 else "DE" for row in range(400)]
    client = connect(relay.address, max_batch_bytes=4000)
    assert set(client.batch_predict(stream, frame, attributes=ATTRIBUTES).result) == {"OK"}
    sizes = [len(request) for request in relay.requests["BatchPredict"]]
    assert max(sizes) <= 4000 and len(sizes) < 2 * sum(sizes) / 4000


@pytest.mark.parametrize("limit", [("--max-batch-rows", 300), ("--max-message-bytes", 65536)])
def test_pieces_shrink_to_the_servers_limits(start_server, limit):
    frame = history(4000)
    with calibrant.Client(start_server("--in-memory", *limit).address) as client:
        client.create_stream("s", attributes=ATTRIBUTES)
        ids = client.backfill("s", frame, attributes=ATTRIBUTES, delay=1000).event_id
        assert client.get_report("s").outcome_count == 4000
        assert len(client.discard("s", ids)) == 4000
