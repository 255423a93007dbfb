"""Simulated entries with their truth, as the fits want them."""

import dataclasses
import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....config.schema import Config
from ....errors import InputError
from ....events import truth
from ....events.hard_process import ELECTRON, HIGGSES, MUON, NEUTRINOS, TAU, TOP, B, W, Z
from ....events.kinematics import transverse
from ....events.objects import away_from_leptons
from ....events.record import Entries, Objects
from ....io.files.locations import Location
from ....io.readers.detectors.detector import DetectorSource
from ....io.readers.opening import open_source
from ....io.readers.source import Chunk, Needs
from .. import LISTING
from ..selection import select

MAX_ENTRIES = 200_000  # a file; far more than a few dozen parameters need

_log = logging.getLogger("bbwwmem")


@dataclass(frozen=True)
class Simulation:
    """Entries of the processes that have a hypothesis. Jets are uncalibrated."""

    formats: list[str]
    files: list[str]  # the process of each
    jets: Objects  # is_tagged
    quarks: np.ndarray  # (entries, 2, 3)
    weight: np.ndarray  # with the same mean size in every file
    share_of_sample: np.ndarray  # the weight over that of all the entries of its process' files
    process: np.ndarray  # by name
    is_selected: np.ndarray  # with no τ
    taus: np.ndarray
    leptons: np.ndarray  # the selected pair, or NaN
    tags: np.ndarray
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
        return Simulation(formats=self.formats, files=self.files, jets=jets, **columns)

    def with_two_quarks(self) -> "Simulation":
        """HH and tt̄, whose b quarks the record has as the detector meets them."""
        return self.where(np.isin(self.process, ("hh", "ttbar")))


@dataclass(frozen=True)
class HardProcess:
    """How many of each an entry's hard process has. The quarks are b quarks."""

    quarks: np.ndarray
    quarks_from_tops: np.ndarray
    quarks_from_higgs: np.ndarray
    neutrinos: np.ndarray
    taus: np.ndarray
    leptons_from_w: np.ndarray
    leptons_from_z: np.ndarray

    @classmethod
    def of(cls, products: Objects, size: int) -> "HardProcess":
        def count(found: Objects, *parents: int) -> np.ndarray:
            return found.take(np.isin(np.abs(found["parent"]), parents)).count(size)

        quarks = truth.of_kind(products, B)
        leptons = truth.of_kind(products, ELECTRON, MUON, TAU)
        neutrinos, taus = (truth.of_kind(products, *codes).count(size) for codes in (NEUTRINOS, (TAU,)))
        from_decays = count(quarks, TOP), count(quarks, *HIGGSES)
        return cls(quarks.count(size), *from_decays, neutrinos, taus, count(leptons, W), count(leptons, Z))


def process_names(hard: HardProcess) -> np.ndarray:
    """Return the name of each entry's process. It is empty for one with no hypothesis, such as ZH, WH or tt̄H."""
    is_of = {name: process.module("fit").recognises(hard) for name, process in LISTING.processes.items()}
    return np.select(list(is_of.values()), list(is_of), "")


def _from_chunk(chunk: Chunk, config: Config) -> Simulation:
    entries = chunk.content
    size = len(chunk)
    assert isinstance(entries, Entries) and entries.truth is not None and entries.jets is not None
    assert entries.met is not None
    products = entries.truth
    quarks = truth.of_kind(products, B)
    neutrinos = truth.of_kind(products, *NEUTRINOS)
    hard = HardProcess.of(products, size)
    process = process_names(hard)
    # A further b quark of the hard process is radiation.
    has_decays = hard.quarks_from_tops + hard.quarks_from_higgs > 0
    quarks = quarks.take(np.isin(np.abs(quarks["parent"]), (*HIGGSES, TOP)) | ~has_decays[quarks.owner])
    selected = select(entries, chunk.format, config)
    leptons = np.full((size, 2, 3), np.nan)
    tags = np.zeros(size, int)
    leptons[selected.rows] = selected.events.leptons
    tags[selected.rows] = selected.events.tags
    jets = away_from_leptons(entries.jets, leptons, config.selection.jets)
    others = truth.of_kind(products, ELECTRON, MUON, TAU, *NEUTRINOS)
    # Leptons from W bosons come in twos or not at all.
    is_modelled = np.isin(hard.neutrinos, (0, 2)) & (hard.taus == 0) & (has_decays == (hard.neutrinos > 0))
    everything = Simulation(
        formats=[chunk.format],
        files=[],
        jets=jets.take(np.isfinite(jets.momentum).all(axis=1)),
        quarks=truth.b_quarks(quarks, size),
        weight=chunk.columns["weight"].astype(float),
        share_of_sample=chunk.columns["weight"].astype(float),
        process=process,
        is_selected=np.isin(tags, (1, 2)) & is_modelled & np.isfinite(entries.met).all(axis=1),
        taus=hard.taus,
        leptons=leptons,
        tags=tags,
        met=entries.met,
        neutrinos=neutrinos.sum(transverse(neutrinos.momentum), size),
        system=others.sum(transverse(others.momentum), size) + quarks.sum(transverse(quarks.momentum), size),
        entry=chunk.start + np.arange(size),
    )
    is_usable = np.isfinite(everything.system).all(axis=1) & np.isfinite(everything.weight) & (everything.weight != 0)
    return everything.where(((process == "") | (quarks.count(size) <= 2)) & is_usable)


def _joined(parts: list[Simulation]) -> Simulation:
    offsets = np.cumsum([0, *map(len, parts)])
    jets = Objects(
        np.concatenate([part.jets.owner + offset for part, offset in zip(parts, offsets, strict=False)]),
        np.concatenate([part.jets.momentum for part in parts]),
        {"is_tagged": np.concatenate([part.jets["is_tagged"] for part in parts])},
    )
    names = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    files = [name for part in parts for name in part.files]
    return Simulation(formats=sorted({part.formats[0] for part in parts}), files=files, jets=jets, **columns)


def _files(locations: list[Location], config: Config) -> Iterator[tuple[Simulation, float]]:
    """Each with the summed weight of all its entries, those before a skim too."""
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
            parts = []
            total = 0.0
            read = 0
            for chunk in source.chunks(0, MAX_ENTRIES):
                parts.append(_from_chunk(chunk, config))
                total = total + float(np.nansum(chunk.columns["weight"], dtype=float))
                read = read + len(chunk)
            if read and (runs := source.runs_sums()) and runs.is_finite and runs.events != source.count_entries():
                total = runs.sum_weights * read / source.count_entries()
        if not parts or not len(whole := _joined(parts)):
            continue
        if (whole.process[whole.tags > 0] == "").sum() > 0.5 * (whole.tags > 0).sum() or (whole.process == "").all():
            _log.warning("%s is left out, as it is none of the processes that have a hypothesis", location.name)
            continue
        if len(whole := whole.where(whole.process != "")):
            names, counts = np.unique(whole.process, return_counts=True)
            weight = whole.weight / np.abs(whole.weight).mean()
            yield dataclasses.replace(whole, files=[str(names[counts.argmax()])], weight=weight), total


def read_simulation(locations: list[Location], config: Config) -> Simulation:
    files = list(_files(locations, config))
    if not any(file.files[0] in ("hh", "ttbar") for file, _ in files):
        raise InputError("no file is of HH → bbWW* or of tt̄; calibrate on simulation of those")
    parts = []
    for file, _ in files:
        total = sum(own for other, own in files if other.files == file.files)
        parts.append(dataclasses.replace(file, share_of_sample=file.share_of_sample / (total or np.nan)))
    return _joined(parts)
