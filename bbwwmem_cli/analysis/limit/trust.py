"""The reasons for which a limit cannot be trusted."""

import numpy as np
from scipy.special import logit

from ..results.consistency import coarse_limits
from ..settings import Analysis
from .binning import NEGLIGIBLE
from .likelihood import FEW_SIGNAL_EVENTS
from .model import Binned, Model
from .statistics import FEWEST_EVENTS
from .tallies import effective_events
from .templates import BinnedCategory

HANDFUL = 10.0  # effective simulated events
_SENSITIVE = 0.1  # the fraction of Σ s²/b from which bins carry the limit
_COSTLY_STATISTICS = 1.8  # the limit over that with no Monte Carlo statistics
_ASYMPTOTIC_EVENTS = 5.0
_WIDE_SPREAD = 1.6  # between the ends of the central 68%
_ROUNDING = 1e-9  # relative; it must not decide a comparison
_FEW_BINS_LEFT = 0.25  # the fraction of a category's bins at which merging has cost too many


def _totals(binned: Binned) -> tuple[np.ndarray, np.ndarray]:
    """Return the signal and the background in every bin."""
    signal = np.concatenate([category.signal for category in binned.values()])
    return signal, np.concatenate([category.background for category in binned.values()])


def background_events(category: BinnedCategory) -> np.ndarray:
    """Return the effective number of simulated background events in each bin."""
    return effective_events([templates.counts for templates in category.backgrounds.values()])


def few_background_events(binned: Binned, cost_of_statistics: float) -> list[str]:
    """Warn of thin bins. `cost_of_statistics` is the limit with the Monte Carlo statistics over that without."""
    signal, background = _totals(binned)
    power = signal**2 / background
    events = np.concatenate([background_events(category) for category in binned.values()])
    thin_share = power[events < HANDFUL * (1 - _ROUNDING)].sum() / power.sum()
    if thin_share >= _SENSITIVE:
        return [
            f"this limit rests on a handful of simulated events: {thin_share:.0%} of its sensitivity is in bins with "
            f"too few background events, as few as {events.min():.1f} effective ones; simulate more, or use fewer bins"
        ]
    if cost_of_statistics < _COSTLY_STATISTICS:
        return []
    return [
        f"too few simulated events: counting their statistical error makes the limit {cost_of_statistics:.1f} times as "
        f"high, as the most sensitive bin has {events[power.argmax()]:.0f} effective background events; simulate more"
    ]


def is_thin_in_fact(binned: Binned) -> bool:
    """Say whether a few of the events in the files decide the limit, however many they are taken for."""
    signal, background = _totals(binned)
    background_variances = []
    signal_variances = []
    for category in binned.values():
        background_variances.extend(np.sum([sample.real_variances for sample in category.backgrounds.values()], axis=0))
        signal_variances.extend(np.sum([sample.real_variances for sample in category.signals.values()], axis=0))
    power = signal**2 / background
    is_thin = background**2 < HANDFUL * (1 - _ROUNDING) * np.array(background_variances)
    signal_events = power.sum() ** 2 / (signal_variances @ (signal / background) ** 2)
    return bool(power[is_thin].sum() >= _SENSITIVE * power.sum() or signal_events < FEW_SIGNAL_EVENTS)


def thin_projection(model: Model) -> list[str]:
    """Warn if `simulation_scale` multiplies the luck of a few events."""
    if not (model.analysis.is_projection and is_thin_in_fact(model.binned)):
        return []
    return [
        "this projection rests on a handful of the events that were really simulated, and simulation_scale takes "
        "their luck for the truth, so it may be too strong; simulate more, or use fewer bins"
    ]


def thinnest_signal(binned: Binned) -> tuple[str, float]:
    """Return the signal with the largest statistical error where the limit is decided, and the effective events there.

    Each bin counts by s/b, so a large sample with few events where it matters is caught too.
    """
    signal, background = _totals(binned)
    names = next(iter(binned.values())).signals
    variances = {}
    for name in names:
        bin_variances = np.concatenate([category.signals[name].variances for category in binned.values()])
        variances[name] = bin_variances @ (signal / background) ** 2
    thinnest = max(variances, key=lambda name: variances[name])
    events = np.sum(signal**2 / background) ** 2 / sum(variances.values())
    return thinnest, events


def few_signal_events(binned: Binned) -> list[str]:
    """Warn if a few simulated signal events decide the limit."""
    name, events = thinnest_signal(binned)
    if events >= FEW_SIGNAL_EVENTS:
        return []
    return [
        f"the signal {name} has only {events:.2g} effective simulated events where the limit is decided; simulate more"
    ]


