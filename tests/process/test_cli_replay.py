"""What `calibrant replay` and `calibrant demo` do to a stream."""

import io
import json
import shutil
import signal
import subprocess

import pandas as pd
import pytest

from tests.support import binary, clean_environment, traffic, wait_until
from tests.support.cli import (
    COLUMNS,
    SEGMENTS,
    cli,
    cli_json,
    csv_text,
    start_cli,
    table,
    write_table,
)

FLAGS = (*COLUMNS, *SEGMENTS, "--seed", 1)


def predictions(text):
    frame = pd.read_csv(io.StringIO(text), dtype=str)
    return list(zip(map(float, frame.probability), map(float, frame.mean_probability), strict=True))


def with_gaps(rows):
    cells = table(rows)
    for number, row in enumerate(cells[1:]):
        row[4] = "" if number % 11 == 0 else row[4]
        row[5] = "" if number % 7 == 0 else row[5]
    return cells


@pytest.mark.parametrize("delay", [0, 1, 270, 10**6])
def test_a_delay_gives_the_results_of_single_calls(tmp_path, start_server, delay):
    server = start_server("--in-memory", "--max-batch-rows", 100)
    cells = with_gaps(400)
    traffic.create(server.stub, "single", attributes=["country", "device"])

    def observe(number):
        *_, weight, _, outcome = cells[number]
        if outcome:
            request = traffic.observe("single", str(number), int(outcome), weight=float(weight))
            server.stub.Observe(request)

    expected = []
    for number, (country, device, _, _, score, _) in enumerate(cells[1:], 1):
        event = {"score": float(score) if score else None}
        event["attributes"] = {"country": country, "device": device}
        answer = server.stub.Predict(traffic.predict("single", str(number), **event))
        expected.append((answer.probability, answer.mean_probability))
        if number > delay:
            observe(number - delay)
    for number in range(max(1, len(cells) - delay), len(cells)):
        observe(number)

    flags = (*FLAGS, "--weight", "weight", "--delay", delay, "--stream", "file", "--output", "-")
    file = write_table(tmp_path / "in.csv", cells)
    assert predictions(cli("replay", file, *flags, "--server", server.address)) == expected
    single, replayed = (traffic.report(server.stub, stream) for stream in ("single", "file"))
    assert replayed.recent == single.recent
    assert replayed.events == single.events
    assert replayed.events.awaited == 58


def test_a_stream_with_a_default_outcome_learns_every_row_at_once(tmp_path):
    cells = with_gaps(400)
    filled = [[*row[:5], row[5] or "0"] for row in cells]
    flags = (*FLAGS, "--delay", 300)
    plain = cli_json("replay", write_table(tmp_path / "filled.csv", filled), *flags)
    file = write_table(tmp_path / "gaps.csv", cells)
    report = cli_json("replay", file, *flags, "--default-outcome", 0)
    assert report["outcome_count"] == report["events"]["predicted"] == 400
    assert report["recent"] == plain["recent"]


def test_the_summary_shows_the_gain_and_the_worst_groups(tmp_path):
    text = cli("replay", write_table(tmp_path / "in.csv", table(5000)), *COLUMNS, *SEGMENTS)
    lines = text.splitlines()
    assert lines[0] == "in.csv: 5,000 events predicted"
    before, after, _ = next(line for line in lines if "Multicalibration" in line).split()[-3:]
    assert float(after) < float(before) / 2
    assert "country=Österreich" in text.split("The score is wrong beyond noise")[1].splitlines()[2]


def test_figures_of_different_events_are_not_compared():
    text = cli("replay", "-", *FLAGS, stdin=csv_text(with_gaps(400)).encode())
    assert "the columns cover different events" in text
    assert next(line for line in text.splitlines() if "Log loss" in line).endswith(" -")


def test_swapped_columns_are_pointed_out():
    with start_cli("replay", "-", "--score", "outcome", "--outcome", "score") as process:
        assert b"swapped?" in process.communicate(csv_text(table(20)).encode())[1]


def test_an_existing_stream_gives_its_columns_and_goes_on(tmp_path, server):
    env = {"CALIBRANT_SERVER": server.address}
    file = write_table(tmp_path / "in.csv", table(100))
    flags = ("replay", file, *COLUMNS, "--stream", "s")
    first = cli_json(*flags, *SEGMENTS, "--features", "amount", env=env)
    second = cli_json(*flags, env=env)
    assert second["outcome_count"] == 200
    assert second["group_count"] == first["group_count"]
    assert "differs in `depth`" in cli(*flags, "--depth", 1, env=env, code=5)

    cli("update", "s", "--segments", "channel", env=env)
    assert 'no column "channel"' in cli(*flags, env=env, code=3)
    assert cli_json(*flags, *SEGMENTS, env=env)["outcome_count"] == 300
    assert cli_json("replay", file, *FLAGS, env=env)["stream_id"].startswith("replay-")


