"""The figures of the categories, and what those of the scans share with them. Call these inside `drawing.style`."""

import math
from typing import Any

import numpy as np

from ...drawing import canvas as drawing
from ...drawing.data_figure import ERROR_LOOK, Histograms, data_figure, stack
from ...drawing.labels import label
from ...drawing.page import number
from ..computing import Limit

_SIGNAL_LOOK = {"baseline": None, "color": "black", "linewidth": 2.5}

_FEWEST_DIGITS = 3
_MOST_DIGITS = 17  # which tell any two floats apart
_MOST_LEVEL_LABELS = 8  # on an axis; more are turned upright
LEGEND_COLUMNS = 3


def _edge_label(edge: float, digits: int) -> str:
    return f"{edge:.{digits}g}".replace("-", "−").replace("inf", "∞")


def edge_labels(edges: np.ndarray) -> list[str]:
    """Return labels for −∞, these edges and ∞, with as many digits as it takes to tell them apart."""
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        labels = [_edge_label(edge, digits) for edge in (-np.inf, *edges)]
        if len(set(labels)) == len(labels):
            break
    return [*labels, "∞"]


def stamp(axes: Any, limit: Limit, subject: str = "", with_luminosity: bool = True) -> None:
    """Write the luminosity and √s above the axes."""
    configs = []
    for sets in limit.results.values():
        for results in sets:
            configs += results.configs
    kind = "" if limit.comparison else "Simulation"
    if limit.analysis.is_projection:
        kind = "Projection"
    luminosity = f"{limit.analysis.luminosity:g} fb$^{{-1}}$, " if with_luminosity else ""
    drawing.stamp(axes, configs, luminosity, subject, kind)


def range_with_headroom(low: float, high: float, stretch: float) -> tuple[float, float]:
    """Return the ends of a logarithmic axis that is `stretch` times as long as from low to high, to fit a legend."""
    return low, low * (high / low) ** stretch


def hide_minor_x_ticks(axes: Any) -> None:
    axes.tick_params(axis="x", which="minor", bottom=False, top=False)


def _label_bins(limit: Limit, name: str, yield_axes: Any, ratio_axes: Any) -> None:
    """Label the bins of a category, which are drawn equally wide."""
    tick_labels = [*edge_labels(limit.binned[name].edges)[:-1], "+∞"]
    rotation = 90 if len(tick_labels) > _MOST_LEVEL_LABELS else 0
    ratio_axes.set_xticks(np.arange(len(tick_labels)), tick_labels, rotation=rotation, fontsize=14)
    hide_minor_x_ticks(yield_axes)
    hide_minor_x_ticks(ratio_axes)
    score = label(limit.model.categories[name].score, limit.analysis.labels)
    ratio_axes.set_xlabel(f"{score}, in bins drawn equally wide")


def _absent_samples(limit: Limit, name: str) -> list[str]:
    """Return the samples that have no results in a category's channel."""
    category = limit.model.categories[name]
    return [sample for sample, opened in limit.model.samples.items() if not any(map(category.takes, opened.parts))]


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
        absent=_absent_samples(limit, name),
    )
    figure, yield_axes, ratio_axes = data_figure(shown, limit.analysis.labels)
    _label_bins(limit, name, yield_axes, ratio_axes)
    place = [] if name == "all" else [label(name, limit.analysis.labels)]
    stamp(yield_axes, limit, ", ".join([*place, "post-fit" if is_fitted else "pre-fit"]))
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
    background = stack(yield_axes, edges, backgrounds, analysis.labels, sizes, _absent_samples(limit, name))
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
    legend_rows = math.ceil(legend_entries / LEGEND_COLUMNS)
    yield_range = range_with_headroom(lowest / 8, highest, stretch=1.15 + 0.1 * legend_rows)
    yield_axes.set(yscale="log", xlim=(0, edges[-1]), ylim=yield_range, ylabel="Events per bin")
    yield_axes.legend(loc="upper right", ncols=LEGEND_COLUMNS, columnspacing=0.8, fontsize=14, handlelength=1.3)

    relative_signal = signal / background
    relative_error = error / background
    ratio_axes.stairs(relative_signal, edges, **_SIGNAL_LOOK)
    ratio_axes.stairs(relative_error, edges, **ERROR_LOOK)
    highest_ratio = max(relative_signal.max(), relative_error.max())
    ratio_axes.set(ylim=(0, 1.25 * highest_ratio), ylabel="Signal / bkg.")

    _label_bins(limit, name, yield_axes, ratio_axes)
    stamp(yield_axes, limit, "" if name == "all" else label(name, analysis.labels))
    return figure
