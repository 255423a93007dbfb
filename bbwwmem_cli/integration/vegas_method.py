"""The paper's integration: VEGAS, with a fixed number of calls an association."""

import math
from collections.abc import Callable

import numpy as np
import vegas

from ..simd.ops import Record
from .integrals import Integrals
from .kernel import RESULT

# For a term: its variables' limits, and a function of (variables, points) that gives (1 + companions, points).
Setup = Callable[[Record], tuple[list[list[float]], Callable[[np.ndarray], np.ndarray]]]

_ADAPTING_ROUNDS = 5
_FINAL_ROUNDS = 3
_ADAPTING_SHARE = 0.4
_LEAST_CALLS = 16  # in a round
_CEILING = 1e30  # of the integrand, in units of its known peak
# Gentler than vegas' defaults, whose grid starves the ridges' tails: w1 then comes out low, with too small an error.
_GRID = {"alpha": 0.25, "beta": 0.0, "maxinc_axis": 100}


def _integrate_term(term: Record, setup: Setup, calls: int, seed: list[int]) -> tuple[np.ndarray, float]:
    """Return a term's integral followed by its companions, and the error of the integral."""
    domain, function = setup(term)
    integrator = vegas.Integrator(domain, ran_array_generator=np.random.default_rng(seed).random, **_GRID)
    unit = 1.0
    peak = 0.0

    @vegas.lbatchintegrand
    def integrand(x: np.ndarray) -> np.ndarray:
        nonlocal unit, peak
        values = np.ascontiguousarray(function(x.T).T)
        if len(x) == 1:  # vegas asking for the shape, at a point from its own unseeded generator
            return np.ones_like(values)
        peak = max(peak, values[:, 0].max())
        unit = unit or peak
        return np.clip(values / (unit or 1.0), -_CEILING, _CEILING)

    # VEGAS squares its weights, so they are kept near 1: each round is in units of the peak found before it.
    adapting_calls = max(int(calls * _ADAPTING_SHARE / _ADAPTING_ROUNDS), _LEAST_CALLS)
    for _ in range(_ADAPTING_ROUNDS):
        unit = peak
        integrator(integrand, nitn=1, neval=adapting_calls)
    # With the grid frozen, the plain mean of the rounds has no bias.
    final_calls = max(int(calls * (1 - _ADAPTING_SHARE) / _FINAL_ROUNDS), _LEAST_CALLS)
    result = None
    while result is None or peak > _CEILING * unit:
        unit = peak
        result = integrator(integrand, nitn=_FINAL_ROUNDS, neval=final_calls, adapt=False)
    scale = unit * math.exp(term["log_constant"])
    means = np.array([part.mean for part in result])
    return scale * means, scale * result[0].sdev


def integrate(
    setup: Setup, companions: int, terms: np.ndarray, starts: np.ndarray, seeds: np.ndarray, calls: int
) -> Integrals:
    """Return each event's sum of terms, as `qmc.integrate` does. A companion's ratio gets no variance of its own."""
    results = np.zeros(len(seeds), RESULT)
    ratios = np.zeros((len(seeds), 2, companions))
    for event, seed in enumerate(seeds):
        event_terms = terms[starts[event] : starts[event + 1]]
        term_values = []
        term_errors = []
        for term in event_terms:
            term_value, term_error = _integrate_term(term, setup, calls, [int(seed), int(term["slot"])])
            term_values.append(term_value)
            term_errors.append(term_error)
        values = np.asarray(sum(term_values))
        error = math.hypot(*term_errors)
        points = calls * len(event_terms)
        if values[0] > 0:
            results[event] = math.log(values[0]), error / values[0], points, points
            ratios[event, 0] = values[1:] / values[0]
        else:
            results[event] = -math.inf, 0.0, points, math.inf
    return Integrals.of(results, ratios)
