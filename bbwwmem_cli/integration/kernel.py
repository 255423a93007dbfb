"""The compiled entry point: spends points on each event's terms until their sum is known well enough."""

import math

import numpy as np

from ..simd.calls import call
from ..simd.ops import Record, formula, routine
from .axes import adapt, scramble, widen
from .companions import collect
from .kinds import lattice_of
from .sampling import NOTHING, Problem, Scratch, clear, effective_points, extend, hidden_variance, is_trusted
from .workspace import STEP

RESULT = np.dtype([("log_value", "f8"), ("relative_error", "f8"), ("points", "i8"), ("effective_points", "f8")])

# These steer only where points go. They were chosen for the fewest points at honest errors on simulated events.
_MAX_ROUNDS = 14
# For a smooth term, and for a rough one: one with long tails or many dimensions.
_SETTLED_POINTS = (12.0, 22.0)  # for an adaptation to be final
_OLD_POINTS = (2.5, 3.0)  # what a map's old width counts for when it adapts
_ONE_STEP_POINTS = 6.0  # for a negligible term to be written off after its first step
_EVEN_ENOUGH = 0.7  # effective over all points, for the maps to be left alone


@formula
def _doubt(estimate: Record, peak: float, share: float, tolerance: float) -> float:
    """The variance to act on, in units of exp(2 peak). A sum that a few points dominate may be far too low."""
    evidence = effective_points(estimate)
    below = estimate.log_value - peak
    if is_trusted(estimate, tolerance):
        return share * share * estimate.relative_variance
    # A narrow peak can lie hundreds of e-folds above the first points: write off no term on one step, or as it climbs.
    if estimate.spent < (2 if evidence else 3) and evidence < _ONE_STEP_POINTS:
        return math.exp(max(2 * below + 46, 0.0))
    return math.exp(min(2 * below + hidden_variance(estimate), 46.0))


@formula
def _should_adapt(estimate: Record, need: float, budget: int) -> bool:
    """`need` is the factor by which the term's variance has to fall."""
    evidence = effective_points(estimate)
    if estimate.rounds >= _MAX_ROUNDS or 2 * (estimate.spent + estimate.steps) > budget:
        return False
    if estimate.rounds == 0:
        return evidence < _EVEN_ENOUGH * STEP * estimate.steps
    settled = _SETTLED_POINTS[estimate.has_long_tails]
    if estimate.evidence < settled:
        # While the maps climb towards a far peak any point shows the way. After that, few points only mislead.
        is_climbing = evidence == 0 or estimate.log_value > estimate.log_value_before + 1.5
        return is_climbing or evidence > min(settled, 2 * estimate.evidence + 2)
    # Starting over pays only with far to go, and with much more known than last time.
    return estimate.steps >= 4 and need > 30 and evidence > 2 * estimate.evidence


@routine
def _move(is_adapting: bool, index: int, term: Record, problem: Problem, scratch: Scratch) -> None:
    """Double a term's points, or adapt its maps and start over with as many."""
    estimate = scratch.estimates[index]
    axes = scratch.axes[index]
    steps = max(estimate.steps, 1)
    if is_adapting:
        evidence = effective_points(estimate)
        for axis in range(estimate.axis_count):
            if evidence > 0:
                adapt(axes[axis], estimate.moment_sum, evidence / (evidence + _OLD_POINTS[estimate.has_long_tails]))
            else:
                widen(axes[axis])
        estimate.evidence = evidence
        estimate.log_value_before = estimate.log_value
        estimate.rounds += 1
        clear(estimate, axes, scratch.sums[index], lattice_of(problem.kinds, term))
    term.history = 2 * term.history + (is_adapting or term.history == 0)
    extend(index, steps, term, problem, scratch)


