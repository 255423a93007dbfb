"""Parton densities times the ℓℓbb matrix element."""

import numpy as np

from ....physics import llbb, partons
from ....physics.llbb import Electroweak, Final
from ....physics.vectors import Four, add, dot, in_rest_frame
from ....simd.ops import Real, Record, exp, formula, routine, where

# The table of partons: the gluon, and then each quark and its antiquark, the up-type ones first.
CODES = (partons.GLUON, 2, -2, 4, -4, 1, -1, 3, -3)
UNIT = 1e6  # keeps the matrix element near 1


@formula
def total(final: Final) -> Four:
    return add(add(final.quark, final.antiquark), add(final.positive, final.negative))


@formula
def log_gluons(table: np.ndarray, x: tuple[Real, Real]) -> Real:
    return partons.log_density(table, 0, x[0]) + partons.log_density(table, 0, x[1])


@routine
def over_gluons(final: Final, x: tuple[Real, Real], constants: Record, table: np.ndarray) -> Real:
    """Σ f f |M|² over the gluons' f f, in `UNIT`s. It is the mean over which of the two quarks is the b."""
    system = total(final)
    m_b = constants.m_b
    mass2 = dot(system, system)
    at_rest = Final(
        in_rest_frame(final.quark, m_b, system, mass2),
        in_rest_frame(final.antiquark, m_b, system, mass2),
        in_rest_frame(final.positive, 0.0 * m_b, system, mass2),
        in_rest_frame(final.negative, 0.0 * m_b, system, mass2),
    )
    couplings = Electroweak(m_b, constants.m_w, constants.m_z, constants.width_z)
    orders = llbb.gluon_fusion(at_rest, couplings)
    gluons = log_gluons(table, x)
    value = orders[0] + orders[1]
    for is_reversed in range(2):
        elements = llbb.quark_annihilation(at_rest, couplings, is_reversed)
        for flavour in range(4):
            quark = partons.log_density(table, 1 + 2 * flavour, x[is_reversed])
            antiquark = partons.log_density(table, 2 + 2 * flavour, x[1 - is_reversed])
            orders = elements[flavour // 2]
            value += exp(quark + antiquark - gluons) * (orders[0] + orders[1])
    return 0.5 * UNIT * value


@formula
def within_the_beams(x: tuple[Real, Real], value: Real) -> Real:
    return where((x[0] < 1.0) & (x[1] < 1.0), value, 0.0)
