"""The figures of `limit`. Call these inside `drawing.style`."""

import math
from typing import Any

import numpy as np

from ...drawing import canvas as drawing
from ...drawing.data_figure import ERROR_LOOK, Histograms, data_figure, stack
from ...drawing.labels import label
from ...drawing.page import number
from ..computing import Limit
from ..intervals import Ranges
from ..scan import LEVELS, Scan

# The experiments' green and yellow, in shades that colour-blind readers can tell apart.
_INNER_COLOUR = "#607641"
_OUTER_COLOUR = "#f5bb54"
_THEORY_COLOUR = "#bd1f01"
_SIGNAL_LOOK = {"baseline": None, "color": "black", "linewidth": 2.5}
_KAPPA = r"$\kappa_\lambda$"

_FEWEST_DIGITS = 3
_MOST_DIGITS = 17  # which tell any two floats apart
_MOST_LEVEL_LABELS = 8  # on an axis; more are turned upright
_LEGEND_COLUMNS = 3
_BAR_WIDTH = 0.7


def _edge_label(edge: float, digits: int) -> str:
    return f"{edge:.{digits}g}".replace("-", "−").replace("inf", "∞")


def edge_labels(edges: np.ndarray) -> list[str]:
    """Return labels for −∞, these edges and ∞, with as many digits as it takes to tell them apart."""
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        labels = [_edge_label(edge, digits) for edge in (-np.inf, *edges)]
        if len(set(labels)) == len(labels):
            break
    return [*labels, "∞"]


def _stamp(axes: Any, limit: Limit, subject: str = "") -> None:
    """Write the luminosity and √s above the axes."""
    configs = []
    for sets in limit.results.values():
        for results in sets:
            configs += results.configs
    kind = "" if limit.comparison else "Simulation"
    drawing.stamp(axes, configs, f"{limit.analysis.luminosity:g} fb$^{{-1}}$, ", subject, kind)


def _range_with_headroom(low: float, high: float, stretch: float) -> tuple[float, float]:
    """Return the ends of a logarithmic axis that is `stretch` times as long as from low to high, to fit a legend."""
    return low, low * (high / low) ** stretch


def _hide_minor_x_ticks(axes: Any) -> None:
    axes.tick_params(axis="x", which="minor", bottom=False, top=False)


def _label_bins(limit: Limit, name: str, yield_axes: Any, ratio_axes: Any) -> None:
    """Label the bins of a category, which are drawn equally wide."""
    tick_labels = [*edge_labels(limit.binned[name].edges)[:-1], "+∞"]
    rotation = 90 if len(tick_labels) > _MOST_LEVEL_LABELS else 0
    ratio_axes.set_xticks(np.arange(len(tick_labels)), tick_labels, rotation=rotation, fontsize=14)
    _hide_minor_x_ticks(yield_axes)
    _hide_minor_x_ticks(ratio_axes)
    score = label(limit.model.categories[name].score, limit.analysis.labels)
    ratio_axes.set_xlabel(f"{score}, in bins drawn equally wide")


def data_stack_figure(limit: Limit, name: str, is_fitted: bool) -> Any:
    """Return the figure of a category's data over the backgrounds, before or after the fit."""
    comparison = limit.comparison
    assert comparison is not None
    model = limit.model
    category = limit.binned[name]
    yields = comparison.after.yields if is_fitted else comparison.before
    samples = dict(zip(limit.analysis.samples, model.by_category(yields.samples)[name], strict=True))
    is_best_fit = is_fitted and comparison.observed is not None
    strength = comparison.after.strength[0] if is_best_fit else limit.with_errors.limit
    meaning = "best fit" if is_best_fit else "exp. limit"
    shown = Histograms(
        edges=np.arange(len(category.edges) + 2),
        data=model.by_category(comparison.shown.counts)[name],
        data_label=comparison.data.label,
        backgrounds={sample: samples[sample] for sample in category.backgrounds},
        error=model.by_category(yields.background_error)[name],
        error_label="Bkg. unc.",
        signal=strength * np.sum([samples[sample] for sample in category.signals], axis=0),
        signal_label=f"Signal × {number(strength)} ({meaning})".replace("-", "−"),
    )
    figure, yield_axes, ratio_axes = data_figure(shown, limit.analysis.labels)
    _label_bins(limit, name, yield_axes, ratio_axes)
    place = [] if name == "all" else [label(name, limit.analysis.labels)]
    _stamp(yield_axes, limit, ", ".join([*place, "post-fit" if is_fitted else "pre-fit"]))
    return figure


