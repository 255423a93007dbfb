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
LEAST_DEPTH = -30.0  # a point whose exponent is this far below the term's largest counts as 0
# The effective points for an error to be believed: of a term without long tails, and of a term with them.
_TRUSTED_POINTS = (10.0, 16.0)
_LOOSELY_TRUSTED = 4.0  # over the tolerance, where that is fewer
# These are the e-folds of variance that a term may yet hide, if its error is not believed.
MOST_HIDDEN_EFOLDS = 46.0  # with fewer than two effective points, before any adaptation
_HIDDEN_BY_ROUNDS = 20.0  # with more: this over the rounds so far,
_HIDDEN_BY_POINTS = 60.0  # or this over the effective points, if that is less
_HIDDEN_BY_CLIMB = 8  # but at least this for each e-fold that the last adaptation gained

ESTIMATE = np.dtype(
    [
        ("stream", "u8"),  # the state from which the lattice's random shifts come
        ("axis_count", "i8"),
        ("has_long_tails", "i8"),
        ("rounds", "i8"),  # of adaptation; each starts the sums afresh
        ("steps", "i8"),  # in the sums
        ("spent", "i8"),  # steps in all rounds
        ("evidence", "f8"),  # the effective number of points behind the last adaptation
        ("log_value_before", "f8"),  # `log_value` just before that adaptation
        ("offset", "f8"),  # the sums are in units of exp(offset)
        ("sum", "f8"),
        ("moment_sum", "f8"),  # over the points that the axes' sums hold
        ("sum_of_squares", "f8"),
        ("log_value", "f8"),
        ("relative_variance", "f8"),
        ("share", "f8"),  # the value over that of the event's largest term
        ("doubt", "f8"),  # the variance that it is feared to have, in those units
        ("cosets", "f8", (COSETS,)),
    ],
    align=True,
)


class Problem(NamedTuple):
    """An integrand as the kernel takes it. `integrand.Integrand` says what the two functions do."""

    start: int  # addresses
    evaluate: int
    given: np.ndarray  # a box, handed to both
    kinds: KindTable
    companions: Companions
    salt: int  # keeps the random shifts of different integrands apart


class Scratch(NamedTuple):
    """The kernel's working memory. All but `work` have an item for each term of an event, and one to spare."""

    estimates: np.ndarray
    axes: np.ndarray
    notes: np.ndarray  # boxes
    sums: np.ndarray  # of the companions
    work: np.ndarray


@routine
def clear(estimate: Record, axes: np.ndarray, sums: np.ndarray, lattice: Lattice) -> None:
    """Empty a term's sums, and give its lattice a new random shift."""
    estimate.stream = scramble(estimate.stream + np.uint64(1))
    for index in range(estimate.axis_count):
        shift_lattice(axes[index], index, estimate.stream, lattice)
    estimate.steps = 0
    estimate.offset = NOTHING
    _rescale(estimate, axes, sums, 0.0)


@routine
def _rescale(estimate: Record, axes: np.ndarray, sums: np.ndarray, factor: float) -> None:
    """Multiply all of a term's sums by a factor, as if each weight so far had been."""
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
    """Give no weight to the points that have no solution, and return the largest exponent of the others.

    Such a point shows by a factor that is not positive, or by a factor or exponent that is huge or NaN.
    """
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
    """Add one step's weights, which `sums` holds lane by lane, to the cosets that its groups belong to."""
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
    """Add one step's points to the term's sums, and to the moments from which its axes adapt.

    It leaves the whole weights in FACTOR and BARE, in units of exp(offset).
    """
    offset = np.float32(estimate.offset)
    sums = spread(0.0)
    squares = spread(0.0)
    for at in range(0, STEP, WIDTH):
        # Cut off before the products turn subnormal, which is slow on many CPUs.
        depth = load(work, EXPONENT, at) - offset
        height = where(depth > LEAST_DEPTH, exp(depth), 0.0)
        weight = height * load(work, FACTOR, at)
        store(work, FACTOR, at, weight)
        if has_companions:
            store(work, BARE, at, height * load(work, BARE, at))
        sums = sums + weight
        squares = squares + weight * weight
    _add_to_cosets(estimate, step, sums, work)
    estimate.sum += total(sums)
    estimate.sum_of_squares += total(squares)
    # Later steps add to the moments only if the early ones missed most of the weight that was their due.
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
    """Add `steps` steps of points to a term, and update its value and variance.

    `steps` is a power of two for an empty estimate, and otherwise as many as it has.
    """
    estimate = scratch.estimates[index]
    axes = scratch.axes[index]
    sums = scratch.sums[index]
    work = with_columns(scratch.work, STEP)
    has_companions = sums.shape[1] > 0
    # The old cosets merge in pairs, which frees half of them for the new points.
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
        mean_weight = estimate.sum / (estimate.steps * STEP)
        estimate.log_value = math.log(mean_weight) + estimate.offset + term.log_constant
        scale = problem.kinds.variance_scales[term.kind]
        estimate.relative_variance = _relative_variance(estimate, scale)


@formula
def _relative_variance(estimate: Record, scale: float) -> float:
    """Return the estimated variance of a term over its square. `scale` is its kind's `variance_scale`.

    It combines the scatter of the cosets with `at_random`, the variance that as many random points would give. The
    formula is empirical: it is measured against long runs to cover the true error, as scripts/benchmark.py shows.
    """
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
    with_few_points = usual + 50.0 * square * square
    uncancelled_share = 0.003 + 0.25 * min(scatter / at_random, 1.0)
    return with_few_points + scatter * uncancelled_share


@formula
def effective_points(estimate: Record) -> float:
    """Return (Σw)²/Σw², the number of equal weights that would be as precise as the term's points."""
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
    if evidence < 2:
        hidden = MOST_HIDDEN_EFOLDS / (1 + estimate.rounds)
    else:
        hidden = min(_HIDDEN_BY_ROUNDS / (1 + estimate.rounds), _HIDDEN_BY_POINTS / evidence)
    return max(hidden, _HIDDEN_BY_CLIMB * climbed)
