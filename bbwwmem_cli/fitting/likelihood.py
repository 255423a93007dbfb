"""Maximum likelihood within bounds."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ..physics import transfer

MIN_FOR_A_FIT = 50

Guess = tuple[float, float, float]  # start, least, most


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


def fit(log_likelihood: Callable[..., np.ndarray], weight: np.ndarray, *guesses: Guess) -> list[float]:
    start, low, high = np.array(guesses).T
    span = high - low

    def cost(unit: np.ndarray) -> float:
        return -float(np.average(log_likelihood(*(low + span * unit)), weights=weight))

    best = minimize(
        cost,
        (start - low) / np.where(span > 0, span, 1),
        bounds=[(0, 1)] * len(span),
        options={"ftol": 1e-11, "maxfun": 50000},
    )
    return [rounded(value) for value in low + span * best.x]


SPECTRUM_GUESSES = (40, 1, 300), (1.7, 1.05, 20)


def log_spectrum(pt: np.ndarray, scale: float, power: float) -> np.ndarray:
    """For transverse momenta along the last axis."""
    return transfer.spectrum_exponent(pt[..., 0], pt[..., 1], scale, power) + np.log(
        transfer.spectrum_norm(scale, power)
    )
