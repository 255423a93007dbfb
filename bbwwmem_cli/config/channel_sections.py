"""The settings that channels bring. Each may have a section of its own, and a check of the whole configuration."""

import dataclasses
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from . import backgrounds
from .registry import CHANNELS, listed_channel
from .schema import Config


def modules() -> dict[str, ModuleType]:
    """Return the module `settings` of each channel that has a section, by the key of that section."""
    return {channel.section: channel.module("settings") for channel in CHANNELS.values() if channel.section}


def defaults_files() -> dict[str, Path]:
    """Return the file with the defaults of each section, by its key."""
    return {key: Path(str(module.__file__)).with_name("defaults.yaml") for key, module in modules().items()}


def foreign_sections(channel_name: str) -> dict[str, str]:
    """Return the sections that mean nothing to the channel with this name, each with the name of its own channel."""
    return {channel.section: name for name, channel in CHANNELS.items() if channel.section and name != channel_name}


def jet_masses_key(config: Config) -> str | None:
    """Return the setting by which the model asks for the jets' masses, or None if it does not."""
    channel = listed_channel(config)
    return channel.module("settings").jet_masses_key(config) if channel.section else None


@cache
def _config_type(channel_names: tuple[str, ...], background: type) -> type:
    fields: list[tuple[str, Any]] = [("channel", Literal[channel_names]), ("background", background)]
    fields += [(key, module.Settings) for key, module in modules().items()]
    kind = dataclasses.make_dataclass("WholeConfig", fields, bases=(Config,), frozen=True)
    kind.__module__ = __name__
    return kind


def config_type() -> type:
    """Return the type of a configuration, with the sections of all the channels and further backgrounds."""
    return _config_type(tuple(CHANNELS), backgrounds.section())


def __getattr__(name: str) -> Any:
    """Pickle finds the class here, when a configuration goes to another process."""
    if name == "WholeConfig":
        return config_type()
    raise AttributeError(name)
