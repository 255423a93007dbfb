"""This module integrates one event as a run does, and gives each pair of sides as a reading of it."""

import numpy as np

from ...config.schema import Config
from ...events.record import ETA, PT
from ...integration.pairs.integrator import Samples
from ..densities import processes, seeds_of
from ..explaining import normal_scores
from ..readings import EventReading, JetPull, NamedObject, Posterior
from .events import JET_NAMES, TAGGED_NAMES, SingleLeptonEvents
from .process import SingleLeptonProcess, system_mass
from .sides.meeting import KEPT_ENERGIES, KEPT_MOMENTUM
from .sides.records import Role
from .terms import TermBuilder

_SAMPLES = 50_000  # They make a smooth histogram.


def _pull(
    jet: int, role: Role, energy: np.ndarray, weight: np.ndarray, process: SingleLeptonProcess, event: np.ndarray
) -> JetPull:
    """Return how a reading explains a jet, given the energy of its quark in each of the reading's samples."""
    mass = process.config.particles.m_b if role == Role.B else 0.0
    sine = 1 / np.cosh(event[jet, ETA])
    quark_pt = sine * np.sqrt(np.maximum(energy**2 - mass**2, 0))
    measured = np.hypot(event[jet, PT], mass * sine)
    pulls = normal_scores(measured, sine * energy, process.detector.transfers[role])
    return JetPull(JET_NAMES[jet], float(quark_pt @ weight), float(pulls @ weight))


def _reading(
    pair: int, share: float, samples: Samples, process: SingleLeptonProcess, candidates: np.ndarray
) -> EventReading:
    """Return the reading that a pair of sides stands for."""
    catalogue = process.catalogue
    is_of_pair = samples.pair == pair
    weight = samples.weight[is_of_pair] / samples.weight[is_of_pair].sum()
    clauses = []
    pulls = []
    parents = {}
    sides = catalogue.pairing.pairs[pair]
    for side, parent, all_rows in zip(sides, process.parents, (samples.left, samples.right), strict=True):
        rows = all_rows[:, is_of_pair].astype(float)
        kind = catalogue.kinds[side]
        jets = catalogue.jets_of(side)
        clauses.append(kind.words.format(*(JET_NAMES[jet] for jet in jets)))
        parents[parent] = rows[KEPT_MOMENTUM] @ weight
        for jet, role, energy in zip(jets, kind.roles, rows[KEPT_ENERGIES], strict=False):
            pulls.append(_pull(jet, role, energy, weight, process, candidates))
    text = ", ".join(clauses)
    used = {pull.jet for pull in pulls}
    text += "".join(f"; {name} is radiation or pile-up" for name in TAGGED_NAMES if name not in used)
    return EventReading(text, share, sorted(pulls, key=lambda pull: pull.jet), parents)


def posteriors(event: SingleLeptonEvents, objects: list[NamedObject], config: Config) -> list[Posterior]:
    """Return what each hypothesis makes of a single valid event. A reading that got no sample is left out."""
    results = []
    with np.errstate(all="ignore"):
        builder = TermBuilder(event, config)
        for process in processes(config):
            assert isinstance(process, SingleLeptonProcess)
            integrals = process.integrate(builder, seeds_of(event, config), _SAMPLES)
            samples = integrals.samples
            readings = [
                _reading(pair, integrals.shares[0, pair], samples, process, builder.candidates[0])
                for pair in np.unique(samples.pair)
            ]
            readings.sort(key=lambda reading: -reading.share)
            results.append(Posterior(process.name, process.column, readings, system_mass(samples), samples.weight))
    return results
