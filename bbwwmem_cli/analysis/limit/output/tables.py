"""The tables that `limit` prints, and those of its page."""

import itertools
import math

import numpy as np

from ...drawing.page import Table, number, with_error
from ...results.masses import mass_of
from ...settings import STRENGTH
from ..audit import PartAudit
from ..computing import Limit
from ..intervals import Ranges
from ..likelihood import MC_STATISTICS
from ..luminosity import LuminosityScan
from ..scan import Scan
from ..scanning import AnyScan
from ..shapes import Shape
from ..statistics import Expected
from ..trust import background_events
from .figures import edge_labels

_BANDS = ["−2σ", "−1σ", "Expected", "+1σ", "+2σ"]


def heading_lines(limit: Limit) -> list[str]:
    """Return sentences that say what the results are of, if they are a projection or for one mass of several."""
    lines = []
    if limit.analysis.is_projection:
        lines.append("This is a projection: simulation_scale takes the samples for another size than they have.")
    if limit.model.other_masses:
        lines.append(f"All but the scan is for the first mass, {mass_of(limit.analysis):g} GeV.")
    return lines


def yield_table(limit: Limit) -> Table:
    """Return each sample's expected events."""
    rows = [["Sample", f"Events in {limit.analysis.luminosity:g} fb⁻¹, ± MC statistics"]]
    for name, (events, error) in limit.yields().items():
        rows.append([name, with_error(events, error)])
    return rows


def _expected_cells(expected: Expected | None) -> list[str]:
    """Return the text of each band's limit, and of the significance."""
    if expected is None:
        return ["none"] * (len(_BANDS) + 1)
    return [number(value) for value in (*expected.bands, expected.significance)]


def limit_table(limit: Limit) -> Table:
    """Return the limits and the significance under each choice of uncertainties."""
    rows: dict[str, Expected | None] = {"With systematic errors": limit.with_errors}
    if limit.analysis.smoothing and any(shape.kind != "weights" for shape in limit.model.shapes):
        rows["  but no smoothing"] = limit.without_smoothing
    if MC_STATISTICS in limit.groups and len(limit.groups) > 1:
        rows["  but not MC statistics"] = limit.without_mc_statistics
        rows["  MC statistics alone"] = limit.with_mc_statistics
    rows["With none"] = limit.without_errors

    table = [["95% CL limit on μ", *_BANDS, "Significance (σ)"]]
    for name, expected in rows.items():
        table.append([name, *_expected_cells(expected)])
    return table


def data_table(limit: Limit) -> Table:
    """Return for each category the data and the background in the bins that are shown."""
    comparison = limit.comparison
    assert comparison is not None
    is_background = [not sample.signal for sample in limit.analysis.samples.values()]
    before = comparison.before.samples[is_background].sum(axis=0)
    after = comparison.after.yields.samples[is_background].sum(axis=0)
    rows = [["Category", "Bins shown", comparison.data.label, "Background, pre-fit", "Post-fit"]]
    for name, events in limit.model.by_category(np.array([comparison.shown.counts, before, after])).items():
        is_shown = ~np.isnan(events[0])
        data, *backgrounds = events[:, is_shown].sum(axis=1)
        rows.append([name, f"{is_shown.sum()} of {len(is_shown)}", _count_text(data), *map(number, backgrounds)])
    return rows


def _count_text(count: float) -> str:
    return "blind" if math.isnan(count) else f"{count:,.10g}"


def result_lines(limit: Limit) -> list[str]:
    """Return sentences on what the data say: the observed limit and the best fit, or the free rates while blind."""
    comparison = limit.comparison
    assert comparison is not None
    lines = []
    if repeats := comparison.shown.events.repeats:
        lines.append(f"{repeats:,} row(s) in these bins repeat an event, and are left out.")
    if comparison.observed is None:
        rates = [f"{name} × {with_error(*rate)}" for name, rate in comparison.free_rates.items()]
        if rates:
            lines.append(f"Free rates from these bins: {', '.join(rates)}.")
        return [*lines, "The bins where the signal matters are blind; --unblind opens them."]
    best_fit = comparison.best_fit(limit.analysis)
    values = [f"μ = {with_error(*best_fit.pop(STRENGTH))}".replace("-", "−")]
    values += [f"{name} × {with_error(*rate)}" for name, rate in best_fit.items()]
    return [
        *lines,
        f"Best fit: {', '.join(values)}.",
        f"Observed 95% CL limit on μ: {number(comparison.observed.limit)}",
    ]


def cost_table(limit: Limit) -> Table:
    """Return the limit without each kind of uncertainty, and how much that kind raises it."""
    rows = [["Uncertainty", "Limit without it", "Its cost"]]
    for group, limit_without in limit.without_group.items():
        cost = max(limit.with_errors.limit / limit_without - 1, 0)
        rows.append([group, number(limit_without), f"{cost:+.0%}"])
    return rows


def spread_text(limit: Limit) -> str:
    """Return a sentence on how much the limit would differ with another simulation."""
    if limit.spread is None:
        return "Another simulation of the same size might give no limit at all."
    low, high = map(number, limit.spread)
    if limit.analysis.is_projection:
        return f"Projected from another simulation of the real size, it would be {low} to {high}, two times in three."
    return f"Another simulation of the same size would give {low} to {high}, two times in three."


