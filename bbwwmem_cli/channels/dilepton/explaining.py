"""This module integrates one event as a run does, and sorts the points by the reading that each belongs to."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...config.schema import Config
from ...events.kinematics import direction_and_size, invariant_mass
from ...hypotheses.process import Process
from ...hypotheses.stages.rows import FIRST, QUARK_ENERGY, SECOND
from ...integration.replay import TermPoints, points_of
from ...simd.ops import Record
from ..densities import processes, seeds_of
from ..explaining import normal_scores
from ..readings import EventReading, JetPull, NamedObject, Posterior, Roles, Wording
from . import wording as words
from .events import DileptonEvents
from .terms.building import TermBuilder
from .terms.three_tags import pairs_of

_STEPS = 512  # of points, that the terms share out. They make a smooth histogram
_LEAST_TAU_GAIN = 1.001  # A term raises the energy of a τ's lepton by far more, and rounding by far less.


@dataclass(frozen=True)
class _Part:
    """One term of one combination of the event's jets."""

    points: TermPoints
    roles: Roles
    log_value: float


def _object_along(direction: np.ndarray, candidates: list[NamedObject]) -> tuple[NamedObject, float]:
    """Return the object that has this direction, and the size of its momentum."""
    directions, sizes = direction_and_size(np.array([candidate.momentum for candidate in candidates]))
    nearest = np.linalg.norm(directions - direction, axis=1).argmin()
    return candidates[nearest], sizes[nearest]


def _roles(term: Record, objects: list[NamedObject]) -> Roles:
    """Return the objects of a term. They are told by their directions, since a process may put them in any order."""
    leptons = [candidate for candidate in objects if candidate.kind == "lepton"]
    jets = [candidate for candidate in objects if candidate.kind != "lepton"]
    lepton_names = []
    from_taus = []
    for direction, energy in zip(term["lepton"], term["lepton_energy"], strict=True):
        lepton, measured_energy = _object_along(direction, leptons)
        lepton_names.append(lepton.name)
        if energy > _LEAST_TAU_GAIN * measured_energy:
            from_taus.append(lepton.name)
    quarks: list[str | None] = []
    for direction, has_jet in zip(term["jet"], term["has_jet"], strict=True):
        quarks.append(_object_along(direction, jets)[0].name if has_jet else None)
    spare_tags = [jet.name for jet in jets if jet.kind == "tagged jet" and jet.name not in quarks]
    return Roles(lepton_names, quarks, from_taus, spare_tags)


def _quark_means(part: _Part, jet: str, process: Process) -> np.ndarray:
    """Return the means, over one term, of the p_T of this jet's quark and of the jet's pull."""
    term = part.points.term
    quark = part.roles.quarks.index(jet)
    _, x, y, _ = term["jet"][quark]
    sine = math.hypot(x, y)
    energy = part.points.rows[QUARK_ENERGY + quark]
    pt = sine * np.sqrt(np.maximum(energy**2 - process.config.particles.m_b**2, 0))
    pull = normal_scores(term["jet_et"][quark], sine * energy, process.model.transfers[term["jet_kind"][quark]])
    return np.array([pt, pull]) @ part.points.weight


def _reading(wording: Wording, parts: list[_Part], log_total: float, process: Process) -> EventReading:
    """Return the reading that these terms make up. `log_total` is the logarithm of the whole density."""
    log_values = np.array([part.log_value for part in parts])
    fractions = special.softmax(log_values)
    pulls = []
    for jet in sorted(filter(None, parts[0].roles.quarks)):
        quark_pt, pull = fractions @ [_quark_means(part, jet, process) for part in parts]
        pulls.append(JetPull(jet, quark_pt, pull))
    parents = {}
    for name, row in zip(wording.parents, (FIRST, SECOND), strict=False):
        parents[name] = fractions @ [part.points.rows[row + 1 : row + 4] @ part.points.weight for part in parts]
    return EventReading(wording.text, np.exp(log_values - log_total).sum(), pulls, parents)


def _system_masses(points: TermPoints) -> np.ndarray:
    """Return the mass of the sum of FIRST and SECOND at each point."""
    return invariant_mass(points.rows[FIRST : FIRST + 4] + points.rows[SECOND : SECOND + 4])


def _posterior(process: Process, parts: list[_Part]) -> Posterior:
    """Return a process' readings and the posterior of its mass, from all its terms."""
    log_total = np.logaddexp.reduce([part.log_value for part in parts])
    by_wording = defaultdict(list)
    masses = [np.empty(0)]
    weights = [np.empty(0)]
    for part in parts:
        wording = words.wording(process.name, part.roles)
        by_wording[wording].append(part)
        if wording.parents:
            masses.append(_system_masses(part.points))
            weights.append(math.exp(part.log_value - log_total) * part.points.weight)
    readings = [_reading(wording, alike, log_total, process) for wording, alike in by_wording.items()]
    readings.sort(key=lambda reading: -reading.share)
    return Posterior(process.name, process.column, readings, np.concatenate(masses), np.concatenate(weights))


def posteriors(event: DileptonEvents, objects: list[NamedObject], config: Config) -> list[Posterior]:
    """Return what each configured hypothesis makes of a single valid event, whose objects are these."""
    with np.errstate(all="ignore"):
        combinations = pairs_of(event, np.zeros(1, int), config)
        events = event if combinations is None else combinations.events
        log_weights = np.zeros(1) if combinations is None else np.log(combinations.weight)
        builder = TermBuilder(events, config)
        results = []
        for process in processes(config, builder.uses_untagged):
            assert isinstance(process, Process)
            terms, starts = process.terms(builder)
            parts = []
            for index, seed in enumerate(seeds_of(events, config)):
                event_terms = terms[starts[index] : starts[index + 1]]
                tolerance = config.integrator.tolerance
                for points in points_of(process.task, event_terms, seed, tolerance, process.calls, _STEPS):
                    parts.append(_Part(points, _roles(points.term, objects), points.log_value + log_weights[index]))
            results.append(_posterior(process, parts))
    return results
