"""Times on the command line: `replay` as a rehearsal, and reports of late outcomes."""

import io
import json
import random
import re
import signal
import time
from datetime import UTC, datetime, timedelta, timezone

import pandas as pd
import pytest
from calibrant.v1 import events_pb2

from tests.client.history import DAY, HOUR, START, TIMES, csv_of, history
from tests.support import traffic, wait_until
from tests.support.cli import COLUMNS, cli, cli_json, start_cli
from tests.support.relay import Relay

FLAGS = (*COLUMNS, "--segments", "shop", "--seed", 1)
TIMED = (*FLAGS, *TIMES)


def answers(rows, *flags, spell=str):
    """Each row's two probabilities by its id, in the order of the output."""
    text = cli("replay", "-", *flags, "--output", "-", stdin=csv_of(rows, spell))
    frame = pd.read_csv(io.StringIO(text), dtype=str)
    pairs = zip(map(float, frame.probability), map(float, frame.mean_probability), strict=True)
    return dict(zip(frame.id, pairs, strict=True))


def single_calls(stub, stream, rows):
    """What a live caller does with the rows, and the answers that it gets."""
    events = sorted(rows, key=lambda row: row["time"])
    calls = [(row["time"], rank, "event") for rank, row in enumerate(events)]
    calls += [
        (max(row["time"], row["known"]), rank, "outcome")
        for rank, row in enumerate(events)
        if row["known"] is not None
    ]
    given = {}
    for _, rank, kind in sorted(calls):
        row = events[rank]
        if kind == "event":
            times = {"time": {"seconds": row["time"]}, "due_time": {"seconds": row["due"]}}
            event = {"score": row["score"], "attributes": {"shop": row["shop"]}}
            answer = stub.Predict(traffic.predict(stream, row["id"], **event, **times))
            given[row["id"]] = (answer.probability, answer.mean_probability)
        else:
            known = {"seconds": row["known"]}
            stub.Observe(traffic.observe(stream, row["id"], row["outcome"], time=known))
    stub.Discard(events_pb2.DiscardRequest(stream_id=stream, time={"seconds": int(time.time())}))
    wait_until(lambda: not traffic.report(stub, stream).waits.catching_up, "the learning")
    return given


