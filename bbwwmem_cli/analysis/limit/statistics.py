"""Expected limits and significances: asymptotic CLs with q̃ (Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727)."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ...errors import InputError
from .likelihood import Likelihood
from .profiling import Profile

CONFIDENCE = 0.95
BANDS = (-2, -1, 0, 1, 2)
FEWEST_EVENTS = -math.log(1 - CONFIDENCE)  # that CLs can exclude, which it does when it sees none

_BEYOND = (1.4, 2.0, 3.0)  # times a limit: where a further minimum could let the signal back in
_MOST_STEPS = 40  # to bracket a crossing
_OVERSHOOT = 1.3  # of each step, so that it lands beyond the crossing
_LEAST_Q = 1e-18  # stands for 0, which has no logarithm
_EXCESS_PRECISION = 2e-5
_LOG_STRENGTH_PRECISION = 5e-5
_MOST_CROSSINGS = 20
_CLEARLY_BELOW = 0.995  # the fraction of the wanted q under which a strength counts as allowed
_SANE_STRENGTHS = 1e-9, 1e15  # for a signal of one standard deviation


class NoLimit(InputError):
    """No strength is excluded, however large."""


@dataclass(frozen=True)
class Expected:
    """The expected limits on the signal strength, and the expected significance."""

    bands: list[float]  # the limit, for each of BANDS
    significance: float

    @property
    def limit(self) -> float:
        return self.bands[BANDS.index(0)]


def _crossing(profile: Profile, wanted: float, guess: float) -> float:
    """Return the strength at which q has this value. In logarithms q is nearly a straight line of slope 2."""

    @cache
    def excess(log_strength: float) -> float:
        q = max(profile.q(math.exp(log_strength)), _LEAST_Q)
        return 0.5 * math.log(q / wanted)

    near = math.log(guess)
    for _ in range(_MOST_STEPS):
        if abs(excess(near)) < _EXCESS_PRECISION:
            return math.exp(near)
        if math.isnan(excess(near)):
            break
        far = near - float(np.clip(_OVERSHOOT * excess(near), -1, 1))
        if excess(near) * excess(far) < 0:
            return math.exp(brentq(excess, near, far, xtol=_LOG_STRENGTH_PRECISION))
        near = far
    raise NoLimit("the fit finds no limit, as the uncertainties can absorb any signal; lower them, or add bins")


def _last_crossing(profile: Profile, wanted: float, guess: float, looks_beyond: bool) -> float:
    """Return the greatest strength at which q has this value, at whichever minimum is lowest there."""
    factors = (1.0, *_BEYOND) if looks_beyond else (1.0,)
    strength = guess
    for _ in range(_MOST_CROSSINGS):
        strength = _crossing(profile, wanted, strength)
        trials = [factor * strength for factor in factors]
        allowed = next((trial for trial in trials if profile.searched(trial) < _CLEARLY_BELOW * wanted), None)
        if allowed is None:
            break
        strength = allowed
    return strength


def statistical_error(likelihood: Likelihood) -> float:
    """Return the error that the strength would have with no signal and no other uncertainty."""
    background, signal = likelihood.totals()
    is_filled = background > 0
    information = np.sum(signal[is_filled] ** 2 / background[is_filled])
    if not information > 0:
        raise NoLimit("no background is left in the bins that have signal; check the data, or free fewer rates")
    return 1 / math.sqrt(information)


def limits(likelihood: Likelihood, bands: tuple[int, ...] = (0,), looks_beyond: bool = True) -> list[float]:
    """Return for each band the greatest strength that is not excluded."""
    background, signal = likelihood.totals()
    strength_a_sigma = statistical_error(likelihood)
    least, most = _SANE_STRENGTHS
    if not least < strength_a_sigma < most:
        raise InputError("the signal is out of all proportion to the background; check the cross sections and Σw")
    profile = Profile(likelihood, background)
    strengths = []
    with np.errstate(all="ignore"):
        for band in bands:
            sigmas = band - float(ndtri((1 - CONFIDENCE) * ndtr(band)))
            strength = _last_crossing(profile, sigmas**2, sigmas * strength_a_sigma, looks_beyond)
            strength_a_sigma = strength / sigmas
            strengths.append(max(strength, FEWEST_EVENTS / signal.sum()))
    return strengths


def distance_from(data: np.ndarray, likelihood: Likelihood, strength: float) -> float:
    """Return −2 ln λ of a strength, for data that some other hypothesis fits exactly."""
    with np.errstate(all="ignore"):
        return Profile(likelihood, data).searched(strength)


def significance(likelihood: Likelihood) -> float:
    """Return the significance that is expected for μ = 1."""
    return math.sqrt(distance_from(likelihood.expected(1.0), likelihood, 0.0))


def expected(likelihood: Likelihood) -> Expected:
    """Return the limits that are expected with no signal, and the significance that is expected for μ = 1."""
    return Expected(limits(likelihood, BANDS), significance(likelihood))
