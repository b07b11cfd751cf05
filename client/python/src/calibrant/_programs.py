"""Finds calibrant-server and calibrant, and the environment to run them in."""

import importlib.util
import os
import shutil
from pathlib import Path

from calibrant._errors import CalibrantError

# Only the wheel with the programs has this package.
_BUNDLE = "calibrant_programs"


def find(name: str) -> str:
    """The path of a program: the wheel's own, or else the one on the PATH."""
    bundle = importlib.util.find_spec(_BUNDLE)
    if bundle is not None and bundle.origin is not None:
        return str(Path(bundle.origin).with_name("bin") / name)
    if found := shutil.which(name):
        return os.path.abspath(found)
    raise CalibrantError(
        f"{name} is not on the PATH, and this package was installed without it. In a clone of "
        "Calibrant on Debian 12, either run `./dev package` and `pip install "
        "build/packages/calibrant-*.whl`, or run `./dev build` and put build/bin on the PATH."
    )


def environment() -> dict[str, str]:
    """This process's, less the settings meant for another server. Limits can still be set."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("CALIBRANT_")
        or name.startswith(("CALIBRANT_MAX_", "CALIBRANT_MEMORY_BUDGET"))
    }
