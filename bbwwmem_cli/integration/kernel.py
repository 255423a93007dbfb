"""The compiled entry point: spends points on each event's terms until their sum is known well enough."""

import math

import numpy as np

from ..simd.calls import call
from ..simd.ops import Record, formula, routine
from .axes import adapt, scramble, widen
from .companions import collect
from .kinds import lattice_of
from .sampling import (
    MOST_HIDDEN_EFOLDS,
    NOTHING,
    Problem,
    Scratch,
    clear,
    effective_points,
    extend,
    hidden_variance,
    is_trusted,
)
from .workspace import STEP

RESULT = np.dtype([("log_value", "f8"), ("relative_error", "f8"), ("points", "i8"), ("effective_points", "f8")])

# These steer only where points go. They were chosen for the fewest points at honest errors on simulated events.
_MAX_ROUNDS = 14  # of adaptation
_SETTLED_POINTS = 12.0  # for an adaptation to be final. All points here are effective points
# A pair holds the value for a term without long tails, and for a term with them.
_OLD_POINTS = (2.5, 2.0)  # what a map's old width counts for when it adapts
_RESTART_STEPS = (4, 2)  # that a settled term must have before it adapts again,
_RESTART_NEED = (30, 12)  # and the factor by which its variance must still have to fall
_ONE_STEP_POINTS = 6.0  # for a negligible term to be written off after its first step
_EVEN_ENOUGH = 0.7  # effective over all points, for the maps to be left alone
_CLIMBING_EFOLDS = 1.5  # a term that rose this much in its last adaptation has not reached its peak
_HOPELESS = 1.1  # refining stops when the doubt is within this factor of the part that has no budget left


@formula
def _doubt(estimate: Record, peak: float, share: float, tolerance: float) -> float:
    """Return the variance that a term is feared to have, in units of exp(2 peak).

    `peak` is the logarithm of the event's largest term, and `share` is this term over that one. The stated variance
    serves only if it is trusted, since a sum that a few points dominate may be far too low.
    """
    evidence = effective_points(estimate)
    log_share = estimate.log_value - peak
    if is_trusted(estimate, tolerance):
        return share * share * estimate.relative_variance
    # A narrow peak can lie hundreds of e-folds above the first points: write off no term on one step, or as it climbs.
    least_steps = 2 if evidence else 3
    if estimate.spent < least_steps and evidence < _ONE_STEP_POINTS:
        return math.exp(max(2 * log_share + MOST_HIDDEN_EFOLDS, 0.0))
    return math.exp(min(2 * log_share + hidden_variance(estimate), MOST_HIDDEN_EFOLDS))


@formula
def _should_adapt(estimate: Record, need: float, budget: int) -> bool:
    """Say whether a term's next move should adapt its maps, rather than double its points.

    `need` is the factor by which its variance has to fall, and `budget` is the most steps that it may spend.
    """
    evidence = effective_points(estimate)
    if estimate.rounds >= _MAX_ROUNDS or 2 * (estimate.spent + estimate.steps) > budget:
        return False
    if estimate.rounds == 0:
        return evidence < _EVEN_ENOUGH * STEP * estimate.steps
    if estimate.evidence < _SETTLED_POINTS:
        # While the maps climb towards a far peak any point shows the way. After that, few points only mislead.
        is_climbing = evidence == 0 or estimate.log_value > estimate.log_value_before + _CLIMBING_EFOLDS
        return is_climbing or evidence > min(_SETTLED_POINTS, 2 * estimate.evidence + 2)
    # Starting over pays only with far to go, and with much more known than last time.
    tails = estimate.has_long_tails
    return estimate.steps >= _RESTART_STEPS[tails] and need > _RESTART_NEED[tails] and evidence > 2 * estimate.evidence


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
                trust = evidence / (evidence + _OLD_POINTS[estimate.has_long_tails])
                adapt(axes[axis], estimate.moment_sum, trust)
            else:
                widen(axes[axis])
        estimate.evidence = evidence
        estimate.log_value_before = estimate.log_value
        estimate.rounds += 1
        clear(estimate, axes, scratch.sums[index], lattice_of(problem.kinds, term))
    # The move becomes the history's last bit. The very first step writes its leading 1.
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
    # Replay the history from its leading 1, which stands for the first step.
    bit = 1
    while 2 * bit <= history:
        bit *= 2
    while bit and estimate.axis_count and estimate.spent + estimate.steps <= budget:
        is_adapting = estimate.steps > 0 and history & bit > 0
        _move(is_adapting, index, term, problem, scratch)
        bit //= 2


