"""The form factors of gg → HH through a top loop.

After Glover and van der Bij, and Plehn, Spira and Zerwas.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

Array = np.ndarray


@cache
def _unit_nodes(count: int) -> tuple[Array, Array]:
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _triangle(q: Array | float, m2: float) -> Array:
    """J(q): q times the three-point function with two massless legs."""
    x = np.sqrt(1 - 4 * m2 * (1 - 1e-15j) / np.asarray(q, complex))
    return 0.5 * np.log((x + 1) / (x - 1)) ** 2


def _dispersion(imaginary: Callable[[Array], Array], s: Array, m2: float, count: int) -> Array:
    """1/π ∫ dx Im X(x)/(x − s − iε) from 4m², in z = 4m²/x = sin²(πτ/2) with the pole subtracted."""
    tau, weights = _unit_nodes(count)
    z = np.sin(np.pi * tau / 2) ** 2
    dz = weights * np.pi / 2 * np.sin(np.pi * tau)
    ratio = s[..., None] / (4 * m2)
    is_open = ratio > 1
    at_pole = np.where(is_open, imaginary(np.where(is_open, s[..., None], 8 * m2)), 0.0)
    smooth = ((imaginary(4 * m2 / z) / z - at_pole * ratio) / (1 - ratio * z)) @ dz
    pole = at_pole * (1j * np.pi - np.log(np.abs(ratio - 1)))
    return (smooth + pole[..., 0]) / np.pi


def _higgs_triangle(s: Array, h: float, m2: float, count: int) -> Array:
    def imaginary(x: Array) -> Array:
        speeds = x * np.sqrt((1 - 4 * m2 / x) * (1 - 4 * h / x))
        return (
            -np.pi / (x * np.sqrt(1 - 4 * h / x)) * np.log((x - 2 * h + speeds) ** 2 / (4 * (h * h + m2 * (x - 4 * h))))
        )

    return _dispersion(imaginary, s, m2, count)


def _box_st(s: Array, t: Array, h: float, m2: float, count: int) -> Array:
    def imaginary(x: Array) -> Array:
        b2 = 1 - 4 * m2 / x
        y = m2 * (x - 2 * h) - b2 * x * t[..., None] / 2
        gap = x * m2 * (h * h + m2 * (x - 4 * h))
        r2 = y * y - gap
        r = np.sqrt(np.abs(r2))
        # ln((Y + R)/(Y − R)) without the cancellation in Y − R.
        angle = np.where(r2 > 0, 0.5 * np.log((y + r) ** 2 / gap), np.arctan2(r, y))
        return np.pi * np.sqrt(b2) * angle / r

    return _dispersion(imaginary, s, m2, count)


def _box_tu(s: Array, t: Array, u: Array, h: float, m2: float, count: int) -> Array:
    tau, weights = _unit_nodes(count // 4)
    # Symmetric about y = ½; y = τ²/2 crowds the nodes at the end where the logarithms turn.
    y = tau * tau / 2
    spread = y * (1 - y)
    logs = np.log((m2 - t[..., None] * spread) * (m2 - u[..., None] * spread) / (m2 - h * spread) ** 2)
    return (logs / ((t * u - h * h)[..., None] * spread + m2 * s[..., None])) @ (2 * tau * weights)


def form_factors(
    mass: Array, cos_theta: Array, m_higgs: float, m_top: float, nodes: int = 200
) -> tuple[Array, Array, Array]:
    """F△, F□ and G□, for m_H < m_t. Keep the arguments off m_HH = 2m_H, 2m_t and |cosθ| = 1."""
    h = m_higgs**2
    m2 = m_top**2
    s = np.asarray(mass, float) ** 2
    swing = s / 2 * np.sqrt(1 - 4 * h / s) * cos_theta
    t = h - s / 2 + swing
    u = h - s / 2 - swing
    n = t * u - h * h
    j_s = _triangle(s, m2)
    j_h = _triangle(h, m2)
    j_t = _triangle(t, m2) - j_h
    j_u = _triangle(u, m2) - j_h
    d_st = _box_st(s, t, h, m2, nodes)
    d_su = _box_st(s, u, h, m2, nodes)
    d_tu = _box_tu(s, t, u, h, m2, nodes)
    boxes = d_st + d_su + d_tu
    triangle = 2 * m2 / s * (2 + (4 * m2 - s) * j_s / s)
    scalar = (
        4 * s
        + 8 * m2 * j_s
        - 2 * m2 * s * (s + 2 * h - 8 * m2) * boxes
        + (2 * h - 8 * m2) * (2 * j_t + 2 * j_u - n * d_tu)
    )
    tensor = (
        (t * t + h * h - 8 * m2 * t) * (j_s + 2 * j_t - s * t * d_st)
        + (u * u + h * h - 8 * m2 * u) * (j_s + 2 * j_u - s * u * d_su)
        - (t + u - 8 * m2) * ((t * t + u * u - 2 * h * h) * _higgs_triangle(s, h, m2, nodes) + 2 * m2 * n * boxes)
    )
    return np.broadcast_to(triangle, t.shape), m2 / s**2 * scalar, m2 / (s * n) * tensor


def heavy_top_form_factors(shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    return np.full(shape, 2 / 3), np.full(shape, -2 / 3), np.zeros(shape)
