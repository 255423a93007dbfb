"""What `limit` prints and writes."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from ..io.files.atomic import write_folder
from . import binning, combine, drawing, page, statistics
from .histograms import Channel
from .limit import Limit, summary
from .page import Table

_CAPTION = (
    "The expected background, stacked, and the signal at its limit. In the table, Simulated is the effective number "
    "of simulated background events."
)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 or not value else f"{value:#.3g}".rstrip(".")


def yield_table(limit: Limit) -> Table:
    header = ["Sample", f"Events in {limit.analysis.luminosity:g} fb⁻¹", "Simulation's error"]
    return [header, *([name, _number(value), _number(error)] for name, (value, error) in limit.yields().items())]


def limit_table(limit: Limit) -> Table:
    rows = {"With systematic errors": limit.with_errors, "With none": limit.without_errors}
    header = ["95% CL limit on μ", "−2σ", "−1σ", "Expected", "+1σ", "+2σ", "Significance (σ)"]
    return [header, *([name, *map(_number, [*one.bands, one.significance])] for name, one in rows.items())]


def _edge_labels(edges: np.ndarray) -> list[str]:
    """With as many digits as tell them apart."""
    labels = (
        [f"{edge:.{digits}g}".replace("-", "−").replace("inf", "∞") for edge in (-np.inf, *edges, np.inf)]
        for digits in range(3, 18)
    )
    return next(own for own in labels if len(set(own[:-1])) == len(own) - 1)


def _bin_table(limit: Limit, channel: Channel) -> Table:
    spans = [f"{low} to {high}" for low, high in itertools.pairwise(_edge_labels(channel.edges))]
    columns = [*(counts.values for counts in channel.samples.values()), limit.effective_events(channel)]
    rows = ([span, *map(_number, values)] for span, *values in zip(spans, *columns, strict=True))
    return [[limit.analysis.score, *channel.samples, "Simulated"], *rows]


def _stack_figure(limit: Limit, name: str) -> Any:
    analysis, channel = limit.analysis, limit.channels[name]
    figure, axes = drawing.new_figure()
    edges, base = np.arange(len(channel.edges) + 2), np.zeros(len(channel.edges) + 1)
    backgrounds = binning.of_role(channel, analysis, False)
    colours = dict(
        zip(backgrounds, itertools.cycle([drawing.COLOURS[index] for index in (0, 2, 9, 4, 7, 6, 5, 3)]), strict=False)
    )
    # The smallest at the bottom, where a logarithmic axis shows it.
    for sample in sorted(backgrounds, key=lambda sample: limit.yields()[sample]):
        top = base + backgrounds[sample].values
        axes.stairs(top, edges, baseline=base, fill=True, color=colours[sample], label=drawing.literal(sample))
        base = top
    error = np.sqrt(np.sum([counts.variances for counts in backgrounds.values()], axis=0))
    look = {"fill": True, "facecolor": "none", "edgecolor": "0.15", "hatch": "///", "linewidth": 0}
    axes.stairs(base + error, edges, baseline=np.maximum(base - error, 0), label="Simulation's error", **look)
    signal = binning.total(channel, analysis, True) * limit.with_errors.limit
    label = f"Signal × {_number(limit.with_errors.limit)} (the limit)"
    axes.stairs(signal, edges, baseline=None, color="black", linewidth=2.5, label=label)
    bottom = min(signal[signal > 0].min(initial=np.inf), base.min()) / 8
    rows = (len(backgrounds) + 3) // 2
    axes.set(yscale="log", xlim=(0, edges[-1]), ylim=(bottom, bottom * (base.max() / bottom) ** (1.1 + 0.1 * rows)))
    axes.set_xticks(edges, [*_edge_labels(channel.edges)[:-1], "+∞"], rotation=90 if len(edges) > 8 else 0, fontsize=14)
    axes.tick_params(axis="x", which="minor", bottom=False, top=False)
    axes.set(xlabel=drawing.literal(f"{analysis.score} (bins drawn equally wide)"), ylabel="Events per bin")
    axes.legend(loc="upper right", ncols=2, columnspacing=1)
    configs = [config for sets in limit.results.values() for one in sets for config in one.configs]
    drawing.stamp(
        axes, configs, f"{analysis.luminosity:g} fb$^{{-1}}$, ", "" if name == "all" else drawing.literal(name)
    )
    return figure


def _uncertainties(limit: Limit) -> str:
    analysis = limit.analysis
    found = [f"the luminosity, {analysis.luminosity_uncertainty:.1%}"] * bool(analysis.luminosity_uncertainty)
    found += [f"the rate of {name}, {one.uncertainty:.1%}" for name, one in analysis.samples.items() if one.uncertainty]
    found += [f"the variation {shape.name}" for shape in limit.shapes]
    found += ["the simulated background's statistics in each bin"] * analysis.simulation_statistics
    return f"Systematic errors: {'; '.join(found) or 'none'}."


def _page(limit: Limit, files: dict[str, bytes]) -> bytes:
    ranges = [one.describe(name) for name, one in limit.analysis.ranges.items()]
    parts = [
        page.table(limit_table(limit)),
        page.element(
            "p",
            "μ multiplies the signal's cross section. The significance is that expected for μ = 1. "
            + _uncertainties(limit),
            "note",
        ),
        page.element("h2", "Yields"),
        page.table(yield_table(limit)),
        page.element("p", f"Ranges: {'; '.join(ranges) or 'none'}.", "note"),
    ]
    for name, channel in limit.channels.items():
        picture = page.figure(name, files[f"stack_{name}.png"], _CAPTION)
        parts += [page.element("h2", "Bins" if name == "all" else f"Category {name}")]
        parts += [f"<div class=narrow>{picture}</div>", page.table(_bin_table(limit, channel))]
    parts += [page.element("h2", "Samples"), page.provenance(limit.results)]
    return page.document("Expected limit on HH → bbWW*", limit.warnings, parts)


def write_limit(limit: Limit, folder: Path) -> None:
    files, content = dict[str, bytes](), (limit.channels, limit.analysis, limit.shapes)
    with drawing.style():
        for name in limit.channels:
            files |= drawing.in_both_kinds(f"stack_{name}", _stack_figure(limit, name))
    files["index.html"] = _page(limit, files)
    files["summary.json"] = page.json_bytes(summary(limit))
    files["workspace.json"] = page.json_bytes(statistics.workspace(*content, 3 * limit.with_errors.bands[-1]))
    files[combine.HISTOGRAMS], files["datacard.txt"] = combine.histograms(*content), combine.datacard(*content).encode()
    write_folder(folder, files)
