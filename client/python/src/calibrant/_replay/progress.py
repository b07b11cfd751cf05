"""Shows how far a long replay has come, in a terminal or a notebook."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

Progress = Callable[[int, int], object]

_QUIET_SECONDS = 1.0


class _Line:
    """A percentage that overwrites itself, once the work has proved long."""

    def __init__(self) -> None:
        self._first = time.monotonic() + _QUIET_SECONDS
        self._text = ""

    def show(self, done: int, total: int) -> None:
        text = f"Replaying: {100 * done // total:3}%" if total else f"Replaying: {done:,}"
        if text != self._text and time.monotonic() >= self._first:
            self._text = text
            print(f"\r{text}", end="", file=sys.stderr, flush=True)

    def erase(self) -> None:
        if self._text:
            print(f"\r{' ' * len(self._text)}\r", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def shown_by(progress: bool | Progress) -> Iterator[Progress | None]:
    if callable(progress):
        yield progress
        return
    line = _Line()
    try:
        yield line.show if progress else None
    finally:
        line.erase()
