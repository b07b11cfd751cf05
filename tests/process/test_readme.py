"""The README's commands, as they are written."""

import random
import re
import socket

from tests.support import binary
from tests.support.pages import ROOT, code_blocks, run_shell


def test_the_commands_give_a_prediction_and_a_report(tmp_path):
    (tmp_path / "build").mkdir()
    (tmp_path / "build/bin").symlink_to(binary("calibrant").parent)
    rng = random.Random(1)
    rows = [f"{rng.choice('AB')},ios,0.5,{int(rng.random() < 0.2)}\n" for _ in range(500)]
    (tmp_path / "scores.csv").write_text("country,device,score,outcome\n" + "".join(rows))
    # The default ports may be in use on the machine that runs the tests.
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"

    output = run_shell(
        "".join(code_blocks("README.md", "sh", "A first prediction"))
        + "unset CALIBRANT_SERVER\n"
        + "".join(code_blocks("README.md", "sh", "Your own file")),
        tmp_path,
        CALIBRANT_LISTEN=address,
        CALIBRANT_SERVER=address,
        CALIBRANT_METRICS_LISTEN="off",
    )
    assert "order-1" in output
    assert "country=A" in output
    assert (tmp_path / "calibrant-data").is_dir()
    assert (tmp_path / "report.html").exists()


def test_every_link_between_the_pages_leads_somewhere():
    broken = []
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists():
                broken.append(f"{page.name}: {path}")
            elif anchor:
                headings = re.findall(r"^#+ (.*)$", target.read_text(), re.MULTILINE)
                anchors = {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
                if anchor not in anchors:
                    broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken
