"""The ranges in which a scanned function is below zero."""

import itertools
import math
from collections.abc import Callable

from scipy.optimize import brentq, minimize_scalar

Ranges = list[tuple[float | None, float | None]]  # None: beyond the scan

_DIP_PRECISION = 0.01  # of the place of a minimum
_END_PRECISION = 2e-3  # of the place where the function crosses zero


def _with_dips(values: dict[float, float], function: Callable[[float], float], above: float) -> dict[float, float]:
    """Add the bottom of each dip between the points, where the lowest of its points is above a level."""
    places = list(values)
    dips = {}
    for before, here, after in zip(places, places[1:], places[2:], strict=False):
        if above < values[here] < min(values[before], values[after]):
            dip = minimize_scalar(function, bounds=(before, after), method="bounded", options={"xatol": _DIP_PRECISION})
            dips[float(dip.x)] = float(dip.fun)
    return dict(sorted((values | dips).items()))


def lowest_value(values: dict[float, float], function: Callable[[float], float]) -> float:
    """Return the least value of a function that has these values, at one of their places or between them."""
    return min(_with_dips(dict(sorted(values.items())), function, above=-math.inf).values())


def ranges_below_zero(values: dict[float, float], function: Callable[[float], float] | None) -> Ranges:
    """Return the ranges in which a function with these values is not positive. Without it, it is taken as straight."""
    values = dict(sorted(values.items()))
    if function:
        values = _with_dips(values, function, above=0)  # a dip may reach below zero though no point does
    first_value = next(iter(values.values()))
    ends: list[float | None] = [None] if first_value <= 0 else []
    for (left, at_left), (right, at_right) in itertools.pairwise(values.items()):
        if (at_left <= 0) != (at_right <= 0):
            straight = left + (right - left) * at_left / (at_left - at_right)
            ends.append(float(brentq(function, left, right, xtol=_END_PRECISION)) if function else straight)
    return list(itertools.zip_longest(ends[::2], ends[1::2]))
