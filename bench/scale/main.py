"""Measures one durable stream, with default settings, at a tenth of a long run and at its end.

Three tenths of the events so far are awaited at every point, and outcomes come scattered.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench.markdown import print_table
from bench.speed.http_load import ATTRIBUTES
from tests.support import Server, binary, traffic

STREAM = "scale"
LEAST_RATE_RATIO = 0.7
RATE = "Events a second"

Figures = dict[str, float]


class Run:
    def __init__(self, server: Server, scatter: int) -> None:
        self._server = server
        self._scatter = scatter
        self._sent = 0
        traffic.create(server.stub, STREAM, attributes=ATTRIBUTES, seed=None)

    def _own(self, name: str) -> str:
        return Path(f"/proc/{self._server.process.pid}/{name}").read_text()

    def _used(self) -> tuple[float, float, int]:
        """The time, the server's processor time, and the bytes that it has written to the disk."""
        ticks = self._own("stat").rpartition(")")[2].split()[11:13]
        written = int(re.findall(r"^write_bytes: (\d+)", self._own("io"), re.MULTILINE)[0])
        return time.perf_counter(), sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), written

    def feed(self, total: int) -> Figures:
        """Sends until `total` events have been sent in all."""
        port = self._server.address.rpartition(":")[2]
        flags = {"port": port, "from": self._sent, "to": total, "scatter": self._scatter}
        command = [str(binary("scale-load")), *(f"--{name}={v}" for name, v in flags.items())]
        before = self._used()
        subprocess.run(command, check=True)
        seconds, processor, written = (b - a for a, b in zip(before, self._used(), strict=True))
        events, self._sent = total - self._sent, total
        print(f"{total:,} events, at {events / seconds:,.0f} a second", file=sys.stderr, flush=True)
        return {
            RATE: events / seconds,
            "The server's processor time for an event, µs": 1e6 * processor / events,
            "Bytes written for an event": written / events,
        }

    def measure(self, total: int, stretch: int) -> Figures:
        """Times the last `stretch` events on the way to `total`, and then a restart."""
        while self._sent < total - stretch:
            self.feed(min(self._sent + stretch, total - stretch))
        figures = self.feed(total)
        server = self._server
        peak = int(re.findall(r"VmHWM:\s*(\d+)", self._own("status"))[0]) / 1024
        counts = traffic.report(server.stub, STREAM).events
        server.kill()
        disk = sum(file.stat().st_size for file in server.data_dir.iterdir())
        start = time.perf_counter()
        server.start()
        kept = traffic.report(server.stub, STREAM).events
        restart = time.perf_counter() - start
        assert (kept.predicted, kept.awaited) == (counts.predicted, counts.awaited)
        return figures | {
            "Awaited events, millions": counts.awaited / 1e6,
            "Peak resident memory, MiB": peak,
            "Bytes on disk for an event": disk / total,
            "From a start after SIGKILL to the first answer, ms": 1e3 * restart,
            "Events a second just after that": self.feed(total + stretch // 10)[RATE],
        }


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev bench scale", description=__doc__)
    parser.add_argument("--events", type=int, default=100_000_000)
    parser.add_argument(
        "--scatter", type=int, default=333_333, help="outcomes have no order within so many events"
    )
    parser.add_argument("--directory", default="build", help="a place on the disk to measure")
    options = parser.parse_args()
    if not 0 < options.scatter <= options.events // 100:
        parser.error("--scatter must be from 1 to a hundredth of --events")
    sizes = [options.events // 10, options.events]

    with (
        tempfile.TemporaryDirectory(dir=options.directory) as scratch,
        Server(Path(scratch)) as server,
    ):
        run = Run(server, options.scatter)
        early, late = (run.measure(size, stretch=options.events // 20) for size in sizes)
    print_table(
        "A long run",
        ["Measure", *(f"At {size:,}" for size in sizes), "Ratio"],
        [[k, f"{early[k]:,.1f}", f"{late[k]:,.1f}", f"{late[k] / early[k]:.2f}"] for k in early],
    )
    return 0 if late[RATE] >= LEAST_RATE_RATIO * early[RATE] else 1


if __name__ == "__main__":
    sys.exit(main())
