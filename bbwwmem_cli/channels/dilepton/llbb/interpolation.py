"""This module fits a polynomial in two variables through values on a grid of Chebyshev nodes, and evaluates it."""

import numpy as np

from ....simd.lanes import SHORT
from ....simd.ops import Real, Record, at_least, at_most, formula, routine

# These are the numbers of nodes along each axis. The coarse grid fits in one vector of SHORT lanes, and the lanes to
# spare check its fit. The fine grid takes two vectors.
COARSE = 5
FINE = 8
GRID_VECTORS = 3

POLYNOMIAL = np.dtype(
    [
        ("nodes", "i8"),  # along each axis, or 0 where there is no fit
        ("coefficients", "f4", (FINE**2,)),  # that of xⁱ yʲ is at i · nodes + j
        ("centre", "f4", (2,)),  # of the grid, in each variable
        ("scale", "f4", (2,)),  # one over the distance from that centre to the grid's edge
    ],
    align=True,
)

# The lanes to spare hold these points.
_CHECKS = [(0.3, 0.3), (-0.3, 0.3), (0.3, -0.3), (-0.3, -0.3), (-0.78, 0.1), (0.1, -0.78), (0.6, 0.6)]


def _grid(nodes: int, extra: list[tuple[float, float]]) -> np.ndarray:
    """Return a row of x and a row of y, for the nodes of a square grid and then for the extra points."""
    positions = np.polynomial.chebyshev.chebpts1(nodes)
    points = [(x, y) for x in positions for y in positions]
    return np.array(points + extra, np.float32).T


def _to_powers(nodes: int) -> np.ndarray:
    """Return the matrix that turns values at the nodes of an axis into coefficients, padded to the fine grid's size."""
    positions = np.polynomial.chebyshev.chebpts1(nodes)
    inverse = np.linalg.inv(np.vander(positions, increasing=True))
    return np.pad(inverse, (0, FINE - nodes))


# This has the x and y of each node, from −1 to 1: first the coarse grid's vector, and then the fine grid's two.
GRID = np.ascontiguousarray(np.concatenate([_grid(COARSE, _CHECKS), _grid(FINE, [])], axis=1))
assert GRID.shape[1] == GRID_VECTORS * SHORT
_TO_POWERS = np.array([_to_powers(COARSE), _to_powers(FINE)])


@formula
def _along_one_variable(nodes: int, source: np.ndarray, target: np.ndarray) -> None:
    """Turn each line of values in `source` into coefficients.

    `target` receives them transposed, so that a second pass takes the remaining variable.
    """
    to_powers = _TO_POWERS[int(nodes == FINE)]
    for line in range(nodes):
        for power in range(nodes):
            coefficient = 0.0
            for node in range(nodes):
                coefficient += to_powers[power, node] * source[line * nodes + node]
            target[power * nodes + line] = coefficient


@routine
def fit(polynomial: Record, nodes: int, values: np.ndarray, half_done: np.ndarray) -> None:
    """Make `polynomial` pass through the values at the nodes of the COARSE or FINE grid. `half_done` is scratch."""
    polynomial.nodes = nodes
    _along_one_variable(nodes, values, half_done)
    _along_one_variable(nodes, half_done, polynomial.coefficients)


@formula
def value_at(polynomial: Record, x: Real, y: Real) -> Real:
    """Return the polynomial at (x, y), by Horner's rule. Beyond the grid's edges at ±1, it keeps the edge's value."""
    nodes = polynomial.nodes
    x = at_most(at_least(x, -1.0), 1.0)
    y = at_most(at_least(y, -1.0), 1.0)
    result = 0.0 * x
    for x_power in range(nodes - 1, -1, -1):
        coefficient = 0.0 * x
        for y_power in range(nodes - 1, -1, -1):
            coefficient = coefficient * y + polynomial.coefficients[x_power * nodes + y_power]
        result = result * x + coefficient
    return result
