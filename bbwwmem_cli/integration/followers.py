"""Integrals that differ from an event's own by a smooth factor, and so need no points of their own.

When an event is done, the first points of each term that matters are weighed again, with the maps that it ended on.
A follower's integral is the event's, times the mean of its factor over those points.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..simd.calls import call
from ..simd.lanes import WIDTH, fold, load, spread, store
from ..simd.ops import Record, exp, formula, routine, where
from . import companions
from .axes import draw
from .companions import COSETS
from .sampling import Problem, Scratch, drop_bad_points, effective_points
from .workspace import BARE, EXPONENT, FACTOR, GROUPS, STEP

MOST_STEPS = 64
# The effective points that a term gets, over its fraction of the event's integral and times the squared tolerance.
_POINTS = 0.01
_LEAST_LOG_FRACTION = -10.0  # of a term that is weighed again
_LEAST_FOR_COMPANIONS = -25.0  # they may lie in quite another term


class Followers(NamedTuple):
    """`factors(term, given, shifts, work, spare, out)` fills a row of `out` for each of `shifts`."""

    factors: int  # an address
    given: Any
    starts: np.ndarray  # each event's followers lie between two of these
    shifts: np.ndarray  # (rows, followers): the numbers in which each differs
    # The results. Each follower's integral over its event's, its residual in each coset, and its companions.
    ratios: np.ndarray
    residuals: np.ndarray
    companions: np.ndarray
    # Scratch. The first three have a row for each follower of one event, and one more for the event itself.
    point_factors: np.ndarray
    group_sums: np.ndarray
    companion_sums: np.ndarray
    spare: np.ndarray


@routine
def weigh_step(index: int, step: int, term: Record, problem: Problem, scratch: Scratch) -> None:
    """Leaves the points' weights in FACTOR and BARE, in the units of the term's sums."""
    estimate, work, has_companions = scratch.estimates[index], scratch.work, scratch.sums.shape[2] > 0
    draw(scratch.axes[index], estimate.axis_count, step, problem.lattices[term.lattice].generator, work)
    for at in range(0, STEP, WIDTH):
        store(work, EXPONENT, at, 0.0)
    call(problem.evaluate, (term, problem.given, scratch.notes[index], work))
    drop_bad_points(has_companions, work)
    for at in range(0, STEP, WIDTH):
        depth = load(work, EXPONENT, at) - np.float32(estimate.offset)
        height = where(depth > -30.0, exp(depth), 0.0)
        store(work, FACTOR, at, height * load(work, FACTOR, at))
        store(work, BARE, at, height * load(work, BARE, at))


@formula
def _add_step(count: int, step: int, steps: int, table: np.ndarray, followers: Followers, work: np.ndarray) -> None:
    """Row `count` is the event itself."""
    factors = followers.point_factors
    for at in range(0, STEP, WIDTH):
        store(factors, count, at, 1.0)
    for row in range(count + 1):
        sums = spread(0.0)
        for at in range(0, STEP, WIDTH):
            weight = load(work, FACTOR, at)
            sums = sums + where(weight > 0.0, weight * load(factors, row, at), 0.0)
        store(followers.group_sums, row, step * GROUPS, fold(sums))
    if table.shape[1]:
        for at in range(0, STEP, WIDTH):
            store(followers.spare, 0, at, load(work, BARE, at))
        for row in range(count):
            for at in range(0, STEP, WIDTH):
                bare = load(followers.spare, 0, at)
                store(work, BARE, at, where(bare > 0.0, bare * load(factors, row, at), 0.0))
            companions.add_step(followers.companion_sums[row], step, steps, table, work)


@formula
def _into_cosets(sums: np.ndarray, row: int, steps: int) -> float:
    """In place. Returns the total."""
    whole = np.float32(0)
    for coset in range(COSETS):
        part = np.float32(0)
        for place in range(coset * steps, (coset + 1) * steps):
            part += sums[row, place]
        sums[row, coset] = part
        whole += part
    return float(whole)


@routine
def _add_term(first: int, count: int, steps: int, fraction: float, mixing: np.ndarray, followers: Followers) -> None:
    sums = followers.group_sums
    own = _into_cosets(sums, count, steps)
    if not own > 0:
        # Nothing is known of this term's change.
        for row in range(count):
            followers.ratios[first + row] += fraction
            followers.residuals[first + row, 0] += fraction
        return
    scale = fraction / own
    for row in range(count):
        ratio = _into_cosets(sums, row, steps) / own
        followers.ratios[first + row] += fraction * ratio
        for coset in range(COSETS):
            followers.residuals[first + row, coset] += scale * (sums[row, coset] - ratio * sums[count, coset])
        if len(mixing):
            companions.add_results(followers.companion_sums[row], mixing, scale, followers.companions[first + row])


def follow(
    event: int,
    terms: np.ndarray,
    log_total: float,
    tolerance: float,
    problem: Problem,
    scratch: Scratch,
    followers: Followers,
) -> int:
    first, last = followers.starts[event], followers.starts[event + 1]
    table, mixing = problem.companions
    for index in range(len(terms)):
        term, estimate = terms[index], scratch.estimates[index]
        log_fraction = estimate.log_value - log_total
        if estimate.axis_count == 0 or log_fraction < (_LEAST_FOR_COMPANIONS if len(mixing) else _LEAST_LOG_FRACTION):
            continue
        fraction, steps = math.exp(log_fraction), 1
        wanted = fraction * _POINTS / (tolerance * tolerance) * estimate.steps / effective_points(estimate)
        while steps < min(estimate.steps, MOST_STEPS) and (steps < wanted or len(mixing)):
            steps *= 2
        if len(mixing):
            for row in range(last - first):
                companions.rescale(followers.companion_sums[row], 0.0)
        shifts = followers.shifts[term.shift_row][first:last]
        for step in range(steps):
            weigh_step(index, step, term, problem, scratch)
            call(
                followers.factors,
                (term, followers.given, shifts, scratch.work, followers.spare, followers.point_factors),
            )
            _add_step(last - first, step, steps, table, followers, scratch.work)
        _add_term(first, last - first, steps, fraction, mixing, followers)
    return 0
