"""This module draws toy ℓℓbb events, with the lepton pair's mass in the range of σ_fid and no other cut."""

import math

import numpy as np

from ....config.schema import Config
from ....hypotheses.crosschecks.paper_variables import widened
from ....hypotheses.crosschecks.toy_decays import Array, Decays, as_four, boosted, radiated_pt
from ....physics.llbb import Final
from ....physics.vectors import Four
from . import phase_space, production
from .phase_space import LEAST_MASS, MOST_MASS
from .weighing import Given

# These shape the distributions that the momenta are drawn from. The weights divide them out again.
_PT_SCALE = 30.0
_PT_POWER = 2.0
_RAPIDITY_WIDTH = 1.6
_BLOCK = 4096  # events at a time, to keep the matrix element's many arrays in the cache


def _rapidities(size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return rapidities from a normal distribution, and the inverse of their density."""
    pull = rng.normal(size=size)
    inverse_density = math.sqrt(2 * math.pi) * _RAPIDITY_WIDTH * np.exp(0.5 * pull**2)
    return _RAPIDITY_WIDTH * pull, inverse_density


def _quarks(m_b: float, size: int, rng: np.random.Generator) -> tuple[Four, Array]:
    """Return b quarks, and their measure d³p/2E = ½ d²p_T dy over the density that they are drawn from."""
    pt = radiated_pt(_PT_SCALE, _PT_POWER, size, rng)
    phi = rng.uniform(0, 2 * math.pi, size)
    rapidity, rapidity_jacobian = _rapidities(size, rng)
    quark = phase_space.particle(pt * np.cos(phi), pt * np.sin(phi), rapidity, m_b)
    inverse_pt_shape = (1 + (pt / _PT_SCALE) ** 2) ** _PT_POWER
    return quark, 0.5 * rapidity_jacobian * math.pi * _PT_SCALE**2 / (_PT_POWER - 1) * inverse_pt_shape


def _without_recoil(m_b: float, size: int, rng: np.random.Generator) -> tuple[Final, Array]:
    """Return events with no total p_T, and weights whose sum is an integral over the four particles' d³p/2E."""
    quark, quark_measure = _quarks(m_b, size, rng)
    antiquark, antiquark_measure = _quarks(m_b, size, rng)
    # The lepton pair is drawn evenly in ln mass, and its decay evenly in solid angle.
    volume = 4 * math.pi * math.log(MOST_MASS / LEAST_MASS)
    mass = LEAST_MASS * (MOST_MASS / LEAST_MASS) ** rng.random(size)
    phi = rng.uniform(0, 2 * math.pi, size)
    rapidity, rapidity_jacobian = _rapidities(size, rng)
    cos_theta = rng.uniform(-1, 1, size)
    azimuth = (np.cos(phi), np.sin(phi))
    final, leptons_measure = phase_space.final_state(quark, antiquark, mass, rapidity, cos_theta, azimuth)
    return final, volume / size * quark_measure * antiquark_measure * rapidity_jacobian * leptons_measure


def _with_recoil(final: Final, recoil: Array, config: Config) -> tuple[list[Array], Array]:
    """Return the four particles after the transverse boost that gives their sum this p_T, and the partons' two x.

    With E and p_z those of the sum after the boost, x = (E ± p_z)/√s. With a recoil spectrum that is scaled by the
    system's mass over its transverse mass, so that x_a x_b s is the squared mass.
    """
    energy, _, _, pz = production.total(final)
    boosted_energy = np.sqrt(energy**2 + (recoil**2).sum(axis=1))
    frame = np.vstack([boosted_energy, recoil.T, 0 * boosted_energy])
    particles = [boosted(np.array(particle), frame, energy) for particle in final]
    x = np.array([boosted_energy + pz, boosted_energy - pz]) / config.collider.sqrt_s
    if config.recoil_spectrum.enabled:
        x *= np.sqrt((energy**2 - pz**2) / (boosted_energy**2 - pz**2))
    return particles, x


def _production_factor(given: Given, particles: list[Array], x: Array, is_wanted: Array) -> Array:
    """Return the parton densities times the matrix element of the events that are wanted, and 0 for the rest."""
    constants = widened(given.model.constants)
    rows = np.flatnonzero(is_wanted)
    factor = np.zeros(len(is_wanted))
    for block in np.array_split(rows, len(rows) // _BLOCK + 1):
        final = Final(*(as_four(particle[:, block]) for particle in particles))
        fractions = (x[0, block], x[1, block])
        factor[block] = production.over_gluons(final, fractions, constants, given.partons)
        factor[block] *= np.exp(production.log_gluons(given.partons, fractions))
    return factor


def decays(given: Given, config: Config, cross_section: float, recoil: Array, rng: np.random.Generator) -> Decays:
    """Return a true event for each (P_x, P_y) in `recoil`. The weights are in units of `cross_section`, or σ_fid."""
    size = len(recoil)
    with np.errstate(all="ignore"):
        final, measure = _without_recoil(config.particles.m_b, size, rng)
        particles, x = _with_recoil(final, recoil, config)
        quark, antiquark, positive, negative = particles
        # Leptons are measured exactly, so the costly matrix element can be spared where they are too soft.
        softer_pt = np.minimum(np.hypot(positive[1], positive[2]), np.hypot(negative[1], negative[2]))
        is_wanted = (softer_pt > config.selection.leptons.min_pt) & (x < 1).all(axis=0)
        weight = np.nan_to_num(measure * _production_factor(given, particles, x, is_wanted))
        weight = weight * phase_space.cross_section_constant(config.collider.sqrt_s) / cross_section
    return Decays(
        leptons=(positive, negative),
        quarks=(quark, antiquark),
        neutrinos=np.zeros((4, size)),
        weight=weight,
        has_charges=True,
    )
