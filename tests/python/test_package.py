"""The package as a user gets it: installed in a new environment outside the checkout."""

import re
import shutil
import sys

import nbformat
import pytest
import tomllib
from nbclient import NotebookClient

from tests.support.cli import cli
from tests.support.pages import ROOT, code_blocks, run_shell

PAGE = "docs/python.md"
DEFAULT_SERVER = "127.0.0.1:50051"
PROJECT = tomllib.loads((ROOT / "client/python/pyproject.toml").read_text())["project"]
_, FROM_FOLDER, FROM_GIT, FROM_WHEEL = code_blocks(PAGE, "sh", "Install")


def test_the_version_is_the_projects():
    assert f"VERSION {PROJECT['version']} " in (ROOT / "CMakeLists.txt").read_text()


@pytest.mark.parametrize("install", [FROM_FOLDER, FROM_GIT, FROM_WHEEL], ids=["dir", "git", "whl"])
def test_from_pip_install_to_a_prediction_in_six_lines(install, server, tmp_path):
    [program] = code_blocks(PAGE, "python", "First prediction")
    assert len([line for line in (FROM_FOLDER + program).splitlines() if line]) <= 6
    (tmp_path / "first.py").write_text(program.replace(DEFAULT_SERVER, server.address))

    shutil.copytree(ROOT / "client/python", tmp_path / "clone/client/python")
    # One of the ways takes the oldest libraries that the package allows.
    floors = [each.replace(">=", "==") for each in PROJECT["dependencies"]]
    (tmp_path / "limits.txt").write_text("\n".join(floors if install == FROM_WHEEL else []))
    output = run_shell(
        f"""
        {sys.executable} -m venv --without-pip venv && . venv/bin/activate
        cd clone
        git init -q && git add . && git -c user.name=test -c user.email= commit -qm Package
        REPOSITORY=file://$PWD
        {install}
        cd .. && rm -rf clone
        test -f venv/lib/*/site-packages/calibrant/py.typed
        python -W error::RuntimeWarning first.py
        """,
        cwd=tmp_path,
        PIP_CONSTRAINT=str(tmp_path / "limits.txt"),
        # The tests' own pip fills the new environment, which saves installing one there.
        PIP_PYTHON=str(tmp_path / "venv/bin/python"),
    )
    assert 0 < float(output.splitlines()[-1]) < 1


def test_the_pages_code_runs(server, tmp_path):
    program = "\n".join(code_blocks(PAGE, "python")).replace(DEFAULT_SERVER, server.address)
    (tmp_path / "page.py").write_text(program)
    cli("demo", "--write", tmp_path / "history.csv", "--events", 2000)
    run_shell(f"{sys.executable} page.py", tmp_path, PYTHONPATH=str(ROOT / "client/python/src"))
    assert server.metric("calibrant_calls_total", method="Backfill", code="OK") > 0


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "client/python/src"))
    notebook = nbformat.read(ROOT / "client/examples/python/first_hour.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data for output in outputs if "data" in output]
    assert sum(data.get("text/html", "").startswith("<iframe sandbox") for data in shown) == 1
    assert sum("image/png" in data for data in shown) == 1
    assert shown[-1]["text/plain"].startswith("Prediction(")


def test_a_type_checker_sees_both_clients(tmp_path):
    (tmp_path / "use.py").write_text(
        """
import calibrant, pandas
async def use(client: calibrant.Client, other: calibrant.AsyncClient) -> None:
    reveal_type(client.predict("s", 0.1))
    reveal_type(await other.predict("s", 0.1))
    reveal_type(client.backfill("s", pandas.DataFrame(), attributes=["a"]))
    reveal_type(client.batch_predict("s", {"score": [0.1]}, attributes=["a"]))
    client.observe("s", "id", "yes")
"""
    )
    output = run_shell(f"mypy --strict {tmp_path}/use.py || true")
    revealed = re.findall(r'Revealed type is "(?:[\w.]*\.)?(\w+)', output)
    assert revealed == ["Prediction", "Prediction", "DataFrame", "dict"]
    assert re.findall(r"use.py:(\d+): error", output) == ["8"]
