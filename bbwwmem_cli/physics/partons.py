"""Parton densities as small tables that the kernel reads without a logarithm.

The variable is the odds x/(1 − x). Each of its 32 octaves holds a polynomial for ln(f/x).
"""

from collections.abc import Callable

import numpy as np

from ..simd.ops import Real, at_least, at_most, floor, formula, gather, log, octave, pick

XFunction = Callable[[int, np.ndarray, float], np.ndarray]  # xf(PDG code, x, Q)

GLUON = 21
_OCTAVES, _LOWEST = 32, -24
_RATIO_CELLS = 16  # an octave
# The degree in the odds that goes with each power of the scale variable.
_DEGREES = (4, 3, 2, 1)
_PIVOT_SCALE = 250.0


def _x_at(mantissa: np.ndarray) -> np.ndarray:
    odds = np.exp2(_LOWEST + np.arange(_OCTAVES))[:, None] * mantissa
    return odds / (1 + odds)


def _log_values(xf: XFunction, code: int, x: np.ndarray, scale: float) -> np.ndarray:
    values = xf(code, x.ravel(), scale)
    # Some fits go negative at large x. A smooth steep fall takes over there, which a polynomial can follow.
    flat = x.ravel()
    if len(bad := np.flatnonzero((values <= 0) & (flat > 0.01))):
        last = max(bad[0] - x.shape[1] // 2, 0)
        values[last:] = values[last] * ((1 - flat[last:]) / (1 - flat[last])) ** 8
    return np.log(np.maximum(values, 1e-300 if values.any() else 1e-30) / flat**2).reshape(x.shape)


def tabulate_gluon(xf: XFunction, scales: np.ndarray, code: int = GLUON) -> np.ndarray:
    """Coefficients, one row each, for `log_gluon` given one scale and for `log_gluon_at` given several."""
    offsets = np.polynomial.chebyshev.chebpts1(12) / 2
    x = _x_at(1.5 + offsets)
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
    x = _x_at(1 + (np.arange(_RATIO_CELLS) + 0.5) / _RATIO_CELLS).ravel()
    gluons = np.maximum(np.exp(log_gluon(gluon, x)) * x**2, 1e-30)
    shares = {code: np.clip(xf(code, x, scale) / gluons, 0, 1e8) for code in (-4, -3, -2, -1, 1, 2, 3, 4)}
    ratio = sum(np.outer(shares[code], shares[-code]) for code in shares)
    return np.asarray(ratio, np.float32).reshape(1, -1)


@formula
def _locate(x: Real) -> tuple[Real, Real]:
    odds = at_most(at_least(x / (1.0 - x), 2.0**_LOWEST), 0.9999 * 2.0 ** (_LOWEST + _OCTAVES))
    exponent, mantissa = octave(odds)
    return exponent - _LOWEST, mantissa - 1.5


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
    return _horner(table, 5 * index, 4, cell, offset)


@formula
def log_gluon(table: np.ndarray, x: Real) -> Real:
    return log_density(table, 0, x)


@formula
def scale_variable(scale2: Real) -> Real:
    """Close to ln ln Q, in which the densities evolve almost linearly."""
    ratio = log(scale2 * (1.0 / _PIVOT_SCALE**2))
    return ratio / (7.0 + 0.25 * ratio)


@formula
def log_gluon_at(table: np.ndarray, x: Real, running: Real) -> Real:
    """ln(f(x, Q)/x), where `running` is the `scale_variable`."""
    cell, offset = _locate(x)
    value = _horner(table, 12, 1, cell, offset) * running + _horner(table, 9, 2, cell, offset)
    return (value * running + _horner(table, 5, 3, cell, offset)) * running + _horner(table, 0, 4, cell, offset)


@formula
def quark_ratio(table: np.ndarray, x_a: Real, x_b: Real) -> Real:
    cell_a, offset_a = _locate(x_a)
    cell_b, offset_b = _locate(x_b)
    row = cell_a * _RATIO_CELLS + floor((offset_a + 0.5) * _RATIO_CELLS)
    column = cell_b * _RATIO_CELLS + floor((offset_b + 0.5) * _RATIO_CELLS)
    return gather(table, 0, row * (_OCTAVES * _RATIO_CELLS) + column)
