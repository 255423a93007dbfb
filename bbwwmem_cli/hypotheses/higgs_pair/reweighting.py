"""This module reweights a sample to other couplings, by the ratio of |M|² at each event's true m_HH and cosθ."""

import numpy as np

from ...config.schema import Config
from ...config.signals import Couplings, couplings_of, further_couplings
from ...events.kinematics import direction_and_size
from ...events.record import Objects
from ...physics import hh
from ...physics.vectors import Four, add, along, dot
from . import elements
from .production import COMPANION_ANGLE_CELLS


def _on_shell(momenta: np.ndarray, m_higgs: float) -> Four:
    """Return the four-momenta of Higgs bosons that have these momenta and the configured mass."""
    direction, momentum = direction_and_size(momenta)
    return along(Four(*direction.T), np.hypot(momentum, m_higgs), momentum)


def _interferences(pairs: np.ndarray, config: Config) -> np.ndarray:
    """Return the terms of `hh.interferences`, with a row for each pair of bosons' momenta."""
    m_higgs = config.particles.m_higgs
    first = _on_shell(pairs[:, 0], m_higgs)
    second = _on_shell(pairs[:, 1], m_higgs)
    system = add(first, second)
    with np.errstate(all="ignore"):  # a pair at its threshold has no angle
        cell = hh.table_cell(first, system, dot(system, system), m_higgs, COMPANION_ANGLE_CELLS)
    return elements.interference_table(config)[cell.astype(int), : len(hh.PAIRS)].astype(float)


def _squared(interferences: np.ndarray, couplings: Couplings) -> np.ndarray:
    """Return each event's |M|² for these couplings."""
    # This is no matrix product, because the rounding of that would depend on the neighbouring events.
    return np.maximum((interferences * hh.coupling_products(couplings)).sum(axis=1), 0.0)


def weight_ratios(bosons: Objects, size: int, config: Config) -> dict[str, np.ndarray]:
    """Return what multiplies the weights of `size` entries, by the suffix of each further set of couplings.

    `bosons` are the true Higgs bosons. An entry that is no Higgs pair from gluon fusion keeps its weight.
    """
    bosons = bosons.take(bosons["from_gluon_fusion"])
    pairs = bosons.first(bosons.momentum, 2, size)
    is_pair = (bosons.count(size) == 2) & np.isfinite(pairs).all(axis=(1, 2))
    interferences = _interferences(pairs[is_pair], config)
    generated = _squared(interferences, couplings_of(config.output.generated_with))
    ratios = {}
    for suffix, couplings in further_couplings(config.signal):
        wanted = _squared(interferences, couplings)
        ratios[suffix] = np.ones(size)
        ratios[suffix][is_pair] = np.divide(wanted, generated, out=np.zeros(len(generated)), where=generated > 0)
    return ratios
