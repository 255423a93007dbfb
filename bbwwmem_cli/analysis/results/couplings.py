"""What a result knows of the couplings that its weights and its scores stand for."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...config import signals
from ...config.benchmarks import BENCHMARKS
from ...config.checking import build
from ...config.schema import Signal
from ...config.signals import Couplings
from ...errors import InputError
from .result_set import ResultSet
from .variations import SCAN_WEIGHT

Mixture = dict[str, float]  # columns of weights, and what multiplies each

STANDARD: Couplings = BENCHMARKS["SM"]


@dataclass(frozen=True)
class Reweighting:
    """One column of weights. Its rates are over that of the couplings that the sample was made with."""

    column: str
    couplings: Couplings
    rate_of_sample: float  # of the events that the sample's cross section is for, which may have passed a filter
    inclusive_rate: float  # at our leading order
    is_rate_known: bool = True  # a skim has lost the events that would tell, so it takes the inclusive rate


def generated_couplings(results: ResultSet) -> Couplings:
    """Return the couplings that a sample was made with."""
    generated = {tuple(config["output"]["generated_with"].values()) for config in results.configs}
    if len(generated) > 1:
        raise InputError(
            f"{results.names[0]} and its fellows were made with different couplings; give each its own part"
        )
    return generated.pop() if generated else STANDARD


def _couplings_in_name(column: str) -> Couplings | None:
    """Return the couplings that a name such as weight_kl2p45 stands for, or None if it is no such name."""
    if match := SCAN_WEIGHT.fullmatch(column):
        kappa_lambda = float(match[1].replace("m", "-").replace("p", "."))
        return kappa_lambda, *STANDARD[1:]
    if column.startswith("weight_"):
        return BENCHMARKS.get(column.removeprefix("weight_"))
    return None


def _from_names(results: ResultSet) -> dict[str, Reweighting]:
    """Return the reweightings of a result with no metadata.

    The columns' names give the couplings, and the selected rows have to give the rates.
    """
    couplings = {"weight": STANDARD}
    for column in results.columns:
        if named := _couplings_in_name(column):
            couplings[column] = named
    batch_sums = []
    for rows in results.rows(list(couplings)):
        batch_sums.append([np.nansum(rows[column]) for column in couplings])
    sums = np.sum(batch_sums, axis=0)
    rates = dict(zip(couplings, sums / sums[0], strict=True))
    return {column: Reweighting(column, couplings[column], rate, rate) for column, rate in rates.items()}


@lru_cache(maxsize=256)
def reweightings_of(results: ResultSet) -> dict[str, Reweighting]:
    """Return the columns of weights for each set of couplings, with `weight` first."""
    if not results.totals:
        return _from_names(results)
    generated = generated_couplings(results)
    records = {column: record for column, record in results.totals["reweighted"].items() if column in results.columns}
    should_differ = [record for record in records.values() if tuple(record["couplings"]) != generated]
    are_unchanged = [math.isclose(record["sum_weights"], record["nominal_sum_weights"]) for record in should_differ]
    if should_differ and all(are_unchanged):
        raise InputError(
            f"{results.names[0]} has no pairs of Higgs bosons from gluon fusion to reweight; mark only such samples "
            "as the signal, and score them with their particle record"
        )
    reweightings = {"weight": Reweighting("weight", generated, 1.0, 1.0)}
    for column, record in records.items():
        inclusive = record["cross_section_ratio"]
        sums = record["before_skim"]
        rate = sums[0] / sums[1] if sums else inclusive
        reweightings[column] = Reweighting(column, tuple(record["couplings"]), rate, inclusive, bool(sums))
    return reweightings


def is_scanned(column: str) -> bool:
    """Say whether a column holds the weights for a point of the scan in κ_λ."""
    return bool(SCAN_WEIGHT.fullmatch(column))


def along_kappa_lambda(results: ResultSet) -> dict[float, Reweighting]:
    """Return the columns of weights that differ in κ_λ alone, by that value."""
    reweightings = reweightings_of(results).values()
    scanned = [weights for weights in reweightings if is_scanned(weights.column)]
    fixed_couplings = scanned[0].couplings[1:] if scanned else STANDARD[1:]
    by_kappa = {}
    for weights in reversed(reweightings):  # so that of two columns for one value, the first counts
        if weights.couplings[1:] == fixed_couplings:
            by_kappa[weights.couplings[0]] = weights
    if len(by_kappa) < 3:
        raise InputError(
            f"{results.names[0]} has weights for {len(by_kappa)} value(s) of κ_λ, and a scan needs three; "
            "score it with --set output.reweight=true --set 'signal.kappa_lambda_scan=[0, 5]'"
        )
    return by_kappa


def score_suffixes(results: ResultSet) -> dict[Couplings, str]:
    """Return the suffix of the scores that were worked out for each set of couplings."""
    if not results.configs:
        return {weights.couplings: column.removeprefix("weight") for column, weights in _from_names(results).items()}
    signal = build(results.configs[0]["signal"], Signal)
    further: dict[Couplings, str] = {
        couplings: suffix for suffix, couplings in reversed(signals.further_couplings(signal))
    }
    return {**further, signals.couplings_of(signal): ""}


def lagrange(nodes: tuple[float, ...], x: float) -> list[float]:
    """Return what multiplies the value at each node, in the polynomial through them."""
    factors = []
    for node in nodes:
        terms = [(x - root) / (node - root) for root in nodes if root != node]
        factors.append(float(np.prod(terms)))
    return factors


def mixture_at(results: ResultSet, kappa: float) -> Mixture:
    """Return the weights at any κ_λ. Each is quadratic in it, so the three values that lie farthest apart serve."""
    by_kappa = along_kappa_lambda(results)
    if kappa in by_kappa:
        return {by_kappa[kappa].column: 1.0}
    low = min(by_kappa)
    high = max(by_kappa)
    middle = min(by_kappa, key=lambda value: abs(value - (low + high) / 2))
    nodes = low, high, middle
    return {by_kappa[node].column: factor for node, factor in zip(nodes, lagrange(nodes, kappa), strict=True)}


def mixture_for(results: ResultSet, couplings: Couplings) -> Mixture:
    """Return the weights for these couplings, and refuse a sample that cannot give them."""
    for weights in reweightings_of(results).values():
        if weights.couplings == couplings:
            return {weights.column: 1.0}
    if any(map(is_scanned, results.columns)):
        scanned = next(iter(along_kappa_lambda(results).values()))
        if scanned.couplings[1:] == couplings[1:]:
            return mixture_at(results, couplings[0])
    raise InputError(
        f"{results.names[0]} has no weights for the couplings {list(couplings)}; score all of the signal with "
        "output.reweight and the same signal settings"
    )


def mixed_rates(results: ResultSet, mixture: Mixture) -> tuple[float, float]:
    """Return a mixture's rate in the sample, and its inclusive rate."""
    terms = [(reweightings_of(results)[column], factor) for column, factor in mixture.items()]
    of_sample = sum(weights.rate_of_sample * factor for weights, factor in terms)
    inclusive = sum(weights.inclusive_rate * factor for weights, factor in terms)
    return of_sample, inclusive
