"""The README and the manual: their commands as written, their links and their reference."""

import os
import re
import socket

import pytest

from tests.support import binary
from tests.support.cli import cli
from tests.support.pages import ROOT, code_blocks, run_shell
from tools import reference

PAGES = [
    *ROOT.glob("*.md"),
    *(ROOT / "docs").rglob("*.md"),
    *(ROOT / "proto").rglob("*.md"),
    ROOT / "client/examples/README.md",
]
DEFAULT_SERVER = "127.0.0.1:50051"
# What a quick test cannot run. `./dev` would run the tests themselves.
NEEDS_MORE = re.compile(r"^(docker|helm|sudo|\./dev) |--kafka-brokers", re.MULTILINE)
DEFAULT_HTTP = "127.0.0.1:8080"
RUN_HERE = ["backup.md", "cli.md", "operations.md", "rollout.md", "troubleshooting.md"]
# By the suites examples, python and grpcurl.
RUN_ELSEWHERE = ["tutorial.md", "python.md", "security.md", "server.md"]


def commands(page, heading=None):
    return "".join(b for b in code_blocks(page, "sh", heading) if not NEEDS_MORE.search(b))


def free_addresses():
    """The default ports may be in use on the machine that runs the tests."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return [f"127.0.0.1:{probe.getsockname()[1]}" for probe in (a, b)]


def test_curl_does_the_whole_life_of_a_stream(tmp_path):
    address, http = free_addresses()
    script = commands("docs/http.md").replace(DEFAULT_HTTP, http)
    output = run_shell(
        script.replace("curl ", "curl -sS --fail-with-body "),
        tmp_path,
        PATH=f"{binary('calibrant').parent}:{os.environ['PATH']}",
        CALIBRANT_LISTEN=address,
        CALIBRANT_METRICS_LISTEN="off",
        no_proxy="127.0.0.1",
    )
    assert '"outcomeWindow":"86400s"' in output
    assert '"outcomeCount":"1"' in output


def test_the_readme_gives_a_prediction_and_a_verdict(tmp_path):
    (tmp_path / "build").mkdir()
    (tmp_path / "build/bin").symlink_to(binary("calibrant").parent)
    address, http = free_addresses()
    first, second = (
        commands("README.md", h) for h in ("A first prediction", "A verdict on a file")
    )
    assert first + second == commands("README.md")

    output = run_shell(
        f"{first.replace(DEFAULT_HTTP, http)}unset CALIBRANT_SERVER\n{second}",
        tmp_path,
        CALIBRANT_LISTEN=address,
        CALIBRANT_SERVER=address,
        CALIBRANT_METRICS_LISTEN="off",
        no_proxy="127.0.0.1",
    )
    assert "order-1" in output
    assert '{"eventId":"order-2","probability":' in output
    assert re.search(r"^Log loss .* -[\d.]+%$", output, re.MULTILINE), output
    assert (tmp_path / "calibrant-data").is_dir()
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("page", RUN_HERE)
def test_a_pages_commands_run(page, server, tmp_path):
    cli("create", "payments", "--attributes", "country,device", "--server", server.address)
    # Only the port changes. Without --server, replay and demo start a server of their own.
    at_our_port = f"""
        calibrant() {{
          case $1 in
            replay | demo) command calibrant "$@" ;;
            *) CALIBRANT_SERVER={server.address} command calibrant "$@" ;;
          esac
        }}
    """
    script = commands(f"docs/{page}").replace(DEFAULT_SERVER, server.address)
    path = f"{binary('calibrant').parent}:{os.environ['PATH']}"
    assert run_shell(at_our_port + script, tmp_path, PATH=path)


def test_no_page_has_commands_that_nothing_runs():
    pages = [page for page in (ROOT / "docs").glob("*.md") if "```sh\n" in page.read_text()]
    with_commands = {page.name for page in pages if commands(f"docs/{page.name}")}
    assert with_commands == {*RUN_HERE, *RUN_ELSEWHERE, "http.md"}


def test_the_reference_is_up_to_date():
    written = {page.name: page.read_text() for page in reference.FOLDER.iterdir()}
    assert written == reference.pages(), "run ./dev docs"


def test_every_flag_that_the_manual_names_exists():
    flag = re.compile(r"`(--[a-z-]*[a-z])[` ]")
    helps = "".join((reference.FOLDER / name).read_text() for name in ("cli.md", "server.md"))
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    of_other_programs = {"--profile"}
    assert set(flag.findall(manual)) - of_other_programs <= set(re.findall(r"--[a-z-]+", helps))


def test_every_link_between_the_pages_leads_somewhere():
    broken = []
    for page in PAGES:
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
