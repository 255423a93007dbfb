"""The report's figures. Call these inside `drawing.style`.

A distribution has a panel for each model, all with the same ranges. In each, the signal lies over the backgrounds.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
from scipy.special import expit

from ..drawing.canvas import BACKGROUND_COLOURS, COLOURS, literal, new_figure, stamp
from ..drawing.labels import label
from ..results.densities import further_densities
from .samples import HALF_WIDTHS, PEAK, Pair, ScoredSample

Values = Callable[[ScoredSample], np.ndarray]  # gives a value for each event of a sample
AxisLabel = Callable[[Pair], str]

_PANELS_A_ROW = 2
_LEGEND_COLUMNS = 3
_HEADROOM = 0.08  # above the highest bin, as a fraction of the curves' height
_LEGEND_ROW_HEIGHT = 0.12  # in the same unit
_LEAST_TOP = 1e-3  # of the vertical axis
_LOG_BOTTOM_RANGE = 1e-5, 1e-2  # within which a logarithmic axis starts

_MASS_EDGES = np.linspace(0, 400, 41)
_PROBABILITY_EDGES = np.linspace(0, 1, 26)

_SCORE_BINS = 30
_SCORE_QUANTILES = 0.005, 0.995  # between which the axis runs
_SCORE_MARGIN = 0.02  # at each end, as a fraction of the axis
_LOWEST_LOG_RATIO = -15.0  # the background's tail reaches −∞, and says nothing more
_HIGHEST_LOG_RATIO = 30.0

_DENSITY_BINS = 25
_LEAST_DENSITY = 1e-300  # stands for 0, which has no logarithm
_DENSITY_QUANTILE = 0.002  # down to which the axis reaches
_FEWEST_DECADES = 5
_MOST_DECADES = 20

_ROC_EFFICIENCIES = np.linspace(0.005, 1, 400)
_ROC_SHOWN_RATE = 1e-2  # the axis reaches at least this low
_LEAST_RATE = 1e-12  # keeps an error band on the logarithmic axis
_WINDOW_MARKER = {"markerfacecolor": "white", "markersize": 10, "markeredgewidth": 2}


@dataclass(frozen=True)
class _Plot:
    """What a distribution shows, and in which bins."""

    values: Values
    edges: np.ndarray
    x_label: AxisLabel
    is_log: bool = True
    uncalibrated_values: Values | None = None  # drawn dashed, for the signal alone


def _samples(pairs: list[Pair]) -> list[ScoredSample]:
    return [sample for pair in pairs for sample in (pair.signal, pair.background)]


def _configs(pairs: list[Pair]) -> list[dict[str, Any]]:
    return [config for sample in _samples(pairs) for config in sample.configs]


def _curve(axes: Any, values: np.ndarray, weight: np.ndarray, edges: np.ndarray, **look: Any) -> np.ndarray:
    """Draw a histogram, and return each bin's fraction of the total weight.

    The end bins hold all that lies beyond them. Only a solid curve has error bars.
    """
    bin_count = len(edges) - 1
    has_value = ~np.isnan(values)
    bins = np.searchsorted(edges, values[has_value], "right") - 1
    bins = np.clip(bins, 0, bin_count - 1)
    shares = weight[has_value] / weight.sum()
    fractions = np.bincount(bins, shares, bin_count)
    variances = np.bincount(bins, shares**2, bin_count)

    axes.stairs(fractions, edges, baseline=None, **look)
    if "linestyle" not in look:
        centres = (edges[1:] + edges[:-1]) / 2
        is_filled = fractions > 0
        errors = np.sqrt(variances[is_filled])
        axes.errorbar(centres[is_filled], fractions[is_filled], errors, fmt="none", color=look["color"], linewidth=1)
    return fractions


def _background_curves(axes: Any, pair: Pair, plot: _Plot, colours: dict[str, str]) -> list[np.ndarray]:
    """Draw each background whose total weight is positive, and return the heights of the curves."""
    background = pair.background
    curves = []
    for index, name in enumerate(background.results):
        is_in_sample = background["sample"] == index
        weight = background["weight"][is_in_sample]
        if weight.sum() > 0:
            values = plot.values(background)[is_in_sample]
            look = {"color": colours[name], "linewidth": 1.8, "label": label(name, pair.labels)}
            curves.append(_curve(axes, values, weight, plot.edges, **look))
    return curves


def _signal_curves(axes: Any, pair: Pair, plot: _Plot) -> list[np.ndarray]:
    """Draw the signal, before calibration too if that differs, and return the heights of the curves."""
    signal = pair.signal
    sample_names = list(signal.results)
    name = label(sample_names[0] if len(sample_names) == 1 else "signal", pair.labels)
    values = plot.values(signal)
    look = {"color": "black", "linewidth": 2.6, "zorder": 3}
    curves = [_curve(axes, values, signal["weight"], plot.edges, label=name, **look)]

    if plot.uncalibrated_values:
        uncalibrated = plot.uncalibrated_values(signal)
        if not np.array_equal(uncalibrated, values, equal_nan=True):
            look |= {"linestyle": "--", "linewidth": 1.6, "label": f"{name}, uncalibrated"}
            curves.append(_curve(axes, uncalibrated, signal["weight"], plot.edges, **look))
    return curves


def _vertical_range(heights: np.ndarray, legend_entries: int, is_log: bool) -> tuple[float, float]:
    """Return the ends of an axis that shows bins of these heights, and leaves room for the legend above them."""
    top = max(heights.max(), _LEAST_TOP)
    legend_height = _LEGEND_ROW_HEIGHT * math.ceil(legend_entries / _LEGEND_COLUMNS)
    if not is_log:
        return 0, top * (1 + _HEADROOM + legend_height)
    lowest_filled = heights[heights > 0].min(initial=1)
    bottom = np.clip(lowest_filled / 2, *_LOG_BOTTOM_RANGE)
    return bottom, top * (top / bottom) ** (_HEADROOM + legend_height)


def _distribution(pairs: list[Pair], plot: _Plot) -> Any:
    """Return the figure of a distribution, with a panel for each pair."""
    figure, grid = new_figure(min(len(pairs), _PANELS_A_ROW), math.ceil(len(pairs) / _PANELS_A_ROW))
    panels = list(np.ravel(grid))
    background_names = dict.fromkeys(name for pair in pairs for name in pair.background.results)
    colours = dict(zip(background_names, itertools.cycle(BACKGROUND_COLOURS), strict=False))

    curves = []
    for axes, pair in zip(panels, pairs, strict=False):
        curves += _background_curves(axes, pair, plot, colours)
        curves += _signal_curves(axes, pair, plot)

    legend_entries = len(background_names) + 2  # the signal may have two curves
    vertical_range = _vertical_range(np.array(curves), legend_entries, plot.is_log)
    for axes, pair in zip(panels, pairs, strict=False):
        axes.set(xlim=plot.edges[[0, -1]], yscale="log" if plot.is_log else "linear", ylim=vertical_range)
        axes.set(xlabel=plot.x_label(pair), ylabel="Fraction of the sample per bin")
        axes.legend(loc="upper center", ncols=_LEGEND_COLUMNS, columnspacing=0.9, handlelength=1.4)
        stamp(axes, _configs([pair]), subject=literal(pair.label) if len(pairs) > 1 else "")
    for unused_axes in panels[len(pairs) :]:
        unused_axes.remove()
    return figure


def _finite_values(pairs: list[Pair], values: Values) -> np.ndarray:
    """Return the finite values of all the samples, or a single 0 if there are none."""
    all_values = np.concatenate([values(sample) for sample in _samples(pairs)])
    is_finite = np.isfinite(all_values)
    return all_values[is_finite] if is_finite.any() else np.zeros(1)


def _column_label(column: str) -> AxisLabel:
    """Return a function that gives a pair's name for this column."""
    return lambda pair: label(column, pair.labels)


