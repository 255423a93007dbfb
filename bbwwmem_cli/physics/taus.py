"""W → τν → ℓννν. The τ is so fast that its lepton and its neutrinos keep its direction."""

import numpy as np

_LEAST_FRACTION = 0.2  # a softer lepton hardly ever passes the selection


def _two_point_rule() -> list[tuple[float, float]]:
    """Gauss' rule for the lepton's fraction z of a left-handed τ's energy, whose density is 4/3 (1 − z³)."""

    def moment(power: int) -> float:
        return 4 / 3 * sum(sign * (1 - _LEAST_FRACTION**n) / n for sign, n in ((1, power + 1), (-1, power + 4)))

    m0, m1, m2, m3 = map(moment, range(4))
    constant, linear = np.linalg.solve(np.array([[m0, m1], [m1, m2]]), np.array([-m2, -m3]))
    fractions = np.sort(np.roots([1, linear, constant]))
    chances = np.linalg.solve(np.array([np.ones(2), fractions]), np.array([m0, m1]))
    return list(zip(fractions.tolist(), chances.tolist(), strict=True))


ENERGY_FRACTIONS = _two_point_rule()  # (z, its chance)
