"""Means over an event's posterior, from the points that its integral takes anyway.

After each step, a function `observe(work)` fills the rows from OBSERVED on with some numbers for each point. Each term
adds them up with the points' weights. A table then says which of the event's means each of those sums belongs to.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..simd.lanes import WIDTH, load, spread, total
from ..simd.ops import Record, formula, routine
from .workspace import FACTOR, OBSERVABLES, OBSERVED, STEP


@dataclass(frozen=True)
class Observer:
    """The means that are wanted. Both tables have a row for each `slot` of a term."""

    observe: Callable[[np.ndarray], int]  # It has to leave finite numbers, also at the points that weigh nothing.
    places: np.ndarray  # (slots, observables): the mean that each of the first observables goes into
    marks: np.ndarray  # (slots, means): what a term adds at every point. A 1 makes that mean a probability


class Means(NamedTuple):
    """The tables of an `Observer` as the kernel takes them, and the sums whose ratios to the weights are the means."""

    places: np.ndarray
    marks: np.ndarray
    sums: np.ndarray  # (means, events or followers)

    @classmethod
    def of(cls, observer: Observer | None, size: int) -> "Means":
        """Return empty sums for this many events or followers. With no observer there are no means."""
        if observer is None:
            return cls(np.zeros((0, 0), np.int64), np.zeros((0, 0)), np.zeros((0, size)))
        places = np.ascontiguousarray(observer.places, np.int64)
        marks = np.ascontiguousarray(observer.marks, float)
        return cls(places, marks, np.zeros((marks.shape[1], size)))


@formula
def add_observed(sums: np.ndarray, weights: np.ndarray, weight_row: int, work: np.ndarray) -> None:
    """Add one step's observables to `sums`, with the weights in a row of `weights`."""
    for index in range(OBSERVABLES):
        products = spread(0.0)
        for at in range(0, STEP, WIDTH):
            products += load(weights, weight_row, at) * load(work, OBSERVED + index, at)
        sums[index] += total(products)


@routine
def add_step(estimate: Record, work: np.ndarray) -> None:
    """Add one step's observables to a term's sums. FACTOR has to hold the points' whole weights."""
    add_observed(estimate.observed, work, FACTOR, work)


@formula
def add_term(estimate: Record, slot: int, share: float, means: Means, column: int) -> None:
    """Add a term's marks and the means of its observables, times its share, to a column of the sums."""
    for mean in range(len(means.sums)):
        means.sums[mean, column] += share * means.marks[slot, mean]
    scale = share / estimate.sum
    for index in range(means.places.shape[1]):
        means.sums[means.places[slot, index], column] += scale * estimate.observed[index]


@routine
def collect(terms: np.ndarray, estimates: np.ndarray, means: Means, event: int) -> None:
    """Fill in the means of an event that is done, and whose integral is not 0."""
    shares = 0.0
    for index in range(len(terms)):
        estimate = estimates[index]
        if estimate.axis_count and estimate.sum > 0:
            add_term(estimate, terms[index].slot, estimate.share, means, event)
            shares += estimate.share
    for mean in range(len(means.sums)):
        means.sums[mean, event] /= shares
