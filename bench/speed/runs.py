"""Runs the programs that the parts of the benchmark compare."""

import contextlib
import functools
import json
import re
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from tests.support import Server, binary

Figures = dict[str, float]

BATCH = 256
ROUNDS = 5
# The first has every default, and the second the server's allocator and gRPC settings.
ECHOES = {"Plain echo": "speed-echo", "Tuned echo": "speed-tuned-echo"}
RATIOS = [f"Ratio to {name.lower()}" for name in ECHOES]


def output_of(program: str, **flags: object) -> str:
    command = [str(binary(program)), *(f"--{name}={value}" for name, value in flags.items())]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def figures_of(program: str, **flags: object) -> Figures:
    return dict(json.loads(output_of(program, **flags)))


def medians(*measures: Callable[[], Figures]) -> list[Figures]:
    """Takes turns, so that a change in the machine's speed falls on all alike."""
    rounds = [[measure() for measure in measures] for _ in range(ROUNDS)]
    return [
        {name: statistics.median(run[name] for run in runs) for name in runs[0]}
        for runs in zip(*rounds, strict=True)
    ]


@contextlib.contextmanager
def echo_server(program: str) -> Iterator[tuple[str, int]]:
    """Gives its address and its process id."""
    pipe = subprocess.PIPE
    with subprocess.Popen([binary(program)], stdin=pipe, stdout=pipe, text=True) as echo:
        assert echo.stdout is not None
        yield echo.stdout.readline().strip(), echo.pid


def load(address: str, **flags: object) -> Figures:
    return figures_of("speed-load", port=address.rpartition(":")[2], **flags)


def load_echo(program: str, **flags: object) -> Figures:
    with echo_server(program) as (address, _):
        return load(address, **flags)


def echo_loads(**flags: object) -> list[Callable[[], Figures]]:
    return [functools.partial(load_echo, program, **flags) for program in ECHOES.values()]


def ratios(figure: float, floors: Sequence[float]) -> list[str]:
    return [f"{figure / floor:.2f}" for floor in floors]


def load_calibrant(*server_flags: str, **flags: object) -> Figures:
    """Loads a new server. Its data is under build/, since a temporary folder may be in memory."""
    with (
        tempfile.TemporaryDirectory(dir="build") as folder,
        Server(Path(folder), *server_flags) as server,
    ):
        figures = load(server.address, **flags)
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        return figures | {"mebibytes": int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024}
