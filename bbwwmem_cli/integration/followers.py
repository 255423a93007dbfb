"""Integrals that differ from an event's own by a smooth factor, and so need no points of their own.

When an event is done, the first points of each term are weighed again, with the maps that it ended on. A follower's
integral is the event's, times the mean of its factor over the points of the terms that matter.

A term that is negligible in the event may still lead in a follower. Its points were never refined, so they cannot
give that integral. They give a bound on it, and the caller integrates the follower afresh if the bound is too high.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..simd.calls import call
from ..simd.lanes import WIDTH, fold, largest, load, spread, store, total
from ..simd.ops import Record, at_least, exp, formula, quick_log, routine, where
from . import companions, means
from .axes import draw
from .companions import COSETS
from .kinds import lattice_of
from .sampling import (
    LEAST_DEPTH,
    NOTHING,
    Problem,
    Scratch,
    drop_bad_points,
    effective_points,
    hidden_variance,
    is_trusted,
)
from .workspace import BARE, EXPONENT, FACTOR, GROUPS, OBSERVABLES, STEP

MOST_STEPS = 64  # of a term, that are weighed again
# The effective points that a term gets, over its fraction of the event's integral and times the squared tolerance.
_POINTS = (0.01, 0.025)  # for a term without long tails, and for a term with them
_LEAST_LOG_FRACTION = -10.0  # of a term that is added up. A smaller one is only bounded
_LEAST_FOR_COMPANIONS = -25.0  # they may lie in quite another term
# A factor that changes a term by many e-folds also moves its peak beyond the points. So the bound on a term allows
# for this many more e-folds, for each one that the points show.
_BEYOND_THE_POINTS = 0.3


class Followers(NamedTuple):
    """The followers of some events, and the arrays that receive their results.

    `log_factors(term, given, shifts, work, spare, out)` fills a row of `out` for each of `shifts`, with the logarithm
    of that follower's factor at each point.
    """

    log_factors: int  # an address
    given: Any
    starts: np.ndarray  # each event's followers lie between two of these
    shifts: np.ndarray  # (rows, followers): the numbers in which each differs
    # The results, with a row for each follower. All are in units of its event's integral.
    ratios: np.ndarray  # its integral
    residuals: np.ndarray  # that integral's residual in each coset
    term_variances: np.ndarray  # the variance that it inherits from the event's terms, which it weighs differently
    movements: np.ndarray  # how far its factor moves the terms' peaks: half the squared distance, in their widths
    log_left_out: np.ndarray  # the logarithm of a bound on the largest term that is not added up
    companions: np.ndarray
    means: means.Means  # their sums have a column for each follower, and are yet to be divided by `ratios`
    # Scratch. The first five have a row for each follower of one event, and one more for the event itself.
    point_factors: np.ndarray
    group_sums: np.ndarray
    log_sums: np.ndarray  # of the weight times the logarithm of the factor
    companion_sums: np.ndarray
    observed_sums: np.ndarray
    spare: np.ndarray


@routine
def _evaluate_step(index: int, step: int, term: Record, problem: Problem, scratch: Scratch) -> None:
    """Draw one step of a term's points again, and leave their weights in EXPONENT, FACTOR and BARE."""
    work = scratch.work
    generator = lattice_of(problem.kinds, term).generator
    draw(scratch.axes[index], scratch.estimates[index].axis_count, step, generator, work)
    for at in range(0, STEP, WIDTH):
        store(work, EXPONENT, at, 0.0)
    call(problem.evaluate, (term, problem.given, scratch.notes[index], work))
    drop_bad_points(scratch.sums.shape[2] > 0, work)


@routine
def weigh_step(index: int, step: int, term: Record, problem: Problem, scratch: Scratch) -> None:
    """Leave the weights of one step's points in FACTOR and BARE, in the units of the term's sums."""
    _evaluate_step(index, step, term, problem, scratch)
    work = scratch.work
    offset = np.float32(scratch.estimates[index].offset)
    for at in range(0, STEP, WIDTH):
        depth = load(work, EXPONENT, at) - offset
        height = where(depth > LEAST_DEPTH, exp(depth), 0.0)
        store(work, FACTOR, at, height * load(work, FACTOR, at))
        store(work, BARE, at, height * load(work, BARE, at))


