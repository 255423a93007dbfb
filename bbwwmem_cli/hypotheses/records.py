"""What the integrators are given: plain records that numpy and numba both read by field name."""

from typing import NamedTuple

import numpy as np

from ..integration.qmc import TERM_FIELDS
from ..physics.transfer import GAUSSIAN, MAX_GAUSSIANS
from ..physics.vectors import Four
from ..simd.ops import formula

# A density is a sum of terms. A term is one integral: one way to assign leptons and jets to the decay.
TERM = np.dtype(
    [
        *TERM_FIELDS,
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
        ("peak", "f4", (2,)),  # of a resonance: ln m, and one over its width there. 0 for none
    ],
    align=True,
)

CONSTANTS = np.dtype(
    [
        *[(name, "i4") for name in ("has_quarks", "gaussian_count", "angle_cells")],
        ("mode", "i4"),  # means what the process says
        *[(name, "f4") for name in ("sqrt_s", "m_higgs", "m_top", "m_w", "m_z", "m_b", "width_w", "width_z")],
        *[(name, "f4") for name in ("seen", "half_pt", "max_sinh_eta")],
        *[(name, "f4") for name in ("tail_fraction", "tail_width")],
    ],
    align=True,
)


class Given(NamedTuple):
    """What an integrand knows beside its term."""

    constants: np.ndarray  # one CONSTANTS
    gaussians: np.ndarray  # of the jet transfer function
    partons: np.ndarray  # tables of the parton densities
    table: np.ndarray  # one row, of whatever the process looks up


def empty_gaussians() -> np.ndarray:
    return np.zeros(MAX_GAUSSIANS, GAUSSIAN).view(np.recarray)


@formula
def four(rows: np.ndarray, index: int) -> Four:
    return rows[index, 0], rows[index, 1], rows[index, 2], rows[index, 3]