def stack_figure(limit: Limit, name: str) -> Any:
    """Return the figure of a category: the backgrounds stacked and the signal at its limit, over their ratio."""
    if limit.comparison:
        return data_stack_figure(limit, name, is_fitted=False)
    analysis = limit.analysis
    category = limit.binned[name]
    figure, (yield_axes, ratio_axes) = drawing.new_figure_with_ratio()
    edges = np.arange(len(category.edges) + 2)  # the bins are drawn equally wide

    backgrounds = {sample: templates.values for sample, templates in category.backgrounds.items()}
    sizes = {sample: events for sample, (events, _) in limit.yields().items()}
    background = stack(yield_axes, edges, backgrounds, analysis.labels, sizes)
    variances = [templates.variances for templates in category.backgrounds.values()]
    error = np.sqrt(np.sum(variances, axis=0))
    error_bottom = np.maximum(background - error, 0)
    yield_axes.stairs(background + error, edges, baseline=error_bottom, label="MC stat. unc.", **ERROR_LOOK)
    strength = limit.with_errors.limit
    signal = category.signal * strength
    yield_axes.stairs(signal, edges, label=f"Signal × {number(strength)} (the limit)", **_SIGNAL_LOOK)

    lowest = min(signal[signal > 0].min(initial=np.inf), background.min())
    highest = max(background.max(), signal.max())
    legend_entries = len(category.backgrounds) + 2  # with the error and the signal
    legend_rows = math.ceil(legend_entries / _LEGEND_COLUMNS)
    yield_range = _range_with_headroom(lowest / 8, highest, stretch=1.15 + 0.1 * legend_rows)
    yield_axes.set(yscale="log", xlim=(0, edges[-1]), ylim=yield_range, ylabel="Events per bin")
    yield_axes.legend(loc="upper right", ncols=_LEGEND_COLUMNS, columnspacing=0.8, fontsize=14, handlelength=1.3)

    relative_signal = signal / background
    relative_error = error / background
    ratio_axes.stairs(relative_signal, edges, **_SIGNAL_LOOK)
    ratio_axes.stairs(relative_error, edges, **ERROR_LOOK)
    highest_ratio = max(relative_signal.max(), relative_error.max())
    ratio_axes.set(ylim=(0, 1.25 * highest_ratio), ylabel="Signal / bkg.")

    _label_bins(limit, name, yield_axes, ratio_axes)
    _stamp(yield_axes, limit, "" if name == "all" else label(name, analysis.labels))
    return figure


def _cross_section_label(scan: Scan) -> str:
    return r"$\sigma(\mathrm{gg \to HH})$ [fb]" if scan.is_inclusive else r"$\sigma$ of the signal sample [fb]"


def _cross_section_limits(scan: Scan) -> np.ndarray:
    """Return the limits in fb, with a row for each band from −2σ to +2σ and a column for each point."""
    return np.array([np.multiply(point.bands, point.predicted) for point in scan.points]).T


def _observed_limits(scan: Scan) -> np.ndarray:
    """Return the observed limits in fb, or NaN while there are none."""
    return np.array([point.observed_limit * point.predicted for point in scan.points])


def _ends_inside_scan(ranges: Ranges) -> list[float]:
    return [end for ends in ranges for end in ends if end is not None]


def kappa_limit_figure(limit: Limit, scan: Scan) -> Any:
    """Return the figure of the limit on the cross section against κ_λ, with the prediction."""
    figure, axes = drawing.new_figure()
    kappa = np.array([point.kappa_lambda for point in scan.points], float)
    predicted = np.array([point.predicted for point in scan.points])
    limits = _cross_section_limits(scan)
    outer_low, inner_low, median, inner_high, outer_high = limits

    if scan.is_unblinded:
        axes.plot(kappa, _observed_limits(scan), color="black", linewidth=2.5, zorder=3, label="Observed")
        limits = np.vstack([limits, _observed_limits(scan)])
    axes.plot(kappa, median, "--", color="black", linewidth=2.2, label="Median expected")
    axes.fill_between(kappa, inner_low, inner_high, color=_INNER_COLOUR, linewidth=0, zorder=1.1, label="68% expected")
    axes.fill_between(kappa, outer_low, outer_high, color=_OUTER_COLOUR, linewidth=0, label="95% expected")
    axes.plot(kappa, predicted, color=_THEORY_COLOUR, linewidth=2.5, label="Prediction")
    is_standard = kappa == 1
    axes.plot(
        kappa[is_standard], predicted[is_standard], "*", color=_THEORY_COLOUR, markersize=17, label="Standard Model"
    )

    low = min(predicted.min(), limits.min()) / 1.5
    high = max(predicted.max(), limits.max())
    for end in _ends_inside_scan((scan.observed or scan).not_excluded):
        predicted_at_end = np.exp(np.interp(end, kappa, np.log(predicted)))
        axes.plot([end, end], [low, predicted_at_end], ":", color="0.25", linewidth=1.5)
    axes.set(yscale="log", xlim=kappa[[0, -1]], ylim=_range_with_headroom(low, high, stretch=1.4))
    axes.set(xlabel=_KAPPA, ylabel=f"95% CL limit on {_cross_section_label(scan)}")
    axes.legend(loc="upper center", ncols=2)
    _stamp(axes, limit)
    return figure