@formula
def _add_step(count: int, step: int, steps: int, table: np.ndarray, followers: Followers, work: np.ndarray) -> None:
    """Add one step's points to the sums of `count` followers. Row `count` of the sums is the event itself."""
    factors = followers.point_factors
    for at in range(0, STEP, WIDTH):
        store(factors, count, at, 0.0)
    for row in range(count + 1):
        sums = spread(0.0)
        log_sums = load(followers.log_sums, row, 0) if step else spread(0.0)
        for at in range(0, STEP, WIDTH):
            weight = load(work, FACTOR, at)
            log_factor = where(weight > 0.0, load(factors, row, at), 0.0)
            factor = exp(log_factor)
            store(factors, row, at, factor)
            sums = sums + weight * factor
            log_sums = log_sums + weight * log_factor
        store(followers.log_sums, row, 0, log_sums)
        store(followers.group_sums, row, step * GROUPS, fold(sums))
    if table.shape[1]:
        for at in range(0, STEP, WIDTH):
            store(followers.spare, 0, at, load(work, BARE, at))
        for row in range(count):
            for at in range(0, STEP, WIDTH):
                bare = load(followers.spare, 0, at)
                store(work, BARE, at, where(bare > 0.0, bare * load(factors, row, at), 0.0))
            companions.add_step(followers.companion_sums[row], step, steps, table, work)


@routine
def _add_observed(count: int, step: int, followers: Followers, work: np.ndarray) -> None:
    """Add one step's observables to the sums of `count` followers and of their event. It follows `_add_step`."""
    for row in range(count + 1):
        if step == 0:
            for index in range(OBSERVABLES):
                followers.observed_sums[row, index] = 0.0
        for at in range(0, STEP, WIDTH):
            store(followers.spare, 0, at, load(work, FACTOR, at) * load(followers.point_factors, row, at))
        means.add_observed(followers.observed_sums[row], followers.spare, 0, work)


@formula
def _move_means(
    follower: int, row: int, count: int, slot: int, scale: float, ratio: float, followers: Followers
) -> None:
    """Add to a follower's sums how far its factor moves the means of a term, times that term's share of its integral.

    The move is taken between the same few points, so their noise cancels. `scale` and `ratio` are as in `_add_term`.
    """
    sums = followers.observed_sums
    places = followers.means.places
    for index in range(places.shape[1]):
        followers.means.sums[places[slot, index], follower] += scale * (sums[row, index] - ratio * sums[count, index])


@formula
def _into_cosets(sums: np.ndarray, row: int, steps: int) -> float:
    """Gather a row's sums of groups into sums of cosets, in place, and return their total."""
    whole = np.float32(0)
    for coset in range(COSETS):
        part = np.float32(0)
        for place in range(coset * steps, (coset + 1) * steps):
            part += sums[row, place]
        sums[row, coset] = part
        whole += part
    return float(whole)


@routine
def _add_term(
    first: int,
    count: int,
    steps: int,
    fraction: float,
    slot: int,
    estimate: Record,
    mixing: np.ndarray,
    followers: Followers,
) -> None:
    """Add a term that is this fraction of the event's integral to the results of its followers.

    They are the `count` followers from number `first` on, and their sums hold `steps` steps of the term's points.
    """
    sums = followers.group_sums
    has_means = len(followers.means.sums) > 0
    unshifted = _into_cosets(sums, count, steps)
    if not unshifted > 0:
        # Nothing is known of this term's change.
        for row in range(count):
            followers.ratios[first + row] += fraction
            followers.residuals[first + row, 0] += fraction
            if has_means:
                means.add_term(estimate, slot, fraction, followers.means, first + row)
        return
    scale = fraction / unshifted
    for row in range(count):
        ratio = _into_cosets(sums, row, steps) / unshifted
        followers.ratios[first + row] += fraction * ratio
        followers.term_variances[first + row] += (fraction * ratio) ** 2 * estimate.relative_variance
        # The logarithm of the mean less the mean of the logarithm. For a normal peak that moves by d widths it is d²/2.
        log_of_mean = math.log(ratio + 1e-300)
        mean_of_log = total(load(followers.log_sums, row, 0)) / unshifted
        movement = log_of_mean - mean_of_log
        followers.movements[first + row] += fraction * ratio * movement
        for coset in range(COSETS):
            followers.residuals[first + row, coset] += scale * (sums[row, coset] - ratio * sums[count, coset])
        if len(mixing):
            companions.add_results(followers.companion_sums[row], mixing, scale, followers.companions[first + row])
        if has_means:
            means.add_term(estimate, slot, fraction * ratio, followers.means, first + row)
            _move_means(first + row, row, count, slot, scale, ratio, followers)


