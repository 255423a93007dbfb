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
from .integrals import Integrals
from .integrand import Integrand, behind_boxes, compiled, follow_behind_a_box
from .kinds import TermKind, table_of
from .means import Means, Observer
from .sampling import ESTIMATE, Problem, Scratch


@dataclass(frozen=True)
class Task:
    """Everything that an integration needs besides its terms."""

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
        """Return the followers of these events, which must be in order, and their numbers among all the followers."""
        kept = np.flatnonzero(np.isin(self.leaders, events))
        records = np.ascontiguousarray(self.records[:, kept])
        leaders = np.searchsorted(events, self.leaders[kept])
        return Shifts(self.log_factors, self.given, self.spare_rows, records, leaders), kept


def _check(task: Task, terms: np.ndarray, starts: np.ndarray, seeds: np.ndarray, shifts: Shifts | None) -> None:
    """Raise if anything that the kernel will index by is out of range, since compiled code checks no index."""
    table, mixing = task.companions
    starts_cover_the_terms = starts[0] == 0 and starts[-1] == len(terms) and (np.diff(starts) >= 0).all()
    # Each key is the fault to report if its value is false.
    rules = {
        "an event has no seed": len(seeds) == len(starts) - 1,
        "the events do not share out the terms": starts_cover_the_terms,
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


def _check_observer(observer: Observer, terms: np.ndarray) -> None:
    """Raise if the observer's tables would take the kernel out of range."""
    slots, observables = observer.places.shape
    has_every_slot = slots == len(observer.marks) and ((terms["slot"] >= 0) & (terms["slot"] < slots)).all()
    are_places_means = ((observer.places >= 0) & (observer.places < observer.marks.shape[1])).all()
    if not (has_every_slot and are_places_means and observables <= workspace.OBSERVABLES):
        raise AssertionError("an observer's tables do not fit the terms, the observables or the means")


def new_scratch(task: Task, most_terms: int) -> Scratch:
    """Return the kernel's working memory for events with up to this many terms."""
    size = most_terms + 1
    integrand = task.integrand
    words_of_notes = integrand.notes.itemsize // 8 + 1  # whole words keep each record aligned
    return Scratch(
        estimates=np.zeros(size, ESTIMATE),
        axes=np.zeros((size, integrand.axes), AXIS),
        notes=np.zeros((size, words_of_notes), np.uint64).view(np.uint8),
        sums=np.zeros((size, COSETS, task.companions.table.shape[1]), np.float32),
        work=workspace.allocate(integrand.rows.count),
    )


class _Code:
    """The compiled functions for one kind of task. numba takes milliseconds to work out their types, so it is kept."""

    def __init__(self, cache: Path | None) -> None:
        self._cache = cache
        self._functions = dict[str, Any]()

    def get(self, role: str, function: Callable[[], Callable[..., Any]], *arguments: Any) -> Any:
        """Return the function for this role, compiled for the types of these arguments and refusing any others.

        `function` returns what to compile. It is called only the first time that the role is asked for.
        """
        if role not in self._functions:
            argument_types = tuple(numba.typeof(argument) for argument in arguments)
            self._functions[role] = compiled(function(), argument_types, self._cache)
        return self._functions[role]

    def boxed(self, role: str, value: Any) -> np.ndarray:
        """Return a box that holds the value. The caller has to keep the value alive while the box is in use."""
        fill = self.get(role, lambda: fill_box, _NO_BOX, value)
        _, value_type = fill.signatures[0]
        box = box_for(value_type)
        if self._cache is None:
            fill(box, value)
        return box


_NO_BOX = np.zeros(0, np.uint8)
_MATRIX = numba.float32[:, ::1]  # the type of the scratch matrix
_code: dict[tuple[Any, ...], _Code] = {}


def _problem(task: Task, start: int, evaluate: int, given: np.ndarray) -> Problem:
    """Return the task as the kernel takes it. `start` and `evaluate` are addresses, and `given` is a box."""
    return Problem(start, evaluate, 0, given, table_of(task.kinds), task.companions, task.integrand.salt)


def blank_problem(task: Task) -> Problem:
    """Return a problem that cannot be run, but has the type that every problem has."""
    return _problem(task, 0, 0, _NO_BOX)


def _compiled_problem(task: Task, term: Any, scratch: Scratch, code: _Code) -> Problem:
    """Compile the task's integrand if need be, and return the task as the kernel takes it."""

    def boxed_start() -> Callable[..., int]:
        start, _ = behind_boxes(task.integrand, numba.typeof(task.given))
        return start

    def boxed_evaluate() -> Callable[..., int]:
        _, evaluate = behind_boxes(task.integrand, numba.typeof(task.given))
        return evaluate

    given = code.boxed("given", task.given)
    start = code.get("start", boxed_start, term, given, scratch.axes[0], _NO_BOX, scratch.work)
    evaluate = code.get("evaluate", boxed_evaluate, term, given, _NO_BOX, scratch.work)
    return _problem(task, address_of(start), address_of(evaluate), given)


def problem_of(task: Task, term: Any, scratch: Scratch) -> Problem:
    """Return the task for compiled code other than the kernel. The caller has to keep the task alive."""
    return _compiled_problem(task, term, scratch, _Code(None))


def compile_integrand(task: Task, term_type: np.dtype) -> None:
    """Compile the task's `start` and `evaluate` for terms of this type."""
    example_term = np.zeros(1, term_type)[0]
    problem_of(task, example_term, new_scratch(task, 0))


def compile_kernel(task: Task, term_type: np.dtype) -> None:
    """Compile the kernel, which all integrands share. Only the types of the arguments here matter."""
    scratch = new_scratch(task, 0)
    terms = np.zeros(0, term_type)
    starts = np.zeros(1, np.int64)
    seeds = np.zeros(0, np.uint64)
    problem = blank_problem(task)
    tolerance = 1.0
    calls = 0
    results = np.zeros(0, kernel.RESULT)
    ratios = np.zeros((0, 2, 0))
    follow = 0
    arguments = terms, starts, seeds, problem, tolerance, calls, scratch, results, ratios, Means.of(None, 0)
    _Code(None).get("kernel", lambda: kernel.integrate, *arguments, follow, _NO_BOX, starts)


def _followers(
    task: Task, shifts: Shifts, starts: np.ndarray, term: Any, scratch: Scratch, code: _Code, observer: Observer | None
) -> Followers:
    """Return the followers as the kernel takes them, with empty results. Each event's lie between two of `starts`."""
    count = len(shifts.leaders)
    rows = np.diff(starts).max(initial=0) + 1  # the most followers of any event, and the event itself
    table, mixing = task.companions
    point_factors = workspace.allocate(rows)
    spare = workspace.allocate(shifts.spare_rows)
    arguments = term, shifts.given, shifts.records[0], scratch.work, spare, point_factors
    log_factors = code.get("factors", lambda: shifts.log_factors, *arguments)
    return Followers(
        log_factors=address_of(log_factors),
        given=shifts.given,
        starts=starts,
        shifts=shifts.records,
        ratios=np.zeros(count),
        residuals=np.zeros((count, COSETS)),
        term_variances=np.zeros(count),
        movements=np.zeros(count),
        log_left_out=np.full(count, -np.inf),
        companions=np.zeros((count, len(mixing))),
        means=Means.of(observer, count),
        point_factors=point_factors,
        group_sums=np.zeros((rows, MOST_STEPS * workspace.GROUPS + WIDTH), np.float32),
        log_sums=workspace.allocate(rows),
        companion_sums=np.zeros((rows, COSETS, table.shape[1]), np.float32),
        observed_sums=np.zeros((rows, workspace.OBSERVABLES)),
        spare=spare,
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
    observer: Observer | None = None,
    scratch: Scratch | None = None,
) -> Integrals:
    """Return the sum of each event's terms, and then the integrals of the followers.

    Args:
        task: the integrand and what it is given.
        terms: the terms of all the events. Each repeats its history, which is then replaced by the moves made.
        starts: each event's terms lie between two of these.
        seeds: one for each event.
        tolerance: the relative error at which an event is done.
        calls: the most points for a term. In an event with several terms, each may take twice as many.
        shifts: the followers, if there are any.
        cache: if given, the code is only compiled into this cache, and the results mean nothing.
        observer: the means that are wanted, if any are.
        scratch: working memory from `new_scratch`, for a caller that looks at the last event's terms afterwards.
    """
    _check(task, terms, starts, seeds, shifts)
    follower_types = None if shifts is None else (shifts.log_factors, shifts.records.dtype)
    code_key = task.integrand, type(task.given), terms.dtype, follower_types
    code = _Code(cache) if cache else _code.setdefault(code_key, _Code(None))
    if scratch is None:
        scratch = new_scratch(task, np.diff(starts).max(initial=0))
    term = np.zeros(1, terms.dtype)[0]
    problem = _compiled_problem(task, term, scratch, code)
    if observer is not None:
        _check_observer(observer, terms)
        if observer.places.shape[1]:
            observe = compiled(observer.observe, (_MATRIX,), cache)
            problem = problem._replace(observe=address_of(observe))
    means = Means.of(observer, len(seeds))
    results = np.zeros(len(seeds), kernel.RESULT)
    ratios = np.zeros((len(seeds), 2, len(task.companions.mixing)))
    follow = 0
    box = _NO_BOX
    follower_starts = np.zeros(len(starts), np.int64)
    if shifts is not None:
        follower_starts = np.searchsorted(shifts.leaders, np.arange(len(starts)))
        followers = _followers(task, shifts, follower_starts, term, scratch, code, observer)
        box = code.boxed("followers", followers)
        example = (0, terms, 0.0, 0.0, problem, scratch, _NO_BOX)
        compiled_follow = code.get("follow", lambda: follow_behind_a_box(numba.typeof(followers)), *example)
        follow = address_of(compiled_follow)
    arguments = terms, starts, seeds, problem, float(tolerance), calls, scratch, results, ratios, means
    run = code.get("kernel", lambda: kernel.integrate, *arguments, follow, box, follower_starts)
    if cache is None:
        run(*arguments, follow, box, follower_starts)
    integrals = Integrals.of(results, ratios, means.sums)
    if shifts is None:
        return integrals
    return integrals.with_followers(results["log_value"], followers, shifts.leaders)
