"""What can be checked without a server."""

import re
from pathlib import Path

import yaml

from tests.monitoring.files import PANELS, ROOT, RULES, promtool

CASES = Path(__file__).with_name("alerts_test.yaml")
ALERTS = {rule["alert"] for rule in RULES}


def test_the_configuration_is_valid():
    promtool("check", "config", *(ROOT / "deploy/prometheus").glob("*.yml"))


def test_each_alert_fires_in_its_case_and_not_in_the_near_misses():
    promtool("test", "rules", CASES)
    cases = yaml.safe_load(CASES.read_text())["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    assert {check["alertname"] for check in checks if check["exp_alerts"]} == ALERTS


def test_the_docs_say_what_to_do_about_each_alert():
    page = (ROOT / "docs/troubleshooting.md").read_text()
    assert set(re.findall(r"`(Calibrant\w+)`", page)) == ALERTS


def test_each_panel_says_what_good_looks_like():
    assert [name for name, panel in PANELS.items() if "Good: " not in panel["description"]] == []
