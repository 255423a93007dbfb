"""The fast integrator, as Python calls it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ..simd.cache import compile_for
from ..simd.calls import address_of
from . import kernel, lattice, workspace
from .axes import AXIS
from .companions import COSETS, Companions
from .sampling import ESTIMATE, Problem, Scratch

# What the kernel reads of a term. The rest of the record is the integrand's.
TERM_FIELDS = [
    ("log_constant", "f8"),  # every factor that does not vary over the integral
    ("slot", "i4"),  # which of an event's possible terms this is
    ("lattice", "i2"),  # 0 or 1
    ("is_rough", "i2"),  # it has long tails or many dimensions, so its error estimate is trusted less
]

_lock = threading.Lock()
_compiled: dict[Callable[..., Any], Any] = {}


@dataclass(frozen=True)
class Integrand:
    """Two functions for numba, compiled when first used.

    `start(term, given, axes, notes, work)` sets up the axes and returns their number, which is 0 if the integral is.
    `evaluate(term, given, notes, work)` weighs the points of one step, and returns 0.
    """

    start: Callable[..., int]
    evaluate: Callable[..., int]
    salt: int
    # Of the estimated variance, for a smooth term and a rough one. A lattice chosen for the integrand does better than
    # its cosets show. Set them so that the stated errors still cover the true ones, as scripts/benchmark.py measures.
    variance_scales: tuple[float, float] = (1.0, 1.0)


@dataclass(frozen=True)
class Task:
    integrand: Integrand
    given: Any  # of one numba type for all integrands, so that the kernel is compiled once
    generators: tuple[tuple[int, ...], tuple[int, ...]]
    companions: Companions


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


def _once(function: Callable[..., Any], arguments: tuple[Any, ...], into: Path | None) -> Any:
    with _lock:
        if into or function not in _compiled:
            _compiled[function] = compile_for(function, tuple(map(numba.typeof, arguments)), into)
        return _compiled[function]


def integrate(
    task: Task,
    terms: np.ndarray,
    starts: np.ndarray,
    seeds: np.ndarray,
    tolerance: float,
    calls: int,
    histories: np.ndarray,
    cache: Path | None = None,
) -> Sums:
    """Each event's terms lie between two of `starts`. Updates `histories`. With a `cache`, only compiles into it."""
    size = histories.shape[1] + 1
    scratch = Scratch(
        np.zeros(size, ESTIMATE),
        np.zeros((size, workspace.MAX_AXES), AXIS),
        np.zeros((size, 1, workspace.NOTES), np.float32),
        np.zeros((size, COSETS, task.companions.table.shape[1]), np.float32),
        workspace.allocate(),
    )
    term, notes = np.zeros(1, terms.dtype)[0], scratch.notes[0]
    start = _once(task.integrand.start, (term, task.given, scratch.axes[0], notes, scratch.work), cache)
    evaluate = _once(task.integrand.evaluate, (term, task.given, notes, scratch.work), cache)
    lattices = lattice.from_generator(task.generators[0]), lattice.from_generator(task.generators[1])
    problem = Problem(
        address_of(start),
        address_of(evaluate),
        task.given,
        lattices,
        task.companions,
        task.integrand.variance_scales,
        task.integrand.salt,
    )
    results, ratios = np.zeros(len(seeds), kernel.RESULT), np.zeros((len(seeds), 2, len(task.companions.mixing)))
    arguments = terms, starts, seeds, problem, float(tolerance), calls, scratch, histories, results, ratios
    compiled = _once(kernel.integrate, arguments, cache)
    if cache is None:
        compiled(*arguments)
    return Sums.of(results, ratios)
