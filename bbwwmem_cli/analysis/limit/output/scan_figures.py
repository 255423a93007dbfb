"""The figures of the scans. Call these inside `drawing.style`."""

from typing import Any

import numpy as np

from ...drawing import canvas as drawing
from ...drawing.labels import label
from ..computing import Limit
from ..intervals import Ranges
from ..luminosity import LuminosityScan
from ..scan import LEVELS, Scan
from ..scanning import AnyScan
from .figures import hide_minor_x_ticks, range_with_headroom, stamp

# The experiments' green and yellow, in shades that colour-blind readers can tell apart.
_INNER_COLOUR = "#607641"
_OUTER_COLOUR = "#f5bb54"
_THEORY_COLOUR = "#bd1f01"
_KAPPA = r"$\kappa_\lambda$"
_LUMINOSITY = r"Integrated luminosity [fb$^{-1}$]"
_BAR_WIDTH = 0.7
_MEDIAN_LOOK = {"linestyle": "--", "marker": "o", "markersize": 5, "color": "black", "linewidth": 2.2}
_EXACT_LOOK = {"linestyle": ":", "color": "#3f90da", "linewidth": 3, "label": "Without MC statistics"}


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
    axes.set(yscale="log", xlim=kappa[[0, -1]], ylim=range_with_headroom(low, high, stretch=1.4))
    axes.set(xlabel=_KAPPA, ylabel=f"95% CL limit on {_cross_section_label(scan)}")
    axes.legend(loc="upper center", ncols=2)
    stamp(axes, limit)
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
    stamp(axes, limit)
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

    predicted = [point.predicted for point in scan.points]
    rates = f"Prediction, {limit.analysis.benchmark_rates.upper()} rates"
    axes.plot(centres, predicted, "D", color=_THEORY_COLOUR, markersize=7, zorder=3.5, label=rates)
    limits = np.vstack([limits, predicted])

    names = [label(point.name, limit.analysis.labels) for point in scan.points]
    axes.set_xticks(centres, names, rotation=90, fontsize=13)
    hide_minor_x_ticks(axes)
    limit_range = range_with_headroom(limits.min() / 1.3, limits.max(), stretch=1.35)
    axes.set(yscale="log", ylim=limit_range, ylabel=f"Limit on {_cross_section_label(scan)}")
    axes.legend(loc="upper center", ncols=2, columnspacing=0.8, fontsize=14)
    stamp(axes, limit, "95% CL")
    return figure


def _draw_bands(axes: Any, places: list[float], limits: np.ndarray) -> None:
    """Draw the median and the bands, whose rows go from −2σ to +2σ. A single point has bars for bands."""
    outer_low, inner_low, median, inner_high, outer_high = limits
    axes.plot(places, median, label="Median expected", **_MEDIAN_LOOK)
    ends = places if len(places) > 1 else [0.98 * places[0], 1.02 * places[0]]
    axes.fill_between(ends, inner_low, inner_high, color=_INNER_COLOUR, linewidth=0, zorder=1.1, label="68% expected")
    axes.fill_between(ends, outer_low, outer_high, color=_OUTER_COLOUR, linewidth=0, label="95% expected")
    axes.margins(x=0 if len(places) > 1 else 2)


def resonance_figure(limit: Limit, scan: Scan) -> Any:
    """Return the figure of the limit on the cross section against the mass."""
    figure, axes = drawing.new_figure()
    masses = [point.mass for point in scan.points]
    limits = _cross_section_limits(scan)
    observed = _observed_limits(scan)
    if scan.is_unblinded:
        axes.plot(masses, observed, "o-", color="black", linewidth=2.5, zorder=3, label="Observed")
    _draw_bands(axes, masses, limits)
    drawn = np.vstack([limits, observed])
    axes.set(yscale="log", ylim=range_with_headroom(np.nanmin(drawn) / 1.5, np.nanmax(drawn), stretch=1.35))
    axes.set(xlabel=r"$m_\mathrm{X}$ [GeV]", ylabel=f"Limit on {_cross_section_label(scan)}")
    axes.legend(loc="upper center", ncols=2)
    stamp(axes, limit, "95% CL")
    return figure


def luminosity_limit_figure(limit: Limit, scan: LuminosityScan) -> Any:
    """Return the figure of the limit on μ against the luminosity."""
    figure, axes = drawing.new_figure()
    luminosities = [point.luminosity for point in scan.points]
    limits = np.array([point.expected.bands for point in scan.points]).T
    exact = [point.limit_without_statistics for point in scan.points]
    axes.set(xscale="log", yscale="log", xlabel=_LUMINOSITY, ylabel=r"95% CL limit on $\mu$")
    _draw_bands(axes, luminosities, limits)
    if limit.analysis.simulation_statistics:
        axes.plot(luminosities, exact, **_EXACT_LOOK)
    axes.set(ylim=range_with_headroom(min(limits.min(), *exact) / 1.5, limits.max(), stretch=1.3))
    axes.legend(loc="upper center", ncols=2)
    stamp(axes, limit, with_luminosity=False)
    return figure


def luminosity_significance_figure(limit: Limit, scan: LuminosityScan) -> Any:
    """Return the figure of the significance against the luminosity."""
    figure, axes = drawing.new_figure()
    luminosities = [point.luminosity for point in scan.points]
    significances = [point.expected.significance for point in scan.points]
    axes.plot(luminosities, significances, label="Expected", **_MEDIAN_LOOK)
    if limit.analysis.simulation_statistics:
        axes.plot(luminosities, [point.significance_without_statistics for point in scan.points], **_EXACT_LOOK)
    axes.set(xscale="log", xlabel=_LUMINOSITY, ylabel=r"Significance for $\mu = 1$ [$\sigma$]")
    axes.set(ylim=(0, 1.2 * axes.get_ylim()[1]))
    axes.legend(loc="upper left")
    stamp(axes, limit, with_luminosity=False)
    return figure


def scan_figures(limit: Limit, scan: AnyScan) -> dict[str, Any]:
    """Return a scan's figures, by the names of their files."""
    if isinstance(scan, LuminosityScan):
        return {
            "luminosity_limit": luminosity_limit_figure(limit, scan),
            "luminosity_significance": luminosity_significance_figure(limit, scan),
        }
    if scan.kind == "resonances":
        return {"resonances": resonance_figure(limit, scan)}
    if scan.kind == "benchmarks":
        return {"benchmarks": benchmark_figure(limit, scan)}
    return {
        "kappa_lambda_limit": kappa_limit_figure(limit, scan),
        "kappa_lambda_likelihood": kappa_likelihood_figure(limit, scan),
    }
