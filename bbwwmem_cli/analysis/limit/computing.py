"""From an analysis file to the expected limit."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._version import __version__
from ...errors import InputError
from ..drawing.page import for_json
from ..results.result_set import ResultSet, warnings_across
from ..settings import Analysis
from . import binning, histograms, statistics, trust
from . import shapes as variations
from .counts import GROUPS, Channel
from .histograms import OpenSample, Tallies
from .likelihood import MC_STATISTICS, Likelihood, groups_of
from .shapes import Shape
from .statistics import BANDS, Expected

SUMMARY_FORMAT = 1
_REPLICAS = 60


@dataclass(frozen=True)
class Filled:
    """Everything that is read from the results."""

    analysis: Analysis
    samples: dict[str, OpenSample]
    shapes: list[Shape]
    edges: dict[str, np.ndarray]
    tallies: Tallies

    def fine(self, rng: np.random.Generator | None = None) -> dict[str, Channel]:
        """With `rng`, of a simulation drawn from this one."""
        times = {name: rng.multinomial(GROUPS, np.full(GROUPS, 1 / GROUPS)) if rng else None for name in self.tallies}
        return {
            key: Channel(edges, {name: own[key].counts(times[name]) for name, own in self.tallies.items()})
            for key, edges in self.edges.items()
        }

    def channels(self, rng: np.random.Generator | None = None) -> tuple[dict[str, Channel], list[str]]:
        channels, warnings = binning.ready_to_fit(self.fine(rng), self.analysis)
        if not any(binning.total(channel, self.analysis, True).any() for channel in channels.values()):
            lacking = "signal" if channels else "background"
            raise InputError(
                f"no {lacking} event is left after the ranges and categories; loosen them, or give more events"
            )
        return channels, warnings

    @property
    def groups(self) -> list[str]:
        return groups_of(self.analysis, self.shapes)

    def likelihood(self, channels: dict[str, Channel], groups: list[str] | None = None) -> Likelihood:
        return Likelihood.of(channels, self.analysis, self.shapes, self.groups if groups is None else groups)


@dataclass(frozen=True)
class Limit:
    filled: Filled
    channels: dict[str, Channel]
    with_errors: Expected
    with_mc_statistics: Expected  # and no other error
    without_mc_statistics: Expected
    without_errors: Expected
    without_group: dict[str, float]
    spread: tuple[float, float] | None  # the central 68% of other simulations of this size
    warnings: list[str]

    @property
    def analysis(self) -> Analysis:
        return self.filled.analysis

    @property
    def results(self) -> dict[str, list[ResultSet]]:
        return {name: [part.results for part in sample.parts] for name, sample in self.filled.samples.items()}

    def yields(self) -> dict[str, tuple[float, float]]:
        """Of each sample, with the Monte Carlo statistical error."""
        counts = {name: [channel.samples[name] for channel in self.channels.values()] for name in self.analysis.samples}
        return {
            name: (float(sum(one.values.sum() for one in own)), float(np.sqrt(sum(one.variances.sum() for one in own))))
            for name, own in counts.items()
        }

    def effective_events(self, channel: Channel) -> np.ndarray:
        return binning.effective_events(list(binning.of_role(channel, self.analysis, False).values()))


def _spread(filled: Filled, limit: float) -> tuple[float, float] | None:
    """A bootstrap, in which the bins are merged and the shapes smoothed afresh. It gives the width, not the centre."""
    rng, found = np.random.default_rng(0), np.full(_REPLICAS, np.inf)
    for index in range(_REPLICAS):
        with contextlib.suppress(InputError):
            (found[index],) = statistics.limits(filled.likelihood(filled.channels(rng)[0]), looks_beyond=False)
    low, middle, high = np.quantile(found, [0.16, 0.5, 0.84], method="closest_observation")
    return (float(limit * low / middle), float(limit * high / middle)) if np.isfinite(high) else None


def _fill(analysis: Analysis) -> tuple[Filled, list[str]]:
    if analysis.luminosity is None:
        raise InputError("the analysis file lacks the key luminosity; add it, in fb⁻¹")
    samples = histograms.open_samples(analysis)
    sets = [part.results for sample in samples.values() for part in sample.parts]
    (shapes, warnings), edges = variations.choose(analysis, sets), histograms.edges_of(analysis, samples)
    tallies = histograms.fill(analysis, samples, edges, shapes)
    warnings = warnings_across(sets) + warnings
    for sample in samples.values():
        # Another sample may share its events with the nominal one, but has to be scored alike.
        for other in sample.alternatives.values():
            warnings += warnings_across([sample.parts[0].results, other.results], may_share_events=True)
    warnings += [
        f"no event of {name} is left after the ranges and categories; check that they suit it"
        for name, own in tallies.items()
        if not any(tally.variances.any() for tally in own.values())
    ]
    return Filled(analysis, samples, shapes, edges, tallies), warnings


def compute(analysis: Analysis) -> Limit:
    filled, warnings = _fill(analysis)
    (channels, of_bins), groups = filled.channels(), filled.groups

    def without(group: str) -> list[str]:
        return [other for other in groups if other != group]

    only_mc = [group for group in groups if group == MC_STATISTICS]
    everything, with_mc, without_mc, nothing = (
        statistics.expected(filled.likelihood(channels, own)) for own in (groups, only_mc, without(MC_STATISTICS), [])
    )
    costs = {group: statistics.limits(filled.likelihood(channels, without(group)))[0] for group in groups}
    spread = _spread(filled, everything.limit)
    warnings += of_bins + trust.odd_uncertainties(analysis) + trust.few_background_events(channels, analysis)
    warnings += trust.few_signal_events(channels, analysis) + trust.merged_away(filled.fine(), channels, analysis)
    warnings += trust.few_expected_events(channels, analysis, everything.bands) + trust.wide_spread(spread)
    warnings = list(dict.fromkeys(warnings))
    return Limit(filled, channels, everything, with_mc, without_mc, nothing, costs, spread, warnings)


def bands_record(bands: list[float]) -> dict[str, Any]:
    others = {f"{band:+d}": value for band, value in zip(BANDS, bands, strict=True) if band}
    return {"expected_limit": bands[BANDS.index(0)], "expected_limit_bands": others}


def summary(limit: Limit) -> dict[str, Any]:
    def expected(found: Expected) -> dict[str, Any]:
        return bands_record(found.bands) | {"expected_significance": found.significance}

    def category(channel: Channel) -> dict[str, Any]:
        return {
            "edges": [for_json(float(edge)) for edge in (-np.inf, *channel.edges, np.inf)],
            "yields": {name: counts.values.tolist() for name, counts in channel.samples.items()},
            "effective_background_events": limit.effective_events(channel).tolist(),
        }

    return {
        "format_version": SUMMARY_FORMAT,
        "package_version": __version__,
        "luminosity": limit.analysis.luminosity,
        "score": limit.analysis.score,
        "yields": {name: value for name, (value, _) in limit.yields().items()},
        "yield_errors": {name: error for name, (_, error) in limit.yields().items()},
        **expected(limit.with_errors),
        "expected_limit_spread": limit.spread and list(limit.spread),
        "without_systematics": expected(limit.without_errors),
        "with_only_simulation_statistics": expected(limit.with_mc_statistics),
        "without_simulation_statistics": expected(limit.without_mc_statistics),
        "expected_limit_without": limit.without_group,
        "categories": {name: category(channel) for name, channel in limit.channels.items()},
        "warnings": limit.warnings,
    }
