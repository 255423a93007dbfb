"""This module turns parton densities into small tables that the kernel reads without leaving its registers.

The variable is ln(x/(1 − x)), in which ln(f/x) is nearly straight at both ends, plus a multiple of x, which narrows
the cells where the densities bend. Each of eight cells holds a polynomial.
"""

from collections.abc import Callable

import numpy as np

from ..simd.ops import PICK_SIZE, Real, at_least, at_most, floor, formula, gather, pick, quick_inverse, quick_log

XFunction = Callable[[int, np.ndarray, float], np.ndarray]  # xf(PDG code, x, Q)

GLUON = 21
_QUARKS = (-4, -3, -2, -1, 1, 2, 3, 4)

# With these coefficients of `_place` the cells cover x from 1e-5 to 0.9. Beyond that the end values hold.
_PER_LOG = 0.485
_PER_X = 1.5
_ORIGIN = 5.58
_LAST_PLACE = PICK_SIZE - 1e-4  # just inside the last cell

# A table has a column for each cell and a row for each coefficient. Each power of the scale variable multiplies a
# polynomial in the offset within the cell. These are the degrees of those polynomials, and their first rows.
_DEGREES = (7, 3, 2, 1)
_ROWS = (0, 8, 12, 15)
_PIVOT_SCALE = 250.0  # GeV, where the scale variable is 0

_FIT_NODES = 24  # in each cell
_RATIO_CELLS = 48  # the table of `quark_ratio` divides each cell into this many
_LARGE_X = 0.01  # above this, a density that is not positive is replaced by a steep fall
_LEAST_POWER = 8  # of (1 − x), in that fall


@formula
def _place(x: Real) -> Real:
    """Return where the momentum fraction x lies in the table. Cell i covers the places from i to i + 1."""
    logit = quick_log(x * quick_inverse(1.0 - x))
    return _PER_LOG * logit + _PER_X * x + _ORIGIN


def _x_at(offsets: np.ndarray) -> np.ndarray:
    """Return x at these offsets from each cell's centre, shaped (cells, offsets). A cell has the width 1."""
    # `_place` has no inverse in closed form, so it is interpolated on a fine grid.
    x = 1 / (1 + np.exp(np.linspace(12, -3, 15_000)))
    places = np.arange(PICK_SIZE)[:, None] + 0.5 + offsets
    return np.interp(places, _place(x), x)


