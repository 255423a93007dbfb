"""Which events can be integrated at all."""

import itertools

import numpy as np

from ...config.schema import Config
from ...events.kinematics import distance
from ...events.record import ETA, PHI, PT, Events

MIN_PT = 1e-3
MAX_PHI = 4 * np.pi  # room for a rotation that nobody wrapped; beyond it lie degrees and −999
MIN_DISTANCE = 1e-4  # ΔR; nearer than this, float32 cannot tell two directions apart


def _lengths(events: Events) -> np.ndarray:
    """|p|/p_T, with a row for each particle. It is NaN in an event whose directions will not do."""
    particles = [events.leptons[:, 0], events.leptons[:, 1], events.jets[:, 0], events.jets[:, 1]]
    is_bad = np.zeros(len(events), bool)
    for index, particle in enumerate(particles):
        is_bad |= ~(np.abs(particle[:, PHI]) <= MAX_PHI) & ((events.tags > 1) | (index < 3))
    for first, second in itertools.combinations(particles, 2):
        is_bad |= distance(first, second) < MIN_DISTANCE
    return np.where(is_bad, np.nan, np.cosh([particle[:, ETA] for particle in particles]))


def are_valid(events: Events, config: Config, leaders: np.ndarray | None = None) -> np.ndarray:
    """Finite, with positive p_T, φ in radians, no two particles collinear, and no more energy than the beams have.

    An event has the directions of its leader, so those are checked only once.
    """
    with np.errstate(all="ignore"):
        if leaders is None:
            lengths = _lengths(events)
        else:
            leads = leaders == np.arange(len(events))
            lengths = _lengths(events.rows(np.flatnonzero(leads))).take((np.cumsum(leads) - 1)[leaders], axis=1)
        beam = config.collider.sqrt_s / 2
        is_valid = np.ones(len(events), bool)
        total = np.sqrt(events.met[:, 0] ** 2 + events.met[:, 1] ** 2)
        for index, pt in enumerate([*events.leptons[..., PT].T, *events.jets[..., PT].T]):
            energy = pt * lengths[index]
            is_there = (events.tags > 1) | (index < 3)
            is_valid &= ~is_there | ((pt >= MIN_PT) & (energy <= beam))
            np.add(total, energy, total, where=is_there)
        is_valid &= total <= 2 * beam
        if config.transfer.recoil.activity and events.untagged_ht is not None:
            is_valid &= (events.untagged_ht >= 0) & np.isfinite(events.untagged_ht)
        if config.transfer.recoil.use_covariance and events.met_covariance is not None:
            xx, xy, yy = events.met_covariance.T
            determinant = xx * yy - xy * xy
            is_valid &= (xx > 0) & (determinant > 0) & np.isfinite(determinant)
    return is_valid
