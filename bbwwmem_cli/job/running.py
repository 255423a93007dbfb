"""A job from end to end: plan → read → score → write."""

import contextlib
import logging
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..config.loading import as_data
from ..config.schema import Config
from ..errors import InputError
from ..events.record import Status
from ..events.selection import cut_names
from ..io.files.atomic import refuse_overwriting, scratch_folder
from ..io.files.locations import FileSummary, Location
from ..io.readers.containers.root_tree import Tree
from ..io.readers.opening import is_pipe, open_source
from ..io.results.arrow import as_batch
from ..io.results.metadata import FORMAT_VERSION, INPUT_SUMS, sum_before_skim
from ..io.results.reading import open_result
from ..io.results.writers import CsvWriter, open_writer, writer_class
from .checks import sources as checks
from .executors.cluster import map_on_cluster
from .executors.cores import default_jobs, map_on_cores
from .executors.progress import Progress, reporting
from .planning.effort import prepare, seconds_an_entry
from .planning.plan import Plan, make_plan
from .reading import Reader
from .scoring import weights
from .scoring.columns import output_schema
from .scoring.pipeline import Scored, score_chunk

_SECONDS_A_CHUNK = 1.0
_CELLS_A_CHUNK = 2_000_000

_log = logging.getLogger("bbwwmem")


@dataclass(frozen=True)
class Options:
    """How a job is carried out. None of these changes an event's result."""

    jobs: int | None = None
    shard: tuple[int, int] | None = None
    entries: tuple[int, int | None] | None = None
    skip_existing: bool = False
    skip_bad_files: bool = False
    scheduler: str | None = None
    progress: Progress = None


@dataclass(frozen=True)
class Outcome:
    metadata: dict[str, Any]
    seconds: float | None  # None: the output was there already
    notes: list[str]


def _input_record(name: str, summary: FileSummary) -> dict[str, Any]:
    keys = "fingerprint", "digest", "entries", "runs_sum_weights", "runs_entries", "sample_sum_weights"
    facts = {key: getattr(summary, key) for key in keys}
    return {"name": name} | facts | {"entries_read": 0, "sum_weights": 0.0, "sum_weights_squared": 0.0}


def _identity(plan: Plan, config: Config) -> dict[str, Any]:
    """What has to agree for two outputs to be the same."""
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "config": as_data(config),
        "inputs": [_input_record(file.name, file.summary) for file in plan.files if file.summary],
        "part": plan.part,
    }


def _existing(output: str, identity: dict[str, Any], skipped: list[dict[str, Any]]) -> dict[str, Any] | None:
    if not all(file["fingerprint"] for file in identity["inputs"]):
        return None
    with contextlib.suppress(InputError), open_result(Location(output, output)) as result:
        # One that broke off in a file is not complete; those skipped outright are not among the inputs.
        if (found := result.metadata) is not None:
            files = [[(file["name"], file["fingerprint"]) for file in one["inputs"]] for one in (found, identity)]
            if files[0] == files[1] and found | identity | {"skipped": skipped, "inputs": found["inputs"]} == found:
                return found
    return None


def _refuse_replacing_events(output: str) -> None:
    """`run -o *.root`, with the output's name forgotten, would destroy the first input."""
    holds_events = False
    if output.lower().endswith(".root") and Path(output).is_file():
        with contextlib.suppress(InputError, OSError), Path(output).open("rb") as stream:
            holds_events = Tree(Location(output, output), stream, None).tree_name in ("Delphes", "Events")
    if holds_events:
        raise InputError(f"the output {output} holds events, not results; choose another name, or remove it first")


