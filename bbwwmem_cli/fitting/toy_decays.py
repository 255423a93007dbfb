"""True events of the model, generated the ordinary way: partons collide, and each particle decays at rest.

No change of variables of the integrators is used, so the toys test them.
"""

from dataclasses import dataclass

import numpy as np

from ..config.schema import Config
from ..integration.model import Process
from ..physics import hh, partons, ttbar
from ..physics.vectors import Four, add, dot

Array = np.ndarray


@dataclass(frozen=True)
class Decays:
    """Four-vectors are shaped (4, events). The weights are proportional to the cross section."""

    leptons: tuple[Array, Array]
    quarks: tuple[Array, Array]
    neutrinos: Array  # their sum
    weight: Array


def _four(vector: Array) -> Four:
    return vector[0], vector[1], vector[2], vector[3]


def _boosted(vector: Array, frame: Array, mass: Array | float) -> Array:
    """From the rest frame of `frame`, by a pure boost."""
    energy = (frame[0] * vector[0] + (frame[1:] * vector[1:]).sum(axis=0)) / mass
    return np.vstack([energy, vector[1:] + frame[1:] * (vector[0] + energy) / (frame[0] + mass)])


def _two_body(
    parent: Array, mass: Array | float, first: Array | float, second: Array | float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """An isotropic decay to these masses, and 2p*/M, to which its phase space is proportional."""
    size = np.sqrt((mass**2 - (first + second) ** 2) * (mass**2 - (first - second) ** 2)) / (2 * mass)
    direction = rng.normal(size=(3, parent.shape[1]))
    momentum = size * direction / np.linalg.norm(direction, axis=0)
    at_rest = np.vstack([np.sqrt((momentum**2).sum(axis=0) + first**2), momentum])
    daughter = _boosted(at_rest, parent, mass)
    return daughter, parent - daughter, 2 * size / mass * np.ones(parent.shape[1])


def _top(top: Array, config: Config, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    masses = config.particles
    quark, boson, _ = _two_body(top, masses.m_top, masses.m_b, masses.m_w, rng)
    lepton, neutrino, _ = _two_body(boson, masses.m_w, 0.0, 0.0, rng)
    return quark, lepton, neutrino, dot(_four(top), _four(lepton)) * dot(_four(quark), _four(neutrino))


def _top_pair(
    system: Array, mass: Array, x: Array, process: Process, config: Config, rng: np.random.Generator
) -> Decays:
    m_top, gluon = config.particles.m_top, process.hypothesis.gluon
    top, antitop, beta = _two_body(system, mass, m_top, m_top, rng)
    (b, plus, nu, first), (b_bar, minus, nu_bar, second) = _top(top, config, rng), _top(antitop, config, rng)
    angles = ttbar.spin_angles(_four(top), _four(antitop), _four(plus), _four(minus), m_top)
    element = ttbar.gluon_fusion(angles)
    if config.background.quark_channel:
        element = element + partons.quark_ratio(process.hypothesis.table, x[0], x[1]) * ttbar.quark_annihilation(angles)
    luminosity = np.exp(partons.log_gluon(gluon, x[0]) + partons.log_gluon(gluon, x[1]))
    return Decays((plus, minus), (b, b_bar), nu + nu_bar, luminosity * beta * element * first * second)


def _higgs_pair(
    system: Array, mass: Array, x: Array, process: Process, config: Config, rng: np.random.Generator
) -> Decays:
    masses, gluon = config.particles, process.hypothesis.gluon
    hadronic, leptonic, beta = _two_body(system, mass, masses.m_higgs, masses.m_higgs, rng)
    b, b_bar, _ = _two_body(hadronic, masses.m_higgs, masses.m_b, masses.m_b, rng)
    m_star2 = rng.uniform(0, (masses.m_higgs - masses.m_w) ** 2, len(mass))
    boson, star, phase_space = _two_body(leptonic, masses.m_higgs, masses.m_w, np.sqrt(m_star2), rng)
    lepton, nu, _ = _two_body(boson, masses.m_w, 0.0, 0.0, rng)
    lepton_star, nu_star, _ = _two_body(star, np.sqrt(m_star2), 0.0, 0.0, rng)
    products = dot(_four(lepton_star), _four(nu)), dot(_four(lepton), _four(nu_star))
    decay = phase_space * hh.leptonic_decay(*products, m_star2, masses.m_w, masses.width_w)
    cell = hh.table_cell(_four(hadronic), add(_four(hadronic), _four(leptonic)), mass**2, masses.m_higgs)
    running = partons.scale_variable(mass**2 / 4)
    luminosity = np.exp(partons.log_gluon_at(gluon, x[0], running) + partons.log_gluon_at(gluon, x[1], running))
    is_first = rng.random(len(mass)) < 0.5
    leptons = np.where(is_first, lepton, lepton_star), np.where(is_first, lepton_star, lepton)
    element = process.hypothesis.table.reshape(hh.MASS_CELLS * hh.ANGLE_CELLS, -1)[cell.astype(int), 0]
    return Decays(leptons, (b, b_bar), nu + nu_star, luminosity * beta * element * decay)


def generate(process: Process, config: Config, recoil: Array, rng: np.random.Generator) -> Decays:
    """One event for each (P_x, P_y) of the whole system, in dŝ dy."""
    size, sqrt_s = len(recoil), config.collider.sqrt_s
    threshold = 2 * (config.particles.m_higgs if process.is_signal else config.particles.m_top)
    # Drawn from mass⁻³, and from a normal in rapidity.
    mass, rapidity = threshold / np.sqrt(1 - rng.random(size)), rng.normal(0, 1.2, size)
    jacobian = mass**4 * np.exp(0.5 * (rapidity / 1.2) ** 2)
    transverse_mass = np.sqrt(mass**2 + (recoil**2).sum(axis=1))
    system = np.vstack([transverse_mass * np.cosh(rapidity), recoil.T, transverse_mass * np.sinh(rapidity)])
    x = (mass if config.recoil_spectrum.enabled else transverse_mass) * np.exp([rapidity, -rapidity]) / sqrt_s
    with np.errstate(all="ignore"):
        decays = (_higgs_pair if process.is_signal else _top_pair)(system, mass, x, process, config, rng)
        weight = np.where((x < 1).all(axis=0), np.nan_to_num(decays.weight * jacobian), 0.0)
    return Decays(decays.leptons, decays.quarks, decays.neutrinos, weight)
