"""The integration points: rank-1 lattices, k · generator/N mod 1, that are good at every N = 2ⁿ."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .workspace import GROUPS, STEP


class Lattice(NamedTuple):
    """A lattice as the kernel takes it: its generator, and the points of its first step."""

    generator: np.ndarray
    first_step: np.ndarray  # (axes, STEP); every later step is this one shifted


@lru_cache(maxsize=16)
def from_generator(generator: tuple[int, ...]) -> Lattice:
    """Return the lattice with this generator, which has one number for each axis."""
    # In bit-reversed order any aligned run of 2ⁿ points is a shifted lattice, and a group is such a run.
    order = np.arange(STEP).reshape(GROUPS, -1).T.ravel()
    bits = STEP.bit_length() - 1
    reversed_order = []
    for index in order:
        digits = f"{index:0{bits}b}"
        reversed_order.append(int(digits[::-1], 2))
    points = np.outer(generator, reversed_order) % STEP / STEP
    return Lattice(np.array(generator, np.int64), points.astype(np.float32))


# Good in up to nine dimensions for an integrand with no special frequencies: Cools, Kuo and Nuyens (2006).
GENERAL: tuple[int, ...] = (1, 182667, 469891, 498753, 110447, 446247, 250185, 118627, 245333)
