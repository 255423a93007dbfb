"""This module decays toy tt̄ systems, and weighs them by the matrix element and the parton densities."""

import numpy as np

from ....config.schema import Config
from ....hypotheses.crosschecks.toy_decays import Array, Decays, as_four, top_decay, two_body
from ....physics import partons, ttbar
from .integrand import Given


def decay(given: Given, config: Config, rng: np.random.Generator, system: Array, mass: Array, x: Array) -> Decays:
    """Return the decays tt̄ → bℓ⁺ν b̄ℓ⁻ν̄ of these systems, with weights that are right up to a common factor.

    `system` holds their four-momenta, `mass` their masses, and `x` the two partons' shares of the beams' momenta.
    """
    m_top = config.particles.m_top
    top, antitop, phase_space = two_body(system, mass, m_top, m_top, rng)
    quark, positive, neutrino, top_factor = top_decay(top, config, rng)
    antiquark, negative, antineutrino, antitop_factor = top_decay(antitop, config, rng)

    angles = ttbar.spin_angles(as_four(top), as_four(antitop), as_four(positive), as_four(negative), m_top)
    element = ttbar.gluon_fusion(angles)
    if config.background.quark_channel:
        quarks_over_gluons = partons.quark_ratio(given.quark_ratio, x[0], x[1])
        element = element + quarks_over_gluons * ttbar.quark_annihilation(angles)
    luminosity = np.exp(partons.log_gluon(given.gluon, x[0]) + partons.log_gluon(given.gluon, x[1]))
    return Decays(
        leptons=(positive, negative),
        quarks=(quark, antiquark),
        neutrinos=neutrino + antineutrino,
        weight=luminosity * phase_space * element * top_factor * antitop_factor,
        parents=(top, antitop),
    )
