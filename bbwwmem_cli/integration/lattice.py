"""The integration points: rank-1 lattices, k · generator/N mod 1, that are good at every N = 2ⁿ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .workspace import GROUPS, STEP


class Lattice(NamedTuple):
    generator: np.ndarray
    first_step: np.ndarray  # (axes, STEP); every later step is this one shifted


def from_generator(generator: Sequence[int]) -> Lattice:
    # In bit-reversed order any aligned run of 2ⁿ points is a shifted lattice, and a group is such a run.
    order = np.arange(STEP).reshape(GROUPS, -1).T.ravel()
    reversed_order = [int(f"{index:0{STEP.bit_length() - 1}b}"[::-1], 2) for index in order]
    points = np.outer(generator, reversed_order) % STEP / STEP
    return Lattice(np.array(generator, np.int64), points.astype(np.float32))


# From scripts/find_lattice.py.
SIGNAL = from_generator((1, 4335775, 7089297, 2030359, 7130737, 3042521))
BACKGROUND = from_generator((1, 1473507, 3528137, 4982197, 7130737, 3042521))
