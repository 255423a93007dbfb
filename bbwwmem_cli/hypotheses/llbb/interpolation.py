"""A polynomial in two variables through values on a grid, kept in a term's notes."""

import numpy as np

from ...simd.lanes import SHORT
from ...simd.ops import Real, at_least, at_most, formula, routine

# Nodes an axis. The coarse grid fits in one vector with lanes to spare, which check it. The fine one takes two.
COARSE, FINE = 5, 8
# In the notes, after the coefficients: each variable's centre, one over its reach, and the nodes an axis (0: no fit).
CENTRE, SCALE, NODES = FINE**2, FINE**2 + 2, FINE**2 + 4

_CHECKS = [(0.3, 0.3), (-0.3, 0.3), (0.3, -0.3), (-0.3, -0.3), (-0.78, 0.1), (0.1, -0.78), (0.6, 0.6)]


def _grid(nodes: int, extra: list[tuple[float, float]]) -> np.ndarray:
    positions = np.polynomial.chebyshev.chebpts1(nodes)
    return np.array([*((x, y) for x in positions for y in positions), *extra], np.float32).T


def _to_powers(nodes: int) -> np.ndarray:
    inverse = np.linalg.inv(np.vander(np.polynomial.chebyshev.chebpts1(nodes), increasing=True))
    return np.pad(inverse, (0, FINE - nodes))


# The two variables of each node, from −1 to 1: the coarse grid's vector, and then the fine grid's two.
GRID = np.ascontiguousarray(np.concatenate([_grid(COARSE, _CHECKS), _grid(FINE, [])], axis=1))
assert GRID.shape[1] == 3 * SHORT
_TO_POWERS = np.array([_to_powers(COARSE), _to_powers(FINE)])


@routine
def fit(nodes: int, work: np.ndarray, row: int, first: int, notes: np.ndarray) -> None:
    """To the values in a row of `work`, from column `first`. It goes along one variable at a time, in the next row."""
    to_powers, notes[0, NODES] = _TO_POWERS[int(nodes == FINE)], nodes
    for source, start, target in ((work[row], first, work[row + 1]), (work[row + 1], 0, notes[0])):
        for line in range(nodes):
            for power in range(nodes):
                part = 0.0
                for node in range(nodes):
                    part += to_powers[power, node] * source[start + line * nodes + node]
                target[power * nodes + line] = part


@formula
def value_at(notes: np.ndarray, x: Real, y: Real) -> Real:
    """Beyond the grid it keeps the value at the edge."""
    nodes, x, y = int(notes[0, NODES]), at_most(at_least(x, -1.0), 1.0), at_most(at_least(y, -1.0), 1.0)
    result = 0.0 * x
    for row in range(nodes - 1, -1, -1):
        part = 0.0 * x
        for column in range(nodes - 1, -1, -1):
            part = part * y + notes[0, row * nodes + column]
        result = result * x + part
    return result
