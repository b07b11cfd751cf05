"""Calibrant as a scikit-learn classifier.

model = Multicalibrator(score_column="score", segments=["country"]).fit(frame, outcomes)
model.predict_proba(later)[:, 1]
model.export("payments.export")  # For `calibrant import`.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.model_selection import check_cv, cross_val_predict
from sklearn.utils import check_consistent_length, check_random_state, column_or_1d, get_tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, has_fit_parameter, validate_data

from calibrant import _cautions, _matrices, _states
from calibrant._channel import FilePath
from calibrant._columns import Events
from calibrant._config import Config, make_config
from calibrant._errors import InvalidArgumentError
from calibrant._matrices import Roles

__all__ = ["Multicalibrator"]


class Multicalibrator(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Corrects a binary classifier's probabilities for every group.

    Fitting teaches a stream on a private server, and the fitted state is that stream's export.
    Predicting changes nothing, and no row affects another.

    Columns are given by name or by position. If neither `segments` nor `features` is given, every
    column of numbers but the score is a feature, and every other column a segment.

    Args:
        estimator: a classifier whose probabilities are the scores. It is given the whole of X.
            The stream learns from its predictions on held-out folds, and it is then fitted on all
            rows. Wrap one that is fitted already in sklearn.frozen.FrozenEstimator.
        score_column: the column of X that holds the scores, if there is no `estimator`.
        segments: the columns whose values make groups.
        features: the columns of numbers, in which NaN is a missing value.
        config: further settings of the stream, as a dict or a StreamConfig.
        cv: the folds for `estimator`, as cross_val_predict takes them.
        shuffle: whether each fit takes its rows in a random order. A stream follows its latest
            rows, so turn this off only for rows in the order of time.
        random_state: fixes that order and the stream's draws.

    Attributes:
        classes_: the two labels. A score is the probability of the second.
        estimator_: the fitted estimator, or None.
        segments_: the names of the stream's attributes, which are x0, x1 and so on for an array.
        features_: the names of its features.
    """

    classes_: Any
    _state: _states.State

    def __init__(
        self,
        estimator: Any = None,
        *,
        score_column: str | int | None = None,
        segments: Iterable[str | int] | None = None,
        features: Iterable[str | int] | None = None,
        config: Config | None = None,
        cv: Any = 5,
        shuffle: bool = True,
        random_state: Any = 0,
    ) -> None:
        self.estimator = estimator
        self.score_column = score_column
        self.segments = segments
        self.features = features
        self.config = config
        self.cv = cv
        self.shuffle = shuffle
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "Multicalibrator":
        """Learns from these rows alone. A weight is a row's importance, and 0 leaves it out."""
        if self.__sklearn_is_fitted__():
            del self._state
        return self._learn(X, y, None, sample_weight)

    def partial_fit(
        self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None
    ) -> "Multicalibrator":
        """Learns from these rows too. Only the first call fits `estimator`.

        The first call needs `classes` unless `y` has both labels, or only 0 or 1.
        """
        return self._learn(X, y, classes, sample_weight)

    def predict_proba(self, X: Any) -> Any:
        """The probabilities of both classes: the second is the stream's `mean_probability`."""
        check_is_fitted(self)
        events = self._events(X, self._table(X, reset=False), self._roles, self.estimator_)
        with _states.reading(self._state) as client:
            second = np.array(_matrices.previews(client, self._state.id, events))
        return np.column_stack([1 - second, second])

    def predict(self, X: Any) -> Any:
        """The likelier class."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def export(self, path: FilePath) -> None:
        """Writes the file from which `calibrant import` or import_stream() makes a live stream."""
        check_is_fitted(self)
        Path(path).write_bytes(self._state.data)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_state")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        # It corrects a score, and learns nothing from features until it has some hundreds of rows.
        tags.classifier_tags.poor_score = self.estimator is None
        own = None if self.estimator is None else get_tags(self.estimator).input_tags
        tags.input_tags.allow_nan = own is None or own.allow_nan
        tags.input_tags.string = own is None or own.string
        return tags

    def _table(self, X: Any, *, reset: bool) -> _matrices.Matrix:
        table = _matrices.Matrix(X)
        validate_data(self, table.checked, reset=reset, skip_check_array=True)
        return table

    @staticmethod
    def _events(X: Any, table: _matrices.Matrix, roles: Roles, estimator: Any) -> Events:
        events = table.events(roles)
        if estimator is not None:
            events.scores = estimator.predict_proba(X)[:, 1].tolist()
        return events

    def _learn(self, X: Any, y: Any, classes: Any, sample_weight: Any) -> "Multicalibrator":
        is_first = not self.__sklearn_is_fitted__()
        if y is None:
            raise ValueError("Multicalibrator requires y to be passed, but the target y is None")
        table = self._table(X, reset=is_first)
        y = column_or_1d(y, warn=True)
        check_consistent_length(table.checked, y)
        check_classification_targets(y)
        weights = _matrices.weights(sample_weight, len(y))
        labels = _labels(y, classes, None if is_first else self.classes_)

        start: Any
        if is_first:
            if self.estimator is not None and self.score_column is not None:
                raise InvalidArgumentError("give an estimator or a score_column, not both")
            self._random = np.random.RandomState(
                check_random_state(self.random_state).randint(2**31)
            )
            start = make_config(self.config, {})
            self._roles = table.roles(self.score_column, self.segments, self.features, start)
            start = self._roles.added_to(start)
            if not start.HasField("seed"):
                start.seed = self._random.randint(2**31)
            self.estimator_, scores = None, None
            if self.estimator is not None:
                scores = self._fit_estimator(X, y, None if sample_weight is None else weights)
            events = table.events(self._roles)
            events.scores = scores or events.scores
        else:
            start, events = self._state, self._events(X, table, self._roles, self.estimator_)

        rows = np.flatnonzero(weights)
        if self.shuffle:
            self._random.shuffle(rows)
        outcomes = (y == labels[1])[rows].astype(float).tolist()
        events = events.take(rows.tolist())
        _cautions.of_one_class(events.scores, outcomes)
        self._state = _taught(start, events, outcomes, weights[rows].tolist())
        self.classes_ = labels
        self.segments_, self.features_ = list(self._roles.segments), list(self._roles.features)
        return self

    def _fit_estimator(self, X: Any, y: Any, weights: Any) -> list[float]:
        """Fits it, and gives each row's score by a fit that did not see the row."""
        # Like CalibratedClassifierCV, but with no warning: the stream still takes the weights.
        takes_weights = weights is not None and has_fit_parameter(self.estimator, "sample_weight")
        params = {"sample_weight": weights} if takes_weights else {}
        folds = check_cv(self.cv, y, classifier=True)
        scores = cross_val_predict(
            clone(self.estimator), X, y, cv=folds, method="predict_proba", params=params
        )
        self.estimator_ = clone(self.estimator).fit(X, y, **params)
        return list(scores[:, 1].tolist())


