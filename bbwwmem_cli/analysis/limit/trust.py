"""The reasons for which a limit cannot be trusted."""

import numpy as np

from ..settings import Analysis
from .binning import effective_events, of_role, total
from .counts import Channel
from .likelihood import FEW_SIGNAL_EVENTS
from .statistics import FEWEST_EVENTS

HANDFUL = 10.0  # effective simulated events
_SENSITIVE = 0.1  # the fraction of Σ s²/b from which bins carry the limit
_ASYMPTOTIC_EVENTS = 5.0
_WIDE_SPREAD = 1.6  # between the ends of the central 68%

Channels = dict[str, Channel]


def _totals(channels: Channels, analysis: Analysis) -> tuple[np.ndarray, np.ndarray]:
    signal, background = (
        np.concatenate([total(one, analysis, role) for one in channels.values()]) for role in (True, False)
    )
    return signal, background


def few_background_events(channels: Channels, analysis: Analysis) -> list[str]:
    signal, background = _totals(channels, analysis)
    power = signal**2 / background
    counts = np.concatenate(
        [effective_events(list(of_role(one, analysis, False).values())) for one in channels.values()]
    )
    is_thin = counts < HANDFUL * (1 - 1e-9)
    if power[is_thin].sum() >= _SENSITIVE * power.sum():
        return [
            f"this limit rests on a handful of simulated events: {power[is_thin].sum() / power.sum():.0%} of its "
            f"sensitivity is in bins with too few background events, as few as {counts.min():.1f} effective ones; "
            "simulate more, or use fewer bins"
        ]
    if np.sum(power / (1 + background / np.maximum(counts, 1e-9))) > 0.25 * power.sum():
        return []
    return [
        "too few simulated events: counting their statistical error more than doubles the limit, as the most "
        f"sensitive bin has {counts[power.argmax()]:.0f} effective background events; simulate more"
    ]


def few_signal_events(channels: Channels, analysis: Analysis) -> list[str]:
    """Each bin counts by s/b, so a large sample with few events where it matters is caught too."""
    signal, background = _totals(channels, analysis)
    variances = {
        name: np.concatenate([one.samples[name].variances for one in channels.values()]) @ (signal / background) ** 2
        for name, sample in analysis.samples.items()
        if sample.signal
    }
    events = np.sum(signal**2 / background) ** 2 / sum(variances.values())
    if events >= FEW_SIGNAL_EVENTS:
        return []
    return [
        f"the signal {max(variances, key=variances.__getitem__)} has only {events:.2g} effective simulated events "
        "where the limit is decided; simulate more"
    ]


def few_expected_events(channels: Channels, analysis: Analysis, bands: list[float]) -> list[str]:
    signal, background = _totals(channels, analysis)
    # The one Poisson count that is as skewed as the test statistic.
    worth = np.log1p(bands[len(bands) // 2] * signal / background)
    events, floor = (worth**2 @ background) ** 3 / (worth**3 @ background) ** 2, FEWEST_EVENTS / signal.sum()
    if events >= _ASYMPTOTIC_EVENTS and bands[0] > floor * (1 + 1e-9):
        return []
    return [
        f"the sensitive bins expect only about {events:.2g} background events, too few for the asymptotic formulae, "
        f"so the limit and its lower bands may be too strong; none is printed below {floor:.4g}, which is "
        f"{FEWEST_EVENTS:.3f} signal events. Check it with toys on workspace.json"
    ]


def merged_away(filled: Channels, channels: Channels, analysis: Analysis) -> list[str]:
    """One small sample with heavy or negative weights can cost a category nearly all its bins."""
    found = []
    for key, channel in channels.items():
        fine, backgrounds = filled[key], of_role(filled[key], analysis, False)
        if analysis.binning.edges is None and 4 * (len(channel.edges) + 1) <= len(fine.edges) + 1:
            top = int(np.searchsorted(fine.edges, channel.edges[-1], "right")) if len(channel.edges) else 0
            tails = {name: one.between(top + 1, len(fine.edges) + 1) for name, one in backgrounds.items()}
            doubts = {
                name: one.variances[0] or np.nan_to_num(one.lightest, posinf=0) ** 2 for name, one in tails.items()
            }
            found.append(
                f"{key} has {len(channel.edges) + 1} of {len(fine.edges) + 1} bins left, which weakens the limit, as "
                f"{max(doubts, key=doubts.__getitem__)} has too few simulated events at high scores; simulate more"
            )
    return found


def wide_spread(spread: tuple[float, float] | None) -> list[str]:
    if spread is None:
        return ["with another simulation of the same size, there would often be no limit at all; simulate more"]
    if spread[1] < _WIDE_SPREAD * spread[0]:
        return []
    return [
        f"another simulation of the same size could give a limit from {spread[0]:.3g} to {spread[1]:.3g}; simulate more"
    ]


def odd_uncertainties(analysis: Analysis) -> list[str]:
    sizes = {name: sample.uncertainty for name, sample in analysis.samples.items()}
    return [
        f"the uncertainty of {name} is {size:.0%}; if you meant a factor such as 1.05, write 0.05"
        for name, size in (sizes | {"the luminosity": analysis.luminosity_uncertainty}).items()
        if size > 1
    ]
