"""Checks every input before work starts, and works out which entries this job takes."""

import dataclasses
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...config.schema import Config
from ...errors import InputError
from ...io.files.locations import FileSummary, Location
from ...io.files.remote import fetched
from ...io.readers.opening import is_pipe, open_source
from ...io.results.metadata import shard_edges
from ..checks.repeats import input_warnings
from .skims import skim_warning, skim_warnings

_REASONS_SHOWN = 5

_log = logging.getLogger("bbwwmem")


@dataclass(frozen=True)
class Piece:
    """A range of entries in one file."""

    location: Location
    index: int  # among the plan's files
    start: int
    stop: int | None  # None: to the end


@dataclass(frozen=True)
class Plan:
    """What a job will read, and what is known of its inputs before it starts."""

    pieces: list[Piece]
    files: list[Location]  # each with its summary; those of other shards too
    part: dict[str, Any] | None  # None for a job that takes everything
    extra_columns: dict[str, str]
    skipped: list[dict[str, Any]]
    entries: int | None  # None if an input has not been counted


def parse_shard(text: str) -> tuple[int, int]:
    """Return the shard's index and the number of shards, from text like 3/10."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if match:
        index = int(match[1])
        count = int(match[2])
        if index < count:
            return index, count
    raise InputError(f"the shard {text!r} is not I/N with I from 0 to N-1; write it like --shard 0/10")


def parse_range(text: str) -> tuple[int, int | None]:
    """Return the start and the stop of a range like 0:1000. A stop that is left out is None."""
    match = re.fullmatch(r"\s*(\d{0,18})\s*:\s*(\d{0,18})\s*", text)
    if match:
        start = int(match[1] or 0)
        stop = int(match[2]) if match[2] else None
        if stop is None or start <= stop:
            return start, stop
    raise InputError(f"the range {text!r} is not A:B with A at most B; write it like --entries 0:1000")


def skip_record(location: Location, start: int, stop: int | None, error: Exception) -> dict[str, Any]:
    """Return what the metadata records of entries that could not be read."""
    return {"source": location.name, "from_entry": start, "to_entry": stop, "reason": str(error)}


def _refuse(skipped: list[dict[str, Any]], input_count: int) -> None:
    """Raise an error that names every bad input, so that one round of mending is enough."""
    reasons = [record["reason"] for record in skipped[:_REASONS_SHOWN]]
    if input_count == 1:
        raise InputError(reasons[0])
    remaining_names = [record["source"] for record in skipped[_REASONS_SHOWN:]]
    if remaining_names:
        reasons.append("and also " + ", ".join(remaining_names))
    summary = f"{len(skipped)} of {input_count} inputs cannot be used (--skip-bad-files leaves them out)"
    raise InputError(f"{summary}: {' | '.join(reasons)}", limit=None)


def summarised(location: Location, config: Config, must_count: bool) -> Location:
    """Open a file, and return its location with a summary of it.

    With `must_count`, the entries are counted even if that takes reading the whole file.
    """
    with open_source(location, config) as source:
        entries = source.count_entries() if must_count else source.known_entries()
        runs = source.runs_sums()
        summary = FileSummary(
            source.fingerprint(),
            entries,
            source.extra_columns,
            source.digest(),
            skim_warning=skim_warning(source),
            hard_digest=source.hard_digest(),
        )
        if runs and runs.is_finite and runs.is_of_sample:
            summary = dataclasses.replace(summary, sample_sum_weights=runs.sum_weights, data_set=runs.data_set)
        elif runs and runs.is_finite:
            summary = dataclasses.replace(
                summary, runs_sum_weights=runs.sum_weights, runs_entries=runs.events, column_sums=runs.columns
            )
        return dataclasses.replace(location, summary=summary)


def _common_columns(summaries: list[FileSummary]) -> dict[str, str]:
    """Return the extra columns of all the inputs, each with a type that holds its values from any of them."""
    columns: dict[str, str] = {}
    for summary in summaries:
        for name, kind in summary.columns.items():
            earlier_kind = columns.setdefault(name, kind)
            if earlier_kind != kind and "string" in (earlier_kind, kind):
                raise InputError(f"{name} is text in some inputs and numbers in others; drop it from --keep")
            columns[name] = kind if earlier_kind == kind else np.result_type(earlier_kind, kind).name
    return columns


def pieces_between(files: list[Location], start: int, stop: int) -> list[Piece]:
    """Return the pieces of the files that hold the entries from `start` to `stop`, counted across all of them."""
    pieces = []
    entries_before = 0
    for index, file in enumerate(files):
        size = (file.summary.entries or 0) if file.summary else 0
        start_in_file = max(start - entries_before, 0)
        stop_in_file = min(stop - entries_before, size)
        if start_in_file < stop_in_file:
            pieces.append(Piece(file, index, start_in_file, stop_in_file))
        entries_before += size
    return pieces


def _summarise_inputs(
    locations: list[Location],
    config: Config,
    must_count: bool,
    pipe_columns: dict[str, str],
    downloads: Callable[[], Path],
) -> tuple[list[Location], list[dict[str, Any]]]:
    """Return the inputs that can be read, each with its summary, and a record of each that cannot."""
    files = []
    skipped = []
    summarised_by_path: dict[str, Location] = {}
    for location in locations:
        try:
            if location.problem:
                raise InputError(location.problem)
            if is_pipe(location):
                location = dataclasses.replace(location, summary=FileSummary("", None, pipe_columns))
            elif location.summary is None:
                if location.path not in summarised_by_path:
                    readable = fetched(location, downloads)
                    summarised_by_path[location.path] = summarised(readable, config, must_count)
                location = summarised_by_path[location.path]
            files.append(location)
        except InputError as error:
            skipped.append(skip_record(location, 0, None, error))
    return files, skipped


def make_plan(
    locations: list[Location],
    config: Config,
    shard: tuple[int, int] | None,
    entry_range: tuple[int, int | None] | None,
    skip_bad_files: bool,
    pipe_columns: dict[str, str],
    downloads: Callable[[], Path],
) -> Plan:
    """Check every input, and return the plan of the entries that this job takes.

    A pipe can be opened only once, so the caller has done that and passes its columns.
    A remote file that cannot be read in place is copied into `downloads`, where the job then reads it.
    """
    has_pipe = any(map(is_pipe, locations))
    is_split = bool(shard or entry_range)
    if has_pipe and is_split:
        raise InputError("a pipe cannot be split with --shard or --entries; name a file")
    files, skipped = _summarise_inputs(locations, config, is_split, pipe_columns, downloads)
    if skipped and not skip_bad_files:
        _refuse(skipped, len(locations))
    if not files:
        raise InputError(f"no input can be read; the first: {skipped[0]['reason']}")
    summaries = [file.summary for file in files if file.summary]
    for warning in input_warnings(files) + skim_warnings(summaries):
        _log.warning("%s", warning)
    total = sum(summary.entries or 0 for summary in summaries)
    extra_columns = _common_columns(summaries)
    if not is_split:
        is_counted = all(summary.entries is not None for summary in summaries)
        pieces = [Piece(file, index, 0, None) for index, file in enumerate(files)]
        return Plan(pieces, files, None, extra_columns, skipped, total if is_counted else None)

    low, high = entry_range or (0, None)
    low = min(low, total)
    high = total if high is None else min(high, total)
    index, count = shard or (0, 1)
    start, stop = shard_edges(low, high, index, count)
    part = {"shard": index, "shards": count, "range": [low, high], "total_entries": total}
    pieces = pieces_between(files, start, stop)
    return Plan(pieces, files, part, extra_columns, skipped, stop - start)
