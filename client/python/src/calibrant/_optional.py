"""Imports a library that only some uses of the package need."""

import importlib
from typing import Any


def library(name: str, purpose: str) -> Any:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        package = name.partition(".")[0]
        if error.name not in (name, package):
            raise
        raise ModuleNotFoundError(
            f"{purpose} needs {package}: run `pip install {package}`", name=package
        ) from None