def _log_values(xf: XFunction, code: int, x: np.ndarray, scale: float) -> np.ndarray:
    """Return ln(f(x)/x) of one parton at one scale. `x` has a row for each cell, and grows throughout."""
    flat_x = x.ravel()
    values = xf(code, flat_x, scale)
    not_positive = np.flatnonzero((values <= 0) & (flat_x > _LARGE_X))
    if len(not_positive):
        # Some fits go negative at large x. From a third of a cell before that, a power of (1 − x) takes over,
        # because a polynomial can follow its logarithm.
        last = max(not_positive[0] - x.shape[1] // 3, 1)
        remainder = 1 - flat_x
        with np.errstate(all="ignore"):
            power = np.log(values[last] / values[last - 1]) / np.log(remainder[last] / remainder[last - 1])
        values[last:] = values[last] * (remainder[last:] / remainder[last]) ** np.fmax(power, _LEAST_POWER)
    least_value = 1e-300 if values.any() else 1e-30
    return np.log(np.maximum(values, least_value) / flat_x**2).reshape(x.shape)


def tabulate_gluon(xf: XFunction, scales: np.ndarray, code: int = GLUON) -> np.ndarray:
    """Return the table of polynomials that fit ln(f/x) of the gluon, or of the parton with this PDG code.

    Given one scale Q, the table is for `log_gluon`. Given several, it is for `log_gluon_at`.
    """
    offsets = np.polynomial.chebyshev.chebpts1(_FIT_NODES) / 2
    x = _x_at(offsets)
    values = np.concatenate([_log_values(xf, code, x, scale) for scale in scales], axis=1)
    degrees = _DEGREES if len(scales) > 1 else _DEGREES[:1]
    running = scale_variable(scales**2)
    columns = []
    for scale_power, degree in enumerate(degrees):
        for offset_power in range(degree + 1):
            columns.append(np.outer(running**scale_power, offsets**offset_power).ravel())
    coefficients = np.linalg.lstsq(np.stack(columns, axis=1), values.T)[0]
    return np.ascontiguousarray(coefficients, np.float32)


def tabulate_partons(xf: XFunction, codes: tuple[int, ...], scale: float) -> np.ndarray:
    """Return the table for `log_density`, which holds the partons with these PDG codes in order, at one scale."""
    return np.concatenate([tabulate_gluon(xf, np.array([scale]), code) for code in codes])


def tabulate_quark_ratio(xf: XFunction, scale: float, gluon: np.ndarray) -> np.ndarray:
    """Return the table for `quark_ratio`, which holds a grid in x_a and x_b flattened into one row.

    `gluon` is the table for `log_gluon` at the same scale.
    """
    offsets = (np.arange(_RATIO_CELLS) + 0.5) / _RATIO_CELLS - 0.5
    x = _x_at(offsets).ravel()
    gluons = np.maximum(np.exp(log_gluon(gluon, x)) * x**2, 1e-30)
    shares = {code: np.clip(xf(code, x, scale) / gluons, 0, 1e8) for code in _QUARKS}
    ratio = sum(np.outer(shares[code], shares[-code]) for code in shares)
    return np.asarray(ratio, np.float32).reshape(1, -1)


@formula
def _locate(x: Real) -> tuple[Real, Real]:
    """Return the cell that x lies in, and the offset from that cell's centre, which is from −½ to ½."""
    place = at_most(at_least(_place(x), 0.0), _LAST_PLACE)
    cell = floor(place)
    offset = place - cell - 0.5
    return cell, offset


@formula
def _horner(table: np.ndarray, first: int, degree: int, cell: Real, offset: Real) -> Real:
    """Return a cell's polynomial at this offset. Its coefficients start in row `first`, with the constant term."""
    value = pick(table, first + degree, cell)
    for power in range(degree - 1, -1, -1):
        value = value * offset + pick(table, first + power, cell)
    return value


@formula
def log_density(table: np.ndarray, index: int, x: Real) -> Real:
    """Return ln(f(x)/x) of the parton at position `index` in a table from `tabulate_partons`."""
    cell, offset = _locate(x)
    first_row = _ROWS[1] * index  # each parton has the rows of one polynomial
    return _horner(table, first_row, _DEGREES[0], cell, offset)


@formula
def log_gluon(table: np.ndarray, x: Real) -> Real:
    """Return ln(f(x)/x) of the gluon, from a table for one scale."""
    return log_density(table, 0, x)


@formula
def scale_variable(scale2: Real) -> Real:
    """Return r/(7 + r/4), where r = ln(Q²/Q₀²), `scale2` is Q² and Q₀ is the pivot scale.

    This behaves much like ln ln Q, in which the densities evolve almost linearly.
    """
    ratio = quick_log(scale2 * (1.0 / _PIVOT_SCALE**2))
    return ratio * quick_inverse(7.0 + 0.25 * ratio)


@formula
def log_gluon_at(table: np.ndarray, x: Real, running: Real) -> Real:
    """Return ln(f(x, Q)/x) of the gluon, from a table for several scales. `running` is the `scale_variable` of Q."""
    cell, offset = _locate(x)
    value = _horner(table, _ROWS[3], _DEGREES[3], cell, offset)
    value = value * running + _horner(table, _ROWS[2], _DEGREES[2], cell, offset)
    value = value * running + _horner(table, _ROWS[1], _DEGREES[1], cell, offset)
    return value * running + _horner(table, 0, _DEGREES[0], cell, offset)


@formula
def quark_ratio(table: np.ndarray, x_a: Real, x_b: Real) -> Real:
    """Return the qq̄ luminosity over the gg one, summed over u, d, s and c and over both beam directions."""
    cell_a, offset_a = _locate(x_a)
    cell_b, offset_b = _locate(x_b)
    row = cell_a * _RATIO_CELLS + floor((offset_a + 0.5) * _RATIO_CELLS)
    column = cell_b * _RATIO_CELLS + floor((offset_b + 0.5) * _RATIO_CELLS)
    return gather(table, 0, row * (PICK_SIZE * _RATIO_CELLS) + column)
