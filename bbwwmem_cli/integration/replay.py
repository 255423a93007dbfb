"""The points of one event's integral, handed to Python, for those who want more of its posterior than means."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ..simd.ops import Record
from . import qmc
from .followers import weigh_step
from .integrand import compiled
from .sampling import Problem, Scratch
from .workspace import FACTOR, STEP


@dataclass(frozen=True)
class TermPoints:
    """One term of an event, with points that are drawn from the maps that it ended on."""

    term: Record
    log_value: float  # the logarithm of its integral
    weight: np.ndarray  # of each point. They add up to 1, and none is 0
    rows: np.ndarray  # (rows, points): what the integrand left in its scratch matrix


def _copy_steps(index: int, term: Record, problem: Problem, scratch: Scratch, copies: np.ndarray) -> None:
    """Weigh the first steps of a term again, and copy the scratch matrix of each into the columns of `copies`."""
    for step in range(copies.shape[1] // STEP):
        weigh_step(index, step, term, problem, scratch)
        for row in range(len(copies)):
            for point in range(STEP):
                copies[row, step * STEP + point] = scratch.work[row, point]


def compile_replay(task: qmc.Task, term_type: np.dtype, cache: Path | None = None) -> Any:
    """Return the compiled `_copy_steps`, which all integrands share. `cache` is a folder to put it in."""
    scratch = qmc.new_scratch(task, 0)
    examples = (0, np.zeros(1, term_type)[0], qmc.blank_problem(task), scratch, scratch.work)
    return compiled(_copy_steps, tuple(numba.typeof(example) for example in examples), cache)


def points_of(
    task: qmc.Task, terms: np.ndarray, seed: np.uint64, tolerance: float, calls: int, wanted_steps: int
) -> list[TermPoints]:
    """Integrate one event as `qmc.integrate` does, and return those of its terms that are not 0.

    Each has the points of its final sum. Its lattice is carried on until it has its share of `wanted_steps`.
    """
    scratch = qmc.new_scratch(task, len(terms))
    starts = np.array([0, len(terms)])
    integrals = qmc.integrate(task, terms, starts, np.array([seed], np.uint64), tolerance, calls, scratch=scratch)
    if not integrals.value[0] > 0:
        return []
    estimates = scratch.estimates[: len(terms)]
    filled = np.flatnonzero((estimates["axis_count"] > 0) & (estimates["sum"] > 0))
    all_shares = estimates["share"][filled].sum()
    problem = qmc.problem_of(task, terms[0], scratch)
    copy_steps = compile_replay(task, terms.dtype)
    results = []
    for index in filled:
        estimate = estimates[index]
        steps = estimate["steps"]
        while steps < wanted_steps * estimate["share"] / all_shares:
            steps *= 2
        copies = np.zeros((len(scratch.work), steps * STEP), np.float32)
        copy_steps(index, terms[index], problem, scratch, copies)
        rows = copies[:, copies[FACTOR] > 0].astype(float)
        results.append(TermPoints(terms[index], float(estimate["log_value"]), rows[FACTOR] / rows[FACTOR].sum(), rows))
    return results
