"""Measures the learners and the searches, for docs/benchmarks.md."""

import argparse
import csv
import json
import math
import subprocess
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from bench.markdown import print_table

ADVERSARIES = ("stochastic", "contrarian", "amplifier")


def measure(part: str, size: int, seeds: int) -> Any:
    return json.loads(
        subprocess.check_output(["build/bin/rates-bench", part, str(size), str(seeds)])
    )


def plot(curves: list[dict[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(11, 5), layout="constrained")
    panels = figure.subplots(1, len(ADVERSARIES), sharey=True)
    horizons = curves[0]["horizons"]
    for panel, adversary in zip(panels, ADVERSARIES, strict=True):
        panel.set(title=adversary, xscale="log", yscale="log")
        for root, dashes in ((3, ":"), (4, "-.")):
            rate = [horizon ** (-1 / root) for horizon in horizons]
            panel.plot(horizons, rate, color="grey", linestyle=dashes, label=f"T^(-1/{root})")
        for curve in (curve for curve in curves if curve["adversary"] == adversary):
            style: dict[str, Any] = {"marker": "."}
            if curve["learner"].endswith("as printed"):
                marker = "s" if curve["learner"].startswith("Hedge") else "^"
                style = {"color": "black", "linestyle": "--", "marker": marker}
            panel.plot(horizons, curve["errors"], label=curve["learner"], **style)
        panel.set_xlabel("Horizon T")
    figure.supylabel("Multicalibration error K")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "rates"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def report_curves(longest: int, seeds: int, path: Path) -> None:
    curves = measure("curves", longest, seeds)
    plot(curves, path)
    with path.with_suffix(".csv").open("w") as file:
        writer = csv.writer(file, lineterminator="\n")
        horizons = (f"k_at_{horizon:.0f}" for horizon in curves[0]["horizons"])
        writer.writerow(["adversary", "learner", *horizons, "slope"])
        for c in curves:
            errors = (f"{error:.4f}" for error in c["errors"])
            writer.writerow([c["adversary"], c["learner"], *errors, f"{c['slope']:.2f}"])
    slopes = {(c["learner"], c["adversary"]): f"{c['slope']:.2f}" for c in curves}
    print_table(
        f"The slope of log K against log T, mean of {seeds} seeds",
        ["Learner", *ADVERSARIES],
        (
            [learner, *(slopes[learner, adversary] for adversary in ADVERSARIES)]
            for learner in dict.fromkeys(c["learner"] for c in curves)
        ),
    )


def report_wide(events: int) -> None:
    print_table(
        f"FTPL on large classes, over {events:,} events",
        ["Depth", "Conjunctions", "`oracle_interval`", "Events/s", "Memory", "K over the class"],
        (
            [
                str(run["depth"]),
                f"{sum(math.comb(20, size) * 4**size for size in range(run['depth'] + 1)):,}",
                str(run["oracle_interval"]),
                f"{run['events_per_second']:,.0f}",
                f"{run['bytes'] / 2**20:.2f} MiB",
                f"{run['error']:.4f}",
            ]
            for run in measure("wide", events, 1)
        ),
    )


def report_search(events: int, seeds: int) -> None:
    result = measure("search", events, seeds)
    found = result["found_after"]
    rows = [
        [f"The audit ranks it first, on a stream of depth {depth}", f"{runs} of {seeds} runs"]
        for depth, runs in enumerate(result["ranked_first"], 1)
    ]
    rows.append(["Discovery finds it, on a stream of depth 1", f"{len(found)} of {seeds} runs"])
    if found:
        rows.append(["Events until then, in the slowest run", f"{max(found):,}"])
        worst = f"{max(result['errors_after']):.3f}"
        rows.append([f"Its bias over the next {2 * events:,} events, in the worst run", worst])
    for key, what in (
        ("false_findings", "audit reports"),
        ("false_discoveries", "stream discovers"),
    ):
        runs = f"{result[key]} of {result['clean_runs']} runs"
        rows.append([f"With nothing planted, the {what} something", runs])
    print_table(f"A planted conjunction, within {events:,} events", ["Measure", "Result"], rows)


def main() -> None:
    parts = ("curves", "wide", "search")
    parser = argparse.ArgumentParser(prog="./dev bench rates", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--longest", type=int, default=10**6, help="the longest horizon")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument(
        "--plot", type=Path, default=Path("build/rates.svg"), help="the CSV file goes beside it"
    )
    arguments = parser.parse_args()
    if arguments.longest < 10**4 or arguments.seeds < 1:
        parser.error("--longest is at least 10000, and --seeds at least 1")
    if "curves" in arguments.only:
        report_curves(arguments.longest, arguments.seeds, arguments.plot)
    if "wide" in arguments.only:
        report_wide(min(arguments.longest, 20_000))
    if "search" in arguments.only:
        report_search(min(arguments.longest, 100_000), arguments.seeds)


if __name__ == "__main__":
    main()
