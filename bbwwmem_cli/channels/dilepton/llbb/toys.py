"""Toy ℓℓbb events, with the lepton pair's mass in the range of σ_fid and no other cut."""

import math

import numpy as np

from ....config.schema import Config
from ....hypotheses.crosschecks.paper_variables import widened
from ....hypotheses.crosschecks.toy_decays import Array, Decays, as_four, boosted, radiated_pt
from ....physics.llbb import Final
from . import phase_space, production
from .phase_space import LEAST_MASS, MOST_MASS
from .weighing import Given

_PT_SCALE = 30.0
_PT_POWER = 2.0
_RAPIDITY_WIDTH = 1.6
_BLOCK = 4096  # events at a time, to keep the matrix element's many arrays in the cache


def _normal(size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Rapidities, and one over their density."""
    pull = rng.normal(size=size)
    return _RAPIDITY_WIDTH * pull, math.sqrt(2 * math.pi) * _RAPIDITY_WIDTH * np.exp(0.5 * pull**2)


def _without_recoil(m_b: float, size: int, rng: np.random.Generator) -> tuple[Final, Array]:
    quarks = []
    weight = np.full(size, 4 * math.pi * math.log(MOST_MASS / LEAST_MASS) / size)
    for _ in range(2):
        pt = radiated_pt(_PT_SCALE, _PT_POWER, size, rng)
        phi = rng.uniform(0, 2 * math.pi, size)
        rapidity, jacobian = _normal(size, rng)
        quarks.append(phase_space.particle(pt * np.cos(phi), pt * np.sin(phi), rapidity, m_b))
        weight *= 0.5 * jacobian * math.pi * _PT_SCALE**2 / (_PT_POWER - 1) * (1 + (pt / _PT_SCALE) ** 2) ** _PT_POWER
    mass = LEAST_MASS * (MOST_MASS / LEAST_MASS) ** rng.random(size)
    phi = rng.uniform(0, 2 * math.pi, size)
    rapidity, jacobian = _normal(size, rng)
    final, measure = phase_space.final_state(
        quarks[0], quarks[1], mass, rapidity, rng.uniform(-1, 1, size), (np.cos(phi), np.sin(phi))
    )
    return final, weight * jacobian * measure


def decays(given: Given, config: Config, cross_section: float, recoil: Array, rng: np.random.Generator) -> Decays:
    size = len(recoil)
    sqrt_s = config.collider.sqrt_s
    cuts = config.selection.leptons
    with np.errstate(all="ignore"):
        final, weight = _without_recoil(config.particles.m_b, size, rng)
        energy, _, _, pz = production.total(final)
        kicked = np.sqrt(energy**2 + (recoil**2).sum(axis=1))
        frame = np.vstack([kicked, recoil.T, 0 * kicked])
        particles = [boosted(np.array(particle), frame, energy) for particle in final]
        x = np.array([kicked + pz, kicked - pz]) / sqrt_s
        if config.recoil_spectrum.enabled:
            x *= np.sqrt((energy**2 - pz**2) / (kicked**2 - pz**2))
        # Leptons are measured exactly, so the costly matrix element can be spared where they are too soft.
        is_hard = np.minimum(*(np.hypot(lepton[1], lepton[2]) for lepton in particles[2:])) > cuts.min_pt
        rows = np.flatnonzero(is_hard & (x < 1).all(axis=0))
        element = np.zeros(size)
        for block in np.array_split(rows, len(rows) // _BLOCK + 1):
            own = Final(*(as_four(one[:, block]) for one in particles))
            fractions = (x[0, block], x[1, block])
            element[block] = production.over_gluons(own, fractions, widened(given.model.constants), given.partons)
            element[block] *= np.exp(production.log_gluons(given.partons, fractions))
        weight = np.nan_to_num(weight * element) * phase_space.cross_section_constant(sqrt_s) / cross_section
    return Decays(
        (particles[2], particles[3]), (particles[0], particles[1]), np.zeros((4, size)), weight, has_charges=True
    )
