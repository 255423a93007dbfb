"""The settings of the further backgrounds, each of which brings its own section of `background`."""

import dataclasses
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from .registry import CHANNELS, ListedProcess, Role
from .schema import Background


def _listed() -> dict[str, ListedProcess]:
    """Return the further backgrounds of all the channels."""
    return {
        name: channel.processes[name]
        for channel in CHANNELS.values()
        for name in channel.names_with(Role.FURTHER_BACKGROUND)
    }


def names() -> list[str]:
    """Return the names that `background.also` may list, in one channel or another."""
    return list(_listed())


def module(name: str, part: str) -> ModuleType:
    """Return one of the modules in a further background's folder."""
    return _listed()[name].module(part)


def defaults_file(name: str) -> Path:
    """Return the file with the defaults of a further background's settings."""
    return Path(str(module(name, "settings").__file__)).with_name("defaults.yaml")


@cache
def _section(listed: tuple[str, ...]) -> type:
    also = tuple[Literal[listed], ...]  # type: ignore[valid-type]
    fields = [("also", also), *((name, module(name, "settings").Settings) for name in listed)]
    kind = dataclasses.make_dataclass("Backgrounds", fields, bases=(Background,), frozen=True)
    kind.__module__ = __name__
    return kind


def section() -> type:
    """Return the type of `background`, with a section for each further background."""
    return _section(tuple(names()))


def __getattr__(name: str) -> Any:
    """Pickle finds the class here, when a configuration goes to a Dask worker."""
    if name == "Backgrounds":
        return section()
    raise AttributeError(name)