def _score_label(pair: Pair) -> str:
    return label(pair.signal.score, pair.labels)


def _probabilities(sample: ScoredSample) -> np.ndarray:
    return expit(sample["log_ratio"])


def _density_plot(pairs: list[Pair], column: str) -> _Plot:
    """Return the plot of a density's logarithm, for events with two tags. The axis spans whole decades."""

    def exponents(sample: ScoredSample) -> np.ndarray:
        logarithms = np.log10(np.maximum(sample[column], _LEAST_DENSITY))
        return np.where(sample["n_btags"] == 2, logarithms, np.nan)

    def x_label(pair: Pair) -> str:
        name = label(column, pair.labels)
        power = pair.signal.unit_power
        if not power:
            return rf"$\log_{{10}}$ {name} (unit not recorded)"
        return rf"$\log_{{10}}$({name} / GeV$^{{-{power}}}$)"

    all_exponents = _finite_values(pairs, exponents)
    top = np.ceil(all_exponents.max())
    decades = np.ceil(top - np.quantile(all_exponents, _DENSITY_QUANTILE))
    decades = np.clip(decades, _FEWEST_DECADES, _MOST_DECADES)
    return _Plot(exponents, np.linspace(top - decades, top, _DENSITY_BINS + 1), x_label)


def _score_plot(pairs: list[Pair], values: Values, x_label: AxisLabel, is_log_ratio: bool) -> _Plot:
    """Return the plot of a score. Its axis is linear, and reaches past every cut that the tables make on it."""
    low, high = np.quantile(_finite_values(pairs, values), _SCORE_QUANTILES)
    if is_log_ratio:
        low = max(low, _LOWEST_LOG_RATIO)
        high = min(high, _HIGHEST_LOG_RATIO)

    shown = [low, high]
    for pair in pairs:
        is_ranked_by_these = values(pair.signal) is pair.signal.scores
        if is_ranked_by_these:
            shown += [point.cut for point in pair.points() if math.isfinite(point.cut)]
    margin = _SCORE_MARGIN * np.ptp(shown) or 1.0
    edges = np.linspace(np.min(shown) - margin, np.max(shown) + margin, _SCORE_BINS + 1)
    return _Plot(values, edges, x_label)


