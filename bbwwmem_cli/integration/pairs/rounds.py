"""In a round, each side that is needed draws one block, and each pair that takes part weighs its two blocks."""

import math

import numpy as np

from ...simd.calls import call, with_columns
from ...simd.lanes import WIDTH, largest, load, spread, store, total
from ...simd.ops import Record, at_least, exp, formula, routine, where
from ..axes import scramble
from . import choosing, maps, sampling, schedule
from .blocks import COLUMNS, EXPONENT, FACTOR, LOG_WEIGHT, MARGINAL, NOTHING, POINTS, SOMETHING
from .records import Problem, Scratch

_NEGLIGIBLE_EFOLDS = 25.0  # A pair of points so far below the best of its round counts as 0.
_HEADROOM_EFOLDS = 30.0  # by which a value may exceed its unit
# Marginals are in units of the whole integral. Within these bounds, float32 holds their squares.
_LEAST_MARGINALS = 1e-12
_MOST_MARGINALS = 1e6


@routine
def _draw(number: int, block: np.ndarray, partner: np.ndarray, problem: Problem, scratch: Scratch) -> None:
    """Fill a block with the next weighed points of a side. A right side may steer them by the left block `partner`."""
    state = scratch.state[0]
    side = scratch.sides[number]
    side.age = 0
    is_right = int(number >= len(scratch.blocks) - 1)
    maps.draw(side, is_right, block)
    call(problem.fill, (problem.given, state.event, number, block, partner, state.offset))
    best = spread(NOTHING)
    for at in range(0, POINTS, WIDTH):
        best = at_least(load(block, LOG_WEIGHT, at), best)
    log_largest = largest(best)
    side.is_empty = log_largest < SOMETHING
    if not is_right:
        choosing.store_heights(block, log_largest)
        for row in range(LOG_WEIGHT, len(block)):
            for at in range(0, POINTS, WIDTH):
                store(block, row, at + POINTS, load(block, row, at))


@formula
def _retire(number: int, block: np.ndarray, scratch: Scratch) -> None:
    """Give up a side's block, and keep its marginals for the side's maps."""
    side = scratch.sides[number]
    side.age = -1
    if not scratch.state[0].whole > 0 or maps.has_learnt_enough(side):
        return
    maps.gather_marginals(side, block)


@formula
def _exponentiate(meeting: np.ndarray) -> tuple[float, float]:
    """Leave the weights of a meeting in FACTOR, over the exponential of the first result. The second is their sum."""
    best = spread(NOTHING)
    for at in range(0, POINTS, WIDTH):
        best = at_least(load(meeting, EXPONENT, at), best)
    log_scale = largest(best)
    sums = spread(0.0)
    for at in range(0, POINTS, WIDTH):
        exponent = load(meeting, EXPONENT, at) - log_scale
        factor = load(meeting, FACTOR, at)
        weight = where((exponent > -_NEGLIGIBLE_EFOLDS) & (factor > 0.0), factor * exp(exponent), 0.0)
        store(meeting, FACTOR, at, weight)
        sums = sums + weight
    return log_scale, total(sums)


@formula
def _credit(block: np.ndarray, offset: int, meeting: np.ndarray, scale: float) -> None:
    """Add the weights in FACTOR, times `scale`, to the marginals of a block's points from the column `offset` on."""
    for at in range(0, POINTS, WIDTH):
        store(block, MARGINAL, offset + at, load(block, MARGINAL, offset + at) + load(meeting, FACTOR, at) * scale)


