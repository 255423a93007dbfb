"""True events of the model are generated here in the ordinary way: partons collide, and each particle decays at rest.

No change of variables of the integrators is used, so the toys test them. Four-vectors are shaped (4, events).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...config.schema import Config, ExtraJets
from ...physics.vectors import Four, dot

Array = np.ndarray

_RAPIDITY_WIDTH = 1.2  # of the normal from which the system's rapidity is drawn


@dataclass(frozen=True)
class Decays:
    """These are the true particles of some toy events. The weights add up to the integral of the density w."""

    leptons: tuple[Array, ...]
    quarks: tuple[Array, ...]
    neutrinos: Array  # their sum
    weight: Array
    has_charges: bool = False  # whether the first lepton is the positive lepton. If not, the two may be swapped
    parents: tuple[Array, ...] = ()  # the two particles that were produced, where `output.reconstruction` has them


def radiated_pt(scale: float, power: float, size: int, rng: np.random.Generator) -> Array:
    """Draw values of p_T from the density (1 + p_T²/scale²)^−power in d²p_T."""
    share_above = 1 - rng.random(size)
    return scale * np.sqrt(share_above ** (1 / (1 - power)) - 1)


def radiated_jets(spectrum: ExtraJets, config: Config, shape: Any, rng: np.random.Generator) -> Array:
    """Draw jets of radiation or pile-up within the cuts, as an array of this shape with a last axis of (p_T, η, φ).

    Their density is (p_T + scale)^−power in dp_T, and is flat in η and φ.
    """
    cuts = config.selection.jets
    share_above = 1 - rng.random(shape)
    pt = (cuts.min_pt + spectrum.scale) * share_above ** (1 / (1 - spectrum.power)) - spectrum.scale
    eta = rng.uniform(-cuts.max_eta, cuts.max_eta, shape)
    phi = rng.uniform(-np.pi, np.pi, shape)
    return np.stack([pt, eta, phi], axis=-1)


def as_four(vector: Array) -> Four:
    """Return the rows of an array as a `Four`, which the formulas take."""
    return Four(*vector)


def boosted(vector: Array, frame: Array, mass: Array | float) -> Array:
    """Return a vector after the pure boost that takes a particle of this mass from rest to the momentum `frame`."""
    energy = (frame[0] * vector[0] + (frame[1:] * vector[1:]).sum(axis=0)) / mass
    momentum = vector[1:] + frame[1:] * (vector[0] + energy) / (frame[0] + mass)
    return np.vstack([energy, momentum])


def two_body(
    parent: Array, mass: Array | float, first: Array | float, second: Array | float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Decay a parent of this mass isotropically, to daughters with the masses `first` and `second`.

    Return the two daughters and 2p*/M, to which the decay's phase space is proportional.
    """
    events = parent.shape[1]
    p_star = np.sqrt((mass**2 - (first + second) ** 2) * (mass**2 - (first - second) ** 2)) / (2 * mass)
    direction = rng.normal(size=(3, events))
    momentum = p_star * direction / np.linalg.norm(direction, axis=0)
    energy = np.sqrt((momentum**2).sum(axis=0) + first**2)
    daughter = boosted(np.vstack([energy, momentum]), parent, mass)
    return daughter, parent - daughter, 2 * p_star / mass * np.ones(events)


def top_decay(top: Array, config: Config, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """Decay a top, and return its quark, its lepton, its neutrino and the decay factor (t·ℓ)(b·ν)."""
    masses = config.particles
    quark, boson, _ = two_body(top, masses.m_top, masses.m_b, masses.m_w, rng)
    lepton, neutrino, _ = two_body(boson, masses.m_w, 0.0, 0.0, rng)
    factor = dot(as_four(top), as_four(lepton)) * dot(as_four(quark), as_four(neutrino))
    return quark, lepton, neutrino, factor


def generate(
    decay: Callable[[Array, Array, Array], Decays],
    threshold: float,
    config: Config,
    recoil: Array,
    rng: np.random.Generator,
) -> Decays:
    """Return an event for each row (P_x, P_y) of `recoil`, which is the p_T of the whole system.

    `decay` takes the system, its mass and the partons' two momentum fractions, and weighs its events in dŝ dy.
    `threshold` is the system's least mass. The weights that are returned add up to 1.
    """
    size = len(recoil)
    sqrt_s = config.collider.sqrt_s
    # The mass is drawn from the density mass⁻³, and the rapidity from a normal.
    mass = threshold / np.sqrt(1 - rng.random(size))
    rapidity = rng.normal(0, _RAPIDITY_WIDTH, size)
    jacobian = mass**4 * np.exp(0.5 * (rapidity / _RAPIDITY_WIDTH) ** 2)
    transverse_mass = np.sqrt(mass**2 + (recoil**2).sum(axis=1))
    system = np.vstack([transverse_mass * np.cosh(rapidity), recoil.T, transverse_mass * np.sinh(rapidity)])
    # These are the fractions of `stages.detector.momentum_fractions`.
    collision_energy = mass if config.recoil_spectrum.enabled else transverse_mass
    fractions = collision_energy * np.exp([rapidity, -rapidity]) / sqrt_s
    with np.errstate(all="ignore"):
        decays = decay(system, mass, fractions)
        is_within_the_beams = (fractions < 1).all(axis=0)
        weight = np.where(is_within_the_beams, np.nan_to_num(decays.weight * jacobian), 0.0)
    return replace(decays, weight=weight / weight.sum())
