"""This module draws the true particles of toy events, unweighted. Four-vectors are shaped (4, events)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....config.schema import Config, Particles
from ....hypotheses.crosschecks.toy_decays import Array, as_four, boosted, top_decay, two_body
from ....hypotheses.higgs_pair import elements
from ....hypotheses.top_pair import tables
from ....physics import hh, partons, ttbar
from ....physics.vectors import dot
from ..settings import settings_of

# The weight in dŝ dy dcosθ, without the pair's speed, given its mass, cosθ and the two momentum fractions.
_Production = Callable[[Array, Array, Array], Array]

_TRIALS = 20_000  # in a round of unweighting
_RAPIDITY_WIDTH = 1.1  # of the normal from which the system's rapidity is tried


@dataclass(frozen=True)
class TrueEvents:
    """These are the true particles of some toy events."""

    lepton: Array
    neutrinos: Array  # their sum
    b_quarks: tuple[Array, Array]  # of top pairs, the first is that of the top with the seen lepton
    w_quarks: tuple[Array, Array]  # NaN where that W went to an unseen lepton
    is_hadronic_w_off_shell: Array


def _unweighted(draw: Callable[[], tuple[Array, Array]], size: int, rng: np.random.Generator) -> Array:
    """Return so many of the values that `draw` gives, along their last axis, with each kept by its weight.

    The ceiling is the largest weight of a round, which is as good as the true one since the weights are bounded.
    """
    rounds = []
    missing = size
    while missing > 0:
        values, weight = draw()
        is_kept = rng.random(len(weight)) * weight.max() < weight
        rounds.append(values[..., is_kept])
        missing -= int(is_kept.sum())
    return np.concatenate(rounds, axis=-1)[..., :size]


def _higgs_production(config: Config) -> _Production:
    """Return the weight of gg → HH, with the gluons at a scale of half the pair's mass."""
    gluon = elements.gluon(config)
    table = elements.nominal(config).table.reshape(hh.MASS_CELLS, -1)

    def weight(mass: Array, cosine: Array, x: Array) -> Array:
        running = partons.scale_variable(mass**2 / 4)
        luminosity = np.exp(partons.log_gluon_at(gluon, x[0], running) + partons.log_gluon_at(gluon, x[1], running))
        row = (2 * config.particles.m_higgs / mass * table.shape[0]).astype(int)
        column = (np.sqrt(1 - cosine**2) * table.shape[1]).astype(int)
        return luminosity * table.flat[np.ravel_multi_index((row, column), table.shape, mode="clip")]

    return weight


def _top_production(config: Config) -> _Production:
    """Return the weight of tt̄ production, with no spin correlation and the partons at a scale of two top masses."""
    threshold = 2 * config.particles.m_top
    gluon, quarks, _ = tables(config)

    def weight(mass: Array, cosine: Array, x: Array) -> Array:
        angles = ttbar.Angles(beta2=1 - (threshold / mass) ** 2, cos2=cosine**2, kk=0.0, across=0.0, rr=0.0, rk=0.0)
        element = ttbar.gluon_fusion(angles)
        if config.background.quark_channel:
            element = element + partons.quark_ratio(quarks, x[0], x[1]) * ttbar.quark_annihilation(angles)
        return np.exp(partons.log_gluon(gluon, x[0]) + partons.log_gluon(gluon, x[1])) * element

    return weight


