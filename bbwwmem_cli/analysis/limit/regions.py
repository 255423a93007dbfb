"""This module gives each category its channel, since the scores of two channels cannot share a histogram."""

from dataclasses import replace

from ...config.registry import CHANNELS
from ...errors import InputError
from ...text import listed
from ..conditions import Conditions
from ..results.samples import OpenSample
from ..settings import Analysis, Region

ColumnsByChannel = dict[str, set[str]]


def _columns_by_channel(samples: dict[str, OpenSample]) -> ColumnsByChannel:
    """Return the columns that any result of each channel has, with the channels in their usual order."""
    columns: ColumnsByChannel = {name: set() for name in CHANNELS}
    for sample in samples.values():
        for part in sample.parts:
            if part.channel:
                columns[part.channel] |= part.results.columns.keys()
    return {channel: names for channel, names in columns.items() if names}


def _is_own_column(column: str) -> bool:
    """Say whether a column has a meaning in only one channel."""
    return any(column in channel.own_columns for channel in CHANNELS.values())


def _ranges_in(channel: str, ranges: Conditions, columns: ColumnsByChannel) -> tuple[Conditions, list[str]]:
    """Return the ranges without those on columns that only other channels have; and warnings."""
    foreign = set.union(*columns.values()) - columns[channel]
    required = tuple((name, condition) for name, condition in ranges.required if name not in foreign)
    choices = tuple(choice for choice in ranges.choices if not set(Conditions(choices=(choice,)).columns) <= foreign)
    kept = Conditions(required, choices)
    warnings = [
        f"the range of {name} does not apply to the {channel} channel, whose results lack that column; add it to "
        "them, or move the condition into the categories that it is for"
        for name in ranges.columns
        if name not in kept.columns and not _is_own_column(name)
    ]
    return kept, warnings


def _channels_of(name: str, region: Region, columns: ColumnsByChannel) -> tuple[list[str], list[str]]:
    """Return the channel that a category names, or else those that have its columns; and warnings."""
    if region.channel:
        return [region.channel], []
    needed = [*region.own_conditions.columns, *([region.score] if region.has_own_score else [])]
    # A column that no result has is refused later, with the nearest name.
    needed = [column for column in needed if any(column in names for names in columns.values())]
    channels = [channel for channel, names in columns.items() if names.issuperset(needed)]
    if not channels:
        raise InputError(
            f"categories.{name} needs {listed(needed)}, and no channel has them all; make it two categories"
        )
    if len(channels) == len(columns) or any(map(_is_own_column, needed)):
        return channels, []
    return channels, [
        f"the category {name} takes only the {channels[0]} channel, as the other results lack one of "
        f"{listed(needed)}; if that is meant, give it `channel: {channels[0]}`"
    ]


def _coverage_warnings(channel: str, regions: dict[str, Region], samples: dict[str, OpenSample]) -> list[str]:
    """Warn of a channel that is in no category, or has no signal."""
    if all(region.channel != channel for region in regions.values()):
        return [
            f"no category takes the {channel} channel, so its results are left out; add `NAME: {{channel: {channel}}}`"
        ]
    if not any(sample.is_signal and channel in sample.channels for sample in samples.values()):
        return [f"no signal has results of the {channel} channel, so it only constrains the backgrounds; add them"]
    return []


def regions_by_channel(analysis: Analysis, samples: dict[str, OpenSample]) -> tuple[dict[str, Region], list[str]]:
    """Return the categories, and warnings. With several channels each has one, and one that suits both becomes two."""
    columns = _columns_by_channel(samples)
    given = analysis.regions()
    for name, region in given.items():
        if region.channel and region.channel not in columns:
            raise InputError(
                f"categories.{name} is for the {region.channel} channel, of which no sample has results; "
                "add them, or remove it"
            )
    if len(columns) < 2:
        return {name: replace(region, channel=None) for name, region in given.items()}, []

    regions: dict[str, Region] = {}
    warnings = []
    for name, region in given.items():
        channels, channel_warnings = _channels_of(name, region, columns)
        warnings += channel_warnings
        for channel in channels:
            word = channel.replace("-", "_")
            new_name = name
            if len(channels) > 1:
                new_name = f"{name}_{word}" if analysis.categories else word
            if new_name != name and new_name in given:
                raise InputError(f"categories.{name} suits both channels, and {new_name} is taken; give it a `channel`")
            ranges, range_warnings = _ranges_in(channel, region.ranges, columns)
            regions[new_name] = replace(region, channel=channel, ranges=ranges)
            warnings += range_warnings
    for channel in columns:
        warnings += _coverage_warnings(channel, regions, samples)
    return regions, list(dict.fromkeys(warnings))
