"""This module decays toy HH systems, and weighs them by the matrix element and the parton densities."""

from typing import NamedTuple

import numpy as np

from ....config.schema import Config, Particles
from ....hypotheses.crosschecks.toy_decays import Array, Decays, as_four, two_body
from ....hypotheses.higgs_pair.production import Given
from ....physics import hh, partons
from ....physics.vectors import add, dot


class _LeptonicDecay(NamedTuple):
    """The products of H → WW* → ℓν ℓ*ν*. A star marks the W that is off shell, and its leptons."""

    lepton: Array
    lepton_star: Array
    neutrinos: Array  # their sum
    weight: Array  # the phase space times the matrix element


def _decay_to_leptons(higgs: Array, masses: Particles, rng: np.random.Generator) -> _LeptonicDecay:
    """Decay Higgs bosons to WW*, with the squared mass of the W* drawn evenly over all that is allowed."""
    m_star2 = rng.uniform(0, (masses.m_higgs - masses.m_w) ** 2, higgs.shape[1])
    m_star = np.sqrt(m_star2)
    boson, boson_star, phase_space = two_body(higgs, masses.m_higgs, masses.m_w, m_star, rng)
    lepton, nu, _ = two_body(boson, masses.m_w, 0.0, 0.0, rng)
    lepton_star, nu_star, _ = two_body(boson_star, m_star, 0.0, 0.0, rng)
    star_dot_nu = dot(as_four(lepton_star), as_four(nu))
    lepton_dot_nu_star = dot(as_four(lepton), as_four(nu_star))
    element = hh.leptonic_decay(star_dot_nu, lepton_dot_nu_star, m_star2, masses.m_w, masses.width_w)
    return _LeptonicDecay(lepton, lepton_star, nu + nu_star, phase_space * element)


def _production_element(given: Given, first: Array, second: Array, mass: Array, m_higgs: float) -> Array:
    """Return the tabulated |M|² of gg → HH, for these two Higgs bosons and the mass of their pair."""
    system = add(as_four(first), as_four(second))
    cell = hh.table_cell(as_four(first), system, mass**2, m_higgs, given.angle_cells)
    return given.element[0, cell.astype(int)]


def _gluon_luminosity(given: Given, mass: Array, x: Array) -> Array:
    """Return the product of the two gluons' densities, at a scale of half the pair's mass."""
    running = partons.scale_variable(mass**2 / 4)
    log_first = partons.log_gluon_at(given.gluon, x[0], running)
    log_second = partons.log_gluon_at(given.gluon, x[1], running)
    return np.exp(log_first + log_second)


def decay(given: Given, config: Config, rng: np.random.Generator, system: Array, mass: Array, x: Array) -> Decays:
    """Return the decays HH → bb̄ ℓν ℓν of these systems, with weights that are right up to a common factor.

    `system` holds their four-momenta, `mass` their masses, and `x` the two gluons' shares of the beams' momenta.
    """
    masses = config.particles
    hadronic_higgs, leptonic_higgs, phase_space = two_body(system, mass, masses.m_higgs, masses.m_higgs, rng)
    quark, antiquark, _ = two_body(hadronic_higgs, masses.m_higgs, masses.m_b, masses.m_b, rng)
    leptonic = _decay_to_leptons(leptonic_higgs, masses, rng)
    # Either W is as likely to be on shell.
    is_first_on_shell = rng.random(len(mass)) < 0.5
    first_lepton = np.where(is_first_on_shell, leptonic.lepton, leptonic.lepton_star)
    second_lepton = np.where(is_first_on_shell, leptonic.lepton_star, leptonic.lepton)
    element = _production_element(given, hadronic_higgs, leptonic_higgs, mass, masses.m_higgs)
    return Decays(
        leptons=(first_lepton, second_lepton),
        quarks=(quark, antiquark),
        neutrinos=leptonic.neutrinos,
        weight=_gluon_luminosity(given, mass, x) * phase_space * element * leptonic.weight,
        parents=(hadronic_higgs, leptonic_higgs),
    )
