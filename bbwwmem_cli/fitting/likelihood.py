"""Maximum likelihood within bounds."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..errors import InputError
from ..physics import transfer

MIN_FOR_A_FIT = 50
_ATTEMPTS = 4
_NEAR_A_BOUND = 1e-4  # of the range
_GAIN = 1e-6  # in the mean log likelihood, under which a fresh start has found the same maximum

_doubts: ContextVar[list[str] | None] = ContextVar("doubts", default=None)

Guess = tuple[float, float, float]  # start, least, most


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


@contextlib.contextmanager
def collecting_doubts() -> Iterator[list[str]]:
    """Of the fits within the block: each that did not converge, and each parameter that ended on a bound."""
    token = _doubts.set(found := list[str]())
    try:
        yield found
    finally:
        _doubts.reset(token)


def doubt(text: str) -> None:
    if (found := _doubts.get()) is not None:
        found.append(text)


def fit(
    section: str, log_likelihood: Callable[..., np.ndarray], weight: np.ndarray, guesses: dict[str, Guess]
) -> dict[str, float]:
    """The settings of `section`, which `log_likelihood` takes in order. A negative weight counts as negative."""
    start, low, high = np.array(list(guesses.values()), float).T
    span = high - low
    if not weight.sum() > 0:
        raise InputError(f"the events for {section} have a total weight that is not positive; give more")

    def cost(unit: np.ndarray) -> float:
        return -float(np.average(log_likelihood(*(low + span * unit)), weights=weight))

    unit = (start - low) / np.where(span > 0, span, 1)
    least = np.inf
    for _ in range(_ATTEMPTS):
        best = minimize(cost, unit, bounds=[(0, 1)] * len(span), options={"ftol": 1e-11, "maxfun": 50000})
        if np.isfinite(best.fun) and (best.success or least - best.fun < _GAIN):
            break
        unit = best.x
        least = best.fun
    else:
        doubt(f"the fit of {section} did not converge")
    found = {name: rounded(value) for name, value in zip(guesses, low + span * best.x, strict=True)}
    for name, place, width in zip(guesses, best.x, span, strict=True):
        if width > 0 and min(place, 1 - place) < _NEAR_A_BOUND:
            doubt(f"{section}.{name} ended on its {'lower' if place < 0.5 else 'upper'} bound, {found[name]:g}")
    return found


def quantiles(values: np.ndarray, weight: np.ndarray, levels: Any) -> np.ndarray:
    """Negative weights make the running sum dip, so the level is taken where sorting that sum would put it."""
    order = np.argsort(values, kind="stable")
    running = np.sort(np.cumsum(weight[order])) / weight.sum()
    return values[order][np.minimum(np.searchsorted(running, levels), len(values) - 1)]


SPECTRUM_GUESSES: dict[str, Guess] = {"scale": (40, 1, 300), "power": (1.7, 1.05, 20)}


def log_spectrum(pt: np.ndarray, scale: float, power: float) -> np.ndarray:
    """For transverse momenta along the last axis."""
    return transfer.spectrum_exponent(pt[..., 0], pt[..., 1], scale, power) + np.log(
        transfer.spectrum_norm(scale, power)
    )
