"""This module gives the form factors of gg → HH through a top loop.

It follows Glover and van der Bij, and Plehn, Spira and Zerwas. Throughout, s, t and u are the Mandelstam variables,
h is m_H², and m2 is m_t². `count` sets the number of nodes in a numerical integral.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

Array = np.ndarray


@cache
def _unit_nodes(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss–Legendre rule on the interval from 0 to 1."""
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _triangle(q: Array | float, m2: float) -> Array:
    """Return J(q) = ½ ln²((x + 1)/(x − 1)), where x = √(1 − 4m_t²/q).

    This is q times the scalar three-point function whose legs have the squared masses 0, 0 and q.
    """
    # The top's mass has a tiny imaginary part, which picks the side of the branch cut.
    x = np.sqrt(1 - 4 * m2 * (1 - 1e-15j) / np.asarray(q, complex))
    return 0.5 * np.log((x + 1) / (x - 1)) ** 2


def _dispersion(imaginary: Callable[[Array], Array], s: Array, m2: float, count: int) -> Array:
    """Return X(s) = 1/π ∫ dx Im X(x)/(x − s − iε), from x = 4m_t² up, where `imaginary` gives Im X.

    The variable is τ, with z = 4m_t²/x = sin²(πτ/2). The pole is subtracted, and its integral is added in closed form.
    """
    tau, weights = _unit_nodes(count)
    z = np.sin(np.pi * tau / 2) ** 2
    dz = weights * np.pi / 2 * np.sin(np.pi * tau)
    ratio = s[..., None] / (4 * m2)
    is_open = ratio > 1
    # Below the threshold there is no pole, and 8m² stands in for s only to keep `imaginary` finite.
    pole_position = np.where(is_open, s[..., None], 8 * m2)
    at_pole = np.where(is_open, imaginary(pole_position), 0.0)
    subtracted = imaginary(4 * m2 / z) / z - at_pole * ratio
    smooth = (subtracted / (1 - ratio * z)) @ dz
    pole = at_pole * (1j * np.pi - np.log(np.abs(ratio - 1)))
    return (smooth + pole[..., 0]) / np.pi


def _higgs_triangle(s: Array, h: float, m2: float, count: int) -> Array:
    """Return the scalar three-point function whose legs have the squared masses m_H², m_H² and s."""

    def imaginary(x: Array) -> Array:
        speeds = x * np.sqrt((1 - 4 * m2 / x) * (1 - 4 * h / x))
        prefactor = -np.pi / (x * np.sqrt(1 - 4 * h / x))
        argument = (x - 2 * h + speeds) ** 2 / (4 * (h * h + m2 * (x - 4 * h)))
        return prefactor * np.log(argument)

    return _dispersion(imaginary, s, m2, count)


def _box_st(s: Array, t: Array, h: float, m2: float, count: int) -> Array:
    """Return the scalar four-point function D(s, t), by its dispersion relation in s. Given u for t, it is D(s, u)."""

    def imaginary(x: Array) -> Array:
        beta2 = 1 - 4 * m2 / x
        y = m2 * (x - 2 * h) - beta2 * x * t[..., None] / 2
        gap = x * m2 * (h * h + m2 * (x - 4 * h))
        r2 = y * y - gap
        r = np.sqrt(np.abs(r2))
        # For r2 > 0 this is ½ ln((y + r)/(y − r)), written without the cancellation in y − r.
        angle = np.where(r2 > 0, 0.5 * np.log((y + r) ** 2 / gap), np.arctan2(r, y))
        return np.pi * np.sqrt(beta2) * angle / r

    return _dispersion(imaginary, s, m2, count)


def _box_tu(s: Array, t: Array, u: Array, h: float, m2: float, count: int) -> Array:
    """Return the scalar four-point function D(t, u), as an integral over one Feynman parameter y."""
    tau, weights = _unit_nodes(count // 4)
    # The integrand is symmetric about y = ½, and y = τ²/2 crowds the nodes at the end where the logarithms turn.
    y = tau * tau / 2
    spread = y * (1 - y)
    logs = np.log((m2 - t[..., None] * spread) * (m2 - u[..., None] * spread) / (m2 - h * spread) ** 2)
    denominator = (t * u - h * h)[..., None] * spread + m2 * s[..., None]
    return (logs / denominator) @ (2 * tau * weights)


def form_factors(
    mass: Array, cos_theta: Array, m_higgs: float, m_top: float, nodes: int = 200
) -> tuple[Array, Array, Array]:
    """Return the triangle's form factor F△, and the box's F□ of spin 0 and G□ of spin 2.

    `mass` is m_HH, and θ is the angle to the beams in the pair's rest frame. The formulas need m_H < m_t. Keep the
    arguments off m_HH = 2m_H, m_HH = 2m_t and |cosθ| = 1.
    """
    h = m_higgs**2
    m2 = m_top**2
    s = np.asarray(mass, float) ** 2
    swing = s / 2 * np.sqrt(1 - 4 * h / s) * cos_theta
    t = h - s / 2 + swing
    u = h - s / 2 - swing
    s_pt2 = t * u - h * h  # s times the squared p_T of either boson

    j_s = _triangle(s, m2)
    j_h = _triangle(h, m2)
    j_t = _triangle(t, m2) - j_h
    j_u = _triangle(u, m2) - j_h
    d_st = _box_st(s, t, h, m2, nodes)
    d_su = _box_st(s, u, h, m2, nodes)
    d_tu = _box_tu(s, t, u, h, m2, nodes)
    boxes = d_st + d_su + d_tu
    c_higgs = _higgs_triangle(s, h, m2, nodes)

    triangle = 2 * m2 / s * (2 + (4 * m2 - s) * j_s / s)
    scalar = (
        4 * s
        + 8 * m2 * j_s
        - 2 * m2 * s * (s + 2 * h - 8 * m2) * boxes
        + (2 * h - 8 * m2) * (2 * j_t + 2 * j_u - s_pt2 * d_tu)
    )
    tensor = (
        (t * t + h * h - 8 * m2 * t) * (j_s + 2 * j_t - s * t * d_st)
        + (u * u + h * h - 8 * m2 * u) * (j_s + 2 * j_u - s * u * d_su)
        - (t + u - 8 * m2) * ((t * t + u * u - 2 * h * h) * c_higgs + 2 * m2 * s_pt2 * boxes)
    )
    f_triangle = np.broadcast_to(triangle, t.shape)
    f_box = m2 / s**2 * scalar
    g_box = m2 / (s * s_pt2) * tensor
    return f_triangle, f_box, g_box


def heavy_top_form_factors(shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Return F△ = ⅔, F□ = −⅔ and G□ = 0, the limits for an infinite top mass, as arrays of this shape."""
    return np.full(shape, 2 / 3), np.full(shape, -2 / 3), np.zeros(shape)
