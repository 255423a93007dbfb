"""The observed limit: asymptotic CLs with q̃, as in `statistics`, on data that no hypothesis need fit exactly."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr

from .best_fit import BestFit, background_fit, free_fit
from .likelihood import SIGNAL, Likelihood
from .profiling import Profile
from .statistics import CONFIDENCE, FEWEST_EVENTS, NoLimit, statistical_error

_MOST_STEPS = 60  # to bracket the crossing
_STEP_FACTOR = 1.5
_PRECISION = 5e-5  # of the limit, relative
_LEAST_Q = 1e-18  # stands for 0, which nothing can be divided by
_MOST_CROSSINGS = 20
_BEYOND = (1.0, 1.4, 2.0)  # times a limit: where a further minimum could let the signal back in
_CLEARLY_ALLOWED = 0.01  # in ln CLs, above that of the limit


@dataclass(frozen=True)
class Observed:
    """What all the data say of one signal."""

    asymptotic_limit: float
    floor: float  # the strength that gives FEWEST_EVENTS
    no_signal: BestFit
    best: BestFit
    asimov: Likelihood  # centred on the fit with no signal

    @property
    def limit(self) -> float:
        return max(self.asymptotic_limit, self.floor)


def _log_cls(q: float, asimov_q: float) -> float:
    """Return ln CLs from q̃ of the data and of the Asimov data set (arXiv:1007.1727, equations 65 and 66)."""
    q = max(q, 0.0)
    asimov_q = max(asimov_q, _LEAST_Q)
    separation = math.sqrt(asimov_q)
    sigmas = math.sqrt(q) if q <= asimov_q else (q + asimov_q) / (2 * separation)
    return float(log_ndtr(-sigmas) - log_ndtr(separation - sigmas))


class _Test:
    """The test of each strength above the best one."""

    def __init__(self, likelihood: Likelihood, data: np.ndarray, reference: BestFit, asimov: Likelihood) -> None:
        self._reference = reference
        self._profile = Profile(likelihood, data, reference.pulls)
        self._asimov_profile = Profile(asimov, asimov.expected(0.0))

    def excess(self, strength: float, searches: bool = False) -> float:
        """Return ln CLs less that of the limit, so it is negative where the strength is excluded."""
        profiles = self._profile, self._asimov_profile
        q, asimov_q = (profile.searched(strength) if searches else profile.q(strength) for profile in profiles)
        return _log_cls(q - self._reference.q, asimov_q) - math.log(1 - CONFIDENCE)

    def crossing(self, guess: float) -> float:
        """Return the nearest strength at which CLs has the limit's value."""
        best_strength = self._reference.strength

        @cache
        def excess(distance: float) -> float:
            return self.excess(best_strength + distance)

        near = guess - best_strength
        for _ in range(_MOST_STEPS):
            far = near * _STEP_FACTOR if excess(near) > 0 else near / _STEP_FACTOR
            if excess(near) * excess(far) <= 0:
                return best_strength + float(brentq(excess, near, far, xtol=_PRECISION * near))
            near = far
        raise NoLimit("the data give no limit, as the uncertainties can absorb any signal; lower them, or add bins")


def observe(likelihood: Likelihood, data: np.ndarray) -> Observed:
    """Return the fits to these data, and the greatest strength that they do not exclude."""
    no_signal = background_fit(likelihood, data)
    best = free_fit(likelihood, data, no_signal)
    asimov = likelihood.centred_on(no_signal.pulls, data)
    reference = best if best.strength > 0 else no_signal  # q̃ takes a negative strength for 0
    test = _Test(likelihood, data, reference, asimov)
    strength = reference.strength + 2 * statistical_error(likelihood)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_CROSSINGS):
            strength = test.crossing(strength)
            trials = [factor * strength for factor in _BEYOND]
            allowed = next((trial for trial in trials if test.excess(trial, searches=True) > _CLEARLY_ALLOWED), None)
            if allowed is not None:
                strength = allowed
            elif abs(test.excess(strength)) < _CLEARLY_ALLOWED:  # a lower minimum of the Asimov data can lower it too
                break
    floor = FEWEST_EVENTS / float(likelihood.totals()[SIGNAL].sum())
    return Observed(strength, floor, no_signal, best, asimov)