def few_expected_events(binned: Binned, bands: list[float]) -> list[str]:
    """Warn if the sensitive bins expect too few events for the asymptotic formulae."""
    signal, background = _totals(binned)
    # The one Poisson count that is as skewed as the test statistic.
    worth = np.log1p(bands[len(bands) // 2] * signal / background)
    events = (worth**2 @ background) ** 3 / (worth**3 @ background) ** 2
    floor = FEWEST_EVENTS / signal.sum()
    if events >= _ASYMPTOTIC_EVENTS and bands[0] > floor * (1 + _ROUNDING):
        return []
    return [
        f"the sensitive bins expect only about {events:.2g} background events, too few for the asymptotic formulae, "
        f"so the limit and its lower bands may be too strong; none is printed below {floor:.4g}, which is "
        f"{FEWEST_EVENTS:.3f} signal events. Check it with toys on workspace.json"
    ]


def _merged_away(model: Model, name: str) -> list[str]:
    """Warn of a category that has lost bins. One small sample with heavy or negative weights can cost nearly all."""
    fine = model.categories[name]
    edges = model.binned[name].edges
    if fine.binning.edges is not None:
        joined = f"in {name}, bins with no simulated background were joined to others; use fewer edges"
        return [joined] if len(edges) < len(fine.edges) else []
    if len(edges) + 1 > _FEW_BINS_LEFT * fine.bins:
        return []
    top = int(np.searchsorted(fine.edges, edges[-1], "right")) if len(edges) else 0
    doubts = {
        sample: counts.between(top + 1, fine.bins).doubts[0] for sample, counts in model.backgrounds(name).items()
    }
    thinnest = max(doubts, key=lambda sample: doubts[sample])
    return [
        f"{name} has {len(edges) + 1} of {fine.bins} bins left, which weakens the limit, as "
        f"{thinnest} has too few simulated events at high scores; simulate more"
    ]


def _negative_yields(name: str, category: BinnedCategory) -> list[str]:
    """Warn of each sample in a category that has a negative yield of a size that matters."""
    warnings = []
    for sample, templates in category.samples.items():
        # A signal's bin matters by its share of the signal, and a background's by its share of the bin.
        scale = templates.values.sum() if sample in category.signals else category.background
        if (templates.deficit > NEGLIGIBLE * scale).any():
            warnings.append(f"{sample} has a negative yield in a bin of {name}, which is set to 0; use fewer bins")
    return warnings


def _coarse_bins(model: Model) -> list[str]:
    """Warn if coarse weights decide between bins, which they do below `coarse_below`."""
    parts = [part for sample in model.samples.values() for part in sample.parts]
    for name, category in model.binned.items():
        limits = coarse_limits([part.results for part in parts if model.categories[name].takes(part)])
        highest = max((limit for limit in limits if limit is not None), default=-np.inf)
        score = model.categories[name].score
        if len(category.edges) and score.startswith(("log_ratio", "P")):
            lowest = logit(np.clip(category.edges[0], 0, 1)) if score.startswith("P") else category.edges[0]
            if lowest < highest:
                return [
                    f"{limits[highest]} has integrator.coarse_below = {highest:g}, above the edge at {lowest:.3g} of "
                    "the lowest bin, so coarse weights decide between bins; lower it, or give binning.edges above it"
                ]
    return []


def binning_warnings(model: Model) -> list[str]:
    """Return warnings of what it took to make the final bins."""
    warnings = [
        f"no event of {name} is left after the ranges and categories; check that they suit it"
        for name, tallies in model.tallies.items()
        if not any(tally.variances.any() for tally in tallies.values())
    ]
    for name in model.categories:
        if name in model.binned:
            warnings += _merged_away(model, name) + _negative_yields(name, model.binned[name])
        else:
            warnings.append(f"the category {name} has no simulated background, and is left out; simulate more")
    return warnings + _coarse_bins(model)


def wide_spread(spread: tuple[float, float] | None) -> list[str]:
    """Warn if another simulation of the same size could give a very different limit, or none."""
    if spread is None:
        return ["with another simulation of the same size, there would often be no limit at all; simulate more"]
    low, high = spread
    if high < _WIDE_SPREAD * low:
        return []
    return [f"another simulation of the same size could give a limit from {low:.3g} to {high:.3g}; simulate more"]


def odd_uncertainties(analysis: Analysis) -> list[str]:
    """Warn of an uncertainty above 100%, which was probably meant as a factor."""
    sizes = {name: sample.uncertainty for name, sample in analysis.samples.items()}
    for name, sample in analysis.samples.items():
        sizes |= {f"{name} from {source}": size for source, size in sample.uncertainties.items()}
    return [
        f"the uncertainty of {name} is {size:.0%}; if you meant a factor such as 1.05, write 0.05"
        for name, size in (sizes | {"the luminosity": analysis.luminosity_uncertainty}).items()
        if size > 1
    ]
