"""The mean power of an integrand's Fourier modes, on the unit cube and after its maps have adapted."""

import dataclasses
from typing import Any

import numba
import numpy as np
import scipy.fft

from bbwwmem_cli.integration import qmc
from bbwwmem_cli.integration.followers import weigh_step
from bbwwmem_cli.integration.kernel import start_term
from bbwwmem_cli.integration.workspace import FACTOR, GROUPS, STEP
from bbwwmem_cli.simd.ops import COMPILE_OPTIONS

POINTS = 2**18
MODES = 120_000
LOW_MODES = 600
# Each of these confuses other modes with each other, so the least of three powers is nearly the true one.
PROBES = [
    (1, 182667, 469891, 498753, 110447, 446247),
    (1, 433461, 315689, 441789, 501101, 146355),
    (250185, 1, 118627, 245333, 182667, 469891),
]


def _bit_reversal(size: int) -> np.ndarray:
    return np.array([int(f"{index:0{size.bit_length() - 1}b}"[::-1], 2) for index in range(size)])


@numba.njit(**COMPILE_OPTIONS)
def _weigh(terms: np.ndarray, index: int, problem: Any, scratch: Any, places: np.ndarray, out: np.ndarray) -> None:
    start_term(0, terms[index], np.uint64(index), problem, scratch, POINTS)
    for step in range(len(places)):
        weigh_step(0, step, terms[index], problem, scratch)
        for point in range(STEP):
            out[places[step, point]] = scratch.work[FACTOR, point]


def lowest_modes(axes: int) -> np.ndarray:
    """Of each pair ±h, one."""
    modes = np.zeros((1, 0), np.int16)
    ranks = np.zeros(1, np.float32)
    numbers = np.arange(-96, 97, dtype=np.int16)
    own = (np.log1p((numbers / 3) ** 2) + 0.5 * (numbers != 0)).astype(np.float32)
    for _ in range(axes):
        old, new = np.divmod(np.argsort((ranks[:, None] + own).ravel(), kind="stable")[:MODES], len(numbers))
        modes = np.hstack([modes[old], numbers[new, None]])
        ranks = ranks[old] + own[new]
    return modes[modes[np.arange(len(modes)), (modes != 0).argmax(axis=1)] > 0].astype(np.int64)


def powers(task: qmc.Task, terms: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """Each term first makes the moves of its history."""
    in_a_step = _bit_reversal(STEP)[np.arange(STEP).reshape(GROUPS, -1).T.ravel()]
    places = in_a_step * (POINTS // STEP) + _bit_reversal(POINTS // STEP)[:, None]
    weights = np.zeros(POINTS, np.float32)
    found = []
    for probe in PROBES:
        own = dataclasses.replace(task, kinds=tuple(dataclasses.replace(kind, generator=probe) for kind in task.kinds))
        scratch = qmc.new_scratch(task, 1)
        problem = qmc.problem_of(own, terms[0], scratch)
        residues = modes @ probe[: modes.shape[1]] % POINTS
        residues = np.minimum(residues, POINTS - residues)
        total = np.zeros(POINTS // 2 + 1)
        for index in range(len(terms)):
            _weigh(terms, index, problem, scratch, places, weights)
            if weights.sum() > 0:
                power = np.abs(scipy.fft.rfft(weights / weights.sum())) ** 2
                # So that the few hardest terms, which get more points anyway, do not decide for all.
                total += power / max(power[1:].sum() - power[np.unique(residues[:LOW_MODES])].sum(), 1e-4) ** 0.7
        found.append(total[residues])
    return np.min(found, axis=0)