@pytest.mark.parametrize(
    ("flags", "config"),
    [
        ((), {}),
        (("--learn-when", "due"), {"learn_when": "LEARN_WHEN_DUE"}),
        (("--learn-when", "on-arrival"), {"learn_when": "LEARN_WHEN_ON_ARRIVAL"}),
        (("--default-outcome", 0), {"default_outcome": 0}),
    ],
    ids=["auto", "due", "on arrival", "default outcome"],
)
def test_a_replay_equals_the_same_single_calls(start_server, flags, config):
    server = start_server("--in-memory", "--max-batch-rows", 100)
    rows = history(1200)
    for number, row in enumerate(rows):
        # Whole hours make ties of every kind. Some outcomes have no time, and some too early a one.
        row |= {name: row[name] // HOUR * HOUR for name in ("time", "known", "due")}
        row["known"] = {0: None, 1: row["time"], 2: row["time"] - DAY}.get(
            number % 20, row["known"]
        )
    random.Random(1).shuffle(rows)
    traffic.create(server.stub, "single", attributes=["shop"], clock="CLOCK_CALLER", **config)
    expected = single_calls(server.stub, "single", rows)

    connection = ("--stream", "file", "--server", server.address)
    given = answers(rows, *TIMED, "--due-time", "due", *flags, *connection)
    assert given == expected
    assert list(given) == [row["id"] for row in rows]
    single, replayed = (traffic.report(server.stub, stream) for stream in ("single", "file"))
    assert (replayed.recent, replayed.mature_recent) == (single.recent, single.mature_recent)
    assert replayed.events == single.events
    assert replayed.events.timed_before_event == 60


def test_shuffled_rows_give_the_same_answers():
    # Enough rows for the stream to choose a feature's bands, and to fit trees many times.
    rows = history(12_000)
    shuffled = random.Random(1).sample(rows, len(rows))
    flags = (*TIMED, "--features", "amount")
    assert answers(shuffled, *flags) == answers(rows, *flags)


def test_an_outcome_changes_no_prediction_made_before_it_was_known():
    rows = history(4000)
    moment = rows[2000]["time"]
    changed = [
        row | {"outcome": 1 - row["outcome"]} if row["known"] > moment else row for row in rows
    ]
    before, after = (list(answers(each, *TIMED).values()) for each in (rows, changed))
    assert before[:2001] == after[:2001]
    assert before[2001:] != after[2001:]


def test_spellings_of_the_times_give_the_same_answers():
    def written(form, zone=UTC):
        return lambda seconds: datetime.fromtimestamp(seconds, zone).strftime(form)

    rows = history(2500)
    expected = answers(rows, *TIMED)
    for spell in (
        written("%Y-%m-%dT%H:%M:%S%z", timezone(timedelta(hours=5, minutes=30))),
        written("%Y-%m-%d %H:%M:%S.%f UTC"),
        written("%-m/%-d/%y %-I:%M:%S %p"),
        written("%d.%m.%Y %H:%M:%S"),
        written("%d %b %Y %H:%M:%S"),
        lambda seconds: f"{seconds}000000000",
    ):
        assert answers(rows, *TIMED, spell=spell) == expected, spell(START)


def test_a_doubt_about_day_and_month_stops_the_run_until_a_flag_settles_it(server):
    def spell(seconds):
        return datetime.fromtimestamp(seconds, UTC).strftime("%m/%d/%Y %H:%M:%S")

    rows = history(600)
    flags = ("replay", "-", *TIMED, "--server", server.address)
    error = cli(*flags, stdin=csv_of(rows, spell), code=3)
    assert re.search(r'standard input, line \d+, column "\w+": "03/01/2016 .* --date-order', error)
    assert cli("list", "--server", server.address) == "No streams.\n"
    assert answers(rows, *TIMED, "--date-order", "mdy", spell=spell) == answers(rows, *TIMED)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((*TIMED, "--delay", 5), "excludes"),
        ((*FLAGS, "--outcome-time", "known"), "requires --time"),
    ],
)
def test_flags_that_do_not_go_together(flags, cause):
    assert cause in cli("replay", "-", *flags, code=2)


def test_the_verdict_says_what_it_assumed_about_the_waits():
    def verdict(*flags):
        return cli("replay", "-", *FLAGS, *flags, stdin=csv_of(history(300)))

    assert "known at once. Real waits may undo the gain" in verdict()
    assert "known 50 rows after its event. Real waits may undo" in verdict("--delay", 50)
    assert "known at once. Real waits may undo the gain" in verdict("--time", "time")
    assert "known at its event's due time" in verdict("--time", "time", "--due-time", "due")
    assert "assume" not in verdict(*TIMES)


def test_outcomes_after_their_window_are_counted_with_the_window_that_holds_them():
    rows = history(1000)
    late = sum(row["known"] - row["time"] >= DAY for row in rows)
    flags = ("replay", "-", *TIMED, "--outcome-window")
    text = cli(*flags, "1d", stdin=csv_of(rows))
    assert f"{late} outcomes came after the window of 1d" in text
    [window] = re.findall(r"give --outcome-window (\w+)\.", text)
    assert window == "3d"
    assert cli_json(*flags, window, stdin=csv_of(rows))["outcome_count"] == 1000


@pytest.mark.parametrize("default", [(), ("--default-outcome", 0)], ids=["plain", "default"])
def test_a_private_run_fits_its_window_and_a_short_one_gets_no_verdict(server, default):
    rows = history(1000)
    for number, row in enumerate(rows):
        row["known"] = row["time"] + (20 * DAY if row["outcome"] and number % 3 else HOUR)

    def run(*flags):
        report = cli_json("replay", "-", *TIMED, *default, *flags, stdin=csv_of(rows))
        return report, {each["kind"]: each["message"] for each in report["warnings"]}

    report, said = run()
    assert (report["verdict_withheld"], report["outcome_count"]) == (False, 1000)
    assert "--outcome-window 21d" in said["chosen_window"]
    assert report["lifetime"] == run("--outcome-window", "21d")[0]["lifetime"]
    for flags in ("--outcome-window", "7d"), ("--server", server.address):
        report, said = run(*flags)
        assert report["verdict_withheld"]
        assert "gain" not in report["lifetime"]
        assert "--outcome-window 21d" in said["late_outcomes"]
        assert "no waiting mends" not in str(said)


