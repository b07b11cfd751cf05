"""What the command line concludes from a report."""

import random
import re

import pytest

from tests.support.canned import canned
from tests.support.cli import COLUMNS, SEGMENTS, cli, cli_json, csv_text, table

LOSSES = {source: {"weight": 9, "log_loss": 0.5} for source in ("score", "calibrated")}


def rows_of(cells):
    return csv_text([["shop", "score", "outcome"], *cells]).encode()


def test_the_text_shows_the_servers_verdicts_and_what_they_rest_on():
    arguments = ("replay", "-", *COLUMNS, *SEGMENTS)
    rows = csv_text(table(5000)).encode()
    text, report = cli(*arguments, stdin=rows), cli_json(*arguments, stdin=rows)
    whole = report["lifetime"]
    assert text.splitlines()[1] == (
        "Calibration helped. It lowered the log loss by "
        "{log_loss:.4f} (95% interval {lower:.4f} to {upper:.4f}).".format(**whole["gain"])
    )
    assert re.search(rf"AUC.* {whole['score']['auc']:.4f} +{whole['calibrated']['auc']:.4f} ", text)
    assert f"Above {whole['calibrated']['noise_sigmas']:.1f} they are beyond noise" in text
    group = next(g["lifetime"] for g in report["groups"] if g["name"] == "country=Österreich")
    assert group["verdict"] == "VERDICT_CORRECTED"
    line = next(line for line in text.splitlines() if line.split()[:1] == ["country=Österreich"])
    assert line.split()[-4:] == [
        f"{group['score']['net_sigmas']:.1f}",
        f"{group['calibrated']['net_sigmas']:.1f}",
        "corrected",
        f"{group['calibrated']['detectable_error']:.4f}",
    ]
    assert "Within noise does not mean right" in text


def test_replay_looks_once_and_report_agrees_with_the_alerts(server):
    draw = random.Random(1)
    rows = rows_of([["a", "0.3", str(int(draw.random() < 0.36))] for _ in range(2000)])
    at = ("--server", server.address)
    once = cli_json("replay", "-", *COLUMNS, "--stream", "s", *at, stdin=rows)["lifetime"]["score"]
    watched = cli_json("report", "s", *at)["lifetime"]["score"]
    assert once["noise_sigmas"] < once["max_sigmas"] < watched["noise_sigmas"]
    assert watched["noise_sigmas"] == server.metric(
        "calibrant_noise_sigmas", window="lifetime", source="score"
    )
    assert cli_json("report", "s", "--false-alarm-chance", 0.05, *at)["lifetime"]["score"] == once


@pytest.mark.parametrize("chance", ["0", "0.5", "1e-13"])
def test_a_chance_out_of_range_is_refused_before_the_file_is_read(chance):
    error = cli("replay", "missing.csv", *COLUMNS, "--false-alarm-chance", chance, code=3)
    assert "from 1e-12 to 0.2" in error


def test_a_score_far_too_small_to_have_variance_is_named():
    cells = [["tiny", "0.00001", str(int(n % 20 == 0))] for n in range(1000)]
    cells += [["fair", "0.5", str(n % 2)] for n in range(1000)]
    text = cli("replay", "-", *COLUMNS, "--attributes", "shop", stdin=rows_of(cells))
    assert "shop=tiny" in text.split("The score is wrong beyond noise")[1].splitlines()[2]


@pytest.mark.parametrize(
    ("gain", "headline"),
    [
        ((-0.02, -0.03, -0.01), "harmed. It raised the log loss by 0.0200 (95% interval 0.0100 to"),
        ((0.01, -0.01, 0.03), "No gain or harm is shown. The gain in log loss is 0.0100 ("),
        ((2e-5, 1e-5, 3e-5), "helped. It lowered the log loss by 0.000020 ("),
    ],
)
def test_the_headline_follows_the_interval(gain, headline):
    figures = LOSSES | {"gain": dict(zip(("log_loss", "lower", "upper"), gain, strict=True))}
    with canned(outcome_count=9, lifetime=figures) as at:
        assert headline in cli("report", "s", *at).splitlines()[1]


def test_an_older_server_gets_no_headline_and_no_promised_chance():
    wrong = {"weight": 9, "sigmas": 8, "variance": 20, "significant": True}
    groups = [{"name": "a", "lifetime": {"score": wrong, "calibrated": {"variance": 20}}}]
    figures = {source: own | {"max_sigmas": 7} for source, own in LOSSES.items()}
    with canned(outcome_count=9, lifetime=figures, groups=groups) as at:
        text = cli("report", "s", "--false-alarm-chance", 0.05, *at)
    assert "too old to measure the gain" in text
    assert re.search(r"8\.0 +0\.0 +corrected +-$", text, re.MULTILINE)
    assert "0.05" not in text
    assert "Callers" not in text


@pytest.mark.parametrize(
    ("guard", "line"),
    [
        (
            {"finding": "FINDING_NONE", "gain_evidence": 0.999},
            "their own score. The guard has proved nothing yet, with 99% of the evidence",
        ),
        (
            {"calibrating": True, "finding": "FINDING_HARM"},
            "the calibrated probability. The guard proved harm.",
        ),
    ],
)
def test_it_says_what_callers_get(tmp_path, guard, line):
    with canned(guard=guard, events={"shadowed": 1200, "corrected": 3}) as at:
        text = cli("report", "s", "--html", tmp_path / "page.html", *at)
    assert f"Callers now get {line}" in text
    assert "1,200 answered with the score, 3 with an outcome corrected" in text
    assert f'"guard":["Callers now get {line}' in (tmp_path / "page.html").read_text()