@routine
def _bound_term(first: int, count: int, log_most: float, followers: Followers, work: np.ndarray) -> None:
    """Bound a negligible term in each follower, by how much the follower raises the heaviest of one step's points.

    `log_most` bounds the term's fraction of the event's integral. Everything stays a logarithm here, since a term
    may lie hundreds of e-folds below the others and gain as many.
    """
    heaviest = spread(NOTHING)
    for at in range(0, STEP, WIDTH):
        factor = load(work, FACTOR, at)
        log_weight = where(factor > 0.0, load(work, EXPONENT, at) + quick_log(factor), NOTHING)
        store(work, EXPONENT, at, log_weight)
        heaviest = at_least(log_weight, heaviest)
    before = float(largest(heaviest))
    for row in range(count):
        heaviest = spread(NOTHING)
        for at in range(0, STEP, WIDTH):
            log_weight = load(work, EXPONENT, at) + load(followers.point_factors, row, at)
            heaviest = at_least(where(load(work, FACTOR, at) > 0.0, log_weight, NOTHING), heaviest)
        gain = float(largest(heaviest)) - before
        log_bound = log_most + gain + _BEYOND_THE_POINTS * abs(gain)
        followers.log_left_out[first + row] = max(followers.log_left_out[first + row], log_bound)


@formula
def _steps_for(estimate: Record, fraction: float, tolerance: float, has_companions: bool) -> int:
    """Return how many of a term's steps are weighed again. Companions may lie in any of them, so they take all."""
    wanted_points = fraction * _POINTS[estimate.has_long_tails] / (tolerance * tolerance)
    wanted_steps = wanted_points * estimate.steps / effective_points(estimate)
    steps = 1
    while steps < min(estimate.steps, MOST_STEPS) and (steps < wanted_steps or has_companions):
        steps *= 2
    return steps


def follow(
    event: int,
    terms: np.ndarray,
    log_total: float,
    tolerance: float,
    problem: Problem,
    scratch: Scratch,
    followers: Followers,
) -> int:
    """Fill in the results of one event's followers. `log_total` is the logarithm of the event's integral.

    It returns 0, since a function that is called by address has to return an integer.
    """
    first = followers.starts[event]
    count = followers.starts[event + 1] - first
    table, mixing = problem.companions
    has_companions = len(mixing) > 0
    least_log_fraction = _LEAST_FOR_COMPANIONS if has_companions else _LEAST_LOG_FRACTION
    for index in range(len(terms)):
        term = terms[index]
        estimate = scratch.estimates[index]
        if estimate.axis_count == 0 or not estimate.sum > 0:
            continue
        shifts = followers.shifts[term.shift_row][first : first + count]
        arguments = (term, followers.given, shifts, scratch.work, followers.spare, followers.point_factors)
        log_fraction = estimate.log_value - log_total
        if log_fraction < least_log_fraction:
            _evaluate_step(index, 0, term, problem, scratch)
            call(followers.log_factors, arguments)
            log_hidden = 0.0 if is_trusted(estimate, tolerance) else 0.5 * hidden_variance(estimate)
            _bound_term(first, count, log_fraction + log_hidden, followers, scratch.work)
            continue
        fraction = math.exp(log_fraction)
        steps = _steps_for(estimate, fraction, tolerance, has_companions)
        if has_companions:
            for row in range(count):
                companions.rescale(followers.companion_sums[row], 0.0)
        for step in range(steps):
            weigh_step(index, step, term, problem, scratch)
            call(followers.log_factors, arguments)
            _add_step(count, step, steps, table, followers, scratch.work)
            if problem.observe:
                call(problem.observe, (scratch.work,))
                _add_observed(count, step, followers, scratch.work)
        _add_term(first, count, steps, fraction, term.slot, estimate, mixing, followers)
    return 0
