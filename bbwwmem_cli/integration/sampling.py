"""One term's running estimate: a step of points at a time, on a randomly shifted lattice that doubles.

The lattice is the union of eight coarser ones, its cosets.
The error comes from their scatter and from how even the weights are.
"""

import math
from typing import NamedTuple

import numpy as np

from ..simd.calls import call, with_columns
from ..simd.lanes import WIDTH, fold, largest, load, spread, store, total
from ..simd.ops import Real, Record, at_least, exp, formula, routine, where
from . import companions
from .axes import draw, scramble, shift_lattice
from .companions import COSETS, Companions
from .kinds import KindTable, lattice_of
from .lattice import Lattice
from .workspace import BARE, CELL, EXPONENT, FACTOR, GROUP_SUMS, GROUPS, STEP

NOTHING = -1e30  # the exponent of a point or a term that weighs nothing
_MOMENT_STEPS = 16  # the maps learn from these; more would only cost time
_TRUSTED_POINTS = (10.0, 16.0)  # effective points for an error to be believed: of a smooth term, and of a rough one
_LOOSELY_TRUSTED = 4.0  # over the tolerance, where that is fewer
_HIDDEN = 60.0  # over the effective points: the e-folds of variance that a term may yet hide

ESTIMATE = np.dtype(
    [
        ("stream", "u8"),
        ("axis_count", "i8"),
        ("has_long_tails", "i8"),
        ("rounds", "i8"),  # of adaptation; each starts the sums afresh
        ("steps", "i8"),  # in the sums
        ("spent", "i8"),  # steps in all rounds
        ("evidence", "f8"),  # the effective number of points behind the last adaptation
        ("log_value_before", "f8"),  # that adaptation
        ("offset", "f8"),  # the sums are in units of exp(offset)
        ("sum", "f8"),
        ("moment_sum", "f8"),  # over the points that the axes' sums hold
        ("sum_of_squares", "f8"),
        ("log_value", "f8"),
        ("relative_variance", "f8"),
        ("cosets", "f8", (COSETS,)),
    ],
    align=True,
)


class Problem(NamedTuple):
    """An integrand as the kernel takes it. `qmc.Integrand` says what the two functions do."""

    start: int  # addresses
    evaluate: int
    given: np.ndarray  # a box, handed to both
    kinds: KindTable
    companions: Companions
    salt: int  # keeps the random shifts of different integrands apart


class Scratch(NamedTuple):
    """All but `work` have an item for each term of an event, and one to spare."""

    estimates: np.ndarray
    axes: np.ndarray
    notes: np.ndarray  # boxes
    sums: np.ndarray  # of the companions
    work: np.ndarray


@routine
def clear(estimate: Record, axes: np.ndarray, sums: np.ndarray, lattice: Lattice) -> None:
    estimate.stream = scramble(estimate.stream + np.uint64(1))
    for index in range(estimate.axis_count):
        shift_lattice(axes[index], index, estimate.stream, lattice)
    estimate.steps = 0
    estimate.offset = NOTHING
    _rescale(estimate, axes, sums, 0.0)


@routine
def _rescale(estimate: Record, axes: np.ndarray, sums: np.ndarray, factor: float) -> None:
    estimate.sum *= factor
    estimate.moment_sum *= factor
    estimate.sum_of_squares *= factor * factor
    for coset in range(COSETS):
        estimate.cosets[coset] *= factor
    for index in range(estimate.axis_count):
        axes[index].first_sum *= factor
        axes[index].second_sum *= factor
    if sums.shape[1]:
        companions.rescale(sums, factor)


@formula
def drop_bad_points(has_companions: bool, work: np.ndarray) -> float:
    """Those without a solution. Returns the largest exponent of the others."""
    peak = spread(NOTHING)
    for at in range(0, STEP, WIDTH):
        exponent = load(work, EXPONENT, at)
        factor = load(work, FACTOR, at)
        is_good = (factor > 0.0) & (factor < 1e30) & (exponent > NOTHING) & (exponent < -NOTHING)
        exponent = where(is_good, exponent, NOTHING)
        peak = at_least(exponent, peak)
        store(work, EXPONENT, at, exponent)
        store(work, FACTOR, at, where(is_good, factor, 0.0))
    if has_companions:
        for at in range(0, STEP, WIDTH):
            is_good = load(work, FACTOR, at) > 0.0
            store(work, BARE, at, where(is_good, load(work, BARE, at), 0.0))
            store(work, CELL, at, where(is_good, load(work, CELL, at), 0.0))
    return largest(peak)


@formula
def _add_to_cosets(estimate: Record, step: int, sums: Real, work: np.ndarray) -> None:
    store(work, GROUP_SUMS, 0, fold(sums))
    groups = min(estimate.steps, GROUPS)  # that go into one coset
    coset = step * GROUPS // estimate.steps
    for first in range(0, GROUPS, groups):
        part = work[GROUP_SUMS, first]
        for group in range(first + 1, first + groups):
            part += work[GROUP_SUMS, group]
        estimate.cosets[coset] += part
        coset += 1


