"""This module audits a job's weights before the selection from its metadata, and warns of what is absurd."""

import math
from typing import Any

from .metadata import ColumnSums, column_sums
from .migration import Metadata
from .weight_sums import WeightSums, outlier_warnings, size_warnings

_FEW_EVENTS = 100  # effective events of a reweighted sample
_FEW_OF_ALL = 0.05  # their fraction of the nominal weights'
_FEW_OF_A_SMALL_SAMPLE = 0.5  # the fraction that stands in for _FEW_EVENTS where the sample has hardly more
# By these factors a reweighted rate may lie above and below the inclusive one. A generator's filter lowers it.
_MOST_ABOVE = 2.0
_MOST_BELOW = 4.0
_STANDARD_ERRORS = 2  # allowed on top of those factors


def generator_sums(metadata: Metadata) -> WeightSums:
    """Return the sums of the nominal weights of all the entries that a job read."""
    return WeightSums.from_record(metadata, metadata["cut_flow"]["entries"])


def ratio_before_selection(record: ColumnSums) -> float:
    """Return a column's sum over the nominal one: before any skim if that is known, and else for the entries read."""
    varied, nominal = record["before_skim"] or (record["sum_weights"], record["nominal_sum_weights"])
    return float(varied / nominal) if nominal else math.nan


def _is_another_process(record: dict[str, Any], sums: WeightSums) -> bool:
    """Say whether a reweighted rate is far from the one that its couplings have, beyond its statistical error."""
    if not record["nominal_sum_weights"] > 0 or not sums.total > 0 or sums.total == record["nominal_sum_weights"]:
        return False
    excess = math.log(sums.total / record["nominal_sum_weights"] / record["cross_section_ratio"])
    margin = _STANDARD_ERRORS / math.sqrt(sums.effective_events)
    return excess > math.log(_MOST_ABOVE) + margin or -excess > math.log(_MOST_BELOW) + margin


def _wrong_coupling_warnings(subject: str, metadata: Metadata) -> list[str]:
    """Warn if a reweighted rate suggests that the sample was made with other couplings than the job assumed."""
    for column, record in metadata["reweighted"].items():
        sums = WeightSums.from_record(record, metadata["cut_flow"]["entries"])
        if _is_another_process(record, sums):
            return [
                f"in {subject}, {column} sums to {sums.total / record['nominal_sum_weights']:.3g} times the nominal "
                f"weights, where its couplings have {record['cross_section_ratio']:.3g} times the rate; "
                "set output.generated_with to the couplings that the sample was made with"
            ]
    return []


def _few_reweighted_warnings(metadata: Metadata) -> list[str]:
    """Warn if reweighting leaves few effective events."""
    nominal = generator_sums(metadata)
    sums = {column: WeightSums.from_record(record, nominal.events) for column, record in metadata["reweighted"].items()}
    least_count = min(_FEW_EVENTS, _FEW_OF_A_SMALL_SAMPLE * nominal.effective_events)
    least = max(least_count, _FEW_OF_ALL * nominal.effective_events)
    few = {column: weights.effective_events for column, weights in sums.items() if weights.effective_events < least}
    if not few:
        return []
    worst = min(few, key=few.__getitem__)
    return [
        f"a few events carry {len(few)} reweighted signal(s): {worst} has {few[worst]:.0f} effective events of "
        f"{nominal.effective_events:.0f}, as its rate lies where the sample has few; simulate more, or nearer couplings"
    ]


def variation_sums(metadata: Metadata) -> dict[str, ColumnSums]:
    """Return the record of each variation of the weights that has one, by the variation's name."""
    records = column_sums(metadata)
    return {name: record for name in metadata["variations"] if (record := records.get(f"weight_{name}"))}


def sample_warnings(subject: str, metadata: Metadata) -> list[str]:
    """Return the warnings that hold for any use of a sample, whichever variations that takes."""
    outliers = outlier_warnings(subject, generator_sums(metadata), {}, metadata["largest_weight_at"] or "")
    return outliers + _wrong_coupling_warnings(subject, metadata)


def audit_warnings(subject: str, metadata: Metadata) -> list[str]:
    """Return the warnings of a job's weights. `subject` is what they call its inputs."""
    nominal = generator_sums(metadata)
    records = variation_sums(metadata)
    varied = {name: WeightSums.from_record(record, nominal.events) for name, record in records.items()}
    warnings = outlier_warnings(subject, nominal, varied, metadata["largest_weight_at"] or "")
    for name, record in records.items():
        if varied[name].is_carried_by_one:
            continue
        ratio = ratio_before_selection(record)
        if not math.isnan(ratio):
            warnings += size_warnings(f"Σw of {subject}", name, [ratio])
    return warnings + (_wrong_coupling_warnings(subject, metadata) or _few_reweighted_warnings(metadata))
