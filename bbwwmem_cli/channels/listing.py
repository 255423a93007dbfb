"""This module finds the channel and the processes that a configuration asks for."""

from typing import Any

from ..config.registry import Role, listed_channel
from ..config.schema import Config
from ..hypotheses.hypothesis import Hypothesis
from ..hypotheses.process import FurtherBackground
from .channel import Channel, ChannelFit


def channel(config: Config) -> Channel:
    """Return the channel that a job works in."""
    return listed_channel(config).module("channel").CHANNEL


def channel_fit(config: Config) -> ChannelFit:
    """Return the fit of the channel that a job works in. The first call imports it."""
    return listed_channel(config).module("fit.channel").FIT


def process_named(name: str, config: Config) -> Any:
    """Return the class of one of the channel's processes."""
    return listed_channel(config).processes[name].module("process").PROCESS


def signal(config: Config) -> type[Hypothesis]:
    """Return the process whose density is `w0`."""
    (name,) = listed_channel(config).names_with(Role.SIGNAL)
    return process_named(name, config)


def main_background(config: Config) -> type[Hypothesis]:
    """Return the process whose density is `w1`."""
    (name,) = listed_channel(config).names_with(Role.MAIN_BACKGROUND)
    return process_named(name, config)


def further_backgrounds(config: Config) -> list[type[FurtherBackground]]:
    """Return the processes that `background.also` lists, in the order of their columns."""
    names = listed_channel(config).names_with(Role.FURTHER_BACKGROUND)
    return [process_named(name, config) for name in names if name in config.background.also]


def chosen(config: Config) -> list[type[Hypothesis]]:
    """Return every process that this configuration scores."""
    return [signal(config), main_background(config), *further_backgrounds(config)]
