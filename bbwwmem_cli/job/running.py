"""A job from end to end: plan → read → score → write."""

import contextlib
import time
from dataclasses import dataclass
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
from .checks.chunks import invalid_warnings
from .checks.findings import Findings, Teller, warn
from .checks.repeats import RepeatedCollisions
from .executors.cores import default_jobs
from .executors.progress import Progress, reporting
from .planning.effort import prepare
from .planning.plan import Plan, Share, make_plan, skip_record
from .reading import BrokenOff
from .scoring.columns import output_schema
from .totals import Totals, identity_of
from .working import Product, Workforce, products_of

_TREES_OF_EVENTS = ("Delphes", "Events")


@dataclass(frozen=True)
class Options:
    """How a job is carried out. None of these changes an event's result."""

    jobs: int | None = None
    shard: tuple[int, int] | None = None
    entries: tuple[int, int | None] | None = None
    skip_existing: bool = False
    skip_bad_files: bool = False
    scheduler: str | None = None
    workers_read: bool = False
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


def refuse_replacing_events(output: str) -> None:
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
    refuse_replacing_events(output)
    output_schema(config, {})  # refuses columns whose names clash


class _Collector:
    """A collector takes what the workers make, in the order of the entries: it writes rows, adds up and warns."""

    def __init__(self, plan: Plan, config: Config, writer: Writer, schema: pa.Schema, skip_bad_files: bool) -> None:
        self._writer = writer
        self._schema = schema
        self._skip_bad_files = skip_bad_files
        self.totals = Totals(plan, config)
        self.teller = Teller()
        self.collisions = RepeatedCollisions()
        self.broken_off: dict[int, dict[str, Any]] = {}  # what was skipped, by the input's index

    def _skip(self, failure: BrokenOff) -> None:
        if not self._skip_bad_files:
            raise failure.error
        piece = failure.piece
        self.teller.drop_doubts(piece.index)
        self.broken_off[piece.index] = skip_record(piece.location, failure.entry, piece.stop, failure.error)

    def add(self, product: Product) -> int:
        """Take one product, and return the number of entries that it completes."""
        # A worker may have gone on beyond the entry at which another found the file broken.
        if product.input_index in self.broken_off:
            return 0
        if isinstance(product, BrokenOff):
            self._skip(product)
            return 0
        if isinstance(product, Findings):
            self.teller.add(product)
            return 0
        self._writer.write(as_batch(product.source, product.columns, self._schema))
        self.totals.add(product)
        self.collisions.add(product)
        return product.cut_flow["entries"]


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
    *_, selected = cut_flow.values()
    warnings += invalid_warnings(metadata["statuses"]["invalid_input"], selected, metadata["config"]["channel"])
    return warnings + audit_warnings("these inputs", metadata)


def run_job(locations: list[Location], output: str, config: Config, options: Options) -> Outcome:
    """Score the inputs and write the result, which gets its name only when it is complete."""
    _check_output(locations, output, config, options)
    if options.workers_read and options.scheduler is None:
        raise InputError("--workers-read is for a Dask cluster, as this machine's cores always read; add --scheduler")
    workforce = Workforce(options.jobs or default_jobs(), options.scheduler, options.workers_read)
    with contextlib.ExitStack() as stack:
        # A pipe can be opened only once, so it stays open from the plan to the reading.
        pipes = {}
        for location in filter(is_pipe, locations):
            pipes[location.path] = stack.enter_context(open_source(location, config))
        pipe_columns: dict[str, str] = {}
        for pipe in pipes.values():
            pipe_columns.update(pipe.extra_columns)
        downloads = stack.enter_context(scratch_folder())
        share = Share(options.shard, options.entries)
        plan = make_plan(locations, config, share, options.skip_bad_files, pipe_columns, downloads, workforce.jobs)
        if options.skip_existing and (existing := _existing_metadata(output, plan, config)):
            return Outcome(existing, None, [])
        schema = output_schema(config, plan.extra_columns)
        writer = stack.enter_context(open_writer(output, schema))
        prepare(config, compiles=options.scheduler is None, jobs=workforce.jobs)

        started = time.perf_counter()
        collector = _Collector(plan, config, writer, schema, options.skip_bad_files)
        products = products_of(plan.pieces, config, len(schema), pipes, workforce, collector.broken_off)
        with reporting(plan.entries, options.progress) as advance, contextlib.closing(products):
            for product in products:
                advance(collector.add(product))
        collector.teller.conclude()
        metadata = collector.totals.metadata(list(collector.broken_off.values()))
        writer.finish(metadata)
    warn(_closing_warnings(metadata, collector.totals.has_selected) + collector.collisions.warnings())
    return Outcome(metadata, time.perf_counter() - started, collector.teller.notes)
