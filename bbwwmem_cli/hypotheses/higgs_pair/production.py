"""The production of two Higgs bosons by gluon fusion, as a factor of an integrand."""

from typing import NamedTuple

import numpy as np

from ...physics import hh, partons
from ...physics.vectors import Four, add, dot
from ...simd.ops import Real, Record, formula, log, where
from ..records import Model
from ..stages.detector import momentum_fractions

COMPANION_STRIDE = 8  # their table has one angle cell for so many of the matrix element's


class Peak(NamedTuple):
    """A resonance's factor, normal in ln m_HH."""

    log_mass: np.float32
    sharpness: np.float32  # one over its width; 0 for no resonance


NO_PEAK = Peak(np.float32(0), np.float32(0))


class Given(NamedTuple):
    model: Model
    gluon: np.ndarray
    element: np.ndarray  # |M|² as one row, with the cells of each mass together
    angle_cells: Real  # an int32
    peak: Peak


@formula
def production(higgses: tuple[Four, Four], term: Record, given: Given) -> tuple[Real, Real, Real]:
    """f f/(x_a x_b), and third where the table holds |M|²."""
    constants = given.model.constants
    gluon = given.gluon
    peak = given.peak
    system = add(higgses[0], higgses[1])
    mass2 = 2.0 * (constants.m_higgs * constants.m_higgs + dot(higgses[0], higgses[1]))
    x_a, x_b = momentum_fractions(system, mass2, term, constants)
    running = partons.scale_variable(0.25 * mass2)
    exponent = partons.log_gluon_at(gluon, x_a, running) + partons.log_gluon_at(gluon, x_b, running)
    if peak.sharpness > 0:
        pull = (0.5 * log(mass2) - peak.log_mass) * peak.sharpness
        exponent = exponent - 0.5 * pull * pull
    cell = hh.table_cell(higgses[0], system, mass2, constants.m_higgs, given.angle_cells)
    return exponent, where((x_a < 1.0) & (x_b < 1.0), 1.0, 0.0), cell
