"""What a result records of its job, and how the records of earlier releases are brought up to date."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ...config.loading import with_defaults
from ...errors import InputError
from ...text import listed

FORMAT_VERSION = 3
# What a job adds up for each input. These and the totals add up over a job's shards.
INPUT_SUMS = ("entries_read", "sum_weights", "sum_weights_squared")

_KEYS = {"package_version", "config", "inputs", "part", "cut_flow", "sum_weights", "sum_weights_squared", "rows"}

Metadata = dict[str, Any]


@dataclass(frozen=True)
class Unusable:
    """Why a file's metadata does not describe it."""

    reason: str
    cure: str


def _is_skim(file: dict[str, Any]) -> bool:
    """Or may be. A file with all its events is better normalised by its own weights, which someone may have scaled."""
    return file["runs_sum_weights"] is not None and file["runs_entries"] != file["entries"]


def shared_runs_warnings(inputs: Iterable[dict[str, Any]]) -> list[str]:
    """Tools that cut a file in pieces may copy its whole `Runs` tree into each."""
    seen: dict[tuple[float, int | None], str] = {}
    for file in filter(_is_skim, inputs):
        if not file["runs_sum_weights"]:
            continue
        if (other := seen.setdefault((file["runs_sum_weights"], file["runs_entries"]), file["name"])) != file["name"]:
            return [
                f"{other} and {file['name']} have the same sums in Runs, and both count; if they are pieces of one "
                "file, give their sample's sum_weights in the analysis file"
            ]
    return []


def sample_sums_gain(inputs: Iterable[dict[str, Any]]) -> float:
    """What Σw gains by the sums that files repeat for their whole sample. Each different sum counts once.

    An input may come several times, as from the shards of a job.
    """
    gain, entries, read = 0.0, dict[float, dict[str, int]](), dict[float, int]()
    for file in inputs:
        if (total := file["sample_sum_weights"]) is not None:
            entries.setdefault(total, {})[file["fingerprint"]] = file["entries"]
            read[total] = read.get(total, 0) + file["entries_read"]
            gain -= file["sum_weights"]
    return gain + sum(total * read[total] / sum(own.values()) for total, own in entries.items())


def sum_before_skim(metadata: Metadata) -> float:
    """Σw, with the recorded sum for each skimmed input. A part of a file gets its share by entries."""
    total, part = metadata["sum_weights"], metadata["part"]
    owns_empty_files = part is None or (part["shard"] == 0 and part["range"][0] == 0)
    for file in filter(_is_skim, metadata["inputs"]):
        share = file["entries_read"] / file["entries"] if file["entries"] else owns_empty_files
        total += share * file["runs_sum_weights"] - file["sum_weights"]
    return float(total + sample_sums_gain(metadata["inputs"]))


def _from_format_1(metadata: Metadata) -> Metadata:
    """It has only the totals, which are also the sums of a lone input."""
    unknown = dict.fromkeys(("digest", "entries", "runs_sum_weights", "runs_entries", *INPUT_SUMS))
    if len(metadata["inputs"]) == 1:
        totals = metadata["cut_flow"]["entries"], metadata["sum_weights"], metadata["sum_weights_squared"]
        unknown |= dict(zip(INPUT_SUMS, totals, strict=True))
    inputs = [file | unknown for file in metadata["inputs"]]
    return metadata | {"format_version": 2, "inputs": inputs, "sum_weights_before_skim": metadata["sum_weights"]}


def _from_format_2(metadata: Metadata) -> Metadata:
    inputs = [file | {"sample_sum_weights": None} for file in metadata["inputs"]]
    statuses = metadata["statuses"] | {"coarse": 0}
    return metadata | {"format_version": 3, "inputs": inputs, "statuses": statuses, "reweighted": {}}


def parse(name: str, texts: list[str] | list[bytes], rows: int) -> Metadata | Unusable:
    """In today's format. `texts` are the cycles of the file's metadata."""
    if len(texts) > 1:
        return Unusable(
            f"holds the metadata of {len(texts)} results, as hadd leaves it", "join them with bbwwmem merge"
        )
    try:
        metadata = json.loads(texts[0])
        if (version := metadata["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{name} has format version {version}; upgrade bbwwmem to read it")
        # Tools that filter a file carry its metadata along, which then no longer describes it.
        if metadata.keys() >= _KEYS and metadata["rows"] == rows:
            metadata = _from_format_1(metadata) if version == 1 else metadata
            metadata = _from_format_2(metadata) if version <= 2 else metadata
            return metadata | {"config": with_defaults(metadata["config"])}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        pass
    return Unusable("is not a whole Parquet or ROOT result of bbwwmem", "run its job again, to one of those")


def shard_edges(low: int, high: int, index: int, count: int) -> tuple[int, int]:
    return low + (high - low) * index // count, low + (high - low) * (index + 1) // count


def entry_span(metadata: Metadata) -> range | None:
    """The entries that a result covers, counted across its inputs. None for all."""
    if not (part := metadata["part"]):
        return None
    return range(*shard_edges(part["range"][0], part["range"][1], part["shard"], part["shards"]))


def shortfalls(name: str, metadata: Metadata) -> list[str]:
    """In words, the ways in which a result holds less than its inputs."""
    found, part = [], metadata["part"]
    if (span := entry_span(metadata)) is not None and len(span) < part["total_entries"]:
        found.append(
            f"{name} is shard {part['shard']}/{part['shards']}, with entries {span.start}:{span.stop} of "
            f"{part['total_entries']}, and not a whole job; add or merge the other parts"
        )
    return found + skip_warnings(name, metadata)


def skip_warnings(name: str, metadata: Metadata) -> list[str]:
    sources = list(dict.fromkeys(one["source"] for one in metadata["skipped"]))
    if not sources:
        return []
    return [f"{name} skipped {len(sources)} input(s), whole or in part ({listed(sources, 5)}); mend and run them"]
