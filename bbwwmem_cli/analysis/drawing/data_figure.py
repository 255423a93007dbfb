"""The figure of data over a prediction, with their ratio below. Call it inside `canvas.style`."""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaincinv, ndtr

from . import canvas
from .labels import label

ERROR_LOOK = {"fill": True, "facecolor": "none", "edgecolor": "0.15", "hatch": "///", "linewidth": 0}
_SIGNAL_LOOK = {"baseline": None, "color": canvas.COLOURS[1], "linewidth": 2.5}
_DATA_LOOK = {"fmt": "o", "color": "black", "markersize": 7, "elinewidth": 1.6, "zorder": 5}
_BLIND_LOOK = {"color": "0.88", "linewidth": 0, "zorder": 0}
# The frame sets the legend off from the blind bins behind it.
_LEGEND_LOOK = {"columnspacing": 0.8, "fontsize": 14, "handlelength": 1.3, "frameon": True, "edgecolor": "none"}
_LEGEND_COLUMNS = 3
_MOST_DECADES = 7  # of the vertical axis, below the highest bin
_VISIBLE_SIGNAL = 1e-3  # of the highest bin; the axis does not stretch to reach a smaller signal
_RATIO_REACH = 0.05, 1.5  # the least and the most that the lower panel shows on either side of 1


@dataclass(frozen=True)
class Histograms:
    """What one figure shows."""

    edges: np.ndarray
    data: np.ndarray  # NaN in a blind bin
    data_label: str
    backgrounds: dict[str, np.ndarray]  # in the order of the analysis file, which decides their colours
    error: np.ndarray  # of their sum
    error_label: str
    signal: np.ndarray
    signal_label: str
    absent: Collection[str] = ()  # the backgrounds that have no results in this channel


def poisson_errors(counts: np.ndarray) -> np.ndarray:
    """Return how far Garwood's 68% interval reaches below and above each count."""
    lower = np.where(counts > 0, gammaincinv(np.where(counts > 0, counts, 1), ndtr(-1)), 0)
    upper = gammaincinv(counts + 1, ndtr(1))
    return np.array([counts - lower, upper - counts])


def stack(
    axes: Any,
    edges: np.ndarray,
    backgrounds: dict[str, np.ndarray],
    labels: Mapping[str, str],
    sizes: dict[str, float],
    absent: Collection[str] = (),
) -> np.ndarray:
    """Draw the backgrounds on top of each other in the order of their sizes, and return their sum.

    Those that are `absent` keep their colours, and are left out of the legend.
    """
    colours = dict(zip(backgrounds, itertools.cycle(canvas.BACKGROUND_COLOURS), strict=False))
    bottom = np.zeros(len(edges) - 1)
    # The smallest goes at the bottom, where a logarithmic axis shows it.
    for sample in sorted((sample for sample in backgrounds if sample not in absent), key=lambda sample: sizes[sample]):
        top = bottom + backgrounds[sample]
        axes.stairs(top, edges, baseline=bottom, fill=True, color=colours[sample], label=label(sample, labels))
        bottom = top
    return bottom


def _draw_ratio(axes: Any, shown: Histograms, background: np.ndarray) -> None:
    """Draw the data, the error and the signal, each relative to the background."""
    divisor = np.where(background > 0, background, np.nan)
    relative_error = np.nan_to_num(shown.error / divisor)
    ratios = shown.data / divisor
    errors = poisson_errors(shown.data) / divisor
    centres = (shown.edges[1:] + shown.edges[:-1]) / 2
    axes.axhline(1, color="0.4", linewidth=1)
    axes.stairs(1 + relative_error, shown.edges, baseline=1 - relative_error, **ERROR_LOOK)
    axes.stairs(1 + shown.signal / divisor, shown.edges, **_SIGNAL_LOOK)
    axes.errorbar(centres, ratios, errors, **_DATA_LOOK)
    distances = np.nan_to_num(np.abs(ratios - 1) + errors[1])
    reach = float(np.clip(1.2 * max(distances.max(), relative_error.max()), *_RATIO_REACH))
    is_above = ratios > 1 + reach  # an arrow stands for a point beyond the axis
    axes.plot(centres[is_above], np.full(is_above.sum(), 1 + 0.88 * reach), "^", color="black", markersize=9)
    axes.set(ylim=(max(1 - reach, 0), 1 + reach), ylabel="Data / bkg.")


def data_figure(shown: Histograms, labels: Mapping[str, str]) -> tuple[Any, Any, Any]:
    """Return the figure, its upper panel and its lower one. The caller labels the horizontal axis."""
    figure, (yield_axes, ratio_axes) = canvas.new_figure_with_ratio()
    edges = shown.edges
    sizes = {sample: values.sum() for sample, values in shown.backgrounds.items()}
    background = stack(yield_axes, edges, shown.backgrounds, labels, sizes, shown.absent)
    error_bottom = np.maximum(background - shown.error, 0)
    yield_axes.stairs(background + shown.error, edges, baseline=error_bottom, label=shown.error_label, **ERROR_LOOK)
    yield_axes.stairs(np.maximum(shown.signal, 0), edges, label=shown.signal_label, **_SIGNAL_LOOK)
    centres = (edges[1:] + edges[:-1]) / 2
    yield_axes.errorbar(centres, shown.data, poisson_errors(shown.data), label=shown.data_label, **_DATA_LOOK)
    for count, place in enumerate(np.flatnonzero(np.isnan(shown.data))):
        yield_axes.axvspan(edges[place], edges[place + 1], label="" if count else "Blind", **_BLIND_LOOK)
        ratio_axes.axvspan(edges[place], edges[place + 1], **_BLIND_LOOK)

    heights = np.concatenate([background, np.nan_to_num(shown.data)])
    if shown.signal.max() > _VISIBLE_SIGNAL * heights.max():
        heights = np.append(heights, shown.signal.max())
    heights = heights[heights > 0] if heights.max() > 0 else np.ones(1)
    high = heights.max()
    low = max(heights.min(), high / 10**_MOST_DECADES) / 8
    legend_rows = math.ceil(len(yield_axes.get_legend_handles_labels()[1]) / _LEGEND_COLUMNS)
    top = low * (high / low) ** (1.2 + 0.12 * legend_rows)
    yield_axes.set(yscale="log", xlim=edges[[0, -1]], ylim=(low, top), ylabel="Events per bin")
    yield_axes.legend(loc="upper right", ncols=_LEGEND_COLUMNS, **_LEGEND_LOOK)
    _draw_ratio(ratio_axes, shown, background)
    return figure, yield_axes, ratio_axes
