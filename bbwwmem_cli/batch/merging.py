"""Joining the parts of a job, after proving that they are all there and belong together."""

import itertools
import json
import logging
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..config.checking import first_difference
from ..errors import InputError
from ..io.files.atomic import refuse_overwriting
from ..io.files.locations import Location
from ..io.results.metadata import sum_before_skim, summed
from ..io.results.migration import INPUT_SUMS
from ..io.results.reading import open_result
from ..io.results.writers import open_writer, writer_class
from ..text import listed

_log = logging.getLogger("bbwwmem")


@dataclass(frozen=True)
class _Part:
    location: Location
    schema: pa.Schema
    metadata: dict[str, Any]
    input_sums: dict[int, list[Any]]

    @property
    def name(self) -> str:
        return self.location.name

    @property
    def share(self) -> dict[str, Any]:
        """A job that took everything is the only shard of a range of its own."""
        return self.metadata["part"] or {"shard": 0, "shards": 1, "range": [0, 1], "total_entries": 1}


def _read_part(location: Location, shared: dict[str, Any]) -> _Part:
    with open_result(location) as result:
        metadata = result.whole_metadata()
    # Thousands of parts each list thousands of inputs: keep one copy, and the sums of those that a part has read.
    sums = {index: [file.pop(key) for key in INPUT_SUMS] for index, file in enumerate(metadata["inputs"])}
    for key in ("inputs", "config"):
        metadata[key] = shared.setdefault(json.dumps(metadata[key]), metadata[key])
    return _Part(location, result.schema, metadata, {index: own for index, own in sums.items() if own[0] != 0})


def _inputs_with_sums(parts: list[_Part]) -> list[dict[str, Any]]:
    """Of one job. A sum stays unknown if a part of format 1 does not have it."""
    inputs = [file | dict.fromkeys(INPUT_SUMS, 0) for file in parts[0].metadata["inputs"]]
    for part in parts:
        for index, sums in part.input_sums.items():
            for key, value in zip(INPUT_SUMS, sums, strict=True):
                inputs[index][key] = None if value is None or inputs[index][key] is None else inputs[index][key] + value
    return inputs


def _check_alike(parts: list[_Part]) -> None:
    first = parts[0]
    for part in parts[1:]:
        difference = first_difference(first.metadata["config"], part.metadata["config"]) or first_difference(
            first.metadata["package_version"], part.metadata["package_version"], "the version of bbwwmem"
        )
        if difference or part.schema != first.schema:
            raise InputError(f"{first.name} and {part.name} differ in {difference or 'their columns'}; run them alike")


def _check_shards(parts: list[_Part]) -> None:
    """Of one range, in order."""
    count = parts[0].share["shards"]
    for one, other in itertools.pairwise(parts):
        if other.share["shards"] != one.share["shards"]:
            raise InputError(f"{one.name} and {other.name} come from different numbers of shards; merge one set")
        if other.share["shard"] == one.share["shard"]:
            raise InputError(f"{one.name} and {other.name} repeat shard {one.share['shard']}/{count}; give it once")
    if missing := sorted(set(range(count)) - {part.share["shard"] for part in parts}):
        names = listed([f"{index}/{count}" for index in missing])
        raise InputError(f"missing beside {parts[0].name}: shard {names}; run and add them")


def _in_order(parts: list[_Part]) -> tuple[list[_Part], dict[str, Any] | None]:
    """The parts of one set of inputs, and the range that they cover unless it is everything."""
    wholes = [part for part in parts if part.metadata["part"] is None]
    if wholes and len(parts) > 1:
        other = next(part for part in parts if part is not wholes[0])
        raise InputError(f"{other.name} repeats entries of {wholes[0].name}; give each once")
    parts = sorted(parts, key=lambda part: (part.share["range"], part.share["shard"]))
    ranges = [list(same) for _, same in itertools.groupby(parts, lambda part: part.share["range"])]
    for same in ranges:
        if same[0].share["range"][0] < same[0].share["range"][1]:  # ranges past the end are all the same empty one
            _check_shards(same)
    for (one, *_), (other, *_) in itertools.pairwise(ranges):
        end = one.share["range"][1]
        start = other.share["range"][0]
        if start < end:
            raise InputError(f"{other.name} repeats entries of {one.name}; give each once")
        if start > end:
            raise InputError(f"missing between {one.name} and {other.name}: entries {end}:{start}; run and add them")
    low = parts[0].share["range"][0]
    high = parts[-1].share["range"][1]
    total = parts[0].share["total_entries"]
    if (low, high) == (0, total):
        return parts, None
    # All the shards of one chosen range are a whole job. Ranges picked by hand may have lost an end.
    if len(ranges) == 1 and len(parts) > 1:
        return parts, parts[0].share | {"shards": 1}
    gap = f"0:{low}" if low else f"{high}:{total}"
    raise InputError(f"missing beside {parts[0].name}: entries {gap}; run and add them")


def _combined(parts: list[_Part], inputs: list[Any], share: dict[str, Any] | None) -> dict[str, Any]:
    """Return the metadata that one job over all the parts' entries would have written."""
    records = [part.metadata for part in parts]
    merged = records[0] | summed(records) | {"inputs": inputs, "part": share}
    # Every shard records a file that could not be opened at all.
    merged["skipped"] = list({json.dumps(skip): skip for record in records for skip in record["skipped"]}.values())
    return merged | {"sum_weights_before_skim": sum_before_skim(merged)}


def merge(locations: list[Location], output: str) -> dict[str, Any]:
    """Complete jobs on different inputs may be joined too; they stay in the order given."""
    writer_class(output)
    refuse_overwriting(output, [location.path for location in locations])
    shared: dict[str, Any] = {}
    parts = [_read_part(location, shared) for location in locations]
    _check_alike(parts)
    jobs: dict[int, list[_Part]] = {}
    for part in parts:
        # Nothing tells what came through a pipe, so each such part is a job of its own.
        is_known = all(file["fingerprint"] for file in part.metadata["inputs"])
        jobs.setdefault(id(part.metadata["inputs"] if is_known else part), []).append(part)
    ordered = []
    inputs = []
    share = None
    owners = dict[str, _Part]()
    for own in jobs.values():
        for file in own[0].metadata["inputs"]:
            other = owners.setdefault(file["fingerprint"] or own[0].name, own[0])
            if other is not own[0]:
                raise InputError(
                    f"{other.name} and {own[0].name} both read {file['name']}, as part of differently named inputs; "
                    "run every shard with the same inputs"
                )
    starts: dict[str, _Part] = {}
    for own in jobs.values():
        for file in own[0].metadata["inputs"]:
            others = [starts.setdefault(file[key], own[0]) for key in ("digest", "hard_digest") if file[key]]
            if (other := next((start for start in others if start is not own[0]), own[0])) is not own[0]:
                _log.warning(
                    "%s starts with the same events as an input of %s; give them once", file["name"], other.name
                )
    for own in jobs.values():
        own, share = _in_order(own)
        if share and len(jobs) > 1:
            raise InputError(f"{own[0].name} covers only a range of its inputs; merge that job by itself")
        ordered += own
        inputs += _inputs_with_sums(own)
    metadata = _combined(ordered, inputs, share)
    schema = parts[0].schema
    with open_writer(output, schema) as writer:
        for part in ordered:
            with open_result(part.location) as result:
                for batch in result.batches(schema.names):
                    writer.write(batch.replace_schema_metadata())
        writer.finish(metadata)
    return metadata
