"""Further integrals over a term's own points. Each is one more column of a table, with a row for each cell."""

import math
from typing import NamedTuple

import numpy as np

from ..simd.lanes import SHORT, load_short, spread_short, store
from ..simd.ops import Record, formula, routine
from .workspace import BARE, CELL, GROUPS, STEP

COSETS = GROUPS


class Companions(NamedTuple):
    table: np.ndarray  # (cells, columns), padded to whole vectors
    mixing: np.ndarray  # (results, columns): what is wanted, as sums of the columns. With no columns: as they are

    @classmethod
    def of(cls, table: np.ndarray, mixing: np.ndarray | None = None) -> "Companions":
        padded = np.zeros((len(table), -(-table.shape[1] // SHORT) * SHORT), np.float32)
        # Subnormal products are slow on many CPUs.
        padded[:, : table.shape[1]] = np.where(np.abs(table) > 1e-18, table, 0.0)
        return cls(padded, np.zeros((table.shape[1], 0)) if mixing is None else np.ascontiguousarray(mixing, float))


NO_COMPANIONS = Companions.of(np.zeros((0, 0)))


@routine
def add_step(sums: np.ndarray, step: int, steps: int, table: np.ndarray, work: np.ndarray) -> None:
    """`sums` is (cosets, columns)."""
    for group in range(GROUPS):
        coset = (step * GROUPS + group) // steps
        for column in range(0, table.shape[1], SHORT):
            total = spread_short(0.0)
            for point in range(group, STEP, GROUPS):
                total = total + work[BARE, point] * load_short(table, int(work[CELL, point]), column)
            store(sums, coset, column, load_short(sums, coset, column) + total)


@routine
def rescale(sums: np.ndarray, factor: float) -> None:
    for coset in range(COSETS):
        for column in range(0, sums.shape[1], SHORT):
            store(
                sums, coset, column, load_short(sums, coset, column) * factor if factor > 1e-20 else spread_short(0.0)
            )


@routine
def pair_up(sums: np.ndarray) -> None:
    """The lattice is about to double, so two of its cosets become one."""
    for coset in range(COSETS):
        for column in range(0, sums.shape[1], SHORT):
            both = spread_short(0.0)
            if 2 * coset < COSETS:
                both = load_short(sums, 2 * coset, column) + load_short(sums, 2 * coset + 1, column)
            store(sums, coset, column, both)


@formula
def _mixed(sums: np.ndarray, mixing: np.ndarray, result: int, coset: int) -> float:
    value = 0.0 if mixing.shape[1] else float(sums[coset, result])
    for column in range(mixing.shape[1]):
        value += mixing[result, column] * sums[coset, column]
    return value


@routine
def add_results(sums: np.ndarray, mixing: np.ndarray, scale: float, found: np.ndarray) -> None:
    """Of all the cosets together. It spoils `sums`."""
    for coset in range(1, COSETS):
        for column in range(0, sums.shape[1], SHORT):
            store(sums, 0, column, load_short(sums, 0, column) + load_short(sums, coset, column))
    for result in range(len(mixing)):
        found[result] += scale * _mixed(sums, mixing, result, 0)


@routine
def collect(
    estimates: np.ndarray, sums: np.ndarray, log_total: float, mixing: np.ndarray, found: np.ndarray, pool: Record
) -> None:
    """Fill `found` with each result over the event's own integral, and the variance of that ratio."""
    pooled = sums[len(sums) - 1]
    rescale(pooled, 0.0)
    pool.cosets[:] = 0.0
    for index in range(len(estimates)):
        if estimates[index].sum > 0 and estimates[index].log_value > log_total - 40:
            scale = math.exp(estimates[index].log_value - log_total) / estimates[index].sum
            for coset in range(COSETS):
                pool.cosets[coset] += scale * estimates[index].cosets[coset]
                for column in range(0, pooled.shape[1], SHORT):
                    store(
                        pooled,
                        coset,
                        column,
                        load_short(pooled, coset, column) + scale * load_short(sums[index], coset, column),
                    )
    for result in range(len(mixing)):
        ratio = 0.0
        squares = 0.0
        products = 0.0
        own = 0.0
        for coset in range(COSETS):
            part = _mixed(pooled, mixing, result, coset)
            share = pool.cosets[coset]
            ratio = ratio + part
            squares = squares + part * part
            products = products + part * share
            own = own + share * share
        found[0, result] = ratio
        found[1, result] = max(squares - 2 * ratio * products + ratio * ratio * own, 0.0)
