"""The channels and their processes. Each channel lists itself here, so the layers below it need not name any.

An entry is only the name of a package. Its modules are imported on first use, so that reading a configuration need
not load numba.
"""

import importlib
from enum import Enum
from types import ModuleType
from typing import NamedTuple


class Role(Enum):
    """The part that a process plays in the scores."""

    SIGNAL = "signal"
    MAIN_BACKGROUND = "main background"  # against which `P` is worked out
    FURTHER_BACKGROUND = "further background"  # scored only if `background.also` lists it


class ListedProcess(NamedTuple):
    """A process, whose folder holds the modules that docs/contributing.md describes."""

    package: str
    role: Role

    def module(self, part: str) -> ModuleType:
        """Return one of the modules in its folder."""
        return importlib.import_module(f"{self.package}.{part}")


class ListedChannel(NamedTuple):
    """A channel, with its processes by name. Their columns come in this order."""

    package: str
    processes: dict[str, ListedProcess]

    def module(self, part: str) -> ModuleType:
        """Return one of the modules in its folder."""
        return importlib.import_module(f"{self.package}.{part}")


CHANNELS: dict[str, ListedChannel] = {}


def listed_channel() -> ListedChannel:
    """Return the channel that a job works in, which is the first that was listed."""
    return next(iter(CHANNELS.values()))
