"""Fits to data: the best strength and free rates, their errors, and the yields before and after."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .likelihood import BACKGROUND, Likelihood
from .profiling import Fit, Profile, fit
from .statistics import NoLimit, statistical_error

_MOST_STEPS = 80  # to bracket the best strength
_STEP_GROWTH = 1.4
_STRENGTH_PRECISION = 1e-4  # in statistical errors
_MOST_SEARCHES = 5
_CLEAR_GAIN = 1e-3  # of −2 ln λ, for another minimum to count as lower
_SHORT_OF_THE_EDGE = 0.999  # of the strength at which an empty bin would expect nothing
_DIFFERENCE_STEP = 1e-3  # in a parameter's error, for derivatives by finite differences
_LEAST_EIGENVALUE = 1e-12  # relative; a direction that the data leave open gets a huge error, and not an infinite one


@dataclass(frozen=True)
class BestFit:
    """The minimum of −2 ln λ."""

    q: float
    pulls: np.ndarray
    strength: float = 0.0
    is_strength_free: bool = False
    is_at_edge: bool = False  # a lower strength would make the yield of an empty bin negative


def background_fit(likelihood: Likelihood, data: np.ndarray) -> BestFit:
    """Return the fit with no signal."""
    profile = Profile(likelihood, data)
    with np.errstate(all="ignore"):
        profile.searched(0.0)
        best = profile.best_fit(0.0)
    return BestFit(best.q, best.pulls)


def _least_strength(likelihood: Likelihood, data: np.ndarray, no_signal: BestFit) -> float:
    """Return the strength below which an empty bin would expect less than nothing. Other bins repel it themselves."""
    background, signal = likelihood.roles @ likelihood.prediction(no_signal.pulls, 0.0, np.nan * data).yields
    is_bounding = (data == 0) & (signal > 0)
    return -_SHORT_OF_THE_EDGE * float(np.min(background[is_bounding] / signal[is_bounding], initial=np.inf))


def _nearest_minimum(
    likelihood: Likelihood, data: np.ndarray, start: BestFit, least_strength: float
) -> tuple[float, Fit]:
    """Return the strength at which the profile's slope vanishes, going downhill from a start, and the fit there."""
    error = statistical_error(likelihood)
    pulls = start.pulls

    def fit_at(strength: float) -> Fit:
        return fit(likelihood, strength, data, pulls)

    def slope(strength: float) -> float:
        expansion = fit_at(strength).expansion
        return float(expansion.by_strength @ expansion.residuals)

    near = start.strength
    direction = -1.0 if slope(near) > 0 else 1.0
    step = error / 2
    for _ in range(_MOST_STEPS):
        far = max(near + direction * step, least_strength)
        if direction * slope(far) >= 0:
            has_root = direction * slope(near) < 0
            strength = brentq(slope, near, far, xtol=_STRENGTH_PRECISION * error) if has_root else near
            return strength, fit_at(strength)
        if far == least_strength:
            return far, fit_at(far)
        near = far
        pulls = fit_at(near).pulls
        step *= _STEP_GROWTH
    raise NoLimit("the fit to the data finds no best μ; check the cross sections, and that the data suit the samples")


def free_fit(likelihood: Likelihood, data: np.ndarray, no_signal: BestFit) -> BestFit:
    """Return the fit in which the strength is free, and may be negative."""
    least_strength = _least_strength(likelihood, data, no_signal)
    best = no_signal
    with np.errstate(all="ignore"):
        for _ in range(_MOST_SEARCHES):
            strength, nearest = _nearest_minimum(likelihood, data, best, least_strength)
            profile = Profile(likelihood, data, nearest.pulls)
            profile.searched(strength)
            lowest = profile.best_fit(strength)
            best = BestFit(lowest.q, lowest.pulls, strength, True, strength == least_strength)
            if lowest.q > nearest.q - _CLEAR_GAIN:
                break
    return best


@dataclass(frozen=True)
class Yields:
    """What the model expects in each bin, before or after a fit."""

    samples: np.ndarray  # (samples, bins); the signals' are for a strength of 1
    background_error: np.ndarray


@dataclass(frozen=True)
class Estimates:
    """The results of a fit, with errors from the curvature of the likelihood at its minimum."""

    strength: tuple[float, float]  # the value and its error, which is 0 if it was fixed
    rates: np.ndarray  # (samples, 2): the same for each sample's free rate; 1 and 0 if it has none
    yields: Yields


