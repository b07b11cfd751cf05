"""The HTML report in headless Chromium."""

import random
import re
import shutil
import time

import pytest
from playwright.sync_api import sync_playwright

from tests.client.history import TIMES, csv_of, history
from tests.support import traffic
from tests.support.canned import canned
from tests.support.cli import COLUMNS, SEGMENTS, cli, cli_json, table, write_table

HOSTILE = [
    "</script><script>window.broken = 1</script>",
    "<img src=x onerror=window.broken=1>",
    "</noscript></pre></title><svg onload=window.broken=1>",
    "<!--<script>",
    "{{script}} {{data}} ${window.broken = 1} &amp;",
    "__proto__",
    "W" * 250,
    "日本 😀 مرحبا",
]


FLIPS = random.Random(1).choices("01", k=10_000)
HALF_SCORED = [["0.5" if n % 2 else "", flip] for n, flip in enumerate(FLIPS[:100])]


@pytest.fixture(scope="module")
def browser():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)


@pytest.fixture
def open_page(browser):
    """Opens a file. An error on the page, a request for anything else, or a NaN fails the test."""
    faults, pages = [], []

    def open_file(path, **options):
        page = browser.new_page(**options)
        page.set_default_timeout(120_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda sent: sent.url == path.as_uri() or faults.append(sent.url))
        page.goto(path.as_uri())
        pages.append(page)
        return page

    yield open_file
    for page in pages:
        assert not re.search("NaN|undefined|Infinity", page.inner_text("body"))
        page.close()
    assert faults == []


def replay(tmp_path, cells, *flags, name="in.csv"):
    file = write_table(tmp_path / name, cells)
    return cli_json(
        "replay", file, *flags, "--html", tmp_path / "page.html"
    ), tmp_path / "page.html"


def column(page, number):
    return page.locator(f"#groups td:nth-child({number})").all_text_contents()


def test_it_answers_both_questions_with_the_reports_figures(tmp_path, open_page):
    report, path = replay(tmp_path, table(20_000), *COLUMNS, *SEGMENTS)
    page = open_page(path)
    assert page.inner_text("#verdict").startswith("Calibration helped.")
    assert "Within noise does not mean right" in page.inner_text("#blind")
    assert page.inner_text("#remaining").startswith("Nowhere")
    assert "Real waits may undo the gain" in page.inner_text("#basis")
    assert page.is_hidden("#waiting")
    assert page.is_hidden("#trees")
    assert page.locator("#diagrams svg").count() == 4
    assert page.locator("#history polyline").count() == 4
    verdicts = dict(zip(column(page, 1), column(page, 8), strict=True))
    assert verdicts["country=Österreich"] == "corrected"
    assert verdicts["country=NA"] == "within noise"
    groups = {group["name"]: group["lifetime"]["calibrated"] for group in report["groups"]}
    assert column(page, 7) == [f"{groups[name]['net_sigmas']:.1f}" for name in column(page, 1)]
    assert column(page, 9) == [f"{groups[n]['detectable_error']:.4f}" for n in column(page, 1)]
    for window, button in (("recent", "Recent"), ("lifetime", "All outcomes")):
        page.get_by_role("button", name=button).click()
        for figure in ("log_loss", "auc"):
            before, after = (report[window][source][figure] for source in ("score", "calibrated"))
            assert f"{before:.4f} → {after:.4f}" in page.inner_text("#figures")
        assert f"by {report[window]['gain']['log_loss']:.4f} (" in page.inner_text("#verdict")


def test_real_misses_come_first_and_the_table_sorts_and_filters(tmp_path, open_page):
    # Outcomes that come only at the end teach nothing in time, so the misses stay.
    bands = "amount=" + ",".join(map(str, range(200, 2000, 200)))
    flags = (*COLUMNS, *SEGMENTS, "--bands", bands, "--delay", 10**6)
    report, path = replay(tmp_path, table(5000), *flags)
    misses = {g["name"] for g in report["groups"] if g["lifetime"]["calibrated"]["significant"]}
    page = open_page(path)
    assert not page.inner_text("#verdict").startswith("Calibration helped")
    assert page.inner_text("#remaining").startswith(f"On {len(misses)} of 30 groups.")
    assert set(column(page, 1)[: len(misses)]) == misses

    page.get_by_role("button", name="Show more").click()
    counts = sorted(f"{group['outcome_count']:6,}" for group in report["groups"])
    for expected in (counts[::-1], counts):
        page.get_by_role("button", name="Outcomes").last.click()
        assert column(page, 2) == [count.strip() for count in expected]
    page.check("#misses")
    assert set(column(page, 1)) == misses
    page.fill("#search", "IOS")
    assert set(column(page, 1)) == {name for name in misses if "ios" in name} != set()


def test_it_tells_of_the_trees_and_names_the_bands(tmp_path, open_page):
    cells = table(4000)
    cells[0][2] = "<b>amount"
    for row in cells[1:]:
        row[5] = "1" if float(row[2]) > 1500 else row[5]
    report, path = replay(tmp_path, cells, *COLUMNS, "--features", "<b>amount")
    page = open_page(path)
    told = page.inner_text("#trees")
    assert told.startswith(f"{report['trees']['tree_count']} trees have earned")
    assert "They go most by <b>amount" in told
    assert sorted(column(page, 1)) == sorted(group["name"] for group in report["groups"])
    page.fill("#search", "≥")
    assert column(page, 1)
    assert all(name.startswith('"<b>amount" ≥ ') for name in column(page, 1))


