"""This module parses, adds up and checks what a result records of its job. docs/output.md lists the keys."""

import json
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

from ...config.loading import with_defaults
from ...errors import InputError
from ...text import listed
from .migration import Metadata, migrated

FORMAT_VERSION = 4
METADATA_KEY = "bbwwmem"
# This stands for `runs_entries` in an input that is itself a result. Its Σw always counts, and is never shared.
EARLIER_RESULT = -1

_REQUIRED_KEYS = {
    "package_version",
    "config",
    "inputs",
    "part",
    "cut_flow",
    "sum_weights",
    "sum_weights_squared",
    "rows",
}

InputRecord = dict[str, Any]
ColumnSums = dict[str, Any]  # the record of a reweighted column, or of a variation's weights
_DataSet = tuple[float, int | None]  # the Σw that its files repeat, and its number


@dataclass(frozen=True)
class Unusable:
    """This says why a file's metadata does not describe it, and what to do about that."""

    reason: str
    cure: str


NOT_A_RESULT = Unusable("is not a whole Parquet or ROOT result of bbwwmem", "run its job again, to one of those")
JOINED = Unusable("has rows of other jobs than its metadata describes", "join results with bbwwmem merge")


def parse(name: str, texts: list[str] | list[bytes], rows: int, columns: Collection[str]) -> Metadata | Unusable:
    """Return a file's metadata in today's format. `texts` has one item for each cycle of it.

    Tools that filter a file carry its metadata along. The sums then still hold, as they do after any cut.
    """
    if len(texts) > 1:
        return Unusable(
            f"holds the metadata of {len(texts)} results, as hadd leaves it", "join them with bbwwmem merge"
        )
    try:
        metadata = json.loads(texts[0])
        version = metadata["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(f"{name} has format version {version}; upgrade bbwwmem to read it")
        if not metadata.keys() >= _REQUIRED_KEYS:
            return NOT_A_RESULT
        if rows > metadata["rows"]:
            return JOINED
        metadata["config"] = with_defaults(metadata["config"])
        metadata = migrated(metadata, columns)
        for key in ("is_data", "certified_digest"):
            metadata.setdefault(key, None)
        filtered_out = metadata["rows_filtered_out"] + metadata["rows"] - rows
        return metadata | {"rows": rows, "rows_filtered_out": filtered_out}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        return NOT_A_RESULT


def common_kind(kinds: Iterable[bool | None]) -> bool | None:
    """Return the `is_data` of several inputs or results together, which is None unless they agree."""
    distinct = set(kinds)
    return distinct.pop() if len(distinct) == 1 else None


def mixture_warnings(kinds: dict[str, bool | None]) -> list[str]:
    """Warn if only some of these files are data. `kinds` has the `is_data` of each, by its name."""
    data = [name for name, is_data in kinds.items() if is_data]
    others = [name for name, is_data in kinds.items() if not is_data]
    if not (data and others):
        return []
    return [
        f"{data[0]} is collision data and {others[0]} is not known to be, so their result is a mixture whose Σw "
        "means nothing; keep data and simulation apart"
    ]


def is_skim(file: InputRecord) -> bool:
    """Say whether an input records a Σw for more events than it holds, or for an unknown number.

    A file with all its events is better normalised by its own weights, which someone may have scaled.
    """
    return file["runs_sum_weights"] is not None and file["runs_entries"] != file["entries"]


def shared_runs_warnings(inputs: Iterable[InputRecord]) -> list[str]:
    """Warn of skims that have the same sums. Tools that cut a file in pieces may copy its whole `Runs` into each."""
    names: dict[tuple[float, int | None], str] = {}
    for file in filter(is_skim, inputs):
        if not file["runs_sum_weights"] or file["runs_entries"] == EARLIER_RESULT:
            continue
        sums = file["runs_sum_weights"], file["runs_entries"]
        first_name = names.setdefault(sums, file["name"])
        if first_name != file["name"]:
            return [
                f"{first_name} and {file['name']} have the same sums in Runs, and both count; if they are pieces of "
                "one file, give their sample's sum_weights in the analysis file"
            ]
    return []


def data_set_warnings(inputs: Iterable[InputRecord]) -> list[str]:
    """Warn of inputs that each repeat the Σw of another data set, since one cross section cannot serve for both."""
    names = {
        (file["sample_sum_weights"], file["data_set"]): file["name"]
        for file in inputs
        if file["sample_sum_weights"] is not None
    }
    if len(names) < 2:
        return []
    return [
        f"{listed(list(names.values()), 3)} belong to {len(names)} data sets, whose Σw are added; unless they are one "
        "process with one cross section, score each apart, and give each its own part in the analysis file"
    ]


def sample_sums_gain(inputs: Iterable[InputRecord]) -> float:
    """Return what Σw gains by the sums that files repeat for their whole sample. Each data set's sum counts once.

    An input may come several times, as from the shards of a job.
    """
    gain = 0.0
    entries_by_file: dict[_DataSet, dict[str, int]] = {}
    entries_read: dict[_DataSet, int] = {}
    for file in inputs:
        if file["sample_sum_weights"] is not None:
            data_set = file["sample_sum_weights"], file["data_set"]
            entries_by_file.setdefault(data_set, {})[file["fingerprint"]] = file["entries"]
            entries_read[data_set] = entries_read.get(data_set, 0) + file["entries_read"]
            gain -= file["sum_weights"]
    shares = []
    for data_set, file_entries in entries_by_file.items():
        sample_sum, _ = data_set
        total_entries = sum(file_entries.values()) or 1
        shares.append(sample_sum * entries_read[data_set] / total_entries)
    return gain + sum(shares)


def share_read(file: InputRecord, part: dict[str, Any] | None) -> float:
    """Return the share of a skim's recorded sums that belongs to a job. An empty file belongs to the first shard."""
    if file["entries"]:
        return float(file["entries_read"] / file["entries"])
    is_first_part = part is None or (part["shard"] == 0 and part["range"][0] == 0)
    return float(is_first_part)


def sum_before_skim(metadata: Metadata) -> float:
    """Return Σw, with the recorded sum for each skimmed input. A part of a file gets its share by entries."""
    total = metadata["sum_weights"]
    for file in filter(is_skim, metadata["inputs"]):
        total += share_read(file, metadata["part"]) * file["runs_sum_weights"] - file["sum_weights"]
    return float(total + sample_sums_gain(metadata["inputs"]))


def _added(first: ColumnSums | None, second: ColumnSums | None) -> ColumnSums | None:
    """Return the record of one column of weights over two jobs. What either does not know stays unknown."""
    if first is None or second is None:
        return None
    sums = {key: first[key] + second[key] for key in ("sum_weights", "sum_weights_squared", "nominal_sum_weights")}
    largest = [first["largest_weight"], second["largest_weight"]]
    sums["largest_weight"] = None if None in largest else max(largest)
    before_skim = [first["before_skim"], second["before_skim"]]
    sums["before_skim"] = None if None in before_skim else [sum(pair) for pair in zip(*before_skim, strict=True)]
    return first | sums


def _summed_counts(counts: list[dict[str, int]]) -> dict[str, int]:
    """Return the sum for each name that any of these tallies has."""
    totals: dict[str, int] = {}
    for tally in counts:
        for name, count in tally.items():
            totals[name] = totals.get(name, 0) + count
    return totals


def _largest_weight(record: Metadata) -> float:
    """Return a job's largest weight. An unknown one is infinite, so that the sum of several jobs is unknown too."""
    return math.inf if record["largest_weight"] is None else record["largest_weight"]


def _summed_reweightings(records: list[Metadata]) -> dict[str, ColumnSums | None]:
    """Return the sums of each reweighted column that all these jobs have, with the same couplings."""
    totals = {}
    for column, first in records[0]["reweighted"].items():
        parts = [record["reweighted"].get(column, {}) for record in records]
        if all(part.get("couplings") == first["couplings"] for part in parts):
            totals[column] = reduce(_added, parts)
    return totals


def _summed_variations(records: list[Metadata]) -> dict[str, dict[str, Any]]:
    """Return the record of each variation that all these jobs have, with its sums added up."""
    totals = {}
    for name, first in records[0]["variations"].items():
        if all(name in record["variations"] for record in records):
            parts = [record["variations"][name]["sums"] for record in records]
            totals[name] = first | {"sums": reduce(_added, parts)}
    return totals


def summed(records: list[Metadata]) -> Metadata:
    """Return the counts and sums of several jobs together. A column of weights counts only if all of them have it."""
    totals: Metadata = {}
    for key in ("sum_weights", "sum_weights_squared", "rows", "rows_filtered_out"):
        totals[key] = sum(record[key] for record in records)
    for key in ("cut_flow", "statuses"):
        totals[key] = _summed_counts([record[key] for record in records])
    heaviest = max(records, key=_largest_weight)
    totals["largest_weight"] = heaviest["largest_weight"]
    totals["largest_weight_at"] = heaviest["largest_weight_at"]
    totals["reweighted"] = _summed_reweightings(records)
    totals["variations"] = _summed_variations(records)
    return totals


def column_sums(metadata: Metadata) -> dict[str, ColumnSums | None]:
    """Return the record of each column of weights but the nominal one, by the column's name."""
    variations = metadata["variations"].items()
    varied = {f"weight_{name}": record["sums"] for name, record in variations if "weight" in record["changes"]}
    return {**metadata["reweighted"], **varied}


def shard_edges(low: int, high: int, index: int, count: int) -> tuple[int, int]:
    """Return the start and the stop of shard `index`, of `count` shards that share the entries `low:high`."""
    start = low + (high - low) * index // count
    stop = low + (high - low) * (index + 1) // count
    return start, stop


def entry_span(metadata: Metadata) -> range | None:
    """Return the entries that a result covers, counted across its inputs, or None if it covers all."""
    part = metadata["part"]
    if not part:
        return None
    return range(*shard_edges(part["range"][0], part["range"][1], part["shard"], part["shards"]))


def shortfalls(name: str, metadata: Metadata) -> list[str]:
    """Return a warning for each way in which a result holds less than its inputs."""
    warnings = []
    part = metadata["part"]
    span = entry_span(metadata)
    if span is not None and len(span) < part["total_entries"]:
        warnings.append(
            f"{name} is shard {part['shard']}/{part['shards']}, with entries {span.start}:{span.stop} of "
            f"{part['total_entries']}, and not a whole job; add or merge the other parts"
        )
    return warnings + skip_warnings(name, metadata) + filter_warnings(name, metadata)


def skip_warnings(name: str, metadata: Metadata) -> list[str]:
    """Warn if a result's job skipped any input."""
    sources = list(dict.fromkeys(skipped["source"] for skipped in metadata["skipped"]))
    if not sources:
        return []
    return [f"{name} skipped {len(sources)} input(s), whole or in part ({listed(sources, 5)}); mend and run them"]


def filter_warnings(name: str, metadata: Metadata) -> list[str]:
    """Warn if rows have been removed from a result since it was written."""
    if not metadata["rows_filtered_out"]:
        return []
    written = metadata["rows"] + metadata["rows_filtered_out"]
    return [
        f"{name} has {metadata['rows']:,} of the {written:,} rows that were written, which is taken for a cut, so Σw "
        "stays; if it is a random part of them, give the sample its sum_weights"
    ]
