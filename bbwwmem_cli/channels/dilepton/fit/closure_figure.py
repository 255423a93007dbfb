"""The calibration's closure, and the transfer functions on held-out events. Call this inside `drawing.style`."""

from typing import Any

import numpy as np

from ....analysis.drawing.canvas import COLOURS, new_figure
from .fit_calibration import Closure
from .goodness import Comparison

_QUANTITIES = {"response": r"Jet over quark $E\,\sin\theta$", "error": "Error on a component of the recoil [GeV]"}


def _compare(axes: Any, one: Comparison) -> None:
    centres = (one.edges[1:] + one.edges[:-1]) / 2
    is_seen = one.error > 0
    axes.stairs(one.fitted, one.edges, color=COLOURS[0], linewidth=2.2, label="Fit to the even entries")
    axes.errorbar(centres[is_seen], one.seen[is_seen], one.error[is_seen], fmt="o", color="black", label="Odd entries")
    axes.set(xlim=one.edges[[0, -1]], yscale="log", ylim=(1e-4, 3))
    axes.set(xlabel=_QUANTITIES[one.quantity], ylabel="Fraction per bin")
    axes.set_title(one.subject[0].upper() + one.subject[1:], loc="left", fontsize=17)
    axes.legend(loc="upper right")


def closure_figure(closure: Closure, comparisons: list[Comparison]) -> Any:
    count = (2 if len(closure.weight) else 1) + len(comparisons)
    figure, grid = new_figure(min(count, 2), (count + 1) // 2)
    panels = list(np.ravel(grid))
    response, *masses = panels[: count - len(comparisons)]
    for axes, one in zip(panels[count - len(comparisons) :], comparisons, strict=False):
        _compare(axes, one)
    for axes in panels[count:]:
        axes.remove()
    pt, before, after, error = np.array([(one.pt, one.before, one.after, one.error) for one in closure.bins]).T
    response.axhspan(0.97, 1.03, color="0.9", label="±3%")
    response.plot(pt, before, "s--", color=COLOURS[1], markersize=8, label="Uncalibrated")
    response.errorbar(pt, after, error, fmt="o-", color=COLOURS[0], markersize=8, label="Calibrated")
    response.set(xlabel=r"Measured jet $p_\mathrm{T}$ [GeV]", ylabel=r"Median of jet over quark $p_\mathrm{T}$")
    response.set_ylim(min(before.min(), after.min(), 0.9) - 0.15, max(before.max(), after.max(), 1.03) + 0.05)
    response.legend(loc="lower right")
    for axes in masses:
        edges = np.linspace(0, 250, 32)
        for values, label, colour, line in zip(
            closure.masses, ("Uncalibrated", "Calibrated"), COLOURS[1::-1], ("--", "-"), strict=True
        ):
            shares = np.histogram(values, edges, weights=closure.weight)[0] / closure.weight.sum()
            axes.stairs(shares, edges, color=colour, linestyle=line, linewidth=2.2, label=label)
        axes.set(xlim=(0, 250), xlabel=r"$m_\mathrm{bb}$ of HH events [GeV]", ylabel="Fraction per bin")
        axes.legend(loc="upper right")
    return figure
