"""This module gives the densities of further couplings and of resonances, and estimates each event's HH mass.

Each has an integration of its own, so that asking for one never changes a nominal column.
"""

from typing import TYPE_CHECKING

import numpy as np

from ....config import signals
from ....hypotheses.higgs_pair import elements
from ....hypotheses.higgs_pair.elements import NOMINAL_COMPANION
from ....hypotheses.higgs_pair.production import COMPANION_ANGLE_CELLS, Peak
from ....hypotheses.hypothesis import Batch, Density, Outcome
from ....integration.pairs.integrator import PairIntegrals
from ....physics import hh
from ....physics.vectors import Four, add, dot
from ..process import joined, mean_of, system_mass
from ..sides.meeting import KEPT_FOUR

if TYPE_CHECKING:
    from .process import HiggsPair

_LEAST_INTEGRATED_WIDTH = 0.06  # of a resonance, in ln m_HH


def _cells(integrals: PairIntegrals, m_higgs: float) -> np.ndarray:
    """Return each sample's row in the companions' table."""
    first = Four(*integrals.samples.left[KEPT_FOUR].astype(float))
    second = Four(*integrals.samples.right[KEPT_FOUR].astype(float))
    mass2 = 2 * (m_higgs**2 + dot(first, second))
    return hh.table_cell(first, add(first, second), mass2, m_higgs, COMPANION_ANGLE_CELLS).astype(np.intp)


def _grain(integrals: PairIntegrals) -> np.ndarray:
    """Return the share of each event's posterior that a typical sample stands for, or 1 where there is no sample.

    A part that is smaller than this may have got no sample, so it adds to the error that the samples' scatter gives.
    """
    samples = integrals.samples
    grain = np.bincount(samples.event, samples.weight**2, len(integrals.value))
    return np.where(grain > 0, grain, 1.0)


def _coupling_ratios(process: "HiggsPair", integrals: PairIntegrals) -> tuple[np.ndarray, np.ndarray]:
    """Return each event's density under each further coupling over its nominal density, and that ratio's error.

    The integrals are those of `elements.any_couplings`. Each signal's |M|² is a bounded multiple of that, so the
    samples serve them all.
    """
    config = process.config
    table, mixing = elements.nominal(config).companions
    mixture = elements.any_couplings(config).table[0]
    samples = integrals.samples
    cells = _cells(integrals, config.particles.m_higgs)
    starts = np.searchsorted(samples.event, np.arange(len(integrals.value) + 1))
    ratios = np.zeros((len(integrals.value), len(mixing)))
    errors = np.zeros_like(ratios)
    # A matrix product for each event keeps its rounding apart from that of its neighbours.
    for event in np.flatnonzero(np.diff(starts)):
        rows = slice(starts[event], starts[event + 1])
        terms = table[cells[rows], : mixing.shape[1]] * (samples.weight[rows] / mixture[cells[rows]])[:, None]
        sums = mixing @ terms.sum(axis=0)
        ratios[event] = np.maximum(sums / sums[NOMINAL_COMPANION], 0)
        residuals = mixing - np.outer(ratios[event], mixing[NOMINAL_COMPANION])
        variances = ((residuals @ (terms.T @ terms)) * residuals).sum(axis=1)
        errors[event] = np.sqrt(np.maximum(variances, 0)) / sums[NOMINAL_COMPANION]
    ratios = np.nan_to_num(ratios)
    return ratios, np.hypot(np.nan_to_num(errors, nan=1.0), _grain(integrals)[:, None] * np.maximum(ratios, 1))


def _of_couplings(process: "HiggsPair", batch: Batch, nominal: Density) -> Outcome:
    """Return the densities of the further couplings."""
    mixture = process.with_element(elements.any_couplings(process.config))
    parts = [_coupling_ratios(process, integrals) for integrals in mixture.sampled(batch)]
    ratios, errors = (np.concatenate(values).T for values in zip(*parts, strict=True))
    densities = {}
    for index, (suffix, _) in enumerate(signals.further_couplings(process.config.signal), start=NOMINAL_COMPANION + 1):
        error = np.hypot(nominal.error * ratios[index], nominal.value * errors[index])
        densities[process.column + suffix] = Density(nominal.value * ratios[index], error)
    return Outcome(densities)


def _mass_estimates(integrals: PairIntegrals) -> Outcome:
    """Return `m_hh` and its spread, given the integrals of `elements.any_mass`."""
    samples = integrals.samples
    events = len(integrals.value)
    mass = system_mass(samples)
    log_mass = np.log(mass / elements.PIVOT_MASS)
    is_in_prior = mass < elements.MOST_MASS
    norm, first, second = (mean_of(samples, is_in_prior * log_mass**power, events) for power in range(3))
    mean = first / norm
    spread = np.sqrt(np.maximum(second / norm - mean**2, 0))
    return Outcome({}, {"m_hh": elements.PIVOT_MASS * np.exp(mean), "m_hh_spread": spread})


def _narrowed(integrals: PairIntegrals, mass: float, width: float, wide_width: float) -> Density:
    """Return the integrals of a resonance of this width, given those of one with the same mass and a larger width."""
    samples = integrals.samples
    events = len(integrals.value)
    squared_distance = np.log(system_mass(samples) / mass) ** 2
    ratios = np.exp(-0.5 * squared_distance * (width**-2 - wide_width**-2))
    mean = np.nan_to_num(mean_of(samples, ratios, events))
    variance = np.bincount(samples.event, (samples.weight * (ratios - mean[samples.event])) ** 2, events)
    error = np.sqrt(variance + _grain(integrals) ** 2 + (mean * integrals.relative_error) ** 2)
    return Density(integrals.value * mean, integrals.value * error, integrals.points)


def _of_resonance(process: "HiggsPair", mass: float, batch: Batch) -> Density:
    """Return a resonance's density.

    A narrow peak is a thin slice of the integral, which the first rounds can miss in a whole pair of sides. So a wider
    peak is integrated, and its samples give the share of the narrow one.
    """
    config = process.config
    width = config.signal.resonance_width
    wide_width = max(width, _LEAST_INTEGRATED_WIDTH)
    element = elements.resonance(config, mass)._replace(
        cross_section=elements.resonance_cross_section(config, mass),
        peak=Peak(np.float32(np.log(mass)), np.float32(1 / wide_width)),
    )
    wide = process.with_element(element)
    parts = [_narrowed(part, mass, width, wide_width) for part in wide.sampled(batch, wide_width / width)]
    return joined([Outcome({process.column: part}) for part in parts]).densities[process.column]


def further_signals(process: "HiggsPair", batch: Batch, nominal: Density) -> Outcome:
    """Return all that the configuration asks of HH beyond the `nominal` density and the reconstruction."""
    config = process.config
    outcome = Outcome({})
    if signals.further_couplings(config.signal):
        outcome.densities.update(_of_couplings(process, batch, nominal).densities)
    if config.output.mass:
        any_mass = process.with_element(elements.any_mass(config))
        outcome.estimates.update(joined([_mass_estimates(part) for part in any_mass.sampled(batch)]).estimates)
    for suffix, mass in signals.resonances(config.signal):
        outcome.densities[process.column + suffix] = _of_resonance(process, mass, batch)
    return outcome
