"""The tables that `limit` prints, and those of its page."""

import itertools
import math

from ...drawing.page import Table, number, with_error
from ..audit import PartAudit
from ..computing import Limit
from ..intervals import Ranges
from ..likelihood import MC_STATISTICS
from ..scan import Scan
from ..shapes import Shape
from ..statistics import Expected
from ..templates import BinnedCategory
from ..trust import background_events
from .figures import edge_labels

_BANDS = ["−2σ", "−1σ", "Expected", "+1σ", "+2σ"]


def yield_table(limit: Limit) -> Table:
    header = ["Sample", f"Events in {limit.analysis.luminosity:g} fb⁻¹, ± MC statistics"]
    return [header, *([name, with_error(*both)] for name, both in limit.yields().items())]


def limit_table(limit: Limit) -> Table:
    rows: dict[str, Expected | None] = {"With systematic errors": limit.with_errors}
    if limit.analysis.smoothing and any(shape.kind != "weights" for shape in limit.model.shapes):
        rows["  but no smoothing"] = limit.without_smoothing
    if MC_STATISTICS in limit.groups and len(limit.groups) > 1:
        rows["  but not MC statistics"] = limit.without_mc_statistics
        rows["  MC statistics alone"] = limit.with_mc_statistics
    rows["With none"] = limit.without_errors

    def cells(expected: Expected | None) -> list[str]:
        return list(map(number, [*expected.bands, expected.significance])) if expected else ["none"] * 6

    return [["95% CL limit on μ", *_BANDS, "Significance (σ)"], *([name, *cells(row)] for name, row in rows.items())]


def cost_table(limit: Limit) -> Table:
    rows = (
        [group, number(value), f"{max(limit.with_errors.limit / value - 1, 0):+.0%}"]
        for group, value in limit.without_group.items()
    )
    return [["Uncertainty", "Limit without it", "Its cost"], *rows]


def spread_text(limit: Limit) -> str:
    if limit.spread is None:
        return "Another simulation of the same size might give no limit at all."
    low, high = map(number, limit.spread)
    return f"Another simulation of the same size would give {low} to {high}, two times in three."


def _ranges_text(ranges: Ranges) -> str:
    def end(value: float | None) -> str:
        return "beyond the scan" if value is None else f"{value:.2f}".replace("-", "−")

    return " and ".join(f"{end(low)} to {end(high)}" for low, high in ranges) or "none"


def scan_table(scan: Scan) -> Table:
    if scan.kind == "benchmarks":
        rows = ([point.name, *(number(x * point.predicted) for x in (*point.bands, 1.0))] for point in scan.points)
        return [["95% CL limit on σ (fb)", *_BANDS, "Predicted"], *rows]
    likely = (
        [f"Likelihood for the Standard Model, {level}% CL", _ranges_text(ranges)]
        for level, ranges in scan.likelihood_ranges.items()
    )
    excluding = ["Not excluded at 95% CL, with no signal", _ranges_text(scan.not_excluded)]
    return [["Expected interval", "κ_λ"], excluding, *likely]


def bin_table(score: str, category: BinnedCategory) -> Table:
    spans = [f"{low} to {high}" for low, high in itertools.pairwise(edge_labels(category.edges))]
    columns = [*(templates.values for templates in category.samples.values()), background_events(category)]
    rows = ([span, *map(number, values)] for span, *values in zip(spans, *columns, strict=True))
    return [[score, *category.samples, "Simulated"], *rows]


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

    rows = ([name, *(cell(audit, name) for audit in audits)] for shape in shapes for name in shape.sides)
    return [["Variation", *(audit.label for audit in audits)], *rows]


def constraint_table(limit: Limit) -> Table:
    """Return the parameters, those that the fit constrains most first."""
    ordered = sorted(limit.constraints.items(), key=lambda pair: pair[1])
    return [["Parameter", "Its error after the fit, over that before"], *([name, f"{x:.2f}"] for name, x in ordered)]
