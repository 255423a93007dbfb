"""What the stages of an integrand hand each other in the scratch matrix, and the last stage of all."""

import numpy as np

from ..integration.workspace import BARE, FREE, STEP, weigh
from ..physics.vectors import Four, add
from ..simd.lanes import WIDTH, load, spread, store
from ..simd.ops import Real, Record, formula, routine
from . import detector

FIRST = FREE  # two four-vectors, whose sum is the whole system
SECOND = FIRST + 4
UNSEEN = SECOND + 4  # Σ unseen_share · b̂_T
OWN = UNSEEN + 2


@formula
def load_four(work: np.ndarray, row: int, at: int) -> Four:
    return load(work, row, at), load(work, row + 1, at), load(work, row + 2, at), load(work, row + 3, at)


@formula
def store_four(work: np.ndarray, row: int, at: int, vector: Four) -> None:
    store(work, row, at, vector[0])
    store(work, row + 1, at, vector[1])
    store(work, row + 2, at, vector[2])
    store(work, row + 3, at, vector[3])


@formula
def add_unseen(work: np.ndarray, at: int, share: Real, quark: Four) -> None:
    store(work, UNSEEN, at, load(work, UNSEEN, at) + share * quark[1])
    store(work, UNSEEN + 1, at, load(work, UNSEEN + 1, at) + share * quark[2])


@formula
def clear_unseen(work: np.ndarray) -> None:
    for at in range(0, STEP, WIDTH):
        store(work, UNSEEN, at, 0.0)
        store(work, UNSEEN + 1, at, 0.0)


@routine
def weigh_recoil(term: Record, constants: Record, work: np.ndarray) -> None:
    for at in range(0, STEP, WIDTH):
        system = add(load_four(work, FIRST, at), load_four(work, SECOND, at))
        exponent, factor = detector.recoil(system, load(work, UNSEEN, at), load(work, UNSEEN + 1, at), term, constants)
        weigh(work, at, exponent, factor)
        store(work, BARE, at, factor * load(work, BARE, at))


@formula
def wanted_pt(term: Record, others: Four, work: np.ndarray, at: int) -> tuple[Real, Real]:
    """The p_T that the rest of the system needs, beside `others`, for the recoil to have no error."""
    return term.target[0] - others[1] + load(work, UNSEEN, at), term.target[1] - others[2] + load(work, UNSEEN + 1, at)


@formula
def likeliest_pt(term: Record, others: Four, work: np.ndarray, at: int) -> tuple[tuple[Real, Real], Real]:
    """As `wanted_pt`, but drawn in by the recoil's spectrum, with its variance. All quarks must be in UNSEEN."""
    x, y = wanted_pt(term, others, work, at)
    sigma2 = spread(detector.recoil_variance(term))
    if term.spectrum_power > 0:
        px, py = x + others[1] - term.spectrum_centre[0], y + others[2] - term.spectrum_centre[1]
        # Roughly that of the normal which has the spectrum's slope there.
        variance = (term.spectrum_scale * term.spectrum_scale + 0.6 * (px * px + py * py)) * (
            0.55 / term.spectrum_power
        )
        pull = sigma2 / (sigma2 + variance)
        x, y, sigma2 = x - pull * px, y - pull * py, pull * variance
    return (x, y), sigma2
