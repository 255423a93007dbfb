"""The compiled entry point: spends points on each event's terms until their sum is known well enough."""

import math

import numpy as np

from ..simd.ops import formula, routine
from . import hh_integrand, ttbar_integrand
from .axes import adapt, scramble
from .records import Hypothesis, Record
from .sampling import NOTHING, clear, effective_points, sample
from .workspace import REPLICAS, STEP

MAX_MOVES = 60  # a history has to fit 64 bits
T = np.zeros(1)

@formula
def _should_adapt(estimate: Record, need: float, budget: int, tune: np.ndarray) -> bool:
    """`need` is the factor by which the term's variance has to fall."""
    evidence = effective_points(estimate)
    if evidence == 0 or estimate.rounds >= tune[0] or 2 * estimate.spent + estimate.steps > budget:
        return False
    if estimate.evidence < tune[1]:
        return estimate.rounds == 0 and evidence < tune[2] * STEP * estimate.steps or estimate.rounds > 0
    return estimate.steps >= tune[3] and need > tune[4] and evidence > tune[5] * estimate.evidence


@routine
def _move(
    is_adapting: bool, estimate: Record, axes: np.ndarray, term: Record, hypothesis: Hypothesis, work: np.ndarray, tune: np.ndarray
) -> None:
    steps = estimate.steps
    if is_adapting:
        evidence = effective_points(estimate)
        if evidence > 0:
            for index in range(estimate.axis_count):
                adapt(axes[index], estimate.sum, evidence / (evidence + tune[6]))
        estimate.evidence = evidence
        estimate.rounds += 1
        clear(estimate, axes)
    estimate.history = 2 * estimate.history + is_adapting
    sample(estimate, axes, steps, term, hypothesis, work)


@formula
def _doubt(estimate: Record, tune: np.ndarray) -> float:
    """The relative variance to act on. A sum that a few points dominate may be far too low."""
    if effective_points(estimate) > tune[7]:
        return estimate.relative_variance
    return tune[8] if estimate.rounds == 0 else tune[9]


def integrate(
    terms: np.ndarray,
    starts: np.ndarray,
    seeds: np.ndarray,
    hypothesis: Hypothesis,
    tolerance: float,
    calls: int,
    histories: np.ndarray,
    estimates: np.ndarray,
    axes: np.ndarray,
    work: np.ndarray,
    results: np.ndarray,
    scans: np.ndarray,
    tune: np.ndarray,
) -> None:
    constants, budget = hypothesis.constants[0], calls // STEP
    for event in range(len(seeds)):
        first, count = starts[event], starts[event + 1] - starts[event]
        for index in range(count):
            term, estimate = terms[first + index], estimates[index]
            if constants.is_signal:
                estimate.axis_count = hh_integrand.start(term, constants, hypothesis.gaussians, axes[index])
            else:
                estimate.axis_count = ttbar_integrand.start(term, constants, hypothesis.gaussians, axes[index])
            estimate.stream = scramble(seeds[event] + np.uint64(2 * term.slot + constants.is_signal))
            estimate.rounds, estimate.spent, estimate.history, estimate.evidence = 0, 0, 1, 0.0
            estimate.log_value = NOTHING
            clear(estimate, axes[index])
            if estimate.axis_count:
                sample(estimate, axes[index], 1, term, hypothesis, work)
        while True:
            peak = NOTHING
            for index in range(count):
                peak = max(peak, estimates[index].log_value)
            value, variance, doubt, best, best_gain, best_doubt, spent, stuck = 0.0, 0.0, 0.0, -1, 0.0, 0.0, 0, 0.0
            for index in range(count):
                estimate = estimates[index]
                if estimate.axis_count == 0:
                    continue
                spent += estimate.spent
                share = math.exp(estimate.log_value - peak)
                value += share
                variance += share * share * estimate.relative_variance
                own = share * share * _doubt(estimate, tune)
                if estimate.sum == 0 and estimate.steps < 4:
                    own = 1e9
                doubt += own
                if estimate.spent + estimate.steps > budget:
                    stuck += own
                elif own / estimate.steps > best_gain:
                    best, best_gain, best_doubt = index, own / estimate.steps, own
            allowed = (tolerance * value) ** 2
            if doubt <= allowed * tune[10] or best < 0 or (stuck > allowed and doubt < 1.1 * stuck):
                break
            is_adapting = _should_adapt(estimates[best], best_doubt / allowed, budget, tune)
            _move(is_adapting, estimates[best], axes[best], terms[first + best], hypothesis, work, tune)
        results[event, 0] = peak + math.log(value) if peak > NOTHING else -np.inf
        results[event, 1] = math.sqrt(variance) / value if peak > NOTHING else 0.0
        results[event, 2] = spent * STEP
        for index in range(2):
            scans[event,index,0]=estimates[index].rounds
            scans[event,index,1]=estimates[index].steps
            scans[event,index,2]=effective_points(estimates[index])/max(1,estimates[index].steps*STEP)
            scans[event,index,3]=math.exp(estimates[index].log_value-results[event,0])