def test_the_log_of_a_stream_with_a_default_outcome_needs_the_flags_that_it_names(server, tmp_path):
    rows = history(400, until=int(time.time()))
    rows = [row if row["outcome"] else row | {"known": None} for row in rows]
    stream = ("--default-outcome", 0, "--outcome-window", "90d", "--server", server.address)
    cli("replay", "-", *TIMED, "--stream", "s", *stream, stdin=csv_of(rows))
    log = tmp_path / "log.csv"
    with start_cli("events", "s", "--output", log, "--server", server.address) as process:
        [flags] = re.findall("to replay them, give (.*)", process.communicate()[1].decode())
    assert flags.endswith("--attributes shop --default-outcome 0 --outcome-window 90d")
    assert not cli_json("replay", log, *flags.split())["verdict_withheld"]
    text = cli("replay", log, *COLUMNS)
    assert re.search(r"(?s)No verdict.*Every outcome is 1.*--default-outcome 0", text)


def test_an_outcome_with_no_time_is_never_sent():
    rows = [row if row["outcome"] else row | {"known": None} for row in history(500)]
    zeros = sum(row["known"] is None for row in rows)
    assert f"{zeros} outcomes had no time" in cli("replay", "-", *TIMED, stdin=csv_of(rows))
    flags = ("replay", "-", *TIMED, "--default-outcome", 0)
    assert "had no time" not in cli(*flags, stdin=csv_of(rows))
    report = cli_json(*flags, stdin=csv_of(rows))
    assert (report["outcome_count"], report["events"]["defaulted"]) == (500, zeros)


def test_live_calls_go_on_from_a_history(server):
    env = {"CALIBRANT_SERVER": server.address}
    rows = history(3000, until=int(time.time()))
    open_ids = [row["id"] for row in rows if row["known"] is None]
    cli("create", "s", "--segments", "shop", env=env)
    flags = ("replay", "-", *COLUMNS, *TIMES, "--id", "id", "--stream", "s")
    assert "are mature: old enough for slow outcomes" in cli(*flags, stdin=csv_of(rows), env=env)
    assert re.search(
        r"Clock +server\nLearn when +auto\nAlgorithm version +\d", cli("get", "s", env=env)
    )
    report = cli_json("report", "s", env=env)
    assert report["events"]["awaited"] == len(open_ids) > 0

    text = cli("report", "s", env=env)
    assert f"the {report['mature_outcome_count']:,} whose events are mature" in text
    assert re.search(rf"Log loss +\S+ +{report['mature']['calibrated']['log_loss']:.4f}", text)
    assert re.search(
        r"median wait is about [\d.]+ hours for ones and about [\d.]+ (days|hours) for zeros", text
    )
    assert f"{report['events']['held']:,} outcomes are held" in text
    recent = report["mature_recent"]["calibrated"]["log_loss"]
    assert re.search(rf"Log loss +\S+ +{recent:.4f}", cli("report", "s", "--recent", env=env))

    assert cli("observe", "s", open_ids[0], 0, env=env) == "Observed.\n"
    answer = cli_json("predict", "s", "--score", 0.2, "-a", "shop=north", env=env)
    assert answer["mean_probability"] > 0.35
    assert "is live on the server's clock" in cli(*flags, stdin=csv_of(rows), env=env, code=5)