@formula
def _accumulate(estimate: Record, axes: np.ndarray, step: int, has_companions: bool, work: np.ndarray) -> None:
    offset = np.float32(estimate.offset)
    sums = spread(0.0)
    squares = spread(0.0)
    for at in range(0, STEP, WIDTH):
        # Cut off before the products turn subnormal, which is slow on many CPUs.
        depth = load(work, EXPONENT, at) - offset
        height = where(depth > -30.0, exp(depth), 0.0)
        weight = height * load(work, FACTOR, at)
        store(work, FACTOR, at, weight)
        if has_companions:
            store(work, BARE, at, height * load(work, BARE, at))
        sums = sums + weight
        squares = squares + weight * weight
    _add_to_cosets(estimate, step, sums, work)
    estimate.sum += total(sums)
    estimate.sum_of_squares += total(squares)
    if step >= _MOMENT_STEPS and estimate.moment_sum > 0.25 * estimate.sum * _MOMENT_STEPS / step:
        return
    estimate.moment_sum += total(sums)
    for index in range(estimate.axis_count):
        first = spread(0.0)
        second = spread(0.0)
        for at in range(0, STEP, WIDTH):
            weight = load(work, FACTOR, at)
            x = load(work, 2 * index, at)
            first += weight * x
            second += weight * load(work, 2 * index + 1, at) if axes[index].is_circle else weight * x * x
        axes[index].first_sum += total(first)
        axes[index].second_sum += total(second)


@routine
def extend(index: int, steps: int, term: Record, problem: Problem, scratch: Scratch) -> None:
    """Add `steps` steps: a power of two to an empty estimate, and otherwise as many as it has."""
    estimate = scratch.estimates[index]
    axes = scratch.axes[index]
    sums = scratch.sums[index]
    work = with_columns(scratch.work, STEP)
    has_companions = sums.shape[1] > 0
    for coset in range(COSETS):
        is_old = 2 * coset < COSETS
        estimate.cosets[coset] = estimate.cosets[2 * coset] + estimate.cosets[2 * coset + 1] if is_old else 0.0
    if has_companions:
        companions.pair_up(sums)
    estimate.steps += steps
    estimate.spent += steps
    for step in range(estimate.steps - steps, estimate.steps):
        draw(axes, estimate.axis_count, step, lattice_of(problem.kinds, term).generator, work)
        for at in range(0, STEP, WIDTH):
            store(work, EXPONENT, at, 0.0)
        call(problem.evaluate, (term, problem.given, scratch.notes[index], work))
        peak = drop_bad_points(has_companions, work)
        if peak > estimate.offset:
            if estimate.sum > 0:
                _rescale(estimate, axes, sums, math.exp(estimate.offset - peak))
            estimate.offset = peak
        _accumulate(estimate, axes, step, has_companions, work)
        if has_companions:
            companions.add_step(sums, step, estimate.steps, problem.companions.table, work)
    estimate.log_value = NOTHING
    estimate.relative_variance = 1.0
    if estimate.sum > 0:
        estimate.log_value = math.log(estimate.sum / (estimate.steps * STEP)) + estimate.offset + term.log_constant
        scale = problem.kinds.variance_scales[term.kind]
        estimate.relative_variance = _relative_variance(estimate, scale)


@formula
def _relative_variance(estimate: Record, scale: float) -> float:
    """Measured against long runs to cover the true error: scripts/benchmark.py shows how well."""
    scatter = 0.0
    for coset in range(COSETS):
        scatter += (estimate.cosets[coset] / estimate.sum - 1 / COSETS) ** 2
    scatter *= COSETS / (COSETS - 1)
    points = max(effective_points(estimate), 1.0)
    at_random = max(1 / points - 1 / (estimate.steps * STEP), 1e-30)
    # A lattice's error goes mostly by its effective points. The scatter says little, as the cosets cancel most of it.
    square = at_random * at_random
    usual = scale * square * math.sqrt(estimate.steps * math.sqrt(scatter))
    # Two guards: no lattice helps a sum that a few points dominate, nor one whose cosets do no better than chance.
    return usual + 50.0 * square * square + scatter * (0.003 + 0.25 * min(scatter / at_random, 1.0))


@formula
def effective_points(estimate: Record) -> float:
    return estimate.sum * estimate.sum / estimate.sum_of_squares if estimate.sum_of_squares > 0 else 0.0


@formula
def is_trusted(estimate: Record, tolerance: float) -> bool:
    """Say whether enough points carry a term's sum for its stated error to be believed."""
    evidence = effective_points(estimate)
    return evidence > _TRUSTED_POINTS[estimate.has_long_tails] or evidence * tolerance > _LOOSELY_TRUSTED


@formula
def hidden_variance(estimate: Record) -> float:
    """Return the logarithm of the relative variance that a term may have, if its stated error is not trusted.

    It is large while few points carry the sum, and while each adaptation still finds a higher peak.
    """
    evidence = effective_points(estimate)
    climbed = estimate.log_value - estimate.log_value_before if evidence and estimate.rounds else 0.0
    hidden = 46.0 / (1 + estimate.rounds) if evidence < 2 else min(20.0 / (1 + estimate.rounds), _HIDDEN / evidence)
    return max(hidden, 8 * climbed)
