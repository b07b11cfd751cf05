"""The examples and the tutorial, by the commands that their pages give."""

import re
import socket

import calibrant
import pytest

from tests.support.pages import ROOT, code_blocks, run_shell


@pytest.mark.parametrize("language", ["Python", "C++", "Go", "Node"])
def test_example(server, language):
    [commands] = code_blocks("client/examples/README.md", "sh", language)
    environment = {"SERVER": server.address, "PYTHONPATH": str(ROOT / "client/python/src")}
    for run in 1, 2:
        output = run_shell(commands, **environment)
        assert re.search(r"^probability 0\.\d{4}, mean 0\.\d{4}$", output, re.MULTILINE), output
        assert output.endswith(f"outcomes learned: {run}\n")

    with calibrant.Client(server.address) as client:
        [stream] = client.list_streams()
        groups = {group.name: group for group in client.get_report(stream.stream_id).groups}
    score = groups["country=DE & device=ios"].lifetime.score
    assert (score.mean_prediction, score.mean_outcome) == (pytest.approx(0.12), 1)


def test_tutorial():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    page = ROOT / "build/tutorial/flights.html"
    page.unlink(missing_ok=True)
    # The environment moves the ports, and the commands stay as they are written.
    output = run_shell(
        "".join(code_blocks("docs/tutorial.md", "sh")),
        CALIBRANT_LISTEN=address,
        CALIBRANT_SERVER=address,
        CALIBRANT_METRICS_LISTEN="127.0.0.1:0",
    )
    assert "carrier=" in page.read_text()

    [shown] = code_blocks("docs/tutorial.md", "text")
    assert shown.splitlines()[0].split(" predicted")[0] in output
    # Another scikit-learn fits a slightly different model, and K moves with the draws.
    for name, within in ("Multicalibration error", {"rel": 0.25}), ("Log loss", {"abs": 0.005}):
        row = re.compile(rf"^{name} +([\d.]+) +([\d.]+) ", re.MULTILINE)
        figures, expected = ([*map(float, row.search(text).groups())] for text in (output, shown))
        assert figures == pytest.approx(expected, **within)
    assert "get no outcome look different" in output
    assert re.search(
        r"^Observed\.\nflight-\d+ +discarded\nEV-4204 is late with", output, re.MULTILINE
    )