def test_hostile_names_stay_text(tmp_path, open_page):
    cells = table(4000)
    cells[0][0] = "<b>name"
    for number, row in enumerate(cells[1:]):
        row[0] = HOSTILE[number % len(HOSTILE)]
        row[5] = "1" if number % 2 else row[5]
    name = "<img src=x onerror=window.broken=1> {{data}}.csv"
    report, path = replay(tmp_path, cells, *COLUMNS, "--segments", "<b>name", name=name)
    page = open_page(path, viewport={"width": 400, "height": 800})
    assert page.inner_text("h1") == name
    assert sorted(column(page, 1)) == sorted(group["name"] for group in report["groups"])
    assert all(any(text in shown for shown in column(page, 1)) for text in HOSTILE)
    assert page.evaluate("window.broken") is None
    assert page.locator("img, b").count() == 0
    assert page.locator("script").count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") <= 400

    plain = open_page(path, java_script_enabled=False)
    assert HOSTILE[1] in plain.inner_text("pre")
    assert plain.locator("img, b, svg").count() == 0


@pytest.mark.parametrize(
    ("rows", "flags", "verdict"),
    [
        ([["0", "0"]], COLUMNS, "Too early"),
        ([["1", "1"]] * 3000, (*COLUMNS, "--ignore-leaks"), "No gain or harm is shown"),
        ([["", flip] for flip in FLIPS], COLUMNS[2:], "There is no score"),
        (HALF_SCORED, COLUMNS, ".*on the events that had a score"),
        ([["0.5", "1"], ["", "0"]] * 50, COLUMNS, "No verdict"),
        ([["0.5", flip] for flip in FLIPS], COLUMNS, ".* The score itself is not shown to be off"),
    ],
    ids=["one row", "all alike", "no score", "some scores", "a leak", "a good score"],
)
def test_odd_streams(tmp_path, open_page, rows, flags, verdict):
    _, path = replay(tmp_path, [["score", "outcome"], *rows], *flags)
    assert re.match(verdict, open_page(path).inner_text("#verdict"))


def test_an_older_servers_report_and_the_guard(tmp_path, open_page):
    figures = {"weight": 9, "sigmas": 8, "variance": 20, "significant": True}
    groups = [{"name": "a", "lifetime": {"calibrated": figures}}, {"name": "b"}]
    losses = {"weight": 9, "log_loss": 0.5, "max_sigmas": 7}
    report = {"lifetime": {"score": losses, "calibrated": losses}, "groups": groups}
    with canned(outcome_count=9, events={}, guard={"finding": "FINDING_HARM"}, **report) as at:
        cli("report", "s", "--html", tmp_path / "page.html", *at)
    page = open_page(tmp_path / "page.html")
    assert page.inner_text("#verdict").startswith("No verdict.")
    assert (column(page, 7), column(page, 8)) == (["8.0", "–"], ["off", "too few"])
    assert page.inner_text("#guard") == "Callers now get their own score. The guard proved harm."


def test_a_stream_with_no_outcomes(tmp_path, server, open_page):
    traffic.create(server.stub, "s")
    server.stub.Predict(traffic.predict("s", attributes={"<i>typo": "x"}))
    cli("report", "s", "--html", tmp_path / "page.html", "--server", server.address)
    page = open_page(tmp_path / "page.html")
    assert "no outcome learned yet" in page.inner_text("header")
    assert '"<i>typo" is not in the configuration' in page.inner_text("#warnings")


def test_late_outcomes_are_judged_when_mature_and_their_waits_are_drawn(
    tmp_path, server, open_page
):
    rows = history(6000, until=int(time.time()))
    for number, row in enumerate(rows):
        if row["shop"] == "east":
            row |= {"shop": HOSTILE[1], "known": row["known"] if number % 2 else None}
    connection = ("--server", server.address)
    flags = (*COLUMNS, *TIMES, "--segments", "shop", "--stream", "s")
    cli("replay", "-", *flags, *connection, stdin=csv_of(rows))
    report = cli_json("report", "s", "--html", tmp_path / "page.html", *connection)
    page = open_page(tmp_path / "page.html")
    assert page.inner_text("#windows [aria-pressed=true]") == "Mature"
    assert f"the {report['mature_outcome_count']:,} of" in page.inner_text("#basis")
    assert f"{report['mature_outcome_count']:,}" in column(page, 2)
    for window in "mature", "mature_recent", "lifetime":
        page.click(f"#windows [value={window}]")
        assert f"→ {report[window]['calibrated']['log_loss']:.4f}" in page.inner_text("#figures")

    def bars(kind):
        return [float(bar.get_attribute("x")) for bar in page.locator(f"#waits rect.{kind}").all()]

    assert max(bars("ones")) < min(bars("zeros"))
    assert f"{report['events']['held']:,} outcomes are held" in page.inner_text("#waits")
    assert HOSTILE[1] in page.inner_text("#warnings")
    assert page.locator("img").count() == 0


def test_a_stream_with_nothing_mature_gets_no_verdict(tmp_path, server, open_page):
    traffic.create(server.stub, "s", learn_when="LEARN_WHEN_DUE")
    server.stub.Predict(traffic.predict("s", "a", time={"seconds": int(time.time()) - 3600}))
    server.stub.Observe(traffic.observe("s", "a"))
    cli("report", "s", "--html", tmp_path / "page.html", "--server", server.address)
    assert "No event is mature yet" in open_page(tmp_path / "page.html").inner_text("#verdict")


def test_a_stream_with_many_groups_gives_a_small_page(tmp_path, open_page):
    rows = [[str(n % 150), str(n // 150), "0.3", str(n % 3 // 2)] for n in range(22_500)]
    flags = (*COLUMNS, "--segments", "a,b", "--ignore-leaks")
    _, path = replay(tmp_path, [["a", "b", "score", "outcome"], *rows], *flags)
    assert path.stat().st_size < 5_000_000
    assert "of 22,801" in open_page(path).inner_text("#shown")
