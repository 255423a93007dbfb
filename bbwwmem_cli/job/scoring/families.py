"""An entry's events under the variations that share a model, as one list in which most follow another's points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...channels.densities import Densities, Histories, LooseTolerances, densities
from ...config.schema import Config
from ...events.kinematics import hash_rows
from ...events.record import PT, Events, Selected, joined


def _fixed_part(events: Events) -> np.ndarray:
    """What no follower may change: a row for each event, with as many digits as the kernel has."""
    parts = [events.leptons, *(jets[..., PT + 1 :] for jets in events.all_jets())]
    rows = np.concatenate(
        [part.reshape(len(events), np.prod(part.shape[1:])) for part in parts], axis=1, dtype=np.float32
    )
    rows[np.isnan(rows)] = np.inf
    return rows


@dataclass(frozen=True)
class Family:
    config: Config
    members: dict[str, Selected]  # by the suffix of their columns

    @cached_property
    def entries(self) -> np.ndarray:
        return np.concatenate([one.rows for one in self.members.values()])

    @cached_property
    def events(self) -> Events:
        return joined([one.events for one in self.members.values()])

    @cached_property
    def muons(self) -> np.ndarray:
        return np.concatenate([one.muons for one in self.members.values()])

    @cached_property
    def leaders(self) -> np.ndarray:
        """For each event, the first of its entry that has the same leptons and has chosen the same jets."""
        everyone = np.arange(len(self.entries))
        if len(self.members) == 1:
            return everyone
        first = np.zeros(self.entries.max(initial=0) + 1, np.int64)
        first[self.entries[::-1]] = everyone[::-1]
        leaders = first[self.entries]
        fixed = _fixed_part(self.events)
        others = np.flatnonzero((fixed != fixed.take(leaders, axis=0)).any(axis=1))
        keys = hash_rows(fixed[others], 0) + self.entries[others].astype(np.uint64)
        _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
        leaders[others] = others[firsts[kinds]]
        return leaders

    def densities(self, earlier: Histories, taken: np.ndarray | None, loose: LooseTolerances) -> Densities:
        """Of all its events, or of those of some entries. `earlier` has a row for each entry."""
        if taken is None:
            events = self.events
            entries = self.entries
            leaders = self.leaders
        else:
            events = self.events.rows(taken)
            entries = self.entries[taken]
            leaders = np.searchsorted(taken, self.leaders[taken])
        return densities(events, self.config, {name: moves[entries] for name, moves in earlier.items()}, leaders, loose)


def integrated(
    families: list[Family], size: int, is_taken: np.ndarray | None = None, loose: LooseTolerances = None
) -> list[Densities]:
    """Of `size` entries, or of those that are taken. The first family starts with the nominal events.

    The other families have other models. They repeat the nominal moves, so that a small change is not lost in noise.
    """
    found = list[Densities]()
    earlier = Histories()
    for family in families:
        taken = None if is_taken is None else np.flatnonzero(is_taken[family.entries])
        found.append(family.densities(earlier, taken, loose))
        if family is families[0] and len(families) > 1:
            nominal = family.members[""].rows
            nominal = nominal if is_taken is None else nominal[is_taken[nominal]]
            for name, moves in found[0].histories.items():
                earlier[name] = np.zeros((size, moves.shape[1]), np.int64)
                earlier[name][nominal] = moves[: len(nominal)]
    return found
