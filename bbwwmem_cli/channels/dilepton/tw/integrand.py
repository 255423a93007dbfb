"""The tW integrand in the fast variables: (Ê_b, ψ) for the top, and (u, z) for the lone W's neutrino."""

from typing import NamedTuple

import numpy as np

from ....hypotheses.records import Model, four
from ....hypotheses.stages.detector import momentum_fractions
from ....hypotheses.stages.paraboloid import neutrino_near, start_plane
from ....hypotheses.stages.rows import FIRST, SECOND, clear_unseen, likeliest_pt, load_four, store_four, weigh_recoil
from ....hypotheses.stages.top_with_jet import ROWS, TOP, start_top, weigh_top
from ....integration.integrand import Integrand
from ....integration.workspace import STEP, multiply, value, weigh
from ....physics import partons, tw
from ....physics.vectors import Four, add, dot, scaled
from ....simd.lanes import WIDTH
from ....simd.ops import Real, Record, at_least, exp, formula, quick_root, where

GLUON, BOTTOM = range(2)  # in the table of partons


class Given(NamedTuple):
    model: Model
    partons: np.ndarray


@formula
def both_directions(
    top: Four, boson: Four, leptons: tuple[Four, Four], x: tuple[Real, Real], table: np.ndarray, m_top: Real, m_w: Real
) -> tuple[Real, Real]:
    """Σ f f/(x_a x_b) · |M|², over the gluon coming from either side, as (exponent, factor)."""
    forward, backward = tw.production(top, boson, *leptons, m_top, m_w)
    first = partons.log_density(table, GLUON, x[0]) + partons.log_density(table, BOTTOM, x[1])
    second = partons.log_density(table, BOTTOM, x[0]) + partons.log_density(table, GLUON, x[1])
    smaller = exp(-abs(first - second))
    factor = where(first > second, forward + smaller * backward, smaller * forward + backward)
    return at_least(first, second), where((x[0] < 1.0) & (x[1] < 1.0), factor, 0.0)


@formula
def production(top: Four, boson: Four, term: Record, constants: Record, table: np.ndarray) -> tuple[Real, Real]:
    m_top = constants.m_top
    m_w = constants.m_w
    x = momentum_fractions(add(top, boson), m_top * m_top + m_w * m_w + 2.0 * dot(top, boson), term, constants)
    leptons = scaled(term.lepton_energy[0], four(term.lepton, 0)), scaled(term.lepton_energy[1], four(term.lepton, 1))
    return both_directions(top, boson, leptons, x, table, m_top, m_w)


def start(term: Record, given: Given, axes: np.ndarray, top: Record, work: np.ndarray) -> int:
    start_plane(axes, 2)
    return 4 if start_top(0, term, given.model, axes, top) else 0


def evaluate(term: Record, given: Given, top: Record, work: np.ndarray) -> None:
    constants = given.model.constants
    lepton = scaled(term.lepton_energy[1], four(term.lepton, 1))
    clear_unseen(work)
    weigh_top(term, given.model, top, work)
    for at in range(0, STEP, WIDTH):
        wanted, sigma2 = likeliest_pt(term, add(load_four(work, FIRST, at), lepton), work, at)
        neutrino, measure = neutrino_near(
            term, wanted, quick_root(sigma2), value(work, 2, at), value(work, 3, at), constants.m_w
        )
        store_four(work, SECOND, at, add(neutrino, lepton))
        multiply(work, at, measure)
    for at in range(0, STEP, WIDTH):
        exponent, factor = production(
            load_four(work, FIRST, at), load_four(work, SECOND, at), term, constants, given.partons
        )
        weigh(work, at, exponent, factor)
    weigh_recoil(term, constants, work)


INTEGRAND = Integrand(start, evaluate, TOP, ROWS, axes=4, salt=1000)