@pytest.mark.parametrize("cut", ["in the middle", "at the end"])
def test_a_second_run_finishes_one_that_was_cut_off(server, tmp_path, cut):
    file = tmp_path / "in.csv"
    file.write_bytes(csv_of(history(6000)))
    flags = ("replay", file, *TIMED, "--stream", "s")
    with Relay(server.connect()) as relay:

        def interrupt():
            process.send_signal(signal.SIGINT)
            process.wait()

        def lose_answers(more):
            # Each lost answer is retried, which must add nothing.
            then = (lambda: lose_answers(more - 1)) if more else interrupt
            relay.lose_answer("Backfill", then=then)

        lose_answers(3) if cut == "in the middle" else relay.lose_answer("Discard", then=interrupt)
        with start_cli(*flags, "--server", relay.address) as process:
            errors = process.stderr.read().decode()
    assert "run the same command again with --stream s" in errors

    other = csv_of(history(6000)[::2][:5] + history(6000)[-1:])
    connection = ("--server", server.address)
    assert "neither follows" in cli("replay", "-", *flags[2:], *connection, stdin=other, code=5)
    finished, unbroken = cli_json(*flags, *connection), cli_json(*flags)
    for part in "events", "recent", "mature_recent":
        assert finished[part] == unbroken[part]


def test_single_calls_take_times_on_the_callers_clock(server):
    def run(text, *more, **options):
        return cli(*text.split(), *more, "--server", server.address, **options)

    run("create s --clock caller --learn-when due")
    assert re.search(r"Clock +caller\nLearn when +due", run("get s"))
    assert "time" in run("predict s", code=3)
    assert "--date-order" in run("predict s --time 03/04/2016", code=3)
    assert '--due-time: "soon" is not a time' in run("predict s --due-time soon", code=3)
    run("predict s --id a --time 03/04/2016 --date-order dmy --due-time 2016-04-05")
    run("predict s --id b --time 2016-04-03")
    run("observe s a 1 --time", "4 Apr 2016 1:00 AM")
    assert "No event is mature yet" in run("report s")
    assert run("discard s b --time 2016-04-04T02:00Z").split() == ["b", "discarded"]
    assert "ID is required" in run("discard s", code=2)
    run("discard s --time 2016-04-06")
    report = json.loads(run("report s --json"))
    assert report["waits"]["ones_seconds_sum"] == 25 * HOUR
    assert (report["mature_outcome_count"], report["events"]["held"]) == (1, 0)
    run("update s --clock server")
    assert "event_id" in run("predict s")


def test_the_report_warns_of_learning_on_arrival_with_a_command_that_mends_it(server):
    env = {"CALIBRANT_SERVER": server.address}
    flags = ("replay", "-", *TIMED, "--stream", "s", "--learn-when", "on-arrival")
    text = cli(*flags, stdin=csv_of(history(3000)), env=env)
    [command] = re.findall(r"taught a false rate.* `calibrant (.*)`", text)
    private = cli("replay", "-", *TIMED, "--learn-when", "on-arrival", stdin=csv_of(history(3000)))
    assert "To mend that, give --learn-when auto." in private
    assert "calibrant update s --learn-when auto" in cli("upgrade", "s", env=env)
    cli(*command.split(), env=env)
    assert "is taught a false rate" not in cli("report", "s", env=env)
    assert "on arrival" not in cli("upgrade", "s", env=env)


def test_the_report_warns_of_unanswered_groups_and_of_early_outcomes():
    rows = history(4000)
    for row in rows[::2]:
        row["known"] = None if row["shop"] == "north" else row["known"]
    rows[1]["known"] = rows[1]["time"] - 1
    with start_cli("replay", "-", *TIMED, "--json") as process:
        output, errors = process.communicate(csv_of(rows))
    assert re.search(r"unanswered: shop=north \(\d+%\).* no waiting mends", errors.decode())
    assert "1 outcome had a time before the event's" in errors.decode()
    share = 100 * json.loads(output)["unanswered"]["share"]
    assert json.loads(output)["verdict_withheld"]
    text = cli("replay", "-", *TIMED, "--ignore-leaks", stdin=csv_of(rows))
    assert f"{share:.3g}% got no outcome" in text