def _ranges_text(ranges: Ranges) -> str:
    def end(value: float | None) -> str:
        return "beyond the scan" if value is None else f"{value:.2f}".replace("-", "−")

    return " and ".join(f"{end(low)} to {end(high)}" for low, high in ranges) or "none"


def _benchmark_table(scan: Scan) -> Table:
    rows = [["95% CL limit on σ (fb)", *_BANDS, "Predicted"]]
    for point in scan.points:
        limits = [number(strength * point.predicted) for strength in point.bands]
        rows.append([point.name, *limits, number(point.predicted)])
    if scan.is_unblinded:
        observed = [number(point.observed_limit * point.predicted) for point in scan.points]
        return [[*row, cell] for row, cell in zip(rows, ["Observed", *observed], strict=True)]
    return rows


def _resonance_table(scan: Scan) -> Table:
    """Return the table of the benchmarks, with each point's mass and score."""
    cells = [["Mass (GeV)", "Score"], *([f"{point.mass:g}", point.score] for point in scan.points)]
    return [[name, *added, *rest] for (name, *rest), added in zip(_benchmark_table(scan), cells, strict=True)]


def _luminosity_table(scan: LuminosityScan) -> Table:
    rows = [["Limit on μ in (fb⁻¹)", *_BANDS, "Significance (σ)", "Limit without MC statistics"]]
    for point in scan.points:
        rows.append([f"{point.luminosity:g}", *_expected_cells(point.expected), number(point.limit_without_statistics)])
    return rows


def scan_table(scan: AnyScan) -> Table:
    """Return the limit for each luminosity, resonance or benchmark, or the intervals in κ_λ."""
    if isinstance(scan, LuminosityScan):
        return _luminosity_table(scan)
    if scan.kind == "resonances":
        return _resonance_table(scan)
    if scan.kind == "benchmarks":
        return _benchmark_table(scan)
    rows = [["Expected interval", "κ_λ"]]
    rows.append(["Not excluded at 95% CL, with no signal", _ranges_text(scan.not_excluded)])
    for level, ranges in scan.likelihood_ranges.items():
        rows.append([f"Likelihood for the Standard Model, {level}% CL", _ranges_text(ranges)])
    if scan.observed:
        rows.append(["Observed: not excluded at 95% CL", _ranges_text(scan.observed.not_excluded)])
        for level, ranges in scan.observed.likelihood_ranges.items():
            rows.append([f"Observed: likelihood, {level}% CL", _ranges_text(ranges)])
        rows[0][0] = "Interval"
    return rows


def bin_table(limit: Limit, name: str) -> Table:
    """Return each sample's yield in each bin, and the bin's effective number of simulated background events."""
    category = limit.binned[name]
    spans = [f"{low} to {high}" for low, high in itertools.pairwise(edge_labels(category.edges))]
    columns = [templates.values for templates in category.samples.values()]
    columns.append(background_events(category))
    rows = [[limit.model.categories[name].score, *category.samples, "Simulated"]]
    for span, *values in zip(spans, *columns, strict=True):
        rows.append([span, *map(number, values)])
    if limit.comparison:
        counts = limit.model.by_category(limit.comparison.shown.counts)[name]
        cells = [limit.comparison.data.label, *map(_count_text, counts)]
        return [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
    return rows


def weight_table(audits: list[PartAudit]) -> Table:
    """Return each sample's sums of weights, before the selection and for the events in the fit."""
    rows = [
        ["Sample", "Entries", "Σw", "Effective", "Largest weight", "In the fit", "Σw", "Effective", "Largest weight"]
    ]
    for audit in audits:
        rows.append([audit.label])
        for sums in (audit.before_selection, audit.counted):
            if sums is None:
                rows[-1] += ["unknown"] * 4
            else:
                largest = "unknown" if math.isnan(sums.largest) else f"{sums.largest:.3g}"
                rows[-1] += [f"{sums.events:,}", f"{sums.total:.6g}", f"{sums.effective_events:,.0f}", largest]
    return rows


def ratio_table(audits: list[PartAudit], shapes: list[Shape]) -> Table:
    """Return each variation's yield over the nominal one, and in brackets the same for Σw before the selection."""

    def cell(audit: PartAudit, name: str) -> str:
        if name not in audit.ratios:
            return "–"
        before = audit.ratios_before_selection.get(name)
        return f"{audit.ratios[name]:.3f}" + ("" if before is None else f" ({before:.3f})")

    rows = [["Variation", *(audit.label for audit in audits)]]
    for shape in shapes:
        for name in shape.sides:
            cells = [cell(audit, name) for audit in audits]
            rows.append([name, *cells])
    return rows


def constraint_table(limit: Limit) -> Table:
    """Return the parameters, those that the fit constrains most first."""
    ordered = sorted(limit.constraints.items(), key=lambda pair: pair[1])
    rows = [[name, f"{ratio:.2f}"] for name, ratio in ordered]
    return [["Parameter", "Its error after the fit, over that before"], *rows]
