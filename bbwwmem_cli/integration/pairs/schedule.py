"""This module keeps each pair's estimate, and decides how many rounds it gets in the next stage.

A round gives one value of a pair's integral. The rounds go to the pairs in proportion to their scatter, which gives
the least error for their number. Every pair also gets some by the fourth root of its share. Without those, a pair whose
first points missed its peak would keep its low value, and the sum would come out too low.
"""

import math
from typing import NamedTuple

import numpy as np

from ...simd.ops import Record, formula, routine

ESTIMATE = np.dtype(
    [
        ("left", "i8"),
        ("right", "i8"),
        ("number", "i8"),  # among all the pairs that an event could have
        ("log_constant", "f8"),
        ("roughness", "f8"),  # the scatter that its rounds are expected to have, over that of a steered pair
        ("rounds", "i8"),  # so far
        ("planned", "i8"),  # for this stage
        # Each round has a weight ω and a value f. These are Σω, Σωf, Σω², Σω²f and Σω²f².
        ("weights", "f8"),
        ("values", "f8"),
        ("squared_weights", "f8"),
        ("values_again", "f8"),
        ("squared_values", "f8"),
        ("scatter", "f8"),  # of one round's value
    ],
    align=True,
)

# These were chosen for the fewest points at a given true error, on simulated events.
_PRIOR_SCATTER = 0.63  # Until a pair's scatter is known, it is taken as so much of its mean.
_CHOOSING_ROUGHNESS = 0.45  # of a pair whose points choose their partners
_PRIOR_ROUNDS = 15.0  # That guess counts for so many rounds, since a few values seldom show a long tail.
_GROWTH = 2.0  # A stage multiplies a pair's rounds by at most this, and then adds one.
_OVERSHOOT = 1.1  # spares a last small stage
_LEAST_SHARE = 1e-8  # that any pair is taken to have
_LEAST_SAMPLED_SHARE = 1e-5
_SEARCHES = 32  # the rounds of each pair before an event's integral is believed to be 0


class Effort(NamedTuple):
    """How an integrand's rounds are spent."""

    # The rounds of one lattice cancel some of their scatter, and pairs that share a side add theirs. This is what is
    # left, as measured against long runs.
    scatter_to_error: float
    watchfulness: float  # A steered pair with the share s gets at least this times ⁴√s/tolerance rounds.
    left_rounds: int  # that a left block serves, each time with other partners


@formula
def start(pair: Record, is_steered: bool) -> None:
    """Clear a pair's sums, and plan its first round."""
    pair.roughness = 1.0 if is_steered else _CHOOSING_ROUGHNESS
    pair.rounds = 0
    pair.planned = 1
    pair.weights = 0.0
    pair.values = 0.0
    pair.squared_weights = 0.0
    pair.values_again = 0.0
    pair.squared_values = 0.0


@formula
def add(pair: Record, value: float, weight: float) -> None:
    """Add the value of one round. Its weight must not depend on that value."""
    pair.weights += weight
    pair.values += weight * value
    pair.squared_weights += weight * weight
    pair.values_again += weight * weight * value
    pair.squared_values += (weight * value) ** 2


@routine
def rescale(pairs: np.ndarray, factor: float) -> None:
    """Multiply all the values so far by a factor."""
    for pair in pairs:
        pair.values *= factor
        pair.values_again *= factor
        pair.squared_values *= factor * factor


@formula
def mean(pair: Record) -> float:
    """Return the estimate of a pair's integral."""
    return pair.values / pair.weights


@routine
def close_stage(pairs: np.ndarray, effort: Effort) -> tuple[float, float]:
    """Count the stage's rounds as done. Return the sum of the pairs' estimates, and its error."""
    whole = 0.0
    variance = 0.0
    for pair in pairs:
        pair.rounds += pair.planned
        estimate = mean(pair)
        residuals = pair.squared_values - estimate * (2 * pair.values_again - estimate * pair.squared_weights)
        seen = max(residuals, 0.0) / pair.squared_weights * pair.rounds
        guessed = _PRIOR_ROUNDS * (_PRIOR_SCATTER * pair.roughness * estimate) ** 2
        round_variance = (seen + guessed) / (pair.rounds - 1 + _PRIOR_ROUNDS)
        pair.scatter = effort.scatter_to_error * math.sqrt(round_variance)
        whole += estimate
        variance += pair.scatter**2 * pair.squared_weights / pair.weights**2
    return whole, math.sqrt(variance)


@routine
def plan(pairs: np.ndarray, whole: float, error: float, tolerance: float, most_rounds: int, effort: Effort) -> int:
    """Plan each pair's rounds in the next stage. Return the most that any gets, which is 0 when all is done."""
    all_scatter = 0.0
    for pair in pairs:
        all_scatter += pair.scatter
    allowed = tolerance * whole
    longest = 0
    for pair in pairs:
        if whole > 0:
            share = mean(pair) / whole + _LEAST_SHARE
            wanted = effort.watchfulness * pair.roughness * math.sqrt(math.sqrt(share)) / tolerance
            if error > allowed:
                # Early rounds weigh less than later ones, so the pair's own error says how many it is worth.
                worth = pair.weights**2 / pair.squared_weights
                needed = _OVERSHOOT * pair.scatter * all_scatter / (allowed * allowed)
                wanted = max(wanted, pair.rounds + needed - worth)
        else:
            wanted = float(_SEARCHES)
        wanted = min(wanted, most_rounds, _GROWTH * pair.rounds + 1)
        pair.planned = max(int(wanted + 0.5) - pair.rounds, 0)
        longest = max(longest, pair.planned)
    if longest == 0 and error > allowed:
        return _plan_worst(pairs, most_rounds)
    return longest


@routine
def _plan_worst(pairs: np.ndarray, most_rounds: int) -> int:
    """Plan a round for the pair that would gain most from it, where rounding has left none. Return 0 or 1.

    There is none if that pair has had its most rounds, since the others can then do little.
    """
    worst = 0
    for index in range(len(pairs)):
        if pairs[index].scatter / pairs[index].rounds > pairs[worst].scatter / pairs[worst].rounds:
            worst = index
    pairs[worst].planned = 1 if pairs[worst].rounds < most_rounds else 0
    return pairs[worst].planned


@routine
def plan_by_share(pairs: np.ndarray, whole: float, rounds: int) -> int:
    """Share about this many rounds out in proportion to the pairs' integrals. Return the most that any gets."""
    longest = 0
    for pair in pairs:
        share = mean(pair) / whole
        pair.planned = math.ceil(share * rounds) if share > _LEAST_SAMPLED_SHARE else 0
        longest = max(longest, pair.planned)
    return longest
