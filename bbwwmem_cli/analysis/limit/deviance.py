"""Each bin's part of −2 ln λ, with its Monte Carlo statistical errors profiled in closed form."""

import numpy as np

_LEAST_YIELD = 1e-9  # of a bin, over its data
_NO_EVENTS = 1e-9  # stands for the data of an empty bin, so that one formula serves all bins
_SMALL_EXCESS = 1e-4  # below this the deviance comes from its series, since the exact form cancels


def best_gammas(
    yields: np.ndarray, relative_variances: np.ndarray, data: np.ndarray, is_deficit: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return γ − 1 for each role and bin, and each bin's tension, Monte Carlo variance and expected events.

    γ scales a yield, and has a normal constraint about 1 with that yield's relative variance. If the bin then expects
    ν events, its tension is t = 1 − data/ν. The likelihood is greatest where

        γ − 1 = −t · relative variance · yield,    and so    ν = total − t · variance

    which is a quadratic equation for t. The total and the variance are sums over the yields whose γ is above 0.
    `is_deficit` says that the strength is negative. The total may then be negative too, if a γ can make up for it.
    """
    variances = relative_variances * yields**2
    is_free = np.ones(yields.shape, bool)
    for _ in range(2):  # a γ that would be negative stays at 0, and the remaining γ is fitted again
        variance = (variances * is_free).sum(axis=0)
        least_total = np.where(variance > 0, -np.inf, _LEAST_YIELD * data) if is_deficit else _LEAST_YIELD * data
        total = np.maximum((yields * is_free).sum(axis=0), least_total)
        root = np.sqrt((total - variance) ** 2 + 4 * variance * data)
        tension = 2 * (total - data) / (total + variance + root)
        gamma_shifts = np.where(is_free, -tension * relative_variances * yields, -1.0)
        is_allowed = gamma_shifts >= -1
        if is_allowed.all():
            break
        is_free &= is_allowed | (gamma_shifts > gamma_shifts.min(axis=0))
    # These are two forms of the same root. Each is free of cancellation where it is used.
    larger = (np.abs(total - variance) + root) / 2
    events = np.where(total >= variance, larger, variance * data / larger)
    return gamma_shifts, tension, variance, events


def _deviance_per_event(excess: np.ndarray) -> np.ndarray:
    """Return Poisson's −2 ln λ over the data, for a bin that expects (1 + excess) times its data.

    The likelihood itself would lose too much to rounding where a bin has many millions.
    """
    series = excess**2 * (1 - excess * 2 / 3)
    exact = 2 * (excess - np.log1p(excess))
    return np.where(np.abs(excess) < _SMALL_EXCESS, series, exact)


def profiled(
    yields: np.ndarray, relative_variances: np.ndarray, data: np.ndarray, is_deficit: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return each bin's signed root of −2 ln λ, and its derivatives by the background and the signal.

    `yields` has a row for each of those two. Each is scaled by the γ that is best, given its Monte Carlo statistics.
    """
    gamma_shifts, tension, variance, events = best_gammas(yields, relative_variances, data, is_deficit)
    squared_pulls = np.zeros_like(gamma_shifts)
    np.divide(gamma_shifts**2, relative_variances, out=squared_pulls, where=relative_variances > 0)
    excess = np.maximum(tension * events / data, _LEAST_YIELD - 1)
    residual = np.sign(tension) * np.sqrt(data * _deviance_per_event(excess) + squared_pulls.sum(axis=0))
    # The derivative by γ · yield is tension/residual. Where both are 0, it is the limit of that ratio.
    by_scaled_yield = 1 / np.sqrt(data + variance)
    np.divide(tension, residual, out=by_scaled_yield, where=residual != 0)
    return residual, (1 + gamma_shifts) * by_scaled_yield


def usable(data: np.ndarray) -> np.ndarray:
    """Return the data with a tiny number for each bin that is empty or hidden."""
    return np.where(data > 0, data, _NO_EVENTS)
