"""This module says what is observed of each point, for the means of `output.reconstruction`."""

import numpy as np

from ...integration.workspace import FACTOR, OBSERVED, STEP
from ...physics.vectors import dot
from ...simd.calls import with_columns
from ...simd.lanes import WIDTH, load, store
from ...simd.ops import at_least, sqrt, where
from .rows import FIRST, SECOND, load_system

AXES = ("px", "py", "pz")
# The observables are the momentum in FIRST, the momentum in SECOND, and the mass of their sum.
_FIRST_MOMENTUM = OBSERVED
_SECOND_MOMENTUM = OBSERVED + len(AXES)
_MASS = OBSERVED + 2 * len(AXES)


def momentum_names(particle: str) -> list[str]:
    """Return the columns of a particle's momentum, in the order of the observables."""
    return [f"{particle}_{axis}" for axis in AXES]


def observe(scratch_matrix: np.ndarray) -> int:
    """Fill the observables' rows for the points that have just been weighed. The returned 0 means nothing."""
    work = with_columns(scratch_matrix, STEP)
    for at in range(0, STEP, WIDTH):
        # The momenta of a point that has no solution may be NaN.
        has_weight = load(work, FACTOR, at) > 0.0
        for axis in range(len(AXES)):
            store(work, _FIRST_MOMENTUM + axis, at, where(has_weight, load(work, FIRST + 1 + axis, at), 0.0))
            store(work, _SECOND_MOMENTUM + axis, at, where(has_weight, load(work, SECOND + 1 + axis, at), 0.0))
        system = load_system(work, at)
        store(work, _MASS, at, where(has_weight, sqrt(at_least(dot(system, system), 0.0)), 0.0))
    return 0
