"""The ℓℓbb integrand. `weighing` has its factors, and `surveys` the polynomials that stand for its matrix element."""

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
from . import surveys, weighing
from .fiducial import start_fiducial, weigh_fiducial
from .weighing import ANTIQUARK, Given


@formula
def _start_with_a_lost_quark(term: Record, given: Given, axes: np.ndarray) -> None:
    """Set up ln|p̂| of the quark that has a jet, and p_x, p_y and y of the other."""
    sqrt_s = given.model.constants.sqrt_s
    energy, sigma = energy_guess(term, 0, given.model)
    set_interval(axes[0], -3.0, math.log(sqrt_s), math.log(energy), 0.8 * min(1.3 * sigma / energy, 0.6), False)
    for axis in (1, 2):
        seen = term.lepton_energy[0] * term.lepton[0, axis] + term.lepton_energy[1] * term.lepton[1, axis]
        seen += energy * term.jet[0, axis]
        set_interval(axes[axis], -sqrt_s, sqrt_s, -0.5 * seen, 30 + 0.4 * abs(seen), False)
    set_interval(axes[3], -9.0, 9.0, 0.0, 2.0, False)


def start(term: Record, given: Given, axes: np.ndarray, fits: Record, work: np.ndarray) -> int:
    if given.is_fiducial:
        return start_fiducial(axes)
    if has_lost_quark(term):
        _start_with_a_lost_quark(term, given, axes)
        return 4
    surveys.start_with_both_jets(term, given, axes, fits, work)
    return 2


def evaluate(term: Record, given: Given, fits: Record, work: np.ndarray) -> None:
    constants = given.model.constants
    if given.is_fiducial:
        weigh_fiducial(constants, given.partons, work)
        return
    weighing.weigh_all_but_the_element(term, given, work)
    for at in range(0, STEP, WIDTH):
        if not has_lost_quark(term) and fits.near.nodes > 0:
            weigh(work, at, surveys.log_element(fits, work, at), 1.0)
            continue
        final = weighing.final_state(term, load_four(work, FIRST, at), load_four(work, ANTIQUARK, at))
        element = weighing.both_orders(final, term, constants, given.partons)
        multiply(work, at, element / weighing.poles(final, constants.m_b))


INTEGRAND = Integrand(start, evaluate, surveys.FITS, surveys.ROWS, axes=9, salt=2000)