def _gradient(likelihood: Likelihood, data: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Return the gradient of −ln λ at a point, which has the pulls and then the strength."""
    expansion = likelihood.expansion(point[:-1], point[-1], data)
    by_pull = expansion.jacobian @ expansion.residuals + likelihood.offsets(point[:-1])
    return np.append(by_pull, expansion.by_strength @ expansion.residuals)


def _background(likelihood: Likelihood, data: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Return the background at a point, which has the pulls and then the strength."""
    return np.asarray(likelihood.roles[BACKGROUND] @ likelihood.prediction(point[:-1], point[-1], data).yields)


def _inverse(hessian: np.ndarray) -> np.ndarray | None:
    """Return the inverse of a matrix with a diagonal near 1, or None if it is not that of a minimum."""
    if not np.isfinite(hessian).all():
        return None
    eigenvalues, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    if eigenvalues.min(initial=1.0) < -_LEAST_EIGENVALUE:
        return None
    return np.asarray(vectors / np.maximum(eigenvalues, _LEAST_EIGENVALUE) @ vectors.T)


def estimates(likelihood: Likelihood, data: np.ndarray, best: BestFit) -> Estimates:
    """Return a fit's values with their errors. The curvature is found by finite differences, as MINUIT's HESSE does."""
    point = np.append(best.pulls, best.strength)
    size = len(best.pulls) + best.is_strength_free
    expansion = likelihood.expansion(best.pulls, best.strength, data)
    jacobian = np.vstack([expansion.jacobian, expansion.by_strength])[:size]
    rough_hessian = jacobian @ jacobian.T + np.diag(np.append(likelihood.is_constrained, False)[:size])
    if best.is_at_edge:
        # The likelihood has a slope there and no curvature that means anything, so the expected one stands in.
        expected = likelihood.expansion(best.pulls, 0.0, _background(likelihood, np.nan * data, point))
        jacobian = np.vstack([expected.jacobian, expected.by_strength])
        rough_hessian = jacobian @ jacobian.T + np.diag(np.append(likelihood.is_constrained, False))
    # Each parameter is measured in its own rough error, so that one step and one precision suit them all.
    units = 1 / np.sqrt(np.where(rough_hessian.diagonal() > 0, rough_hessian.diagonal(), 1.0))
    hessian = np.zeros((size, size))
    slopes = np.zeros((size, len(data)))  # of the background
    with np.errstate(all="ignore"):
        for index, unit in enumerate(units):
            step = _DIFFERENCE_STEP * unit * (np.arange(len(point)) == index)
            change = _gradient(likelihood, data, point + step) - _gradient(likelihood, data, point - step)
            hessian[index] = units * change[:size] / (2 * _DIFFERENCE_STEP)
            change = _background(likelihood, data, point + step) - _background(likelihood, data, point - step)
            slopes[index] = change / (2 * _DIFFERENCE_STEP)
    covariance = None if best.is_at_edge else _inverse(hessian)
    if covariance is None:
        covariance = _inverse(rough_hessian * np.outer(units, units))
    assert covariance is not None
    errors = np.append(units * np.sqrt(covariance.diagonal()), 0.0)

    prediction = likelihood.prediction(best.pulls, best.strength, data)
    variances = np.sum(slopes * (covariance @ slopes), axis=0) + prediction.background_variances
    rates = likelihood.expected_rates + best.pulls[: likelihood.rates] @ likelihood.free_factors
    rate_errors = errors[: likelihood.rates] @ likelihood.free_factors
    return Estimates(
        strength=(best.strength, float(errors[len(best.pulls)])),
        rates=np.column_stack([rates, rate_errors]),
        yields=Yields(prediction.yields, np.sqrt(np.maximum(variances, 0))),
    )


def yields_before_fit(likelihood: Likelihood) -> Yields:
    """Return the simulated yields, with all the uncertainties that have a constraint."""
    no_data = np.full(likelihood.nominal.shape[1], np.nan)
    prediction = likelihood.prediction(likelihood.centres, 0.0, no_data)
    variances = prediction.background_variances
    for step in np.eye(len(likelihood.parameters) + 1)[:-1][likelihood.is_constrained]:
        change = _background(likelihood, no_data, step) - _background(likelihood, no_data, -step)
        variances = variances + (change / 2) ** 2
    return Yields(prediction.yields, np.sqrt(variances))
