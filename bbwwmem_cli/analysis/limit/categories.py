"""The categories of an analysis, each with the fine bins that it starts from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...config.registry import CHANNELS
from ...errors import InputError
from ..conditions import Conditions
from ..results.conditions import CHANNEL_COLUMN, passing, ranking_scores
from ..results.result_set import Columns
from ..results.samples import OpenPart, OpenSample
from ..settings import Analysis, Binning
from .quantiles import quantiles
from .regions import regions_by_channel

Places = dict[str, tuple[np.ndarray, np.ndarray]]  # for each category, the rows that count in it and their bins


@dataclass(frozen=True)
class Category:
    """The events that meet some conditions, in fine bins of a score. The first and last bins are open."""

    conditions: Conditions
    score: str
    edges: np.ndarray
    binning: Binning
    has_own_score: bool = False
    channel: str | None = None  # None in an analysis of one channel

    def takes(self, part: OpenPart) -> bool:
        """Say whether a part is of this category's channel."""
        return self.channel in (None, part.channel)

    def counted_rows(self, rows: Columns) -> np.ndarray:
        """Return the places of the rows that count in it."""
        is_counted = passing(rows, self.conditions)
        if self.channel and CHANNEL_COLUMN in rows:
            is_counted &= rows[CHANNEL_COLUMN] == list(CHANNELS).index(self.channel)
        return np.flatnonzero(is_counted)

    @property
    def bins(self) -> int:
        return len(self.edges) + 1

    @property
    def columns(self) -> list[str]:
        """Return the columns that decide whether an event counts, and in which bin."""
        return [self.score, *self.conditions.columns]

    def bins_of(self, rows: Columns, places: np.ndarray) -> np.ndarray:
        """Return the bins of the rows at these places."""
        chosen = {name: rows[name][places] for name in (self.score, "status")}
        return np.searchsorted(self.edges, ranking_scores(chosen, self.score), "right")


def _signal_quantiles(signals: list[OpenPart], conditions: Conditions, score: str, bins: int) -> np.ndarray:
    """Return the edges between bins that hold equal parts of the signal."""

    def stream() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for part in signals:
            for rows in part.rows(["status", score, *conditions.columns]):
                is_counted = passing(rows, conditions)
                yield ranking_scores(rows, score)[is_counted], part.femtobarns * np.abs(rows["weight"][is_counted])

    edges = np.unique(quantiles(stream, np.arange(1, bins) / bins))
    return edges[edges > -np.inf]


def categories_of(analysis: Analysis, samples: dict[str, OpenSample]) -> dict[str, Category]:
    """Return the categories, and refuse a sample that lacks a column for one."""
    signals = [part for sample in samples.values() if sample.is_signal for part in sample.parts]
    everyone = [part for sample in samples.values() for part in sample.all_parts]
    categories = {}
    regions, _ = regions_by_channel(analysis, samples)
    for name, region in regions.items():
        edges = np.array(region.binning.edges or ())
        category = Category(
            region.conditions, region.score, edges, region.binning, region.has_own_score, region.channel
        )
        for part in filter(category.takes, everyone):
            part.results.require(["weight", "status", *category.columns])
        if region.binning.edges is None:
            own_signals = list(filter(category.takes, signals))
            edges = _signal_quantiles(own_signals, region.conditions, region.score, region.binning.bins)
        categories[name] = replace(category, edges=edges)
    return categories


def places_of(rows: Columns, categories: dict[str, Category]) -> Places:
    """Return the rows that count in each category and their fine bins, and refuse a row that counts in two."""
    places: Places = {}
    owners = np.full(len(rows["weight"]), -1)
    for index, (name, category) in enumerate(categories.items()):
        counted = category.counted_rows(rows)
        earlier = owners[counted].max(initial=-1)
        if earlier >= 0:
            raise InputError(
                f"the categories {list(categories)[earlier]} and {name} share events; "
                f"make their conditions exclude each other{', or give each its `channel`' if category.channel else ''}"
            )
        owners[counted] = index
        places[name] = counted, category.bins_of(rows, counted)
    return places
