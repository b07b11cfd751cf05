"""`--set`, which takes any setting that is a single value."""

import re

import pytest

from tests.support.cli import cli, cli_json


def test_each_kind_of_value_is_set_and_shown(server):
    at = ("--server", server.address)
    settings = ["anchor=false", "recent-half-life=500", "default_outcome=0.25", "clock=caller"]
    cli("create", "s", *(f"--set={setting}" for setting in settings), *at)
    config = cli_json("update", "s", "--set", "expiry_grace=1d12h", *at)["config"]
    assert config["anchor"] is False
    assert (config["recent_half_life"], config["default_outcome"]) == (500, 0.25)
    assert (config["clock"], config["expiry_grace"]) == ("CLOCK_CALLER", "129600s")
    shown = cli("get", "s", *at)
    for row in "Anchor +false", "Recent half life +500", "Expiry grace +36h", "Clock +caller":
        assert len(re.findall(f"^{row}$", shown, re.MULTILINE)) == 1
    assert "cannot change" in cli("update", "s", "--set", "anchor=true", *at, code=3)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("anchor", "NAME=VALUE"),
        ("ancor=true", 'Did you mean "anchor"'),
        ("grid=3", "--config"),
        ("anchor=perhaps", "not a value of anchor"),
        ("depth=-1", "not a value of depth"),
        ("depth=1.5", "not a value of depth"),
        ("clock=mine", "not a value of clock"),
        ("outcome_window=soon", "not a value of outcome_window"),
    ],
)
def test_a_wrong_setting_is_refused(server, setting, words):
    assert words in cli("create", "s", "--set", setting, "--server", server.address, code=3)
