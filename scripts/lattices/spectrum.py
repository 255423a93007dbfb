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

POINTS = 2**18  # on which a term's spectrum is measured
MODES = 120_000  # that are kept, counting both of each pair ±h
LOW_MODES = 600  # a term's power beyond these measures how hard it is
MOST_FREQUENCY = 96  # along one axis
# These are the generators that measure the spectrum. Each confuses different modes with each other, so the least of
# their three powers is nearly the true power.
PROBES = [
    (1, 182667, 469891, 498753, 110447, 446247),
    (1, 433461, 315689, 441789, 501101, 146355),
    (250185, 1, 118627, 245333, 182667, 469891),
]


def _bit_reversal(size: int) -> np.ndarray:
    """Return each number below this power of two with its bits in reverse order."""
    bits = size.bit_length() - 1
    reversed_numbers = []
    for number in range(size):
        digits = f"{number:0{bits}b}"
        reversed_numbers.append(int(digits[::-1], 2))
    return np.array(reversed_numbers)


def _lattice_places() -> np.ndarray:
    """Return the number k of each lattice point k · generator/POINTS, by its step and its column in the kernel."""
    steps = POINTS // STEP
    column_order = np.arange(STEP).reshape(GROUPS, -1).T.ravel()
    within_a_step = _bit_reversal(STEP)[column_order]
    return np.asarray(within_a_step * steps + _bit_reversal(steps)[:, None])


@numba.njit(**COMPILE_OPTIONS)
def _weigh(terms: np.ndarray, index: int, problem: Any, scratch: Any, places: np.ndarray, weights: np.ndarray) -> None:
    """Fill `weights` with a term's weight at every lattice point, after the moves of its history."""
    start_term(0, terms[index], np.uint64(index), problem, scratch, POINTS)
    for step in range(len(places)):
        weigh_step(0, step, terms[index], problem, scratch)
        for point in range(STEP):
            weights[places[step, point]] = scratch.work[FACTOR, point]


def lowest_modes(axes: int) -> np.ndarray:
    """Return the Fourier modes that are likeliest to be strong, as (modes, axes), with the likeliest first.

    A mode's rank is a sum over its axes, and grows with each frequency. The modes h and −h have the same power, so
    only the mode whose first nonzero frequency is positive is kept.
    """
    frequencies = np.arange(-MOST_FREQUENCY, MOST_FREQUENCY + 1, dtype=np.int16)
    frequency_ranks = (np.log1p((frequencies / 3) ** 2) + 0.5 * (frequencies != 0)).astype(np.float32)
    modes = np.zeros((1, 0), np.int16)
    ranks = np.zeros(1, np.float32)
    for _ in range(axes):
        # Pair every mode so far with every frequency of the next axis, and keep the pairs of lowest rank.
        pair_ranks = (ranks[:, None] + frequency_ranks).ravel()
        kept_pairs = np.argsort(pair_ranks, kind="stable")[:MODES]
        kept_modes, kept_frequencies = np.divmod(kept_pairs, len(frequencies))
        modes = np.hstack([modes[kept_modes], frequencies[kept_frequencies, None]])
        ranks = pair_ranks[kept_pairs]
    first_nonzero_axes = (modes != 0).argmax(axis=1)
    leading_frequencies = modes[np.arange(len(modes)), first_nonzero_axes]
    return modes[leading_frequencies > 0].astype(np.int64)


def _probed_powers(task: qmc.Task, terms: np.ndarray, modes: np.ndarray, probe: tuple[int, ...]) -> np.ndarray:
    """Return each mode's power summed over the terms, as the lattice with the generator `probe` sees it.

    Along the lattice's points, the mode h has the frequency h · probe mod POINTS. So a single one-dimensional
    transform gives every mode.
    """
    probe_kinds = tuple(dataclasses.replace(kind, generator=probe) for kind in task.kinds)
    probe_task = dataclasses.replace(task, kinds=probe_kinds)
    scratch = qmc.new_scratch(task, 1)
    problem = qmc.problem_of(probe_task, terms[0], scratch)
    residues = modes @ probe[: modes.shape[1]] % POINTS
    residues = np.minimum(residues, POINTS - residues)  # a real function's transform is symmetric
    low_residues = np.unique(residues[:LOW_MODES])
    places = _lattice_places()
    weights = np.zeros(POINTS, np.float32)
    total = np.zeros(POINTS // 2 + 1)
    for index in range(len(terms)):
        _weigh(terms, index, problem, scratch, places, weights)
        if weights.sum() > 0:
            power = np.abs(scipy.fft.rfft(weights / weights.sum())) ** 2
            # The few hardest terms get more points anyway. They are scaled down, so that they do not decide for all.
            high_power = power[1:].sum() - power[low_residues].sum()
            total += power / max(high_power, 1e-4) ** 0.7
    return np.asarray(total[residues])


def powers(task: qmc.Task, terms: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """Return each mode's power, summed over the terms. Each term first makes the moves of its history."""
    by_probe = [_probed_powers(task, terms, modes, probe) for probe in PROBES]
    return np.min(by_probe, axis=0)
