"""The integrators are given these plain records, which numpy and numba both read by field name."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..config.schema import Config, JetTransfer
from ..integration.integrand import TERM_FIELDS
from ..physics.transfer import GAUSSIAN
from ..physics.vectors import Four
from ..simd.ops import Record, formula

MOST_QUARKS = 4  # that a term may have. The stages keep rows for this many


def _measured_fields(quarks: int) -> list[tuple[Any, ...]]:
    """Return the fields of a term that a shift of the jets' energies or of MET changes."""
    return [
        ("log_measured", "f8"),  # the part of log_constant that such a shift changes
        ("jet_et", "f4", (quarks,)),  # E sinθ; 0 for no jet
        # The recoil's error is target − P_T + Σ unseen_share · q̂_T, for a system with P_T and quarks with q̂_T.
        ("target_x", "f4"),
        ("target_y", "f4"),
        ("inverse_xx", "f4"),  # the inverse of that error's covariance
        ("inverse_xy", "f4"),
        ("inverse_yy", "f4"),
        ("spectrum_x", "f4"),  # the centre of the recoil's spectrum
        ("spectrum_y", "f4"),
    ]


def shift_type(quarks: int) -> np.dtype:
    """Return the record that holds a follower's numbers for a term with this many quarks."""
    return np.dtype(_measured_fields(quarks), align=True)


def term_type(leptons: int, quarks: int) -> np.dtype:
    """Return the record of a term: one integral, for one way to assign an event's leptons and jets to the decay."""
    if quarks > MOST_QUARKS:
        raise ValueError(f"a term has {quarks} quarks; raise MOST_QUARKS")
    fields = [
        *TERM_FIELDS,
        *_measured_fields(quarks),
        ("has_jet", "i1", (quarks,)),  # a quark without a jet is lost, or is not part of this process
        ("jet_kind", "i1", (quarks,)),  # which of the model's transfer functions each quark has
        ("shift_place", "i1", (quarks,)),  # where each quark's jet stands in the followers' records
        ("lepton", "f4", (leptons, 4)),  # directions
        ("lepton_energy", "f4", (leptons,)),
        ("jet", "f4", (quarks, 4)),  # directions
        ("unseen_share", "f4", (quarks,)),  # of each quark's p_T, in the recoil's error above
        ("spectrum_scale", "f4"),  # the recoil's spectrum is (1 + p_T²/scale²)^−power
        ("spectrum_power", "f4"),  # 0 for a flat recoil prior
    ]
    return np.dtype(fields, align=True)


class Model(NamedTuple):
    """This is what every integrand knows beside its term."""

    constants: Record  # the masses and the detector's settings that `model_of` lists
    transfers: tuple[np.ndarray, ...]  # for each kind of jet, the Gaussians of its transfer function


def jet_gaussians(jet: JetTransfer) -> np.ndarray:
    """Return the Gaussians of a jet's transfer function: first its core, and then its tails."""
    core_fraction = 1 - sum(tail.fraction for tail in jet.tails)
    core = (core_fraction, jet.response, jet.offset, jet.k, jet.constant)
    tails = [(tail.fraction, tail.response, tail.offset, tail.k, tail.constant) for tail in jet.tails]
    return np.array([core, *tails], GAUSSIAN).view(np.recarray)


def model_of(config: Config, uses_untagged: bool, jets: Sequence[JetTransfer]) -> Model:
    """Return the model of a configuration, where `jets` has the transfer function of each kind of jet."""
    lost = config.lost_b
    recoil = config.transfer.recoil
    values = vars(config.particles) | {
        "sqrt_s": config.collider.sqrt_s,
        # Where untagged jets are not looked at, a quark that makes an untagged jet is lost too.
        "seen": lost.jet_efficiency * (1.0 if uses_untagged else lost.tag_efficiency),
        "half_pt": lost.half_pt,
        "max_sinh_eta": math.sinh(config.selection.jets.max_eta),
        "tail_fraction": recoil.tail_fraction,
        "tail_width": recoil.tail_width,
    }
    fields = [(name, "f4") for name in values]
    constants = np.array([tuple(values.values())], fields).view(np.recarray)[0]
    transfers = tuple(jet_gaussians(jet) for jet in jets)
    return Model(constants, transfers)


@formula
def four(rows: np.ndarray, index: int) -> Four:
    """Return row `index` of a field such as `term.lepton` or `term.jet`, as a four-vector."""
    return Four(rows[index, 0], rows[index, 1], rows[index, 2], rows[index, 3])
