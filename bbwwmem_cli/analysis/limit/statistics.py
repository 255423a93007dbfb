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


class NoLimit(InputError):
    """No strength is excluded, however large."""


@dataclass(frozen=True)
class Expected:
    bands: list[float]  # the limit, for each of BANDS
    significance: float

    @property
    def limit(self) -> float:
        return self.bands[BANDS.index(0)]


def _crossing(profile: Profile, wanted: float, guess: float) -> float:
    """Return the strength at which q has this value. In logarithms q is nearly a straight line of slope 2."""

    @cache
    def excess(log_strength: float) -> float:
        return 0.5 * math.log(max(profile.q(math.exp(log_strength)), 1e-18) / wanted)

    near = math.log(guess)
    for _ in range(40):
        if abs(excess(near)) < 2e-5:
            return math.exp(near)
        if math.isnan(excess(near)):
            break
        far = near - float(np.clip(1.3 * excess(near), -1, 1))
        if excess(near) * excess(far) < 0:
            return math.exp(brentq(excess, near, far, xtol=5e-5))
        near = far
    raise NoLimit("the fit finds no limit, as the uncertainties can absorb any signal; lower them, or add bins")


def _last_crossing(profile: Profile, wanted: float, guess: float, looks_beyond: bool) -> float:
    """Return the greatest strength at which q has this value, at whichever minimum is lowest there."""
    strength = guess
    for _ in range(20):
        strength = _crossing(profile, wanted, strength)
        trials = (factor * strength for factor in (1.0, *(_BEYOND if looks_beyond else ())))
        allowed = next((trial for trial in trials if profile.searched(trial) < 0.995 * wanted), None)
        if allowed is None:
            break
        strength = allowed
    return strength


def limits(likelihood: Likelihood, bands: tuple[int, ...] = (0,), looks_beyond: bool = True) -> list[float]:
    """Return for each band the greatest strength that is not excluded."""
    background, signal = likelihood.roles @ likelihood.nominal
    strength_a_sigma = 1 / math.sqrt(np.sum(signal**2 / background))
    if not 1e-9 < strength_a_sigma < 1e15:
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


def expected(likelihood: Likelihood) -> Expected:
    return Expected(limits(likelihood, BANDS), math.sqrt(distance_from(likelihood.expected(1.0), likelihood, 0.0)))
