"""These records hold simulated entries beside their truth, in the form that the fits take.

A file's process is told from its particle record. Each event counts by its signed weight, after every file has been
scaled to the same mean size of weight.
"""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..events import truth
from ..events.hard_process import ELECTRON, HIGGSES, LIGHT_QUARKS, MUON, NEUTRINOS, TAU, TOP, B, W, Z
from ..events.record import Objects

# The names of the two processes that the detector is fitted to.
HH = "hh"
TTBAR = "ttbar"


@dataclass(frozen=True)
class Simulation:
    """The entries of the processes that have a hypothesis, whether selected or not. Each array has a row for each."""

    formats: list[str]  # of the files
    files: list[str]  # the name of each file's process
    jets: Objects  # uncalibrated, with the field is_tagged
    quarks: np.ndarray  # the true b quarks, shaped (entries, 2, 3)
    weight: np.ndarray  # scaled to the same mean size in every file
    share_of_sample: np.ndarray  # the weight over that of all the entries in the files of its process
    process: np.ndarray  # by name
    is_selected: np.ndarray  # and has no τ
    taus: np.ndarray  # how many the hard process has
    leptons: np.ndarray  # the measured leptons that were selected, or NaN
    tags: np.ndarray  # 0 for an entry that fails the selection
    met: np.ndarray  # the measured (x, y)
    neutrinos: np.ndarray  # their summed true (x, y)
    system: np.ndarray  # the summed true (x, y) of all the decay products
    entry: np.ndarray  # the entry's number in its file

    def __len__(self) -> int:
        return len(self.weight)

    def columns(self) -> dict[str, np.ndarray]:
        """Return the fields that have a row for each entry, by name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def where(self, is_kept: np.ndarray) -> Self:
        """Return these entries, with their jets."""
        jets = self.jets.take(is_kept[self.jets.owner])
        new_rows = np.cumsum(is_kept) - 1
        jets = dataclasses.replace(jets, owner=new_rows[jets.owner])
        columns = {name: column[is_kept] for name, column in self.columns().items()}
        return type(self)(formats=self.formats, files=self.files, jets=jets, **columns)

    def with_two_quarks(self) -> "Simulation":
        """Return the entries of HH and tt̄, whose b quarks the particle record has as the detector meets them."""
        return self.where(np.isin(self.process, (HH, TTBAR)))


def joined(parts: list[Simulation]) -> Simulation:
    """Return the entries of all these parts, in order. Each part has a single format."""
    owners = []
    first_row = 0
    for part in parts:
        owners.append(part.jets.owner + first_row)
        first_row += len(part)
    jets = Objects(
        np.concatenate(owners),
        np.concatenate([part.jets.momentum for part in parts]),
        {name: np.concatenate([part.jets[name] for part in parts]) for name in parts[0].jets.fields},
    )
    columns = {}
    for name in parts[0].columns():
        columns[name] = np.concatenate([getattr(part, name) for part in parts])
    formats = sorted({part.formats[0] for part in parts})
    files = [name for part in parts for name in part.files]
    return type(parts[0])(formats=formats, files=files, jets=jets, **columns)


@dataclass(frozen=True)
class HardProcess:
    """How many particles of each kind the hard process of each entry has. Quarks are b quarks, but for a W's."""

    quarks: np.ndarray
    quarks_from_tops: np.ndarray
    quarks_from_higgs: np.ndarray
    neutrinos: np.ndarray
    taus: np.ndarray
    leptons_from_w: np.ndarray
    leptons_from_z: np.ndarray
    quarks_from_w: np.ndarray

    @classmethod
    def of(cls, products: Objects, size: int) -> "HardProcess":
        """Count the true particles of `size` entries."""

        def count_from(particles: Objects, *parents: int) -> np.ndarray:
            has_such_a_parent = np.isin(np.abs(particles["parent"]), parents)
            return particles.take(has_such_a_parent).count(size)

        quarks = truth.of_kind(products, B)
        leptons = truth.of_kind(products, ELECTRON, MUON, TAU)
        return cls(
            quarks=quarks.count(size),
            quarks_from_tops=count_from(quarks, TOP),
            quarks_from_higgs=count_from(quarks, *HIGGSES),
            quarks_from_w=truth.of_kind(products, *LIGHT_QUARKS).count(size),
            neutrinos=truth.of_kind(products, *NEUTRINOS).count(size),
            taus=truth.of_kind(products, TAU).count(size),
            leptons_from_w=count_from(leptons, W),
            leptons_from_z=count_from(leptons, Z),
        )

    @property
    def has_quarks_from_decays(self) -> np.ndarray:
        """Say of each entry whether any of its b quarks comes from a top or a Higgs boson."""
        return self.quarks_from_tops + self.quarks_from_higgs > 0

    @property
    def is_top_pair(self) -> np.ndarray:
        """Say of each entry whether it has two b quarks from tops, and neither H → bb̄ nor Z → ℓℓ."""
        return (self.quarks_from_tops == 2) & (self.quarks_from_higgs == 0) & (self.leptons_from_z == 0)
