"""The figures of `limit`. Call these inside `drawing.style`."""

import itertools
from typing import Any

import numpy as np

from ...drawing import canvas as drawing
from ...drawing.labels import label
from ...drawing.page import number
from ..computing import Limit
from ..scan import LEVELS, Scan

_INNER, _OUTER, _THEORY = "#607641", "#f5bb54", "#bd1f01"  # the experiments' green and yellow, for every kind of sight
_KAPPA = r"$\kappa_\lambda$"


def edge_labels(edges: np.ndarray) -> list[str]:
    """With as many digits as tell them apart."""
    labels = (
        [f"{edge:.{digits}g}".replace("-", "−").replace("inf", "∞") for edge in (-np.inf, *edges, np.inf)]
        for digits in range(3, 18)
    )
    return next(own for own in labels if len(set(own[:-1])) == len(own) - 1)


def _stamp(axes: Any, limit: Limit, subject: str = "") -> None:
    configs = [config for sets in limit.results.values() for one in sets for config in one.configs]
    drawing.stamp(axes, configs, f"{limit.analysis.luminosity:g} fb$^{{-1}}$, ", subject)


def stack_figure(limit: Limit, name: str) -> Any:
    analysis = limit.analysis
    category = limit.binned[name]
    figure, (axes, lower) = drawing.new_figure_with_ratio()
    edges = np.arange(len(category.edges) + 2)
    base = np.zeros(len(category.edges) + 1)
    backgrounds = category.backgrounds
    colours = dict(zip(backgrounds, itertools.cycle(drawing.BACKGROUND_COLOURS), strict=False))
    # The smallest at the bottom, where a logarithmic axis shows it.
    for sample in sorted(backgrounds, key=lambda sample: limit.yields()[sample]):
        top = base + backgrounds[sample].values
        axes.stairs(top, edges, baseline=base, fill=True, color=colours[sample], label=label(sample, analysis.labels))
        base = top
    error = np.sqrt(np.sum([counts.variances for counts in backgrounds.values()], axis=0))
    hatched = {"fill": True, "facecolor": "none", "edgecolor": "0.15", "hatch": "///", "linewidth": 0}
    axes.stairs(base + error, edges, baseline=np.maximum(base - error, 0), label="MC stat. unc.", **hatched)
    signal = category.signal * limit.with_errors.limit
    line = {"baseline": None, "color": "black", "linewidth": 2.5}
    axes.stairs(signal, edges, label=f"Signal × {number(limit.with_errors.limit)} (the limit)", **line)
    bottom = min(signal[signal > 0].min(initial=np.inf), base.min()) / 8
    headroom = 1.15 + 0.1 * ((len(backgrounds) + 4) // 3)
    top = bottom * (max(base.max(), signal.max()) / bottom) ** headroom
    axes.set(yscale="log", xlim=(0, edges[-1]), ylim=(bottom, top), ylabel="Events per bin")
    axes.legend(loc="upper right", ncols=3, columnspacing=0.8, fontsize=14, handlelength=1.3)
    lower.stairs(signal / base, edges, **line)
    lower.stairs(error / base, edges, **hatched)
    lower.set(ylim=(0, 1.25 * max((signal / base).max(), (error / base).max())), ylabel="Signal / bkg.")
    lower.set_xticks(
        edges, [*edge_labels(category.edges)[:-1], "+∞"], rotation=90 if len(edges) > 8 else 0, fontsize=14
    )
    for one in (axes, lower):
        one.tick_params(axis="x", which="minor", bottom=False, top=False)
    lower.set_xlabel(f"{label(analysis.score, analysis.labels)}, in bins drawn equally wide")
    _stamp(axes, limit, "" if name == "all" else label(name, analysis.labels))
    return figure


def _cross_section(scan: Scan) -> str:
    return r"$\sigma(\mathrm{gg \to HH})$ [fb]" if scan.is_inclusive else r"$\sigma$ of the signal sample [fb]"


def kappa_limit_figure(limit: Limit, scan: Scan) -> Any:
    figure, axes = drawing.new_figure()
    kappa, predicted = np.array([(point.kappa_lambda, point.predicted) for point in scan.points]).T
    bands = np.array([point.bands for point in scan.points]).T * predicted
    axes.plot(kappa, bands[2], "--", color="black", linewidth=2.2, label="Median expected")
    axes.fill_between(kappa, bands[1], bands[3], color=_INNER, linewidth=0, zorder=1.1, label="68% expected")
    axes.fill_between(kappa, bands[0], bands[4], color=_OUTER, linewidth=0, label="95% expected")
    axes.plot(kappa, predicted, color=_THEORY, linewidth=2.5, label="Prediction")
    axes.plot(kappa[kappa == 1], predicted[kappa == 1], "*", color=_THEORY, markersize=17, label="Standard Model")
    low = min(predicted.min(), bands.min()) / 1.5
    high = max(predicted.max(), bands.max())
    for end in (end for both in scan.not_excluded for end in both if end is not None):
        axes.plot([end, end], [low, np.exp(np.interp(end, kappa, np.log(predicted)))], ":", color="0.25", linewidth=1.5)
    axes.set(yscale="log", xlim=kappa[[0, -1]], ylim=(low, low * (high / low) ** 1.4))
    axes.set(xlabel=_KAPPA, ylabel=f"95% CL limit on {_cross_section(scan)}")
    axes.legend(loc="upper center", ncols=2)
    _stamp(axes, limit)
    return figure


def kappa_likelihood_figure(limit: Limit, scan: Scan) -> Any:
    figure, axes = drawing.new_figure()
    known = {point.kappa_lambda: point.distance for point in scan.points}
    for name, level in LEVELS.items():
        known |= {end: level for both in scan.likelihood_ranges[name] for end in both if end is not None}
        axes.axhline(level, color="0.5", linestyle="--", linewidth=1.2)
        axes.text(
            0.5, level + 0.1, f"{name}% CL", transform=axes.get_yaxis_transform(), ha="center", color="0.35", size=15
        )
    kappa = sorted(known)
    axes.plot(
        kappa, [known[one] for one in kappa], color="black", linewidth=2.5, label="Expected for the Standard Model"
    )
    axes.set(xlim=(kappa[0], kappa[-1]), ylim=(0, 10), xlabel=_KAPPA, ylabel=r"$-2\,\Delta\ln L$")
    axes.legend(loc="upper center", frameon=True, edgecolor="none", framealpha=1)
    _stamp(axes, limit)
    return figure


def benchmark_figure(limit: Limit, scan: Scan) -> Any:
    figure, axes = drawing.new_figure()
    bands = np.array([np.multiply(point.bands, point.predicted) for point in scan.points]).T
    places = np.arange(len(scan.points))
    axes.hlines(bands[2], places - 0.35, places + 0.35, "black", "--", linewidth=2.2, zorder=3, label="Median expected")
    axes.bar(places, bands[3] - bands[1], 0.7, bands[1], color=_INNER, zorder=2, label="68% expected")
    axes.bar(places, bands[4] - bands[0], 0.7, bands[0], color=_OUTER, label="95% expected")
    axes.set_xticks(
        places, [label(point.name, limit.analysis.labels) for point in scan.points], rotation=90, fontsize=13
    )
    axes.tick_params(axis="x", which="minor", bottom=False, top=False)
    low = bands.min() / 1.3
    axes.set(yscale="log", ylim=(low, low * (bands.max() / low) ** 1.35), ylabel=f"Limit on {_cross_section(scan)}")
    axes.legend(loc="upper center", ncols=3, columnspacing=0.8, fontsize=14)
    _stamp(axes, limit, "95% CL")
    return figure
