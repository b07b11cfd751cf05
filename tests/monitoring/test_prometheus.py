"""Every query of the dashboards and alerts, in a real Prometheus that scrapes demo traffic."""

import re

import pytest

from tests.monitoring.files import DASHBOARDS, PANELS
from tests.monitoring.prometheus import scraping, watching
from tests.support import Server, wait_until


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    with Server(folder / "server") as server, watching([server], folder) as prometheus:
        yield prometheus


# The cluster's suite checks the rest.
@pytest.mark.parametrize("name", [name for name in PANELS if not name.startswith("cluster:")])
def test_every_query_of_the_panel_returns_data(prometheus, name):
    prometheus.check_panel(name)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_menu_has_a_choice(prometheus, name):
    menus = [v for v in DASHBOARDS[name]["templating"]["list"] if v["type"] == "query"]
    assert menus
    for menu in menus:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", menu["query"]).groups()
        # Outside Kubernetes there is no namespace.
        assert (label in prometheus.query(series)[0]["metric"]) == (label != "namespace")


def test_releases_of_one_name_are_kept_apart_by_their_namespaces(server, tmp_path):
    queries = [target["expr"] for panel in PANELS.values() for target in panel["targets"]]
    selectors = set(re.findall(r"calibrant_\w+(?:{.*?})?", " ".join(queries)))
    labels = [{"namespace": "staging"}, {"namespace": "production"}]
    with scraping([server], tmp_path, labels) as prometheus:
        wait_until(lambda: len(prometheus.query("calibrant_build_info")) == 2, "both scrapes")
        found = [s for each in selectors for s in prometheus.query(each, namespace="staging")]
    assert {series["metric"]["namespace"] for series in found} == {"staging"}


def test_every_alert_evaluates_and_the_service_is_quiet(prometheus):
    prometheus.check_rules()
