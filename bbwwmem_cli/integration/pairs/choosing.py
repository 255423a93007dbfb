"""This module lets each point of a right block choose which point of a left block it meets.

Most pairs of points miss the narrow peak of their meeting. So a point looks at several partners, and takes one with a
chance in proportion to a cheap guess at their weight together. Dividing by that chance leaves the integral as it was.
"""

import math

import numpy as np

from ...simd.lanes import SHORT, WIDTH, load, load_short, spread, store
from ...simd.ops import Real, at_least, exp, floor, formula, quick_log, where
from .blocks import CHANCES, CHOICE, FACTOR, HEIGHT, LOG_BOOST, LOG_WEIGHT, LOOK_STRIDE, LOOKS, MARGINAL, POINTS

assert LOOKS == 8, "`choose` takes a choice as three bits"

_LEAST_LOG_HEIGHT = -20.0  # keeps the guesses within the range of float32
_LEAST_GUESS = 1e-30  # also takes the place of a NaN
_EVEN_SHARE = 0.03  # of the chance does not go by the guesses, in case they are poor
# Each point's choice goes by one of these numbers, plus a random shift.
_SPREAD = (np.arange(POINTS) * (math.sqrt(5) - 1) / 2 % 1).astype(np.float32)[None]


@formula
def store_heights(left: np.ndarray, log_largest: float) -> None:
    """Fill a left block's row HEIGHT, twice over, given the logarithm of its largest weight."""
    for at in range(0, POINTS, WIDTH):
        height = exp(at_least(load(left, LOG_WEIGHT, at) - log_largest, _LEAST_LOG_HEIGHT))
        store(left, HEIGHT, at, height)
        store(left, HEIGHT, at + POINTS, height)


@formula
def _normalise(meeting: np.ndarray, at: int) -> None:
    """Turn the guesses in the rows CHANCES into chances that add up to 1."""
    whole = at_least(load(meeting, CHANCES, at), _LEAST_GUESS)
    for look in range(1, LOOKS):
        whole = whole + at_least(load(meeting, CHANCES + look, at), _LEAST_GUESS)
    per_guess = (1.0 - _EVEN_SHARE) / whole
    for look in range(LOOKS):
        guess = at_least(load(meeting, CHANCES + look, at), _LEAST_GUESS)
        store(meeting, CHANCES + look, at, guess * per_guess + _EVEN_SHARE / LOOKS)


@formula
def _draw_choices(meeting: np.ndarray, shift: float) -> None:
    """Fill the rows CHOICE and LOG_BOOST, given the guesses in the rows CHANCES."""
    for at in range(0, POINTS, WIDTH):
        _normalise(meeting, at)
        left_over = load(_SPREAD, 0, at) + shift
        left_over = left_over - floor(left_over)
        chance = load(meeting, CHANCES, at)
        choice = spread(0.0)
        for look in range(1, LOOKS):
            left_over = left_over - load(meeting, CHANCES + look - 1, at)
            chance = where(left_over > 0.0, load(meeting, CHANCES + look, at), chance)
            choice = where(left_over > 0.0, look, choice)
        store(meeting, CHOICE, at, choice)
        store(meeting, LOG_BOOST, at, quick_log(chance * LOOKS))


@formula
def _one_of_four(left: np.ndarray, row: int, at: int, is_in_second_pair: Real, is_odd: Real) -> Real:
    """Return a row's value at one of the four looks that start at this column."""
    first = where(is_odd, load_short(left, row, at + LOOK_STRIDE), load_short(left, row, at))
    second = where(is_odd, load_short(left, row, at + 3 * LOOK_STRIDE), load_short(left, row, at + 2 * LOOK_STRIDE))
    return where(is_in_second_pair, second, first)


@formula
def choose(left: np.ndarray, chosen: np.ndarray, meeting: np.ndarray, shift: float) -> None:
    """Copy the left point that each right point takes into `chosen`, with its weight divided by its chance.

    The rows CHANCES of `meeting` hold the guesses, and `shift` is a random number from 0 to 1.
    """
    _draw_choices(meeting, shift)
    # The three bits of a choice, for short lanes, are all the masks that a CPU has registers for.
    for at in range(0, POINTS, SHORT):
        choice = load_short(meeting, CHOICE, at)
        is_in_second_half = choice > 3.5
        choice = where(is_in_second_half, choice - 4.0, choice)
        is_in_second_pair = choice > 1.5
        is_odd = where(is_in_second_pair, choice - 2.0, choice) > 0.5
        for row in range(LOG_WEIGHT, len(left)):
            first = _one_of_four(left, row, at, is_in_second_pair, is_odd)
            second = _one_of_four(left, row, at + 4 * LOOK_STRIDE, is_in_second_pair, is_odd)
            store(chosen, row, at, where(is_in_second_half, second, first))
        store(chosen, LOG_WEIGHT, at, load_short(chosen, LOG_WEIGHT, at) - load_short(meeting, LOG_BOOST, at))


@formula
def credit_candidates(left: np.ndarray, meeting: np.ndarray, scale: float) -> None:
    """Share each weight in FACTOR, times `scale`, among the marginals of the left points that it could have had."""
    for look in range(LOOKS):
        for at in range(0, POINTS, WIDTH):
            column = at + look * LOOK_STRIDE
            weight = load(meeting, FACTOR, at) * scale * load(meeting, CHANCES + look, at)
            store(left, MARGINAL, column, load(left, MARGINAL, column) + weight)
