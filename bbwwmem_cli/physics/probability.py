"""From densities to the probability of signal."""

from collections.abc import Iterable

import numpy as np


def all_backgrounds(top_pair: np.ndarray, others: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """w1 + Σ c w, for the (c, w) of each further background."""
    total = top_pair
    for share, density in others:
        total = total + share * density
    return total


def probability_and_log_ratio(signal: np.ndarray, background: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return signal / (signal + background), np.log(signal) - np.log(background)
