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
from .weighing import (
    ANTIQUARK,
    AXES_WITH_A_LOST_QUARK,
    AXES_WITH_BOTH_JETS,
    LEAST_LOG_MOMENTUM,
    LOST_PX_AXIS,
    LOST_PY_AXIS,
    LOST_RAPIDITY_AXIS,
    QUARK_AXIS,
    Given,
)

_MOST_LOST_RAPIDITY = 9.0

# These shape the first maps of a term with a lost quark.
_QUARK_NARROWING = 0.8  # multiplies the guessed width of the quark that has a jet
_BALANCED_SHARE = 0.5  # the lost quark is drawn about the p_T that balances this share of the seen particles'
_LEAST_LOST_WIDTH = 30  # GeV
_LOST_WIDTH_SHARE = 0.4  # of the seen particles' momentum, which adds to that width
_LOST_RAPIDITY_WIDTH = 2.0


@formula
def _start_with_a_lost_quark(term: Record, given: Given, axes: np.ndarray) -> None:
    """Set up the axes of ln|p̂| for the quark that has a jet, and of p_x, p_y and y for the lost quark."""
    sqrt_s = given.model.constants.sqrt_s
    energy, sigma = energy_guess(term, 0, given.model)
    log_width = _QUARK_NARROWING * weighing.log_momentum_width(energy, sigma)
    set_interval(axes[QUARK_AXIS], LEAST_LOG_MOMENTUM, math.log(sqrt_s), math.log(energy), log_width, False)
    # These two axes have the same numbers as the x and y components of a four-vector.
    for axis in (LOST_PX_AXIS, LOST_PY_AXIS):
        seen = term.lepton_energy[0] * term.lepton[0, axis] + term.lepton_energy[1] * term.lepton[1, axis]
        seen += energy * term.jet[0, axis]
        mean = -_BALANCED_SHARE * seen
        width = _LEAST_LOST_WIDTH + _LOST_WIDTH_SHARE * abs(seen)
        set_interval(axes[axis], -sqrt_s, sqrt_s, mean, width, False)
    set_interval(axes[LOST_RAPIDITY_AXIS], -_MOST_LOST_RAPIDITY, _MOST_LOST_RAPIDITY, 0.0, _LOST_RAPIDITY_WIDTH, False)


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
