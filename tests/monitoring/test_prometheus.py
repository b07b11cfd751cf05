"""Every query of the dashboards and alerts, in a real Prometheus that scrapes demo traffic."""

import json
import math
import re
import subprocess
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager

import pytest
import yaml

from tests.monitoring.files import DASHBOARDS, PANELS, ROOT, RULES, RULES_FILE
from tests.support import Server, binary, clean_environment, wait_until

VARIABLES = {"$job": "calibrant", "$instance": ".*", "$stream": "demo", "$__rate_interval": "1m"}


class Prometheus:
    def __init__(self, address):
        self._address = address

    def get(self, path, **parameters):
        url = f"http://{self._address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(url, timeout=60) as response:
                return json.load(response)["data"]
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{parameters}: {error.read()}") from error

    def query(self, expression, over_time=False):
        """The series of `expression` that have a finite value."""
        for name, value in VARIABLES.items():
            expression = expression.replace(name, value)
        assert "$" not in expression
        now = time.time()
        start = now - 60 if over_time else now
        result = self.get("query_range", query=expression, start=start, end=now, step=1)["result"]
        return [s for s in result if any(math.isfinite(float(value)) for _, value in s["values"])]


@contextmanager
def running(command, log):
    with log.open("w") as file:
        process = subprocess.Popen(command, env=clean_environment(), stdout=file, stderr=file)
    try:
        yield
        assert process.poll() is None, log.read_text()
    finally:
        process.kill()
        process.wait()


def demo_command(server):
    """The command of the Compose file's demo, aimed at `server`."""
    compose = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
    command = compose["services"]["demo"]["command"]
    command[command.index("--server") + 1] = server.address
    return [binary("calibrant"), *command]


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    log = folder / "prometheus.log"
    with Server(folder / "server") as server, running(demo_command(server), folder / "demo.log"):
        config = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(RULES_FILE)]
        config["scrape_configs"][0]["static_configs"] = [{"targets": [server.metrics_address]}]
        (folder / "prometheus.yml").write_text(json.dumps(config))
        command = ["prometheus", f"--config.file={folder}/prometheus.yml"]
        command += [f"--storage.tsdb.path={folder}/data", "--web.listen-address=127.0.0.1:0"]
        with running(command, log):
            wait_until(lambda: "ready to receive" in log.read_text(), "Prometheus to start")
            listening = r'msg="Listening on" address=(\S+)'
            (address,) = wait_until(lambda: re.findall(listening, log.read_text()), "its port")
            result = Prometheus(address)
            warm = "count_over_time(calibrant_max_sigmas[1m]) >= 3"
            wait_until(lambda: len(result.query(warm)) == 4, "three scrapes with outcomes", 120)
            yield result


@pytest.mark.parametrize("name", PANELS)
def test_every_query_of_the_panel_returns_data(prometheus, name):
    assert PANELS[name]["targets"]
    for target in PANELS[name]["targets"]:
        assert prometheus.query(target["expr"], over_time=target["range"]), target["expr"]


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_menu_has_a_choice(prometheus, name):
    menus = [v for v in DASHBOARDS[name]["templating"]["list"] if v["type"] == "query"]
    assert menus
    for menu in menus:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", menu["query"]).groups()
        assert prometheus.query(series)[0]["metric"][label]


def test_every_alert_evaluates_and_the_service_is_quiet(prometheus):
    def evaluated():
        rules = [rule for group in prometheus.get("rules")["groups"] for rule in group["rules"]]
        return all(rule["health"] != "unknown" for rule in rules) and rules

    health = {rule["name"]: rule["health"] for rule in wait_until(evaluated, "the rules")}
    assert health == {rule["alert"]: "ok" for rule in RULES}
    assert prometheus.query('ALERTS{stream=""}') == []