def _labels(y: Any, classes: Any, known: Any) -> Any:
    seen = np.unique(y)
    labels = known if classes is None else np.unique(classes)
    if known is not None and not np.array_equal(labels, known):
        raise ValueError(f"classes={classes!r} is not the same as on the last call: {known!r}")
    if labels is None:
        is_binary = seen.dtype.kind in "biuf" and np.isin(seen, [0, 1]).all()
        labels = np.array([0, 1], dtype=seen.dtype) if is_binary else seen
    if len(labels) > 2:
        raise ValueError(
            f"Only binary classification is supported. There are {len(labels)} classes"
        )
    if len(labels) < 2:
        raise ValueError("y has only one class. To learn from it, give partial_fit both `classes`")
    if strangers := [label for label in seen.tolist() if label not in labels.tolist()]:
        raise ValueError(f"y has the label {strangers[0]!r}, and the classes are {labels.tolist()}")
    return labels


def _taught(
    start: Any, events: Events, outcomes: list[float], weights: list[float]
) -> _states.State:
    with _states.drafting(start) as draft:
        client, stream_id = draft.client, draft.stream_id
        keeps_inputs = client.get_stream(stream_id).config.keep_inputs
        # A pickled model should not carry its training rows, but its live stream may keep others.
        if keeps_inputs:
            client.update_stream(stream_id, keep_inputs=False)
        _matrices.teach(client, stream_id, events, outcomes, weights)
        if keeps_inputs:
            client.update_stream(stream_id, keep_inputs=True)
        return draft.state()