@formula
def start_term(index: int, term: Record, seed: np.uint64, problem: Problem, scratch: Scratch, budget: int) -> None:
    """Take the first step, and then the moves of an earlier integration if there was one."""
    estimate = scratch.estimates[index]
    axes = scratch.axes[index]
    estimate.has_long_tails = problem.kinds.has_long_tails[term.kind]
    for axis in range(len(axes)):
        axes[axis].has_long_tails = estimate.has_long_tails
    estimate.axis_count = call(problem.start, (term, problem.given, axes, scratch.notes[index], scratch.work))
    if not 0 <= estimate.axis_count <= min(len(axes), problem.kinds.axes[term.kind]):
        raise ValueError("an integrand has more axes than it declares, or than its lattice has")
    estimate.stream = scramble(seed + np.uint64(2 * term.slot + problem.salt))
    estimate.rounds = 0
    estimate.spent = 0
    estimate.evidence = 0.0
    history = term.history
    term.history = 0
    estimate.log_value = NOTHING
    clear(estimate, axes, scratch.sums[index], lattice_of(problem.kinds, term))
    bit = 1
    while 2 * bit <= history:
        bit *= 2
    while bit and estimate.axis_count and estimate.spent + estimate.steps <= budget:
        _move(estimate.steps > 0 and history & bit > 0, index, term, problem, scratch)
        bit //= 2


@formula
def _refine(
    terms: np.ndarray, problem: Problem, tolerance: float, budget: int, scratch: Scratch, result: Record
) -> None:
    """Keep moving the term that promises the most for its cost."""
    while True:
        peak = NOTHING
        for index in range(len(terms)):
            peak = max(peak, scratch.estimates[index].log_value)
        value = 0.0
        variance = 0.0
        doubt = 0.0
        beyond_help = 0.0
        result.points = 0
        best = -1
        best_gain = 0.0
        for index in range(len(terms)):
            estimate = scratch.estimates[index]
            if estimate.axis_count == 0:
                continue
            share = math.exp(estimate.log_value - peak) if estimate.log_value < peak else 1.0
            value += share
            variance += share * share * estimate.relative_variance
            result.points += estimate.spent * STEP
            own = _doubt(estimate, peak, share, tolerance)
            doubt += own
            if estimate.spent + estimate.steps > budget:
                beyond_help += own
            elif own > best_gain * estimate.steps:
                best = index
                best_gain = own / estimate.steps
        allowed = (tolerance * value) ** 2
        if doubt <= allowed or best < 0 or (beyond_help > allowed and doubt < 1.1 * beyond_help):
            break
        estimate = scratch.estimates[best]
        is_adapting = _should_adapt(estimate, best_gain * estimate.steps / allowed, budget)
        _move(is_adapting, best, terms[best], problem, scratch)
    result.log_value = peak + math.log(value) if peak > NOTHING else -np.inf
    result.relative_error = math.sqrt(variance) / value if peak > NOTHING else 0.0


@formula
def _effective_points_of(estimates: np.ndarray, log_total: float) -> float:
    """Return (Σw)²/Σw² over the points of all the terms."""
    squares = 0.0
    for estimate in estimates:
        if estimate.axis_count and estimate.sum > 0:
            squares += math.exp(2 * (estimate.log_value - log_total)) / effective_points(estimate)
    return 1 / squares


def integrate(
    terms: np.ndarray,
    starts: np.ndarray,
    seeds: np.ndarray,
    problem: Problem,
    tolerance: float,
    calls: int,
    scratch: Scratch,
    results: np.ndarray,
    ratios: np.ndarray,
    follow: int,
    followers: np.ndarray,
    follower_starts: np.ndarray,
) -> None:
    """Fill `results` and, for the companions, `ratios`. `follow` is an address, which takes the box `followers`."""
    for event in range(len(seeds)):
        own = terms[starts[event] : starts[event + 1]]
        # One term often is nearly the whole sum, and may then use the points of a second.
        budget = min(len(own), 2) * (calls // STEP) if calls >= 2 * STEP else 1
        for index in range(len(own)):
            start_term(index, own[index], seeds[event], problem, scratch, budget)
        _refine(own, problem, tolerance, budget, scratch, results[event])
        results[event].effective_points = _effective_points_of(scratch.estimates[: len(own)], results[event].log_value)
        if ratios.shape[2] and results[event].log_value > NOTHING:
            log_total = results[event].log_value
            spare = scratch.estimates[len(scratch.estimates) - 1]
            collect(
                scratch.estimates[: len(own)], scratch.sums, log_total, problem.companions.mixing, ratios[event], spare
            )
        if follower_starts[event + 1] > follower_starts[event] and results[event].log_value > NOTHING:
            call(follow, (event, own, results[event].log_value, tolerance, problem, scratch, followers))
