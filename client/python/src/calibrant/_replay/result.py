"""What replay gives."""

import functools
import html
from collections.abc import Callable
from pathlib import Path
from typing import Any

from google.protobuf import json_format

from calibrant._channel import FilePath
from calibrant._replay import plots
from calibrant._replay.wording import in_python
from calibrant.v1.report_pb2 import Report

_NO_VERDICT = "No verdict. The data give their outcomes away, so any gain may be false."
_SKEWED = "No verdict. The stream learned from a skewed part of the outcomes."


class ReplayResult:
    """The verdict on past events. It prints as its summary, and a notebook shows its page.

    Attributes:
        verdict: in one line, whether calibration would have helped.
        summary: the command line's text.
        warnings: what was assumed, and what is amiss in the data.
        withheld: whether no gain is claimed, as the data give their outcomes away or many outcomes
            were lost. The warnings say what was seen, and the figures in `report` flatter.
        json: what `calibrant replay --json` prints, as a dict.
        html: the whole report as one page, which needs no network.
    """

    def __init__(
        self, json: dict[str, Any], warnings: list[str], page: str, predictions: Callable[[], Any]
    ) -> None:
        self.json = json
        self.html = page
        self.warnings = warnings
        self.withheld = bool(json.get("verdict_withheld"))
        self.summary = in_python(json.get("summary", "")).rstrip()
        self.verdict = self.summary.partition("\n")[2].partition("\n")[0]  # Under the title.
        if self.withheld:
            leaks = any(warning["leak"] for warning in json["warnings"])
            self.verdict = _NO_VERDICT if leaks else _SKEWED
            self.summary = "\n\n".join([self.verdict, *warnings])
        self._predictions = predictions

    @functools.cached_property
    def report(self) -> Report:
        """The stream's report, as get_report() gives it, with every group."""
        return json_format.ParseDict(self.json, Report(), ignore_unknown_fields=True)

    @functools.cached_property
    def predictions(self) -> Any:
        """The rows in their order, with `probability` and `mean_probability` added.

        It is the kind of table that was replayed, or for a file, a pandas frame.
        """
        return self._predictions()

    def save_html(self, path: FilePath) -> None:
        """Writes the page to a file."""
        Path(path).write_text(self.html, encoding="utf-8")

    def plot_reliability(self, ax: Any = None) -> Any:
        """Draws the observed rate against each probability. Gives the matplotlib axes."""
        return plots.reliability(self.report, self.withheld, ax)

    def plot_groups(self, ax: Any = None, *, count: int = 10) -> Any:
        """Draws the groups on which the score is furthest off. Gives the matplotlib axes."""
        return plots.groups(self.report, self.withheld, ax, count)

    def plot(self) -> Any:
        """Draws both plots side by side. Gives the matplotlib figure."""
        figure, (left, right) = plots.pyplot().subplots(1, 2, figsize=(12, 5), layout="constrained")
        self.plot_reliability(left)
        self.plot_groups(right)
        return figure

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        # With no allow-same-origin, the page's script and styles cannot reach the notebook.
        return (
            '<iframe sandbox="allow-scripts" title="Calibrant report" '
            'style="width: 100%; height: 48em; border: 0" '
            f'srcdoc="{html.escape(self.html)}"></iframe>'
        )
