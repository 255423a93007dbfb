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
    location: Location
    index: int  # among the plan's files
    start: int
    stop: int | None  # None: to the end


@dataclass(frozen=True)
class Plan:
    pieces: list[Piece]
    files: list[Location]  # each with its summary; those of other shards too
    part: dict[str, Any] | None  # None for a job that takes everything
    extra_columns: dict[str, str]
    skipped: list[dict[str, Any]]
    entries: int | None


def parse_shard(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not found or int(found[1]) >= int(found[2]):
        raise InputError(f"the shard {text!r} is not I/N with I from 0 to N-1; write it like --shard 0/10")
    return int(found[1]), int(found[2])


def parse_range(text: str) -> tuple[int, int | None]:
    found = re.fullmatch(r"\s*(\d{0,18})\s*:\s*(\d{0,18})\s*", text)
    if not found or (found[2] and int(found[1] or 0) > int(found[2])):
        raise InputError(f"the range {text!r} is not A:B with A at most B; write it like --entries 0:1000")
    return int(found[1] or 0), int(found[2]) if found[2] else None


def skip_record(location: Location, start: int, stop: int | None, error: Exception) -> dict[str, Any]:
    return {"source": location.name, "from_entry": start, "to_entry": stop, "reason": str(error)}


def _refuse(bad: list[dict[str, Any]], inputs: int) -> None:
    """Names every bad input, so that one round of mending is enough."""
    reasons = [one["reason"] for one in bad[:_REASONS_SHOWN]]
    if inputs == 1:
        raise InputError(reasons[0])
    if rest := [one["source"] for one in bad[_REASONS_SHOWN:]]:
        reasons.append("and also " + ", ".join(rest))
    summary = f"{len(bad)} of {inputs} inputs cannot be used (--skip-bad-files leaves them out)"
    raise InputError(f"{summary}: {' | '.join(reasons)}", limit=None)


def summarised(location: Location, config: Config, must_count: bool) -> Location:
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
    columns: dict[str, str] = {}
    for summary in summaries:
        for name, kind in summary.columns.items():
            other = columns.setdefault(name, kind)
            if other != kind and "string" in (other, kind):
                raise InputError(f"{name} is text in some inputs and numbers in others; drop it from --keep")
            columns[name] = kind if other == kind else np.result_type(other, kind).name
    return columns


def pieces_between(files: list[Location], start: int, stop: int) -> list[Piece]:
    pieces = []
    offset = 0
    for index, file in enumerate(files):
        size = file.summary.entries or 0 if file.summary else 0
        first = max(start - offset, 0)
        last = min(stop - offset, size)
        pieces += [Piece(file, index, first, last)] if first < last else []
        offset += size
    return pieces


def make_plan(
    locations: list[Location],
    config: Config,
    shard: tuple[int, int] | None,
    entry_range: tuple[int, int | None] | None,
    skip_bad_files: bool,
    pipe_columns: dict[str, str],
    downloads: Callable[[], Path],
) -> Plan:
    """A pipe can be opened only once, so the caller has done that and passes its columns.

    A remote file that cannot be read in place is copied into `downloads`, where the job then reads it.
    """
    has_pipe = any(map(is_pipe, locations))
    if has_pipe and (shard or entry_range):
        raise InputError("a pipe cannot be split with --shard or --entries; name a file")
    files = []
    skipped = []
    known = dict[str, Location]()
    for location in locations:
        try:
            if location.problem:
                raise InputError(location.problem)
            if is_pipe(location):
                location = dataclasses.replace(location, summary=FileSummary("", None, pipe_columns))
            elif location.summary is None:
                if location.path not in known:
                    known[location.path] = summarised(
                        fetched(location, downloads), config, must_count=bool(shard or entry_range)
                    )
                location = known[location.path]
            files.append(location)
        except InputError as error:
            skipped.append(skip_record(location, 0, None, error))
    if skipped and not skip_bad_files:
        _refuse(skipped, len(locations))
    if not files:
        raise InputError(f"no input can be read; the first: {skipped[0]['reason']}")
    summaries = [file.summary for file in files if file.summary]
    for warning in input_warnings(files) + skim_warnings(summaries):
        _log.warning("%s", warning)
    total = sum(summary.entries or 0 for summary in summaries)
    if not (shard or entry_range):
        is_counted = all(summary.entries is not None for summary in summaries)
        pieces = [Piece(file, index, 0, None) for index, file in enumerate(files)]
        return Plan(pieces, files, None, _common_columns(summaries), skipped, total if is_counted else None)

    low, high = entry_range or (0, None)
    low = min(low, total)
    high = total if high is None else min(high, total)
    index, count = shard or (0, 1)
    start, stop = shard_edges(low, high, index, count)
    part = {"shard": index, "shards": count, "range": [low, high], "total_entries": total}
    return Plan(pieces_between(files, start, stop), files, part, _common_columns(summaries), skipped, stop - start)
