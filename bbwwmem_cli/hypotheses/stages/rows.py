"""The stages of an integrand hand each other these rows of the scratch matrix.

The recoil's stage, which comes last, is here too, and so is the steering that looks ahead to it.
"""

import numpy as np

from ...integration.workspace import BARE, KERNEL_ROWS, STEP, Rows, weigh
from ...physics.vectors import Four, Transverse, add
from ...simd.lanes import WIDTH, load, spread, store
from ...simd.ops import Real, Record, formula, quick_inverse, routine
from ..records import MOST_QUARKS
from . import detector

ROWS = Rows(beyond=KERNEL_ROWS)
# These are two four-vectors whose sum is the whole system, such as the two tops.
FIRST = ROWS.take(4)
SECOND = ROWS.take(4)
# These hold Σ unseen_share · q̂_T, summed over the quarks that have been added so far.
UNSEEN_X = ROWS.take()
UNSEEN_Y = ROWS.take()
QUARK_ENERGY = ROWS.take(MOST_QUARKS)

# To steer points, the recoil's spectrum is taken as a normal that has about its slope at the p_T in question. That
# normal's variance is (scale² + _VARIANCE_GROWTH · p_T²) · _VARIANCE_SCALE/power.
_VARIANCE_GROWTH = 0.3
_VARIANCE_SCALE = 1.0


@formula
def load_four(work: np.ndarray, row: int, at: int) -> Four:
    """Return the four-vector that stands in the four rows from `row` on."""
    return Four(load(work, row, at), load(work, row + 1, at), load(work, row + 2, at), load(work, row + 3, at))


@formula
def store_four(work: np.ndarray, row: int, at: int, vector: Four) -> None:
    """Write a four-vector into the four rows from `row` on."""
    store(work, row, at, vector.e)
    store(work, row + 1, at, vector.x)
    store(work, row + 2, at, vector.y)
    store(work, row + 3, at, vector.z)


@formula
def load_system(work: np.ndarray, at: int) -> Four:
    """Return the sum of the four-vectors in FIRST and SECOND."""
    return add(load_four(work, FIRST, at), load_four(work, SECOND, at))


@formula
def add_quark(work: np.ndarray, at: int, side: int, term: Record, quark: Four) -> None:
    """Note the energy of quark number `side`, and add its unseen share of p_T to the sum for the recoil."""
    share = term.unseen_share[side]
    store(work, QUARK_ENERGY + side, at, quark.e)
    store(work, UNSEEN_X, at, load(work, UNSEEN_X, at) + share * quark.x)
    store(work, UNSEEN_Y, at, load(work, UNSEEN_Y, at) + share * quark.y)


@formula
def clear_unseen(work: np.ndarray) -> None:
    """Set the sum of the unseen p_T to zero, as each step must before it calls `add_quark`."""
    for at in range(0, STEP, WIDTH):
        store(work, UNSEEN_X, at, 0.0)
        store(work, UNSEEN_Y, at, 0.0)


@routine
def weigh_recoil(term: Record, constants: Record, work: np.ndarray) -> None:
    """Weigh the points, and their companions, by W_ρ and the recoil's spectrum. Every quark must have been added."""
    for at in range(0, STEP, WIDTH):
        system = load_system(work, at)
        exponent, factor = detector.recoil(system, load(work, UNSEEN_X, at), load(work, UNSEEN_Y, at), term, constants)
        weigh(work, at, exponent, factor)
        store(work, BARE, at, factor * load(work, BARE, at))


@formula
def wanted_pt(term: Record, others: Four, work: np.ndarray, at: int) -> Transverse:
    """Return the p_T that the rest of the system needs for the recoil to have no error.

    `others` is the sum of the particles that are already placed.
    """
    unseen_x = load(work, UNSEEN_X, at)
    unseen_y = load(work, UNSEEN_Y, at)
    return Transverse(term.target_x - others.x + unseen_x, term.target_y - others.y + unseen_y)


@formula
def likeliest_pt(term: Record, others: Four, work: np.ndarray, at: int) -> tuple[Transverse, Real]:
    """Return `wanted_pt` as the recoil's spectrum draws it in, and its variance. Every quark must have been added.

    With the spectrum taken as a normal of variance V, the system's offset from the spectrum's centre and the
    variance σ_ρ² both shrink by V/(V + σ_ρ²).
    """
    x, y = wanted_pt(term, others, work, at)
    sigma2 = spread(detector.recoil_variance(term))
    if term.spectrum_power > 0:
        offset_x = x + others.x - term.spectrum_x
        offset_y = y + others.y - term.spectrum_y
        scale2 = term.spectrum_scale * term.spectrum_scale
        offset2 = offset_x * offset_x + offset_y * offset_y
        spectrum_variance = (scale2 + _VARIANCE_GROWTH * offset2) * (_VARIANCE_SCALE / term.spectrum_power)
        spectrum_share = sigma2 * quick_inverse(sigma2 + spectrum_variance)
        x = x - spectrum_share * offset_x
        y = y - spectrum_share * offset_y
        sigma2 = spectrum_share * spectrum_variance
    return Transverse(x, y), sigma2
