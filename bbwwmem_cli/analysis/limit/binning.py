"""Merging bins until the simulated background in each means something."""

import numpy as np

from ..settings import Analysis
from .counts import Channel, Counts
from .smoothing import smoothed

_NEGLIGIBLE = 0.02  # of a bin's background: a negative yield this small is set to 0 without ado


def of_role(channel: Channel, analysis: Analysis, is_signal: bool) -> dict[str, Counts]:
    return {name: counts for name, counts in channel.samples.items() if analysis.samples[name].signal == is_signal}


def total(channel: Channel, analysis: Analysis, is_signal: bool) -> np.ndarray:
    return np.sum([counts.values for counts in of_role(channel, analysis, is_signal).values()], axis=0)


def effective_events(backgrounds: list[Counts]) -> np.ndarray:
    """(Σw)²/Σw² in each bin. A sample with no event there could well have had one, so its lightest adds to Σw²."""
    values = np.sum([counts.values for counts in backgrounds], axis=0)
    unseen = [
        np.where(one.variances > 0, one.variances, np.nan_to_num(one.lightest, posinf=0) ** 2) for one in backgrounds
    ]
    return np.divide(values**2, np.sum(unseen, axis=0), out=np.zeros_like(values), where=values > 0)


def _negative_fraction(samples: list[Counts]) -> np.ndarray:
    values = np.array([counts.values for counts in samples])
    return np.asarray(-np.minimum(values, 0).sum(axis=0) / np.maximum(np.maximum(values, 0).sum(axis=0), 1e-300))


def merged(channel: Channel, analysis: Analysis) -> Channel:
    """From the highest score down. A user's own edges go only where a bin would have no background at all."""
    backgrounds, is_given = list(of_role(channel, analysis, False).values()), analysis.binning.edges is not None
    starts, stop = list[int](), len(channel.edges) + 1
    for start in reversed(range(stop)):
        joined = [one.between(start, stop) for one in backgrounds]
        events = effective_events(joined)[0]
        is_enough = events >= analysis.binning.min_events * (1 - 1e-9) and _negative_fraction(joined)[0] <= _NEGLIGIBLE
        if events > 0 and (is_given or is_enough):
            starts, stop = [start, *starts], start
    # What is left at the low end joins the last bin that was made, and more if its yield is negative.
    while len(starts) > 1 and not total(channel, analysis, False)[: starts[1]].sum() > 0:
        del starts[0]
    kept = np.array([0, *starts[1:]])
    return Channel(channel.edges[kept[1:] - 1], {name: counts.merged(kept) for name, counts in channel.samples.items()})


def _without_negative_yields(channel: Channel, name: str, analysis: Analysis) -> list[str]:
    found = []
    for sample, counts in channel.samples.items():
        # A signal's bin matters by its share of the signal, and a background's by its share of the bin.
        is_signal = analysis.samples[sample].signal
        scale = np.abs(counts.values).sum() if is_signal else np.abs(total(channel, analysis, False))
        if (counts.values < -_NEGLIGIBLE * scale).any():
            found.append(f"{sample} has a negative yield in a bin of {name}, which is set to 0; use fewer bins")
        # The variations keep their distance from the nominal yield.
        raised = np.maximum(-counts.values, 0)
        counts.values = counts.values + raised
        counts.varied = {key: np.maximum(values + raised, 0) for key, values in counts.varied.items()}
    return found


def ready_to_fit(filled: dict[str, Channel], analysis: Analysis) -> tuple[dict[str, Channel], list[str]]:
    """Merged, with no negative yield, and smoothed; and warnings of what that took."""
    channels, warnings = {}, []
    for name, fine in filled.items():
        if not total(fine, analysis, False).sum() > 0:
            warnings.append(f"the category {name} has no simulated background, and is left out; simulate more")
            continue
        channels[name] = channel = merged(fine, analysis)
        if analysis.binning.edges is not None and len(channel.edges) < len(fine.edges):
            warnings.append(f"in {name}, bins with no simulated background were joined to others; use fewer edges")
        warnings += _without_negative_yields(channel, name, analysis)
        if analysis.smoothing:
            for counts in channel.samples.values():
                counts.varied = {variation: smoothed(counts, variation) for variation in counts.varied}
    return channels, warnings