def _tried_collisions(
    production: _Production, threshold: float, sqrt_s: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return trials of a pair's mass, rapidity and cosθ as three rows, and their weights."""
    # The mass is tried from the density mass⁻³.
    mass = threshold / np.sqrt(1 - rng.random(_TRIALS))
    rapidity = rng.normal(0, _RAPIDITY_WIDTH, _TRIALS)
    cosine = rng.uniform(-1, 1, _TRIALS)
    jacobian = mass**4 * np.exp(0.5 * (rapidity / _RAPIDITY_WIDTH) ** 2)
    speed = np.sqrt(1 - (threshold / mass) ** 2)
    fractions = mass * np.exp([rapidity, -rapidity]) / sqrt_s
    is_within_the_beams = (fractions < 1).all(axis=0)
    trials = np.stack([mass, rapidity, cosine])[:, is_within_the_beams]
    weight = production(trials[0], trials[2], fractions[:, is_within_the_beams])
    return trials, weight * (jacobian * speed)[is_within_the_beams]


def _produced_pair(
    production: _Production, particle_mass: float, config: Config, system_pt: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the two particles that are produced, for each row (P_x, P_y) of `system_pt`."""
    size = len(system_pt)
    draw = partial(_tried_collisions, production, 2 * particle_mass, config.collider.sqrt_s, rng)
    mass, rapidity, cosine = _unweighted(draw, size, rng)
    phi = rng.uniform(-np.pi, np.pi, size)
    sine = np.sqrt(1 - cosine**2)
    direction = np.stack([sine * np.cos(phi), sine * np.sin(phi), cosine])
    at_rest = np.vstack([mass / 2, np.sqrt(mass**2 / 4 - particle_mass**2) * direction])

    # The pair is boosted along the beams, and then across them.
    transverse_mass = np.sqrt(mass**2 + (system_pt**2).sum(axis=1))
    energy = transverse_mass * np.cosh(rapidity)
    pz = transverse_mass * np.sinh(rapidity)
    energy_without_pt = np.hypot(mass, pz)
    zero = np.zeros(size)
    along_the_beams = boosted(at_rest, np.stack([energy_without_pt, zero, zero, pz]), mass)
    first = boosted(along_the_beams, np.vstack([energy, system_pt.T, zero]), energy_without_pt)
    return first, np.vstack([energy, system_pt.T, pz]) - first


def _at_rest(mass: float) -> Array:
    """Return a round of particles of this mass at rest."""
    return np.outer([mass, 0, 0, 0], np.ones(_TRIALS))


def _tried_top_decays(config: Config, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return trials of a resting top's b quark, lepton and neutrino, and their weights."""
    quark, lepton, neutrino, weight = top_decay(_at_rest(config.particles.m_top), config, rng)
    return np.stack([quark, lepton, neutrino]), weight


def _tried_higgs_decays(masses: Particles, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return trials of H → WW* at rest, and their weights.

    The particles are the on-shell W's lepton and neutrino, and then the other's. A down-type quark acts as a lepton.
    """
    m_star2 = rng.uniform(0, (masses.m_higgs - masses.m_w) ** 2, _TRIALS)
    m_star = np.sqrt(m_star2)
    boson, boson_star, phase_space = two_body(_at_rest(masses.m_higgs), masses.m_higgs, masses.m_w, m_star, rng)
    lepton, neutrino, _ = two_body(boson, masses.m_w, 0.0, 0.0, rng)
    lepton_star, neutrino_star, _ = two_body(boson_star, m_star, 0.0, 0.0, rng)
    products = dot(as_four(lepton_star), as_four(neutrino)) * dot(as_four(lepton), as_four(neutrino_star))
    propagator = (m_star2 - masses.m_w**2) ** 2 + (masses.m_w * masses.width_w) ** 2
    return np.stack([lepton, neutrino, lepton_star, neutrino_star]), phase_space * products / propagator


def _decayed(parent: Array, mass: float, draw: Callable[[], tuple[Array, Array]], rng: np.random.Generator) -> Array:
    """Return the daughters of these parents along a new first axis, given a draw of their decays at rest."""
    return np.stack([boosted(daughter, parent, mass) for daughter in _unweighted(draw, parent.shape[1], rng)])


class HiggsPairs:
    """This draws HH → bb̄ ℓν qq̄′, in which either W is as likely to be off shell."""

    norm = 1.0

    def __init__(self, config: Config) -> None:
        self._config = config
        self._production = _higgs_production(config)

    def draw(self, system_pt: Array, rng: np.random.Generator) -> TrueEvents:
        """Return an event for each row (P_x, P_y) of `system_pt`."""
        masses = self._config.particles
        bb_higgs, ww_higgs = _produced_pair(self._production, masses.m_higgs, self._config, system_pt, rng)
        quark, antiquark, _ = two_body(bb_higgs, masses.m_higgs, masses.m_b, masses.m_b, rng)
        fermions = _decayed(ww_higgs, masses.m_higgs, partial(_tried_higgs_decays, masses, rng), rng)
        is_hadronic_w_off_shell = rng.random(len(system_pt)) < 0.5
        lepton, neutrino, down, up = np.where(is_hadronic_w_off_shell, fermions, fermions[[2, 3, 0, 1]])
        return TrueEvents(lepton, neutrino, (quark, antiquark), (down, up), is_hadronic_w_off_shell)


class TopPairs:
    """This draws top pairs with one seen lepton. The other W goes to quarks, or to a lepton that nothing sees."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._production = _top_production(config)
        self.norm = 1 + settings_of(config).unseen_lepton_rate

    def draw(self, system_pt: Array, rng: np.random.Generator) -> TrueEvents:
        """Return an event for each row (P_x, P_y) of `system_pt`."""
        m_top = self._config.particles.m_top
        size = len(system_pt)
        top, other_top = _produced_pair(self._production, m_top, self._config, system_pt, rng)
        draw = partial(_tried_top_decays, self._config, rng)
        quark, lepton, neutrino = _decayed(top, m_top, draw, rng)
        other_quark, down_or_lepton, up_or_neutrino = _decayed(other_top, m_top, draw, rng)
        is_hadronic = rng.random(size) < 1 / self.norm
        neutrinos = neutrino + np.where(is_hadronic, 0.0, up_or_neutrino)
        down, up = np.where(is_hadronic, [down_or_lepton, up_or_neutrino], np.nan)
        return TrueEvents(lepton, neutrinos, (quark, other_quark), (down, up), np.zeros(size, bool))
