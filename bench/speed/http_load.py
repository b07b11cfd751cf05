"""Predictions over HTTP, sent by wrk."""

import json
import os
import subprocess
from pathlib import Path

ATTRIBUTES = ["country", "device", "channel", "product", "merchant", "issuer"]
STREAM = "speed"


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def load_http(
    address: str, pid: int, seconds: int, connections: int = 1, pause_ms: int = 0
) -> dict[str, float]:
    """Each connection sends its next prediction once it has an answer and has paused."""
    before = processor_seconds(pid)
    script = Path(__file__).with_name("predict.lua")
    url = f"http://{address}/v1/streams/{STREAM}:predict"
    command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}", f"-s{script}", url, str(pause_ms)]
    run = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
    if run["failures"]:
        raise RuntimeError(f"{run['failures']} calls to {address} failed")
    return {
        "p50_us": run["p50_us"],
        "calls_per_second": run["calls"] / run["seconds"],
        "processor_us": 1e6 * (processor_seconds(pid) - before) / run["calls"],
    }
