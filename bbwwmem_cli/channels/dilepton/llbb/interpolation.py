"""A polynomial in two variables through values on a grid."""

import numpy as np

from ....simd.lanes import SHORT
from ....simd.ops import Real, Record, at_least, at_most, formula, routine

# Nodes an axis. The coarse grid fits in one vector with lanes to spare, which check it. The fine one takes two.
COARSE = 5
FINE = 8
POLYNOMIAL = np.dtype(
    [
        ("nodes", "i8"),  # an axis; 0 where there is no fit
        ("coefficients", "f4", (FINE**2,)),
        ("centre", "f4", (2,)),  # of the grid, in each variable
        ("scale", "f4", (2,)),  # one over its reach
    ],
    align=True,
)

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


@formula
def _along_one_variable(nodes: int, source: np.ndarray, target: np.ndarray) -> None:
    """It transposes, so that a second pass takes the other variable."""
    to_powers = _TO_POWERS[int(nodes == FINE)]
    for line in range(nodes):
        for power in range(nodes):
            part = 0.0
            for node in range(nodes):
                part += to_powers[power, node] * source[line * nodes + node]
            target[power * nodes + line] = part


@routine
def fit(polynomial: Record, nodes: int, values: np.ndarray, half_done: np.ndarray) -> None:
    polynomial.nodes = nodes
    _along_one_variable(nodes, values, half_done)
    _along_one_variable(nodes, half_done, polynomial.coefficients)


@formula
def value_at(polynomial: Record, x: Real, y: Real) -> Real:
    """Beyond the grid it keeps the value at the edge."""
    nodes = polynomial.nodes
    x = at_most(at_least(x, -1.0), 1.0)
    y = at_most(at_least(y, -1.0), 1.0)
    result = 0.0 * x
    for row in range(nodes - 1, -1, -1):
        part = 0.0 * x
        for column in range(nodes - 1, -1, -1):
            part = part * y + polynomial.coefficients[row * nodes + column]
        result = result * x + part
    return result
