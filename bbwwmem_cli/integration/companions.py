"""Further integrals over a term's own points. Each is one more column of a table, with a row for each cell."""

import math
from typing import NamedTuple

import numpy as np

from ..simd.lanes import SHORT, load_short, spread_short, store
from ..simd.ops import Record, formula, routine
from .workspace import BARE, CELL, GROUPS, STEP

COSETS = GROUPS  # the coarser lattices of which a term's lattice is the union
_NEGLIGIBLE_EFOLDS = 40  # a term this far below its event's integral is left out


class Companions(NamedTuple):
    """The table that gives each point's further integrands, as BARE times the table's row CELL."""

    table: np.ndarray  # (cells, columns), padded to whole vectors
    mixing: np.ndarray  # (results, columns): what is wanted, as sums of the columns. With no columns: as they are

    @classmethod
    def of(cls, table: np.ndarray, mixing: np.ndarray | None = None) -> "Companions":
        """Return the companions of this table, padded to whole vectors of float32."""
        cells, columns = table.shape
        vectors = math.ceil(columns / SHORT)
        padded = np.zeros((cells, vectors * SHORT), np.float32)
        # Subnormal products are slow on many CPUs.
        padded[:, :columns] = np.where(np.abs(table) > 1e-18, table, 0.0)
        if mixing is None:
            return cls(padded, np.zeros((columns, 0)))
        return cls(padded, np.ascontiguousarray(mixing, float))


NO_COMPANIONS = Companions.of(np.zeros((0, 0)))


@routine
def add_step(sums: np.ndarray, step: int, steps: int, table: np.ndarray, work: np.ndarray) -> None:
    """Add the points of step number `step`, out of `steps`, to `sums`, which is shaped (cosets, columns)."""
    for group in range(GROUPS):
        coset = (step * GROUPS + group) // steps
        for column in range(0, table.shape[1], SHORT):
            total = spread_short(0.0)
            for point in range(group, STEP, GROUPS):
                total = total + work[BARE, point] * load_short(table, int(work[CELL, point]), column)
            store(sums, coset, column, load_short(sums, coset, column) + total)


@routine
def rescale(sums: np.ndarray, factor: float) -> None:
    """Multiply the sums by a factor. A tiny one sets them to 0, so that they do not turn subnormal."""
    for coset in range(COSETS):
        for column in range(0, sums.shape[1], SHORT):
            scaled = load_short(sums, coset, column) * factor if factor > 1e-20 else spread_short(0.0)
            store(sums, coset, column, scaled)


@routine
def pair_up(sums: np.ndarray) -> None:
    """Merge the cosets in pairs before the lattice doubles, which frees half of them for the new points."""
    for coset in range(COSETS):
        for column in range(0, sums.shape[1], SHORT):
            both = spread_short(0.0)
            if 2 * coset < COSETS:
                both = load_short(sums, 2 * coset, column) + load_short(sums, 2 * coset + 1, column)
            store(sums, coset, column, both)


@formula
def _mixed(sums: np.ndarray, mixing: np.ndarray, result: int, coset: int) -> float:
    """Return one result's sum in one coset: a mixture of the columns, or its own column if there is no mixing."""
    value = 0.0 if mixing.shape[1] else float(sums[coset, result])
    for column in range(mixing.shape[1]):
        value += mixing[result, column] * sums[coset, column]
    return value


@routine
def add_results(sums: np.ndarray, mixing: np.ndarray, scale: float, results: np.ndarray) -> None:
    """Add `scale` times each result, summed over the cosets, to `results`. It overwrites `sums`."""
    for coset in range(1, COSETS):
        for column in range(0, sums.shape[1], SHORT):
            store(sums, 0, column, load_short(sums, 0, column) + load_short(sums, coset, column))
    for result in range(len(mixing)):
        results[result] += scale * _mixed(sums, mixing, result, 0)


@routine
def collect(
    estimates: np.ndarray, sums: np.ndarray, log_total: float, mixing: np.ndarray, ratios: np.ndarray, pool: Record
) -> None:
    """Fill `ratios[0]` with each result over the event's own integral, and `ratios[1]` with that ratio's variance.

    If a coset holds `part` of the result and `share` of the event's integral, both in units of that integral, then

        ratio = Σ part,    variance = Σ (part − ratio · share)²

    `pool` and the last item of `sums` are scratch, in which the terms are added up.
    """
    pooled = sums[len(sums) - 1]
    rescale(pooled, 0.0)
    pool.cosets[:] = 0.0
    for index in range(len(estimates)):
        if estimates[index].sum > 0 and estimates[index].log_value > log_total - _NEGLIGIBLE_EFOLDS:
            scale = math.exp(estimates[index].log_value - log_total) / estimates[index].sum
            for coset in range(COSETS):
                pool.cosets[coset] += scale * estimates[index].cosets[coset]
                for column in range(0, pooled.shape[1], SHORT):
                    added = load_short(pooled, coset, column) + scale * load_short(sums[index], coset, column)
                    store(pooled, coset, column, added)
    for result in range(len(mixing)):
        ratio = 0.0
        part_squares = 0.0
        products = 0.0
        share_squares = 0.0
        for coset in range(COSETS):
            part = _mixed(pooled, mixing, result, coset)
            share = pool.cosets[coset]
            ratio = ratio + part
            part_squares = part_squares + part * part
            products = products + part * share
            share_squares = share_squares + share * share
        ratios[0, result] = ratio
        ratios[1, result] = max(part_squares - 2 * ratio * products + ratio * ratio * share_squares, 0.0)