def _add(totals: dict[str, Any], inputs: list[dict[str, Any]], scored: Scored) -> None:
    sums = scored.cut_flow["entries"], scored.sums["sum_weights"], scored.sums["sum_weights_squared"]
    for key, value in zip(INPUT_SUMS, sums, strict=True):
        inputs[scored.input_index][key] += value
    totals["rows"] += len(scored.columns["entry"])
    for key, value in scored.sums.items():
        totals[key] += value
        for column, own in scored.reweighted.items():
            totals["reweighted"][column][key] += own[key]
    for name, count in scored.cut_flow.items():
        totals["cut_flow"][name] += count
    for status, count in zip(Status, np.bincount(scored.columns["status"], minlength=len(Status)), strict=True):
        totals["statuses"][status.name.lower()] += int(count)


def run_job(locations: list[Location], output: str, config: Config, options: Options) -> Outcome:
    if writer_class(output) is CsvWriter and options.skip_existing:
        raise InputError(
            "CSV does not record how it was made, so --skip-existing cannot trust it; write Parquet or ROOT"
        )
    refuse_overwriting(output, ["/dev/stdin" if one.path == "-" else one.path for one in locations])
    _refuse_replacing_events(output)
    output_schema(config, {})
    with contextlib.ExitStack() as stack:
        pipes = {one.path: stack.enter_context(open_source(one, config)) for one in locations if is_pipe(one)}
        pipe_columns = {name: kind for pipe in pipes.values() for name, kind in pipe.extra_columns.items()}
        plan = make_plan(
            locations,
            config,
            options.shard,
            options.entries,
            options.skip_bad_files,
            pipe_columns,
            stack.enter_context(scratch_folder()),
        )
        identity = _identity(plan, config)
        if options.skip_existing and (existing := _existing(output, identity, plan.skipped)):
            return Outcome(existing, None, [])
        schema = output_schema(config, plan.extra_columns)
        writer = stack.enter_context(open_writer(output, schema))
        prepare(config, compiles=options.scheduler is None, jobs=options.jobs or default_jobs())

        started, reader = time.perf_counter(), Reader(config, options.skip_bad_files, pipes)
        size = min(_SECONDS_A_CHUNK / seconds_an_entry(config), _CELLS_A_CHUNK / len(schema))
        chunks = stack.enter_context(contextlib.closing(reader.chunks(plan.pieces, max(int(size), 1))))
        work = partial(score_chunk, config=config)
        if options.scheduler is None:
            results = map_on_cores(work, chunks, options.jobs or default_jobs())
        else:
            results = map_on_cluster(work, chunks, options.scheduler)
        totals: dict[str, Any] = {
            "cut_flow": dict.fromkeys(cut_names(config), 0),
            "sum_weights": 0.0,
            "sum_weights_squared": 0.0,
            "reweighted": weights.reweighted_records(config),
            "rows": 0,
            "statuses": {status.name.lower(): 0 for status in Status},
        }
        has_selected = False
        with reporting(plan.entries, options.progress) as advance, contextlib.closing(results):
            for scored in results:
                writer.write(as_batch(scored.source, scored.columns, schema))
                _add(totals, identity["inputs"], scored)
                has_selected |= scored.has_selected
                advance(scored.cut_flow["entries"])
        metadata = identity | totals | {"skipped": plan.skipped + reader.skipped}
        if plan.part is None and not reader.skipped:
            for file in metadata["inputs"]:
                file["entries"] = file["entries_read"]  # text files are counted only as they are read
        metadata["sum_weights_before_skim"] = sum_before_skim(metadata)
        writer.finish(metadata)
    for skipped in metadata["skipped"]:
        _log.warning("skipped %s from entry %d: %s", skipped["source"], skipped["from_entry"], skipped["reason"])
    if not has_selected:
        cause = (
            "the cut flow shows where they were lost" if totals["cut_flow"]["entries"] else "there was no entry to read"
        )
        _log.warning("no event was selected; %s", cause)
    checks.warn(checks.invalid_warnings(totals["statuses"]["invalid_input"], totals["cut_flow"]["b_jets"]))
    checks.warn(weights.reweighting_warnings(totals, totals["reweighted"]))
    return Outcome(metadata, time.perf_counter() - started, reader.notes)
