"""What a result knows of the couplings that its weights stand for."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...config.benchmarks import BENCHMARKS
from ...errors import InputError
from ..limit.histograms import Mixture
from .result_set import ResultSet

_STANDARD = 1.0, 1.0, 0.0, 0.0, 0.0


@dataclass(frozen=True)
class Point:
    """One column of weights. Its rates are over that of the couplings that the sample was made with."""

    column: str
    couplings: tuple[float, ...]
    rate_of_entries: float  # of those that the job read, which may have passed a filter
    inclusive_rate: float  # at our leading order


def _from_names(results: ResultSet) -> dict[str, Point]:
    """Without metadata, the names give the couplings and the rows give the rates."""
    couplings: dict[str, tuple[float, ...]] = {"weight": _STANDARD}
    for column in results.columns:
        if found := re.fullmatch(r"weight_kl(m?\d+(p\d+)?)", column):
            couplings[column] = float(found[1].replace("m", "-").replace("p", ".")), *_STANDARD[1:]
        elif column.removeprefix("weight_") in BENCHMARKS:
            couplings[column] = BENCHMARKS[column.removeprefix("weight_")]
    sums = np.sum([[np.nansum(rows[name]) for name in couplings] for rows in results.rows(list(couplings))], axis=0)
    return {
        name: Point(name, own, rate, rate) for (name, own), rate in zip(couplings.items(), sums / sums[0], strict=True)
    }


@cache
def points_of(results: ResultSet) -> dict[str, Point]:
    """By column, with `weight` first."""
    if not results.configs:
        return _from_names(results)
    made = {tuple(config["output"]["generated_with"].values()) for config in results.configs}
    if len(made) > 1:
        raise InputError(
            f"{results.names[0]} and its fellows were made with different couplings; give each its own part"
        )
    found = {"weight": Point("weight", made.pop(), 1.0, 1.0)}
    for column, own in results.reweighted.items():
        if column in results.columns:
            rate = own["sum_weights"] / results.sum_weights_read
            found[column] = Point(column, tuple(own["couplings"]), rate, own["cross_section_ratio"])
    others = [one for one in found.values() if one.couplings != found["weight"].couplings]
    if others and all(abs(one.rate_of_entries - 1) < 1e-12 for one in others):
        raise InputError(
            f"{results.names[0]} has no pairs of Higgs bosons to reweight; mark only HH samples as the signal"
        )
    return found


def is_scanned(column: str) -> bool:
    return bool(re.fullmatch(r"weight_klm?[\dp]+", column))


def along_kappa_lambda(results: ResultSet) -> dict[float, Point]:
    """The points that differ in κ_λ alone."""
    points = points_of(results).values()
    scanned = [one for one in points if is_scanned(one.column)]
    others = scanned[0].couplings[1:] if scanned else _STANDARD[1:]
    found = {one.couplings[0]: one for one in reversed(points) if one.couplings[1:] == others}
    if len(found) < 3:
        raise InputError(
            f"{results.names[0]} has weights for {len(found)} value(s) of κ_λ, and a scan needs three; "
            "score it with --set output.reweight=true --set 'signal.kappa_lambda_scan=[0, 5]'"
        )
    return found


def lagrange(nodes: tuple[float, ...], x: float) -> list[float]:
    """What multiplies the value at each node, in the polynomial through them."""
    return [float(np.prod([(x - other) / (node - other) for other in nodes if other != node])) for node in nodes]


@cache
def _basis(results: ResultSet) -> dict[float, Point]:
    """The three points that lie farthest apart."""
    points = along_kappa_lambda(results)
    ends = min(points), max(points)
    middle = min(points, key=lambda kappa: abs(kappa - sum(ends) / 2))
    return {kappa: points[kappa] for kappa in (*ends, middle)}


def mixture_at(results: ResultSet, kappa: float) -> Mixture:
    """Every weight is quadratic in κ_λ."""
    if own := along_kappa_lambda(results).get(kappa):
        return {own.column: 1.0}
    basis = _basis(results)
    return dict(zip((one.column for one in basis.values()), lagrange(tuple(basis), kappa), strict=True))


def mixed_point(results: ResultSet, mixture: Mixture) -> tuple[float, float]:
    """Its rate of entries, and its inclusive rate."""
    points = [(points_of(results)[column], factor) for column, factor in mixture.items()]
    return sum(one.rate_of_entries * f for one, f in points), sum(one.inclusive_rate * f for one, f in points)
