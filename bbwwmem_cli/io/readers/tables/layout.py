"""What a channel has to say of the columns of a table."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....config.registry import CHANNELS, listed_channel
from ....config.schema import Config
from ....events.record import ReadyEvents


class ParticleColumns(NamedTuple):
    """The names under which one table holds its particles. Each is followed by `_pt`, `_px` and so on."""

    leptons: tuple[str, ...]
    jets: tuple[str, ...]
    labels: tuple[str, ...]  # further columns, such as charges, of which it needs at least one if any are listed
    optional_jets: tuple[str, ...] = ()  # They come after the others. One that lacks its columns is empty.
    sums: tuple[str, ...] = ()  # further columns of momenta, all of which it needs


class TableValues(NamedTuple):
    """The numbers of some rows, in GeV. Momenta are shaped (rows, particles, 3)."""

    leptons: np.ndarray
    jets: np.ndarray
    met: np.ndarray
    met_covariance: np.ndarray | None
    untagged_ht: np.ndarray | None
    labels: dict[str, np.ndarray]  # the labels and counts that the table has
    sums: dict[str, np.ndarray]
    masses: np.ndarray | None  # of the jets, if the model asks for them


@dataclass(frozen=True)
class TableLayout:
    """The columns that a channel's tables may have, and how they become its events."""

    particles: tuple[str, ...]
    first_columns: tuple[str, ...]  # any of them shows that a tree is a table, and no detector's file
    labels: tuple[str, ...]
    counts: tuple[str, ...]  # optional columns, whose names are too common to show that a table is of this layout
    # It takes a function that says whether the table has a column, and the columns that the user has mapped.
    choose: Callable[[Callable[[str], bool], list[str]], ParticleColumns]
    events: Callable[[ParticleColumns, TableValues], ReadyEvents]
    sums: tuple[str, ...] = ()
    weighed_jets: tuple[str, ...] = ()  # the jets that may have a column `_mass`
    # The columns of an earlier result that its momenta cannot give again, each with its field of the events.
    recorded_counts: dict[str, str] = field(default_factory=dict)
    choosing_settings: tuple[str, ...] = ()  # the settings that decided which jets an earlier result holds


def table_layout(config: Config) -> TableLayout:
    """Return the layout of the channel that a job works in."""
    return listed_channel(config).module("table_columns").LAYOUT


def other_layouts(config: Config) -> dict[str, TableLayout]:
    """Return the layouts of the other channels, by their names."""
    return {
        name: channel.module("table_columns").LAYOUT for name, channel in CHANNELS.items() if name != config.channel
    }
