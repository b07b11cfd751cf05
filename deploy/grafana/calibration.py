"""How well one stream is calibrated."""

from grafana_foundation_sdk.builders import common, dashboard, table, timeseries, xychart
from grafana_foundation_sdk.models import common as common_model
from grafana_foundation_sdk.models import xychart as xychart_model
from grafana_foundation_sdk.models.dashboard import DynamicConfigValue

from deploy.grafana import panels
from deploy.grafana.one_stream import gauge, series
from deploy.grafana.panels import (
    DATASOURCE,
    as_columns,
    colour,
    graph,
    legend,
    new_dashboard,
    number,
    quantiles,
    rate,
    targets,
    variable,
)
from deploy.grafana.rollout import add_rollout
from deploy.grafana.waits import add_waits

COLOURS = {"calibrated": "green", "score": "orange"}
# Events that are not mature lean toward the outcome that comes sooner, so none is judged.
RECENT = "mature_recent"
# In the order of the API's GroupWindow.Verdict, from 1.
VERDICTS = ["too few", "within noise", "corrected", "better, still off", "off", "worse"]


def before_and_after(
    title: str, description: str, name: str, window: str, more: dict[str, str] | None = None
) -> timeseries.Panel:
    queries = {source: gauge(name, window=window, source=source) for source in COLOURS}
    panel = graph(title, description, "none", queries | (more or {}))
    for source, shade in COLOURS.items():
        panel.override_by_name(source, colour(shade))
    return panel


def worst_groups() -> table.Panel:
    columns = {
        "Verdict": gauge("group_verdict", "group"),
        "Net sigmas": gauge("group_net_sigmas", "group", source="calibrated"),
        "Score's net sigmas": gauge("group_net_sigmas", "group", source="score"),
        "Detectable error": gauge("group_detectable_error", "group", source="calibrated"),
        "Mean outcome": gauge("group_mean_outcome", "group", source="calibrated"),
        "Mean probability": gauge("group_mean_prediction", "group", source="calibrated"),
        "Mean score": gauge("group_mean_prediction", "group", source="score"),
    }
    words = {str(code): {"text": verdict} for code, verdict in enumerate(VERDICTS, 1)}
    mappings = DynamicConfigValue(id_val="mappings", value=[{"type": "value", "options": words}])
    return (
        table.Panel()
        .title("Worst segments")
        .description(
            "The groups with the largest recent error. A group is off once its net sigmas pass the "
            "noise line. Good: each is corrected or within noise, with a small detectable error, "
            "since a smaller error than that would not show."
        )
        .datasource(DATASOURCE)
        .targets(targets(columns, table=True))
        .transformations(as_columns(columns))
        .sort_by([common.TableSortByFieldState().display_name("Net sigmas").desc(True)])
        .override_by_name("group", [DynamicConfigValue(id_val="custom.width", value=240)])
        .override_by_name("Verdict", [mappings])
        .span(14)
        .height(10)
    )


