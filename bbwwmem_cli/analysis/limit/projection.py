"""What to simulate: the limit with more events, each part's share in the error, and the cheapest mixture."""

import contextlib
import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from . import statistics, trust
from .audit import PartAudit
from .filling import FilledPart
from .likelihood import BACKGROUND, SIGNAL
from .model import Model, likelihood_of
from .profiling import Profile
from .progress import Progress

SCALES = 10, 100  # of all the samples together
MARGIN = 0.2  # by which the mixture's limit may exceed that with no Monte Carlo statistics
_EXCLUDING_Q = float(ndtri((1 + statistics.CONFIDENCE) / 2)) ** 2  # at the median expected limit
_LOG_MOST_GROWTH = math.log(1e6)  # of any part
_LOG_GROWTH_PRECISION = 0.02
_ROUNDS = 3  # of finding the proportions, which depend on the bins that matter, and then the size
_FURTHER_GROWTHS = 1.0, 1.05, 1.15, 1.5, 3.0  # tried in turn, since the limit jumps where the bins change


@dataclass(frozen=True)
class Source:
    """A sample, or one of its parts: something of which more can be simulated."""

    label: str
    sample: str
    filled: FilledPart
    events: int  # that it has, which stand for its cost

    @classmethod
    def of(cls, sample: str, filled: FilledPart, audit: PartAudit) -> "Source":
        """Return a part with the entries that its jobs read, or with its events in the fit if those are unknown."""
        return cls(audit.label, sample, filled, (audit.before_selection or audit.counted).events)

    @property
    def scale(self) -> float:
        return self.filled.part.simulation_scale


@dataclass(frozen=True)
class Projected:
    """The median expected limit for some values of `simulation_scale`."""

    scales: list[float]  # one for each source
    limit: float
    is_thin: bool  # a handful of the events that exist decide it


@dataclass(frozen=True)
class Projection:
    """What more simulation would bring."""

    sources: list[Source]
    shares: list[float]  # of each source in the Monte Carlo variance of the strength, at the limit
    uniform: dict[int, Projected | None]  # for each of SCALES; None if the fit finds no limit
    target: float
    cheapest: Projected | None  # None if no mixture reaches the target

    def events(self, projected: Projected) -> float:
        """Return the number of events in all, with those that exist."""
        return sum(source.events * scale for source, scale in zip(self.sources, projected.scales, strict=True))


def _rescaled(model: Model, sources: list[Source], scales: np.ndarray) -> Model:
    """Return the model with these values of `simulation_scale` in place of its own."""
    tallies = {}
    for sample, of_sample in model.tallies.items():
        parts = [pair for pair in zip(sources, scales, strict=True) if pair[0].sample == sample]
        tallies[sample] = dict(of_sample)
        for category, tally in of_sample.items():
            enlarged = [source.filled.tallies[category].enlarged(scale / source.scale) for source, scale in parts]
            variances = np.sum([part.variances for part in enlarged], axis=0)
            lightest = min(part.lightest for part in enlarged)
            tallies[sample][category] = replace(tally, variances=variances, lightest=lightest)
    return model.with_tallies(tallies)


def _real_variances(model: Model, source: Source) -> np.ndarray:
    """Return the Σw² of a source's events in the model's final bins."""
    by_category = []
    for name, category in model.binned.items():
        starts = [0, *np.searchsorted(model.categories[name].edges, category.edges, "right")]
        by_category.append(np.add.reduceat(source.filled.tallies[name].real_variances.sum(axis=0), starts))
    return np.concatenate(by_category)


def _tested(model: Model, sources: list[Source], strength: float) -> tuple[float, np.ndarray]:
    """Return q of a strength, and how much of it each source would cost with just the events that it has.

    A bin's γ adds (γ − 1)²/v to q, with v its relative variance, so q falls by ((γ − 1)/v)² for each unit of v.
    """
    likelihood = likelihood_of(model)
    data = likelihood.expected(0.0)
    with np.errstate(all="ignore"):
        best_fit = Profile(likelihood, data).best_fit(strength)
    shifts = likelihood.prediction(best_fit.pulls, strength, data).gammas - 1
    denominators = likelihood.relative_variances * (likelihood.roles @ likelihood.nominal)
    slopes = np.divide(shifts, denominators, out=np.zeros_like(shifts), where=denominators > 0) ** 2
    losses = []
    for source in sources:
        role = SIGNAL if model.samples[source.sample].is_signal else BACKGROUND
        losses.append(slopes[role] @ _real_variances(model, source))
    return best_fit.q, np.array(losses)


