"""The channels and their processes. Each channel lists itself here, so the layers below it need not name any.

An entry is only the name of a package. Its modules are imported on first use, so that reading a configuration need
not load numba.
"""

import importlib
from enum import Enum
from types import ModuleType
from typing import NamedTuple

from .schema import Config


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
    model: str  # the shipped configuration to start from
    leptons: int  # exactly so many good ones, which keeps its events out of the other channels
    # Of the entries that have the leptons of any channel, a sample that is meant for this one has at least this share.
    least_share: float
    own_columns: tuple[str, ...]  # that no other channel writes. Every result has the first
    density_power: int  # with a flat recoil, its densities are in GeV to minus this power
    calibrates: bool = True  # If it does not, its transfer functions hold the jets' response.
    # The key of its own settings, if it has any. Its folder then has defaults.yaml, and a module `settings` with the
    # section's type `Settings`, `check(config, defaults)` and `jet_masses_key(config)`.
    section: str | None = None
    # The settings that it cannot honour, and that a shipped configuration for an input sets for other channels' sake.
    # They are left out of those configurations. In a user's own settings they are refused.
    left_out_of_shipped: tuple[str, ...] = ()

    def names_with(self, role: Role) -> list[str]:
        """Return the names of its processes that have this role."""
        return [name for name, process in self.processes.items() if process.role is role]

    def module(self, part: str) -> ModuleType:
        """Return one of the modules in its folder."""
        return importlib.import_module(f"{self.package}.{part}")


CHANNELS: dict[str, ListedChannel] = {}


def listed_channel(config: Config) -> ListedChannel:
    """Return the channel that a job with these settings works in."""
    return CHANNELS[config.channel]


def way_to(channel_name: str) -> str:
    """Return the advice by which a user gets to the channel with this name from another."""
    model = CHANNELS[channel_name].model
    if model == "default":
        return f"use a model of the {channel_name} channel, such as -c delphes-cms or no -c at all"
    return f"use -c {model}"
