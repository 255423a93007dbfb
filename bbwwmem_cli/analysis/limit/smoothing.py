"""Taking the simulation's noise out of shape templates.

A template's ratio to the nominal one is taken to be a constant, plus a smooth curve of unknown size, plus perhaps a
step at any bin. Each size and step is weighted by how well it explains the ratio, given the noise, and the result is
the mean of them all. So a ratio that is only noise becomes flat, one that is well measured stays as it is, and an
excess in the last bins is not spread over the rest. `scripts/benchmark.py smoothing` tries it on known shapes.
"""

import numpy as np

from .tallies import GROUPS

_LEAST_BINS = 4
_CURVE_SIZES = np.array([0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0])  # as relative changes
_CURVE_ODDS = np.array([3.0, 1.0, 1.0, 1.0, 1.0, 0.5, 0.2, 0.05])
_STEP_SIZES = np.array([0.1, 0.5])
_STEP_ODDS = 1.0  # of any step, against none
_RAGGEDNESS = 1e-3  # the curve's variance from bin to bin, over that of its whole course
_BORROWED_EVENTS = 5.0  # that a bin's own estimate of its noise is pooled with, from the typical bin
_UNCORRELATED_SHARE = 0.4  # of the noise. The groups are too few to measure every correlation


def _noise(values: np.ndarray, variances: np.ndarray, changes: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return the covariance of each template's ratio to the nominal one, from the scatter between the groups.

    An event that moves takes from one bin what it gives to another, so neighbouring bins are anticorrelated.
    """
    totals = draws @ values
    ratios = draws @ changes / totals
    # A group's change goes with its own yield where the events are the same ones, and not where they are others.
    root_draws = np.sqrt(draws)[:, None]
    residuals = (changes - ratios[:, None] * values) * root_draws
    about_the_mean = (changes - ratios[:, None] * (totals / GROUPS)) * root_draws
    is_less = (about_the_mean**2).sum(axis=1, keepdims=True) < (residuals**2).sum(axis=1, keepdims=True)
    residuals = np.where(is_less, about_the_mean, residuals)
    covariance = residuals.transpose(0, 2, 1) @ residuals * (GROUPS / (GROUPS - 1))
    measured = np.diagonal(covariance, axis1=1, axis2=2)
    # In a thin bin, that no event moved is luck: take its events to move about as often as is typical.
    typical = np.minimum(measured / variances, 2).mean(axis=1, keepdims=True)
    movers = np.minimum(typical, 1) * totals**2 / variances
    pooled = (movers * measured + _BORROWED_EVENTS * typical * variances) / (movers + _BORROWED_EVENTS)
    diagonal = np.maximum(pooled, measured) + 1e-14 * totals**2
    covariance = (1 - _UNCORRELATED_SHARE) * covariance
    bins = np.arange(len(totals))
    covariance[:, bins, bins] = diagonal
    return np.asarray(covariance / np.outer(totals, totals))


def _curve_covariance(bins: int) -> np.ndarray:
    """Return the covariance of a smooth curve of size 1. It is Matérn's of order 3/2, over half of the bins."""
    distance = np.abs(np.subtract.outer(np.arange(bins), np.arange(bins))) * (np.sqrt(3) / (bins / 2))
    return np.asarray((1 + distance) * np.exp(-distance) + _RAGGEDNESS * np.eye(bins))


def _posterior_mean(ratios: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the mean of each true ratio, but for a constant. `ratios` is (templates, bins)."""
    bins = ratios.shape[1]
    # The differences between neighbours leave out the constant. A step changes just one of them.
    differencing = np.diff(np.eye(bins), axis=0)
    colouring = np.linalg.cholesky(differencing @ noise @ differencing.T)
    whitening = np.linalg.inv(colouring)
    curve = differencing @ _curve_covariance(bins) @ differencing.T
    # In these modes the noise is 1 and the curve has no correlations. Axes: template, curve size, step, mode.
    powers, modes = np.linalg.eigh(whitening @ curve @ whitening.transpose(0, 2, 1))
    steps = whitening.transpose(0, 2, 1) @ modes
    data = np.einsum("ts,tsm->tm", ratios @ differencing.T, steps)
    precision = 1 / (1 + _CURVE_SIZES[:, None] ** 2 * np.maximum(powers, 0)[:, None])
    log_odds = np.log(_CURVE_ODDS) + 0.5 * (np.log(precision) - precision * data[:, None] ** 2).sum(axis=2)
    overlap = (precision * data[:, None]) @ steps.transpose(0, 2, 1)
    norm = precision @ (steps**2).transpose(0, 2, 1)
    # With a step, the first axis is that of its size.
    stiffness = norm + _STEP_SIZES[:, None, None, None] ** -2
    heights = overlap / stiffness
    # The last bins decide a limit, and are where a tail shows. So a step is likelier there.
    places = 1 / np.arange(bins - 1, 0, -1)
    log_prior = np.log(_STEP_ODDS * places / places.sum() / (len(_STEP_SIZES) * _STEP_SIZES[:, None, None, None]))
    log_step_odds = log_odds[..., None] + log_prior + 0.5 * (overlap * heights - np.log(stiffness))
    best = np.maximum(log_odds.max(axis=1), log_step_odds.max(axis=(0, 2, 3)))
    step_odds = np.exp(log_step_odds - best[:, None, None])
    odds = np.exp(log_odds - best[:, None]) + step_odds.sum(axis=(0, 3))
    unexplained = odds[..., None] * data[:, None] - (step_odds * heights).sum(axis=0) @ steps
    noise_in_modes = (precision * unexplained).sum(axis=1) / odds.sum(axis=1, keepdims=True)
    noise_in_differences = np.einsum("tsm,tm->ts", colouring @ modes, noise_in_modes)
    return np.asarray(ratios - np.pad(np.cumsum(noise_in_differences, axis=1), ((0, 0), (1, 0))))


def smoothed(values: np.ndarray, variances: np.ndarray, changes: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return each template's smoothed change in each bin, with the same total.

    Args:
        values: the nominal yields, shaped (groups, bins).
        variances: their Σw², in the same shape.
        changes: the varied yields less the nominal ones, shaped (templates, groups, bins).
        draws: how often each group counts.
    """
    totals = draws @ values
    result = draws @ changes
    used = np.flatnonzero((totals > 0) & (draws @ variances > 0))
    if len(used) < _LEAST_BINS or not len(changes):
        return np.asarray(result)
    noise = _noise(values[:, used], draws @ variances[:, used], changes[:, :, used], draws)
    ratios = _posterior_mean(result[:, used] / totals[used], noise)
    constant = (result[:, used].sum(axis=1) - ratios @ totals[used]) / totals[used].sum()
    result[:, used] = (ratios + constant[:, None]) * totals[used]
    return np.asarray(result)
