"""Draws the README's picture from a replay of the demo's history.

Run it with `./dev docs --picture`.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from calibrant.v1 import report_pb2
from matplotlib.figure import Figure

from bench.quality.report import save
from tests.support import binary, clean_environment

ATTRIBUTES = ["country", "device"]
# In the order of GroupWindow.Verdict, from 1.
VERDICTS = ["too few", "within noise", "corrected", "better, still off", "off", "worse"]
PICTURE = Path(__file__).resolve().parents[1] / "docs/images/problem.svg"


def replay_the_demo() -> pd.DataFrame:
    """The report's figures for each pair of ATTRIBUTES, by the pair's name."""
    commands = [
        "demo --write history.csv",
        "replay history.csv --score score --outcome outcome --attributes country,device,customer"
        " --time time --outcome-time outcome_time --json",
    ]
    with tempfile.TemporaryDirectory() as folder:
        for command in commands:
            words = [str(binary("calibrant")), *command.split()]
            output = subprocess.check_output(words, cwd=folder, env=clean_environment())
    rows = {}
    for group in json.loads(output)["groups"]:
        if [value["attribute"] for value in group["values"]] != ATTRIBUTES:
            continue
        # The other events lack their slow outcomes, and so show a false rate.
        mature = group["mature"]
        rows[" & ".join(value["value"] for value in group["values"])] = {
            "outcome": 100 * mature["calibrated"]["mean_outcome"],
            "score": 100 * mature["score"]["mean_prediction"],
            "calibrated": 100 * mature["calibrated"]["mean_prediction"],
            "verdict": VERDICTS[report_pb2.GroupWindow.Verdict.Value(mature["verdict"]) - 1],
        }
    return pd.DataFrame.from_dict(rows, orient="index").sort_values("outcome")


def draw(groups: pd.DataFrame) -> Figure:
    names = list(groups.index)
    figure = Figure(figsize=(9, 4), layout="constrained")
    sides = [
        ("The model's score", "score", "#c9731a"),
        ("After Calibrant", "calibrated", "#1f66a8"),
    ]
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for panel, (title, column, colour) in zip(panels, sides, strict=True):
        panel.hlines(names, groups.outcome, groups[column], color=colour, alpha=0.4, linewidth=3)
        panel.plot(groups[column], names, "o", color=colour, label="Predicted")
        panel.plot(groups.outcome, names, "k|", markersize=11, mew=2, label="Happened")
        panel.set(title=title, xlabel="Rate in the demo's simulated payments, %")
        panel.spines[["top", "right"]].set_visible(False)
        panel.legend(loc="lower right", frameon=False)
    verdicts = panels[1].secondary_yaxis("right")
    verdicts.set_yticks(range(len(names)), list(groups.verdict))
    verdicts.tick_params(length=0)
    verdicts.spines["right"].set_visible(False)
    return figure


if __name__ == "__main__":
    save(draw(replay_the_demo()), PICTURE)
