"""This module finds the channel and the processes that a configuration asks for."""

from typing import Any

from ..config.registry import Role, listed_channel
from ..config.schema import Config
from ..hypotheses.process import FurtherBackground, Process
from .channel import Channel, ChannelFit


def channel() -> Channel:
    """Return the channel that a job works in."""
    return listed_channel().module("channel").CHANNEL


def channel_fit() -> ChannelFit:
    """Return the fit of the channel that a job works in. The first call imports it."""
    return listed_channel().module("fit.channel").FIT


def process_named(name: str) -> Any:
    """Return the class of a listed process."""
    return listed_channel().processes[name].module("process").PROCESS


def _names_with(role: Role) -> list[str]:
    """Return the names of the channel's processes that have this role."""
    return [name for name, process in listed_channel().processes.items() if process.role is role]


def signal() -> type[Process]:
    """Return the process whose density is `w0`."""
    (name,) = _names_with(Role.SIGNAL)
    return process_named(name)


def main_background() -> type[Process]:
    """Return the process whose density is `w1`."""
    (name,) = _names_with(Role.MAIN_BACKGROUND)
    return process_named(name)


def further_backgrounds(config: Config) -> list[type[FurtherBackground]]:
    """Return the processes that `background.also` lists, in the order of their columns."""
    return [process_named(name) for name in _names_with(Role.FURTHER_BACKGROUND) if name in config.background.also]


def chosen(config: Config) -> list[type[Process]]:
    """Return every process that this configuration scores."""
    return [signal(), main_background(), *further_backgrounds(config)]
