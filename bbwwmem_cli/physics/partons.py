"""Parton densities as small tables that the kernel reads without leaving its registers.

The variable is ln(x/(1 − x)), in which ln(f/x) is nearly straight at both ends, plus a multiple of x, which narrows
the cells where the densities bend. Each of eight cells holds a polynomial.
"""

from collections.abc import Callable

import numpy as np

from ..simd.ops import PICK_SIZE, Real, at_least, at_most, floor, formula, gather, pick, quick_inverse, quick_log

XFunction = Callable[[int, np.ndarray, float], np.ndarray]  # xf(PDG code, x, Q)

GLUON = 21
# the cells cover x from 1e-5 to 0.9, and beyond that the end values hold
_PER_LOG = 0.485
_PER_X = 1.5
_ORIGIN = 5.58
_RATIO_CELLS = 48  # a cell
# The degree in that variable that goes with each power of the scale variable, and where its rows start.
_DEGREES = (7, 3, 2, 1)
_ROWS = (0, 8, 12, 15)
_PIVOT_SCALE = 250.0


@formula
def _place(x: Real) -> Real:
    return _PER_LOG * quick_log(x * quick_inverse(1.0 - x)) + _PER_X * x + _ORIGIN


def _x_at(offsets: np.ndarray) -> np.ndarray:
    """For each cell, at these distances from its centre."""
    x = 1 / (1 + np.exp(np.linspace(12, -3, 15_000)))
    return np.interp(np.arange(PICK_SIZE)[:, None] + 0.5 + offsets, _place(x), x)


def _log_values(xf: XFunction, code: int, x: np.ndarray, scale: float) -> np.ndarray:
    values = xf(code, x.ravel(), scale)
    # Some fits go negative at large x. A smooth steep fall takes over there, which a polynomial can follow.
    flat = x.ravel()
    if len(bad := np.flatnonzero((values <= 0) & (flat > 0.01))):
        last = max(bad[0] - x.shape[1] // 3, 1)
        with np.errstate(all="ignore"):
            power = np.log(values[last] / values[last - 1]) / np.log((1 - flat[last]) / (1 - flat[last - 1]))
        values[last:] = values[last] * ((1 - flat[last:]) / (1 - flat[last])) ** np.fmax(power, 8)
    return np.log(np.maximum(values, 1e-300 if values.any() else 1e-30) / flat**2).reshape(x.shape)


def tabulate_gluon(xf: XFunction, scales: np.ndarray, code: int = GLUON) -> np.ndarray:
    """Coefficients, one row each, for `log_gluon` given one scale and for `log_gluon_at` given several."""
    offsets = np.polynomial.chebyshev.chebpts1(24) / 2
    x = _x_at(offsets)
    values = np.concatenate([_log_values(xf, code, x, scale) for scale in scales], axis=1)
    degrees = _DEGREES if len(scales) > 1 else _DEGREES[:1]
    running = scale_variable(scales**2)
    columns = [np.outer(running**j, offsets**i).ravel() for j, degree in enumerate(degrees) for i in range(degree + 1)]
    return np.ascontiguousarray(np.linalg.lstsq(np.stack(columns, axis=1), values.T)[0], np.float32)


def tabulate_partons(xf: XFunction, codes: tuple[int, ...], scale: float) -> np.ndarray:
    """For `log_density`."""
    return np.concatenate([tabulate_gluon(xf, np.array([scale]), code) for code in codes])


def tabulate_quark_ratio(xf: XFunction, scale: float, gluon: np.ndarray) -> np.ndarray:
    """The qq̄ luminosity (u, d, s, c; both beam directions) over the gg one, for `quark_ratio`."""
    x = _x_at((np.arange(_RATIO_CELLS) + 0.5) / _RATIO_CELLS - 0.5).ravel()
    gluons = np.maximum(np.exp(log_gluon(gluon, x)) * x**2, 1e-30)
    shares = {code: np.clip(xf(code, x, scale) / gluons, 0, 1e8) for code in (-4, -3, -2, -1, 1, 2, 3, 4)}
    ratio = sum(np.outer(shares[code], shares[-code]) for code in shares)
    return np.asarray(ratio, np.float32).reshape(1, -1)


@formula
def _locate(x: Real) -> tuple[Real, Real]:
    place = at_most(at_least(_place(x), 0.0), PICK_SIZE - 1e-4)
    cell = floor(place)
    return cell, place - cell - 0.5


@formula
def _horner(table: np.ndarray, first: int, degree: int, cell: Real, offset: Real) -> Real:
    value = pick(table, first + degree, cell)
    for power in range(degree - 1, -1, -1):
        value = value * offset + pick(table, first + power, cell)
    return value


@formula
def log_density(table: np.ndarray, index: int, x: Real) -> Real:
    """ln(f(x)/x) of the table's parton number `index`, at its one scale."""
    cell, offset = _locate(x)
    return _horner(table, _ROWS[1] * index, _DEGREES[0], cell, offset)


@formula
def log_gluon(table: np.ndarray, x: Real) -> Real:
    return log_density(table, 0, x)


@formula
def scale_variable(scale2: Real) -> Real:
    """Close to ln ln Q, in which the densities evolve almost linearly."""
    ratio = quick_log(scale2 * (1.0 / _PIVOT_SCALE**2))
    return ratio * quick_inverse(7.0 + 0.25 * ratio)


@formula
def log_gluon_at(table: np.ndarray, x: Real, running: Real) -> Real:
    """ln(f(x, Q)/x), where `running` is the `scale_variable`."""
    cell, offset = _locate(x)
    value = _horner(table, _ROWS[3], _DEGREES[3], cell, offset)
    value = value * running + _horner(table, _ROWS[2], _DEGREES[2], cell, offset)
    value = value * running + _horner(table, _ROWS[1], _DEGREES[1], cell, offset)
    return value * running + _horner(table, 0, _DEGREES[0], cell, offset)


@formula
def quark_ratio(table: np.ndarray, x_a: Real, x_b: Real) -> Real:
    cell_a, offset_a = _locate(x_a)
    cell_b, offset_b = _locate(x_b)
    row = cell_a * _RATIO_CELLS + floor((offset_a + 0.5) * _RATIO_CELLS)
    column = cell_b * _RATIO_CELLS + floor((offset_b + 0.5) * _RATIO_CELLS)
    return gather(table, 0, row * (PICK_SIZE * _RATIO_CELLS) + column)
