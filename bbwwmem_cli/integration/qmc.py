"""The fast integrator, as Python calls it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ..simd.calls import address_of, box_for, fill_box
from ..simd.lanes import SHORT, WIDTH
from . import kernel, workspace
from .axes import AXIS
from .companions import COSETS, Companions
from .followers import MOST_STEPS, Followers
from .integrand import Integrand, behind_boxes, compiled, follow_behind_a_box
from .kinds import TermKind, table_of
from .sampling import ESTIMATE, Problem, Scratch

# The cosets cancel much of their scatter. This is measured against long runs: scripts/benchmark.py shows it.
_SCATTER_TO_ERROR = 0.6
_MOST_CHANGE = 60.0  # e-folds. The kernel's exp is clamped, so factors beyond 80 all look alike
_MOST_MOVEMENT = 0.8  # a peak that moves further, by 1.3 widths, can gain a fifth in a tail that has no points
_LOG_OF_ZERO = -765.0  # well below the least float
_EVEN_ENOUGH = 0.2  # the error of a change that one point dominates is about 0.55


@dataclass(frozen=True)
class Task:
    integrand: Integrand
    given: Any  # a named tuple of numbers, records and arrays
    kinds: tuple[TermKind, ...]
    companions: Companions
    cells: int = 0  # that the integrand may name in the table of companions


@dataclass(frozen=True)
class Shifts:
    """The followers of some events. `followers.Followers` says what these are."""

    log_factors: Callable[..., int]
    given: Any
    spare_rows: int
    records: np.ndarray  # (rows, followers)
    leaders: np.ndarray  # the event of each, in growing order

    def of_events(self, events: np.ndarray) -> tuple["Shifts", np.ndarray]:
        """Those of these events, which are in order; and which followers they are."""
        kept = np.flatnonzero(np.isin(self.leaders, events))
        records = np.ascontiguousarray(self.records[:, kept])
        leaders = np.searchsorted(events, self.leaders[kept])
        return Shifts(self.log_factors, self.given, self.spare_rows, records, leaders), kept


@dataclass(frozen=True)
class Integrals:
    """For each event, and then for each follower. The companions are shaped (results, events), over `value`."""

    value: np.ndarray
    relative_error: np.ndarray
    points: np.ndarray
    effective_points: np.ndarray  # a follower has those of its event
    ratio: np.ndarray
    ratio_variance: np.ndarray
    change_error: np.ndarray  # for each follower alone: the relative error that following may add, at worst

    @classmethod
    def of(cls, results: np.ndarray, ratios: np.ndarray) -> "Integrals":
        value = np.exp(np.ascontiguousarray(results["log_value"]))
        companions = np.ascontiguousarray(ratios.transpose(1, 2, 0))
        counts = results["points"], results["effective_points"]
        return cls(value, results["relative_error"], *counts, companions[0], companions[1], np.empty(0))

    def with_followers(self, log_value: np.ndarray, followers: Followers, leaders: np.ndarray) -> "Integrals":
        """Return these sums with those of the followers after them. `log_value` is that of each event."""
        change = followers.ratios
        log_leader = log_value[leaders]
        leader_error = self.relative_error[leaders]
        with np.errstate(all="ignore"):
            log_change = np.log(change)
            error = _error_of_following(followers, leader_error)
            unseen = _bound_on_the_unseen(followers)
            # What stays too small for a float even with twice the gain needs no precision. But a factor that is very
            # uneven shows that the peak has moved away from these points, and then it may be of any height.
            is_zero = log_leader + 2 * np.maximum(log_change, 0) < _LOG_OF_ZERO
            is_zero &= log_leader + followers.log_left_out < _LOG_OF_ZERO
            is_zero &= np.isneginf(log_leader) | (error + leader_error < _EVEN_ENOUGH)
            error[is_zero] = 0.0
            unseen[is_zero] = 0.0
            value = np.exp(log_leader + log_change)
            ratio = np.nan_to_num(followers.companions.T / change)
            growth = np.nan_to_num(ratio / self.ratio[:, leaders], posinf=1, neginf=1)
            variance = self.ratio_variance[:, leaders] * growth**2
        return Integrals(
            np.concatenate([self.value, value]),
            np.concatenate([self.relative_error, np.sqrt(leader_error**2 + error**2)]),
            np.concatenate([self.points, np.zeros(len(leaders), np.int64)]),
            np.concatenate([self.effective_points, self.effective_points[leaders]]),
            np.hstack([self.ratio, ratio]),
            np.hstack([self.ratio_variance, variance]),
            error + unseen,
        )


def _error_of_following(followers: Followers, leader_error: np.ndarray) -> np.ndarray:
    """Return the relative error that each follower has beyond its event's. It is infinite where nothing is known.

    One part is the scatter of the factor. The other arises where the factor raises a term that was left imprecise.
    """
    change = followers.ratios
    scatter = _SCATTER_TO_ERROR**2 * np.einsum("ij,ij->i", followers.residuals, followers.residuals) / change**2
    inherited = np.maximum(followers.term_variances / change**2 - leader_error**2, 0)
    is_known = (np.abs(np.log(change)) < _MOST_CHANGE) & (scatter >= 0)
    return np.where(is_known, np.sqrt(scatter + inherited), np.inf)


def _bound_on_the_unseen(followers: Followers) -> np.ndarray:
    """Return how much of each follower's integral may lie where its event's points do not show it."""
    left_out = np.exp(followers.log_left_out - np.log(followers.ratios))
    return np.where(followers.movements < _MOST_MOVEMENT * followers.ratios, left_out, np.inf)


def _check(task: Task, terms: np.ndarray, starts: np.ndarray, seeds: np.ndarray, shifts: Shifts | None) -> None:
    """Compiled code checks no index, so everything that it will index by is checked here."""
    table, mixing = task.companions
    rules = {
        "an event has no seed": len(seeds) == len(starts) - 1,
        "the events do not share out the terms": starts[0] == 0
        and starts[-1] == len(terms)
        and (np.diff(starts) >= 0).all(),
        "a term is of no kind": ((terms["kind"] >= 0) & (terms["kind"] < len(task.kinds))).all(),
        "the axes outnumber their rows": task.integrand.axes <= workspace.MAX_AXES,
        "the integrand's rows overlap the kernel's": task.integrand.rows.count >= workspace.KERNEL_ROWS.count,
        "the companions are not whole vectors": table.shape[1] % SHORT == 0,
        "the companions lack a cell": not table.size or len(table) == task.cells,
        "the companions lack a column": (mixing.shape[1] or len(mixing)) <= table.shape[1],
    }
    if shifts is not None:
        leaders = shifts.leaders
        rows, count = shifts.records.shape
        rules["a follower has no event"] = count == len(leaders) and ((leaders >= 0) & (leaders < len(seeds))).all()
        rules["the followers are out of order"] = (np.diff(leaders) >= 0).all()
        rules["a term has no row of shifts"] = ((terms["shift_row"] >= 0) & (terms["shift_row"] < rows)).all()
    for fault, holds in rules.items():
        if not holds:
            raise AssertionError(f"{task.integrand.evaluate.__module__}: {fault}")


def new_scratch(task: Task, most_terms: int) -> Scratch:
    size = most_terms + 1
    integrand = task.integrand
    return Scratch(
        np.zeros(size, ESTIMATE),
        np.zeros((size, integrand.axes), AXIS),
        np.zeros((size, integrand.notes.itemsize // 8 + 1), np.uint64).view(np.uint8),
        np.zeros((size, COSETS, task.companions.table.shape[1]), np.float32),
        workspace.allocate(integrand.rows.count),
    )


class _Code:
    """The compiled functions for one kind of task. numba takes milliseconds to work out their types, so it is kept."""

    def __init__(self, cache: Path | None) -> None:
        self._cache = cache
        self._functions = dict[str, Any]()

    def get(self, role: str, function: Callable[[], Callable[..., Any]], *arguments: Any) -> Any:
        """Compiled for the types of these arguments, and refusing any others."""
        if role not in self._functions:
            self._functions[role] = compiled(function(), tuple(map(numba.typeof, arguments)), self._cache)
        return self._functions[role]

    def boxed(self, role: str, value: Any) -> np.ndarray:
        """The caller has to keep the value."""
        fill = self.get(role, lambda: fill_box, _NO_BOX, value)
        box = box_for(fill.signatures[0][1])
        if self._cache is None:
            fill(box, value)
        return box


_NO_BOX = np.zeros(0, np.uint8)
_code: dict[tuple[Any, ...], _Code] = {}


def _problem(task: Task, start: int, evaluate: int, given: np.ndarray) -> Problem:
    return Problem(start, evaluate, given, table_of(task.kinds), task.companions, task.integrand.salt)


def _compiled_problem(task: Task, term: Any, scratch: Scratch, code: _Code) -> Problem:
    def functions() -> tuple[Callable[..., int], Callable[..., int]]:
        return behind_boxes(task.integrand, numba.typeof(task.given))

    given = code.boxed("given", task.given)
    start = code.get("start", lambda: functions()[0], term, given, scratch.axes[0], _NO_BOX, scratch.work)
    evaluate = code.get("evaluate", lambda: functions()[1], term, given, _NO_BOX, scratch.work)
    return _problem(task, address_of(start), address_of(evaluate), given)


def problem_of(task: Task, term: Any, scratch: Scratch) -> Problem:
    """For compiled code other than the kernel. The caller has to keep the task."""
    return _compiled_problem(task, term, scratch, _Code(None))


def compile_integrand(task: Task, term_type: np.dtype) -> None:
    problem_of(task, np.zeros(1, term_type)[0], new_scratch(task, 0))


def compile_kernel(task: Task, term_type: np.dtype) -> None:
    """The part that all integrands share."""
    scratch = new_scratch(task, 0)
    nothing = np.zeros(1, np.int64)
    problem = _problem(task, 0, 0, _NO_BOX)
    arguments = np.zeros(0, term_type), nothing, np.zeros(0, np.uint64), problem, 1.0, 0, scratch
    _Code(None).get(
        "kernel",
        lambda: kernel.integrate,
        *arguments,
        np.zeros(0, kernel.RESULT),
        np.zeros((0, 2, 0)),
        0,
        _NO_BOX,
        nothing,
    )


def _followers(task: Task, shifts: Shifts, starts: np.ndarray, term: Any, scratch: Scratch, code: _Code) -> Followers:
    count = len(shifts.leaders)
    most = np.diff(starts).max(initial=0) + 1
    table, mixing = task.companions
    point_factors = workspace.allocate(most)
    spare = workspace.allocate(shifts.spare_rows)
    arguments = term, shifts.given, shifts.records[0], scratch.work, spare, point_factors
    return Followers(
        address_of(code.get("factors", lambda: shifts.log_factors, *arguments)),
        shifts.given,
        starts,
        shifts.records,
        np.zeros(count),
        np.zeros((count, COSETS)),
        np.zeros(count),
        np.zeros(count),
        np.full(count, -np.inf),
        np.zeros((count, len(mixing))),
        point_factors,
        np.zeros((most, MOST_STEPS * workspace.GROUPS + WIDTH), np.float32),
        workspace.allocate(most),
        np.zeros((most, COSETS, table.shape[1]), np.float32),
        spare,
    )


def integrate(
    task: Task,
    terms: np.ndarray,
    starts: np.ndarray,
    seeds: np.ndarray,
    tolerance: float,
    calls: int,
    shifts: Shifts | None = None,
    cache: Path | None = None,
) -> Integrals:
    """Each event's terms lie between two of `starts`. Updates their histories. With a `cache`, it only compiles."""
    _check(task, terms, starts, seeds, shifts)
    kind = task.integrand, type(task.given), terms.dtype, shifts and (shifts.log_factors, shifts.records.dtype)
    code = _Code(cache) if cache else _code.setdefault(kind, _Code(None))
    scratch = new_scratch(task, np.diff(starts).max(initial=0))
    term = np.zeros(1, terms.dtype)[0]
    problem = _compiled_problem(task, term, scratch, code)
    results = np.zeros(len(seeds), kernel.RESULT)
    ratios = np.zeros((len(seeds), 2, len(task.companions.mixing)))
    follow = 0
    box = _NO_BOX
    follower_starts = np.zeros(len(starts), np.int64)
    if shifts is not None:
        follower_starts = np.searchsorted(shifts.leaders, np.arange(len(starts)))
        followers = _followers(task, shifts, follower_starts, term, scratch, code)
        box = code.boxed("followers", followers)
        example = (0, terms, 0.0, 0.0, problem, scratch, _NO_BOX)
        follow = address_of(code.get("follow", lambda: follow_behind_a_box(numba.typeof(followers)), *example))
    arguments = terms, starts, seeds, problem, float(tolerance), calls, scratch, results, ratios
    run = code.get("kernel", lambda: kernel.integrate, *arguments, follow, box, follower_starts)
    if cache is None:
        run(*arguments, follow, box, follower_starts)
    found = Integrals.of(results, ratios)
    return found if shifts is None else found.with_followers(results["log_value"], followers, shifts.leaders)
