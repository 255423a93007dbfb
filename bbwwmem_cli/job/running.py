"""A job from end to end: plan → read → score → write."""

import contextlib
import logging
import time
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..config.schema import Config
from ..errors import InputError
from ..io.files.atomic import refuse_overwriting, scratch_folder
from ..io.files.locations import Location
from ..io.readers.containers.root_tree import Tree
from ..io.readers.opening import is_pipe, open_source
from ..io.results.arrow import as_batch
from ..io.results.audit import audit_warnings
from ..io.results.migration import Metadata
from ..io.results.reading import open_result
from ..io.results.writers import CsvWriter, Writer, open_writer, writer_class
from .checks import sources as checks
from .checks.repeats import RepeatedCollisions
from .executors.cluster import map_on_cluster
from .executors.cores import default_jobs, map_on_cores
from .executors.progress import Progress, reporting
from .planning.effort import prepare, seconds_an_entry
from .planning.plan import Plan, make_plan
from .reading import Reader
from .scoring.columns import output_schema
from .scoring.pipeline import Scored, score_chunk
from .totals import Totals, identity_of

_SECONDS_A_CHUNK = 1.0
_CELLS_A_CHUNK = 2_000_000
_TREES_OF_EVENTS = ("Delphes", "Events")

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
    """What a job has to report: the output's metadata, the time taken, and notes for the user."""

    metadata: dict[str, Any]
    seconds: float | None  # None: the output was there already
    notes: list[str]


def _existing_metadata(output: str, plan: Plan, config: Config) -> Metadata | None:
    """Return the output's metadata, if the output is there and is what this job would write."""
    identity = identity_of(plan, config)
    wanted_files = [(file["name"], file["fingerprint"]) for file in identity.pop("inputs")]
    if not all(fingerprint for _, fingerprint in wanted_files):
        return None
    with contextlib.suppress(InputError), open_result(Location(output, output)) as result:
        existing = result.metadata
        if existing is None:
            return None
        files = [(file["name"], file["fingerprint"]) for file in existing["inputs"]]
        # A job that broke off within a file is not complete. Files skipped outright are not among the inputs.
        wanted = existing | identity | {"skipped": plan.skipped}
        if files == wanted_files and existing == wanted:
            return existing
    return None


def _refuse_replacing_events(output: str) -> None:
    """Refuse an output that holds events. `run -o *.root`, with the output's name forgotten, would destroy an input."""
    holds_events = False
    if output.lower().endswith(".root") and Path(output).is_file():
        with contextlib.suppress(InputError, OSError), Path(output).open("rb") as stream:
            tree = Tree(Location(output, output), stream, None)
            holds_events = tree.tree_name in _TREES_OF_EVENTS
    if holds_events:
        raise InputError(f"the output {output} holds events, not results; choose another name, or remove it first")


def _check_output(locations: list[Location], output: str, config: Config, options: Options) -> None:
    """Refuse an output that cannot be written, or must not be, before any input is opened."""
    if writer_class(output) is CsvWriter and options.skip_existing:
        raise InputError(
            "CSV does not record how it was made, so --skip-existing cannot trust it; write Parquet or ROOT"
        )
    input_paths = ["/dev/stdin" if location.path == "-" else location.path for location in locations]
    refuse_overwriting(output, input_paths)
    _refuse_replacing_events(output)
    output_schema(config, {})  # refuses columns whose names clash


def _scored_chunks(
    plan: Plan, reader: Reader, config: Config, schema: pa.Schema, options: Options
) -> Generator[Scored, None, None]:
    """Read and score the plan's entries, and yield the chunks in order."""
    entries_by_time = _SECONDS_A_CHUNK / seconds_an_entry(config)
    entries_by_memory = _CELLS_A_CHUNK / len(schema)
    chunk_size = max(int(min(entries_by_time, entries_by_memory)), 1)
    work = partial(score_chunk, config=config)
    with contextlib.closing(reader.chunks(plan.pieces, chunk_size)) as chunks:
        if options.scheduler is None:
            yield from map_on_cores(work, chunks, options.jobs or default_jobs())
        else:
            yield from map_on_cluster(work, chunks, options.scheduler)


def _write_rows(
    plan: Plan, reader: Reader, writer: Writer, config: Config, schema: pa.Schema, options: Options
) -> tuple[Totals, list[str]]:
    """Score and write every row. Return their totals, and warnings of collisions that came twice."""
    totals = Totals(plan, config)
    collisions = RepeatedCollisions()
    chunks = _scored_chunks(plan, reader, config, schema, options)
    with reporting(plan.entries, options.progress) as advance, contextlib.closing(chunks):
        for scored in chunks:
            writer.write(as_batch(scored.source, scored.columns, schema))
            totals.add(scored)
            collisions.add(scored)
            advance(scored.cut_flow["entries"])
    return totals, collisions.warnings()


def _closing_warnings(metadata: Metadata, has_selected: bool) -> list[str]:
    """Return what can be said only when every entry is done."""
    warnings = [
        f"skipped {skipped['source']} from entry {skipped['from_entry']}: {skipped['reason']}"
        for skipped in metadata["skipped"]
    ]
    cut_flow = metadata["cut_flow"]
    if not has_selected:
        cause = "the cut flow shows where they were lost" if cut_flow["entries"] else "there was no entry to read"
        warnings.append(f"no event was selected; {cause}")
    warnings += checks.invalid_warnings(metadata["statuses"]["invalid_input"], cut_flow["b_jets"])
    return warnings + audit_warnings("these inputs", metadata)


def run_job(locations: list[Location], output: str, config: Config, options: Options) -> Outcome:
    """Score the inputs and write the result, which gets its name only when it is complete."""
    _check_output(locations, output, config, options)
    with contextlib.ExitStack() as stack:
        # A pipe can be opened only once, so it stays open from the plan to the reading.
        pipes = {}
        for location in filter(is_pipe, locations):
            pipes[location.path] = stack.enter_context(open_source(location, config))
        pipe_columns: dict[str, str] = {}
        for pipe in pipes.values():
            pipe_columns.update(pipe.extra_columns)
        downloads = stack.enter_context(scratch_folder())
        plan = make_plan(
            locations, config, options.shard, options.entries, options.skip_bad_files, pipe_columns, downloads
        )
        if options.skip_existing and (existing := _existing_metadata(output, plan, config)):
            return Outcome(existing, None, [])
        schema = output_schema(config, plan.extra_columns)
        writer = stack.enter_context(open_writer(output, schema))
        prepare(config, compiles=options.scheduler is None, jobs=options.jobs or default_jobs())

        started = time.perf_counter()
        reader = Reader(config, options.skip_bad_files, pipes)
        totals, repeat_warnings = _write_rows(plan, reader, writer, config, schema, options)
        metadata = totals.metadata(reader.skipped)
        writer.finish(metadata)
    checks.warn(_closing_warnings(metadata, totals.has_selected) + repeat_warnings)
    return Outcome(metadata, time.perf_counter() - started, reader.notes)
