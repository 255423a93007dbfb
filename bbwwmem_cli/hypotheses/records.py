"""What the integrators are given: plain records that numpy and numba both read by field name."""

import math
from typing import NamedTuple

import numpy as np

from ..config.schema import Config, JetTransfer
from ..integration.integrand import TERM_FIELDS
from ..physics.transfer import GAUSSIAN
from ..physics.vectors import Four
from ..simd.ops import Record, formula

# What a shift of the jets' energies or of MET changes in a term.
_MEASURED = [
    ("log_measured", "f8"),  # the part of log_constant
    ("jet_et", "f4", (2,)),  # E sinθ; 0 for no jet
    # The recoil's error is target − P_T + Σ unseen_share · b̂_T.
    ("target_x", "f4"),
    ("target_y", "f4"),
    *[(f"inverse_{part}", "f4") for part in ("xx", "xy", "yy")],  # of that error's covariance
    ("spectrum_x", "f4"),  # the centre of the recoil's spectrum
    ("spectrum_y", "f4"),
]
SHIFT = np.dtype(_MEASURED, align=True)

# A density is a sum of terms. A term is one integral: one way to assign leptons and jets to the decay.
TERM = np.dtype(
    [
        *TERM_FIELDS,
        *_MEASURED,
        ("is_lost", "i2"),  # the second b quark has no jet, so its direction is integrated too
        ("is_swapped", "i2"),  # its two jets stand in the other order than in its shifts
        ("lepton", "f4", (2, 4)),  # directions
        ("lepton_energy", "f4", (2,)),
        ("jet", "f4", (2, 4)),  # directions
        ("unseen_share", "f4", (2,)),
        ("spectrum_scale", "f4"),
        ("spectrum_power", "f4"),  # 0 for a flat recoil prior
    ],
    align=True,
)


class Model(NamedTuple):
    """What every integrand knows beside its term."""

    constants: Record
    gaussians: np.ndarray  # of the jet transfer function


def jet_gaussians(jet: JetTransfer) -> np.ndarray:
    core = 1 - sum(tail.fraction for tail in jet.tails), jet.response, jet.offset, jet.k, jet.constant
    tails = [(tail.fraction, tail.response, tail.offset, tail.k, tail.constant) for tail in jet.tails]
    return np.array([core, *tails], GAUSSIAN).view(np.recarray)


def model_of(config: Config, uses_untagged: bool, jet: JetTransfer) -> Model:
    """The record's fields are these values, so none can be forgotten."""
    lost = config.lost_b
    recoil = config.transfer.recoil
    values = vars(config.particles) | {
        "sqrt_s": config.collider.sqrt_s,
        # Where untagged jets are not looked at, a quark that makes one is lost too.
        "seen": lost.jet_efficiency * (1.0 if uses_untagged else lost.tag_efficiency),
        "half_pt": lost.half_pt,
        "max_sinh_eta": math.sinh(config.selection.jets.max_eta),
        "tail_fraction": recoil.tail_fraction,
        "tail_width": recoil.tail_width,
    }
    constants = np.array([tuple(values.values())], [(name, "f4") for name in values])
    return Model(constants.view(np.recarray)[0], jet_gaussians(jet))


@formula
def four(rows: np.ndarray, index: int) -> Four:
    return Four(rows[index, 0], rows[index, 1], rows[index, 2], rows[index, 3])
