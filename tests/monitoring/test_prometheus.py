"""Every query of the dashboards and alerts, in a real Prometheus that scrapes demo traffic."""

import re

import pytest

from tests.monitoring.files import DASHBOARDS, PANELS
from tests.monitoring.prometheus import watching
from tests.support import Server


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
        assert prometheus.query(series)[0]["metric"][label]


def test_every_alert_evaluates_and_the_service_is_quiet(prometheus):
    prometheus.check_rules()
