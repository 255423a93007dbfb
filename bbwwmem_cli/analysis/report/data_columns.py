"""Any column of the data over the prediction, in each category, before and after the fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...io.results.weight_sums import are_numbers
from ..drawing import canvas
from ..drawing.data_figure import Histograms, data_figure
from ..drawing.labels import label
from ..drawing.page import number
from ..limit import shapes
from ..limit.blinding import NO_BIN, binning_columns, shown_bins
from ..limit.comparison import Comparison, compare
from ..limit.model import Model, read_model
from ..limit.progress import SILENT
from ..results.data import OpenData
from ..results.masses import samples_of, split_by_mass
from ..results.result_set import Columns
from ..results.samples import OpenSample, open_samples
from ..settings import Analysis

_USUAL_COLUMNS = ("m_bb", "m_ll", "mt_l")  # drawn unasked beside each category's score, if all the files have them
_BINS = 20
_QUANTILES = 0.005, 0.995  # of the simulated background, between which the axis runs
_LOWEST_LOG_RATIO = -15.0  # the background's tail reaches −∞, and says nothing more


@dataclass(frozen=True)
class DataColumns:
    """The events of one analysis that may be shown. Those of the blind bins are in neither data nor simulation."""

    model: Model
    comparison: Comparison
    simulated: dict[str, Columns]  # by sample, with `weight` in expected events
    bins: dict[str, np.ndarray]  # the final bin of each of those events
    columns: dict[str, list[str]]  # those to draw, by category


def _shown_events(model: Model, sample: OpenSample, names: list[str], is_blind: np.ndarray) -> Columns:
    """Return these columns of a sample's events in the shown bins."""
    assert model.analysis.luminosity is not None
    pieces = [np.empty((len(names), 0))]
    for part in sample.parts:
        for rows in part.rows(names):
            is_shown = (shown_bins(model, rows, is_blind) != NO_BIN) & are_numbers(rows["weight"])
            scaled = rows | {"weight": model.analysis.luminosity * part.femtobarns * rows["weight"]}
            pieces.append(np.array([scaled[name][is_shown] for name in names]))
    return dict(zip(names, np.concatenate(pieces, axis=1), strict=True))


def read_data_columns(analysis: Analysis, data: OpenData, asked: tuple[str, ...], unblind: bool) -> DataColumns:
    """Fit an analysis as `limit` does, and read the columns that are asked for, or else the usual ones."""
    if analysis.luminosity is None:
        raise InputError("the analysis file has data and lacks the key luminosity; add it, in fb⁻¹")
    all_samples = open_samples(analysis)
    (analysis, *other_masses), _ = split_by_mass(analysis, all_samples)
    samples = samples_of(analysis, all_samples)
    sets = [part.results for sample in samples.values() for part in sample.parts]
    chosen_shapes, _ = shapes.choose(analysis, sets)
    model, _ = read_model(analysis, samples, chosen_shapes, SILENT)
    model = replace(model, other_masses=tuple(other_masses))
    usual = [name for name in _USUAL_COLUMNS if all(name in results.columns for results in (*sets, *data.sets))]
    columns = {name: list(dict.fromkeys(asked or [model.categories[name].score, *usual])) for name in model.binned}
    further = asked or tuple(usual)
    comparison = compare(model, data, unblind, further)
    is_blind = comparison.shown.is_blind
    names = list(dict.fromkeys(["weight", "status", *binning_columns(model), *further]))
    simulated = {name: _shown_events(model, sample, names, is_blind) for name, sample in samples.items()}
    bins = {name: shown_bins(model, rows, is_blind) for name, rows in simulated.items()}
    return DataColumns(model, comparison, simulated, bins, columns)


def _edges(values: np.ndarray, column: str) -> np.ndarray:
    """Return equal bins for these simulated values, or one bin for each if they are a few whole numbers."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return np.array([0.0, 1.0])
    if np.all(finite == np.round(finite)) and np.ptp(finite) < _BINS:
        return np.arange(finite.min() - 0.5, finite.max() + 1)
    low, high = np.quantile(finite, _QUANTILES)
    if column.startswith("log_ratio") and high > _LOWEST_LOG_RATIO:
        low = max(low, _LOWEST_LOG_RATIO)
    return np.histogram_bin_edges([low, high], _BINS)


def _histogram(values: np.ndarray, weights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the sums of the weights. The bin at either end holds all that lies beyond, and NaN is left out."""
    has_value = ~np.isnan(values)
    places = np.searchsorted(edges[1:-1], values[has_value], "right")
    return np.bincount(places, weights[has_value], len(edges) - 1).astype(float)


def histograms_of(events: DataColumns, category: str, column: str, is_fitted: bool) -> Histograms:
    """Return a column in one category. After the fit, an event is scaled as its sample was in its bin of the fit."""
    model = events.model
    comparison = events.comparison
    own_bins = model.by_category(np.arange(len(comparison.shown.counts)))[category]
    before = comparison.before.samples
    after = comparison.after.yields.samples if is_fitted else before
    factors = np.divide(after, before, out=np.ones_like(before), where=before > 0)
    values = {}
    weights = {}
    for (name, rows), factor in zip(events.simulated.items(), factors, strict=True):
        is_inside = np.isin(events.bins[name], own_bins)
        values[name] = rows[column][is_inside]
        weights[name] = (rows["weight"] * factor[events.bins[name]])[is_inside]

    backgrounds = model.binned[category].backgrounds
    edges = _edges(np.concatenate([values[name] for name in backgrounds]), column)
    sums = {name: _histogram(values[name], weights[name], edges) for name in values}
    variances = [_histogram(values[name], weights[name] ** 2, edges) for name in backgrounds]
    strength = comparison.after.strength[0] if is_fitted and comparison.observed else 1.0
    data = comparison.shown.events.columns
    is_inside = np.isin(comparison.shown.bins, own_bins)
    return Histograms(
        edges,
        data=_histogram(data[column][is_inside], data["weight"][is_inside], edges),
        data_label=comparison.data.label,
        backgrounds={name: sums[name] for name in backgrounds},
        error=np.sqrt(np.sum(variances, axis=0)),
        error_label="MC stat. unc.",
        signal=strength * np.sum([sums[name] for name in model.binned[category].signals], axis=0),
        signal_label="Signal" if strength == 1 else f"Signal × {number(strength)}".replace("-", "−"),
    )


def figures_of(events: DataColumns) -> Iterator[tuple[str, str, Any]]:
    """Yield each figure with its name and its caption. A category that is wholly blind has none."""
    model = events.model
    labels = model.analysis.labels
    configs = [config for sample in model.samples.values() for part in sample.parts for config in part.results.configs]
    for category, is_blind in model.by_category(events.comparison.shown.is_blind).items():
        if is_blind.all():
            continue
        place = [] if category == "all" else [label(category, labels)]
        blindness = ", without the events of the blind bins" if is_blind.any() else ""
        for column in events.columns[category]:
            for is_fitted, stage in enumerate(("pre-fit", "post-fit")):
                shown = histograms_of(events, category, column, bool(is_fitted))
                figure, yield_axes, ratio_axes = data_figure(shown, labels)
                ratio_axes.set_xlabel(label(column, labels))
                subject = ", ".join([*place, stage, *(["blind"] if is_blind.any() else [])])
                canvas.stamp(yield_axes, configs, f"{model.analysis.luminosity:g} fb$^{{-1}}$, ", subject, kind="")
                name = f"{stage.replace('-', '')}_{category}_{column}"
                yield name, f"{column} in {category}, {stage}{blindness}.", figure
