"""The ranges in which a scanned function is below zero."""

import itertools
from collections.abc import Callable

from scipy.optimize import brentq, minimize_scalar

Ranges = list[tuple[float | None, float | None]]  # None: beyond the scan

_DIP_PRECISION = 0.01  # of the place of a minimum
_END_PRECISION = 2e-3  # of the place where the function crosses zero


def _with_dips(values: dict[float, float], function: Callable[[float], float]) -> dict[float, float]:
    """Add the bottom of each dip between the points, which may reach below zero though none of them does."""
    places = list(values)
    dips = {}
    for before, here, after in zip(places, places[1:], places[2:], strict=False):
        if 0 < values[here] < min(values[before], values[after]):
            dip = minimize_scalar(function, bounds=(before, after), method="bounded", options={"xatol": _DIP_PRECISION})
            dips[float(dip.x)] = float(dip.fun)
    return dict(sorted((values | dips).items()))


def ranges_below_zero(values: dict[float, float], function: Callable[[float], float] | None) -> Ranges:
    """Return the ranges in which a function with these values is not positive. Without it, it is taken as straight."""
    values = dict(sorted(values.items()))
    if function:
        values = _with_dips(values, function)
    first_value = next(iter(values.values()))
    ends: list[float | None] = [None] if first_value <= 0 else []
    for (left, at_left), (right, at_right) in itertools.pairwise(values.items()):
        if (at_left <= 0) != (at_right <= 0):
            straight = left + (right - left) * at_left / (at_left - at_right)
            ends.append(float(brentq(function, left, right, xtol=_END_PRECISION)) if function else straight)
    return list(itertools.zip_longest(ends[::2], ends[1::2]))
