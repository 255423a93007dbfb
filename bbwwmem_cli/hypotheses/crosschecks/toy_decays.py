"""True events of the model, generated the ordinary way: partons collide, and each particle decays at rest.

No change of variables of the integrators is used, so the toys test them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...config.schema import Config, ExtraJets
from ...physics.vectors import Four, dot

Array = np.ndarray


@dataclass(frozen=True)
class Decays:
    """Four-vectors are shaped (4, events). The weights add up to the integral of w."""

    leptons: tuple[Array, ...]
    quarks: tuple[Array, ...]
    neutrinos: Array  # their sum
    weight: Array
    has_charges: bool = False  # the first lepton is the positive one; otherwise they may be swapped


def radiated_pt(scale: float, power: float, size: int, rng: np.random.Generator) -> Array:
    """From the density (1 + p_T²/scale²)^−power in d²p_T."""
    return scale * np.sqrt((1 - rng.random(size)) ** (1 / (1 - power)) - 1)


def radiated_jets(spectrum: ExtraJets, config: Config, shape: Any, rng: np.random.Generator) -> Array:
    cuts = config.selection.jets
    pt = (cuts.min_pt + spectrum.scale) * (1 - rng.random(shape)) ** (1 / (1 - spectrum.power)) - spectrum.scale
    return np.stack([pt, rng.uniform(-cuts.max_eta, cuts.max_eta, shape), rng.uniform(-np.pi, np.pi, shape)], axis=-1)


def as_four(vector: Array) -> Four:
    return Four(*vector)


def boosted(vector: Array, frame: Array, mass: Array | float) -> Array:
    """From the rest frame of `frame`, by a pure boost."""
    energy = (frame[0] * vector[0] + (frame[1:] * vector[1:]).sum(axis=0)) / mass
    return np.vstack([energy, vector[1:] + frame[1:] * (vector[0] + energy) / (frame[0] + mass)])


def two_body(
    parent: Array, mass: Array | float, first: Array | float, second: Array | float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """An isotropic decay to these masses, and 2p*/M, to which its phase space is proportional."""
    size = np.sqrt((mass**2 - (first + second) ** 2) * (mass**2 - (first - second) ** 2)) / (2 * mass)
    direction = rng.normal(size=(3, parent.shape[1]))
    momentum = size * direction / np.linalg.norm(direction, axis=0)
    at_rest = np.vstack([np.sqrt((momentum**2).sum(axis=0) + first**2), momentum])
    daughter = boosted(at_rest, parent, mass)
    return daughter, parent - daughter, 2 * size / mass * np.ones(parent.shape[1])


def top_decay(top: Array, config: Config, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    masses = config.particles
    quark, boson, _ = two_body(top, masses.m_top, masses.m_b, masses.m_w, rng)
    lepton, neutrino, _ = two_body(boson, masses.m_w, 0.0, 0.0, rng)
    return quark, lepton, neutrino, dot(as_four(top), as_four(lepton)) * dot(as_four(quark), as_four(neutrino))


def generate(
    decay: Callable[[Array, Array, Array], Decays],
    threshold: float,
    config: Config,
    recoil: Array,
    rng: np.random.Generator,
) -> Decays:
    """One event for each (P_x, P_y) of the whole system, in dŝ dy. `decay` takes the system, its mass and the two x."""
    size = len(recoil)
    sqrt_s = config.collider.sqrt_s
    # Drawn from mass⁻³, and from a normal in rapidity.
    mass = threshold / np.sqrt(1 - rng.random(size))
    rapidity = rng.normal(0, 1.2, size)
    jacobian = mass**4 * np.exp(0.5 * (rapidity / 1.2) ** 2)
    transverse_mass = np.sqrt(mass**2 + (recoil**2).sum(axis=1))
    system = np.vstack([transverse_mass * np.cosh(rapidity), recoil.T, transverse_mass * np.sinh(rapidity)])
    x = (mass if config.recoil_spectrum.enabled else transverse_mass) * np.exp([rapidity, -rapidity]) / sqrt_s
    with np.errstate(all="ignore"):
        decays = decay(system, mass, x)
        weight = np.where((x < 1).all(axis=0), np.nan_to_num(decays.weight * jacobian), 0.0)
    return replace(decays, weight=weight / weight.sum())
