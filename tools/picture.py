"""Draws the README's picture from a replay of the demo's history.

Run it with `./dev docs --picture`.
"""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bench.quality.report import save
from tests.support import binary, clean_environment

ATTRIBUTES = ["country", "device"]
PICTURE = Path(__file__).resolve().parents[1] / "docs/images/problem.svg"


def replay_the_demo() -> pd.DataFrame:
    commands = [
        "demo --write history.csv",
        "replay history.csv --score score --outcome outcome --attributes country,device,customer"
        " --time time --outcome-time outcome_time --output calibrated.csv",
    ]
    with tempfile.TemporaryDirectory() as folder:
        for command in commands:
            words = [str(binary("calibrant")), *command.split()]
            subprocess.run(words, cwd=folder, env=clean_environment(), check=True)
        events = pd.read_csv(Path(folder, "calibrated.csv"), parse_dates=["time"])
    # The last week lacks its slow outcomes, and so shows a false rate.
    mature: pd.DataFrame = events[events.time < events.time.max() - pd.Timedelta(days=7)]
    return mature.dropna(subset="outcome")


def draw(events: pd.DataFrame) -> Figure:
    groups = events.groupby(ATTRIBUTES)[["score", "mean_probability", "outcome"]].mean()
    groups = 100 * groups.sort_values("outcome")
    names = [" & ".join(values) for values in groups.index]
    figure = Figure(figsize=(9, 4), layout="constrained")
    sides = [
        ("The model's score", "score", "#c9731a"),
        ("After Calibrant", "mean_probability", "#1f66a8"),
    ]
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for panel, (title, column, colour) in zip(panels, sides, strict=True):
        panel.hlines(names, groups.outcome, groups[column], color=colour, alpha=0.4, linewidth=3)
        panel.plot(groups[column], names, "o", color=colour, label="Predicted")
        panel.plot(groups.outcome, names, "k|", markersize=11, mew=2, label="Happened")
        panel.set(title=title, xlabel="Rate in the demo's simulated payments, %")
        panel.spines[["top", "right"]].set_visible(False)
        panel.legend(loc="lower right", frameon=False)
    return figure


if __name__ == "__main__":
    save(draw(replay_the_demo()), PICTURE)
