"""`calibrant replay` on files as people save them."""

import codecs
import gzip
import io
import os
import pty
import signal
from decimal import Decimal

import pandas as pd
import pytest

from tests.support import Server, wait_until
from tests.support.cli import COLUMNS, SEGMENTS, cli, csv_text, start_cli, table, write_table

CELLS = table(300)
TEXT = csv_text(CELLS)
FLAGS = (*COLUMNS, *SEGMENTS, "--features", "amount", "--weight", "weight", "--seed", 1)


def changed(**changes):
    """The table, with a function applied to the cells of each column named."""
    header, *rows = CELLS
    change = [changes.get(name, str) for name in header]
    return [header, *([f(cell) for f, cell in zip(change, row, strict=True)] for row in rows)]


def comma(cell):
    return cell.replace(".", ",")


def percent(cell):
    return f"{Decimal(cell).scaleb(2)}%"


def words(no, yes):
    return csv_text(changed(outcome=lambda cell: (no, yes)[int(cell)]))


COMMAS = changed(amount=comma, weight=comma, score=comma)
GERMAN = changed(
    amount=lambda cell: f"{float(cell):,.2f}".translate(str.maketrans(",.", ".,")),
    weight=comma,
    score=lambda cell: comma(percent(cell)).replace("%", "\xa0%"),
    outcome=lambda cell: ("FALSCH", "WAHR")[int(cell)],
)
FORMS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 unmarked": TEXT.encode("utf-16-le"),
    "UTF-32": TEXT.encode("utf-32"),
    "Windows-1252": TEXT.encode("cp1252"),
    "semicolons": csv_text(CELLS, ";"),
    "tabs": csv_text(CELLS, "\t"),
    "decimal commas": csv_text(COMMAS, ";"),
    "decimal commas in quotes": csv_text(COMMAS),
    "all in quotes": "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in CELLS),
    "CRLF": csv_text(CELLS, end="\r\n"),
    "CR": csv_text(CELLS, end="\r"),
    "no last newline": TEXT[:-1],
    "blank rows": "\n" + csv_text(CELLS, end="\n\n,,,,,\n"),
    "title": "Scores, by country; 2024\nExported on,Monday\n\n" + TEXT,
    "case and spaces": csv_text([[f" {name.upper()}\xa0" for name in CELLS[0]], *CELLS[1:]]),
    "true and false": words("False", "TRUE"),
    "yes and no": words("no", "Yes"),
    "1.0 and 0.0": words("0.0", "1.0"),
    "percent": csv_text(changed(score=percent)),
    "gzip": gzip.compress(TEXT.encode()),
    "gzip in two members": gzip.compress(TEXT.encode()[:999]) + gzip.compress(TEXT.encode()[999:]),
    "a German spreadsheet": ("Titel;;\r\n" + csv_text(GERMAN, ";", "\r\n")).encode("cp1252"),
}


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """Replays bytes from a file or a pipe, and gives the output as pandas reads it."""
    folder = tmp_path_factory.mktemp("forms")
    with Server(folder / "server", "--in-memory") as server:

        def replay(data, piped=False):
            data = data if isinstance(data, bytes) else data.encode()
            (folder / "in").write_bytes(data)
            source = "-" if piped else folder / "in"
            flags = (*FLAGS, "--server", server.address, "--output", "-")
            return pd.read_csv(io.StringIO(cli("replay", source, *flags, stdin=data * piped)))

        yield replay


@pytest.fixture(scope="module")
def clean(replayed):
    return replayed(TEXT)


