"""The calibration's closure. Call this inside `drawing.style`."""

from typing import Any

import numpy as np

from ..analysis.drawing import COLOURS, new_figure
from .fit_calibration import Closure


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
        for values, label, colour, line in zip(
            closure.masses, ("uncalibrated", "calibrated"), COLOURS[1::-1], ("--", "-"), strict=True
        ):
            shares = np.histogram(values, edges, weights=closure.weight)[0] / closure.weight.sum()
            axes.stairs(shares, edges, color=colour, linestyle=line, linewidth=2.2, label=label)
        axes.set(xlim=(0, 250), xlabel=r"$m_\mathrm{bb}$ of HH events [GeV]", ylabel="Share of events")
        axes.legend(loc="upper right")
    return figure