def reliability_diagram() -> xychart.Panel:
    columns = {}
    for source in COLOURS:
        columns[f"mean {source}"] = gauge("reliability_prediction", "bin", source=source)
        columns[source] = gauge("reliability_outcome", "bin", source=source)
    columns["perfect"] = columns["mean calibrated"]

    def field(name: str) -> xychart.MatcherConfig:
        return xychart.MatcherConfig().id("byName").options(name)

    def curve(x: str, y: str) -> xychart.XYSeriesConfig:
        first_frame = xychart.MatcherConfig().id("byIndex").options(0)
        return (
            xychart.XYSeriesConfig()
            .name(xychart.XychartXYSeriesConfigName().fixed(y))
            .frame(xychart.XychartXYSeriesConfigFrame().matcher(first_frame))
            .x(xychart.XychartXYSeriesConfigX().matcher(field(x)))
            .y(xychart.XychartXYSeriesConfigY().matcher(field(y)))
        )

    panel = (
        xychart.Panel()
        .title("Reliability diagram")
        .description(
            "The mean outcome (up) against the mean probability (across), over recent mature "
            "events in up to ten bins. Good: the calibrated points lie on the diagonal."
        )
        .datasource(DATASOURCE)
        .targets(targets(columns, table=True))
        .transformations(as_columns(columns))
        .mapping(xychart_model.SeriesMapping.MANUAL)
        .series(
            [
                curve("mean calibrated", "perfect"),
                curve("mean calibrated", "calibrated"),
                curve("mean score", "score"),
            ]
        )
        .show(xychart_model.XYShowMode.POINTS)
        .point_size(xychart.XychartFieldConfigPointSize().fixed(8))
        .legend(legend())
        .tooltip(common.VizTooltipOptions().mode(common_model.TooltipDisplayMode.SINGLE))
        .override_by_name(
            "perfect", [*colour("gray"), DynamicConfigValue(id_val="custom.show", value="lines")]
        )
        .span(10)
        .height(10)
    )
    for source, shade in COLOURS.items():
        panel.override_by_name(source, colour(shade))
    return panel


def add_headlines(board: dashboard.Dashboard) -> None:
    ours = {"window": RECENT, "source": "calibrated"}
    unanswered = f"{gauge('expired_events_total')} + {gauge('defaulted_events_total')}"
    for panel in (
        number(
            "Error before",
            "The recent multicalibration error K of the caller's score. Good: steady. A rise means "
            "that the model has drifted.",
            "none",
            gauge("multicalibration_error", window=RECENT, source="score"),
        ),
        number(
            "Error after",
            "The recent multicalibration error K of the probabilities returned. Good: below the "
            "error before. Noise keeps it above 0.",
            "none",
            gauge("multicalibration_error", **ours),
        ),
        number(
            "Worst segment against noise",
            "The worst group's error as a share of what noise can explain. Good: below 100%.",
            "percentunit",
            f"{gauge('max_sigmas', **ours)} / {gauge('noise_sigmas', **ours)}",
            red_from=1,
        ),
        number(
            "Mature outcomes",
            "The outcomes that the errors are judged by, over the stream's life. Good: rising.",
            "short",
            gauge("mature_outcomes_total"),
        ),
        number(
            "Never answered",
            "Of the events that were answered or reached the end of their window, the share that "
            "got no outcome. Good: near 0, unless the stream has a default outcome.",
            "percentunit",
            f"({unanswered}) / ({unanswered} + {gauge('outcomes_total')})",
        ),
        number(
            "Groups",
            "How many groups the stream tracks. Good: it levels off.",
            "short",
            gauge("groups"),
        ),
    ):
        board.with_panel(panel)


def gain(title: str, events: str, window: str) -> timeseries.Panel:
    panel = graph(
        title,
        f"The score's log loss less the calibrated one over {events}, with its 95% interval. "
        "Good: the lower end is above 0. With the upper end below 0, calibration harms.",
        "none",
        {"gain": gauge("log_loss_gain", window=window)}
        | {end: gauge(f"log_loss_gain_{end}", window=window) for end in ("lower", "upper")},
    )
    for name, shade in {"gain": "green", "lower": "gray", "upper": "gray"}.items():
        panel.override_by_name(name, colour(shade))
    return panel


