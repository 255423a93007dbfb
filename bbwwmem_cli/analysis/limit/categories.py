"""The categories of an analysis, each with the fine bins that it starts from."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..results.conditions import passing, ranking_scores
from ..results.result_set import Columns
from ..results.samples import OpenPart, OpenSample
from ..settings import Analysis, Conditions
from .quantiles import quantiles


@dataclass(frozen=True)
class Category:
    """The events that meet some conditions, in fine bins of a score. The first and last bins are open."""

    conditions: Conditions
    score: str
    edges: np.ndarray

    @property
    def bins(self) -> int:
        return len(self.edges) + 1

    @property
    def columns(self) -> list[str]:
        """Return the columns that decide whether an event counts, and in which bin."""
        return [self.score, *(name for name, _ in self.conditions)]

    def bins_of(self, rows: Columns, places: np.ndarray) -> np.ndarray:
        """Return the bins of the rows at these places."""
        chosen = {name: rows[name][places] for name in (self.score, "status")}
        return np.searchsorted(self.edges, ranking_scores(chosen, self.score), "right")


def _signal_quantiles(signals: list[OpenPart], conditions: Conditions, score: str, bins: int) -> np.ndarray:
    """Return the edges between bins that hold equal parts of the signal."""

    def stream() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for part in signals:
            for rows in part.rows(["status", score, *(name for name, _ in conditions)]):
                is_counted = passing(rows, conditions)
                yield ranking_scores(rows, score)[is_counted], part.femtobarns * np.abs(rows["weight"][is_counted])

    edges = np.unique(quantiles(stream, np.arange(1, bins) / bins))
    return edges[edges > -np.inf]


def categories_of(analysis: Analysis, samples: dict[str, OpenSample]) -> dict[str, Category]:
    """Return the categories, and refuse a sample that lacks a column for one."""
    signals = [part for sample in samples.values() if sample.is_signal for part in sample.parts]
    everyone = [part for sample in samples.values() for part in (*sample.parts, *sample.alternatives.values())]
    binning = analysis.binning
    categories = {}
    for name, conditions in analysis.conditions().items():
        for part in everyone:
            part.results.require(["weight", "status", analysis.score, *(column for column, _ in conditions)])
        if binning.edges is None:
            edges = _signal_quantiles(signals, conditions, analysis.score, binning.bins)
        else:
            edges = np.array(binning.edges)
        categories[name] = Category(conditions, analysis.score, edges)
    return categories
