"""From an analysis file to the limit."""

import contextlib
import itertools
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...text import listed
from ..results.consistency import warnings_across
from ..results.exclusion import exclusion_warnings, refuse_overlapping_cuts, refuse_shared_entries
from ..results.masses import samples_of, split_by_mass
from ..results.result_set import ResultSet
from ..results.samples import OpenSample, alternative_warnings, coupling_warnings, era_warnings, open_samples
from ..settings import Analysis
from . import shapes, statistics, trust
from .audit import PartAudit, audit_of, audit_warnings
from .comparison import Comparison, compare, open_data
from .likelihood import MC_STATISTICS, SIGNAL, Likelihood, groups_of
from .model import Binned, Model, likelihood_of, read_model
from .observed import Observed
from .profiling import Profile, constraints
from .progress import SILENT, Progress
from .projection import Projection, Source, joined_across_channels, project
from .regions import regions_by_channel
from .statistics import Expected, NoLimit

_REPLICAS = 60  # simulations that are drawn from this one, for the spread of the limit
_REPLICA_SHAPES = 10  # those that the fit pulls most. The others hardly add to the spread, and would take most time


@dataclass(frozen=True)
class Limit:
    """The expected limit of an analysis under several choices of uncertainties, and all that is reported with it."""

    model: Model
    audits: list[PartAudit]
    with_errors: Expected
    with_mc_statistics: Expected  # and no other error
    without_mc_statistics: Expected
    without_errors: Expected
    without_smoothing: Expected | None  # None if the raw templates give no limit
    without_group: dict[str, float]  # the median limit with each kind of uncertainty left out
    constraints: dict[str, float]  # each parameter's error after the fit, over that before
    spread: tuple[float, float] | None  # the central 68% of other simulations of this size
    warnings: list[str]
    comparison: Comparison | None = None  # None without data
    after_fit: list[float] | None = None  # once unblinded: the bands for the background that is fitted to all the data
    projection: Projection | None = None  # None if the Monte Carlo statistics do not count

    @property
    def observed(self) -> Observed | None:
        return self.comparison.observed if self.comparison else None

    @property
    def analysis(self) -> Analysis:
        return self.model.analysis

    @property
    def binned(self) -> Binned:
        return self.model.binned

    @property
    def groups(self) -> list[str]:
        return groups_of(self.analysis, self.model.shapes)

    @property
    def results(self) -> dict[str, list[ResultSet]]:
        return {name: [part.results for part in sample.parts] for name, sample in self.model.samples.items()}

    def yields(self) -> dict[str, tuple[float, float]]:
        """Return each sample's expected events, with their Monte Carlo statistical error."""
        yields = {}
        for name in self.analysis.samples:
            parts = [category.samples[name] for category in self.binned.values()]
            variance = sum(templates.variances.sum() for templates in parts)
            yields[name] = float(sum(templates.values.sum() for templates in parts)), float(np.sqrt(variance))
        return yields


def is_smoothed(model: Model) -> bool:
    """Say whether smoothing has changed any template."""
    samples = (templates for category in model.binned.values() for templates in category.samples.values())
    return any(not np.array_equal(templates.varied, templates.raw) for templates in samples)


def _spread(model: Model, limit: float, progress: Progress) -> tuple[float, float] | None:
    """Return the range of limits from other simulations, or None if many of them would give none.

    It is a bootstrap, in which the bins are merged and the shapes smoothed afresh. That gives the width, and the
    centre is set to the limit.
    """
    if len(model.shapes) > _REPLICA_SHAPES:
        likelihood = likelihood_of(model)
        best_fit = Profile(likelihood, likelihood.expected(0.0)).best_fit(limit)
        shape_pulls = best_fit.pulls[likelihood.rates :]
        most_pulled = np.argsort(-np.abs(shape_pulls))[:_REPLICA_SHAPES]
        model = model.with_shapes(np.sort(most_pulled))
    rng = np.random.default_rng(0)
    limits = np.full(_REPLICAS, np.inf)
    for index in progress.over(range(_REPLICAS), "drawing other simulations"):
        with contextlib.suppress(InputError):
            likelihood = likelihood_of(model, binned=model.drawn_again(rng))
            (limits[index],) = statistics.limits(likelihood, looks_beyond=False)
    low, middle, high = np.quantile(limits, [0.16, 0.5, 0.84], method="closest_observation")
    if not np.isfinite(high):
        return None
    return float(limit * low / middle), float(limit * high / middle)


