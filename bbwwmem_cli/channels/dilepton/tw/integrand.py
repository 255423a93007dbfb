"""This is the tW integrand in the fast variables: (Ê_b, ψ) for the top, and (u, z) for the lone W's neutrino."""

from typing import NamedTuple

import numpy as np

from ....hypotheses.records import Model, four
from ....hypotheses.stages.detector import momentum_fractions
from ....hypotheses.stages.paraboloid import neutrino_near, start_plane
from ....hypotheses.stages.rows import FIRST, SECOND, clear_unseen, likeliest_pt, load_four, store_four, weigh_recoil
from ....hypotheses.stages.top_with_jet import ROWS, TOP, TOP_AXES, start_top, weigh_top
from ....integration.integrand import Integrand
from ....integration.workspace import STEP, multiply, value, weigh
from ....physics import partons, tw
from ....physics.vectors import Four, add, dot, scaled
from ....simd.lanes import WIDTH
from ....simd.ops import Real, Record, at_least, exp, formula, quick_root, where

# These are the partons' places in their table.
GLUON = 0
BOTTOM = 1

# These axes follow those of the top.
_PULL_AXIS = TOP_AXES  # the u of the lone W's neutrino
_PLACE_AXIS = TOP_AXES + 1  # its z
_AXES = TOP_AXES + 2


class Given(NamedTuple):
    """This is what all the tW terms of a configuration share."""

    model: Model
    partons: np.ndarray  # the table of their densities


@formula
def both_directions(
    top: Four, boson: Four, leptons: tuple[Four, Four], x: tuple[Real, Real], table: np.ndarray, m_top: Real, m_w: Real
) -> tuple[Real, Real]:
    """Return Σ f f/(x_a x_b) · |M|² as (exponent, factor), summed over the two beams that the gluon may come from.

    `boson` is the lone W, `leptons` are the top's and that W's, and `x` is (x_a, x_b).
    """
    # "Forward" has the gluon along +z, with the fraction x_a.
    forward, backward = tw.production(top, boson, *leptons, m_top, m_w)
    forward_exponent = partons.log_density(table, GLUON, x[0]) + partons.log_density(table, BOTTOM, x[1])
    backward_exponent = partons.log_density(table, BOTTOM, x[0]) + partons.log_density(table, GLUON, x[1])
    # The sum keeps the larger exponent, and the smaller term is scaled down to match.
    smaller = exp(-abs(forward_exponent - backward_exponent))
    factor = where(forward_exponent > backward_exponent, forward + smaller * backward, smaller * forward + backward)
    exponent = at_least(forward_exponent, backward_exponent)
    return exponent, where((x[0] < 1.0) & (x[1] < 1.0), factor, 0.0)


@formula
def production(top: Four, boson: Four, term: Record, constants: Record, table: np.ndarray) -> tuple[Real, Real]:
    """Return `both_directions` for this top and lone W, with the term's leptons."""
    m_top = constants.m_top
    m_w = constants.m_w
    system = add(top, boson)
    mass2 = m_top * m_top + m_w * m_w + 2.0 * dot(top, boson)
    x = momentum_fractions(system, mass2, term, constants)
    top_lepton = scaled(term.lepton_energy[0], four(term.lepton, 0))
    lone_lepton = scaled(term.lepton_energy[1], four(term.lepton, 1))
    return both_directions(top, boson, (top_lepton, lone_lepton), x, table, m_top, m_w)


def start(term: Record, given: Given, axes: np.ndarray, top: Record, work: np.ndarray) -> int:
    """Set up a term's axes and its top. Return the number of axes, or 0 if the lepton and the jet cannot make a top."""
    start_plane(axes, _PULL_AXIS)
    return _AXES if start_top(0, term, given.model, axes, top) else 0


def evaluate(term: Record, given: Given, top: Record, work: np.ndarray) -> None:
    """Weigh the points of one step by the top's decay, the lone W's decay, the production and the recoil."""
    constants = given.model.constants
    lone_lepton = scaled(term.lepton_energy[1], four(term.lepton, 1))
    clear_unseen(work)
    weigh_top(term, given.model, top, work)
    for at in range(0, STEP, WIDTH):
        wanted, sigma2 = likeliest_pt(term, add(load_four(work, FIRST, at), lone_lepton), work, at)
        sigma = quick_root(sigma2)
        pull = value(work, _PULL_AXIS, at)
        place = value(work, _PLACE_AXIS, at)
        neutrino, measure = neutrino_near(term, wanted, sigma, pull, place, constants.m_w)
        store_four(work, SECOND, at, add(neutrino, lone_lepton))
        multiply(work, at, measure)
    for at in range(0, STEP, WIDTH):
        top_momentum = load_four(work, FIRST, at)
        boson = load_four(work, SECOND, at)
        exponent, factor = production(top_momentum, boson, term, constants, given.partons)
        weigh(work, at, exponent, factor)
    weigh_recoil(term, constants, work)


INTEGRAND = Integrand(start, evaluate, TOP, ROWS, axes=_AXES, salt=1000)
