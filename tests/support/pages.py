"""The commands and code in the documentation, so that tests run them as they are written."""

import os
import re
import signal
import subprocess
import tempfile
from pathlib import Path

from tests.support.server import clean_environment

ROOT = Path(__file__).resolve().parents[2]


def code_blocks(page: str, language: str, heading: str | None = None) -> list[str]:
    """The fenced blocks of a page in one language: all, or those under one `## heading`."""
    text = (ROOT / page).read_text()
    if heading is not None:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    blocks = re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)
    assert blocks, f"{page} has no {language} block under {heading}"
    return blocks


def run_shell(script: str, cwd: Path = ROOT, **env: str) -> str:
    """Runs commands in one shell, which must all succeed, and ends what they leave running."""
    with tempfile.TemporaryFile("w+") as log:
        shell = subprocess.Popen(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=cwd,
            env=clean_environment() | env,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            # The shell is not reaped yet, so that its id still names its own group and no other.
            os.waitid(os.P_PID, shell.pid, os.WEXITED | os.WNOWAIT)
        finally:
            os.killpg(shell.pid, signal.SIGKILL)
        log.seek(0)
        output = log.read()
    assert shell.wait() == 0, output
    return output
