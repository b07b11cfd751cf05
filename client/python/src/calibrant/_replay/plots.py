"""A report's plots, by matplotlib."""

from typing import Any

from calibrant._optional import library
from calibrant.v1.report_pb2 import GroupAccuracy, GroupReport, Report

_COLOURS = {"score": "#d55e00", "calibrated": "#0072b2"}
_LONGEST_NAME = 60


def pyplot() -> Any:
    return library("matplotlib.pyplot", "a plot")


def _axes(ax: Any, title: str, withheld: bool) -> Any:
    if ax is None:
        ax = pyplot().subplots(layout="constrained")[1]
    ax.set_title(f"{title}\nNo verdict: the data give their outcomes away" if withheld else title)
    return ax


def reliability(report: Report, withheld: bool, ax: Any) -> Any:
    ax = _axes(ax, "Reliability", withheld)
    ax.axline((0, 0), slope=1, color="grey", linewidth=1, label="Perfect")
    for source, colour in _COLOURS.items():
        if points := getattr(report.lifetime, source).reliability:
            heaviest = max(point.weight for point in points)
            ax.scatter(
                [point.probability for point in points],
                [point.mean_outcome for point in points],
                [4 + 80 * point.weight / heaviest for point in points],
                color=colour,
                alpha=0.7,
                label=source.capitalize(),
            )
    ax.set(xlabel="Probability", ylabel="Observed rate")
    ax.legend()
    return ax


def _first_figures(group: GroupReport) -> GroupAccuracy:
    return group.lifetime.score if group.lifetime.HasField("score") else group.lifetime.calibrated


def groups(report: Report, withheld: bool, ax: Any, count: int) -> Any:
    ax = _axes(ax, "The groups that were furthest off", withheld)
    judged = [group for group in report.groups if group.lifetime.HasField("calibrated")]
    worst = sorted(judged, key=lambda group: -_first_figures(group).sigmas)[:count]
    ax.axvline(0, color="grey", linewidth=1, label="Perfect")
    for source, colour in _COLOURS.items():
        figures = {
            row: getattr(group.lifetime, source)
            for row, group in enumerate(worst)
            if group.lifetime.HasField(source)
        }
        if figures:
            gaps = [each.mean_prediction - each.mean_outcome for each in figures.values()]
            ax.scatter(gaps, list(figures), color=colour, label=source.capitalize())
    names = [group.name for group in worst]
    names = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in names]
    # A name with dollar signs is not a formula.
    ax.set_yticks(range(len(worst)), names, parse_math=False, usetex=False)
    ax.yaxis.set_inverted(True)
    ax.set_xlabel("Mean probability less the observed rate")
    ax.legend()
    return ax
