"""Tables and plots of log loss. The other measures go only to the CSV files."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from bench.markdown import print_table

OURS = "Calibrant"
SCORE = "The score"
WITH_TREES = "With trees"


def print_losses(title: str, first: str, losses: Mapping[str, Mapping[str, float]]) -> None:
    """A row for each case and a column for each method, with the lowest of a row in bold."""
    rows = []
    for case, methods in losses.items():
        best = f"{min(methods.values()):.4f}"
        texts = (f"{loss:.4f}" for loss in methods.values())
        rows.append([case, *(f"**{text}**" if text == best else text for text in texts)])
    print_table(title, [first, *next(iter(losses.values()))], rows)


def print_by_delay(results: pd.DataFrame) -> None:
    losses: dict[str, dict[str, float]] = {}
    for stream, delay, method, loss in results["log_loss"].reset_index().to_numpy():
        losses.setdefault(f"{stream} at {delay:,}", {})[method] = loss
    print_losses("Log loss with equal waits", "Stream and delay", losses)


def plot_gains(losses: Mapping[str, Mapping[str, float]], path: Path) -> None:
    """Bars for how far each method's log loss is below the score's, on each stream."""
    methods = [method for method in next(iter(losses.values())) if method != SCORE]
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panel = figure.add_subplot()
    width = 0.8 / len(methods)
    for number, method in enumerate(methods):
        places = [row + (number + 0.5) * width - 0.4 for row in range(len(losses))]
        gains = [100 * (1 - row[method] / row[SCORE]) for row in losses.values()]
        panel.bar(places, gains, width, label=method, color="black" if method == OURS else None)
    panel.set_xticks(range(len(losses)), list(losses))
    panel.set_ylabel("Log loss below the score's, %\n(higher is better)")
    panel.axhline(0, color="grey", linewidth=0.8)
    panel.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(methods), frameon=False)
    save(figure, path)


def plot_by_delay(results: pd.DataFrame, path: Path) -> None:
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
    save(figure, path)


def save(figure: Figure, path: Path) -> None:
    """Writes an SVG file, which is the same for the same results."""
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "calibrant"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
