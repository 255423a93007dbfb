"""This module tells by the number of leptons which channel a file suits. It needs no particle record."""

import math

import numpy as np

from ..config.registry import CHANNELS, way_to
from ..config.schema import Config
from ..events import truth
from ..events.objects import good_leptons
from ..events.record import PT, Entries
from ..io.readers.source import Chunk

_LEAST_ENTRIES = 20  # with the leptons of any channel, from which a file is judged
_ERRORS = 2.0  # by so many statistical errors a file's share has to be too low


def entries_by_channel(chunk: Chunk, config: Config) -> dict[str, int]:
    """Return for each channel how many entries have its number of good leptons, with the hardest above its cut."""
    content = chunk.content
    if not isinstance(content, Entries):
        return {}
    content = truth.at_level(content, config)
    if content.leptons is None:
        return {}
    cuts = config.selection.leptons
    good = good_leptons(content.leptons, cuts)
    has_leading = good.take(good.momentum[:, PT] > cuts.min_leading_pt).count(content.size) > 0
    leptons = good.count(content.size)[has_leading]
    return {name: int(np.sum(leptons == channel.leptons)) for name, channel in CHANNELS.items()}


def suited_channels(entries: dict[str, int]) -> list[str]:
    """Return the channels for which a file with so many entries of each may have been made. With few, that is all."""
    total = sum(entries.values())
    suited = []
    for name, count in entries.items():
        least = CHANNELS[name].least_share
        error = math.sqrt(total * least * (1 - least))
        is_absent = count == 0 and total >= _LEAST_ENTRIES
        is_rare = count < least * total - _ERRORS * error and total >= _LEAST_ENTRIES
        if not (is_absent or is_rare):
            suited.append(name)
    return suited


def leptons_of(channel: str) -> str:
    """Return a channel's number of leptons, in words for a message."""
    count = CHANNELS[channel].leptons
    return "1 lepton" if count == 1 else f"{count} leptons"


def channel_warnings(chunk: Chunk, config: Config) -> list[str]:
    """Warn of simulation that was made for another channel.

    Data have whatever their trigger let through. At truth level, `doubts` says why a file cannot pass.
    """
    is_measured = isinstance(chunk.content, Entries) and chunk.content.leptons is not None
    if chunk.is_data or not is_measured or config.selection.level == "truth":
        return []
    entries = entries_by_channel(chunk, config)
    suited = suited_channels(entries)
    if config.channel in suited or not suited:
        return []
    other = suited[0]
    return [
        f"{chunk.source} seems to hold events of the {other} channel: of its first entries, {entries[other]:,} have "
        f"{leptons_of(other)} and {entries[config.channel]:,} have {leptons_of(config.channel)}; "
        f"{way_to(other)}, unless you want what leaks into the {config.channel} channel"
    ]
