"""The report's figures. Call these inside `drawing.style`.

A distribution has a panel for each model, all with the same ranges. In each, the signal lies over the backgrounds.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from ..drawing.canvas import BACKGROUND_COLOURS, COLOURS, literal, new_figure, stamp
from ..drawing.labels import label
from .samples import HALF_WIDTHS, PEAK, Pair, Sample

Values = Callable[[Sample], np.ndarray]

_BINS = 30
_LOWEST_LOG_RATIO = -15.0  # the background's tail reaches −∞, and says nothing more
_PANELS_A_ROW = 2
DENSITIES = ("w0", "w1", "w_tw", "w_llbb")


@dataclass(frozen=True)
class _Plot:
    values: Values
    edges: np.ndarray
    x_label: Callable[[Pair], str]
    is_log: bool = True
    dashed: Values | None = None  # of the signal before calibration


def _configs(pairs: list[Pair]) -> list[dict[str, Any]]:
    return [config for pair in pairs for sample in (pair.signal, pair.background) for config in sample.configs]


def _curve(axes: Any, values: np.ndarray, weight: np.ndarray, edges: np.ndarray, **look: Any) -> np.ndarray:
    """Fractions of the total weight. The end bins hold all that lies beyond them."""
    has_value = ~np.isnan(values)
    bins = np.clip(np.searchsorted(edges, values[has_value], "right") - 1, 0, len(edges) - 2)
    fractions, squares = (np.bincount(bins, (weight[has_value] / weight.sum()) ** n, len(edges) - 1) for n in (1, 2))
    axes.stairs(fractions, edges, baseline=None, **look)
    if "linestyle" not in look:
        centres = (edges[1:] + edges[:-1]) / 2
        is_filled = fractions > 0
        errors = np.sqrt(squares[is_filled])
        axes.errorbar(centres[is_filled], fractions[is_filled], errors, fmt="none", color=look["color"], linewidth=1)
    return fractions


def _panel(axes: Any, pair: Pair, plot: _Plot, colours: dict[str, str]) -> list[np.ndarray]:
    drawn = []
    signal = pair.signal
    background = pair.background
    for index, name in enumerate(background.results):
        if (weight := background["weight"][own := background["sample"] == index]).sum() > 0:
            look = {"color": colours[name], "linewidth": 1.8, "label": label(name, pair.labels)}
            drawn.append(_curve(axes, plot.values(background)[own], weight, plot.edges, **look))
    name = label(next(iter(signal.results)) if len(signal.results) == 1 else "signal", pair.labels)
    look = {"color": "black", "linewidth": 2.6, "zorder": 3}
    drawn.append(_curve(axes, plot.values(signal), signal["weight"], plot.edges, label=name, **look))
    if plot.dashed and not np.array_equal(plot.dashed(signal), plot.values(signal), equal_nan=True):
        look |= {"linestyle": "--", "linewidth": 1.6, "label": f"{name}, uncalibrated"}
        drawn.append(_curve(axes, plot.dashed(signal), signal["weight"], plot.edges, **look))
    return drawn


def _distribution(pairs: list[Pair], plot: _Plot) -> Any:
    figure, grid = new_figure(min(len(pairs), _PANELS_A_ROW), -(-len(pairs) // _PANELS_A_ROW))
    names = dict.fromkeys(name for pair in pairs for name in pair.background.results)
    panels = list(np.ravel(grid))
    colours = dict(zip(names, itertools.cycle(BACKGROUND_COLOURS), strict=False))
    drawn = np.concatenate([_panel(axes, pair, plot, colours) for axes, pair in zip(panels, pairs, strict=False)])
    top = max(drawn.max(), 1e-3)
    rows = -(-(len(names) + 2) // 3)
    bottom = min(max(drawn[drawn > 0].min(initial=1) / 2, 1e-5), 1e-2)
    limits = (bottom, top * (top / bottom) ** (0.08 + 0.12 * rows)) if plot.is_log else (0, top * (1.08 + 0.12 * rows))
    for axes, pair in zip(panels, pairs, strict=False):
        axes.set(xlim=plot.edges[[0, -1]], yscale="log" if plot.is_log else "linear", ylim=limits)
        axes.set(xlabel=plot.x_label(pair), ylabel="Fraction of the sample per bin")
        axes.legend(loc="upper center", ncols=3, columnspacing=0.9, handlelength=1.4)
        stamp(axes, _configs([pair]), subject=literal(pair.label) if len(pairs) > 1 else "")
    for axes in panels[len(pairs) :]:
        axes.remove()
    return figure


def _finite(pairs: list[Pair], values: Values) -> np.ndarray:
    found = np.concatenate([values(sample) for pair in pairs for sample in (pair.signal, pair.background)])
    return found[np.isfinite(found)] if np.isfinite(found).any() else np.zeros(1)


def _named(column: str) -> Callable[[Pair], str]:
    return lambda pair: label(column, pair.labels)


def _density_plot(pairs: list[Pair], column: str) -> _Plot:
    def exponents(sample: Sample) -> np.ndarray:
        return np.where(sample["n_btags"] == 2, np.log10(np.maximum(sample[column], 1e-300)), np.nan)

    def x_label(pair: Pair) -> str:
        name = label(column, pair.labels)
        power = pair.signal.unit_power
        return rf"$\log_{{10}}$({name} / GeV$^{{-{power}}}$)" if power else rf"$\log_{{10}}$ {name} (unit not recorded)"

    found = _finite(pairs, exponents)
    top = np.ceil(found.max())
    span = np.clip(np.ceil(top - np.quantile(found, 0.002)), 5, 20)
    return _Plot(exponents, np.linspace(top - span, top, 26), x_label)


def _score_plot(pairs: list[Pair], values: Values, x_label: Callable[[Pair], str], is_log_ratio: bool) -> _Plot:
    """The axis is linear, and reaches past every cut of the tables."""
    cuts = np.array(
        [point.cut for pair in pairs if values(pair.signal) is pair.signal.scores for point in pair.points()]
    )
    low, high = np.quantile(_finite(pairs, values), [0.005, 0.995])
    if is_log_ratio:
        low = max(low, _LOWEST_LOG_RATIO)
        high = min(high, -2 * _LOWEST_LOG_RATIO)
    reach = np.concatenate([[low, high], cuts[np.isfinite(cuts)]])
    margin = 0.02 * np.ptp(reach) or 1.0
    return _Plot(values, np.linspace(reach.min() - margin, reach.max() + margin, _BINS + 1), x_label)


def roc_figure(pairs: list[Pair]) -> Any:
    figure, axes = new_figure()
    lowest = 1e-2
    for pair, colour in zip(pairs, itertools.cycle(COLOURS)):
        points = pair.points(np.linspace(0.005, 1, 400))
        efficiency, rate, error, limit = np.array(
            [(p.signal_efficiency, p.rate, p.error, p.upper_limit) for p in points]
        ).T
        rate = np.where(rate > 0, rate, np.nan)
        axes.plot(efficiency, rate, color=colour, linewidth=2.5, label=literal(pair.label))
        axes.fill_between(
            efficiency, np.maximum(rate - error, 1e-12), rate + error, color=colour, alpha=0.22, linewidth=0
        )
        if (is_limit := ~np.isnan(limit)).any():
            axes.plot(efficiency[is_limit], limit[is_limit], color=colour, linestyle=":", linewidth=2.5)
        axes.plot(
            *np.transpose(pair.windows()),
            "o",
            color=colour,
            markerfacecolor="white",
            markersize=10,
            markeredgewidth=2,
        )
        lowest = min(lowest, np.nanmin([*rate, *limit, 1.0]))
    windows = " or ".join(f"{half:g}" for half in HALF_WIDTHS)
    label = rf"$m_\mathrm{{bb}}$ within {windows} GeV of {PEAK:g}"
    axes.plot([], [], "o", color="0.3", markerfacecolor="white", markersize=10, markeredgewidth=2, label=label)
    if any(line.get_linestyle() == ":" for line in axes.lines):
        axes.plot([], [], ":", color="0.3", linewidth=2.5, label="95% upper limit: no event passes")
    axes.set(xlim=(0, 1), yscale="log", ylim=(lowest / 3, 1), xlabel="Signal efficiency", ylabel="Background rate")
    stamp(axes, _configs(pairs))
    axes.grid(alpha=0.4)
    axes.legend(loc="upper left")
    return figure


def of_report(pairs: list[Pair]) -> Iterator[tuple[str, Any]]:
    yield "roc", roc_figure(pairs)
    masses = _Plot(
        lambda one: one["m_bb"], np.linspace(0, 400, 41), _named("m_bb"), False, lambda one: one["m_bb_uncalibrated"]
    )
    yield "m_bb", _distribution(pairs, masses)
    for column in DENSITIES:
        if own := [pair for pair in pairs if column in pair.signal.columns and column in pair.background.columns]:
            yield column, _distribution(own, _density_plot(own, column))
    yield "P", _distribution(pairs, _Plot(lambda one: expit(one["log_ratio"]), np.linspace(0, 1, 26), _named("P")))
    yield "log_ratio", _distribution(pairs, _score_plot(pairs, lambda one: one["log_ratio"], _named("log_ratio"), True))
    if (scores := {pair.signal.score for pair in pairs}) != {"log_ratio"}:
        are_log_ratios = all(score.startswith("log_ratio") for score in scores)
        plot = _score_plot(
            pairs, lambda one: one.scores, lambda pair: label(pair.signal.score, pair.labels), are_log_ratios
        )
        yield "score", _distribution(pairs, plot)
