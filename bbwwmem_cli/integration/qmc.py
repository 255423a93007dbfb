"""The fast integrator, as Python calls it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ..simd.calls import address_of, box_for, fill_box
from ..simd.lanes import SHORT
from . import kernel, lattice, workspace
from .axes import AXIS
from .companions import COSETS, Companions
from .integrand import Integrand, behind_boxes, compiled
from .sampling import ESTIMATE, Problem, Scratch


@dataclass(frozen=True)
class Task:
    integrand: Integrand
    given: Any  # a named tuple of numbers, records and arrays
    generators: tuple[tuple[int, ...], tuple[int, ...]]
    companions: Companions
    cells: int = 0  # that the integrand may name in the table of companions


@dataclass(frozen=True)
class Sums:
    """For each event. The companions are shaped (results, events), over `value`."""

    value: np.ndarray
    relative_error: np.ndarray
    points: np.ndarray
    ratio: np.ndarray
    ratio_variance: np.ndarray

    @classmethod
    def of(cls, results: np.ndarray, ratios: np.ndarray) -> "Sums":
        value = np.exp(np.ascontiguousarray(results["log_value"]))
        return cls(
            value, results["relative_error"], results["points"], *np.ascontiguousarray(ratios.transpose(1, 2, 0))
        )


def _check(task: Task, terms: np.ndarray, starts: np.ndarray, seeds: np.ndarray) -> None:
    """Compiled code checks no index, so everything that it will index by is checked here."""
    table, mixing = task.companions
    rules = {
        "an event has no seed": len(seeds) == len(starts) - 1,
        "the events do not share out the terms": starts[0] == 0
        and starts[-1] == len(terms)
        and (np.diff(starts) >= 0).all(),
        "a term names no lattice": ((terms["lattice"] >= 0) & (terms["lattice"] < len(task.generators))).all(),
        "a term's is_rough is neither 0 nor 1": ((terms["is_rough"] == 0) | (terms["is_rough"] == 1)).all(),
        "the axes outnumber their rows": task.integrand.axes <= workspace.MAX_AXES,
        "the integrand's rows overlap the kernel's": task.integrand.rows.count >= workspace.KERNEL_ROWS.count,
        "the companions are not whole vectors": table.shape[1] % SHORT == 0,
        "the companions lack a cell": not table.size or len(table) == task.cells,
        "the companions lack a column": (mixing.shape[1] or len(mixing)) <= table.shape[1],
    }
    for fault, holds in rules.items():
        if not holds:
            raise AssertionError(f"{task.integrand.evaluate.__module__}: {fault}")


def _scratch(task: Task, most_terms: int) -> Scratch:
    size, integrand = most_terms + 1, task.integrand
    return Scratch(
        np.zeros(size, ESTIMATE),
        np.zeros((size, integrand.axes), AXIS),
        np.zeros((size, integrand.notes.itemsize // 8 + 1), np.uint64).view(np.uint8),
        np.zeros((size, COSETS, task.companions.table.shape[1]), np.float32),
        workspace.allocate(integrand.rows.count),
    )


def _kinds(*values: Any) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, values))


def _problem(task: Task, term_type: np.dtype, scratch: Scratch, cache: Path | None) -> Problem:
    given_kind, term = numba.typeof(task.given), numba.from_dtype(term_type)
    given = box_for(given_kind)
    box, axes, work = _kinds(given, scratch.axes[0], scratch.work)
    fill = compiled(fill_box, (box, given_kind), cache)
    if cache is None:
        fill(given, task.given)
    start, evaluate = behind_boxes(task.integrand, given_kind)
    return Problem(
        address_of(compiled(start, (term, box, axes, box, work), cache)),
        address_of(compiled(evaluate, (term, box, box, work), cache)),
        given,
        (lattice.from_generator(task.generators[0]), lattice.from_generator(task.generators[1])),
        task.companions,
        task.integrand.variance_scales,
        task.integrand.salt,
    )


def integrate(
    task: Task,
    terms: np.ndarray,
    starts: np.ndarray,
    seeds: np.ndarray,
    tolerance: float,
    calls: int,
    cache: Path | None = None,
) -> Sums:
    """Each event's terms lie between two of `starts`. Updates their histories. With a `cache`, it only compiles."""
    _check(task, terms, starts, seeds)
    scratch = _scratch(task, np.diff(starts).max(initial=0))
    problem = _problem(task, terms.dtype, scratch, cache)
    results, ratios = np.zeros(len(seeds), kernel.RESULT), np.zeros((len(seeds), 2, len(task.companions.mixing)))
    arguments = terms, starts, seeds, problem, float(tolerance), calls, scratch, results, ratios
    run = compiled(kernel.integrate, _kinds(*arguments), cache)
    if cache is None:
        run(*arguments)
    return Sums.of(results, ratios)
