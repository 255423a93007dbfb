"""The compiled sides are given these plain records, which numpy and numba both read by field name."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....simd.ops import Record

TAGGED_JETS = 2
CANDIDATES = 6  # the tagged jets, and then the hardest untagged ones
JETS_OF_A_SIDE = 3
NO_JET = -1
MOST_PARTS = 3  # the Gaussians of a transfer function


class Role(IntEnum):
    """What a side takes a jet for. Each role has a transfer function."""

    B = 0
    QUARK = 1  # of a W boson
    MERGED = 2  # both quarks of a W boson
    LEPTON = 3  # a hadronic τ, or a lepton that is not isolated


# The same as plain numbers, for compiled code.
B, QUARK, MERGED, LEPTON = (int(role) for role in Role)

EVENT = np.dtype(
    [
        ("lepton", "f4", (1, 4)),  # its direction
        ("lepton_energy", "f4"),
        ("jet", "f4", (CANDIDATES, 4)),  # directions
        ("jet_x", "f4", (CANDIDATES,)),  # p_x, as measured
        ("jet_y", "f4", (CANDIDATES,)),
        ("jet_sine", "f4", (CANDIDATES,)),  # sinθ
        ("jet_et", "f4", (len(Role), CANDIDATES)),  # E sinθ, with the mass that the role gives the jet
        # What the jet's mass makes of each Gaussian of the role's transfer function.
        ("part_weights", "f4", (len(Role), CANDIDATES, MOST_PARTS)),
        ("root_energy", "f4", (len(Role), CANDIDATES)),  # a guess at √Ê, which steers the points
        ("root_width", "f4", (len(Role), CANDIDATES)),
        ("met_x", "f4"),
        ("met_y", "f4"),
        ("inverse_variance", "f4"),  # of MET's core
        ("met_width", "f4"),  # of that core
        ("jets_x", "f4"),  # the sum over all jets
        ("jets_y", "f4"),
        ("lost_x", "f4"),  # the p_T that would balance the lepton, the jets and MET, which steers a lost particle
        ("lost_y", "f4"),
        ("spectrum_scale", "f4"),  # R(u) is (1 + u²/scale²)^−power
        ("spectrum_power", "f4"),
    ],
    align=True,
)

SIDE = np.dtype(
    [
        ("kind", "i4"),
        ("jets", "i4", (JETS_OF_A_SIDE,)),
        ("has_all_met", "i4"),  # of a left side: none of its partners has a neutrino of its own
    ],
    align=True,
)


class Detector(NamedTuple):
    """What every side knows beside its event."""

    constants: Record  # the masses and the settings that `model.detector_of` lists
    transfers: tuple[np.ndarray, ...]  # for each role, the Gaussians of its transfer function
    losses: np.ndarray  # the table for `quarks.loss`


class Measured(NamedTuple):
    """Some events, with the sides that they may have."""

    detector: Detector
    events: np.ndarray  # of EVENT
    sides: np.ndarray  # of SIDE
