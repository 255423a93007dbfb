"""A family joins a chunk's events under all the variations that share a model.

They make one list, in which most events follow the points of another.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...channels.densities import Densities, Histories, LooseTolerances, densities
from ...config.schema import Config
from ...events.kinematics import hash_rows
from ...events.record import ETA, Events, Selected, joined


def _fixed_part(events: Events) -> np.ndarray:
    """Return what no follower may change: the leptons and the jets' directions.

    Each event has a row, with as many digits as the kernel has.
    """
    jet_directions = [jets[..., ETA:] for jets in events.all_jets()]
    flat_parts = [part.reshape(len(events), np.prod(part.shape[1:])) for part in (events.leptons, *jet_directions)]
    rows = np.concatenate(flat_parts, axis=1, dtype=np.float32)
    # A missing jet must equal a missing jet, which NaN would not.
    rows[np.isnan(rows)] = np.inf
    return rows


@dataclass(frozen=True)
class Family:
    """This holds the selections of the variations that share a model. Its properties list their events in turn."""

    config: Config
    members: dict[str, Selected]  # by the suffix of their columns

    @cached_property
    def entries(self) -> np.ndarray:
        """Return each event's entry in the chunk."""
        return np.concatenate([member.rows for member in self.members.values()])

    @cached_property
    def events(self) -> Events:
        """Return the events of all the members."""
        return joined([member.events for member in self.members.values()])

    @cached_property
    def muons(self) -> np.ndarray:
        """Return each event's number of muons."""
        return np.concatenate([member.muons for member in self.members.values()])

    @cached_property
    def leaders(self) -> np.ndarray:
        """Return for each event the first of its entry that has the same leptons and has chosen the same jets."""
        all_rows = np.arange(len(self.entries))
        if len(self.members) == 1:
            return all_rows
        # Most events can follow the first of their entry. The last write wins, so the rows are written backwards.
        first_of_entry = np.zeros(self.entries.max(initial=0) + 1, np.int64)
        first_of_entry[self.entries[::-1]] = all_rows[::-1]
        leaders = first_of_entry[self.entries]

        # The rest are grouped by their entry and their fixed part, and follow the first of their group.
        fixed = _fixed_part(self.events)
        differing = np.flatnonzero((fixed != fixed.take(leaders, axis=0)).any(axis=1))
        keys = hash_rows(fixed[differing], 0) + self.entries[differing].astype(np.uint64)
        _, first_of_group, groups = np.unique(keys, return_index=True, return_inverse=True)
        leaders[differing] = differing[first_of_group[groups]]
        return leaders

    def densities(self, earlier: Histories, taken: np.ndarray | None, loose: LooseTolerances) -> Densities:
        """Return the densities of all its events, or of the `taken` rows, which must cover whole entries.

        `earlier` has the moves to repeat, with a row for each entry.
        """
        if taken is None:
            events = self.events
            entries = self.entries
            leaders = self.leaders
        else:
            events = self.events.rows(taken)
            entries = self.entries[taken]
            leaders = np.searchsorted(taken, self.leaders[taken])
        histories = {name: moves[entries] for name, moves in earlier.items()}
        return densities(events, self.config, histories, leaders, loose)


def _nominal_histories(family: Family, histories: Histories, size: int, is_taken: np.ndarray | None) -> Histories:
    """Return the moves of the nominal events, which come first in this family, with a row for each entry."""
    entries = family.members[""].rows
    if is_taken is not None:
        entries = entries[is_taken[entries]]
    by_entry = {}
    for name, moves in histories.items():
        by_entry[name] = np.zeros((size, moves.shape[1]), np.int64)
        by_entry[name][entries] = moves[: len(entries)]
    return by_entry


def integrated(
    families: list[Family], size: int, is_taken: np.ndarray | None = None, loose: LooseTolerances = None
) -> list[Densities]:
    """Return each family's densities for a chunk of `size` entries, or for the entries that are taken.

    The first family starts with the nominal events. The later families have different models. They repeat the nominal
    moves, so that a small change is not lost in noise.
    """
    results = []
    earlier: Histories = {}
    for family in families:
        taken = None if is_taken is None else np.flatnonzero(is_taken[family.entries])
        result = family.densities(earlier, taken, loose)
        results.append(result)
        if family is families[0] and len(families) > 1:
            earlier = _nominal_histories(family, result.histories, size, is_taken)
    return results
