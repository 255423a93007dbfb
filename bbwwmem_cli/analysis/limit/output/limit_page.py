"""The page of `limit`."""

from ....text import listed
from ...drawing import page
from ..computing import Limit
from ..luminosity import LuminosityScan
from ..scanning import AnyScan
from . import advice, tables
from .combine import plain_names

_STACK = (
    "The expected background, stacked, and the signal at its limit. Below are the signal and the Monte Carlo "
    "statistical uncertainty, each over the background. In the table, Simulated is the effective number of simulated "
    "background events."
)
_BEFORE_FIT = (
    "The data over the background as it is simulated, with all its uncertainties but the free rates, and the signal at "
    "its expected limit. In the table, Simulated is the effective number of simulated background events."
)
_AFTER_FIT = "The same after the fit to all the bins that are shown. While some are blind, that fit has no signal."
_SCAN_CAPTIONS = {
    "kappa_lambda_limit": "The limit that is expected if there is no signal, and the predicted cross section.",
    "kappa_lambda_likelihood": "The profile likelihood ratio, for data that equal the Standard Model's expectation.",
    "benchmarks": "The limit that is expected if there is no signal, and the predicted cross section.",
    "resonances": "The limit that is expected if there is no signal. Each mass has its own bins.",
    "luminosity_limit": "The limit that is expected if there is no signal. The simulated events stay the same.",
    "luminosity_significance": "The significance that is expected for μ = 1. The simulated events stay the same.",
}
_SCAN_HEADINGS = {"resonances": "Resonances", "luminosity": "Other luminosities"}
_ADVICE = (
    "Events are the entries that the jobs read, or those in the fit for a result without metadata. The part in the "
    "error is the share of the Monte Carlo variance, with each bin weighted by how much it costs the limit. The "
    "mixture gives values for simulation_scale, and is the cheapest if every event costs the same. Each limit uses the "
    "finer bins that its larger sample allows."
)
_STRENGTH = "μ multiplies the signal's cross section. The significance is that expected for μ = 1."
_WEIGHTS = (
    "The weights as they stand in the results: first of all the entries that were read, and then of the events in the "
    "categories. Effective is (Σw)²/Σw²."
)
_RATIOS = (
    "Each variation's yield over the nominal one. In brackets is the same ratio for Σw before the selection, which "
    "acceptance_only takes out."
)
_CONSTRAINTS = (
    "The fit is to the expected background, with μ free. A value far below 1 says that the fit claims to measure that "
    "uncertainty, which is only as good as its templates."
)


def _uncertainties_text(limit: Limit) -> str:
    """Return a sentence that lists the systematic errors."""
    analysis = limit.analysis
    names = [f"the luminosity, {analysis.luminosity_uncertainty:.1%}"] if analysis.luminosity_uncertainty else []
    samples = analysis.samples.items()
    names += [f"the rate of {name}, {sample.uncertainty:.1%}" for name, sample in samples if sample.uncertainty]
    for name, sample in samples:
        names += [f"{source} on the rate of {name}, {size:.1%}" for source, size in sample.uncertainties.items()]
    names += [f"the rate of {name}, which is free" for name in analysis.free_samples]
    if limit.model.shapes:
        names.append(f"{len(limit.model.shapes)} shape(s), which are drawn below")
    if analysis.simulation_statistics:
        names.append("the Monte Carlo statistics in each bin")
    return f"Systematic errors: {'; '.join(names) or 'none'}."


def _scan_section(limit: Limit, scan: AnyScan, files: dict[str, bytes]) -> list[str]:
    drawn = [name for name in _SCAN_CAPTIONS if f"{name}.png" in files]
    has_observed = not isinstance(scan, LuminosityScan) and scan.is_unblinded
    observed = " What is observed is drawn solid and black." if has_observed else ""
    pictures = "".join(page.figure(name, files[f"{name}.png"], _SCAN_CAPTIONS[name] + observed) for name in drawn)
    return [
        page.element("h2", _SCAN_HEADINGS.get(limit.analysis.scan or "", "Other couplings")),
        page.table(tables.scan_table(scan)),
        f"<div class=grid>{pictures}</div>",
    ]


