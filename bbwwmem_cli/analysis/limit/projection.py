"""What to simulate: the limit with more events, each part's share in the error, and the cheapest mixture.

A part's share is that of the Monte Carlo variance, with each bin weighted by how much it costs the limit. A mixture has
to reach its target both in the present bins and binned afresh.
"""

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
from .likelihood import BACKGROUND, SIGNAL, Likelihood
from .model import Model, likelihood_of
from .profiling import Profile
from .progress import Progress
from .tallies import Tally

SCALES = 10, 100  # of all the samples together
MARGIN = 0.2  # by which the mixture's limit may exceed that with no Monte Carlo statistics
_EXCLUDING_Q = float(ndtri((1 + statistics.CONFIDENCE) / 2)) ** 2  # at the median expected limit
_LOG_MOST_GROWTH = math.log(1e6)  # of any part
_LOG_GROWTH_PRECISION = 0.005
_ROUNDS = 3  # of finding the proportions, which depend on the bins that matter, and then the size
_FURTHER_GROWTHS = 1.0, 1.05, 1.3, 2.0, 5.0  # tried in turn, since other bins and less smoothing may cost something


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


def _are_one_simulation(first: Source, second: Source) -> bool:
    """Say whether two parts of a sample are the same inputs in different channels, which can only grow together."""
    first_part = first.filled.part
    second_part = second.filled.part
    is_alike = (first.sample, first.scale, first_part.era) == (second.sample, second.scale, second_part.era)
    return (
        is_alike and first_part.is_twin_of(second_part) and first_part.results.shares_inputs_with(second_part.results)
    )


def joined_across_channels(sources: list[Source]) -> list[Source]:
    """Return the sources, with those joined that are one simulation."""
    joined: list[Source] = []
    for source in sources:
        places = [place for place, earlier in enumerate(joined) if _are_one_simulation(earlier, source)]
        if not places:
            joined.append(source)
            continue
        twin = joined[places[0]]
        tallies = {
            name: Tally.sum([(tally, 1.0, 1.0), (source.filled.tallies[name], 1.0, 1.0)])
            for name, tally in twin.filled.tallies.items()
        }
        label = f"{twin.label} and {source.filled.part.results.names[0]}"
        joined[places[0]] = Source(
            label, twin.sample, replace(twin.filled, tallies=tallies), max(twin.events, source.events)
        )
    return joined


@dataclass(frozen=True)
class Projected:
    """The median expected limit for some values of `simulation_scale`."""

    scales: list[float]  # one for each source
    limit: float  # with the bins merged and the shapes smoothed afresh, as the key itself gives it
    limit_in_same_bins: float
    is_thin: bool  # a handful of the events that exist decide the first


@dataclass(frozen=True)
class Projection:
    """What more simulation would bring."""

    sources: list[Source]
    shares: list[float]  # of each source in the Monte Carlo variance of the strength, at the limit
    uniform: dict[int, Projected | None]  # for each of SCALES; None if the fit finds no limit
    cheapest: Projected | None  # None if no mixture comes within the margin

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


