"""Merging bins until the simulated background in each means something, and saying where it does not."""

import numpy as np

from .histograms import Channel, Counts
from .settings import Analysis

HANDFUL = 10.0  # effective simulated events
_SENSITIVE = 0.1  # the share of Σ s²/b from which a bin carries the limit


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


def merged(channel: Channel, analysis: Analysis) -> Channel:
    """From the highest score down. A user's own edges go only where a bin would have no background at all."""
    backgrounds, is_given = list(of_role(channel, analysis, False).values()), analysis.binning.edges is not None
    starts, stop = list[int](), len(channel.edges) + 1
    for start in reversed(range(stop)):
        joined = [one.between(start, stop) for one in backgrounds]
        events = effective_events(joined)[0]
        is_enough = events >= analysis.binning.min_events * (1 - 1e-9) and min(one.values[0] for one in joined) >= 0
        if events > 0 and (is_given or is_enough):
            starts, stop = [start, *starts], start
    # What is left at the low end joins the last bin that was made.
    kept = np.array([0, *starts[1:]])
    return Channel(channel.edges[kept[1:] - 1], {name: counts.merged(kept) for name, counts in channel.samples.items()})


def without_negative_yields(channel: Channel, name: str) -> list[str]:
    """Changes the channel, and says so."""
    found = []
    for sample, counts in channel.samples.items():
        if (counts.values < 0).any():
            found.append(f"{sample} has a negative yield in a bin of {name}, which is set to 0; use fewer bins")
        counts.values = np.maximum(counts.values, 0)
        counts.varied = {key: np.maximum(values, 0) for key, values in counts.varied.items()}
    return found


def few_events_warnings(channels: dict[str, Channel], analysis: Analysis) -> list[str]:
    power = {name: total(one, analysis, True) ** 2 / total(one, analysis, False) for name, one in channels.items()}
    events = {name: effective_events(list(of_role(one, analysis, False).values())) for name, one in channels.items()}
    shares, counts = np.concatenate(list(power.values())), np.concatenate(list(events.values()))
    is_thin = counts < HANDFUL * (1 - 1e-9)
    if shares[is_thin].sum() < _SENSITIVE * shares.sum():
        backgrounds = np.concatenate([total(one, analysis, False) for one in channels.values()])
        if np.sum(shares / (1 + backgrounds / np.maximum(counts, 1e-9))) > 0.25 * shares.sum():
            return []
        return [
            "too few simulated events: counting their statistical error more than doubles the limit, as the most "
            f"sensitive bin has {counts[shares.argmax()]:.0f} effective background events; simulate more"
        ]
    return [
        f"this limit rests on a handful of simulated events: {shares[is_thin].sum() / shares.sum():.0%} of its "
        f"sensitivity is in bins with too few background events, as few as {counts.min():.1f} effective ones; "
        "simulate more, or use fewer bins"
    ]
