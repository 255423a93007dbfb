"""The integrator of pairs of sides, as Python calls it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ...simd.calls import address_of, box_for, fill_box, opener, with_columns
from ...simd.lanes import WIDTH, load, store
from ...simd.ops import at_least, formula
from ..integrand import compiled
from ..workspace import Rows, allocate
from . import blocks, kernel, maps, sampling, schedule
from .blocks import CHANCES, COLUMNS, EXPONENT, FACTOR, HEIGHT, LOG_WEIGHT, LOOK_STRIDE, LOOKS, NOTHING, POINTS
from .records import RESULT, STATE, Problem, Scratch

_ROOM_FOR_SAMPLES = 4  # over the number that is wanted, since their true number is random
_NO_BOX = np.zeros(0, np.uint8)


@dataclass(frozen=True, eq=False)
class PairIntegrand:
    """The three functions of a sum over pairs of sides. All are compiled, and `given` is a named tuple.

    `fill(given, event, side, block, at, partner, partner_at)` weighs the points from column `at` on. It reads the rows
    UNIT and JACOBIAN, and fills LOG_WEIGHT and the rows after it. A right side that is in only one pair may steer its
    points by those of the left block `partner` that they are going to meet.
    `meet(given, event, left, left_at, right, right_at)` returns the rest of the integrand as (exponent, factor).
    `guess` takes the same, and returns a cheap guess at that, from 0 to 1. It decides only which points meet.
    """

    fill: Callable[..., None]
    meet: Callable[..., Any]
    guess: Callable[..., Any]
    rows: Rows  # of a block
    kept_rows: int  # A sample has so many of the rows after LOG_WEIGHT.
    effort: schedule.Effort
    salt: int  # keeps the random shifts of different integrands apart


@dataclass(frozen=True)
class Pairing:
    """The sides that an event may have, with the left sides first, and the pairs that they make."""

    axes: np.ndarray  # of each side
    is_steered: np.ndarray  # of each side. The points of a right side that is not steered choose their partners.
    left_sides: int
    pairs: np.ndarray  # the left and the right side of each, in the order of the right sides


@dataclass(frozen=True)
class Samples:
    """Weighted points from the posteriors of some events, in the order of the events."""

    event: np.ndarray
    weight: np.ndarray  # Those of an event add up to 1.
    pair: np.ndarray
    left: np.ndarray  # the kept rows of the left side, with a column for each sample
    right: np.ndarray


@dataclass(frozen=True)
class PairIntegrals:
    """The results for each event."""

    value: np.ndarray
    relative_error: np.ndarray
    points: np.ndarray
    shares: np.ndarray  # of each pair, shaped (events, pairs)
    samples: Samples


@functools.cache
def _behind_a_box(integrand: PairIntegrand, given_kind: Any) -> dict[str, Callable[..., int]]:
    """Return the integrand's functions by name, wrapped to work on whole blocks and to take `given` as a box."""
    fill_points = formula(integrand.fill)
    meet_points = formula(integrand.meet)
    guess_points = formula(integrand.guess)
    open_given = opener(given_kind)

    def fill(box: Any, event: int, side: int, block: Any, partner: Any, offset: int) -> int:
        given = open_given(box)
        for at in range(0, POINTS, WIDTH):
            fill_points(
                given, event, side, with_columns(block, COLUMNS), at, with_columns(partner, COLUMNS), offset + at
            )
        return 0

    def meet(box: Any, event: int, left_block: Any, right_block: Any, offset: int, out: Any) -> int:
        given = open_given(box)
        left = with_columns(left_block, COLUMNS)
        right = with_columns(right_block, COLUMNS)
        meeting = with_columns(out, COLUMNS)
        for at in range(0, POINTS, WIDTH):
            exponent, factor = meet_points(given, event, left, offset + at, right, at)
            exponent = exponent + load(left, LOG_WEIGHT, offset + at) + load(right, LOG_WEIGHT, at)
            store(meeting, EXPONENT, at, at_least(exponent, NOTHING))
            store(meeting, FACTOR, at, factor)
        return 0

    def guess(box: Any, event: int, left_block: Any, right_block: Any, out: Any) -> int:
        given = open_given(box)
        left = with_columns(left_block, COLUMNS)
        right = with_columns(right_block, COLUMNS)
        meeting = with_columns(out, COLUMNS)
        for at in range(0, POINTS, WIDTH):
            for look in range(LOOKS):
                left_at = at + look * LOOK_STRIDE
                nearness = guess_points(given, event, left, left_at, right, at)
                store(meeting, CHANCES + look, at, nearness * load(left, HEIGHT, left_at))
        return 0

    functions: dict[str, Callable[..., int]] = {"fill": fill, "meet": meet, "guess": guess}
    for function in functions.values():
        # The cache files it under the integrand's module, and by the type in the box.
        function.__module__ = integrand.fill.__module__
        vars(function)["boxed"] = str(given_kind)
    return functions


