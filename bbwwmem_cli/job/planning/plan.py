"""Checks every input before work starts, and works out which entries this job takes."""

import dataclasses
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...config.certified import certified_blocks
from ...config.schema import Config
from ...errors import InputError, LackingBranch
from ...io.files.locations import FileSummary, Location
from ...io.files.remote import fetched
from ...io.readers.opening import is_pipe, open_source
from ...io.readers.preselection import absent_warnings
from ...io.results.metadata import mixture_warnings, shard_edges
from ..checks.repeats import input_warnings
from ..executors.processes import can_fork, map_on_processes
from .skims import skim_warning, skim_warnings

_REASONS_SHOWN = 5
_FILES_A_WORKER = 4  # fewer are opened before a process has started

_log = logging.getLogger("bbwwmem")


@dataclass(frozen=True)
class Piece:
    """A range of entries in one file."""

    location: Location
    index: int  # among the plan's files
    start: int
    stop: int | None  # None: to the end


@dataclass(frozen=True)
class Share:
    """A share says which of all the entries a job takes. With neither member, it takes them all."""

    shard: tuple[int, int] | None = None  # its index, and the number of shards
    entries: tuple[int, int | None] | None = None  # the range that the shards divide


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
            has_ranges=source.has_ranges,
            is_data=source.is_data,
            absent_paths=source.absent_paths,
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


def _summarised_or_error(location: Location, config: Config, must_count: bool) -> Location | InputError:
    try:
        return summarised(location, config, must_count)
    except InputError as error:
        return error


def _opened_by_path(
    locations: list[Location], config: Config, must_count: bool, downloads: Callable[[], Path], jobs: int
) -> dict[str, Location | InputError]:
    """Open each of these files once, and return its location with a summary, or the reason why it cannot be read."""
    outcomes: dict[str, Location | InputError] = {}
    readable = []
    for location in locations:
        if location.path in outcomes:
            continue
        try:
            # This process fetches, since it is the one that removes the copies.
            outcomes[location.path] = location
            readable.append(fetched(location, downloads))
        except InputError as error:
            outcomes[location.path] = error
    work = partial(_summarised_or_error, config=config, must_count=must_count)
    workers = min(jobs, len(readable) // _FILES_A_WORKER)
    summaries = map_on_processes(work, iter(readable), workers) if workers > 1 and can_fork() else map(work, readable)
    return outcomes | dict(zip((location.path for location in readable), summaries, strict=True))


def _summarise_inputs(
    locations: list[Location],
    config: Config,
    must_count: bool,
    pipe_columns: dict[str, str],
    downloads: Callable[[], Path],
    jobs: int,
) -> tuple[list[Location], list[dict[str, Any]]]:
    """Return the inputs that can be read, each with its summary, and a record of each that cannot."""
    unknown = [location for location in locations if not (location.problem or location.summary or is_pipe(location))]
    opened = _opened_by_path(unknown, config, must_count, downloads, jobs)
    files = []
    skipped = []
    for location in locations:
        outcome: Location | InputError = location
        if location.problem:
            outcome = InputError(location.problem)
        elif is_pipe(location):
            outcome = dataclasses.replace(
                location, summary=FileSummary("", None, pipe_columns, is_data=config.input.is_data)
            )
        elif location.summary is None:
            outcome = opened[location.path]
        if isinstance(outcome, LackingBranch):
            raise outcome
        if isinstance(outcome, InputError):
            skipped.append(skip_record(location, 0, None, outcome))
        else:
            files.append(outcome)
    return files, skipped


def kinds_of(files: list[Location]) -> dict[str, bool | None]:
    """Say of each input, by its name, whether it is data. Empty files count only if there are no others."""
    summaries = {file.name: file.summary for file in files if file.summary}
    filled = {name: summary for name, summary in summaries.items() if summary.entries != 0}
    return {name: summary.is_data for name, summary in (filled or summaries).items()}


def _warnings_across(files: list[Location]) -> list[str]:
    """Warn of data among other inputs, and of alternatives in `selection.require` that no input has."""
    absent = [set(file.summary.absent_paths) for file in files if file.summary and file.summary.entries != 0]
    return mixture_warnings(kinds_of(files)) + absent_warnings(set.intersection(*absent) if absent else ())


def make_plan(
    locations: list[Location],
    config: Config,
    share: Share,
    skip_bad_files: bool,
    pipe_columns: dict[str, str],
    downloads: Callable[[], Path],
    jobs: int,
) -> Plan:
    """Check every input, and return the plan of the entries that this job takes.

    A pipe can be opened only once, so the caller has done that and passes its columns.
    A remote file that cannot be read in place is copied into `downloads`, where the job then reads it.
    """
    certified_blocks(config)  # reads the list once, before any worker starts, and refuses a bad one
    has_pipe = any(map(is_pipe, locations))
    is_split = bool(share.shard or share.entries)
    if has_pipe and is_split:
        raise InputError("a pipe cannot be split with --shard or --entries; name a file")
    files, skipped = _summarise_inputs(locations, config, is_split, pipe_columns, downloads, jobs)
    if skipped and not skip_bad_files:
        _refuse(skipped, len(locations))
    if not files:
        raise InputError(f"no input can be read; the first: {skipped[0]['reason']}")
    summaries = [file.summary for file in files if file.summary]
    for warning in input_warnings(files) + skim_warnings(summaries) + _warnings_across(files):
        _log.warning("%s", warning)
    total = sum(summary.entries or 0 for summary in summaries)
    extra_columns = _common_columns(summaries)
    if not is_split:
        is_counted = all(summary.entries is not None for summary in summaries)
        pieces = [Piece(file, index, 0, None) for index, file in enumerate(files)]
        return Plan(pieces, files, None, extra_columns, skipped, total if is_counted else None)

    low, high = share.entries or (0, None)
    low = min(low, total)
    high = total if high is None else min(high, total)
    index, count = share.shard or (0, 1)
    start, stop = shard_edges(low, high, index, count)
    part = {"shard": index, "shards": count, "range": [low, high], "total_entries": total}
    pieces = pieces_between(files, start, stop)
    return Plan(pieces, files, part, extra_columns, skipped, stop - start)
