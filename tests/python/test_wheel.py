"""The wheel with the programs, alone in a new environment outside the checkout."""

import re
import sys
from importlib import metadata
from pathlib import Path

import pandas as pd
from packaging.requirements import Requirement

from tests.support import binary
from tests.support.pages import ROOT, code_blocks, run_shell

# What manylinux lets a wheel take from the system.
OF_THE_SYSTEM = re.compile(r"(ld-linux[\w-]*|lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+|z))\.so\.\d")


def lend(requirements, folder):
    """Links the tests' own copies of what is required into `folder`, which spares a download."""
    for requirement in map(Requirement, requirements or ()):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            found = metadata.distribution(requirement.name)
            for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
                if not (folder / top).exists():
                    (folder / top).symlink_to(found.locate_file(top))
            lend(found.requires, folder)


def test_the_wheel_needs_nothing_else(tmp_path):
    [install] = code_blocks("README.md", "sh", "From Python")
    [program] = code_blocks("README.md", "python", "From Python")
    assert install == code_blocks("docs/python.md", "sh", "Install")[0]
    assert len([line for line in program.splitlines() if line]) == 3
    build = f"{ROOT}/deploy/wheel/package.sh {binary('calibrant').parents[1]} build/packages 0"
    run_shell(
        f"{sys.executable} -m venv --without-pip venv\n"
        + install.replace("./dev package wheel", build),
        tmp_path,
        PIP_PYTHON=str(tmp_path / "venv/bin/python"),
        PIP_NO_DEPS="1",
    )
    [wheel] = (tmp_path / "build/packages").iterdir()
    assert re.fullmatch(r"calibrant-[\d.]+-py3-none-manylinux_2_35_\w+\.whl", wheel.name)
    [packages] = tmp_path.glob("venv/lib/*/site-packages")
    [installed] = metadata.distributions(name="calibrant", path=[str(packages)])
    lend(installed.requires, packages)

    def alone(script):
        # The loader lists each library that it starts, whether linked or opened later.
        settings = f"PATH={tmp_path}/venv/bin LD_DEBUG=libs LD_DEBUG_OUTPUT={tmp_path}/loaded"
        return run_shell(f"unset PYTHONPATH; export {settings}\n{script}", tmp_path)

    summary = alone(
        "calibrant-server --version && calibrant demo --write history.csv --events 3000\n"
        "calibrant replay history.csv --score score --outcome outcome --attributes country"
    )
    pd.read_csv(tmp_path / "history.csv").to_parquet(tmp_path / "history.parquet")
    (tmp_path / "first.py").write_text(
        program.replace(".csv", ".parquet")
        + """
with calibrant.local() as client:
    client.create_stream("s", features=["amount"], seed=1)
    client.backfill("s", result.predictions, features=["amount"])
    assert client.get_report("s").trees.fits > 0
"""
    )
    [log_loss] = re.findall(r"^Log loss .*%.*$", summary, re.MULTILINE)
    assert log_loss in alone("python first.py")

    # A console command is Python until it becomes the program.
    logs = [log.read_text().rpartition("initialize program") for log in tmp_path.glob("loaded.*")]
    started = {
        Path(library)
        for before, _, after in logs
        if "calibrant_programs/bin/" in after.partition("\n")[0]
        for library in re.findall(r"calling init: (.*)", before.split("transferring")[-1] + after)
    }
    own = {library for library in started if library.is_relative_to(tmp_path)}
    assert any("xgboost" in library.name for library in own)
    assert [each for each in started - own if not OF_THE_SYSTEM.fullmatch(each.name)] == []
    assert "Apache" in (packages / "calibrant_programs/licences/libxgboost0.txt").read_text()