@routine
def _assess(estimate: Record, peak: float, tolerance: float) -> None:
    """Note a term's share and doubt, in units of the event's largest term, whose logarithm is `peak`."""
    estimate.share = math.exp(estimate.log_value - peak) if estimate.log_value < peak else 1.0
    estimate.doubt = _doubt(estimate, peak, estimate.share, tolerance)


@formula
def _refine(
    terms: np.ndarray, problem: Problem, tolerance: float, budget: int, scratch: Scratch, result: Record
) -> None:
    """Move one term after another until the event's sum meets the tolerance or the budget, and fill `result`.

    Each move goes to the term with the most doubt for each step that it would cost. Sums are kept in units of the
    largest term, exp(peak).
    """
    peak = np.inf
    best = -1
    while True:
        old_peak = peak
        moved = best
        peak = NOTHING
        for index in range(len(terms)):
            peak = max(peak, scratch.estimates[index].log_value)
        value = 0.0
        variance = 0.0
        doubt = 0.0
        doubt_without_budget = 0.0
        result.points = 0
        best = -1
        best_gain = 0.0
        for index in range(len(terms)):
            estimate = scratch.estimates[index]
            if estimate.axis_count == 0:
                continue
            # Most moves change one minor term, and assessing all the others again would take as long as the move.
            if index == moved or peak != old_peak:
                _assess(estimate, peak, tolerance)
            share = estimate.share
            value += share
            variance += share * share * estimate.relative_variance
            result.points += estimate.spent * STEP
            term_doubt = estimate.doubt
            doubt += term_doubt
            if estimate.spent + estimate.steps > budget:
                doubt_without_budget += term_doubt
            elif term_doubt > best_gain * estimate.steps:
                best = index
                best_gain = term_doubt / estimate.steps
        allowed_variance = (tolerance * value) ** 2
        is_hopeless = doubt_without_budget > allowed_variance and doubt < _HOPELESS * doubt_without_budget
        if doubt <= allowed_variance or best < 0 or is_hopeless:
            break
        estimate = scratch.estimates[best]
        need = best_gain * estimate.steps / allowed_variance
        is_adapting = _should_adapt(estimate, need, budget)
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
    """Integrate each event, and fill its item of `results` and, for the companions, of `ratios`.

    An event's terms lie between two of `starts`, and its followers between two of `follower_starts`. `follow` is the
    address of the function that fills in the followers' results, and `followers` is the box that it takes.
    """
    for event in range(len(seeds)):
        event_terms = terms[starts[event] : starts[event + 1]]
        # One term often is nearly the whole sum, and may then use the points of a second.
        budget = min(len(event_terms), 2) * (calls // STEP) if calls >= 2 * STEP else 1
        for index in range(len(event_terms)):
            start_term(index, event_terms[index], seeds[event], problem, scratch, budget)
        result = results[event]
        _refine(event_terms, problem, tolerance, budget, scratch, result)
        log_total = result.log_value
        estimates = scratch.estimates[: len(event_terms)]
        result.effective_points = _effective_points_of(estimates, log_total)
        if ratios.shape[2] and log_total > NOTHING:
            spare = scratch.estimates[len(scratch.estimates) - 1]
            collect(estimates, scratch.sums, log_total, problem.companions.mixing, ratios[event], spare)
        if follower_starts[event + 1] > follower_starts[event] and log_total > NOTHING:
            call(follow, (event, event_terms, log_total, tolerance, problem, scratch, followers))
