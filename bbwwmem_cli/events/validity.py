"""Which events can be integrated at all."""

import itertools

import numpy as np

from ..config.schema import Config
from .kinematics import distance
from .record import ETA, PHI, PT, Events

MIN_PT = 1e-3
MAX_PHI = 4 * np.pi  # room for a rotation that nobody wrapped; beyond it lie degrees and −999
MIN_DISTANCE = 1e-4  # ΔR; nearer than this, float32 cannot tell two directions apart


def are_valid(events: Events, config: Config) -> np.ndarray:
    """Finite, with positive p_T, φ in radians, no two particles collinear, and no more energy than the beams have."""
    with np.errstate(all="ignore"):
        particles = [events.leptons[:, 0], events.leptons[:, 1], events.jets[:, 0], events.jets[:, 1]]
        beam = config.collider.sqrt_s / 2
        is_valid, total = np.ones(len(events), bool), np.hypot(events.met[:, 0], events.met[:, 1])
        for index, particle in enumerate(particles):
            is_absent = (events.tags == 1) & (index == 3)
            energy = particle[:, PT] * np.cosh(particle[:, ETA])
            is_valid &= is_absent | (
                (particle[:, PT] >= MIN_PT) & (energy <= beam) & (np.abs(particle[:, PHI]) <= MAX_PHI)
            )
            total += np.where(is_absent, 0.0, energy)
        is_valid &= total <= 2 * beam
        for first, second in itertools.combinations(particles, 2):
            is_valid &= ~(distance(first, second) < MIN_DISTANCE)
        if config.transfer.recoil.activity and events.untagged_ht is not None:
            is_valid &= (events.untagged_ht >= 0) & np.isfinite(events.untagged_ht)
        if config.transfer.recoil.use_covariance and events.met_covariance is not None:
            xx, xy, yy = events.met_covariance.T
            determinant = xx * yy - xy * xy
            is_valid &= (xx > 0) & (determinant > 0) & np.isfinite(determinant)
    return is_valid