def test_the_output_is_the_input_with_two_more_columns(clean):
    given = pd.read_csv(io.StringIO(TEXT))
    assert list(clean) == [*given, "probability", "mean_probability"]
    pd.testing.assert_frame_equal(clean[list(given)], given)
    assert clean.mean_probability.nunique() == len(given)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(replayed, clean, form):
    pd.testing.assert_frame_equal(replayed(FORMS[form]), clean, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("form", ["UTF-16", "gzip", "a German spreadsheet"])
def test_standard_input(replayed, clean, form):
    pd.testing.assert_frame_equal(replayed(FORMS[form], piped=True), clean, check_exact=True)


def test_formulas_stay_text_and_no_column_hides_ours(tmp_path):
    cells = [["=name", "probability", "change", "y"], ["=1+1", "0.5", "-2.5", "1"]]
    file = write_table(tmp_path / "in.csv", cells)
    flags = ("--score", "probability", "--outcome", "y", "--output", tmp_path / "out.csv.gz")
    cli("replay", file, *flags)
    row = pd.read_csv(tmp_path / "out.csv.gz").iloc[0].to_dict()
    assert row.pop("probability") != 0.5
    assert row.pop("mean_probability") == pytest.approx(0.5, abs=0.05)
    assert row == {"'=name": "'=1+1", "input_probability": 0.5, "change": -2.5, "y": 1}


def test_two_spellings_of_a_value_are_pointed_out():
    text = cli("replay", "-", *FLAGS, stdin=(TEXT + "NA,IOS,1,1,0.5,1\n").encode())
    assert text.count("look alike") == 1
    assert '"device" has values that look alike but make separate groups, such as "ios"' in text


def test_a_wrong_column_gets_the_nearest(tmp_path):
    file = write_table(tmp_path / "in.csv", CELLS)
    error = cli("replay", file, *COLUMNS, "--segments", "contry", code=3)
    assert 'no column "contry". Did you mean "country"?' in error


LONG = csv_text(table(12_000))


@pytest.mark.parametrize(
    ("data", "code", "cause"),
    [
        (f"{LONG}x,ios,1,1,85,1".encode(), 3, 'line 12002, column "score": "85" is not a score'),
        (f"{LONG}x,ios,1,1,0.".encode(), 3, 'line 12002, column "outcome": the row has 5 cells'),
        (f"{LONG}{'x' * 5000},ios,1,1,0.5,1".encode(), 8, 'line 12002, column "country": '),
        (gzip.compress(LONG.encode())[:-4], 3, "the gzip data is cut short"),
    ],
    ids=["score", "cut short", "long value", "gzip"],
)
def test_a_late_error_leaves_no_output(tmp_path, data, code, cause):
    (tmp_path / "in.csv").write_bytes(data)
    (tmp_path / "out.csv").write_text("kept")
    outputs = ("--output", "out.csv", "--html", "out.html")
    env = {"TMPDIR": str(tmp_path)}
    assert cause in cli("replay", "in.csv", *FLAGS, *outputs, cwd=tmp_path, env=env, code=code)
    assert sorted(os.listdir(tmp_path)) == ["in.csv", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "kept"


def test_a_bad_file_teaches_a_server_nothing_and_a_bad_pipe_says_how_much(tmp_path, server):
    file = tmp_path / "in.csv"
    file.write_text(LONG + "x,ios,1,1,85,1\n")
    flags = (*FLAGS, "--server", server.address, "--stream", "s")
    assert "line 12002" in cli("replay", file, *flags, code=3)
    assert cli("list", "--server", server.address) == "No streams.\n"
    assert "keeps at least the first" in cli("replay", "-", *flags, stdin=file.read_bytes(), code=3)


def test_the_input_is_never_overwritten(tmp_path):
    file = write_table(tmp_path / "in.csv", CELLS)
    assert "different files" in cli(
        "replay", file, *FLAGS, "--output", "in.csv", cwd=tmp_path, code=3
    )


def test_a_full_disk_is_an_error(tmp_path):
    file = write_table(tmp_path / "in.csv", CELLS)
    assert "No space left" in cli("replay", file, *FLAGS, "--output", "/dev/full", code=1)


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_nothing_behind(tmp_path, signal_number):
    # A shell starts its background jobs with SIGINT ignored, which a child would inherit.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    flags = (*FLAGS, "--output", tmp_path / "out.csv")
    with start_cli("replay", "-", *flags, env={"TMPDIR": str(tmp_path)}) as process:
        wait_until(lambda: list(tmp_path.glob("calibrant-*/address")), "the private server")
        assert len(os.listdir(tmp_path)) == 2
        process.send_signal(signal_number)
        assert process.wait() == -signal_number
    assert os.listdir(tmp_path) == []


def test_progress_shows_on_a_terminal_only(tmp_path):
    file = write_table(tmp_path / "in.csv", CELLS)
    screen, terminal = pty.openpty()
    with start_cli("replay", file, *FLAGS, stderr=terminal) as process:
        process.communicate()
    os.close(terminal)
    shown = os.read(screen, 4096).decode()
    os.close(screen)
    assert "Replayed" in shown
    assert shown.endswith("\r\x1b[K")
    with start_cli("replay", file, *FLAGS) as process:
        assert process.communicate()[1] == b""
