"""This module has the production of two Higgs bosons by gluon fusion, as a factor of an integrand.

    f(x_a) f(x_b)/(x_a x_b) · |M_prod|²

|M_prod|² is read from a table in m_HH and θ, which `elements` makes.
"""

from typing import NamedTuple

import numpy as np

from ...integration.companions import Companions
from ...integration.workspace import BARE, CELL, FACTOR, STEP, weigh
from ...physics import hh, partons
from ...physics.vectors import Four, add, dot
from ...simd.lanes import WIDTH, load, store
from ...simd.ops import Real, Record, formula, gather, log, where
from ..records import Model
from ..stages.detector import momentum_fractions
from ..stages.rows import load_four
from .layout import BB_HIGGS, WW_HIGGS

COMPANION_STRIDE = 8  # the companions' table has one angle cell for this many of the matrix element's
COMPANION_ANGLE_CELLS = hh.ANGLE_CELLS // COMPANION_STRIDE


class Peak(NamedTuple):
    """A resonance's factor of |M|², which is normal in ln m_HH. It is too narrow to be read from the table."""

    log_mass: np.float32
    sharpness: np.float32  # the inverse of its width; 0 for no resonance


NO_PEAK = Peak(np.float32(0), np.float32(0))


class Given(NamedTuple):
    """What is the same for all the terms of an HH integrand."""

    model: Model
    gluon: np.ndarray  # the table for `partons.log_gluon_at`
    element: np.ndarray  # |M|² as one row, with the cells of each mass together
    angle_cells: Real  # an int32: how many cells each mass has
    peak: Peak


@formula
def cells_per_companion(given: Given) -> int:
    """Return how many cells of |M|² share a row of the companions' table. It is 1 if |M|² has no angles."""
    return min(COMPANION_STRIDE, given.angle_cells)


@formula
def production(higgses: tuple[Four, Four], term: Record, given: Given) -> tuple[Real, Real, Real]:
    """Return an exponent, a factor, and the cell of the table that holds this pair's |M|².

    factor · e^exponent is f(x_a) f(x_b)/(x_a x_b) at Q = m_HH/2, times the peak of any resonance.
    """
    constants = given.model.constants
    gluon = given.gluon
    peak = given.peak
    first, second = higgses
    system = add(first, second)
    mass2 = 2.0 * (constants.m_higgs * constants.m_higgs + dot(first, second))
    x_a, x_b = momentum_fractions(system, mass2, term, constants)
    running = partons.scale_variable(0.25 * mass2)
    exponent = partons.log_gluon_at(gluon, x_a, running) + partons.log_gluon_at(gluon, x_b, running)
    if peak.sharpness > 0:
        pull = (0.5 * log(mass2) - peak.log_mass) * peak.sharpness
        exponent = exponent - 0.5 * pull * pull
    cell = hh.table_cell(first, system, mass2, constants.m_higgs, given.angle_cells)
    is_possible = (x_a < 1.0) & (x_b < 1.0)
    return exponent, where(is_possible, 1.0, 0.0), cell


@formula
def weigh_production(term: Record, given: Given, work: np.ndarray) -> None:
    """Multiply each point by the PDFs and by |M_prod|², and leave the rows BARE and CELL for the companions.

    Both decays have to be weighed before this, since BARE is the product so far, without |M_prod|².
    """
    for at in range(0, STEP, WIDTH):
        higgses = (load_four(work, BB_HIGGS, at), load_four(work, WW_HIGGS, at))
        exponent, factor, cell = production(higgses, term, given)
        weigh(work, at, exponent, factor)
        store(work, CELL, at, cell)
    for at in range(0, STEP, WIDTH):
        bare = load(work, FACTOR, at)
        cell = load(work, CELL, at)
        store(work, BARE, at, bare)
        store(work, FACTOR, at, bare * gather(given.element, 0, cell))
        store(work, CELL, at, cell * (1.0 / cells_per_companion(given)))


def tabulated_elements(given: Given, companions: Companions, cell: np.ndarray) -> np.ndarray:
    """Return |M|² in these cells as a first row, and a further row for each companion. This is for `vegas`."""
    index = cell.astype(int)
    nominal = given.element[:, index]
    results, mixed_columns = companions.mixing.shape
    if not results:
        return nominal
    columns = companions.table[index // cells_per_companion(given)].T
    if not mixed_columns:
        return np.vstack([nominal, columns[:results]])
    return np.vstack([nominal, companions.mixing @ columns[:mixed_columns]])