def _check(integrand: PairIntegrand, pairing: Pairing, log_constants: np.ndarray, seeds: np.ndarray) -> None:
    """Raise if anything that the kernel will index by is out of range, since compiled code checks no index."""
    left, right = pairing.pairs.T
    # Each key is the fault to report if its value is false.
    rules = {
        "an event or a pair has no constant": log_constants.shape == (len(seeds), len(pairing.pairs)),
        "a side has no axes, or too many": ((pairing.axes > 0) & (pairing.axes <= blocks.MOST_AXES)).all(),
        "not every side says whether it is steered": pairing.is_steered.shape == pairing.axes.shape,
        "a pair has no left side": ((left >= 0) & (left < pairing.left_sides)).all(),
        "a pair has no right side": ((right >= pairing.left_sides) & (right < len(pairing.axes))).all(),
        "the pairs are out of order": (np.diff(right) >= 0).all(),
        "a block lacks a kept row": integrand.rows.count > LOG_WEIGHT + integrand.kept_rows,
    }
    for fault, holds in rules.items():
        if not holds:
            raise AssertionError(f"{integrand.fill.__module__}: {fault}")


def _new_scratch(integrand: PairIntegrand, pairing: Pairing) -> Scratch:
    """Return the kernel's working memory."""
    block_count = pairing.left_sides + 1
    return Scratch(
        state=np.zeros(1, STATE),
        sampler=np.zeros(1, sampling.SAMPLER),
        spare_sample=np.zeros(sampling.FIRST_KEPT + 2 * integrand.kept_rows, np.float32),
        sides=np.zeros(len(pairing.axes), maps.MAP),
        estimates=np.zeros(len(pairing.pairs), schedule.ESTIMATE),
        active=np.zeros(len(pairing.pairs), np.int64),
        blocks=allocate(block_count * integrand.rows.count).reshape(block_count, -1, COLUMNS),
        chosen=allocate(integrand.rows.count),
        meeting=allocate(blocks.MEETING_ROWS.count),
        edges=np.zeros(maps.CELLS + 1, np.float32),
    )


_code: dict[tuple[PairIntegrand, str], Any] = {}


def _compiled(integrand: PairIntegrand, role: str, cache: Path | None, *arguments: Any) -> Any:
    """Return a function of the integrand, compiled for these arguments. Working out their types is slow, so it is kept.

    For the roles "fill", "meet" and "guess", the first argument is what the box holds.
    """
    if cache is None and (integrand, role) in _code:
        return _code[integrand, role]
    kinds = tuple(numba.typeof(argument) for argument in arguments)
    function: Callable[..., Any] = fill_box if role == "box" else kernel.integrate
    if role in ("fill", "meet", "guess"):
        function = _behind_a_box(integrand, kinds[0])[role]
        kinds = (numba.typeof(_NO_BOX), *kinds[1:])
    code = compiled(function, kinds, cache)
    if cache is None:
        _code[integrand, role] = code
    return code


def _samples_of(table: np.ndarray, counts: np.ndarray, kept_rows: int) -> Samples:
    """Return the samples in the kernel's table, where each event has as many rows as `counts` says."""
    columns = np.ascontiguousarray(table.T)
    event = np.repeat(np.arange(len(counts)), counts)
    weight = columns[sampling.WEIGHT] / np.bincount(event, columns[sampling.WEIGHT])[event]
    left, right = columns[sampling.FIRST_KEPT :].reshape(2, kept_rows, -1)
    return Samples(event, weight, columns[sampling.PAIR].astype(np.intp), left, right)


def integrate(
    integrand: PairIntegrand,
    given: Any,
    pairing: Pairing,
    log_constants: np.ndarray,
    seeds: np.ndarray,
    tolerance: float,
    most_points: int,
    samples: int = 0,
    cache: Path | None = None,
) -> PairIntegrals:
    """Return each event's sum over its pairs of sides, and about so many `samples` of its posterior.

    `log_constants` is shaped (events, pairs), and is −∞ for a pair that an event lacks. `most_points` is the limit
    for one pair. `given` must have the same types in every call for an integrand. With `cache`, the code is compiled
    into that folder and nothing is integrated.
    """
    _check(integrand, pairing, log_constants, seeds)
    scratch = _new_scratch(integrand, pairing)
    block = scratch.blocks[0]
    fill_the_box = _compiled(integrand, "box", cache, _NO_BOX, given)
    fill = _compiled(integrand, "fill", cache, given, 0, 0, block, block, 0)
    meet = _compiled(integrand, "meet", cache, given, 0, block, block, 0, block)
    guess = _compiled(integrand, "guess", cache, given, 0, block, block, block)
    _, given_kind = fill_the_box.signatures[0]
    problem = Problem(
        fill=address_of(fill),
        meet=address_of(meet),
        guess=address_of(guess),
        given=box_for(given_kind),
        axes=pairing.axes,
        is_steered=pairing.is_steered,
        pairs=pairing.pairs,
        effort=integrand.effort,
        tolerance=float(tolerance),
        most_rounds=max(most_points // POINTS, 1),
        samples=samples,
    )
    results = np.zeros(len(seeds), RESULT)
    shares = np.zeros(log_constants.shape)
    room = _ROOM_FOR_SAMPLES * samples * len(seeds)
    table = np.empty((room, len(scratch.spare_sample)), np.float32)
    salted_seeds = seeds ^ np.uint64(integrand.salt)
    arguments = (problem, scratch, np.ascontiguousarray(log_constants, float), salted_seeds, results, shares, table)
    run = _compiled(integrand, "kernel", cache, *arguments)
    kept = 0
    if cache is None:
        fill_the_box(problem.given, given)
        kept = run(*arguments)
    return PairIntegrals(
        value=np.exp(results["log_value"]),
        relative_error=results["relative_error"],
        points=results["points"],
        shares=shares,
        samples=_samples_of(table[:kept], results["samples"], integrand.kept_rows),
    )
