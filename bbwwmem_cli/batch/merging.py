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
from ..io.results.metadata import common_kind, mixture_warnings, sum_before_skim, summed
from ..io.results.migration import INPUT_SUMS
from ..io.results.reading import open_result
from ..io.results.writers import open_writer, writer_class
from ..text import listed

_log = logging.getLogger("bbwwmem")


@dataclass(frozen=True)
class _Part:
    """One of the results that are to be merged, without its rows."""

    location: Location
    schema: pa.Schema
    metadata: dict[str, Any]
    input_sums: dict[int, list[Any]]  # the values of INPUT_SUMS, by the index of each input that it has read from

    @property
    def name(self) -> str:
        return self.location.name

    @property
    def share(self) -> dict[str, Any]:
        """Return which of the job's entries the part holds. A whole job counts as the only shard of a range."""
        return self.metadata["part"] or {"shard": 0, "shards": 1, "range": [0, 1], "total_entries": 1}

    @property
    def start(self) -> int:
        """Return the first entry of the range that this is a shard of."""
        return self.share["range"][0]

    @property
    def stop(self) -> int:
        """Return the entry after the last of the range that this is a shard of."""
        return self.share["range"][1]


def _read_part(location: Location, shared: dict[str, Any]) -> _Part:
    """Read a part's metadata.

    Thousands of parts may each list thousands of inputs. So `shared` keeps one copy of each list and of each
    configuration, by its JSON, and a part keeps the sums of only those inputs that it has read from.
    """
    with open_result(location) as result:
        metadata = result.whole_metadata()
    input_sums = {}
    for index, file in enumerate(metadata["inputs"]):
        sums = [file.pop(key) for key in INPUT_SUMS]
        entries_read = sums[0]
        if entries_read != 0:
            input_sums[index] = sums
    for key in ("inputs", "config"):
        metadata[key] = shared.setdefault(json.dumps(metadata[key]), metadata[key])
    return _Part(location, result.schema, metadata, input_sums)


def _inputs_with_sums(parts: list[_Part]) -> list[dict[str, Any]]:
    """Return the inputs of one job, with their sums added up over its parts.

    A sum stays unknown if a part of format 1 does not have it.
    """
    inputs = [file | dict.fromkeys(INPUT_SUMS, 0) for file in parts[0].metadata["inputs"]]
    for part in parts:
        for index, sums in part.input_sums.items():
            file = inputs[index]
            for key, value in zip(INPUT_SUMS, sums, strict=True):
                if value is None or file[key] is None:
                    file[key] = None
                else:
                    file[key] += value
    return inputs


def _compared_settings(part: _Part) -> dict[str, Any]:
    """Return a part's configuration without the name of its list of good runs, whose content is what counts."""
    config = part.metadata["config"]
    return config | {"selection": config["selection"] | {"certified": bool(config["selection"]["certified"])}}


def _certified_digest(parts: list[_Part]) -> str | None:
    """Return the checksum of the good runs that the parts with data were cut on, and refuse them if it differs."""
    names = {part.metadata["certified_digest"]: part.name for part in parts if part.metadata["certified_digest"]}
    if len(names) > 1:
        first, second, *_ = names.values()
        raise InputError(f"{first} and {second} differ in the blocks that selection.certified lists; run them alike")
    return next(iter(names), None)


def _is_data(parts: list[_Part]) -> bool | None:
    """Say whether the parts are data, and warn of a mixture. Empty parts count only if there are no others."""
    filled = [part for part in parts if part.metadata["cut_flow"]["entries"]]
    kinds = {part.name: part.metadata["is_data"] for part in filled or parts}
    for warning in mixture_warnings(kinds):
        _log.warning("%s", warning)
    return common_kind(kinds.values())


def _check_alike(parts: list[_Part]) -> None:
    """Refuse parts that differ in their configuration, their version of bbwwmem or their columns."""
    first = parts[0]
    for part in parts[1:]:
        channels = [each.metadata["config"]["channel"] for each in (first, part)]
        if channels[0] != channels[1]:
            raise InputError(
                f"{first.name} is of the {channels[0]} channel and {part.name} of the {channels[1]} channel; "
                "merge each by itself, and give both to `bbwwmem limit`"
            )
        difference = first_difference(_compared_settings(first), _compared_settings(part))
        if not difference:
            difference = first_difference(
                first.metadata["package_version"], part.metadata["package_version"], "the version of bbwwmem"
            )
        if difference or part.schema != first.schema:
            raise InputError(f"{first.name} and {part.name} differ in {difference or 'their columns'}; run them alike")


def _check_shards(parts: list[_Part]) -> None:
    """Refuse the parts of one range unless they hold each of its shards once. They must be sorted by shard."""
    count = parts[0].share["shards"]
    for earlier, later in itertools.pairwise(parts):
        if later.share["shards"] != earlier.share["shards"]:
            raise InputError(f"{earlier.name} and {later.name} come from different numbers of shards; merge one set")
        shard = earlier.share["shard"]
        if later.share["shard"] == shard:
            raise InputError(f"{earlier.name} and {later.name} repeat shard {shard}/{count}; give it once")
    present = {part.share["shard"] for part in parts}
    missing = [f"{shard}/{count}" for shard in range(count) if shard not in present]
    if missing:
        raise InputError(f"missing beside {parts[0].name}: shard {listed(missing)}; run and add them")


def _check_whole_is_alone(parts: list[_Part]) -> None:
    """Refuse a result that covers all of its inputs, if there is another of the same inputs."""
    wholes = [part for part in parts if part.metadata["part"] is None]
    if wholes and len(parts) > 1:
        repeating = next(part for part in parts if part is not wholes[0])
        raise InputError(f"{repeating.name} repeats entries of {wholes[0].name}; give each once")


