"""Running the command line, and a table for it to replay."""

import json
import os
import random
import subprocess
from pathlib import Path
from typing import Any

import pytest

from tests.support.server import binary, clean_environment

COLUMNS = ("--score", "score", "--outcome", "outcome")
SEGMENTS = ("--segments", "country,device")


def start_cli(*args: object, env: dict[str, str] | None = None, **options: Any) -> Any:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        [binary("calibrant"), *map(str, args)],
        env=clean_environment() | (env or {}),
        **pipes | options,
    )


def cli(*args: object, code: int = 0, stdin: bytes = b"", **options: Any) -> str:
    """Gives the output of a command that must exit with `code`: its errors, unless that is 0."""
    with start_cli(*args, **options) as process:
        output, errors = process.communicate(stdin)
    assert process.returncode == code, errors.decode()
    return str((errors if code else output).decode())


def cli_json(*args: object, **options: Any) -> Any:
    return json.loads(cli(*args, "--json", **options))


def table(rows: int) -> list[list[str]]:
    """A header and seeded rows, whose score is far too low in one country."""
    draw = random.Random(1)
    cells = [["country", "device", "amount", "weight", "score", "outcome"]]
    for _ in range(rows):
        country = draw.choice(["Österreich", "Côte d’Ivoire", "Korea, South", "NA"])
        score = draw.uniform(0.05, 0.5)
        outcome = draw.random() < score + 0.4 * (country == "Österreich")
        numbers = [f"{draw.uniform(-50, 2000):.2f}", f"{draw.uniform(0.5, 2):.1f}", f"{score:.4f}"]
        cells.append([country, draw.choice(["ios", "web", ""]), *numbers, str(int(outcome))])
    return cells


def csv_text(cells: list[list[str]], delimiter: str = ",", end: str = "\n") -> str:
    def written(cell: str) -> str:
        needs_quotes = any(c in cell for c in delimiter + '"\r\n')
        return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell

    return "".join(delimiter.join(map(written, row)) + end for row in cells)


def write_table(path: Path, cells: list[list[str]]) -> Path:
    path.write_bytes(csv_text(cells).encode())
    return path


def reference_dir() -> Path:
    """The folder of the reference streams and their scorer. Without it the test is skipped."""
    if "CALIBRANT_REFERENCE_DIR" not in os.environ:
        pytest.skip("CALIBRANT_REFERENCE_DIR is not set")
    return Path(os.environ["CALIBRANT_REFERENCE_DIR"])
