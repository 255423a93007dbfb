"""This module multiplies the ℓℓbb matrix element by the parton densities.

The product is split into `log_gluons` and `over_gluons`, so that float32 holds it. `x` is always (x_a, x_b).
"""

import numpy as np

from ....physics import llbb, partons
from ....physics.llbb import Electroweak, Final
from ....physics.vectors import Four, add, dot, in_rest_frame
from ....simd.ops import Real, Record, exp, formula, routine, where

# These PDG codes order the table of partons: the gluon, and then each quark and its antiquark, up-type quarks first.
CODES = (partons.GLUON, 2, -2, 4, -4, 1, -1, 3, -3)
_GLUON_PLACE = 0
_FLAVOURS = 4

UNIT = 1e6  # keeps the matrix element near 1


@formula
def total(final: Final) -> Four:
    """Return the sum of the four momenta."""
    return add(add(final.quark, final.antiquark), add(final.positive, final.negative))


@formula
def log_gluons(table: np.ndarray, x: tuple[Real, Real]) -> Real:
    """Return the logarithm of f f/(x_a x_b) for two gluons."""
    return partons.log_density(table, _GLUON_PLACE, x[0]) + partons.log_density(table, _GLUON_PLACE, x[1])


@routine
def over_gluons(final: Final, x: tuple[Real, Real], constants: Record, table: np.ndarray) -> Real:
    """Return Σ f f |M|² over the gluons' f f, in `UNIT`s, summed over gg and the qq̄ of each flavour and direction.

    It is the mean over the two orders, which differ in which of the two quarks is the b.
    """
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
    log_gluon_pair = log_gluons(table, x)
    summed = orders[0] + orders[1]
    for is_reversed in range(2):
        up_and_down = llbb.quark_annihilation(at_rest, couplings, is_reversed)
        for flavour in range(_FLAVOURS):
            log_quark = partons.log_density(table, 1 + 2 * flavour, x[is_reversed])
            log_antiquark = partons.log_density(table, 2 + 2 * flavour, x[1 - is_reversed])
            orders = up_and_down[flavour // 2]
            summed += exp(log_quark + log_antiquark - log_gluon_pair) * (orders[0] + orders[1])
    return 0.5 * UNIT * summed


@formula
def within_the_beams(x: tuple[Real, Real], value: Real) -> Real:
    """Return the value where both momentum fractions are below 1, and 0 elsewhere."""
    return where((x[0] < 1.0) & (x[1] < 1.0), value, 0.0)
