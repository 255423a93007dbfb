"""Events as columns. A momentum is (p_T, η, φ) in GeV along an array's last axis."""

import dataclasses
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Self, TypeGuard, TypeVar

import numpy as np

from ..config.schema import Shift

PT, ETA, PHI = range(3)


class Status(IntEnum):
    OK = 0
    TOLERANCE_NOT_REACHED = 1
    NEITHER_HYPOTHESIS = 2
    INVALID_INPUT = 3
    NOT_SELECTED = 4
    COARSE = 5


@dataclass(frozen=True)
class Objects:
    """One collection of many entries, flattened. `owner` is each object's entry, in growing order."""

    owner: np.ndarray
    momentum: np.ndarray
    fields: dict[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.fields[name]

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def transverse(self) -> np.ndarray:
        """(x, y), and 0 for an object that has none. Kept, since every variation asks."""
        phi = np.ascontiguousarray(self.momentum[:, PHI])
        return np.nan_to_num(self.momentum[:, PT] * np.array([np.cos(phi), np.sin(phi)]), posinf=0.0, neginf=0.0).T

    @cached_property
    def summed_transverse(self) -> np.ndarray:
        """For the entries up to the last one that has an object."""
        return self.sum(self.transverse, 0)

    def take(self, which: np.ndarray | slice) -> "Objects":
        if isinstance(which, np.ndarray) and which.dtype == bool:
            which = np.flatnonzero(which)
        momentum = self.momentum.take(which, axis=0) if _are_indices(which) else self.momentum[which]
        return Objects(self.owner[which], momentum, {k: v[which] for k, v in self.fields.items()})

    def equals(self, other: "Objects | None") -> bool:
        if other is self or other is None:
            return other is self
        ours, theirs = ((one.owner, one.momentum, *one.fields.values()) for one in (self, other))
        return all(np.array_equal(a, b) for a, b in zip(ours, theirs, strict=True))

    def between(self, start: int, stop: int) -> "Objects":
        part = self.take(slice(*np.searchsorted(self.owner, [start, stop])))
        return dataclasses.replace(part, owner=part.owner - start)

    def count(self, entries: int) -> np.ndarray:
        return np.bincount(self.owner, minlength=entries)

    def sum(self, values: np.ndarray, entries: int) -> np.ndarray:
        """Of an (x, y) pair for each object."""
        return np.stack([np.bincount(self.owner, column, entries) for column in values.T], axis=1).astype(float)

    def first(self, values: np.ndarray, count: int, entries: int, fill: float = np.nan) -> np.ndarray:
        """The values of each entry's first `count` objects, shaped (entries, count, …)."""
        counts = self.count(entries)
        rank = np.arange(len(self)) - (np.cumsum(counts) - counts)[self.owner]
        padded = np.full((entries, count, *values.shape[1:]), fill, float)
        kept = np.flatnonzero(rank < count)
        padded[self.owner[kept], rank[kept]] = values[kept]
        return padded

    @staticmethod
    def joined(first: "Objects", second: "Objects") -> "Objects":
        owner = np.concatenate([first.owner, second.owner])
        fields = {name: np.concatenate([values, second[name]]) for name, values in first.fields.items()}
        both = Objects(owner, np.concatenate([first.momentum, second.momentum]), fields)
        return both.take(np.argsort(owner, kind="stable"))


def _are_indices(which: np.ndarray | slice) -> TypeGuard[np.ndarray]:
    return isinstance(which, np.ndarray) and which.dtype != bool


class _Columns:
    """A dataclass whose fields are columns of one length, or collections that belong to its rows."""

    def rows(self, which: np.ndarray | slice) -> Self:
        def cut(column: object) -> object:
            if isinstance(column, Objects) and isinstance(which, slice):
                return column.between(which.start, which.stop)
            if not isinstance(column, np.ndarray):
                return column
            # `take` is several times as fast as indexing.
            return column.take(which, axis=0) if _are_indices(which) else column[which]

        return type(self)(**{name: cut(column) for name, column in vars(self).items()})


@dataclass(frozen=True)
class Entries(_Columns):
    """What a detector file holds, before any cut. Parts that the job does not need are None."""

    size: int
    leptons: Objects | None = None  # charge, is_muon, and isolation if known
    jets: Objects | None = None  # is_tagged
    met: np.ndarray | None = None  # (x, y)
    met_covariance: np.ndarray | None = None  # (xx, xy, yy)
    truth: Objects | None = None  # the b quarks, leptons, neutrinos and W bosons' quarks: code, parent
    higgs_bosons: Objects | None = None

    def rows(self, which: np.ndarray | slice) -> Self:
        assert isinstance(which, slice)
        return dataclasses.replace(super().rows(which), size=len(range(self.size)[which]))


@dataclass(frozen=True)
class Events(_Columns):
    """Selected, calibrated events: all that the densities depend on. Each channel has a subclass."""

    leptons: np.ndarray  # (events, leptons, 3)
    jets: np.ndarray  # (events, jets, 3), of the hard process. One that an event lacks is NaN
    met: np.ndarray
    tags: np.ndarray
    met_covariance: np.ndarray | None = None
    # Where the input lists untagged jets: the hardest central ones (NaN past the last), and the summed pT of all.
    untagged: np.ndarray | None = None
    untagged_ht: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.leptons)

    def all_jets(self) -> list[np.ndarray]:
        """Return every column that holds the momenta of jets."""
        return [jets for jets in (self.jets, self.untagged) if jets is not None]

    def has_columns_of(self, other: "Events") -> bool:
        """Say whether both have the same optional columns."""
        return all((column is None) == (vars(other)[name] is None) for name, column in vars(self).items())


AnyEvents = TypeVar("AnyEvents", bound=Events)


def joined(parts: list[AnyEvents]) -> AnyEvents:
    """Return the events of all these parts, in order."""
    names = [name for name, column in vars(parts[0]).items() if column is not None]
    return type(parts[0])(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})


@dataclass(frozen=True)
class Selected:
    """The entries of a chunk that pass the selection."""

    rows: np.ndarray  # among the entries
    events: Events
    raw_jets: np.ndarray  # before calibration
    muons: np.ndarray  # −1 where unknown
    cut_flow: dict[str, int]


@dataclass(frozen=True)
class ReadyEvents:
    """Events that come ready made."""

    events: Events
    muons: np.ndarray  # −1 where unknown
    is_raw: bool = False  # its jets still need the calibration
    # An earlier result also has rows that were not selected, and its jets have been shifted already.
    is_selected: np.ndarray | None = None
    applied_shift: Shift | None = None

    def rows(self, which: slice) -> "ReadyEvents":
        is_selected = None if self.is_selected is None else self.is_selected[which]
        return dataclasses.replace(
            self, events=self.events.rows(which), muons=self.muons[which], is_selected=is_selected
        )