def test_own_ids_make_a_second_run_a_repeat(tmp_path, server):
    env = {"CALIBRANT_SERVER": server.address}
    flags = ("replay", "-", *COLUMNS, "--id", "id", "--stream", "s")
    text = b"id,score,outcome\na,0.1,1\nb,0.2,\n"
    for _ in range(2):
        assert cli_json(*flags, stdin=text, env=env)["outcome_count"] == 1
    assert cli("observe", "s", "b", "no", env=env) == "Observed.\n"
    error = cli(*flags, stdin=text.replace(b"0.2", b"0.3"), env=env, code=5)
    assert 'line 3, column "id": the id "b" belongs to another event' in error
    assert "refused 1 outcome" in cli(*flags, stdin=text.replace(b",1\n", b",0\n"), env=env, code=1)


def test_a_configuration_names_the_columns(tmp_path):
    config = {
        "features": [{"name": "amount", "min": 0, "max": 2000}],
        "classes": [{"name": "trend", "features": ["amount"], "linear": {}}],
        "rules": [{"name": "phones", "conditions": [{"name": "device", "equals": "ios"}]}],
    }
    (tmp_path / "config.json").write_text(json.dumps(config), encoding="utf-16")
    cells = table(300)
    flags = ("replay", write_table(tmp_path / "in.csv", cells), *COLUMNS, "--config", "config.json")
    report = cli_json(*flags, cwd=tmp_path)
    phones = next(group for group in report["groups"] if "phones" in group["name"])
    assert phones["outcome_count"] == sum(row[1] == "ios" for row in cells)
    text = cli(*flags, cwd=tmp_path)
    assert "trend" in text
    assert '"amount" was outside its range' in text


def test_a_restart_in_the_middle_costs_no_row(tmp_path, server):
    data = csv_text(table(60_000)).encode()
    flags = ("replay", "-", *FLAGS, "--delay", 100, "--output")
    unbroken = cli(*flags, "-", stdin=data)
    connection = ("--server", server.address, "--stream", "s", "--timeout", "2m", "--json")
    with start_cli(*flags, tmp_path / "out.csv", *connection) as process:
        # The pipe holds the run open, with rows sent and rows to come.
        process.stdin.write(data[: len(data) * 3 // 4])
        process.stdin.flush()
        wait_until(lambda: server.metric("calibrant_calls_total", method="Backfill"), "a batch")
        server.kill()
        server.start()
        output, errors = process.communicate(data[len(data) * 3 // 4 :])
    assert process.returncode == 0, errors
    assert json.loads(output)["outcome_count"] == 60_000
    assert (tmp_path / "out.csv").read_text() == unbroken


def test_a_private_server_ignores_settings_meant_for_another(tmp_path):
    file = write_table(tmp_path / "in.csv", table(10))
    env = {
        "CALIBRANT_DATA_DIR": str(tmp_path / "data"),
        "CALIBRANT_TOKENS_FILE": "absent",
        "CALIBRANT_TLS": "true",
        "CALIBRANT_MAX_VALUES": "2",
    }
    assert '"country" has too many values' in cli("replay", file, *FLAGS, env=env)
    assert not (tmp_path / "data").exists()
    assert "did not start" in cli("replay", file, *FLAGS, env={"CALIBRANT_MAX_VALUES": "x"}, code=6)


def test_the_server_is_looked_for_on_the_path(tmp_path):
    command = [shutil.copy(binary("calibrant"), tmp_path), "demo", "--events", "10"]

    def run(path):
        env = clean_environment() | {"PATH": str(path)}
        return subprocess.run(command, env=env, capture_output=True, text=True)

    assert "cannot run calibrant-server" in run(tmp_path).stderr
    assert run(binary("calibrant").parent).returncode == 0


def test_the_demo_shows_the_error_fall_rise_at_the_drift_and_recover():
    lines = [json.loads(line) for line in cli("demo", "--json").splitlines()]
    errors = [line["multicalibration_error"] for line in lines]
    assert len(errors) == 20
    assert all(0 < line["held"] < line["events"] - line["mature_outcome_count"] for line in lines)
    settled, shaken = errors[9], errors[10]
    assert errors[0] > 1.5 * settled
    assert shaken > 1.5 * settled
    assert shaken > 1.5 * errors[-1]
    assert errors[-1] < lines[-1]["score_multicalibration_error"] / 4


def test_the_demo_runs_for_a_time_or_until_it_is_stopped(server):
    flags = ("demo", "--server", server.address, "--rate", 1000, "--delay", 10, "--unanswered", 0.5)
    assert "Drift" in cli(*flags, "--duration", "1s", "--drift-every", 50)
    first = traffic.report(server.stub, "demo").events
    assert 0 < first.observed < first.predicted <= 1000
    with start_cli(*flags, "--forever") as process:
        wait_until(
            lambda: traffic.report(server.stub, "demo").events.observed > first.observed, "outcomes"
        )
        process.terminate()
        assert process.wait() == -signal.SIGTERM
