"""These records hold events as columns. A momentum is (p_T, η, φ) in GeV along an array's last axis."""

import dataclasses
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from ..config.schema import Shift

PT, ETA, PHI = range(3)


class Status(IntEnum):
    """These are the values of a result's column `status`, which docs/output.md explains."""

    OK = 0
    TOLERANCE_NOT_REACHED = 1
    NEITHER_HYPOTHESIS = 2
    INVALID_INPUT = 3
    NOT_SELECTED = 4
    COARSE = 5


@dataclass(frozen=True)
class Objects:
    """This is one collection, such as the jets, of many entries, with a row for each object.

    `owner` is each object's entry, in growing order.
    """

    owner: np.ndarray
    momentum: np.ndarray
    fields: dict[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.fields[name]

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def transverse(self) -> np.ndarray:
        """Return each object's (p_x, p_y), with 0 where that is not finite. It is kept, since every variation asks."""
        phi = np.ascontiguousarray(self.momentum[:, PHI])
        components = self.momentum[:, PT] * np.array([np.cos(phi), np.sin(phi)])
        return np.nan_to_num(components, posinf=0.0, neginf=0.0).T

    @cached_property
    def summed_transverse(self) -> np.ndarray:
        """Return each entry's sum of (p_x, p_y), up to the last entry that has an object."""
        return self.sum(self.transverse, 0)

    def take(self, which: np.ndarray | slice) -> "Objects":
        """Return the objects that a mask, indices or a slice picks."""
        if isinstance(which, np.ndarray) and which.dtype == bool:
            which = np.flatnonzero(which)
        fields = {name: values[which] for name, values in self.fields.items()}
        return Objects(self.owner[which], _rows_of(self.momentum, which), fields)

    def _arrays(self) -> list[np.ndarray]:
        return [self.owner, self.momentum, *self.fields.values()]

    def equals(self, objects: "Objects | None") -> bool:
        """Say whether another collection has the same values."""
        if objects is self:
            return True
        if objects is None:
            return False
        pairs = zip(self._arrays(), objects._arrays(), strict=True)
        return all(np.array_equal(left, right) for left, right in pairs)

    def between(self, start: int, stop: int) -> "Objects":
        """Return the objects of a range of entries, with those entries counted from 0."""
        part = self.take(slice(*np.searchsorted(self.owner, [start, stop])))
        return dataclasses.replace(part, owner=part.owner - start)

    def count(self, entries: int) -> np.ndarray:
        """Return the number of objects in each of so many entries."""
        return np.bincount(self.owner, minlength=entries)

    def sum(self, values: np.ndarray, entries: int) -> np.ndarray:
        """Return each entry's sum of `values`, which has an (x, y) pair for each object."""
        sums = [np.bincount(self.owner, component, entries) for component in values.T]
        return np.stack(sums, axis=1).astype(float)

    def first(self, values: np.ndarray, count: int, entries: int, fill: float = np.nan) -> np.ndarray:
        """Return the values of each entry's first `count` objects, padded with `fill` to (entries, count, …)."""
        counts = self.count(entries)
        starts = np.cumsum(counts) - counts
        rank = np.arange(len(self)) - starts[self.owner]
        padded = np.full((entries, count, *values.shape[1:]), fill, float)
        kept = np.flatnonzero(rank < count)
        padded[self.owner[kept], rank[kept]] = values[kept]
        return padded

    @staticmethod
    def joined(first: "Objects", second: "Objects") -> "Objects":
        """Return two collections of the same entries as one. In each entry, the objects of `first` come first."""
        owner = np.concatenate([first.owner, second.owner])
        fields = {name: np.concatenate([values, second[name]]) for name, values in first.fields.items()}
        both = Objects(owner, np.concatenate([first.momentum, second.momentum]), fields)
        return both.take(np.argsort(owner, kind="stable"))


def _rows_of(column: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
    """Return the rows that a mask, indices or a slice picks."""
    if isinstance(which, np.ndarray) and which.dtype != bool:
        # `take` is several times as fast as indexing.
        return column.take(which, axis=0)
    return column[which]


class _Columns:
    """This is the base of dataclasses whose fields are columns of one length, or collections that its rows own."""

    def rows(self, which: np.ndarray | slice) -> Self:
        """Return a record of the rows that a mask, indices or a slice picks. Collections need a slice."""
        fields = dict(vars(self))
        for name, column in vars(self).items():
            if isinstance(column, np.ndarray):
                fields[name] = _rows_of(column, which)
            elif isinstance(column, Objects) and isinstance(which, slice):
                fields[name] = column.between(which.start, which.stop)
        return type(self)(**fields)


@dataclass(frozen=True)
class Entries(_Columns):
    """This is what a detector file holds, before any cut. Parts that the job does not need are None."""

    size: int
    leptons: Objects | None = None  # with the fields charge, is_muon, and isolation if known
    jets: Objects | None = None  # with the field is_tagged, and mass if the job needs it
    met: np.ndarray | None = None  # (x, y)
    met_covariance: np.ndarray | None = None  # (xx, xy, yy)
    truth: Objects | None = None  # the b quarks, leptons, neutrinos and W bosons' quarks, with code and parent
    higgs_bosons: Objects | None = None

    def rows(self, which: np.ndarray | slice) -> Self:
        """Return a slice of the entries."""
        assert isinstance(which, slice)
        size = len(range(self.size)[which])
        return dataclasses.replace(super().rows(which), size=size)


@dataclass(frozen=True)
class Events(_Columns):
    """These are selected, calibrated events, with all that the densities depend on. Each channel has a subclass."""

    leptons: np.ndarray  # (events, leptons, 3)
    jets: np.ndarray  # (events, jets, 3), of the hard process. A jet that an event lacks is NaN.
    met: np.ndarray  # (x, y)
    tags: np.ndarray  # the number of b-tagged jets
    met_covariance: np.ndarray | None = None  # (xx, xy, yy)
    # Where the input lists untagged jets: the hardest central jets (NaN past the last), and the summed p_T of all.
    untagged: np.ndarray | None = None
    untagged_ht: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.leptons)

    def all_jets(self) -> list[np.ndarray]:
        """Return every column that holds the momenta of jets."""
        return [jets for jets in (self.jets, self.untagged) if jets is not None]

    def has_columns_of(self, events: "Events") -> bool:
        """Say whether both have the same optional columns."""
        return all((column is None) == (vars(events)[name] is None) for name, column in vars(self).items())


AnyEvents = TypeVar("AnyEvents", bound=Events)


def joined(parts: list[AnyEvents]) -> AnyEvents:
    """Return the events of all these parts, in order."""
    names = [name for name, column in vars(parts[0]).items() if column is not None]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return type(parts[0])(**columns)


@dataclass(frozen=True)
class Selected:
    """These are the entries of a chunk that pass the selection."""

    rows: np.ndarray  # among the entries
    events: Events
    raw_jets: np.ndarray  # before calibration
    muons: np.ndarray  # their number, or −1 where it is unknown
    cut_flow: dict[str, int]


@dataclass(frozen=True)
class ReadyEvents:
    """These events come selected already, as those of a table do."""

    events: Events
    muons: np.ndarray  # their number, or −1 where it is unknown
    is_raw: bool = False  # Its jets still need the calibration.
    # An earlier result also has rows that were not selected, and its jets have been shifted already.
    is_selected: np.ndarray | None = None
    applied_shift: Shift | None = None

    def rows(self, which: slice) -> "ReadyEvents":
        """Return a slice of the events."""
        is_selected = None if self.is_selected is None else self.is_selected[which]
        return dataclasses.replace(
            self, events=self.events.rows(which), muons=self.muons[which], is_selected=is_selected
        )
