"""The compiled loop, which knows the sides and their meeting only by the addresses of two functions.

An event is integrated in stages. The first gives every pair one round. Each later stage has the rounds that `schedule`
plans, and the maps adapt between stages. A last stage draws samples of the posterior, if any are wanted.
"""

import math

import numpy as np

from ...simd.ops import routine
from ..axes import scramble
from . import maps, schedule
from .blocks import NOTHING, POINTS, SOMETHING
from .records import Problem, Scratch
from .rounds import age_left_blocks, run_round

_SAMPLES_A_ROUND = 16  # at most, since a round has few points that count
_MOST_SAMPLING_STAGES = 200


@routine
def _run_stage(pairs: np.ndarray, stream: np.uint64, problem: Problem, scratch: Scratch, samples: np.ndarray) -> None:
    """Give each pair its planned rounds, on newly shifted lattices."""
    count = 0
    for place in range(len(pairs)):
        pair = pairs[place]
        if pair.planned:
            scratch.active[count] = place
            count += 1
            scratch.sides[pair.left].drawn = -1
            scratch.sides[pair.right].drawn = -1
    for number in range(len(scratch.sides)):
        side = scratch.sides[number]
        if side.drawn < 0:
            maps.adapt(side, scratch.edges)
            maps.shift_lattice(side, scramble(stream + np.uint64(number)))
    scratch.state[0].bits = stream
    rounds = 0
    while count:
        run_round(pairs, scratch.active[:count], problem, scratch, samples)
        rounds += 1
        still_active = 0
        for index in range(count):
            if pairs[scratch.active[index]].planned > rounds:
                scratch.active[still_active] = scratch.active[index]
                still_active += 1
        count = still_active
    age_left_blocks(0, scratch)


@routine
def _start_event(event: int, log_constants: np.ndarray, problem: Problem, scratch: Scratch) -> int:
    """Get the estimates of the pairs that this event has ready for the first stage, and return their number."""
    state = scratch.state[0]
    state.event = event
    state.log_unit = NOTHING
    state.whole = 0.0
    scratch.sampler[0].log_best = NOTHING
    for side in scratch.sides:
        side.axes = 0
        side.drawn = 0
        side.age = -1
    count = 0
    for number in range(len(log_constants)):
        if log_constants[number] > SOMETHING:
            pair = scratch.estimates[count]
            count += 1
            pair.left = problem.pairs[number, 0]
            pair.right = problem.pairs[number, 1]
            pair.number = number
            pair.log_constant = log_constants[number]
            schedule.start(pair, problem.is_steered[pair.right])
            for side_number in (pair.left, pair.right):
                if not scratch.sides[side_number].axes:
                    maps.reset(scratch.sides[side_number], problem.axes[side_number])
    return count


@routine
def _sample(pairs: np.ndarray, stream: np.uint64, problem: Problem, scratch: Scratch, samples: np.ndarray) -> int:
    """Draw samples of the event's posterior in the planned rounds, and return their number, which is at least 1."""
    sampler = scratch.sampler[0]
    first_sample = sampler.next
    sampler.gap = 0.5
    # Where a few points hold the whole integral, one stage can miss them all.
    for _ in range(_MOST_SAMPLING_STAGES):
        stream = scramble(stream + np.uint64(1))
        _run_stage(pairs, stream, problem, scratch, samples)
        if sampler.next > first_sample:
            return sampler.next - first_sample
    # One lucky point holds the integral, and no other has come near it.
    for column in range(len(scratch.spare_sample)):
        samples[sampler.next, column] = scratch.spare_sample[column]
    sampler.next += 1
    return 1


def integrate(
    problem: Problem,
    scratch: Scratch,
    log_constants: np.ndarray,
    seeds: np.ndarray,
    results: np.ndarray,
    shares: np.ndarray,
    samples: np.ndarray,
) -> int:
    """Integrate each event into `results`, and give each pair's share of it. Return the number of samples kept."""
    state = scratch.state[0]
    sampler = scratch.sampler[0]
    sampler.next = 0
    no_samples = samples[:0]
    for event in range(len(seeds)):
        pairs = scratch.estimates[: _start_event(event, log_constants[event], problem, scratch)]
        stream = seeds[event]
        error = 0.0
        longest = min(len(pairs), 1)
        while longest:
            stream = scramble(stream + np.uint64(1))
            _run_stage(pairs, stream, problem, scratch, no_samples)
            state.whole, error = schedule.close_stage(pairs, problem.effort)
            longest = schedule.plan(pairs, state.whole, error, problem.tolerance, problem.most_rounds, problem.effort)

        result = results[event]
        rounds = 0
        for pair in pairs:
            rounds += pair.rounds
        result.points = rounds * POINTS
        if not state.whole > 0:
            result.log_value = -math.inf
            continue
        result.log_value = state.log_unit + math.log(state.whole)
        result.relative_error = error / state.whole
        for pair in pairs:
            shares[event, pair.number] = schedule.mean(pair) / state.whole

        if problem.samples:
            sampler.stop = sampler.next + len(samples) // len(seeds)
            schedule.plan_by_share(pairs, state.whole, max(rounds // 2, problem.samples // _SAMPLES_A_ROUND))
            result.samples = _sample(pairs, stream, problem, scratch, samples)
    return sampler.next
