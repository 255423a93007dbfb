"""The report's figures, and the calibration's closure. Call these inside `drawing.style`."""

import itertools
from collections.abc import Callable
from typing import Any

import mplhep
import numpy as np
from scipy.special import expit

from ..fitting.fit_calibration import Closure
from .drawing import COLOURS, literal, new_figure
from .samples import HALF_WIDTHS, PEAK, Pair, Sample

HH, TTBAR = r"$\mathrm{HH}$", r"$\mathrm{t\bar{t}}$"
_M_BB = r"$m_\mathrm{bb}$ [GeV]"
_LINES = ("-", "--", ":", "-.")


def _histogram(axes: Any, values: np.ndarray, weight: np.ndarray, edges: np.ndarray, **look: Any) -> np.ndarray:
    """Shares of the total weight."""
    has_value = ~np.isnan(values)
    shares = np.histogram(values[has_value], edges, weights=weight[has_value])[0] / weight.sum()
    mplhep.histplot(shares, edges, ax=axes, yerr=False, flow="none", linewidth=2.2, **look)
    return shares


def _finish(axes: Any, shares: list[np.ndarray], edges: np.ndarray, x_label: str, is_log: bool) -> None:
    """Leaves room for the legend above the highest bin."""
    everything = np.concatenate(shares)
    top, rows = max(everything.max(), 1e-3), len(shares)
    headroom = 1 / (1 - min(0.08 + 0.062 * rows, 0.6))
    if is_log:
        bottom = max(everything[everything > 0].min(initial=top) / 2, top * 1e-5)
        axes.set(yscale="log", ylim=(bottom, bottom * (top / bottom) ** headroom))
    else:
        axes.set_ylim(0, top * headroom)
    axes.set_xlim(edges[0], edges[-1])
    axes.set(xlabel=x_label, ylabel="Share of events")
    axes.legend(loc="upper right")


def _named(pairs: list[Pair], pair: Pair, what: str) -> str:
    return what if len(pairs) == 1 else f"{literal(pair.label)}: {what}"


def _both_samples(
    pairs: list[Pair], values: Callable[[Sample], np.ndarray], edges: np.ndarray, x_label: str, is_log: bool
) -> Any:
    """The end bins hold what lies beyond them."""
    figure, axes = new_figure()
    shares = []
    for index, pair in enumerate(pairs):
        for offset, (sample, name) in enumerate(((pair.signal, HH), (pair.background, TTBAR))):
            colour = COLOURS[(2 * (index // len(_LINES)) + offset) % len(COLOURS)]
            look = {
                "color": colour,
                "linestyle": _LINES[index % len(_LINES)],
                "label": _named(pairs, pair, name),
            }
            shares.append(
                _histogram(axes, np.clip(values(sample), edges[0], edges[-1]), sample["weight"], edges, **look)
            )
    _finish(axes, shares, edges, x_label, is_log)
    return figure


def mass_figure(pairs: list[Pair]) -> Any:
    figure, panels = new_figure(2)
    edges = np.linspace(0, 300, 38)
    for axes, role, name in zip(panels, ("signal", "background"), (HH, TTBAR), strict=True):
        shares = []
        for pair, colour in zip(pairs, itertools.cycle(COLOURS)):
            sample = getattr(pair, role)
            lines = [("m_bb", "calibrated", "-"), ("m_bb_uncalibrated", "uncalibrated", "--")]
            if np.array_equal(sample["m_bb"], sample["m_bb_uncalibrated"], equal_nan=True):
                lines = [("m_bb", "as given", "-")]
            for column, what, line in lines:
                look = {"color": colour, "linestyle": line, "label": _named(pairs, pair, what)}
                shares.append(_histogram(axes, sample[column], sample["weight"], edges, **look))
        _finish(axes, shares, edges, _M_BB, is_log=False)
        axes.text(0.05, 0.95, name, transform=axes.transAxes, va="top", fontsize=24)
    return figure


def density_figure(pairs: list[Pair], column: str) -> Any:
    def exponents(sample: Sample) -> np.ndarray:
        return np.log10(np.maximum(sample[column], 1e-300))

    found = np.concatenate([exponents(sample) for pair in pairs for sample in (pair.signal, pair.background)])
    top = np.ceil(np.max(found[np.isfinite(found)], initial=-40)) + 1
    label = rf"$\log_{{10}}\, w_{column[1]}$"
    return _both_samples(pairs, exponents, np.linspace(top - 25, top, 41), label, is_log=True)


def probability_figure(pairs: list[Pair]) -> Any:
    label = r"$P = w_0\,/\,(w_0 + w_1)$"
    return _both_samples(pairs, lambda sample: expit(sample["log_ratio"]), np.linspace(0, 1, 26), label, is_log=True)


def log_ratio_figure(pairs: list[Pair]) -> Any:
    label = r"$\ln\, w_0 - \ln\, w_1$"
    return _both_samples(pairs, lambda sample: sample["log_ratio"], np.linspace(-30, 30, 41), label, is_log=True)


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
    windows = ", ".join(f"{half:g}" for half in HALF_WIDTHS)
    label = rf"$|m_\mathrm{{bb}} - {PEAK:g}|$ < {windows} GeV"
    axes.plot([], [], "o", color="0.3", markerfacecolor="white", markersize=10, markeredgewidth=2, label=label)
    if any(line.get_linestyle() == ":" for line in axes.lines):
        axes.plot([], [], ":", color="0.3", linewidth=2.5, label="95% upper limit: no event passes")
    axes.set(xlim=(0, 1), yscale="log", ylim=(lowest / 3, 1.5), xlabel=f"{HH} efficiency", ylabel=f"{TTBAR} rate")
    axes.grid(alpha=0.4)
    axes.legend(loc="upper left")
    return figure


def closure_figure(closure: Closure) -> Any:
    figure, panels = new_figure(2 if len(closure.weight) else 1)
    response, *masses = np.atleast_1d(panels)
    pt, before, after, error = np.array([(one.pt, one.before, one.after, one.error) for one in closure.bins]).T
    response.axhspan(0.97, 1.03, color="0.9", label="±3%")
    response.plot(pt, before, "s--", color=COLOURS[1], markersize=8, label="uncalibrated")
    response.errorbar(pt, after, error, fmt="o-", color=COLOURS[0], markersize=8, label="calibrated")
    response.set(xlabel=r"Measured jet $p_\mathrm{T}$ [GeV]", ylabel=r"Median of jet over quark $p_\mathrm{T}$")
    response.set_ylim(min(before.min(), after.min(), 0.9) - 0.15, max(before.max(), after.max(), 1.03) + 0.05)
    response.legend(loc="lower right")
    for axes in masses:
        edges = np.linspace(0, 250, 32)
        looks = (
            {"color": COLOURS[1], "linestyle": "--", "label": "uncalibrated"},
            {"color": COLOURS[0], "label": "calibrated"},
        )
        shares = [
            _histogram(axes, m, closure.weight, edges, **look) for m, look in zip(closure.masses, looks, strict=True)
        ]
        _finish(axes, shares, edges, f"{HH} {_M_BB}", is_log=False)
    return figure
