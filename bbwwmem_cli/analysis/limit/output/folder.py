"""What `limit` prints and writes."""

import itertools
from pathlib import Path

from ....io.files.atomic import write_folder
from ...drawing import canvas as drawing
from ...drawing import page
from ...drawing.page import Table, number
from .. import scan
from ..computing import Limit, summary
from ..counts import Channel
from ..likelihood import MC_STATISTICS
from ..scan import Ranges, Scan
from . import combine
from . import figures as limit_figures
from .workspace import workspace

_CAPTIONS = {
    "stack": "The expected background, stacked, and the signal at its limit. Below are the signal and the Monte Carlo "
    "statistical uncertainty, each over the background. In the table, Simulated is the effective number of simulated "
    "background events.",
    "kappa_lambda_limit": "The limit that is expected if there is no signal, and the predicted cross section.",
    "kappa_lambda_likelihood": "The profile likelihood ratio, for data that equal the Standard Model's expectation.",
    "benchmarks": "The limit that is expected if there is no signal.",
}
_BANDS = ["−2σ", "−1σ", "Expected", "+1σ", "+2σ"]


def yield_table(limit: Limit) -> Table:
    header = ["Sample", f"Events in {limit.analysis.luminosity:g} fb⁻¹, ± MC statistics"]
    return [header, *([name, page.with_error(*both)] for name, both in limit.yields().items())]


def limit_table(limit: Limit) -> Table:
    rows = {"With systematic errors": limit.with_errors}
    if MC_STATISTICS in limit.filled.groups and len(limit.filled.groups) > 1:
        rows |= {
            "  but not MC statistics": limit.without_mc_statistics,
            "  MC statistics alone": limit.with_mc_statistics,
        }
    rows["With none"] = limit.without_errors
    header = ["95% CL limit on μ", *_BANDS, "Significance (σ)"]
    return [header, *([name, *map(number, [*one.bands, one.significance])] for name, one in rows.items())]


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


def scan_table(found: Scan) -> Table:
    if found.kind == "benchmarks":
        rows = ([one.name, *(number(x * one.predicted) for x in (*one.bands, 1.0))] for one in found.points)
        return [["95% CL limit on σ (fb)", *_BANDS, "Predicted"], *rows]
    likely = (
        [f"Likelihood for the Standard Model, {name}% CL", _ranges_text(own)]
        for name, own in found.likelihood_ranges.items()
    )
    return [
        ["Expected interval", "κ_λ"],
        ["Not excluded at 95% CL, with no signal", _ranges_text(found.not_excluded)],
        *likely,
    ]


def _bin_table(limit: Limit, channel: Channel) -> Table:
    spans = [f"{low} to {high}" for low, high in itertools.pairwise(limit_figures.edge_labels(channel.edges))]
    columns = [*(counts.values for counts in channel.samples.values()), limit.effective_events(channel)]
    rows = ([span, *map(number, values)] for span, *values in zip(spans, *columns, strict=True))
    return [[limit.analysis.score, *channel.samples, "Simulated"], *rows]


def _uncertainties(limit: Limit) -> str:
    analysis = limit.analysis
    found = [f"the luminosity, {analysis.luminosity_uncertainty:.1%}"] if analysis.luminosity_uncertainty else []
    found += [f"the rate of {name}, {one.uncertainty:.1%}" for name, one in analysis.samples.items() if one.uncertainty]
    found += [f"the variation {shape.name}" for shape in limit.filled.shapes]
    if analysis.simulation_statistics:
        found.append("the Monte Carlo statistics in each bin")
    return f"Systematic errors: {'; '.join(found) or 'none'}."


def _page(limit: Limit, scanned: Scan | None, files: dict[str, bytes]) -> bytes:
    def figure(name: str, kind: str) -> str:
        return page.figure(name, files[f"{name}.png"], _CAPTIONS[kind])

    ranges = [one.describe(name) for name, one in limit.analysis.ranges.items()]
    note = "μ multiplies the signal's cross section. The significance is that expected for μ = 1."
    parts = [page.table(limit_table(limit)), page.element("p", spread_text(limit))]
    parts.append(page.element("p", f"{note} {_uncertainties(limit)}", "note"))
    if scanned:
        pictures = "".join(figure(name, name) for name in _CAPTIONS if f"{name}.png" in files)
        parts += [
            page.element("h2", "Other couplings"),
            page.table(scan_table(scanned)),
            f"<div class=grid>{pictures}</div>",
        ]
    if limit.without_group:
        parts += [page.element("h2", "What the uncertainties cost"), page.table(cost_table(limit))]
    parts += [page.element("h2", "Yields"), page.table(yield_table(limit))]
    parts.append(page.element("p", f"Ranges: {'; '.join(ranges) or 'none'}.", "note"))
    for name, channel in limit.channels.items():
        parts += [page.element("h2", "Bins" if name == "all" else f"Category {name}")]
        parts += [f"<div class=narrow>{figure(f'stack_{name}', 'stack')}</div>", page.table(_bin_table(limit, channel))]
    parts += [page.element("h2", "Samples"), page.provenance(limit.results)]
    return page.document("Expected limit on HH → bbWW*", limit.warnings, parts)


def _figures(limit: Limit, scanned: Scan | None) -> dict[str, bytes]:
    with drawing.style():
        figures = {f"stack_{name}": limit_figures.stack_figure(limit, name) for name in limit.channels}
        if scanned and scanned.kind == "benchmarks":
            figures["benchmarks"] = limit_figures.benchmark_figure(limit, scanned)
        elif scanned:
            figures["kappa_lambda_limit"] = limit_figures.kappa_limit_figure(limit, scanned)
            figures["kappa_lambda_likelihood"] = limit_figures.kappa_likelihood_figure(limit, scanned)
        return {file: data for name, one in figures.items() for file, data in drawing.in_both_kinds(name, one).items()}


def write_limit(limit: Limit, scanned: Scan | None, folder: Path) -> None:
    files, model, most = (
        _figures(limit, scanned),
        (limit.analysis, limit.filled.shapes),
        3 * limit.with_errors.bands[-1],
    )
    files["index.html"] = _page(limit, scanned, files)
    files["summary.json"] = page.json_bytes(summary(limit) | (scan.summary(scanned) if scanned else {}))
    files["workspace.json"] = page.json_bytes(workspace(limit.channels, *model, most))
    channels = {name: combine.with_nominal_yields(one, limit.analysis) for name, one in limit.channels.items()}
    files[combine.HISTOGRAMS] = combine.histograms(channels, *model)
    files["datacard.txt"] = combine.datacard(channels, *model, most).encode()
    write_folder(folder, files)
