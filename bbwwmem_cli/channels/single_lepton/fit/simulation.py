"""This module sets the truth beside the entries of a chunk of simulation, and gives each jet its true role."""

from dataclasses import dataclass

import numpy as np

from ....config.loading import changed
from ....config.schema import Config
from ....events import truth
from ....events.hard_process import ELECTRON, HIGGSES, LIGHT_QUARKS, MUON, NEUTRINOS, TAU, TOP, B
from ....events.kinematics import distance, transverse
from ....events.objects import away_from_leptons, good_leptons, passes_jet_cuts
from ....events.record import ETA, PT, Entries, Objects
from ....fitting.simulation import HardProcess, Simulation
from ....io.readers.source import Chunk
from ...simulation import process_names
from ..selection import real_jets, select
from ..settings import settings_of
from ..sides.records import Role
from . import matching

_MATCHED_JETS = 10  # the hardest of an entry that are matched to its particles


@dataclass(frozen=True)
class SingleLeptonSimulation(Simulation):
    """These entries have one measured lepton, and need not pass the cuts on jets.

    Each jet has its `role`, `is_counted` if it is hard and central enough to be a candidate, its `mass` or NaN, and
    `true_x` and `true_y`, the summed p_T of its particles. `is_tagged` holds only for a jet that passes the cuts.
    """

    w_quarks: np.ndarray  # the true ones, shaped (entries, 2, 3). They are NaN where both W bosons gave leptons.

    def count_jets(self, is_counted: np.ndarray) -> np.ndarray:
        """Return each entry's number of the marked jets."""
        return np.bincount(self.jets.owner[is_counted], minlength=len(self))

    def has_both_b_tags(self) -> np.ndarray:
        """Say of each entry whether both b quarks gave tagged jets. It then passes a skim whatever else it has."""
        return self.count_jets((self.jets["role"] == Role.B) & self.jets["is_tagged"]) == 2

    def has_w_quarks(self) -> np.ndarray:
        """Say of each entry whether one W gave quarks, and the other the lepton itself with no τ between."""
        return np.isfinite(self.w_quarks).all(axis=(1, 2)) & (self.taus == 0)


def _particles(products: Objects, leptons: np.ndarray) -> np.ndarray:
    """Return the particles that may give jets, in the order of `matching`. `leptons` are the measured ones."""
    size = len(leptons)
    b_quarks = truth.of_kind(products, B)
    b_quarks = b_quarks.take(np.isin(np.abs(b_quarks["parent"]), (*HIGGSES, TOP)))
    w_quarks = truth.of_kind(products, *LIGHT_QUARKS)
    true_leptons = truth.of_kind(products, ELECTRON, MUON, TAU)
    pair = true_leptons.first(true_leptons.momentum, 2, size)
    distances = distance(pair, leptons)
    # With one true lepton the comparison fails, which takes the second, and that is NaN.
    second = np.where((distances[:, 0] > distances[:, 1])[:, None], pair[:, 0], pair[:, 1])
    quarks = [objects.first(objects.momentum, 2, size) for objects in (b_quarks, w_quarks)]
    return np.concatenate([*quarks, second[:, None]], axis=1)


def _with_roles(jets: Objects, particles: np.ndarray, config: Config) -> Objects:
    """Return the jets, which come by falling p_T, with the fields that `SingleLeptonSimulation` lists."""
    size = len(particles)
    is_central = np.abs(jets.momentum[:, ETA]) < config.selection.jets.max_eta
    is_tagged = jets["is_tagged"] & passes_jet_cuts(jets.momentum, config.selection.jets)
    is_counted = is_tagged | (is_central & (jets.momentum[:, PT] > settings_of(config).min_jet_pt))
    counted = jets.take(is_counted)
    places = counted.first(np.flatnonzero(is_counted), _MATCHED_JETS, size, fill=-1).astype(int)
    padded = counted.first(counted.momentum, _MATCHED_JETS, size)
    is_its_jet = matching.jets_of_particles(padded, particles)[:, :, None] == np.arange(_MATCHED_JETS)

    is_there = places >= 0
    roles = np.full(len(jets), matching.EXTRA)
    roles[places[is_there]] = matching.roles_of_jets(is_its_jet)[is_there]
    true = np.zeros((len(jets), 2))
    true[places[is_there]] = np.einsum("epj,epc->ejc", is_its_jet, np.nan_to_num(transverse(particles)))[is_there]
    fields = {
        "is_tagged": is_tagged,
        "is_counted": is_counted,
        "mass": jets.fields.get("mass", np.full(len(jets), np.nan)),
        "role": roles,
        "true_x": true[:, 0],
        "true_y": true[:, 1],
    }
    return Objects(jets.owner, jets.momentum, fields)


def simulation_of(chunk: Chunk, config: Config) -> Simulation:
    """Return the entries of a chunk that the fits can use, with the generator's weights as they stand."""
    entries = chunk.content
    size = len(chunk)
    assert isinstance(entries, Entries) and entries.truth is not None
    assert entries.leptons is not None and entries.jets is not None and entries.met is not None
    products = entries.truth
    hard = HardProcess.of(products, size)
    good = good_leptons(entries.leptons, config.selection.leptons)
    leptons = good.first(good.momentum, 1, size)
    particles = _particles(products, leptons)
    neutrinos = truth.of_kind(products, *NEUTRINOS)
    is_selected = np.zeros(size, bool)
    is_selected[select(entries, changed(config, {"single_lepton.jet_masses": None})).rows] = True
    weight = chunk.columns["weight"].astype(float)
    simulation = SingleLeptonSimulation(
        formats=[chunk.format],
        files=[],
        jets=_with_roles(real_jets(away_from_leptons(entries.jets, leptons, config.selection.jets)), particles, config),
        quarks=particles[:, matching.B_QUARKS],
        weight=weight,
        share_of_sample=weight,
        process=process_names(hard, config),
        is_selected=is_selected & (hard.taus == 0),
        taus=hard.taus,
        leptons=leptons,
        tags=2 * is_selected,
        met=entries.met,
        neutrinos=neutrinos.sum(neutrinos.transverse, size),
        system=products.sum(products.transverse, size),
        entry=chunk.start + np.arange(size),
        w_quarks=particles[:, matching.W_QUARKS],
    )
    has_lepton = (good.count(size) == 1) & (leptons[:, 0, PT] > config.selection.leptons.min_leading_pt)
    has_weight = np.isfinite(weight) & (weight != 0)
    return simulation.where(has_lepton & has_weight & np.isfinite(entries.met).all(axis=1))
