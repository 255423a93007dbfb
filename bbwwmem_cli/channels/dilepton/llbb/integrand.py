"""This is the ℓℓbb integrand in the fast variables.

`weighing` has its factors. `surveys` sets up a term with both jets, and fits the polynomials that then stand for its
matrix element. The same kernel also integrates σ_fid, for which `fiducial` has the integrand.
"""

import math

import numpy as np

from ....hypotheses.stages.quark_energy import energy_guess
from ....hypotheses.stages.rows import FIRST, load_four
from ....integration.axes import set_interval
from ....integration.integrand import Integrand
from ....integration.workspace import STEP, multiply, weigh
from ....simd.lanes import WIDTH
from ....simd.ops import Record, formula
from ..terms.records import has_lost_quark
from . import grids, surveys, weighing
from .fiducial import FIDUCIAL_AXES, start_fiducial, weigh_fiducial
from .lost_quark import AXES_WITH_A_LOST_QUARK, start_lost_quark
from .weighing import ANTIQUARK, AXES_WITH_BOTH_JETS, LEAST_LOG_MOMENTUM, QUARK_AXIS, Given

_QUARK_NARROWING = 0.8  # multiplies the guessed width of the quark that has a jet, where the other is lost


@formula
def _start_with_a_lost_quark(term: Record, given: Given, axes: np.ndarray) -> None:
    """Set up the axes of ln|p̂| for the quark that has a jet, and those of the lost quark."""
    sqrt_s = given.model.constants.sqrt_s
    energy, sigma = energy_guess(term, 0, given.model)
    log_width = _QUARK_NARROWING * weighing.log_momentum_width(energy, sigma)
    set_interval(axes[QUARK_AXIS], LEAST_LOG_MOMENTUM, math.log(sqrt_s), math.log(energy), log_width, False)
    start_lost_quark(sqrt_s, axes)


def start(term: Record, given: Given, axes: np.ndarray, fits: Record, work: np.ndarray) -> int:
    """Set up a term's axes and any polynomials, and return the number of axes."""
    if given.is_fiducial:
        return start_fiducial(axes)
    if has_lost_quark(term):
        _start_with_a_lost_quark(term, given, axes)
        return AXES_WITH_A_LOST_QUARK
    surveys.start_with_both_jets(term, given, axes, fits, work)
    return AXES_WITH_BOTH_JETS


def evaluate(term: Record, given: Given, fits: Record, work: np.ndarray) -> None:
    """Weigh the points of one step, with the polynomials if the term has them, and otherwise with |M|² itself."""
    constants = given.model.constants
    if given.is_fiducial:
        weigh_fiducial(constants, given.partons, work)
        return
    weighing.weigh_all_but_the_element(term, given, work)
    for at in range(0, STEP, WIDTH):
        if not has_lost_quark(term) and fits.near.nodes > 0:
            weigh(work, at, grids.log_element(fits, work, at), 1.0)
            continue
        final = weighing.final_state(term, load_four(work, FIRST, at), load_four(work, ANTIQUARK, at))
        element = weighing.both_orders(final, term, constants, given.partons)
        multiply(work, at, element / weighing.poles(final, constants.m_b))


INTEGRAND = Integrand(start, evaluate, grids.FITS, grids.ROWS, axes=FIDUCIAL_AXES, salt=2000)
