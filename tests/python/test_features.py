"""Features by name alone, trees, and frames of numbers."""

from decimal import Decimal

import calibrant
import numpy as np
import pandas as pd
import pytest
from calibrant.v1.config_pb2 import FeatureRange


def payments(rows):
    """The score is far too low for large amounts."""
    draw = np.random.RandomState(1)
    amount = np.exp(draw.normal(4, 2, rows))
    outcome = draw.random_sample(rows) < np.where(amount > 200, 0.9, 0.2)
    age = draw.randint(18, 90, rows)
    return pd.DataFrame({"amount": amount, "age": age, "score": 0.2, "outcome": outcome})


def test_a_feature_is_a_name_a_dict_or_a_message(client, unused_id):
    features = ["amount", {"name": "age", "min": 18, "max": 90}, FeatureRange(name="rank", max=1)]
    config = client.create_stream(unused_id, features=features).config
    declared = [(feature.name, feature.min, feature.max) for feature in config.features]
    assert declared == [("amount", 0, 0), ("age", 18, 90), ("rank", 0, 1)]
    assert config.trees
    config = client.update_stream(unused_id, features=[*config.features, "height"]).config
    assert config.features[-1].name == "height"
    client.ensure_stream(unused_id, {"features": pd.Index(["age", "height"])})
    with pytest.raises(calibrant.InvalidArgumentError, match=r"write \['amount'\]"):
        client.ensure_stream(unused_id, features="amount")


def test_a_feature_with_bands_answers_to_its_name(client, new_stream):
    stream = new_stream(bands=[{"feature": "amount", "edges": [10]}])
    assert not client.ensure_stream(stream, features=["amount"]).config.features
    for other in ("age", {"name": "amount", "max": 5}):
        with pytest.raises(calibrant.StreamExistsError, match="differs in features"):
            client.ensure_stream(stream, features=[other])


def test_trees_are_switched(client, new_stream):
    stream = new_stream(features=["amount"], trees=False)
    assert not client.get_report(stream).HasField("trees")
    with pytest.raises(calibrant.StreamExistsError, match="differs in trees"):
        client.ensure_stream(stream, trees=True)
    assert client.update_stream(stream, trees=True).config.trees
    assert client.get_report(stream).HasField("trees")
    assert not client.update_stream(stream, trees=False).config.trees


def test_a_frame_of_numbers_teaches_the_trees(client, new_stream):
    features = ["amount", "age"]
    stream = new_stream(attributes=[], features=features)
    client.backfill(stream, payments(2000), features=features)
    today = pd.DataFrame({"amount": [20, 5000], "age": [30, None], "score": 0.2})
    small, large = client.batch_predict(stream, today, features=features).mean_probability
    assert small < 0.3
    assert large > 0.7
    trees = client.get_report(stream).trees
    assert trees.tree_count > 0
    assert trees.inputs[0].name == "amount"


def test_a_backfill_waits_beyond_the_timeout_and_is_still_retried(connect, relay, new_stream):
    client, stream = connect(relay.address, timeout=1), new_stream(features=["amount"])
    relay.delays["Backfill"] = 1.1
    relay.lose_answer("Backfill")
    assert set(client.backfill(stream, payments(5), features=["amount"]).result) == {"REPEAT"}


def test_groups_give_their_intervals(client, new_stream):
    stream = new_stream(attributes=[], features=["amount"], trees=False)
    # Outcomes that come only at the end teach nothing in time, so the miss stays.
    client.backfill(stream, payments(3000), features=["amount"], delay=3000)
    (interval,) = client.find_worst_groups(stream, depth=1).groups[0].intervals
    assert interval.feature == "amount"
    assert interval.min > 50
    assert any(group.intervals for group in client.get_report(stream).groups)


@pytest.mark.parametrize(
    "column",
    [
        pd.array([1, None, 0], dtype="Int8"),
        pd.array([1, None, 0], dtype="Float32"),
        pd.array([True, None, False], dtype="boolean"),
        pd.Categorical([1, None, 0]),
        [Decimal(1), None, Decimal(0)],
        ["1", "", "0.0"],
    ],
    ids=["integers", "floats", "booleans", "categories", "decimals", "text"],
)
def test_each_kind_of_column_gives_the_same_numbers(client, new_stream, column):
    stream = new_stream(features=["amount"])
    frame = pd.DataFrame({"event_id": ["a", "b", "c"], "amount": [1, np.nan, 0], "score": 0.2})
    client.batch_predict(stream, frame, features=["amount"])
    again = client.batch_predict(stream, frame.assign(amount=column), features=["amount"])
    assert list(again.result) == ["REPEAT"] * 3


def test_a_batch_must_name_its_columns(client, stream):
    with pytest.raises(calibrant.InvalidArgumentError, match=r"attributes=\[...\] or features="):
        client.batch_predict(stream, payments(2))