def _has_limit(likelihood: Likelihood) -> bool:
    """Say whether even the weakest band has a limit."""
    with contextlib.suppress(NoLimit):
        return bool(statistics.limits(likelihood, statistics.BANDS[-1:]))
    return False


def _why_no_limit(model: Model, absurdities: list[str]) -> str:
    """Name what lets the fit absorb any signal: a weight that is absurd, a few signal events, or one variation."""
    if absurdities:
        return absurdities[0]
    likelihood = likelihood_of(model)
    exact_signal = likelihood.relative_variances.copy()
    exact_signal[SIGNAL] = 0
    if _has_limit(replace(likelihood, relative_variances=exact_signal)):
        name, events = trust.thinnest_signal(model.binned)
        return (
            f"the signal {name} has only {events:.2g} effective simulated events where the limit is decided, whose "
            "statistical error can cancel it; simulate more, or set `simulation_statistics: false`"
        )
    signal = likelihood.roles[SIGNAL]
    sides = np.array([likelihood.even + likelihood.odd, likelihood.even - likelihood.odd])
    signal_changes = sides.sum(axis=3) @ signal  # (sides, shapes)
    losses = -signal_changes.min(axis=0) / (signal @ likelihood.nominal).sum()
    if len(losses):
        worst = losses.argmax()
        without_worst = model.with_shapes(np.delete(np.arange(len(losses)), worst))
        if _has_limit(likelihood_of(without_worst)):
            return (
                f"the variation {model.shapes[worst].name} takes {losses[worst]:.0%} off the signal, so a few "
                "times that cancels it; check its size"
            )
    if free := model.analysis.free_samples:
        return f"the free rate of {listed(free)} or the uncertainties can absorb any signal; add a control region"
    return "the uncertainties can absorb any signal; lower them, or add bins"


def _sample_warnings(samples: dict[str, OpenSample]) -> list[str]:
    """Return warnings of what the samples lack, and of what does not fit between them."""
    sets = [part.results for sample in samples.values() for part in sample.parts]
    warnings = warnings_across(sets) + exclusion_warnings(sets)
    for sample in samples.values():
        # Another sample may share its events with the nominal one, but has to be scored alike.
        for alternative in itertools.chain(*sample.alternatives.values()):
            nominal = next((part for part in sample.parts if part.channel == alternative.channel), sample.parts[0])
            warnings += warnings_across([nominal.results, alternative.results], may_share_events=True)
    return warnings + coupling_warnings(samples) + alternative_warnings(samples)


def _fitted(model: Model, audits: list[PartAudit], progress: Progress) -> Limit:
    """Return the limit with each choice of uncertainties. It has no warnings yet."""
    groups = groups_of(model.analysis, model.shapes)
    without = {}
    for left_out in (MC_STATISTICS, *groups):
        without[left_out] = tuple(group for group in groups if group != left_out)
    only_statistics = tuple(group for group in groups if group == MC_STATISTICS)
    with_bands = dict.fromkeys([tuple(groups), only_statistics, without[MC_STATISTICS], ()])
    bands = {}
    medians = {}
    choices = with_bands | dict.fromkeys(without.values())  # each is fitted once, though it may serve twice
    for kept in progress.over(choices, "fitting"):
        likelihood = likelihood_of(model, list(kept))
        if kept in with_bands:
            bands[kept] = statistics.expected(likelihood)
        medians[kept] = bands[kept].limit if kept in bands else statistics.limits(likelihood)[0]
    everything = bands[tuple(groups)]
    unsmoothed = None
    with contextlib.suppress(NoLimit):
        unsmoothed = statistics.expected(likelihood_of(model.unsmoothed())) if is_smoothed(model) else everything
    return Limit(
        model,
        audits,
        with_errors=everything,
        with_mc_statistics=bands[only_statistics],
        without_mc_statistics=bands[without[MC_STATISTICS]],
        without_errors=bands[()],
        without_smoothing=unsmoothed,
        without_group={group: medians[without[group]] for group in groups},
        constraints=constraints(likelihood_of(model)),
        spread=_spread(model, everything.limit, progress),
        warnings=[],
    )


