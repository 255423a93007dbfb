"""The integration points: rank-1 lattices, k · generator/N mod 1, that are good at every N = 2ⁿ."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..config.schema import Config
from .workspace import GROUPS, STEP


class Lattice(NamedTuple):
    generator: np.ndarray
    first_step: np.ndarray  # (axes, STEP); every later step is this one shifted


@lru_cache(maxsize=16)
def from_generator(generator: tuple[int, ...]) -> Lattice:
    # In bit-reversed order any aligned run of 2ⁿ points is a shifted lattice, and a group is such a run.
    order = np.arange(STEP).reshape(GROUPS, -1).T.ravel()
    reversed_order = [int(f"{index:0{STEP.bit_length() - 1}b}"[::-1], 2) for index in order]
    points = np.outer(generator, reversed_order) % STEP / STEP
    return Lattice(np.array(generator, np.int64), points.astype(np.float32))


# How well a lattice does depends on the integrand's own frequencies, so each kind has its own.
# From scripts/find_lattice.py.
GENERATORS: dict[tuple[str, str], tuple[int, ...]] = {
    ("signal", "one normal"): (224901, 850079, 11409, 34583),
    ("signal", "tails"): (1023621, 585887, 732305, 787177),
    ("signal", "lost"): (621055, 15711, 5275, 29749, 813031, 14505),
    ("background", "one normal"): (602111, 867299, 655927, 460213),
    ("background", "tails"): (230833, 379793, 464329, 986775),
    ("background", "lost"): (467055, 324671, 18515, 263605, 839281, 945369),
}


def choose(hypothesis: str, config: Config) -> tuple[Lattice, Lattice]:
    kinds = ("tails" if config.transfer.jet.tails else "one normal"), "lost"
    return from_generator(GENERATORS[hypothesis, kinds[0]]), from_generator(GENERATORS[hypothesis, kinds[1]])