def _bin_sections(limit: Limit, files: dict[str, bytes]) -> list[str]:
    """Return the HTML of the yields, and of each category's figure and table."""
    ranges = limit.analysis.range_conditions().describe()
    parts = [page.element("h2", "Yields"), page.table(tables.yield_table(limit))]
    parts.append(page.element("p", f"Ranges: {'; '.join(ranges) or 'none'}.", "note"))
    for name in limit.binned:
        parts.append(page.element("h2", "Bins" if name == "all" else f"Category {name}"))
        if limit.comparison:
            before = page.figure(f"stack_{name}", files[f"stack_{name}.png"], _BEFORE_FIT)
            after = page.figure(f"postfit_{name}", files[f"postfit_{name}.png"], _AFTER_FIT)
            parts.append(f"<div class=grid>{before}{after}</div>")
        else:
            stack = page.figure(f"stack_{name}", files[f"stack_{name}.png"], _STACK)
            parts.append(f"<div class=narrow>{stack}</div>")
        parts.append(page.table(tables.bin_table(limit, name)))
    return parts


def _audit_sections(limit: Limit, files: dict[str, bytes]) -> list[str]:
    """Return the HTML of the weights, of the fit's constraints, and of each shape's templates."""
    shapes = limit.model.shapes
    parts = [page.element("h2", "Weights"), page.table(tables.weight_table(limit.audits))]
    parts.append(page.element("p", _WEIGHTS, "note"))
    if shapes:
        parts += [page.table(tables.ratio_table(limit.audits, shapes)), page.element("p", _RATIOS, "note")]
    if limit.constraints:
        parts += [page.element("h2", "How far the fit constrains each uncertainty")]
        parts += [page.table(tables.constraint_table(limit)), page.element("p", _CONSTRAINTS, "note")]
    pictures = []
    for shape, name in zip(shapes, plain_names(shapes), strict=True):
        constraint = limit.constraints[f"shape_{shape.name}"]
        caption = f"{shape.name}: the fit constrains it to {constraint:.2f} of its size."
        pictures.append(page.figure(f"shape_{name}", files[f"shape_{name}.png"], caption))
    if pictures:
        parts += [page.element("h2", "Templates"), f"<div class=grid>{''.join(pictures)}</div>"]
    return parts


def limit_page(limit: Limit, scan: AnyScan | None, files: dict[str, bytes]) -> bytes:
    """Return the page. `files` holds the pictures, which go into it."""
    parts = [page.element("p", line) for line in tables.heading_lines(limit)]
    parts += [page.table(tables.limit_table(limit)), page.element("p", tables.spread_text(limit))]
    parts.append(page.element("p", f"{_STRENGTH} {_uncertainties_text(limit)}", "note"))
    if limit.comparison:
        parts += [page.element("h2", limit.comparison.data.label), page.table(tables.data_table(limit))]
        parts += [page.element("p", line) for line in tables.result_lines(limit)]
        # Their cut flow is left out, since it counts the blind bins too.
        parts.append(page.element("p", f"Files: {listed(limit.comparison.data.names, 3)}.", "note"))
    if scan:
        parts += _scan_section(limit, scan, files)
    if limit.without_group:
        parts += [page.element("h2", "What the uncertainties cost"), page.table(tables.cost_table(limit))]
    if limit.projection:
        parts += [page.element("h2", "What to simulate"), page.table(advice.source_table(limit.projection))]
        parts.append(page.table(advice.projected_table(limit.projection)))
        parts += [page.element("p", line) for line in advice.advice_lines(limit.projection)]
        parts.append(page.element("p", _ADVICE, "note"))
    parts += _bin_sections(limit, files) + _audit_sections(limit, files)
    parts += [page.element("h2", "Samples"), page.provenance(limit.results)]
    kind = "Observed" if limit.observed else "Expected"
    return page.document(f"{kind} limit on HH → bbWW*", limit.warnings, parts)
