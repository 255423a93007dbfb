"""Exact weighted quantiles of a stream, in memory that does not grow with it."""

from collections.abc import Callable, Iterator

import numpy as np

_DIGIT = 16  # bits that each pass over the stream settles
_SIGN = np.uint64(1 << 63)
_TIE_MARGIN = 1e-9  # keeps rounding, which depends on how the files are split, from deciding a tie

Stream = Callable[[], Iterator[tuple[np.ndarray, np.ndarray]]]  # values, and weights that are not negative


def _in_order(values: np.ndarray) -> np.ndarray:
    """Return whole numbers that sort as the values do."""
    bits = (values + 0.0).view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)


def quantiles(stream: Stream, levels: np.ndarray) -> np.ndarray:
    """Return for each level the least value with more than that share of the weight at or below it.

    The result is empty if the stream has no weight. Each pass over the stream settles the next 16 bits of every
    quantile, from a histogram of those bits among the values that start with the bits that are known.
    """
    if not len(levels):
        return np.empty(0)
    prefixes = np.zeros(len(levels), np.uint64)
    remaining = None
    for shift in range(64 - _DIGIT, -1, -_DIGIT):
        known, which = np.unique(prefixes, return_inverse=True)
        sums = np.zeros(len(known) << _DIGIT)
        for values, weights in stream():
            keys = _in_order(values) >> np.uint64(shift)
            place = np.minimum(np.searchsorted(known, keys >> np.uint64(_DIGIT)), len(known) - 1)
            is_inside = known[place] == keys >> np.uint64(_DIGIT)
            cells = (place << _DIGIT)[is_inside] + keys[is_inside].astype(np.uint16)
            np.add.at(sums, cells, weights[is_inside])
        if not sums.any():
            return np.empty(0)
        running = np.cumsum(sums.reshape(len(known), -1), axis=1)
        if remaining is None:
            remaining = (levels + _TIE_MARGIN) * running[0, -1]
        for index, prefix_place in enumerate(which):
            row = running[prefix_place]
            last_filled = np.searchsorted(row, row[-1])
            digit = min(np.searchsorted(row, remaining[index], "right"), last_filled)
            remaining[index] -= row[digit - 1] if digit else 0.0
            prefixes[index] = (prefixes[index] << np.uint64(_DIGIT)) | np.uint64(digit)
    return np.where(prefixes & _SIGN, prefixes ^ _SIGN, ~prefixes).view(np.float64)
