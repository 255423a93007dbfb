"""These are the factors of the ℓℓbb integrand at given points: the matrix element, and all the rest.

The variables are ln|p̂| for a quark with a jet, and those of `lost_quark` for a lost quark. The first is called the
quark and the second the antiquark, although the matrix element is the mean over both orders.
"""

from typing import NamedTuple

import numpy as np

from ....hypotheses.records import Model, four
from ....hypotheses.stages import detector, rows
from ....hypotheses.stages.rows import FIRST, SECOND, add_quark, clear_unseen, load_four, store_four, weigh_recoil
from ....integration.workspace import STEP, Rows, multiply, value, weigh
from ....physics.llbb import Final
from ....physics.vectors import Four, add, along, dot, scaled, sin_theta
from ....simd.lanes import WIDTH
from ....simd.ops import Real, Record, at_least, exp, formula, quick_inverse, routine, sqrt, where
from ..terms.records import has_lost_quark
from . import production
from .lost_quark import lost_quark_at, share_of_term

# With both jets, a quark's axis has the number of its side.
QUARK_AXIS = 0
ANTIQUARK_AXIS = 1
AXES_WITH_BOTH_JETS = 2

LEAST_LOG_MOMENTUM = -3.0  # the lower limit of the variable of `quark_at`

_WIDTH_PER_RESOLUTION = 1.3  # the first guess of that variable's width, over the jet's relative resolution
_MOST_WIDTH = 0.6
_POLES_UNIT = 1e7  # keeps `poles` well within float32, and cancels in the integrand

ROWS = Rows(beyond=rows.ROWS)
ANTIQUARK = ROWS.take(4)


class Given(NamedTuple):
    """This is what all the ℓℓbb terms of a configuration share."""

    model: Model
    partons: np.ndarray  # the table of their densities
    interpolates: bool  # whether polynomials may stand for the matrix element
    mismatch: float  # the error in its logarithm at which the coarse grid gives way to the fine grid
    is_fiducial: bool  # whether the integral is σ_fid, which ignores the event


@formula
def log_momentum_width(energy: float, sigma: float) -> float:
    """Return a first guess of the integrand's width in ln|p̂|, from the results of `energy_guess`."""
    return min(_WIDTH_PER_RESOLUTION * sigma / energy, _MOST_WIDTH)


@formula
def quark_at(term: Record, side: int, variable: Real, m_b: Real) -> tuple[Four, Real]:
    """Return the quark along jet number `side`, and its measure d³p̂/2Ê in dv dΩ, where v is the variable.

    v is ln|p̂| for a hard quark, but is linear in |p̂| where p_T is under m_b:

        |p̂| = e^v − (m_b/sinθ)²/(4 e^v),    measure = |p̂|² (2 e^v − |p̂|)/(2Ê)
    """
    jet = four(term.jet, side)
    size = exp(variable)
    soft_momentum = m_b / sin_theta(jet)
    momentum = size - 0.25 * soft_momentum * soft_momentum / size
    energy = sqrt(momentum * momentum + m_b * m_b)
    quark = along(jet, energy, momentum)
    measure = where(momentum > 0.0, 0.5 * momentum * momentum * (2.0 * size - momentum) * quick_inverse(energy), 0.0)
    return quark, measure


@formula
def final_state(term: Record, quark: Four, antiquark: Four) -> Final:
    """Return the event of these quarks and the term's leptons."""
    ones = 0.0 * quark.e + 1.0  # gives the leptons a value for each point, as the quarks have
    positive = scaled(ones * term.lepton_energy[0], four(term.lepton, 0))
    negative = scaled(ones * term.lepton_energy[1], four(term.lepton, 1))
    return Final(quark, antiquark, positive, negative)


@formula
def lepton_pair(term: Record) -> Four:
    """Return the sum of the term's two leptons."""
    positive = scaled(term.lepton_energy[0], four(term.lepton, 0))
    negative = scaled(term.lepton_energy[1], four(term.lepton, 1))
    return add(positive, negative)


@formula
def fractions(final: Final, term: Record, constants: Record) -> tuple[Real, Real]:
    """Return the partons' momentum fractions x_a and x_b."""
    system = production.total(final)
    return detector.momentum_fractions(system, dot(system, system), term, constants)


@formula
def both_orders(final: Final, term: Record, constants: Record, table: np.ndarray) -> Real:
    """Return `production.over_gluons` for this event, which is the matrix element that the integrand uses."""
    return production.over_gluons(final, fractions(final, term, constants), constants, table)


@formula
def _pole(quark: Four, system: Four, mass2: Real, boosted_energy2: Real, m_b: Real) -> Real:
    """Return a quark's E/m_T² in the system's rest frame, but for powers of the system's mass and energy."""
    energy = dot(quark, system)
    along_beam = system.z * energy - quark.z * mass2
    transverse_mass2 = energy * energy * boosted_energy2 - along_beam * along_beam
    return energy / at_least(transverse_mass2, m_b * m_b * mass2 * boosted_energy2)


@formula
def poles(final: Final, m_b: Real) -> Real:
    """Return a factor with the peaks that the matrix element has where the boost turns a quark along a beam.

    A polynomial could not follow them, so it is fitted to the element over this factor.
    """
    system = production.total(final)
    mass2 = dot(system, system)
    boosted_energy2 = mass2 + system.z * system.z  # of the system, once a boost has removed its p_T
    quark_factor = _POLES_UNIT * (_pole(final.quark, system, mass2, boosted_energy2, m_b) * boosted_energy2)
    antiquark_factor = _pole(final.antiquark, system, mass2, boosted_energy2, m_b) * boosted_energy2
    return quark_factor * antiquark_factor


@routine
def weigh_all_but_the_element(term: Record, given: Given, work: np.ndarray) -> None:
    """Weigh the points by every factor but `both_orders` over `poles`.

    It leaves the quark in FIRST, the antiquark in ANTIQUARK, and the antiquark plus the leptons in SECOND.
    """
    constants = given.model.constants
    clear_unseen(work)
    for side in range(2):
        for at in range(0, STEP, WIDTH):
            if side and has_lost_quark(term):
                seen = add(load_four(work, FIRST, at), lepton_pair(term))
                quark, measure = lost_quark_at(seen, term, constants.m_b, work, at)
                share = share_of_term(term, seen, quark, constants.m_b)
                multiply(work, at, share * measure * detector.lost_quark(quark, constants))
            else:
                quark, measure = quark_at(term, side, value(work, side, at), constants.m_b)
                exponent, factor = detector.found_quark(quark.e, side, term, given.model)
                weigh(work, at, exponent, factor * measure)
            store_four(work, ANTIQUARK if side else FIRST, at, quark)
            add_quark(work, at, side, term, quark)
    for at in range(0, STEP, WIDTH):
        final = final_state(term, load_four(work, FIRST, at), load_four(work, ANTIQUARK, at))
        x = fractions(final, term, constants)
        store_four(work, SECOND, at, add(final.antiquark, add(final.positive, final.negative)))
        exponent = production.log_gluons(given.partons, x)
        factor = production.within_the_beams(x, poles(final, constants.m_b))
        weigh(work, at, exponent, factor)
    weigh_recoil(term, constants, work)
