"""The further backgrounds. Each is a folder and one line here; docs/contributing.md says what the folder holds."""

import dataclasses
import importlib
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from .schema import Background

# The name of each, and its package. Their columns come in this order.
FOLDERS = {
    "tw": "bbwwmem_cli.channels.dilepton.tw",
    "llbb": "bbwwmem_cli.channels.dilepton.llbb",
}


def module(name: str, part: str) -> ModuleType:
    """Imported only now, so that reading a configuration need not load numba."""
    return importlib.import_module(f"{FOLDERS[name]}.{part}")


def defaults_file(name: str) -> Path:
    return Path(str(module(name, "settings").__file__)).with_name("defaults.yaml")


@cache
def _section(names: tuple[str, ...]) -> type:
    also = tuple[Literal[names], ...]  # type: ignore[valid-type]
    fields = [("also", also), *((name, module(name, "settings").Settings) for name in names)]
    kind = dataclasses.make_dataclass("Backgrounds", fields, bases=(Background,), frozen=True)
    kind.__module__ = __name__
    return kind


def section() -> type:
    """`background`, with a section for each folder."""
    return _section(tuple(FOLDERS))


def __getattr__(name: str) -> Any:
    """Pickle finds the class here, when a configuration goes to a Dask worker."""
    if name == "Backgrounds":
        return section()
    raise AttributeError(name)