def _check_ranges_adjoin(first_shards: list[_Part]) -> None:
    """Refuse ranges that overlap or leave a gap. Each is given by its first shard, and they must be sorted."""
    for earlier, later in itertools.pairwise(first_shards):
        if later.start < earlier.stop:
            raise InputError(f"{later.name} repeats entries of {earlier.name}; give each once")
        if later.start > earlier.stop:
            gap = f"{earlier.stop}:{later.start}"
            raise InputError(f"missing between {earlier.name} and {later.name}: entries {gap}; run and add them")


def _in_order(parts: list[_Part]) -> tuple[list[_Part], dict[str, Any] | None]:
    """Sort the parts of one job, and refuse them if any entry is missing or repeated.

    Return them with the share of the job that they cover together, which is None if they cover all of it.
    """
    _check_whole_is_alone(parts)
    parts = sorted(parts, key=lambda part: (part.share["range"], part.share["shard"]))
    first_shards = []
    for _, group in itertools.groupby(parts, lambda part: part.share["range"]):
        shards = list(group)
        first_shards.append(shards[0])
        if shards[0].start < shards[0].stop:  # ranges past the end are all the same empty one
            _check_shards(shards)
    _check_ranges_adjoin(first_shards)

    start = parts[0].start
    stop = parts[-1].stop
    total = parts[0].share["total_entries"]
    if start == 0 and stop == total:
        return parts, None
    # All the shards of one chosen range are a whole job. Ranges picked by hand may have lost an end.
    if len(first_shards) == 1 and len(parts) > 1:
        return parts, parts[0].share | {"shards": 1}
    gap = f"0:{start}" if start else f"{stop}:{total}"
    raise InputError(f"missing beside {parts[0].name}: entries {gap}; run and add them")


def _combined(parts: list[_Part], inputs: list[Any], share: dict[str, Any] | None) -> dict[str, Any]:
    """Return the metadata that one job over all the parts' entries would have written."""
    records = [part.metadata for part in parts]
    merged = records[0] | summed(records) | {"inputs": inputs, "part": share}
    merged |= {"is_data": _is_data(parts), "certified_digest": _certified_digest(parts)}
    # Every shard records a file that could not be opened at all.
    distinct_skips = {}
    for record in records:
        for skip in record["skipped"]:
            distinct_skips[json.dumps(skip)] = skip
    merged["skipped"] = list(distinct_skips.values())
    return merged | {"sum_weights_before_skim": sum_before_skim(merged)}


def _grouped_by_job(parts: list[_Part]) -> list[list[_Part]]:
    """Group the parts that were given the same inputs."""
    jobs: dict[int, list[_Part]] = {}
    for part in parts:
        inputs = part.metadata["inputs"]
        # `_read_part` has made equal lists of inputs the same object.
        # Nothing tells what came through a pipe, so each such part is a job by itself.
        are_identified = all(file["fingerprint"] for file in inputs)
        key = id(inputs) if are_identified else id(part)
        jobs.setdefault(key, []).append(part)
    return list(jobs.values())


def _check_no_shared_input(first_parts: list[_Part]) -> None:
    """Refuse two jobs that read the same file. Each job is given by its first part."""
    first_readers: dict[str, _Part] = {}
    for part in first_parts:
        for file in part.metadata["inputs"]:
            first_reader = first_readers.setdefault(file["fingerprint"] or part.name, part)
            if first_reader is not part:
                raise InputError(
                    f"{first_reader.name} and {part.name} both read {file['name']}, as part of differently named "
                    "inputs; run every shard with the same inputs"
                )


def _warn_of_shared_events(first_parts: list[_Part]) -> None:
    """Warn of inputs of different jobs that start with the same events. Each job is given by its first part."""
    first_readers: dict[str, _Part] = {}
    for part in first_parts:
        for file in part.metadata["inputs"]:
            digests = [file[key] for key in ("digest", "hard_digest") if file[key]]
            readers = [first_readers.setdefault(digest, part) for digest in digests]
            earlier = [reader.name for reader in readers if reader is not part]
            if earlier:
                _log.warning(
                    "%s starts with the same events as an input of %s; give them once", file["name"], earlier[0]
                )


def _write_merged(output: str, schema: pa.Schema, parts: list[_Part], metadata: dict[str, Any]) -> None:
    """Copy the rows of the parts into one result, a batch at a time."""
    with open_writer(output, schema) as writer:
        for part in parts:
            with open_result(part.location) as result:
                for batch in result.batches(schema.names):
                    writer.write(batch.replace_schema_metadata())
        writer.finish(metadata)


def merge(locations: list[Location], output: str) -> dict[str, Any]:
    """Join the parts of a job into one result, and return its metadata.

    Complete jobs on different inputs may be joined too; they stay in the order given.
    """
    writer_class(output)  # refuses an unknown format before anything is read
    refuse_overwriting(output, [location.path for location in locations])
    shared: dict[str, Any] = {}
    parts = [_read_part(location, shared) for location in locations]
    _check_alike(parts)

    jobs = _grouped_by_job(parts)
    first_parts = [job_parts[0] for job_parts in jobs]
    _check_no_shared_input(first_parts)
    _warn_of_shared_events(first_parts)

    ordered_parts = []
    inputs = []
    share = None
    for job_parts in jobs:
        job_parts, share = _in_order(job_parts)
        if share and len(jobs) > 1:
            raise InputError(f"{job_parts[0].name} covers only a range of its inputs; merge that job by itself")
        ordered_parts += job_parts
        inputs += _inputs_with_sums(job_parts)
    metadata = _combined(ordered_parts, inputs, share)
    _write_merged(output, parts[0].schema, ordered_parts, metadata)
    return metadata
