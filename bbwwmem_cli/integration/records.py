"""What the integrators are given: plain records that numpy and numba both read by field name."""

from typing import Any, NamedTuple

import numpy as np

from ..physics.transfer import GAUSSIAN, MAX_GAUSSIANS
from ..physics.vectors import Four
from ..simd.ops import formula
from .lattice import Lattice

Record = Any

# A density is a sum of terms. A term is one integral: one way to assign leptons and jets to the decay.
# For tt̄, lepton i and jet i come from the same top. For HH, lepton 0 comes from the on-shell W.
TERM = np.dtype(
    [
        ("log_constant", "f8"),  # every factor that does not vary over the integral
        ("slot", "i4"),  # which assignment this is, whatever other terms the event has
        ("is_lost", "i4"),  # the second b quark has no jet, so its direction is integrated too
        ("lepton", "f4", (2, 4)),  # directions
        ("lepton_energy", "f4", (2,)),
        ("jet", "f4", (2, 4)),  # directions
        ("jet_et", "f4", (2,)),  # E sinθ
        # The recoil's error is target − P_T + Σ unseen_share · b̂_T.
        ("target", "f4", (2,)),
        ("unseen_share", "f4", (2,)),
        ("inverse_covariance", "f4", (3,)),
        ("spectrum_centre", "f4", (2,)),
        ("spectrum_scale", "f4"),
        ("spectrum_power", "f4"),  # 0 for a flat recoil prior
    ],
    align=True,
)

MAX_SLOTS = 38  # two lepton orders of: both tags; either tag with no jet or one of 8 untagged ones

# One hypothesis' constants.
HYPOTHESIS = np.dtype(
    [
        *[(name, "i4") for name in ("is_signal", "has_quarks", "has_scan", "gaussian_count")],
        *[(name, "f4") for name in ("sqrt_s", "m_higgs", "m_top", "m_w", "m_b", "width_w")],
        *[(name, "f4") for name in ("seen", "half_pt", "max_sinh_eta")],
        *[(name, "f4") for name in ("tail_fraction", "tail_width")],
    ],
    align=True,
)


class Hypothesis(NamedTuple):
    constants: np.ndarray  # one HYPOTHESIS
    gaussians: np.ndarray  # of the jet transfer function
    gluon: np.ndarray
    # One row. For tt̄, the quarks' luminosity ratio. For HH, each cell's |M|², followed for a scan by its
    # coefficients of 1, κ_λ and κ_λ², so that all four share a cache line.
    table: np.ndarray
    lattices: tuple[Lattice, Lattice]  # for terms with both jets, and with a lost quark


def empty_gaussians() -> np.ndarray:
    return np.zeros(MAX_GAUSSIANS, GAUSSIAN).view(np.recarray)


@formula
def four(rows: np.ndarray, index: int) -> Four:
    return rows[index, 0], rows[index, 1], rows[index, 2], rows[index, 3]
