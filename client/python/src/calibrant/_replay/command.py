"""Runs `calibrant replay`, and puts what it says in Python's terms."""

import json
import re
import subprocess
import tempfile
from typing import Any

from calibrant import _errors, _programs
from calibrant._replay.inputs import TextFile
from calibrant._replay.progress import Progress
from calibrant._replay.wording import flag_of, in_python

_ERRORS: dict[int, type[_errors.CalibrantError]] = {
    2: _errors.InvalidArgumentError,
    3: _errors.InvalidArgumentError,
    5: _errors.EventConflictError,
    6: _errors.UnavailableError,
    8: _errors.LimitError,
}
_PROGRESS = re.compile(r"progress (\d+) (\d+)")


def run(source: TextFile, options: dict[str, object], show: Progress | None) -> dict[str, Any]:
    """Gives the command's JSON. An option that is None is left out."""
    words = [_programs.find("calibrant"), "replay", str(source.path), "--json"]
    for name, value in (options | {"progress": True if show else None}).items():
        if value is not None:
            words.append(flag_of(name) if value is True else f"{flag_of(name)}={value}")
    last_line = ""
    with (
        tempfile.TemporaryFile() as answer,
        subprocess.Popen(
            words,
            env=_programs.environment(),
            stdin=subprocess.DEVNULL,
            stdout=answer,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        ) as process,
    ):
        try:
            for line in map(str.strip, process.stderr or ()):
                if show and (step := _PROGRESS.fullmatch(line)):
                    show(int(step[1]), int(step[2]))
                elif line:
                    last_line = line.removeprefix("calibrant: ")
        except BaseException:
            process.terminate()  # It then ends its server, and removes that server's data.
            process.wait()
            raise
        if code := process.wait():
            cause = in_python(source.placed(last_line)) if code > 0 else ""
            raise _ERRORS.get(code, _errors.CalibrantError)(cause or f"replay ended with {code}")
        answer.seek(0)
        return dict(json.load(answer))