def add_errors(board: dashboard.Dashboard) -> None:
    arrived = {"window": "recent", "source": "calibrated"}
    ours = {"window": RECENT, "source": "calibrated"}
    for panel in (
        gain("Recent gain", "recent mature events", RECENT),
        gain("Lifetime gain", "every mature event", "mature"),
        before_and_after(
            "Recent AUC",
            "How well the probabilities rank events. Good: calibrated is level with score or above "
            "it.",
            "auc",
            RECENT,
        ),
        before_and_after(
            "Recent error",
            "K: the largest error of any group, over recent mature events. Good: calibrated is "
            "below score, and comes back down after a drift.",
            "multicalibration_error",
            RECENT,
        ),
        before_and_after(
            "Lifetime error",
            "K over every mature event. Good: calibrated keeps falling.",
            "multicalibration_error",
            "mature",
        ),
        before_and_after(
            "Worst segment, in net sigmas",
            "This tells a real miss from a small sample. Good: calibrated stays below noise.",
            "max_sigmas",
            RECENT,
            {"noise": gauge("noise_sigmas", **ours)},
        ).override_by_name("noise", colour("red")),
        worst_groups(),
        reliability_diagram(),
        before_and_after(
            "Recent Brier score",
            "The mean squared error. Good: calibrated is level with score or below it.",
            "brier_score",
            RECENT,
        ),
        before_and_after(
            "Recent log loss",
            "Good: calibrated is near the rounded score or below it. A wide gap between "
            "score and rounded score means that the grid is too coarse.",
            "log_loss",
            RECENT,
            {"rounded score": gauge("mature_rounded_score_log_loss")},
        ),
        graph(
            "Recent error by class",
            "K over the stream's groups, and over each function class that it declares (for a "
            "convex class, an upper bound), on all recent outcomes, mature or not. Good: each is "
            "low and steady.",
            "none",
            {
                "{{class}}": f"{gauge('class_error', 'class', **arrived)} or label_replace("
                f'{gauge("multicalibration_error", **arrived)}, "class", "(groups)", "", "")'
            },
        ),
    ):
        board.with_panel(panel)


def add_outcomes(board: dashboard.Dashboard) -> None:
    unanswered = " + ".join(rate(series(f"{end}_events_total")) for end in ("expired", "defaulted"))
    observed = rate(series("outcomes_total"))
    for panel in (
        graph(
            "Events",
            "Good: observed follows predicted, after the outcomes' delay.",
            "ops",
            {
                "predicted": rate(series("predictions_total")),
                "observed": observed,
                "discarded": rate(series("discarded_events_total")),
                "expired": rate(series("expired_events_total")),
                "defaulted": rate(series("defaulted_events_total")),
            },
        ),
        graph(
            "Outcome delay",
            "From a prediction to its outcome, estimated from coarse buckets. Good: p99 is well "
            "within the stream's outcome window.",
            "s",
            quantiles(series("outcome_delay_seconds_bucket")),
        ),
        graph(
            "Share never answered",
            "Events that reach the end of their window, against those and the outcomes that "
            "arrive. Good: steady, and near 0 unless the stream has a default outcome.",
            "percentunit",
            {"never answered": f"({unanswered}) / ({unanswered} + {observed})"},
        ),
        graph(
            "Awaited outcomes",
            "Good: it levels off at about the traffic times the delay.",
            "short",
            {"awaited": gauge("awaited_events"), "remembered": gauge("remembered_events")},
        ),
        graph(
            "Refused outcomes",
            "Good: none. Expired events call for a longer window, and unknown ones for a look at "
            "the caller's ids.",
            "ops",
            {"{{reason}}": rate(series("refused_outcomes_total"), "reason")},
        ),
        graph(
            "Inputs not used as sent",
            "Good: none. `calibrant report` names the attribute or feature; an ignored name is "
            "often a typo.",
            "ops",
            {
                name.replace("_", " "): f"{rate(series(f'{name}_total'))} or vector(0)"
                for name in (
                    "ignored_names",
                    "clamped_features",
                    "limited_events",
                    "outcomes_timed_before_event",
                )
            },
        ),
    ):
        board.with_panel(panel)


def calibration() -> dashboard.Dashboard:
    board = new_dashboard("Calibration", "One stream's errors, before and after calibration.")
    board.with_variable(variable("stream", panels.series("groups")))
    add_headlines(board)
    add_errors(board.with_row(dashboard.Row("Errors on mature events")))
    add_rollout(board.with_row(dashboard.Row("Rollout")))
    add_waits(board.with_row(dashboard.Row("Waits")))
    add_outcomes(board.with_row(dashboard.Row("Outcomes")))
    return board
