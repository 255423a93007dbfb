"""This module says which events can be integrated at all."""

import itertools

import numpy as np

from ...config.schema import Config
from ...events.kinematics import MAX_PHI, MIN_DISTANCE, MIN_PT, distance
from ...events.record import ETA, PHI, PT
from .events import TAGS, SingleLeptonEvents

_ALWAYS_THERE = 1 + TAGS + 1  # the lepton, the tagged jets and one untagged jet


def are_valid(events: SingleLeptonEvents, config: Config, leaders: np.ndarray | None = None) -> np.ndarray:
    """Say of each event whether it can be integrated.

    It must be finite, with an untagged jet, positive p_T, φ in radians, no two particles collinear, and no more energy
    than the beams have. A jet that is not there is NaN in all its parts.
    """
    particles = np.concatenate([events.leptons, events.candidates()], axis=1)
    is_absent = np.isnan(particles).all(axis=2)
    is_absent[:, :_ALWAYS_THERE] = False
    beam_energy = config.collider.sqrt_s / 2
    with np.errstate(all="ignore"):
        energy = particles[..., PT] * np.cosh(particles[..., ETA])
        is_possible = (particles[..., PT] >= MIN_PT) & (energy <= beam_energy)
        is_possible &= np.abs(particles[..., PHI]) <= MAX_PHI
        if events.masses is not None:
            is_possible[:, 1:] &= (events.masses >= 0) & (events.masses <= beam_energy)
        is_valid = (is_possible | is_absent).all(axis=1)

        for first, second in itertools.combinations(range(particles.shape[1]), 2):
            is_valid &= ~(distance(particles[:, first], particles[:, second]) < MIN_DISTANCE)
        unseen_and_other = np.hypot(*events.met.T) + np.hypot(*events.rest.T)
        is_valid &= np.nansum(energy, axis=1) + unseen_and_other <= 2 * beam_energy
        is_valid &= (events.untagged_ht >= 0) & (events.untagged_ht <= 2 * beam_energy)
    return is_valid
