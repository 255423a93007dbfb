"""This module maximises a likelihood within bounds, and notes each result that the user should doubt."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..errors import InputError

MIN_FOR_A_FIT = 50  # events or jets
_ATTEMPTS = 4
_NEAR_A_BOUND = 1e-4  # as a share of the parameter's range
_LEAST_GAIN = 1e-6  # a restart that raises the mean log likelihood by less has found the same maximum

_doubts: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


class Guess(NamedTuple):
    """The value from which the fit of a parameter starts, and the bounds that it stays within."""

    start: float
    least: float
    most: float


def rounded(value: float) -> float:
    """Return the value to the four significant digits with which a fitted setting is written."""
    return float(f"{value:.4g}")


@contextlib.contextmanager
def collecting_doubts() -> Iterator[list[str]]:
    """Yield a list that collects the doubts of all the fits within the block.

    Among them are each fit that did not converge, and each parameter that ended on a bound.
    """
    doubts: list[str] = []
    token = _doubts.set(doubts)
    try:
        yield doubts
    finally:
        _doubts.reset(token)


def doubt(text: str) -> None:
    """Note a doubt for the innermost `collecting_doubts`. Outside such a block, it is dropped."""
    doubts = _doubts.get()
    if doubts is not None:
        doubts.append(text)


def _minimum(section: str, cost: Callable[[np.ndarray], float], start: np.ndarray) -> np.ndarray:
    """Return the point of the unit cube with the least cost. A search that fails is restarted where it ended."""
    point = start
    previous_cost = np.inf
    for _ in range(_ATTEMPTS):
        search = minimize(cost, point, bounds=[(0, 1)] * len(point), options={"ftol": 1e-11, "maxfun": 50000})
        point = search.x
        if np.isfinite(search.fun) and (search.success or previous_cost - search.fun < _LEAST_GAIN):
            return point
        previous_cost = search.fun
    doubt(f"the fit of {section} did not converge")
    return point


def fit(
    section: str, log_likelihood: Callable[..., np.ndarray], weight: np.ndarray, guesses: dict[str, Guess]
) -> dict[str, float]:
    """Return the parameters that maximise the weighted mean of the events' log likelihoods, by name.

    `log_likelihood` takes the parameters in the order of `guesses`, and gives a value for each event. A negative weight
    counts as negative. `section` is the place of the parameters in a configuration, which the messages name.
    """
    start, least, most = np.array(list(guesses.values()), float).T
    spans = most - least
    if not weight.sum() > 0:
        raise InputError(f"the events for {section} have a total weight that is not positive; give more")

    # The search is in the unit cube, where each parameter runs from 0 at its lower bound to 1 at its upper bound.
    def cost(point: np.ndarray) -> float:
        parameters = least + spans * point
        return -float(np.average(log_likelihood(*parameters), weights=weight))

    best_point = _minimum(section, cost, (start - least) / np.where(spans > 0, spans, 1))
    best_values = least + spans * best_point
    fitted = {name: rounded(value) for name, value in zip(guesses, best_values, strict=True)}
    for name, place, span in zip(guesses, best_point, spans, strict=True):
        if span > 0 and min(place, 1 - place) < _NEAR_A_BOUND:
            side = "lower" if place < 0.5 else "upper"
            doubt(f"{section}.{name} ended on its {side} bound, {fitted[name]:g}")
    return fitted
