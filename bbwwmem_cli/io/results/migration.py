"""This module brings older metadata up to today's format. What an older format did not record becomes null."""

from collections.abc import Collection
from typing import Any

from ...config import variations

Metadata = dict[str, Any]

# What a job adds up for each input. These and the totals add up over a job's shards.
INPUT_SUMS = ("entries_read", "sum_weights", "sum_weights_squared")


def _from_format_1(metadata: Metadata) -> Metadata:
    """Return format 1 as format 2. It has only the totals, which are also the sums of a lone input."""
    new_keys = dict.fromkeys(("digest", "entries", "runs_sum_weights", "runs_entries", *INPUT_SUMS))
    if len(metadata["inputs"]) == 1:
        totals = metadata["cut_flow"]["entries"], metadata["sum_weights"], metadata["sum_weights_squared"]
        new_keys |= dict(zip(INPUT_SUMS, totals, strict=True))
    inputs = [file | new_keys for file in metadata["inputs"]]
    return metadata | {"format_version": 2, "inputs": inputs, "sum_weights_before_skim": metadata["sum_weights"]}


def _from_format_2(metadata: Metadata) -> Metadata:
    """Return format 2 as format 3, which adds a sample's Σw, the status `coarse` and reweighted columns."""
    inputs = [file | {"sample_sum_weights": None} for file in metadata["inputs"]]
    statuses = metadata["statuses"] | {"coarse": 0}
    return metadata | {"format_version": 3, "inputs": inputs, "statuses": statuses, "reweighted": {}}


def _changed_columns(name: str, changes: variations.Changes, columns: Collection[str]) -> list[str]:
    """Return the columns that a variation changes. Format 3 does not say, so its definition and the file have to."""
    candidates = []
    if variations.is_scored(changes):
        candidates += [column for column in columns if column != "weight"]
    if variations.reweights(changes):
        candidates.append("weight")
    return [column for column in candidates if f"{column}_{name}" in columns]


def _from_format_3(metadata: Metadata, columns: Collection[str]) -> Metadata:
    """Return format 3 as format 4, which describes the variations and adds what the audit of weights needs."""
    described = {
        name: {"changes": _changed_columns(name, changes, columns), "sums": None}
        for name, changes in metadata["config"]["variations"].items()
    }
    is_whole = metadata["sum_weights_before_skim"] == metadata["sum_weights"]
    reweighted = {}
    for column, record in metadata["reweighted"].items():
        reweighted[column] = record | {
            "largest_weight": None,
            "nominal_sum_weights": metadata["sum_weights"],
            "before_skim": [record["sum_weights"], metadata["sum_weights"]] if is_whole else None,
        }
    return metadata | {
        "format_version": 4,
        "inputs": [file | {"hard_digest": None, "data_set": None} for file in metadata["inputs"]],
        "largest_weight": None,
        "largest_weight_at": None,
        "reweighted": reweighted,
        "variations": described,
        "rows_filtered_out": 0,
    }


def migrated(metadata: Metadata, columns: Collection[str]) -> Metadata:
    """Return the metadata of a result that has these columns, in today's format."""
    if metadata["format_version"] == 1:
        metadata = _from_format_1(metadata)
    if metadata["format_version"] == 2:
        metadata = _from_format_2(metadata)
    if metadata["format_version"] == 3:
        metadata = _from_format_3(metadata, columns)
    return metadata
