"""From the couplings that a sample was made with to others: the ratio of |M|² at each event's true m_HH and cosθ."""

import numpy as np

from ...config.schema import Config
from ...config.signals import couplings_of, further_couplings
from ...events.kinematics import direction_and_size
from ...events.record import Objects
from ...physics import hh
from ...physics.vectors import Four, add, dot
from . import elements
from .production import COMPANION_STRIDE


def weight_ratios(bosons: Objects, size: int, config: Config) -> dict[str, np.ndarray]:
    """By the suffix of each further signal. An entry that is no Higgs pair from gluon fusion keeps its weight."""
    bosons = bosons.take(bosons["from_gluon_fusion"])
    m_higgs = config.particles.m_higgs
    others = further_couplings(config.signal)
    pairs = bosons.first(bosons.momentum, 2, size)
    rows = np.flatnonzero((bosons.count(size) == 2) & np.isfinite(pairs).all(axis=(1, 2)))
    direction, momentum = direction_and_size(pairs[rows])
    first, second = (Four(np.hypot(momentum[:, i], m_higgs), *(direction[:, i, 1:].T * momentum[:, i])) for i in (0, 1))
    system = add(first, second)
    with np.errstate(all="ignore"):
        cell = hh.table_cell(first, system, dot(system, system), m_higgs, hh.ANGLE_CELLS // COMPANION_STRIDE)
    terms = elements.interference_table(config)[cell.astype(int), : len(hh.PAIRS)].astype(float)

    def squared(couplings: tuple[float, ...]) -> np.ndarray:
        # Not a matrix product, whose rounding would depend on the neighbouring events.
        return np.maximum((terms * hh.coupling_products(couplings)).sum(axis=1), 0.0)

    generated = squared(couplings_of(config.output.generated_with))
    ratios = {}
    for suffix, couplings in others:
        ratios[suffix] = np.ones(size)
        ratios[suffix][rows] = np.divide(squared(couplings), generated, out=np.zeros(len(rows)), where=generated > 0)
    return ratios
