"""Toy tt̄ events."""

import numpy as np

from ....config.schema import Config
from ....hypotheses.crosschecks.toy_decays import Array, Decays, as_four, top_decay, two_body
from ....physics import partons, ttbar
from .integrand import Given


def decay(given: Given, config: Config, rng: np.random.Generator, system: Array, mass: Array, x: Array) -> Decays:
    m_top = config.particles.m_top
    gluon = given.gluon
    top, antitop, beta = two_body(system, mass, m_top, m_top, rng)
    b, plus, nu, first = top_decay(top, config, rng)
    b_bar, minus, nu_bar, second = top_decay(antitop, config, rng)
    angles = ttbar.spin_angles(as_four(top), as_four(antitop), as_four(plus), as_four(minus), m_top)
    element = ttbar.gluon_fusion(angles)
    if config.background.quark_channel:
        element = element + partons.quark_ratio(given.quark_ratio, x[0], x[1]) * ttbar.quark_annihilation(angles)
    luminosity = np.exp(partons.log_gluon(gluon, x[0]) + partons.log_gluon(gluon, x[1]))
    return Decays((plus, minus), (b, b_bar), nu + nu_bar, luminosity * beta * element * first * second)
