"""Tables and a plot of results that are indexed by stream, delay and method."""

import math
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from bench.markdown import print_table

OURS = "Calibrant"
SCORE = "The score"

# Each measure's title and decimal places.
MEASURES = {
    "log_loss": ("Log loss", 4),
    "kuiper": ("`kuiper`", 1),
    "k": ("`k`", 4),
    "brier": ("Brier score", 4),
    "auc": ("AUC", 4),
}


def cases(results: pd.DataFrame, measure: str) -> dict[Any, dict[str, float]]:
    """Each method's figure as it is printed, for each stream and delay."""
    table: dict[Any, dict[str, float]] = {}
    for stream, delay, method, figure in results[measure].reset_index().to_numpy():
        table.setdefault((stream, delay), {})[method] = round(figure, MEASURES[measure][1])
    return table


def print_tables(results: pd.DataFrame) -> None:
    methods = list(results.index.unique("method"))
    losses: dict[Any, list[str]] = {}
    for measure, (title, places) in MEASURES.items():
        rows = []
        for (stream, delay), figures in cases(results, measure).items():
            winner = (max if measure == "auc" else min)(figures, key=figures.__getitem__)
            texts = {method: f"{figure:.{places}f}" for method, figure in figures.items()}
            best = texts[winner]
            cells = [f"**{best}**" if texts[m] == best else texts[m] for m in methods]
            rows.append([stream, f"{delay:,}", *cells])
            if texts[OURS] != best:
                gap = abs(figures[OURS] - figures[winner])
                losses.setdefault((stream, delay), []).append(
                    f"{title} by {gap:.{places}f} ({winner})"
                )
        print_table(title, ["Stream", "Delay", *methods], rows)
    rows = [
        [stream, f"{delay:,}", "; ".join(lost)] for (stream, delay), lost in sorted(losses.items())
    ]
    print_table("Every case that Calibrant loses", ["Stream", "Delay", "Behind in"], rows)


def plot(results: pd.DataFrame, path: Path) -> None:
    """Log loss against delay, in a panel for each stream."""
    streams = list(results.index.unique("stream"))
    methods = list(results.index.unique("method"))
    delays = sorted(results.index.unique("delay"))
    losses = results["log_loss"].to_dict()
    columns = min(3, len(streams))
    rows = math.ceil(len(streams) / columns)
    figure = Figure(figsize=(10, 2.7 * rows + 0.8), layout="constrained")
    styles: dict[str, dict[str, Any]] = {
        OURS: {"color": "black", "linewidth": 2.5, "marker": "o", "zorder": 3},
        SCORE: {"color": "grey", "linestyle": "--"},
    }
    for number, stream in enumerate(streams, 1):
        panel = figure.add_subplot(rows, columns, number)
        panel.set_title(stream, parse_math=False)
        for method in methods:
            panel.plot(
                [f"{delay:,}" for delay in delays],
                [losses[stream, delay, method] for delay in delays],
                label=method if number == 1 else None,
                **styles.get(method, {"linewidth": 1.2, "marker": "."}),
            )
    figure.supylabel("Log loss (lower is better)")
    figure.supxlabel("Delay of outcomes, in events")
    figure.legend(loc="outside upper center", ncols=len(methods), frameon=False)
    # The same results give the same file.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "calibrant"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
