"""These records hold what the kernel is given, and what it works on."""

from typing import NamedTuple

import numpy as np

from . import schedule

RESULT = np.dtype([("log_value", "f8"), ("relative_error", "f8"), ("points", "i8"), ("samples", "i8")], align=True)
STATE = np.dtype(
    [
        ("event", "i8"),
        ("bits", "u8"),  # random, and new in each round
        ("offset", "i8"),  # the column of a left block that meets the first of a right block in this round
        ("log_unit", "f8"),  # Values are held in units of its exponential, which rises as larger ones are met.
        ("whole", "f8"),  # the sum of the pairs after the last stage
    ],
    align=True,
)


class Problem(NamedTuple):
    """What is the same for all events."""

    fill: int  # the address of the function that weighs a side's points
    meet: int  # the address of the function that weighs two blocks together
    guess: int  # the address of the function that guesses those weights, for `choosing`
    given: np.ndarray  # a box, which the three functions take
    axes: np.ndarray  # of each side
    is_steered: np.ndarray  # whether each side's points are drawn to suit those of its partner
    pairs: np.ndarray  # the left and the right side of each, in the order of the right sides
    effort: schedule.Effort
    tolerance: float
    most_rounds: int  # for one pair
    samples: int  # the number that is wanted of each event


class Scratch(NamedTuple):
    """The kernel's working memory."""

    state: np.ndarray  # one STATE
    sampler: np.ndarray  # one `sampling.SAMPLER`
    spare_sample: np.ndarray  # the heaviest point of the event's best round
    sides: np.ndarray  # of `maps.MAP`
    estimates: np.ndarray  # of `schedule.ESTIMATE`
    active: np.ndarray  # the places of the estimates that have a round to come
    blocks: np.ndarray  # one for each left side, and a last one that the right sides use in turn
    chosen: np.ndarray  # a block of the left points that the right ones have chosen
    meeting: np.ndarray
    edges: np.ndarray  # for `maps.adapt`
