"""This module says which events can be integrated at all."""

import itertools

import numpy as np

from ...config.schema import Config
from ...events.kinematics import MAX_PHI, MIN_DISTANCE, MIN_PT, distance
from ...events.record import ETA, PHI, PT, Events

_SECOND_JET = 3  # its place among an event's particles


def _particles(events: Events) -> list[np.ndarray]:
    """Return the momenta of the two leptons and the two jets."""
    return [events.leptons[:, 0], events.leptons[:, 1], events.jets[:, 0], events.jets[:, 1]]


def _have_particle(events: Events, place: int) -> np.ndarray:
    """Say which events have the particle at this place. Those with one tag lack the second jet."""
    return (events.tags > 1) | (place != _SECOND_JET)


def _cosh_eta(events: Events) -> np.ndarray:
    """Return |p|/p_T, shaped (particles, events). It is NaN in an event with a bad φ or two collinear particles."""
    particles = _particles(events)
    is_bad = np.zeros(len(events), bool)
    for place, particle in enumerate(particles):
        is_in_radians = np.abs(particle[:, PHI]) <= MAX_PHI
        is_bad |= ~is_in_radians & _have_particle(events, place)
    for first, second in itertools.combinations(particles, 2):
        is_bad |= distance(first, second) < MIN_DISTANCE
    return np.where(is_bad, np.nan, np.cosh([particle[:, ETA] for particle in particles]))


def _cosh_eta_from_leaders(events: Events, leaders: np.ndarray) -> np.ndarray:
    """Return the same as `_cosh_eta`, but work it out only for the leaders."""
    is_leader = leaders == np.arange(len(events))
    place_of_leader = (np.cumsum(is_leader) - 1)[leaders]
    leading = events.rows(np.flatnonzero(is_leader))
    return _cosh_eta(leading).take(place_of_leader, axis=1)


def _have_possible_energies(events: Events, cosh_eta: np.ndarray, config: Config) -> np.ndarray:
    """Say whether every p_T is positive, and whether the beams can supply each energy and their sum. NaN fails."""
    beam_energy = config.collider.sqrt_s / 2
    is_possible = np.ones(len(events), bool)
    total_energy = np.sqrt(events.met[:, 0] ** 2 + events.met[:, 1] ** 2)
    for place, particle in enumerate(_particles(events)):
        pt = particle[:, PT]
        energy = pt * cosh_eta[place]
        is_there = _have_particle(events, place)
        is_possible &= ~is_there | ((pt >= MIN_PT) & (energy <= beam_energy))
        np.add(total_energy, energy, out=total_energy, where=is_there)
    return is_possible & (total_energy <= 2 * beam_energy)


def _are_positive_definite(covariance: np.ndarray) -> np.ndarray:
    """Say of each (xx, xy, yy) whether it is a finite, positive covariance."""
    xx, xy, yy = covariance.T
    determinant = xx * yy - xy * xy
    return (xx > 0) & (determinant > 0) & np.isfinite(determinant)


def are_valid(events: Events, config: Config, leaders: np.ndarray | None = None) -> np.ndarray:
    """Say of each event whether it can be integrated.

    It must be finite, with positive p_T, φ in radians, no two particles collinear, and no more energy than the beams
    have. An event has the directions of its leader, so those are checked only once.
    """
    recoil = config.transfer.recoil
    with np.errstate(all="ignore"):
        cosh_eta = _cosh_eta(events) if leaders is None else _cosh_eta_from_leaders(events, leaders)
        is_valid = _have_possible_energies(events, cosh_eta, config)
        if recoil.activity and events.untagged_ht is not None:
            is_valid &= (events.untagged_ht >= 0) & np.isfinite(events.untagged_ht)
        if recoil.use_covariance and events.met_covariance is not None:
            is_valid &= _are_positive_definite(events.met_covariance)
    return is_valid
