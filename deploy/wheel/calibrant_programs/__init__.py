"""The console commands of the programs in bin/. It imports little, so that they start quickly."""

import os
import signal
import sys


def _become(name: str) -> None:
    # Python ignores these, and the program would inherit that.
    for number in signal.SIGPIPE, signal.SIGXFSZ:
        signal.signal(number, signal.SIG_DFL)
    path = os.path.join(os.path.dirname(__file__), "bin", name)
    os.execv(path, [path, *sys.argv[1:]])


def command_line() -> None:
    _become("calibrant")


def server() -> None:
    _become("calibrant-server")