def _projected(model: Model, sources: list[Source], scales: np.ndarray) -> Projected | None:
    """Return the limit for these scales, with the bins merged and the shapes smoothed afresh."""
    rescaled = _rescaled(model, sources, scales)
    with contextlib.suppress(statistics.NoLimit):
        (limit,) = statistics.limits(likelihood_of(rescaled))
        return Projected(scales.tolist(), limit, trust.is_thin_in_fact(rescaled.binned))
    return None


def _rounded_up(scales: np.ndarray) -> np.ndarray:
    """Return the scales with two significant digits."""
    steps = 10 ** (np.floor(np.log10(scales)) - 1)
    return np.array([float(f"{scale:.2g}") for scale in np.ceil(scales / steps) * steps])


class _Mixtures:
    """The mixtures that are cheapest for their error, if each source costs q a known amount.

    To make Σ loss/scale least for a given Σ events · scale, each scale has to go as √(loss/events).
    """

    def __init__(self, model: Model, sources: list[Source], losses: np.ndarray, target: float) -> None:
        self._model = model
        self._sources = sources
        self._target = target
        self._present = np.array([source.scale for source in sources])
        proportions = np.sqrt(losses / [max(source.events, 1) for source in sources])
        self._proportions = proportions / (proportions / self._present).max()
        self.tested = cache(self._tested)

    def scales(self, log_growth: float) -> np.ndarray:
        """Return the mixture in which the source that grows most does so by this much. None shrinks."""
        wanted = self._proportions * math.exp(log_growth)
        is_grown = wanted > self._present
        scales = self._present.copy()
        scales[is_grown] = _rounded_up(wanted[is_grown])
        return scales

    def _tested(self, log_growth: float) -> tuple[float, np.ndarray]:
        rescaled = _rescaled(self._model, self._sources, self.scales(log_growth))
        return _tested(rescaled, self._sources, self._target)

    def _excess(self, log_growth: float) -> float:
        q, _ = self.tested(log_growth)
        return q - _EXCLUDING_Q

    def least_growth(self, guess: float, step: float) -> float | None:
        """Return the logarithm of the growth that just excludes the target, or None if none does."""
        near = guess
        while True:
            is_enough = self._excess(near) >= 0
            far = max(near - step, 0.0) if is_enough else min(near + step, _LOG_MOST_GROWTH)
            if far == near:
                return near if is_enough else None
            if (self._excess(far) >= 0) != is_enough:
                return float(brentq(self._excess, near, far, xtol=_LOG_GROWTH_PRECISION))
            near = far
            step *= 2


def _cheapest(model: Model, sources: list[Source], losses: np.ndarray, target: float) -> Projected | None:
    """Return the mixture with the fewest events whose limit is at most the target, or None if there is none."""
    log_growth = math.log(max(SCALES))
    for round_number in range(_ROUNDS):
        if not losses.any():
            return None
        mixtures = _Mixtures(model, sources, losses, target)
        least = mixtures.least_growth(log_growth, step=0.3**round_number)
        if least is None:
            return None
        log_growth = least
        _, losses = mixtures.tested(log_growth)
    for growth in _FURTHER_GROWTHS:
        projected = _projected(model, sources, mixtures.scales(log_growth + math.log(growth)))
        if projected and projected.limit <= target:
            return projected
    return None


def project(
    model: Model, sources: list[Source], limit: float, without_statistics: float, progress: Progress
) -> Projection:
    """Return what more simulation would make of a limit. `without_statistics` is that with no Monte Carlo error."""
    present = np.array([source.scale for source in sources])
    _, losses = _tested(model, sources, limit)
    present_losses = losses / present
    shares = present_losses / (present_losses.sum() or 1.0)
    uniform = {}
    for scale in progress.over(SCALES, "projecting"):
        uniform[scale] = _projected(model, sources, np.full(len(sources), float(scale)))
    target = (1 + MARGIN) * without_statistics
    cheapest: Projected | None = Projected(present.tolist(), limit, trust.is_thin_in_fact(model.binned))
    if limit > target:
        cheapest = _cheapest(model, sources, losses, target)
    return Projection(sources, shares.tolist(), uniform, target, cheapest)
