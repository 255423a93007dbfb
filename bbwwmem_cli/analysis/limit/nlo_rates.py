"""The cross section of gg → HH at NLO, for any couplings. data/rates/README.md credits the coefficients."""

from functools import cache
from pathlib import Path

import numpy as np

from ...config.signals import Couplings
from ...errors import InputError

SQRT_S = 13000.0  # GeV, at which the coefficients hold
_TABLE = Path(__file__).parents[2] / "data" / "rates" / "eft_nlo_13tev.csv"


@cache
def _terms() -> np.ndarray:
    """Return a row for each term: the power of each coupling, and then its coefficient in fb."""
    return np.loadtxt(_TABLE, delimiter=",", skiprows=1)


def nlo_cross_section(point: Couplings) -> float:
    """Return the cross section in fb, and refuse couplings for which the polynomial gives none."""
    powers = _terms()[:, :-1]
    femtobarns = float(np.prod(np.power(point, powers), axis=1) @ _terms()[:, -1])
    if not femtobarns > 0:
        raise InputError(f"the NLO rates give {femtobarns:.3g} fb at the couplings {list(point)}; drop benchmark_rates")
    return femtobarns
