"""Measures of calibration and accuracy, computed from the predictions alone."""

import numpy as np

from bench.quality.streams import Floats, Stream, clip

GRID = (1 - np.cos(np.pi * np.arange(1, 128, 2) / 128)) / 2
KUIPER_MINIMUM_ROWS = 100


def k(stream: Stream, predictions: Floats) -> float:
    """The l1-multicalibration error on the arcsine grid of 64 points.

    A prediction off the grid is first rounded at random, without bias, to one of its neighbours.
    """
    position = np.interp(predictions, GRID, np.arange(len(GRID)))
    lower = np.floor(position)
    draws = np.random.RandomState(0).random_sample(len(stream))
    points = (lower + (draws < position - lower)).astype(np.int64)
    sums = np.zeros((stream.groups.max() + 1, len(GRID)))
    for column in stream.groups.T:
        np.add.at(sums, (column, points), stream.outcomes - GRID[points])
    return float(np.abs(sums).sum(axis=1).max() / len(stream))


def kuiper(stream: Stream, predictions: Floats) -> float:
    """The worst group's range of cumulative error, by prediction, in standard deviations."""
    predictions = clip(predictions)
    by_prediction = np.argsort(predictions)
    worst = 0.0
    for column in stream.groups.T:
        order = by_prediction[np.argsort(column[by_prediction], kind="stable")]
        for rows in np.split(order, np.flatnonzero(np.diff(column[order])) + 1):
            if len(rows) >= KUIPER_MINIMUM_ROWS:
                p = predictions[rows]
                # Equal predictions have no order, so the walk takes them in one step.
                walk = np.cumsum(stream.outcomes[rows] - p)[np.diff(p, append=2) > 0]
                worst = max(worst, float(np.ptp(np.append(walk, 0)) / np.sqrt(p @ (1 - p))))
    return worst


def log_loss(outcomes: Floats, predictions: Floats) -> float:
    p = clip(predictions)
    return float(-np.log(np.where(outcomes == 1, p, 1 - p)).mean())


def auc(outcomes: Floats, predictions: Floats) -> float:
    """The chance that a positive is ranked above a negative, with a tie counting half."""
    negatives = np.sort(predictions[outcomes == 0])
    positives = predictions[outcomes == 1]
    if not len(negatives) or not len(positives):
        return float("nan")
    below = np.searchsorted(negatives, positives, "left")
    not_above = np.searchsorted(negatives, positives, "right")
    return float((below + not_above).mean() / (2 * len(negatives)))


def measure(stream: Stream, probability: Floats, mean_probability: Floats) -> dict[str, float]:
    return {
        "k": k(stream, probability),
        "kuiper": kuiper(stream, probability),
        "log_loss": log_loss(stream.outcomes, mean_probability),
        "brier": float(np.square(mean_probability - stream.outcomes).mean()),
        "auc": auc(stream.outcomes, mean_probability),
    }
