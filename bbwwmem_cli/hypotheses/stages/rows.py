"""What the stages of an integrand hand each other in the scratch matrix, and the last stage of all."""

import numpy as np

from ...integration.workspace import BARE, KERNEL_ROWS, STEP, Rows, weigh
from ...physics.vectors import Four, Transverse, add
from ...simd.lanes import WIDTH, load, spread, store
from ...simd.ops import Real, Record, formula, quick_inverse, routine
from ..records import MOST_QUARKS
from . import detector

ROWS = Rows(beyond=KERNEL_ROWS)
# two four-vectors, whose sum is the whole system
FIRST = ROWS.take(4)
SECOND = ROWS.take(4)
# Σ unseen_share · b̂_T
UNSEEN_X = ROWS.take()
UNSEEN_Y = ROWS.take()
QUARK_ENERGY = ROWS.take(MOST_QUARKS)


@formula
def load_four(work: np.ndarray, row: int, at: int) -> Four:
    return Four(load(work, row, at), load(work, row + 1, at), load(work, row + 2, at), load(work, row + 3, at))


@formula
def store_four(work: np.ndarray, row: int, at: int, vector: Four) -> None:
    store(work, row, at, vector.e)
    store(work, row + 1, at, vector.x)
    store(work, row + 2, at, vector.y)
    store(work, row + 3, at, vector.z)


@formula
def add_quark(work: np.ndarray, at: int, side: int, term: Record, quark: Four) -> None:
    share = term.unseen_share[side]
    store(work, QUARK_ENERGY + side, at, quark.e)
    store(work, UNSEEN_X, at, load(work, UNSEEN_X, at) + share * quark.x)
    store(work, UNSEEN_Y, at, load(work, UNSEEN_Y, at) + share * quark.y)


@formula
def clear_unseen(work: np.ndarray) -> None:
    for at in range(0, STEP, WIDTH):
        store(work, UNSEEN_X, at, 0.0)
        store(work, UNSEEN_Y, at, 0.0)


@routine
def weigh_recoil(term: Record, constants: Record, work: np.ndarray) -> None:
    for at in range(0, STEP, WIDTH):
        system = add(load_four(work, FIRST, at), load_four(work, SECOND, at))
        exponent, factor = detector.recoil(system, load(work, UNSEEN_X, at), load(work, UNSEEN_Y, at), term, constants)
        weigh(work, at, exponent, factor)
        store(work, BARE, at, factor * load(work, BARE, at))


@formula
def wanted_pt(term: Record, others: Four, work: np.ndarray, at: int) -> Transverse:
    """The p_T that the rest of the system needs, beside `others`, for the recoil to have no error."""
    unseen_x = load(work, UNSEEN_X, at)
    unseen_y = load(work, UNSEEN_Y, at)
    return Transverse(term.target_x - others.x + unseen_x, term.target_y - others.y + unseen_y)


@formula
def likeliest_pt(term: Record, others: Four, work: np.ndarray, at: int) -> tuple[Transverse, Real]:
    """As `wanted_pt`, but drawn in by the recoil's spectrum, with its variance. It needs every quark added."""
    x, y = wanted_pt(term, others, work, at)
    sigma2 = spread(detector.recoil_variance(term))
    if term.spectrum_power > 0:
        px = x + others.x - term.spectrum_x
        py = y + others.y - term.spectrum_y
        # Roughly that of the normal which has the spectrum's slope there.
        variance = (term.spectrum_scale * term.spectrum_scale + 0.32 * (px * px + py * py)) * (
            0.55 / term.spectrum_power
        )
        pull = sigma2 * quick_inverse(sigma2 + variance)
        x = x - pull * px
        y = y - pull * py
        sigma2 = pull * variance
    return Transverse(x, y), sigma2
