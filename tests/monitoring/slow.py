"""Traffic whose ones come ten times sooner than its zeros."""

import calibrant
import numpy as np
import pandas as pd


def send_slow_outcomes(server, stream, rows, is_lost=lambda score: score < 0, **config):
    """Sends 60 days of a true score, up to the last event. The first outcome is timed too early."""
    random = np.random.default_rng(1)
    score = random.uniform(0.1, 0.7, rows)
    outcome = random.random(rows) < score
    days = np.sort(random.uniform(0, 60, rows))
    known = days + np.where(outcome, 0.1, 1) * random.uniform(1, 3, rows)
    known[is_lost(score) | (known > days[-1])] = np.nan
    known[0] = days[0] - 1
    history = pd.DataFrame({"a": random.integers(2, size=rows), "score": score, "outcome": outcome})
    for name, column in {"time": days, "known": known}.items():
        history[name] = pd.to_datetime(column, unit="D", origin="2020-01-01")
    with calibrant.Client(server.address) as client:
        client.create_stream(stream, attributes=["a"], clock="caller", seed=1, **config)
        client.backfill(stream, history, attributes=["a"], time="time", outcome_time="known")
