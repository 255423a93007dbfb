"""This module selects the entries of a chunk of simulation, and sets their truth beside them."""

import numpy as np

from ....config.schema import Config
from ....events import truth
from ....events.hard_process import ELECTRON, HIGGSES, MUON, NEUTRINOS, TAU, TOP, B
from ....events.kinematics import transverse
from ....events.objects import away_from_leptons
from ....events.record import Entries, Objects
from ....fitting.simulation import HardProcess, Simulation
from ....io.readers.source import Chunk
from ...simulation import UNKNOWN_PROCESS, process_names
from ..selection import select


def _b_quarks(products: Objects, hard: HardProcess) -> Objects:
    """Return the b quarks that the hypotheses describe. Beside those of decays, a further b quark is radiation."""
    quarks = truth.of_kind(products, B)
    is_from_decay = np.isin(np.abs(quarks["parent"]), (*HIGGSES, TOP))
    return quarks.take(is_from_decay | ~hard.has_quarks_from_decays[quarks.owner])


def _has_modelled_leptons(hard: HardProcess) -> np.ndarray:
    """Say of each entry whether it has no τ, and as many neutrinos as the hypotheses expect.

    Leptons from W bosons come in twos or not at all. They come in twos exactly where b quarks come from decays.
    """
    expected_neutrinos = np.where(hard.has_quarks_from_decays, 2, 0)
    return (hard.neutrinos == expected_neutrinos) & (hard.taus == 0)


def _leptons_and_tags(entries: Entries, file_format: str, config: Config) -> tuple[np.ndarray, np.ndarray]:
    """Return each entry's pair of leptons and its number of tags, which are NaN and 0 if it fails the selection."""
    selected = select(entries, file_format, config)
    leptons = np.full((entries.size, 2, 3), np.nan)
    leptons[selected.rows] = selected.events.leptons
    tags = np.zeros(entries.size, int)
    tags[selected.rows] = selected.events.tags
    return leptons, tags


def _summed_transverse(particles: Objects, size: int) -> np.ndarray:
    """Return the summed (p_x, p_y) of these particles in each of `size` entries."""
    return particles.sum(transverse(particles.momentum), size)


def simulation_of(chunk: Chunk, config: Config) -> Simulation:
    """Return the entries of a chunk that the fits can use, with the generator's weights as they stand.

    Those of an unknown process are kept too, so that a file which is mostly of such a process can be told.
    """
    entries = chunk.content
    size = len(chunk)
    assert isinstance(entries, Entries) and entries.truth is not None
    assert entries.jets is not None and entries.met is not None
    hard = HardProcess.of(entries.truth, size)
    quarks = _b_quarks(entries.truth, hard)
    neutrinos = truth.of_kind(entries.truth, *NEUTRINOS)
    leptons_and_neutrinos = truth.of_kind(entries.truth, ELECTRON, MUON, TAU, *NEUTRINOS)
    leptons, tags = _leptons_and_tags(entries, chunk.format, config)
    jets = away_from_leptons(entries.jets, leptons, config.selection.jets)
    simulation = Simulation(
        formats=[chunk.format],
        files=[],
        jets=jets.take(np.isfinite(jets.momentum).all(axis=1)),
        quarks=truth.b_quarks(quarks, size),
        weight=chunk.columns["weight"].astype(float),
        share_of_sample=chunk.columns["weight"].astype(float),
        process=process_names(hard, config),
        is_selected=np.isin(tags, (1, 2)) & _has_modelled_leptons(hard) & np.isfinite(entries.met).all(axis=1),
        taus=hard.taus,
        leptons=leptons,
        tags=tags,
        met=entries.met,
        neutrinos=_summed_transverse(neutrinos, size),
        system=_summed_transverse(leptons_and_neutrinos, size) + _summed_transverse(quarks, size),
        entry=chunk.start + np.arange(size),
    )
    has_truth = np.isfinite(simulation.system).all(axis=1)
    has_weight = np.isfinite(simulation.weight) & (simulation.weight != 0)
    has_too_many_quarks = (simulation.process != UNKNOWN_PROCESS) & (quarks.count(size) > 2)
    return simulation.where(has_truth & has_weight & ~has_too_many_quarks)