class _Projector:
    """This works out the limit for any scales, one for each source.

    In the model's own bins only the variances change. Finer bins may hold no event of a large background by luck, and
    a search would seek those out, so mixtures are chosen in the model's own.
    """

    def __init__(self, model: Model, sources: list[Source]) -> None:
        self._model = model
        self._sources = sources
        self._likelihood = likelihood_of(model)
        self.present = np.array([source.scale for source in sources])
        self._events = np.array([max(source.events, 1) for source in sources])
        totals = self._likelihood.roles @ self._likelihood.nominal
        is_counted = self._likelihood.relative_variances > 0
        self._relative_variances = np.zeros((len(sources), *totals.shape))  # of each source's real events
        for index, source in enumerate(sources):
            role = SIGNAL if model.samples[source.sample].is_signal else BACKGROUND
            place = self._relative_variances[index, role]
            np.divide(_real_variances(model, source), totals[role] ** 2, out=place, where=is_counted[role])

    def _in_same_bins(self, scales: np.ndarray) -> Likelihood:
        return replace(self._likelihood, relative_variances=np.tensordot(1 / scales, self._relative_variances, 1))

    def tested(self, scales: np.ndarray, strength: float) -> tuple[float, np.ndarray]:
        """Return q of a strength, and how much of it each source would lose with just the events that it has.

        A bin's γ adds (γ − 1)²/v to q, with v its relative variance, so q falls by ((γ − 1)/v)² for each unit of v.
        """
        likelihood = self._in_same_bins(scales)
        data = likelihood.expected(0.0)
        with np.errstate(all="ignore"):
            best_fit = Profile(likelihood, data).best_fit(strength)
        shifts = likelihood.prediction(best_fit.pulls, strength, data).gammas - 1
        variances = likelihood.relative_variances
        slopes = np.divide(shifts, variances, out=np.zeros_like(shifts), where=variances > 0) ** 2
        return best_fit.q, np.tensordot(self._relative_variances, slopes, 2)

    def projected(self, scales: np.ndarray) -> Projected | None:
        """Return the limits for these scales, or None if the fit finds none."""
        rescaled = _rescaled(self._model, self._sources, scales)
        with contextlib.suppress(statistics.NoLimit):
            (limit,) = statistics.limits(likelihood_of(rescaled))
            (in_same_bins,) = statistics.limits(self._in_same_bins(scales))
            return Projected(scales.tolist(), limit, in_same_bins, trust.is_thin_in_fact(rescaled.binned))
        return None

    def _balanced(self, losses: np.ndarray, target: float) -> np.ndarray | None:
        """Return the cheapest scales that exclude the target if each source loses this much, or None if none do.

        To make Σ loss/scale least for a given Σ events · scale, each scale has to go as √(loss/events).
        """
        proportions = np.sqrt(losses / self._events)
        proportions /= (proportions / self.present).max()

        def scales(log_growth: float) -> np.ndarray:
            return np.asarray(np.maximum(proportions * math.exp(log_growth), self.present))

        @cache
        def excess(log_growth: float) -> float:
            q, _ = self.tested(scales(log_growth), target)
            return q - _EXCLUDING_Q

        if excess(0.0) >= 0:
            return self.present
        if excess(_LOG_MOST_GROWTH) < 0:
            return None
        return scales(brentq(excess, 0.0, _LOG_MOST_GROWTH, xtol=_LOG_GROWTH_PRECISION))

    def cheapest(self, target: float) -> Projected | None:
        """Return the mixture with the fewest events whose two limits are at most the target, or None if none is."""
        scales = self.present
        for _ in range(_ROUNDS):
            _, losses = self.tested(scales, target)
            balanced = self._balanced(losses, target) if losses.any() else None
            if balanced is None:
                return None
            scales = balanced
        for growth in _FURTHER_GROWTHS:
            grown = np.where(scales > self.present, _rounded_up(growth * scales), self.present)
            projected = self.projected(grown)
            if projected and max(projected.limit, projected.limit_in_same_bins) <= target:
                return projected
        return None


def _rounded_up(scales: np.ndarray) -> np.ndarray:
    """Return the scales with two significant digits."""
    steps = 10 ** (np.floor(np.log10(scales)) - 1)
    return np.array([float(f"{scale:.2g}") for scale in np.ceil(scales / steps) * steps])


def project(
    model: Model, sources: list[Source], limit: float, without_statistics: float, progress: Progress
) -> Projection:
    """Return what more simulation would make of a limit. `without_statistics` is that with no Monte Carlo error."""
    projector = _Projector(model, sources)
    present = projector.present
    _, losses = projector.tested(present, limit)
    present_losses = losses / present
    shares = present_losses / (present_losses.sum() or 1.0)
    uniform = {}
    for scale in progress.over(SCALES, "projecting"):
        uniform[scale] = projector.projected(np.full(len(sources), float(scale)))
    target = (1 + MARGIN) * without_statistics
    cheapest: Projected | None = Projected(present.tolist(), limit, limit, trust.is_thin_in_fact(model.binned))
    if limit > target:
        cheapest = projector.cheapest(target)
    return Projection(sources, shares.tolist(), uniform, cheapest)
