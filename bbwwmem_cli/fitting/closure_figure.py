"""This module draws the calibration's closure, and the transfer functions beside the held-out events."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .closure import Closure
from .goodness import Comparison

_QUANTITY_LABELS = {"response": r"Jet over quark $E\,\sin\theta$", "error": "Error on a component of the recoil [GeV]"}
_MASS_EDGES = np.linspace(0, 250, 32)
_PANELS_A_ROW = 2
_LINE_WIDTH = 2.2


def _label_of_used_jets(closure: Closure) -> str:
    return "Calibrated" if closure.is_calibrated else "As measured"


def _draw_response(axes: Any, closure: Closure, colour: str, raw_colour: str) -> None:
    """Draw the jets' median response against their p_T, before and after the calibration."""
    bins = closure.bins
    pt = [pt_bin.pt for pt_bin in bins]
    before = [pt_bin.before for pt_bin in bins]
    after = [pt_bin.after for pt_bin in bins]
    error = [pt_bin.error for pt_bin in bins]
    if closure.is_calibrated:
        axes.axhspan(0.97, 1.03, color="0.9", label="±3%")
        axes.plot(pt, before, "s--", color=raw_colour, markersize=8, label="Uncalibrated")
    axes.errorbar(pt, after, error, fmt="o-", color=colour, markersize=8, label=_label_of_used_jets(closure))
    axes.set(xlabel=r"Measured jet $p_\mathrm{T}$ [GeV]", ylabel=r"Median of jet over quark $p_\mathrm{T}$")
    # The room under the points is for the legend.
    axes.set_ylim(min(*before, *after, 0.9) - 0.15, max(*before, *after, 1.03) + 0.05)
    axes.legend(loc="lower right")


def _draw_masses(axes: Any, closure: Closure, colour: str, raw_colour: str) -> None:
    """Draw m_bb of the HH events, before and after the calibration."""

    def draw(masses: np.ndarray, **style: str) -> None:
        shares = np.histogram(masses, _MASS_EDGES, weights=closure.weight)[0] / closure.weight.sum()
        axes.stairs(shares, _MASS_EDGES, linewidth=_LINE_WIDTH, **style)

    if closure.is_calibrated:
        draw(closure.masses_before, color=raw_colour, linestyle="--", label="Uncalibrated")
    draw(closure.masses_after, color=colour, linestyle="-", label=_label_of_used_jets(closure))
    axes.set(xlim=_MASS_EDGES[[0, -1]], xlabel=r"$m_\mathrm{bb}$ of HH events [GeV]", ylabel="Fraction per bin")
    axes.legend(loc="upper right")


def _draw_comparison(axes: Any, comparison: Comparison, colour: str) -> None:
    """Draw the held-out events as points, and what the fit expects of them as a line."""
    edges = comparison.edges
    centres = (edges[1:] + edges[:-1]) / 2
    has_events = comparison.error > 0
    seen = comparison.seen[has_events]
    error = comparison.error[has_events]
    axes.stairs(comparison.fitted, edges, color=colour, linewidth=_LINE_WIDTH, label="Fit to the even entries")
    axes.errorbar(centres[has_events], seen, error, fmt="o", color="black", label="Odd entries")
    axes.set(xlim=edges[[0, -1]], yscale="log", ylim=(1e-4, 3))
    axes.set(xlabel=_QUANTITY_LABELS[comparison.quantity], ylabel="Fraction per bin")
    axes.set_title(comparison.subject[0].upper() + comparison.subject[1:], loc="left", fontsize=17)
    axes.legend(loc="upper right")


def closure_figure(
    closure: Closure,
    comparisons: list[Comparison],
    new_figure: Callable[[int, int], tuple[Any, Any]],
    colours: Sequence[str],
) -> Any:
    """Return a figure with a panel for the response, for m_bb if there are HH events, and for each comparison.

    `new_figure` and `colours` are those of `analysis.drawing.canvas`, inside whose `style` this has to be called.
    """
    colour, raw_colour = colours[:2]
    has_masses = len(closure.weight) > 0
    count = 1 + int(has_masses) + len(comparisons)
    rows = (count + _PANELS_A_ROW - 1) // _PANELS_A_ROW
    figure, grid = new_figure(min(count, _PANELS_A_ROW), rows)
    free_panels = list(np.ravel(grid))
    _draw_response(free_panels.pop(0), closure, colour, raw_colour)
    if has_masses:
        _draw_masses(free_panels.pop(0), closure, colour, raw_colour)
    for comparison in comparisons:
        _draw_comparison(free_panels.pop(0), comparison, colour)
    for axes in free_panels:
        axes.remove()
    return figure
