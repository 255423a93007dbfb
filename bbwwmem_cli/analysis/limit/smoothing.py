"""Taking the simulation's noise out of shape templates.

A template's ratio to the nominal one is taken to be a constant, plus a smooth curve of unknown size, plus perhaps a
step at any bin. Each size and step is weighted by how well it explains the ratio, given the noise, and the result is
the mean of them all. So a ratio that is only noise becomes flat, one that is well measured stays as it is, and an
excess in the last bins is not spread over the rest. The noise is measured from the scatter between groups of events.
`scripts/benchmark.py smoothing` tries it on known shapes.
"""

from typing import NamedTuple

import numpy as np

from .tallies import GROUPS

_LEAST_BINS = 4
_CURVE_SIZES = np.array([0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0])  # as relative changes
_CURVE_ODDS = np.array([3.0, 1.0, 1.0, 1.0, 1.0, 0.5, 0.2, 0.05])  # the prior odds of each of those sizes
_STEP_SIZES = np.array([0.1, 0.5])  # the standard deviations of a step's height
_STEP_ODDS = 1.0  # of any step, against none
_RAGGEDNESS = 1e-3  # the curve's variance from bin to bin, over that of its whole course
_BORROWED_EVENTS = 5.0  # that a bin's estimate of its noise is pooled with, from the typical bin
_UNCORRELATED_SHARE = 0.4  # of the noise. The groups are too few to measure every correlation
_LEAST_RELATIVE_VARIANCE = 1e-14  # keeps the noise invertible where no event moves


