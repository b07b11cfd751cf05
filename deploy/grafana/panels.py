"""The parts that the dashboards are made of.

A panel's queries are given as a dictionary from legend to PromQL.
"""

from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import common as common_model
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

DATASOURCE = common_model.DataSourceRef(type_val="prometheus", uid="${datasource}")
# Where servers have no such label the menu of namespaces is empty, and the empty text matches them.
RELEASE = 'job="$job", namespace=~"$namespace"'
SERVER = f'{RELEASE}, instance=~"$instance"'
QUANTILES = {"median": 0.5, "p90": 0.9, "p99": 0.99}


def variable(name: str, series: str) -> dashboard.QueryVariable:
    """A menu of the values that the label `name` has in `series`."""
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(DATASOURCE)
        .query(f"label_values({series}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def new_dashboard(name: str, description: str) -> dashboard.Dashboard:
    return (
        dashboard.Dashboard(f"Calibrant: {name}")
        .uid(f"calibrant-{name.lower()}")
        .description(description)
        .tags(["calibrant"])
        .time("now-30m", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(
            dashboard.DashboardLink("Calibrant")
            .type(model.DashboardLinkType.DASHBOARDS)
            .tags(["calibrant"])
            .include_vars(True)
            .keep_time(True)
        )
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
        .with_variable(variable("job", "calibrant_build_info"))
        .with_variable(variable("namespace", 'calibrant_build_info{job="$job"}'))
        .with_variable(
            variable("instance", f"calibrant_build_info{{{RELEASE}}}")
            .multi(True)
            .include_all(True)
            .all_value(".*")
            .current(model.VariableOption(text="All", value="$__all"))
        )
    )


def targets(queries: dict[str, str], *, table: bool = False) -> list[Builder[Dataquery]]:
    """Queries over the dashboard's time range, or with `table` for its last moment."""
    result: list[Builder[Dataquery]] = []
    for letter, (legend, expression) in zip(ascii_uppercase, queries.items(), strict=False):
        query = prometheus.Dataquery().datasource(DATASOURCE).ref_id(letter).expr(expression)
        if table:
            result.append(query.instant().format(PromQueryFormat.TABLE))
        else:
            result.append(query.range().legend_format(legend))
    return result


def as_columns(queries: dict[str, str]) -> list[model.DataTransformerConfig]:
    """Joins table queries on their labels, with a column named after each legend."""
    names = {f"Value #{ascii_uppercase[i]}": legend for i, legend in enumerate(queries)}
    return [
        model.DataTransformerConfig(id_val="merge", options={}),
        model.DataTransformerConfig(
            id_val="organize", options={"excludeByName": {"Time": True}, "renameByName": names}
        ),
    ]


def legend() -> common.VizLegendOptions:
    return (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(common_model.LegendDisplayMode.LIST)
        .placement(common_model.LegendPlacement.BOTTOM)
    )


def colour(name: str) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(id_val="color", value={"mode": "fixed", "fixedColor": name})]


def graph(title: str, description: str, unit: str, queries: dict[str, str]) -> timeseries.Panel:
    """A third of a row."""
    return (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(DATASOURCE)
        .targets(targets(queries))
        .unit(unit)
        .axis_soft_min(0)
        .line_width(2)
        .show_points(common_model.VisibilityMode.NEVER)
        .legend(legend())
        .tooltip(common.VizTooltipOptions().mode(common_model.TooltipDisplayMode.MULTI))
        .span(8)
        .height(8)
    )


def number(
    title: str, description: str, unit: str, query: str, *, red_from: float | None = None
) -> stat.Panel:
    """A sixth of a row."""
    steps = [model.Threshold(color="text" if red_from is None else "green")]
    if red_from is not None:
        steps.append(model.Threshold(value=red_from, color="red"))
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(DATASOURCE)
        .with_target(
            prometheus.Dataquery().datasource(DATASOURCE).ref_id("A").expr(query).instant()
        )
        .unit(unit)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(common_model.BigValueGraphMode.NONE)
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .span(4)
        .height(4)
    )


def series(name: str, matchers: str = "") -> str:
    return f"calibrant_{name}{{{SERVER}{', ' if matchers else ''}{matchers}}}"


def total(name: str, matchers: str = "") -> str:
    return f"sum({series(name, matchers)})"


def rate(series: str, by: str = "") -> str:
    return f"sum {f'by ({by}) ' if by else ''}(rate({series}[$__rate_interval]))"


def quantiles(buckets: str) -> dict[str, str]:
    return {
        name: f"histogram_quantile({quantile}, {rate(buckets, 'le')})"
        for name, quantile in QUANTILES.items()
    }
