"""Toy HH events."""

import numpy as np

from ....config.schema import Config
from ....hypotheses.crosschecks.toy_decays import Array, Decays, as_four, two_body
from ....hypotheses.higgs_pair.production import Given
from ....physics import hh, partons
from ....physics.vectors import add, dot


def decay(given: Given, config: Config, rng: np.random.Generator, system: Array, mass: Array, x: Array) -> Decays:
    masses = config.particles
    gluon = given.gluon
    hadronic, leptonic, beta = two_body(system, mass, masses.m_higgs, masses.m_higgs, rng)
    b, b_bar, _ = two_body(hadronic, masses.m_higgs, masses.m_b, masses.m_b, rng)
    m_star2 = rng.uniform(0, (masses.m_higgs - masses.m_w) ** 2, len(mass))
    boson, star, phase_space = two_body(leptonic, masses.m_higgs, masses.m_w, np.sqrt(m_star2), rng)
    lepton, nu, _ = two_body(boson, masses.m_w, 0.0, 0.0, rng)
    lepton_star, nu_star, _ = two_body(star, np.sqrt(m_star2), 0.0, 0.0, rng)
    products = dot(as_four(lepton_star), as_four(nu)), dot(as_four(lepton), as_four(nu_star))
    decay = phase_space * hh.leptonic_decay(*products, m_star2, masses.m_w, masses.width_w)
    cell = hh.table_cell(
        as_four(hadronic),
        add(as_four(hadronic), as_four(leptonic)),
        mass**2,
        masses.m_higgs,
        given.angle_cells,
    )
    running = partons.scale_variable(mass**2 / 4)
    luminosity = np.exp(partons.log_gluon_at(gluon, x[0], running) + partons.log_gluon_at(gluon, x[1], running))
    is_first = rng.random(len(mass)) < 0.5
    leptons = np.where(is_first, lepton, lepton_star), np.where(is_first, lepton_star, lepton)
    element = given.element[0, cell.astype(int)]
    return Decays(leptons, (b, b_bar), nu + nu_star, luminosity * beta * element * decay)
