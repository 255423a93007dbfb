"""What the kernel asks of an integrand, and how the two are joined."""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ..simd.cache import compile_for
from ..simd.calls import opener, with_columns
from ..simd.ops import formula
from . import followers
from .workspace import STEP, Rows

# What the kernel reads of a term. The rest of the record is the integrand's.
TERM_FIELDS = [
    ("log_constant", "f8"),  # every factor that does not vary over the integral
    ("history", "i8"),  # the moves to repeat, replaced by those made. After a leading 1: 1 adapted, 0 doubled
    ("slot", "i4"),  # which of an event's possible terms this is. It seeds the points
    ("shift_row", "i4"),  # where the followers have their numbers for this term
    ("kind", "i2"),  # its row in the task's table of kinds
]

_lock = threading.RLock()
_compiled: dict[tuple[Any, ...], Any] = {}


@dataclass(frozen=True)
class Integrand:
    """Two functions for numba, compiled when first used.

    `start(term, given, axes, notes, work)` sets up the axes and returns their number, which is 0 if the integral is.
    `evaluate(term, given, notes, work)` weighs the points of one step.
    """

    start: Callable[..., int]
    evaluate: Callable[..., None]
    notes: np.dtype  # the record that `start` leaves for `evaluate`
    rows: Rows  # of `work`
    axes: int  # the most that a term has
    salt: int  # keeps the random shifts of different integrands apart


def compiled(function: Callable[..., Any], kinds: tuple[Any, ...], into: Path | None = None) -> Any:
    """With `into`, it is compiled into that cache, whatever this process holds already."""
    with _lock:
        if into or (function, kinds) not in _compiled:
            _compiled[function, kinds] = compile_for(function, kinds, into, getattr(function, "boxed", ""))
        return _compiled[function, kinds]


@functools.cache
def behind_boxes(integrand: Integrand, given_kind: Any) -> tuple[Callable[..., int], Callable[..., int]]:
    """`start` and `evaluate` with their own types hidden, so that the kernel is compiled once for all integrands."""
    own_start = formula(integrand.start)
    own_evaluate = formula(integrand.evaluate)
    given_in = opener(given_kind)
    notes_in = opener(numba.from_dtype(integrand.notes))

    def start(term: Any, given: Any, axes: Any, notes: Any, work: Any) -> int:
        return own_start(term, given_in(given), axes, notes_in(notes), with_columns(work, STEP))

    def evaluate(term: Any, given: Any, notes: Any, work: Any) -> int:
        own_evaluate(term, given_in(given), notes_in(notes), with_columns(work, STEP))
        return 0

    for function in (start, evaluate):
        # The cache files it under the integrand's module, and by the types in the boxes.
        function.__module__ = integrand.evaluate.__module__
        vars(function)["boxed"] = f"{given_kind} {integrand.notes}"
    return start, evaluate


@functools.cache
def follow_behind_a_box(followers_kind: Any) -> Callable[..., int]:
    """So that a run with no followers need not compile it."""
    own = formula(followers.follow)
    followers_in = opener(followers_kind)

    def follow(event: int, terms: Any, log_total: float, tolerance: float, problem: Any, scratch: Any, box: Any) -> int:
        return own(event, terms, log_total, tolerance, problem, scratch, followers_in(box))

    vars(follow)["boxed"] = str(followers_kind)
    return follow
