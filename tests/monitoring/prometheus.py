"""A real Prometheus that scrapes real servers under demo traffic."""

import json
import math
import re
import subprocess
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager

import yaml

from tests.monitoring.files import (
    PANELS,
    ROOT,
    RULES,
    RULES_FILE,
    documented,
    exported,
    metrics_queried,
    promtool,
)
from tests.support import binary, clean_environment, wait_until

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

    def query(self, expression, over_time=False, namespace=""):
        """The series of `expression` that have a finite value."""
        for name, value in (VARIABLES | {"$namespace": namespace}).items():
            expression = expression.replace(name, value)
        assert "$" not in expression
        now = time.time()
        start = now - 60 if over_time else now
        result = self.get("query_range", query=expression, start=start, end=now, step=1)["result"]
        return [s for s in result if any(math.isfinite(float(value)) for _, value in s["values"])]

    def check_panel(self, name):
        assert PANELS[name]["targets"]
        for target in PANELS[name]["targets"]:
            assert self.query(target["expr"], over_time=target["range"]), target["expr"]

    def check_rules(self):
        """Every alert evaluates, and none but those on one stream's figures is active."""

        def evaluated():
            rules = [rule for group in self.get("rules")["groups"] for rule in group["rules"]]
            return all(rule["health"] != "unknown" for rule in rules) and rules

        health = {rule["name"]: rule["health"] for rule in wait_until(evaluated, "the rules")}
        assert health == {rule["alert"]: "ok" for rule in RULES}
        wait_until(lambda: not self.query('ALERTS{stream=""}'), "the service's alerts to be quiet")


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


@contextmanager
def scraping(servers, folder, labels=({},)):
    """Gives a Prometheus that scrapes `servers` and evaluates the rules every second.

    It scrapes them once for each set of `labels`.
    """
    config = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(RULES_FILE)]
    targets = [server.metrics_address for server in servers]
    config["scrape_configs"][0]["static_configs"] = [
        {"targets": targets, "labels": each} for each in labels
    ]
    (folder / "prometheus.yml").write_text(json.dumps(config))
    command = ["prometheus", f"--config.file={folder}/prometheus.yml"]
    command += [f"--storage.tsdb.path={folder}/data", "--web.listen-address=127.0.0.1:0"]
    log = folder / "prometheus.log"
    with running(command, log):
        wait_until(lambda: "ready to receive" in log.read_text(), "Prometheus to start")
        listening = r'msg="Listening on" address=(\S+)'
        (address,) = wait_until(lambda: re.findall(listening, log.read_text()), "its port")
        yield Prometheus(address)


@contextmanager
def watching(servers, folder):
    """Sends demo traffic to the first of `servers`, and gives a Prometheus that has seen some."""
    with (
        running(demo_command(servers[0]), folder / "demo.log"),
        scraping(servers, folder) as prometheus,
    ):
        warm = 'changes(calibrant_max_sigmas{stream="demo"}[1m]) >= 2'
        wait_until(lambda: len(prometheus.query(warm)) == 8, "three scrapes with outcomes", 120)
        yield prometheus


def check_cluster(nodes, folder):
    """Checks every panel and alert, and the docs of the metrics, against a settled cluster."""
    with watching(nodes, folder) as prometheus:
        for name in PANELS:
            prometheus.check_panel(name)
        prometheus.check_rules()
    scrape = nodes[0].scrape()
    promtool("check", "metrics", text=scrape)
    assert exported(scrape, cluster=True) == documented(cluster=True)
    assert metrics_queried(cluster=True) <= documented(cluster=True).keys()
