"""From an analysis file to the expected limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._version import __version__
from ..errors import InputError
from ..text import listed
from . import binning, histograms, statistics
from .histograms import Channel, Parts, variations_of
from .page import for_json
from .result_set import ResultSet, warnings_across
from .settings import Analysis
from .statistics import BANDS, Expected, Shape

SUMMARY_FORMAT = 1


@dataclass(frozen=True)
class Limit:
    analysis: Analysis
    results: dict[str, list[ResultSet]]
    channels: dict[str, Channel]
    shapes: list[Shape]
    with_errors: Expected
    without_errors: Expected
    warnings: list[str]

    def yields(self) -> dict[str, tuple[float, float]]:
        """Of each sample, with the simulation's statistical error."""
        counts = {name: [channel.samples[name] for channel in self.channels.values()] for name in self.analysis.samples}
        return {
            name: (float(sum(one.values.sum() for one in own)), float(np.sqrt(sum(one.variances.sum() for one in own))))
            for name, own in counts.items()
        }

    def effective_events(self, channel: Channel) -> np.ndarray:
        return binning.effective_events(list(binning.of_role(channel, self.analysis, False).values()))


def _variations(analysis: Analysis, samples: dict[str, Parts]) -> tuple[list[str], list[str]]:
    """Those to use, and warnings of them."""
    sets = [results for parts in samples.values() for results, _ in parts]
    found = list(dict.fromkeys(name for results in sets for name in variations_of(results)))
    chosen = found if analysis.variations is None else []
    for name in analysis.variations or ():
        if not (own := [one for one in found if one in (name, f"{name}_up", f"{name}_down")]):
            raise InputError(f"no sample has the variation {name} (they have {listed(found)}); correct `variations`")
        chosen += [one for one in own if one not in chosen]
    warnings = [
        f"{results.names[0]} lacks the variation {listed(lacking)}, so it does not vary; score it like the others"
        for results in sets
        if (lacking := [name for name in chosen if name not in variations_of(results)])
    ]
    score = analysis.score
    if (
        chosen
        and score.startswith(("w0", "P", "log_ratio"))
        and not any(f"{score}_{chosen[0]}" in one.columns for one in sets)
    ):
        raise InputError(
            f"the variations have no column for {score}; use signal.points for it, or set `variations: []`"
        )
    return chosen, warnings


def _usable_channels(analysis: Analysis, filled: dict[str, Channel], warnings: list[str]) -> dict[str, Channel]:
    channels = {}
    for name, fine in filled.items():
        if not binning.total(fine, analysis, False).sum() > 0:
            warnings.append(f"the category {name} has no simulated background, and is left out; simulate more")
            continue
        channels[name] = binning.merged(fine, analysis)
        if analysis.binning.edges is not None and len(channels[name].edges) < len(fine.edges):
            warnings.append(f"in {name}, bins with no simulated background were joined to others; use fewer edges")
        warnings += binning.without_negative_yields(channels[name], name)
    if not any(binning.total(channel, analysis, True).any() for channel in channels.values()):
        lacking = "signal" if channels else "background"
        raise InputError(
            f"no {lacking} event is left after the ranges and categories; loosen them, or give more events"
        )
    return channels


def compute(analysis: Analysis) -> Limit:
    if analysis.luminosity is None:
        raise InputError("the analysis file lacks the key luminosity; add it, in fb⁻¹")
    samples = histograms.open_samples(analysis)
    results = {name: [one for one, _ in parts] for name, parts in samples.items()}
    variations, warnings = _variations(analysis, samples)
    filled = histograms.fill(analysis, samples, variations)
    warnings = warnings_across([one for sets in results.values() for one in sets]) + warnings
    channels = _usable_channels(analysis, filled, warnings)
    warnings += [
        f"no event of {name} is left after the ranges and categories; check that they suit it"
        for name in samples
        if not any(channel.samples[name].variances.any() for channel in filled.values())
    ]
    sizes = {name: sample.uncertainty for name, sample in analysis.samples.items()}
    warnings += [
        f"the uncertainty of {name} is {size:.0%}; if you meant a factor such as 1.05, write 0.05"
        for name, size in (sizes | {"the luminosity": analysis.luminosity_uncertainty}).items()
        if size > 1
    ]
    warnings += binning.few_events_warnings(channels, analysis)
    shapes = statistics.shapes_of(variations)
    both = (statistics.expected(channels, analysis, own) for own in (shapes, None))
    return Limit(analysis, results, channels, shapes, next(both), next(both), warnings)


def summary(limit: Limit) -> dict[str, Any]:
    def expected(found: Expected) -> dict[str, Any]:
        bands = {f"{band:+d}": value for band, value in zip(BANDS, found.bands, strict=True) if band}
        return {
            "expected_limit": found.limit,
            "expected_limit_bands": bands,
            "expected_significance": found.significance,
        }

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
        "without_systematics": expected(limit.without_errors),
        "categories": {name: category(channel) for name, channel in limit.channels.items()},
        "warnings": limit.warnings,
    }