def _group_residuals(values: np.ndarray, totals: np.ndarray, changes: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return how far each group's change lies from its share of the whole change, as (templates, groups, bins).

    A group's share goes with its yield where the varied events are the nominal ones, and is even where they are
    different events. Each bin takes whichever leaves the smaller scatter.
    """
    ratios = draws @ changes / totals
    root_draws = np.sqrt(draws)[:, None]
    about_the_yield = (changes - ratios[:, None] * values) * root_draws
    about_the_mean = (changes - ratios[:, None] * (totals / GROUPS)) * root_draws
    scatter_about_the_yield = (about_the_yield**2).sum(axis=1, keepdims=True)
    scatter_about_the_mean = (about_the_mean**2).sum(axis=1, keepdims=True)
    return np.where(scatter_about_the_mean < scatter_about_the_yield, about_the_mean, about_the_yield)


def _pooled_variances(measured: np.ndarray, totals: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the variance of each template's change in each bin, raised where too few events have measured it.

    In a thin bin, that no event moved is luck: its events are taken to move about as often as is typical.
    """
    # Two independent samples differ with twice the variance of either.
    typical_share = np.minimum(measured / variances, 2).mean(axis=1, keepdims=True)
    moving_events = np.minimum(typical_share, 1) * totals**2 / variances
    borrowed = _BORROWED_EVENTS * typical_share * variances
    pooled = (moving_events * measured + borrowed) / (moving_events + _BORROWED_EVENTS)
    return np.asarray(np.maximum(pooled, measured) + _LEAST_RELATIVE_VARIANCE * totals**2)


def _noise(
    values: np.ndarray, variances: np.ndarray, changes: np.ndarray, draws: np.ndarray, shrinkage: np.ndarray
) -> np.ndarray:
    """Return the covariance of each template's ratio to the nominal one, from the scatter between the groups.

    An event that moves takes from one bin what it gives to another, so neighbouring bins are anticorrelated.
    The arguments are those of `smoothed`, but `variances` is summed over the groups. `shrinkage` multiplies the
    scatter in each bin.
    """
    totals = draws @ values
    residuals = _group_residuals(values, totals, changes, draws) * shrinkage
    measured_covariance = residuals.transpose(0, 2, 1) @ residuals * (GROUPS / (GROUPS - 1))
    measured_variances = np.diagonal(measured_covariance, axis1=1, axis2=2)
    covariance = (1 - _UNCORRELATED_SHARE) * measured_covariance
    bins = np.arange(len(totals))
    covariance[:, bins, bins] = _pooled_variances(measured_variances, totals, variances)
    return np.asarray(covariance / np.outer(totals, totals))


def _curve_covariance(bins: int) -> np.ndarray:
    """Return the covariance of a smooth curve of size 1. It is Matérn's of order 3/2, over half of the bins."""
    bins_apart = np.abs(np.subtract.outer(np.arange(bins), np.arange(bins)))
    distance = bins_apart * (np.sqrt(3) / (bins / 2))
    return np.asarray((1 + distance) * np.exp(-distance) + _RAGGEDNESS * np.eye(bins))


class _Modes(NamedTuple):
    """The ratios' differences between neighbouring bins, in a basis where nothing is correlated.

    Differences leave out a ratio's constant, and a step changes just one of them. Each mode is a combination of them
    in which the noise has variance 1. An edge is the place between two neighbouring bins.
    """

    data: np.ndarray  # (templates, modes): the measured ratios
    curve_variances: np.ndarray  # (templates, modes): of a curve of size 1
    steps: np.ndarray  # (templates, edges, modes): a step of height 1 at each edge
    to_differences: np.ndarray  # (templates, edges, modes): the matrix that leads back


def _in_modes(ratios: np.ndarray, noise: np.ndarray) -> _Modes:
    """Return the ratios, the curve and the steps in the modes of this noise."""
    bins = ratios.shape[1]
    differencing = np.diff(np.eye(bins), axis=0)
    colouring = np.linalg.cholesky(differencing @ noise @ differencing.T)
    whitening = np.linalg.inv(colouring)
    curve = differencing @ _curve_covariance(bins) @ differencing.T
    curve_variances, rotation = np.linalg.eigh(whitening @ curve @ whitening.transpose(0, 2, 1))
    steps = whitening.transpose(0, 2, 1) @ rotation
    return _Modes(
        data=np.einsum("te,tem->tm", ratios @ differencing.T, steps),
        curve_variances=np.maximum(curve_variances, 0),
        steps=steps,
        to_differences=colouring @ rotation,
    )


def _fit_steps(modes: _Modes, precision: np.ndarray, log_curve_odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean height of each step, and the logarithm of its odds.

    Both are shaped (step sizes, templates, curve sizes, edges). A height is normal before the data are seen, so it
    can be integrated out. With P the precision, d the data, s the step and σ its size:

        overlap = s·P·d,    stiffness = s·P·s + 1/σ²,    height = overlap/stiffness
        odds = curve's odds · prior · exp(overlap · height/2)/(σ √stiffness)
    """
    step_sizes = _STEP_SIZES[:, None, None, None]
    overlap = (precision * modes.data[:, None]) @ modes.steps.transpose(0, 2, 1)
    stiffness = precision @ (modes.steps**2).transpose(0, 2, 1) + step_sizes**-2
    heights = overlap / stiffness
    # The last bins decide a limit, and are where a tail shows. So a step is likelier there.
    edges = modes.steps.shape[1]
    edge_odds = 1 / np.arange(edges, 0, -1)
    prior_over_size = _STEP_ODDS * edge_odds / edge_odds.sum() / (len(_STEP_SIZES) * step_sizes)
    log_gain = 0.5 * (overlap * heights - np.log(stiffness))
    return heights, log_curve_odds[..., None] + np.log(prior_over_size) + log_gain


def _mean_noise(modes: _Modes) -> np.ndarray:
    """Return how much of the data is noise in each mode, averaged over the curves and steps by their odds.

    For a given curve size and step, the noise is precision · (data − step).
    """
    data = modes.data[:, None]
    # This is 1 over the variance of noise and curve together, shaped (templates, curve sizes, modes).
    precision = 1 / (1 + _CURVE_SIZES[:, None] ** 2 * modes.curve_variances[:, None])
    log_curve_odds = np.log(_CURVE_ODDS) + 0.5 * (np.log(precision) - precision * data**2).sum(axis=2)
    heights, log_step_odds = _fit_steps(modes, precision, log_curve_odds)

    # Odds are taken relative to each template's best, so that they do not underflow.
    log_best = np.maximum(log_curve_odds.max(axis=1), log_step_odds.max(axis=(0, 2, 3)))
    step_odds = np.exp(log_step_odds - log_best[:, None, None])
    odds_without_step = np.exp(log_curve_odds - log_best[:, None])
    size_odds = odds_without_step + step_odds.sum(axis=(0, 3))  # of each curve size, with any step or none

    weighted_steps = (step_odds * heights).sum(axis=0) @ modes.steps
    weighted_remainder = size_odds[..., None] * data - weighted_steps
    return np.asarray((precision * weighted_remainder).sum(axis=1) / size_odds.sum(axis=1, keepdims=True))


def _posterior_mean(ratios: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the mean of each true ratio, but for a constant. `ratios` is (templates, bins)."""
    modes = _in_modes(ratios, noise)
    noise_in_differences = np.einsum("tem,tm->te", modes.to_differences, _mean_noise(modes))
    noise_after_first_bin = np.cumsum(noise_in_differences, axis=1)
    noise_in_bins = np.pad(noise_after_first_bin, ((0, 0), (1, 0)))
    return np.asarray(ratios - noise_in_bins)


def smoothed(
    values: np.ndarray,
    variances: np.ndarray,
    changes: np.ndarray,
    draws: np.ndarray,
    real_variances: np.ndarray | None = None,
) -> np.ndarray:
    """Return each template's smoothed change in each bin, with the same total.

    Args:
        values: the nominal yields, shaped (groups, bins).
        variances: their Σw², in the same shape.
        changes: the varied yields less the nominal ones, shaped (templates, groups, bins).
        draws: how often each group counts.
        real_variances: the Σw² of the events in the groups, if `variances` are those of a larger sample.
    """
    totals = draws @ values
    total_changes = draws @ changes
    filled = np.flatnonzero((totals > 0) & (draws @ variances > 0))
    if len(filled) < _LEAST_BINS or not len(changes):
        return np.asarray(total_changes)
    bin_variances = draws @ variances[:, filled]
    real_bin_variances = bin_variances if real_variances is None else draws @ real_variances[:, filled]
    shrinkage = np.sqrt(bin_variances / real_bin_variances)
    noise = _noise(values[:, filled], bin_variances, changes[:, :, filled], draws, shrinkage)
    ratios = _posterior_mean(total_changes[:, filled] / totals[filled], noise)
    missing_change = total_changes[:, filled].sum(axis=1) - ratios @ totals[filled]
    constant = missing_change / totals[filled].sum()
    total_changes[:, filled] = (ratios + constant[:, None]) * totals[filled]
    return np.asarray(total_changes)