def _cost_of_statistics(limit: Limit) -> float:
    """Return the factor by which the Monte Carlo statistics raise the limit, or would if they were counted."""
    if MC_STATISTICS in limit.groups:
        return limit.with_errors.limit / limit.without_mc_statistics.limit
    counted = replace(limit.model, analysis=replace(limit.analysis, simulation_statistics=True))
    with contextlib.suppress(NoLimit):
        return statistics.limits(likelihood_of(counted), looks_beyond=False)[0] / limit.with_errors.limit
    return 1.0


def _trust_warnings(limit: Limit) -> list[str]:
    """Return the reasons for which a limit that was fitted cannot be trusted."""
    warnings = trust.binning_warnings(limit.model)
    warnings += trust.odd_uncertainties(limit.analysis)
    warnings += trust.few_background_events(limit.binned, _cost_of_statistics(limit))
    warnings += trust.few_signal_events(limit.binned)
    warnings += trust.few_expected_events(limit.binned, limit.with_errors.bands)
    warnings += trust.wide_spread(limit.spread)
    return warnings + trust.thin_projection(limit.model)


@dataclass(frozen=True)
class Reading:
    """The model of an analysis with one signal hypothesis, and what was noticed while its rows were read."""

    model: Model
    audits: list[PartAudit]
    sources: list[Source]
    absurdities: list[str]  # the warnings of weights that cannot be right
    warnings: list[str]  # those, and all the others

    def no_limit(self) -> NoLimit:
        """Return the error for a fit that finds no limit, with its cause."""
        return NoLimit(f"the fit finds no limit: {_why_no_limit(self.model, self.absurdities)}")


def read(analysis: Analysis, samples: dict[str, OpenSample], progress: Progress) -> Reading:
    """Read the rows of an analysis' samples."""
    sets = [part.results for sample in samples.values() for part in sample.parts]
    chosen_shapes, shape_warnings = shapes.choose(analysis, sets)
    model, filled = read_model(analysis, samples, chosen_shapes, progress)
    audits = []
    sources = []
    absurdities = []
    _, category_warnings = regions_by_channel(analysis, samples)
    warnings = _sample_warnings(samples) + era_warnings(analysis) + category_warnings
    for name, sample in filled.items():
        absurdities += audit_warnings(name, sample, chosen_shapes, analysis)
        sample_audits = audit_of(name, sample)
        audits += sample_audits
        sources += [Source.of(name, part, audit) for part, audit in zip(sample.parts, sample_audits, strict=True)]
        for part in itertools.chain(sample.parts, *sample.alternatives.values()):
            warnings += part.warnings
    return Reading(model, audits, joined_across_channels(sources), absurdities, warnings + shape_warnings + absurdities)


def compute(analysis: Analysis, progress: Progress = SILENT, unblind: bool = False) -> Limit:
    """Read an analysis' samples and any data, and return its limit with all the warnings.

    In a scan of resonances, it is the limit for the first mass.
    """
    if analysis.luminosity is None:
        raise InputError("the analysis file lacks the key luminosity; add it, in fb⁻¹")
    data = open_data(analysis, unblind)
    samples = open_samples(analysis)
    sets = [part.results for sample in samples.values() for part in sample.all_parts]
    refuse_overlapping_cuts(sets + (data.sets if data else []))
    refuse_shared_entries(sets)
    (first, *other_masses), ranking_warnings = split_by_mass(analysis, samples)
    reading = read(first, samples_of(first, samples), progress)
    model = replace(reading.model, other_masses=tuple(other_masses))
    try:
        comparison = compare(model, data, unblind) if data else None
        limit = _fitted(comparison.expecting(model) if comparison else model, reading.audits, progress)
    except NoLimit:
        raise reading.no_limit() from None
    if analysis.simulation_statistics:
        limits = limit.with_errors.limit, limit.without_mc_statistics.limit
        limit = replace(limit, projection=project(limit.model, reading.sources, *limits, progress))

    warnings = reading.warnings + ranking_warnings + _trust_warnings(limit)
    if comparison:
        warnings += comparison.warnings
        limit = replace(limit, comparison=comparison)
    if limit.observed:
        with contextlib.suppress(NoLimit):
            limit = replace(limit, after_fit=statistics.limits(limit.observed.asimov, statistics.BANDS))
    return replace(limit, warnings=list(dict.fromkeys(warnings)))