def _roc_curve(axes: Any, pair: Pair, colour: str) -> float:
    """Draw a pair's curve, its error band and its m_bb windows. Return the lowest rate on the curve."""
    points = pair.points(_ROC_EFFICIENCIES)
    efficiency = np.array([point.signal_efficiency for point in points])
    rate = np.array([point.rate for point in points])
    error = np.array([point.error for point in points])
    # A rate below the limit for no event rests on one or two, and would claim more than the sample can show.
    limit = pair.background.by_parts.upper_limit()
    is_limit = rate < limit
    upper_limit = np.where(is_limit, limit, np.nan)
    rate[is_limit | (rate <= 0)] = np.nan

    axes.plot(efficiency, rate, color=colour, linewidth=2.5, label=literal(pair.label))
    band_bottom = np.maximum(rate - error, _LEAST_RATE)
    axes.fill_between(efficiency, band_bottom, rate + error, color=colour, alpha=0.22, linewidth=0)
    if is_limit.any():
        axes.plot(efficiency[is_limit], upper_limit[is_limit], color=colour, linestyle=":", linewidth=2.5)
    window_efficiencies, window_rates = np.transpose(pair.windows())
    axes.plot(window_efficiencies, window_rates, "o", color=colour, **_WINDOW_MARKER)
    return np.nanmin([*rate, *upper_limit, 1.0])


def roc_figure(pairs: list[Pair]) -> Any:
    """Return the figure of background rate against signal efficiency, with a curve for each pair."""
    figure, axes = new_figure()
    lowest_rate = _ROC_SHOWN_RATE
    for pair, colour in zip(pairs, itertools.cycle(COLOURS)):
        lowest_on_curve = _roc_curve(axes, pair, colour)
        lowest_rate = min(lowest_rate, lowest_on_curve)

    # Empty grey curves make the legend's entries for what all the pairs share.
    half_widths = " or ".join(f"{half_width:g}" for half_width in HALF_WIDTHS)
    window_label = rf"$m_\mathrm{{bb}}$ within {half_widths} GeV of {PEAK:g}"
    axes.plot([], [], "o", color="0.3", label=window_label, **_WINDOW_MARKER)
    if any(line.get_linestyle() == ":" for line in axes.lines):
        axes.plot([], [], ":", color="0.3", linewidth=2.5, label="Too few events (95% limit if none pass)")

    axes.set(xlim=(0, 1), yscale="log", ylim=(lowest_rate / 3, 1), xlabel="Signal efficiency", ylabel="Background rate")
    stamp(axes, _configs(pairs))
    axes.grid(alpha=0.4)
    axes.legend(loc="best")
    return figure


def of_report(pairs: list[Pair]) -> Iterator[tuple[str, Any]]:
    """Yield each figure of the report, with the name of its file."""
    yield "roc", roc_figure(pairs)

    mass_plot = _Plot(
        itemgetter("m_bb"),
        _MASS_EDGES,
        _column_label("m_bb"),
        is_log=False,
        uncalibrated_values=itemgetter("m_bb_uncalibrated"),
    )
    yield "m_bb", _distribution(pairs, mass_plot)

    for column in ("w0", "w1", *further_densities()):
        pairs_with_it = [pair for pair in pairs if column in pair.signal.columns and column in pair.background.columns]
        if pairs_with_it:
            yield column, _distribution(pairs_with_it, _density_plot(pairs_with_it, column))

    probability_plot = _Plot(_probabilities, _PROBABILITY_EDGES, _column_label("P"))
    yield "P", _distribution(pairs, probability_plot)

    log_ratio_plot = _score_plot(pairs, itemgetter("log_ratio"), _column_label("log_ratio"), is_log_ratio=True)
    yield "log_ratio", _distribution(pairs, log_ratio_plot)

    if any(pair.signal.score != "log_ratio" for pair in pairs):
        are_log_ratios = all(pair.is_ranked_by_log_ratio for pair in pairs)
        score_plot = _score_plot(pairs, attrgetter("scores"), _score_label, are_log_ratios)
        yield "score", _distribution(pairs, score_plot)
