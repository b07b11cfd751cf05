"""The scikit-learn classifier."""

import os
import pickle
import signal
import warnings

import calibrant
import numpy as np
import polars as pl
import pytest
from calibrant import _states
from calibrant.sklearn import Multicalibrator
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from tests.python.history import history
from tests.support.cli import cli

INPUTS = ["country", "tier", "amount", "score"]
NOT_A_COUNT = "A weight is a row's importance, and a stream learns row by row: it is not a count."


@pytest.fixture(scope="module")
def rows():
    """The score is far too low in one country."""
    frame = history(3000)
    rates = frame.score + 0.35 * (frame.country == "DE")
    return frame[INPUTS], np.where(np.random.default_rng(3).random(3000) < rates, "yes", "no")


@pytest.fixture(scope="module")
def model(rows):
    return Multicalibrator(score_column="score").fit(rows[0][:2000], rows[1][:2000])


@parametrize_with_checks(
    [Multicalibrator(), Multicalibrator(LogisticRegression(), cv=2)],
    expected_failed_checks=lambda _: {"check_sample_weight_equivalence_on_dense_data": NOT_A_COUNT},
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_it_warns_of_the_outcome_among_its_inputs_and_of_a_batch_of_one_class(rows):
    frame, labels = rows[0][:300], rows[1][:300]
    for copy in labels, (labels == "yes") * 1.0:
        with pytest.warns(calibrant.CalibrantWarning, match="'late' gives the outcome away"):
            Multicalibrator(score_column="score").fit(frame.assign(late=copy), labels)
    with warnings.catch_warnings():
        warnings.simplefilter("error", calibrant.CalibrantWarning)
        fitted = Multicalibrator(score_column="score").fit(frame, labels)
        fitted.partial_fit(frame[:3], ["no"] * 3)
    with pytest.warns(calibrant.CalibrantWarning, match="have one class"):
        fitted.partial_fit(frame[labels == "no"], labels[labels == "no"])


def test_it_mends_a_group_on_rows_that_it_has_not_seen(model, rows):
    X, y = rows[0][2000:], rows[1][2000:]
    assert (model.segments_, model.features_) == (["country"], ["tier", "amount"])
    assert (list(model.feature_names_in_), list(model.classes_)) == (INPUTS, ["no", "yes"])
    assert log_loss(y, model.predict_proba(X)) < log_loss(y, X.score) - 0.05


def test_a_row_has_one_answer_in_any_company(model, rows):
    X = rows[0][:60].assign(country=lambda f: f.country.mask(f.tier == 1, f.index.astype(str)))
    before = pickle.dumps(model)
    together = model.predict_proba(X)
    assert (model.predict_proba(X[::-1])[::-1] == together).all()
    assert (np.vstack([model.predict_proba(X[i : i + 1]) for i in range(60)]) == together).all()
    assert (model.predict_proba(pl.from_pandas(X)) == together).all()
    assert pickle.dumps(model) == before

    # Neither another server nor a second fit gives other answers.
    os.kill(_states._host().client.pid, signal.SIGKILL)
    assert (pickle.loads(before).predict_proba(X) == together).all()
    assert (clone(model).fit(rows[0][:2000], rows[1][:2000]).predict_proba(X) == together).all()


def test_partial_fits_add_up_and_spare_a_copy(rows, scratch):
    X, y = rows[0][:900], rows[1][:900]
    whole = Multicalibrator(score_column=-1, segments=["country", 1], shuffle=False)
    parts = clone(whole).partial_fit(X[:1], y[:1], classes=["no", "yes"])
    copy, early = pickle.loads(pickle.dumps(parts)), parts.predict_proba(X[:20])
    for start in range(1, 900, 100):
        parts.partial_fit(X[start : start + 100], y[start : start + 100]).predict(X[:1])
    assert (parts.predict_proba(X[:20]) == whole.fit(X, y).predict_proba(X[:20])).all()
    assert (copy.predict_proba(X[:20]) == early).all()
    assert len(_states._host().client.list_streams()) <= 4 and not any(scratch.iterdir())


def test_weights(rows):
    X, y = rows[0][:600], rows[1][:600]
    model = Multicalibrator(score_column="score", segments=["country"])

    def answers(*arguments):
        return model.fit(*arguments).predict_proba(X[:20])[:, 1]

    assert (answers(X, y, np.arange(600) < 400) == answers(X[:400], y[:400])).all()
    assert answers(X, y, np.where(y == "yes", 5, 1)).mean() > answers(X, y).mean() + 0.1


def test_around_an_estimator_in_parallel_cross_validation(rows):
    X, y = rows[0][:1500], rows[1][:1500]
    blind = make_pipeline(make_column_transformer(("passthrough", ["score"])), LogisticRegression())
    mended = make_pipeline("passthrough", Multicalibrator(blind, segments=["country"], cv=2))
    before, after = (
        cross_val_score(each, X, y, cv=2, scoring="neg_log_loss", n_jobs=jobs).mean()
        for each, jobs in [(blind, 1), (mended, 2)]
    )
    assert after > before + 0.03
    frozen = Multicalibrator(FrozenEstimator(blind.fit(X, y)), segments=["country"]).fit(X, y)
    assert frozen.estimator_.predict_proba(X).tolist() == blind.predict_proba(X).tolist()


def test_an_export_becomes_a_live_stream(model, rows, shared_server, unused_id, tmp_path):
    model.export(tmp_path / "model")
    cli("import", unused_id, tmp_path / "model", "--server", shared_server.address)
    row = rows[0].iloc[-1]
    with calibrant.Client(shared_server.address) as client:
        assert not any(event.has_inputs for event in client.events(unused_id))
        live = client.predict(
            unused_id, row.score, row[["country"]], features=row[["tier", "amount"]]
        )
        client.observe(unused_id, live.event_id, 1)
        assert next(client.events(unused_id, event_id=live.event_id)).has_inputs
    assert live.mean_probability == model.predict_proba(rows[0][-1:])[0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"segments": ["Country"]}, "X has no column 'Country'"),
        ({"score_column": "amount"}, "'amount', row 0.*probability"),
        ({"features": ["country"]}, "'country', row 0.*not a number"),
        ({"score_column": "score", "estimator": LogisticRegression()}, "not both"),
    ],
)
def test_mistakes(rows, options, message):
    with pytest.raises(ValueError, match=message):
        Multicalibrator(**options).fit(*rows)