@formula
def _meet(pair: Record, pairs: np.ndarray, problem: Problem, scratch: Scratch, samples: np.ndarray) -> None:
    """Weigh a pair's two blocks together. Add the value to its estimate or, if there is room for `samples`, to them."""
    state = scratch.state[0]
    sampler = scratch.sampler[0]
    left = with_columns(scratch.blocks[pair.left], COLUMNS)
    right = with_columns(scratch.blocks[len(scratch.blocks) - 1], COLUMNS)
    meeting = with_columns(scratch.meeting, COLUMNS)
    left_side = scratch.sides[pair.left]
    right_side = scratch.sides[pair.right]
    is_steered = problem.is_steered[pair.right]
    partners = left if is_steered else with_columns(scratch.chosen, COLUMNS)
    offset = state.offset if is_steered else 0
    value = 0.0
    per_weight = 0.0
    if not (left_side.is_empty or right_side.is_empty):
        if not is_steered:
            call(problem.guess, (problem.given, state.event, left, right, meeting))
            choosing.choose(left, partners, meeting, (state.bits >> np.uint64(42)) * 2.0**-22)
        call(problem.meet, (problem.given, state.event, partners, right, offset, meeting))
        log_scale, weight_sum = _exponentiate(meeting)
        if log_scale > SOMETHING and 0 < weight_sum < math.inf:
            log_scale = pair.log_constant + log_scale
            if log_scale > state.log_unit + _HEADROOM_EFOLDS and not len(samples):
                shrinkage = math.exp(state.log_unit - log_scale)
                schedule.rescale(pairs, shrinkage)
                state.whole *= shrinkage
                state.log_unit = log_scale
            per_weight = math.exp(min(log_scale - state.log_unit, _HEADROOM_EFOLDS)) / POINTS
            value = weight_sum * per_weight
            if problem.samples and log_scale + math.log(weight_sum) > sampler.log_best:
                sampler.log_best = log_scale + math.log(weight_sum)
                sampling.keep_heaviest(scratch.spare_sample, pair.number, (partners, right), meeting, offset)
    if not len(samples):
        schedule.add(pair, value, left_side.gain * right_side.gain)
    if not (value > 0 and state.whole > 0):
        return
    share_per_weight = per_weight / (pair.planned * state.whole)
    if len(samples):
        per_sample = share_per_weight * problem.samples
        sampling.keep_some(sampler, samples, pair.number, (partners, right), meeting, offset, per_sample)
    elif value > _LEAST_MARGINALS * state.whole:
        scale = min(share_per_weight, _MOST_MARGINALS / weight_sum)
        _credit(right, 0, meeting, scale)
        if is_steered:
            _credit(left, offset, meeting, scale)
        else:
            choosing.credit_candidates(left, meeting, scale)


@routine
def run_round(pairs: np.ndarray, active: np.ndarray, problem: Problem, scratch: Scratch, samples: np.ndarray) -> None:
    """Give one round to each of the pairs at the `active` places."""
    state = scratch.state[0]
    state.bits = scramble(state.bits + np.uint64(1))
    state.offset = np.int64(state.bits % np.uint64(POINTS))
    left_sides = len(scratch.blocks) - 1
    right_block = with_columns(scratch.blocks[left_sides], COLUMNS)
    for place in range(len(active)):
        pair = pairs[active[place]]
        left_block = with_columns(scratch.blocks[pair.left], COLUMNS)
        if scratch.sides[pair.left].age < 0:
            _draw(pair.left, left_block, right_block, problem, scratch)
        if scratch.sides[pair.right].age < 0:
            _draw(pair.right, right_block, left_block, problem, scratch)
        _meet(pair, pairs, problem, scratch, samples)
        is_last_of_right_side = place + 1 == len(active) or pairs[active[place + 1]].right != pair.right
        if is_last_of_right_side:
            _retire(pair.right, right_block, scratch)
    age_left_blocks(problem.effort.left_rounds, scratch)


@routine
def age_left_blocks(most_age: int, scratch: Scratch) -> None:
    """Count a round for each left block, and retire those that have then reached this age."""
    for left in range(len(scratch.blocks) - 1):
        side = scratch.sides[left]
        if side.age >= 0:
            side.age += 1
            if side.age >= most_age:
                _retire(left, with_columns(scratch.blocks[left], COLUMNS), scratch)
