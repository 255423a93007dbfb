"""These functions turn the densities of the hypotheses into the probability of signal."""

from collections.abc import Iterable

import numpy as np


def all_backgrounds(top_pair: np.ndarray, others: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Return w1 + Σ c w, for the tt̄ density w1 and the share c and density w of each further background."""
    total = top_pair
    for share, density in others:
        total = total + share * density
    return total


def probability_and_log_ratio(signal: np.ndarray, background: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return P = s/(s + b) and ln(s/b), for the densities s and b. Both results are NaN where s = b = 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        probability = signal / (signal + background)
        log_ratio = np.log(signal) - np.log(background)
    return probability, log_ratio
