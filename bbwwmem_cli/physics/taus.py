"""This module describes W → τν → ℓννν, where the τ is so fast that its lepton and neutrinos keep its direction."""

import numpy as np

_LEAST_FRACTION = 0.2  # a softer lepton hardly ever passes the selection


def _moment(power: int) -> float:
    """Return ∫ dz z^power · 4/3 (1 − z³), from the least fraction to 1."""
    first_term = (1 - _LEAST_FRACTION ** (power + 1)) / (power + 1)
    second_term = (1 - _LEAST_FRACTION ** (power + 4)) / (power + 4)
    return 4 / 3 * (first_term - second_term)


def _two_point_rule() -> list[tuple[float, float]]:
    """Return the two nodes z of Gauss' rule, each with its weight, for the lepton's fraction z of the τ's energy.

    For a left-handed τ the density of z is 4/3 (1 − z³). The weights add up to the chance that z is above the least.
    """
    moments = np.array([_moment(power) for power in range(4)])
    # The nodes are the roots of the polynomial z² + linear · z + constant that is orthogonal to 1 and to z.
    constant, linear = np.linalg.solve(np.array([moments[0:2], moments[1:3]]), -moments[2:4])
    fractions = np.sort(np.roots([1, linear, constant]))
    # The weights make the rule exact for 1 and for z.
    chances = np.linalg.solve(np.array([np.ones(2), fractions]), moments[0:2])
    return list(zip(fractions.tolist(), chances.tolist(), strict=True))


ENERGY_FRACTIONS = _two_point_rule()  # (z, its chance)
