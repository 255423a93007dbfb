"""The report's figures. Call these inside `drawing.style`.

Colour always means the model. The signal has the left panel and the background the right.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import expit

from .drawing import COLOURS, literal, new_figure, stamp
from .samples import HALF_WIDTHS, PEAK, Pair, Sample

Values = Callable[[Sample], np.ndarray]
Coloured = list[tuple[Pair, str]]

_BINS = 30
_SPIKE = 3.0  # a peak this many times as high as the other curves' is cut off, and its height written beside it


def _configs(pairs: list[Pair]) -> list[dict[str, Any]]:
    return [config for pair in pairs for sample in (pair.signal, pair.background) for config in sample.configs]


def _coloured(pairs: list[Pair]) -> Coloured:
    return list(zip(pairs, itertools.cycle(COLOURS), strict=False))


def _with_end_bins(edges: np.ndarray) -> np.ndarray:
    return np.concatenate([[2 * edges[0] - edges[1]], edges, [2 * edges[-1] - edges[-2]]])


def _curve(
    axes: Any, values: np.ndarray, weight: np.ndarray, edges: np.ndarray, is_closed: bool, **look: Any
) -> np.ndarray:
    """Shares of the total weight, with a bin at each end for all beyond the edges, unless nothing can be."""
    has_value, drawn = ~np.isnan(values), _with_end_bins(edges)
    bins = np.searchsorted(edges, values[has_value], "right")
    bins = np.clip(bins, 1, len(edges) - 1) if is_closed else bins
    shares, squares = (np.bincount(bins, (weight[has_value] / weight.sum()) ** n, len(edges) + 1) for n in (1, 2))
    axes.stairs(shares, drawn, baseline=None, **look)
    if look.get("linestyle", "-") == "-":
        axes.errorbar(
            (drawn[1:] + drawn[:-1]) / 2, shares, np.sqrt(squares), fmt="none", color=look["color"], linewidth=1.2
        )
    return shares


def _mark_ends(axes: Any, edges: np.ndarray, shares: np.ndarray) -> None:
    drawn, limits = _with_end_bins(edges), [edges[0], edges[-1]]
    for side, (end, name) in enumerate(((0, "underflow"), (-1, "overflow"))):
        if shares[:, end].any():
            limits[side] = drawn[end]
            axes.axvspan(drawn[end], edges[end], color="0.88", linewidth=0, zorder=0)
            place = {"transform": axes.get_xaxis_transform(), "rotation": 90, "ha": "center", "va": "top"}
            axes.text((drawn[end] + edges[end]) / 2, 0.95, name, fontsize=11, color="0.3", **place)
    axes.set_xlim(limits)


def _scale(axes: Any, edges: np.ndarray, shares: np.ndarray, colours: list[str], is_log: bool) -> None:
    if is_log:
        axes.set(yscale="log", ylim=(min(max(shares[shares > 0].min(initial=1) / 2, 1e-5), 1e-2), 1))
        return
    peaks, drawn = shares.max(axis=1), _with_end_bins(edges)
    top = max(peaks[peaks <= _SPIKE * np.median(peaks)].max(), 1e-3)
    axes.set_ylim(0, min(1.25 * top, 1))
    for row, index in enumerate(np.flatnonzero(peaks > 1.25 * top)):
        place = drawn[shares[index].argmax() + 1], (1.15 - 0.09 * row) * top
        axes.text(*place, f"  ↑ {peaks[index]:.2f}", color=colours[index], fontsize=15, va="center")


def _row(
    panels: Any,
    pairs: Coloured,
    curves: dict[str, Values],
    edges: np.ndarray,
    x_label: str,
    is_log: bool,
    is_closed: bool = False,
) -> None:
    """`curves` are what each sample shows, by line style."""
    for axes, role in zip(panels, ("signal", "background"), strict=True):
        shares, colours = [], []
        for (index, (pair, colour)), (line, values) in itertools.product(enumerate(pairs), curves.items()):
            sample = getattr(pair, role)
            if line == "-" or not np.array_equal(values(sample), curves["-"](sample), equal_nan=True):
                # Wider where a later curve lies exactly on it, as when two rankings share their results.
                later = (getattr(other, role) for other, _ in pairs[index + 1 :])
                covers = sum(np.array_equal(values(sample), values(other), equal_nan=True) for other in later)
                look = {"color": colour, "linestyle": line, "linewidth": 2 + 3 * covers}
                shares.append(_curve(axes, values(sample), sample["weight"], edges, is_closed, **look))
                colours.append(colour)
        _mark_ends(axes, edges, np.array(shares))
        _scale(axes, edges, np.array(shares), colours, is_log)
        axes.set(xlabel=x_label, ylabel="Share of events per bin")
        stamp(axes, _configs([pair for pair, _ in pairs]), subject=role)


def _with_legend(figure: Any, pairs: Coloured, dashed: str | None = None) -> Any:
    axes = figure.axes[0]
    lines = [axes.plot([], [], color=colour, linewidth=2.5, label=literal(pair.label))[0] for pair, colour in pairs]
    lines += axes.plot([], [], "--", color="0.3", linewidth=2, label=dashed) if dashed else []
    if lines := lines[len(pairs) == 1 :]:  # a lone model needs no name
        figure.legend(handles=lines, loc="outside upper center", ncols=min(len(lines), 4), fontsize=17)
    return figure


def _finite(pairs: list[Pair], values: Values) -> np.ndarray:
    found = np.concatenate([values(sample) for pair in pairs for sample in (pair.signal, pair.background)])
    return found[np.isfinite(found)] if np.isfinite(found).any() else np.zeros(1)


def mass_figure(pairs: list[Pair]) -> Any:
    figure, panels = new_figure(2)
    curves: dict[str, Values] = {"-": lambda sample: sample["m_bb"], "--": lambda sample: sample["m_bb_uncalibrated"]}
    _row(panels, _coloured(pairs), curves, np.linspace(0, 400, 41), r"$m_\mathrm{bb}$ [GeV]", is_log=False)
    has_dashes = any(patch.get_linestyle() == "--" for patch in panels[0].patches)
    return _with_legend(figure, _coloured(pairs), "before calibration" if has_dashes else None)


def density_figure(pairs: list[Pair], column: str) -> Any:
    """Densities in different units cannot be compared, so each unit has a row of its own."""

    def exponents(sample: Sample) -> np.ndarray:
        return np.where(sample["n_btags"] == 1, np.nan, np.log10(np.maximum(sample[column], 1e-300)))

    units = list(dict.fromkeys(pair.signal.unit_power for pair in pairs))
    figure, rows = new_figure(2, len(units))
    for panels, power in zip(np.atleast_2d(rows), units, strict=True):
        own = [(pair, colour) for pair, colour in _coloured(pairs) if pair.signal.unit_power == power]
        found = _finite([pair for pair, _ in own], exponents)
        top = np.ceil(found.max())
        span = np.clip(np.ceil(top - np.quantile(found, 0.002)), 5, 25)
        label = (
            rf"$\log_{{10}}(w_{column[1]}\,/\,\mathrm{{GeV}}^{{-{power}}})$"
            if power
            else rf"$\log_{{10}} w_{column[1]}$ (unit not recorded)"
        )
        _row(panels, own, {"-": exponents}, np.linspace(top - span, top, 26), label, is_log=True)
    return _with_legend(figure, _coloured(pairs))


def probability_figure(pairs: list[Pair]) -> Any:
    figure, panels = new_figure(2)
    curves: dict[str, Values] = {"-": lambda sample: expit(sample["log_ratio"])}
    _row(
        panels,
        _coloured(pairs),
        curves,
        np.linspace(0, 1, 26),
        r"$P = w_0\,/\,(w_0 + w_1)$",
        is_log=True,
        is_closed=True,
    )
    return _with_legend(figure, _coloured(pairs))


def score_figure(pairs: list[Pair], values: Values, label: str, is_log_ratio: bool) -> Any:
    """The axis reaches past every cut of the tables. That of a log ratio is linear near 0, and logarithmic far out."""
    cuts = np.array(
        [point.cut for pair in pairs if values(pair.signal) is pair.signal.scores for point in pair.points()]
    )
    reach = np.concatenate([np.quantile(_finite(pairs, values), [0.005, 0.995]), cuts[np.isfinite(cuts)]])
    low, high = np.arcsinh([reach.min() / 2, reach.max() / 2]) if is_log_ratio else (reach.min(), reach.max())
    margin = 0.02 * (high - low) or 1.0
    edges = np.linspace(low - margin, high + margin, _BINS + 1)
    figure, panels = new_figure(2)
    curves: dict[str, Values] = {"-": (lambda sample: np.arcsinh(values(sample) / 2)) if is_log_ratio else values}
    _row(panels, _coloured(pairs), curves, edges, label, is_log=True)
    ticks = [tick for tick in (-300, -30, -3, 0, 3, 30, 300) if edges[0] < np.arcsinh(tick / 2) < edges[-1]]
    minor = [sign * n * decade for sign in (-1, 1) for decade in (1, 10, 100) for n in range(1, 10)]
    for axes in panels if is_log_ratio else ():
        limits = axes.get_xlim()
        axes.set_xticks(np.arcsinh(np.array(ticks) / 2), [f"${tick}$" for tick in ticks])
        axes.set_xticks(np.arcsinh(np.array(minor) / 2), minor=True)
        axes.set_xlim(limits)
    return _with_legend(figure, _coloured(pairs))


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
    yield "m_bb", mass_figure(pairs)
    yield from ((column, density_figure(pairs, column)) for column in ("w0", "w1"))
    yield "P", probability_figure(pairs)
    yield "log_ratio", score_figure(pairs, lambda sample: sample["log_ratio"], r"$\ln\, w_0 - \ln\, w_1$", True)
    if (scores := dict.fromkeys(pair.signal.score for pair in pairs)).keys() != {"log_ratio"}:
        are_log_ratios = all(score.startswith("log_ratio") for score in scores)
        yield "score", score_figure(pairs, lambda sample: sample.scores, literal(" or ".join(scores)), are_log_ratios)
