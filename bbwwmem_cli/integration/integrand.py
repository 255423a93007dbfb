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
    """Return the function compiled for these argument types, compiling it at most once in a process.

    With `into`, it is compiled into that cache, whatever this process holds already.
    """
    with _lock:
        if into or (function, kinds) not in _compiled:
            boxed_types = getattr(function, "boxed", "")
            _compiled[function, kinds] = compile_for(function, kinds, into, boxed_types)
        return _compiled[function, kinds]


@functools.cache
def behind_boxes(integrand: Integrand, given_kind: Any) -> tuple[Callable[..., int], Callable[..., int]]:
    """Return the integrand's `start` and `evaluate`, wrapped to take `given` and `notes` as boxes.

    A box is an array of bytes that hides a value's type. So the kernel is compiled once for all integrands.
    """
    typed_start = formula(integrand.start)
    typed_evaluate = formula(integrand.evaluate)
    open_given = opener(given_kind)
    open_notes = opener(numba.from_dtype(integrand.notes))

    def start(term: Any, given: Any, axes: Any, notes: Any, work: Any) -> int:
        return typed_start(term, open_given(given), axes, open_notes(notes), with_columns(work, STEP))

    def evaluate(term: Any, given: Any, notes: Any, work: Any) -> int:
        typed_evaluate(term, open_given(given), open_notes(notes), with_columns(work, STEP))
        return 0

    for function in (start, evaluate):
        # The cache files it under the integrand's module, and by the types in the boxes.
        function.__module__ = integrand.evaluate.__module__
        vars(function)["boxed"] = f"{given_kind} {integrand.notes}"
    return start, evaluate


@functools.cache
def follow_behind_a_box(followers_kind: Any) -> Callable[..., int]:
    """Return `followers.follow`, wrapped to take the followers as a box.

    The kernel calls it by address, so a run with no followers need not compile it.
    """
    typed_follow = formula(followers.follow)
    open_followers = opener(followers_kind)

    def follow(event: int, terms: Any, log_total: float, tolerance: float, problem: Any, scratch: Any, box: Any) -> int:
        return typed_follow(event, terms, log_total, tolerance, problem, scratch, open_followers(box))

    vars(follow)["boxed"] = str(followers_kind)
    return follow