def _likelihood_curve(distance_at: dict[float, float], ranges: dict[str, Ranges]) -> tuple[list[float], list[float]]:
    """Return a curve's points. The intervals' ends join them, so that it crosses each level where the table says."""
    for name, level in LEVELS.items():
        distance_at = distance_at | dict.fromkeys(_ends_inside_scan(ranges[name]), level)
    kappas = sorted(distance_at)
    return kappas, [distance_at[kappa] for kappa in kappas]


def kappa_likelihood_figure(limit: Limit, scan: Scan) -> Any:
    """Return the figure of the profile likelihood ratio against κ_λ, for the Standard Model and for any data."""
    figure, axes = drawing.new_figure()
    for name, level in LEVELS.items():
        axes.axhline(level, color="0.5", linestyle="--", linewidth=1.2)
        axes.text(
            0.5, level + 0.1, f"{name}% CL", transform=axes.get_yaxis_transform(), ha="center", color="0.35", size=15
        )
    if scan.observed and scan.observed.likelihood_ranges:
        distance_at = {point.kappa_lambda: point.observed_q - scan.observed.least_q for point in scan.points}
        curve = _likelihood_curve(distance_at, scan.observed.likelihood_ranges)
        axes.plot(*curve, color="black", linewidth=2.5, label="Observed")
    distance_at = {point.kappa_lambda: point.distance for point in scan.points}
    kappas, distances = _likelihood_curve(distance_at, scan.likelihood_ranges)
    line = "--" if scan.observed else "-"
    axes.plot(kappas, distances, line, color="black", linewidth=2.5, label="Expected for the Standard Model")
    axes.set(xlim=(kappas[0], kappas[-1]), ylim=(0, 10), xlabel=_KAPPA, ylabel=r"$-2\,\Delta\ln L$")
    axes.legend(loc="upper center", frameon=True, edgecolor="none", framealpha=1)
    _stamp(axes, limit)
    return figure


def benchmark_figure(limit: Limit, scan: Scan) -> Any:
    """Return the figure of the limit on the cross section for each benchmark."""
    figure, axes = drawing.new_figure()
    limits = _cross_section_limits(scan)
    outer_low, inner_low, median, inner_high, outer_high = limits
    centres = np.arange(len(scan.points))
    lefts = centres - _BAR_WIDTH / 2
    rights = centres + _BAR_WIDTH / 2

    if scan.is_unblinded:
        axes.plot(centres, _observed_limits(scan), "o", color="black", markersize=9, zorder=4, label="Observed")
        limits = np.vstack([limits, _observed_limits(scan)])
    axes.hlines(median, lefts, rights, "black", "--", linewidth=2.2, zorder=3, label="Median expected")
    axes.bar(
        centres, inner_high - inner_low, _BAR_WIDTH, inner_low, color=_INNER_COLOUR, zorder=2, label="68% expected"
    )
    axes.bar(centres, outer_high - outer_low, _BAR_WIDTH, outer_low, color=_OUTER_COLOUR, label="95% expected")

    names = [label(point.name, limit.analysis.labels) for point in scan.points]
    axes.set_xticks(centres, names, rotation=90, fontsize=13)
    _hide_minor_x_ticks(axes)
    limit_range = _range_with_headroom(limits.min() / 1.3, limits.max(), stretch=1.35)
    axes.set(yscale="log", ylim=limit_range, ylabel=f"Limit on {_cross_section_label(scan)}")
    axes.legend(loc="upper center", ncols=2 if scan.is_unblinded else _LEGEND_COLUMNS, columnspacing=0.8, fontsize=14)
    _stamp(axes, limit, "95% CL")
    return figure
