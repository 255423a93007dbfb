"""One term's running estimate: a step of points at a time, on eight shifted copies of a lattice."""

import math

import numpy as np

from ..physics.vectors import add
from ..simd.lanes import WIDTH, largest, load, spread, store, total
from ..simd.ops import Real, at_least, exp, formula, gather, routine, where
from . import hh_integrand, production, ttbar_integrand
from .axes import draw, scramble, shift_lattice
from .records import Hypothesis, Record
from .workspace import BARE, CELL, EXPONENT, FACTOR, FIRST, REPLICAS, SCRATCH, SECOND, STEP, UNSEEN, load_four

NOTHING = -1e30  # the exponent of a point or a term that weighs nothing

ESTIMATE = np.dtype(
    [
        ("stream", "u8"),
        ("axis_count", "i8"),
        ("rounds", "i8"),  # of adaptation; each starts the sums afresh
        ("steps", "i8"),  # in the sums
        ("spent", "i8"),  # steps in all rounds
        ("history", "i8"),  # after a leading 1, a bit a move: 1 adapted, 0 doubled
        ("evidence", "f8"),  # the effective number of points behind the last adaptation
        ("offset", "f8"),  # the sums are in units of exp(offset)
        ("sum", "f8"),
        ("sum_of_squares", "f8"),
        ("log_value", "f8"),
        ("relative_variance", "f8"),
        # For each replica: the integral, then its coefficients of 1, κ_λ and κ_λ².
        ("replicas", "f8", (4, REPLICAS)),
    ],
    align=True,
)


@routine
def clear(estimate: Record, axes: np.ndarray) -> None:
    estimate.stream = scramble(estimate.stream + np.uint64(1))
    for index in range(estimate.axis_count):
        shift_lattice(axes[index], index, estimate.stream)
    estimate.steps, estimate.offset = 0, NOTHING
    _rescale(estimate, axes, 0.0)


@routine
def _rescale(estimate: Record, axes: np.ndarray, factor: float) -> None:
    estimate.sum *= factor
    estimate.sum_of_squares *= factor * factor
    for row in range(4):
        for replica in range(REPLICAS):
            estimate.replicas[row, replica] *= factor
    for index in range(estimate.axis_count):
        axes[index].first_sum *= factor
        axes[index].second_sum *= factor


@formula
def _apply_recoil(term: Record, constants: Record, work: np.ndarray) -> float:
    """The last factor. Points without a solution drop out here; returns the largest exponent."""
    peak = spread(NOTHING)
    for at in range(0, STEP, WIDTH):
        system = add(load_four(work, FIRST, at), load_four(work, SECOND, at))
        unseen_x, unseen_y = load(work, UNSEEN, at), load(work, UNSEEN + 1, at)
        exponent, factor = production.recoil(system, unseen_x, unseen_y, term, constants)
        exponent, product = exponent + load(work, EXPONENT, at), factor * load(work, FACTOR, at)
        is_good = (product > 0.0) & (product < 1e30) & (exponent > NOTHING) & (exponent < -NOTHING)
        exponent = where(is_good, exponent, NOTHING)
        peak = at_least(exponent, peak)
        store(work, EXPONENT, at, exponent)
        store(work, FACTOR, at, where(is_good, product, 0.0))
        if constants.has_scan:
            store(work, BARE, at, where(is_good, factor * load(work, BARE, at), 0.0))
    return largest(peak)


@formula
def _add_to_replicas(estimate: Record, row: int, sums: Real, work: np.ndarray) -> None:
    store(work, SCRATCH, 0, sums)
    for start in range(0, WIDTH, REPLICAS):
        for replica in range(REPLICAS):
            estimate.replicas[row, replica] += work[SCRATCH, start + replica]


@formula
def _accumulate(estimate: Record, axes: np.ndarray, has_scan: bool, table: np.ndarray, work: np.ndarray) -> None:
    offset, sums, squares = np.float32(estimate.offset), spread(0.0), spread(0.0)
    for at in range(0, STEP, WIDTH):
        # Cut off before the products turn subnormal, which is slow on many CPUs.
        depth = load(work, EXPONENT, at) - offset
        height = where(depth > -30.0, exp(depth), 0.0)
        weight = height * load(work, FACTOR, at)
        store(work, FACTOR, at, weight)
        store(work, BARE, at, height * load(work, BARE, at))
        sums, squares = sums + weight, squares + weight * weight
    _add_to_replicas(estimate, 0, sums, work)
    estimate.sum += total(sums)
    estimate.sum_of_squares += total(squares)
    for row in range(1, 4 if has_scan else 1):
        sums = spread(0.0)
        for at in range(0, STEP, WIDTH):
            sums = sums + load(work, BARE, at) * gather(table, row, load(work, CELL, at))
        _add_to_replicas(estimate, row, sums, work)
    for index in range(estimate.axis_count):
        first, second = spread(0.0), spread(0.0)
        for at in range(0, STEP, WIDTH):
            weight = load(work, FACTOR, at)
            first = where(weight > 0.0, first + weight * load(work, 2 * index, at), first)
            second = where(weight > 0.0, second + weight * load(work, 2 * index + 1, at), second)
        axes[index].first_sum += total(first)
        axes[index].second_sum += total(second)


@routine
def sample(
    estimate: Record, axes: np.ndarray, steps: int, term: Record, hypothesis: Hypothesis, work: np.ndarray
) -> None:
    """Add `steps` steps to the estimate."""
    constants, gaussians, gluon, table = hypothesis.constants[0], hypothesis[1], hypothesis[2], hypothesis[3]
    for step in range(estimate.steps, estimate.steps + steps):
        draw(axes, estimate.axis_count, step, work)
        for at in range(0, STEP, WIDTH):
            store(work, EXPONENT, at, 0.0)
            store(work, UNSEEN, at, 0.0)
            store(work, UNSEEN + 1, at, 0.0)
        if constants.is_signal:
            hh_integrand.evaluate(term, constants, gaussians, gluon, table, work)
        else:
            ttbar_integrand.evaluate(term, constants, gaussians, gluon, table, work)
        peak = _apply_recoil(term, constants, work)
        if peak > estimate.offset:
            if estimate.sum > 0:
                _rescale(estimate, axes, math.exp(estimate.offset - peak))
            estimate.offset = peak
        _accumulate(estimate, axes, constants.has_scan, table, work)
    estimate.steps += steps
    estimate.spent += steps
    estimate.log_value, estimate.relative_variance = NOTHING, 1.0
    if estimate.sum > 0:
        estimate.log_value = math.log(estimate.sum / (estimate.steps * STEP)) + estimate.offset + term.log_constant
        scatter = 0.0
        for replica in range(REPLICAS):
            scatter += (estimate.replicas[0, replica] / estimate.sum - 1 / REPLICAS) ** 2
        estimate.relative_variance = scatter * REPLICAS / (REPLICAS - 1)


@formula
def effective_points(estimate: Record) -> float:
    return estimate.sum * estimate.sum / estimate.sum_of_squares if estimate.sum_of_squares > 0 else 0.0
