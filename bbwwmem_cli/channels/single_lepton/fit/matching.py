"""This module tells from the truth which particles made each jet of a simulated event."""

import numpy as np

from ....events.kinematics import distance
from ....events.record import PT
from ..sides.records import NO_JET, Role

EXTRA = len(Role)  # the role of a jet that is none of these particles'

# An event's particles come in this order. Any that it lacks is NaN.
B_QUARKS = slice(0, 2)
W_QUARKS = slice(2, 4)
SECOND_LEPTON = 4  # the true lepton that is not the measured one
PARTICLES = 5

_RADIUS = 0.4  # in ΔR, between a particle and its jet
_MERGING_RADIUS = 0.55  # A W's quark is part of its sibling's jet if it is so near that.
_PT_COST = 0.1  # of ln(p_T ratio), beside ΔR. Of two quarks in one jet, it prefers the one that made most of it.
_FAR = 100.0


def jets_of_particles(jets: np.ndarray, particles: np.ndarray) -> np.ndarray:
    """Return the place of each particle's jet, or NO_JET. The nearest pair is matched first.

    Both arguments are shaped (events, objects, 3). Only the W's two quarks may share a jet.
    """
    events = np.arange(len(jets))
    distances = np.nan_to_num(distance(particles[:, :, None], jets[:, None]), nan=_FAR)
    log_ratios = np.nan_to_num(np.abs(np.log(particles[:, :, None, PT] / jets[:, None, :, PT])), posinf=_FAR)
    costs = np.where(distances < _RADIUS, distances + _PT_COST * log_ratios, _FAR)
    places = np.full((len(jets), PARTICLES), NO_JET)
    for _ in range(PARTICLES):
        cheapest = costs.reshape(len(events), PARTICLES * jets.shape[1]).argmin(axis=1)
        particle, jet = np.divmod(cheapest, jets.shape[1])
        is_matched = costs[events, particle, jet] < _FAR
        places[events[is_matched], particle[is_matched]] = jet[is_matched]
        costs[events, particle] = _FAR
        costs[events, :, jet] = _FAR

    first, second = range(PARTICLES)[W_QUARKS]
    for quark, sibling in ((first, second), (second, first)):
        siblings_jet = places[:, sibling]
        is_merged = (places[:, quark] == NO_JET) & (distances[events, quark, siblings_jet] < _MERGING_RADIUS)
        places[is_merged, quark] = siblings_jet[is_merged]
    return places


def roles_of_jets(is_its_jet: np.ndarray) -> np.ndarray:
    """Return each jet's `Role`, or EXTRA. `is_its_jet` is shaped (events, particles, jets)."""
    w_quarks = is_its_jet[:, W_QUARKS].sum(axis=1)
    conditions = [is_its_jet[:, B_QUARKS].any(axis=1), w_quarks == 1, w_quarks == 2, is_its_jet[:, SECOND_LEPTON]]
    return np.select(conditions, [Role.B, Role.QUARK, Role.MERGED, Role.LEPTON], EXTRA)
