"""The monitoring files under test."""

import json
import re
import subprocess
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).resolve().parents[2]
RULES_FILE = ROOT / "deploy/prometheus/alerts.yaml"
RULES = [
    rule for group in yaml.safe_load(RULES_FILE.read_text())["groups"] for rule in group["rules"]
]
DASHBOARDS = {
    file.stem: json.loads(file.read_text())
    for file in sorted((ROOT / "deploy/grafana/dashboards").iterdir())
}
PANELS = {
    f"{name}: {panel['id']} {panel['title']}": panel
    for name, dashboard in DASHBOARDS.items()
    for panel in dashboard["panels"]
    if panel["type"] != "row"
}


def promtool(*arguments, text=None):
    result = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


# Each of these gives either the metrics that only a cluster has, or all the others.


def documented(cluster):
    """Each metric's type and labels, from the tables of docs/reference/metrics.md."""
    text = (ROOT / "docs/reference/metrics.md").read_text()
    return {
        name: (kind, set(re.findall(r"\w+", labels)))
        for name, kind, labels in re.findall(
            r"^\| `(calibrant_\w+)` \| (\w+) \|(.*?)\|", text, re.M
        )
        if ("_cluster_" in name) == cluster
    }


def exported(scrape, cluster):
    """Each metric's type and labels, from a scrape."""
    return {
        family.name + ("_total" if family.type == "counter" else ""): (
            family.type,
            {label for sample in family.samples for label in sample.labels} - {"le"},
        )
        for family in text_string_to_metric_families(scrape)
        if ("_cluster_" in family.name) == cluster
    }


def metrics_queried(cluster):
    queries = [target["expr"] for panel in PANELS.values() for target in panel["targets"]]
    names = re.findall(r"calibrant_\w+", " ".join(queries + [rule["expr"] for rule in RULES]))
    return {name for name in names if ("_cluster_" in name) == cluster}
