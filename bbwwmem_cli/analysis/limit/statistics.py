"""Expected limits and significances: asymptotic CLs with q̃ (Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq, leastsq
from scipy.special import ndtr, ndtri

from ...errors import InputError
from .likelihood import Likelihood

CONFIDENCE = 0.95
BANDS = (-2, -1, 0, 1, 2)
FEWEST_EVENTS = -math.log(1 - CONFIDENCE)  # that CLs can exclude, which it does when it sees none

_KEPT_MINIMA = 3
_FEW_SHAPES = 6  # for which every start is worth trying
_BEYOND = (1.4, 2.0, 3.0)  # times a limit: where a further minimum could let the signal back in


@dataclass(frozen=True)
class Expected:
    bands: list[float]  # the limit, for each of BANDS
    significance: float

    @property
    def limit(self) -> float:
        return self.bands[BANDS.index(0)]


class Profile:
    """The profile likelihood ratio on data that equal an expectation, whose best fit is therefore known.

    A variation whose two sides move a bin the same way gives the likelihood a minimum on each side. So `searched`
    starts from both sides of every shape, and the minima that it finds serve as starts from then on.
    """

    def __init__(self, likelihood: Likelihood, data: np.ndarray) -> None:
        self._likelihood, self._data, self._minima = likelihood, data, [np.zeros(likelihood.size)]

    def _fitted(self, strength: float, start: np.ndarray) -> tuple[float, np.ndarray]:
        @lru_cache(maxsize=1)
        def both(pulls: bytes) -> tuple[np.ndarray, np.ndarray]:
            return self._likelihood.residuals(np.clip(np.frombuffer(pulls), -50, 50), strength, self._data)

        if len(start):
            start = leastsq(
                lambda pulls: both(pulls.tobytes())[0],
                start,
                Dfun=lambda pulls: both(pulls.tobytes())[1],
                ftol=1e-7,
                diag=np.ones(len(start)),
                factor=1.0,
                maxfev=400,
                full_output=True,
            )[0]
        return float(np.sum(both(start.tobytes())[0] ** 2)), start

    def q(self, strength: float) -> float:
        fits = [self._fitted(strength, start) for start in self._minima]
        self._minima = []
        for _, pulls in sorted(fits, key=lambda fit: fit[0]):
            if not any(np.allclose(pulls, other, atol=0.05) for other in self._minima):
                self._minima.append(pulls)
        return min(q for q, _ in fits)

    def searched(self, strength: float) -> float:
        least, likelihood = self.q(strength), self._likelihood
        bent = len(likelihood.log_factors) + np.flatnonzero(likelihood.even.any(axis=(1, 2)))
        for _ in range(len(bent)):
            before = least
            for index in bent:
                here = self._minima[0][index]
                trials = (-2.0, -1.0, 0.0, 1.0, 2.0) if len(bent) <= _FEW_SHAPES else (-1.0, 1.0)
                for pull in (pull for pull in trials if abs(pull - here) > 0.5):
                    start = self._minima[0].copy()
                    start[index] = pull
                    q, pulls = self._fitted(strength, start)
                    if q < least * (1 - 1e-3):
                        least, self._minima = q, [pulls, *self._minima][:_KEPT_MINIMA]
            if least == before:
                break
        return least


def _crossing(profile: Profile, wanted: float, guess: float) -> float:
    """Where q has this value. Its root grows nearly as the strength, so its logarithm is nearly straight."""

    @lru_cache
    def excess(log_strength: float) -> float:
        return 0.5 * math.log(max(profile.q(math.exp(log_strength)), 1e-18) / wanted)

    near = math.log(guess)
    for _ in range(40):
        far = near - float(np.clip(1.3 * excess(near), -1, 1))
        if abs(excess(near)) < 2e-5:
            return math.exp(near)
        if excess(near) * excess(far) < 0:
            return math.exp(brentq(excess, near, far, xtol=5e-5))
        near = far
    raise InputError("the fit finds no limit, as the uncertainties can absorb any signal; lower them, or add bins")


def limits(likelihood: Likelihood, bands: tuple[int, ...] = (0,), looks_beyond: bool = True) -> list[float]:
    """For each band, the greatest strength that is not excluded."""
    background, signal = likelihood.roles @ likelihood.nominal
    strength, last = 1 / math.sqrt(np.sum(signal**2 / background)), 1.0
    if not 1e-9 < strength < 1e15:
        raise InputError("the signal is out of all proportion to the background; check the cross sections and Σw")
    profile, found = Profile(likelihood, background), []
    with np.errstate(all="ignore"):
        for band in bands:
            distance = band - float(ndtri((1 - CONFIDENCE) * ndtr(band)))
            strength, last = strength * distance / last, distance
            for _ in range(20):
                strength = _crossing(profile, distance**2, strength)
                trials = (factor * strength for factor in (1.0, *(_BEYOND if looks_beyond else ())))
                if (
                    further := next((one for one in trials if profile.searched(one) < 0.995 * distance**2), None)
                ) is None:
                    break
                strength = further
            found.append(max(strength, FEWEST_EVENTS / signal.sum()))
    return found


def distance_from(data: np.ndarray, likelihood: Likelihood, strength: float) -> float:
    """−2 ln λ of a strength, for data that some other hypothesis fits exactly."""
    with np.errstate(all="ignore"):
        return Profile(likelihood, data).searched(strength)


def expected(likelihood: Likelihood) -> Expected:
    return Expected(limits(likelihood, BANDS), math.sqrt(distance_from(likelihood.expected(1.0), likelihood, 0.0)))
