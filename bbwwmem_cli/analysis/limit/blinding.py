"""Which bins are blind, and the data in the others. Only the simulation decides which those are."""

from dataclasses import dataclass, replace

import numpy as np

from ...config.registry import CHANNELS
from ..results import couplings
from ..results.data import DataEvents, OpenData
from ..results.result_set import Columns
from ..results.samples import open_samples
from ..settings import Analysis
from .categories import places_of
from .likelihood import BACKGROUND
from .model import Model, likelihood_of, read_model
from .progress import SILENT
from .reweighting import Reweighter

NO_BIN = -1
_SHOWN_SENSITIVITY = 0.02  # the fraction of Σ s²/b that the shown bins may hold together
_MOST_SHOWN_SIGNAL = 0.05  # over the background of a shown bin, at μ = 1
_SCANNED_KAPPAS = -5.0, 0.0, 2.5, 5.0, 10.0  # which span the shapes that the signal takes


def _sensitive_bins(model: Model) -> np.ndarray:
    """Say of each bin whether it is among the purest ones, which together hold nearly all the sensitivity."""
    likelihood = likelihood_of(model)
    background, signal = likelihood.roles @ likelihood.nominal
    purity = signal / background
    order = np.argsort(purity)
    is_sensitive = np.zeros(len(signal), bool)
    # The Monte Carlo statistics move the sensitivity to less pure bins, and the limit is given with and without them.
    for variance in (background, background + likelihood.relative_variances[BACKGROUND] * background**2):
        running = np.cumsum((signal**2 / variance)[order])
        is_sensitive[order] |= running > _SHOWN_SENSITIVITY * running[-1]
    return is_sensitive


def _scanned_models(model: Model) -> list[Model]:
    """Return the model with each of the signals that its scan of couplings tests."""
    if model.analysis.scan not in ("kappa_lambda", "benchmarks"):
        return []
    reweighter = Reweighter(model)
    if model.analysis.scan == "kappa_lambda":
        points = [reweighter.along_kappa(kappa) for kappa in _SCANNED_KAPPAS]
    else:
        points = [weights.couplings for weights in couplings.reweightings_of(reweighter.parts[0].results).values()]
    return [reweighter.reweighted(point) for point in points]


def _related_analyses(model: Model) -> list[Analysis]:
    """Return the analyses whose blind events this one must not show: those of other masses, and the unscaled one."""
    analysis = model.analysis
    if not analysis.is_projection:
        return list(model.other_masses)
    samples = {}
    for name, sample in analysis.samples.items():
        samples[name] = replace(sample, parts=tuple(replace(part, simulation_scale=1.0) for part in sample.parts))
    return [*model.other_masses, replace(analysis, samples=samples)]


def _overlapping_bins(model: Model, related: Analysis) -> np.ndarray:
    """Say of each final bin whether it can hold an event that is blind in a related analysis."""
    related_model, _ = read_model(related, open_samples(related), [], SILENT)
    blind_there = related_model.by_category(blind_bins(related_model))
    overlaps: list[np.ndarray] = []
    for name, category in model.binned.items():
        if model.categories[name].score != related_model.categories[name].score:
            overlaps.append(np.full(len(category.edges) + 1, blind_there[name].any()))
            continue
        edges = np.array([-np.inf, *category.edges, np.inf])
        edges_there = np.array([-np.inf, *related_model.binned[name].edges, np.inf])
        do_overlap = (edges[:-1, None] < edges_there[1:]) & (edges[1:, None] > edges_there[:-1])
        overlaps.append(do_overlap @ blind_there[name])
    return np.concatenate(overlaps)


def blind_bins(model: Model) -> np.ndarray:
    """Say of each final bin whether the signal matters in it."""
    likelihood = likelihood_of(model, [])
    background, signal = likelihood.roles @ likelihood.nominal
    is_blind = signal > _MOST_SHOWN_SIGNAL * background
    for tested in (model, *_scanned_models(model)):
        is_blind |= _sensitive_bins(tested)
    for related in _related_analyses(model):
        is_blind |= _overlapping_bins(model, related)
    if model.analysis.score_each_point:
        # An event that is low in this score may be high in another point's.
        for name, of_category in model.by_category(is_blind).items():
            if not model.categories[name].has_own_score:
                of_category[:] = True
    return np.asarray(is_blind)


def _final_bins_by_category(model: Model, rows: Columns) -> list[np.ndarray]:
    """Return for each category the final bin of each row, counted through all categories, or NO_BIN."""
    first_bin = 0
    by_category = []
    for name, binned in model.binned.items():
        category = replace(model.categories[name], edges=binned.edges)
        counted = category.counted_rows(rows)
        bins = np.full(len(rows["weight"]), NO_BIN)
        bins[counted] = first_bin + category.bins_of(rows, counted)
        by_category.append(bins)
        first_bin += category.bins
    return by_category


def shown_bins(model: Model, rows: Columns, is_blind: np.ndarray) -> np.ndarray:
    """Return the final bin of each row, or NO_BIN for one that is in none or in a blind one."""
    by_category = np.array(_final_bins_by_category(model, rows))
    is_hidden = (is_blind[by_category] & (by_category != NO_BIN)).any(axis=0)
    return np.where(is_hidden, NO_BIN, by_category.max(axis=0))


def binning_columns(model: Model) -> list[str]:
    """Return the columns that decide an event's bin."""
    return list(dict.fromkeys(name for category in model.categories.values() for name in category.columns))


def _unneeded_columns(model: Model) -> dict[str, set[str]]:
    """Return for each channel the columns that only the categories of other channels need."""
    unneeded = {channel: set(binning_columns(model)) for channel in CHANNELS}
    for category in model.categories.values():
        for channel in [category.channel] if category.channel else CHANNELS:
            unneeded[channel] -= set(category.columns)
    return unneeded


@dataclass(frozen=True)
class ShownData:
    """The data that may be looked at. Nothing of the rest is kept."""

    counts: np.ndarray  # in each final bin; NaN in a blind one
    events: DataEvents
    bins: np.ndarray  # of each of those

    @property
    def is_blind(self) -> np.ndarray:
        return np.asarray(np.isnan(self.counts))


def read_shown(model: Model, data: OpenData, unblind: bool, columns: tuple[str, ...] = ()) -> ShownData:
    """Read the data into the model's bins. The events come with these further columns."""
    size = sum(len(category.edges) + 1 for category in model.binned.values())
    is_blind = np.zeros(size, bool) if unblind else blind_bins(model)
    names = [*binning_columns(model), *columns]
    events = data.events(names, lambda rows: shown_bins(model, rows, is_blind) != NO_BIN, _unneeded_columns(model))
    places_of(events.columns, model.categories)  # only to refuse an event that is in two
    bins = shown_bins(model, events.columns, is_blind)
    counts = np.bincount(bins, events.columns["weight"], size)
    return ShownData(np.where(is_blind, np.nan, counts), events, bins)
