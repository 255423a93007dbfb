"""Simulated entries with their truth, as the fits want them."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..config.schema import Config
from ..errors import InputError
from ..events import truth
from ..events.hard_process import HIGGS, NEUTRINOS, TAU, B
from ..events.kinematics import transverse
from ..events.record import Entries, Objects
from ..events.selection import select
from ..io.files.locations import Location
from ..io.readers.detector import DetectorSource
from ..io.readers.opening import open_source
from ..io.readers.source import Chunk, Needs

MAX_ENTRIES = 200_000  # a file; far more than a few dozen parameters need


@dataclass(frozen=True)
class Simulation:
    """Entries that have both b quarks. Jets are uncalibrated."""

    formats: list[str]
    jets: Objects  # is_tagged
    quarks: np.ndarray  # (entries, 2, 3)
    weight: np.ndarray  # positive, with the same mean in every file
    is_signal: np.ndarray
    is_selected: np.ndarray
    met: np.ndarray
    neutrinos: np.ndarray  # their summed (x, y)
    system: np.ndarray  # the (x, y) of all the decay products
    entry: np.ndarray

    def __len__(self) -> int:
        return len(self.weight)

    def where(self, is_kept: np.ndarray) -> "Simulation":
        jets = self.jets.take(is_kept[self.jets.owner])
        columns = {name: value[is_kept] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        jets = dataclasses.replace(jets, owner=(np.cumsum(is_kept) - 1)[jets.owner])
        return Simulation(formats=self.formats, jets=jets, **columns)


def _from_chunk(chunk: Chunk, config: Config) -> Simulation:
    entries, size = chunk.content, len(chunk)
    assert isinstance(entries, Entries) and entries.truth is not None and entries.jets is not None
    assert entries.met is not None
    products = entries.truth
    quarks, neutrinos = truth.of_kind(products, B), truth.of_kind(products, *NEUTRINOS)
    is_selected = np.zeros(size, bool)
    is_selected[select(entries, chunk.format, config).rows] = True
    has_no_tau = truth.of_kind(products, TAU).count(size) == 0
    everything = Simulation(
        formats=[chunk.format],
        jets=entries.jets.take(np.isfinite(entries.jets.momentum).all(axis=1)),
        quarks=truth.b_quarks(products, size),
        weight=np.abs(chunk.columns["weight"].astype(float)),
        is_signal=quarks.take(quarks["parent"] == HIGGS).count(size) > 0,
        is_selected=is_selected & has_no_tau & (neutrinos.count(size) == 2) & np.isfinite(entries.met).all(axis=1),
        met=entries.met,
        neutrinos=neutrinos.sum(transverse(neutrinos.momentum), size),
        system=products.sum(transverse(products.momentum), size),
        entry=chunk.start + np.arange(size),
    )
    is_usable = np.isfinite(everything.system).all(axis=1) & np.isfinite(everything.weight) & (everything.weight > 0)
    return everything.where((quarks.count(size) == 2) & is_usable)


def _joined(parts: list[Simulation]) -> Simulation:
    offsets = np.cumsum([0, *map(len, parts)])
    jets = Objects(
        np.concatenate([part.jets.owner + offset for part, offset in zip(parts, offsets, strict=False)]),
        np.concatenate([part.jets.momentum for part in parts]),
        {"is_tagged": np.concatenate([part.jets["is_tagged"] for part in parts])},
    )
    names = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return Simulation(formats=sorted({part.formats[0] for part in parts}), jets=jets, **columns)


def _files(locations: list[Location], config: Config) -> Iterator[Simulation]:
    for location in locations:
        with open_source(location, config, Needs(detector=True, truth=False)) as source:
            if not (isinstance(source, DetectorSource) and source.has_particles()):
                raise InputError(
                    f"{location.name} has no particle record beside its jets; calibrate on simulation that keeps one"
                )
        with (
            open_source(location, config, Needs(detector=True, truth=True)) as source,
            np.errstate(all="ignore"),
        ):
            parts = [_from_chunk(chunk, config) for chunk in source.chunks(0, MAX_ENTRIES)]
        if parts and len(whole := _joined(parts)):
            yield dataclasses.replace(whole, weight=whole.weight / whole.weight.mean())


def read_simulation(locations: list[Location], config: Config) -> Simulation:
    files = list(_files(locations, config))
    if not files:
        raise InputError("no entry has two b quarks from an H or top decay; calibrate on HH or tt̄ simulation")
    return _joined(files)
