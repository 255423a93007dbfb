"""The public functions. docs/python.md is their manual."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import awkward as ak
import numpy as np

from .config.loading import Layer, changed, load
from .config.schema import Config
from .config.variations import inputs_changed
from .errors import InputError
from .events.record import Entries, ReadyEvents, Status
from .io.files.expansion import expand
from .io.readers.containers.branches import ArrayBranches
from .io.readers.opening import collections_source
from .io.readers.preselection import Preselection, absent_warnings
from .io.readers.source import Chunk, Needs, no_record_warnings, weight_branches
from .io.readers.tables.column_map import ColumnMap, Reader, asked_columns, plain, refuse_truth_options, table_settings
from .io.results.arrow import numpy_type
from .job.checks.chunks import first_chunk_warnings, invalid_warnings
from .job.checks.findings import warn
from .job.checks.sources import examine
from .job.executors.cores import default_jobs, map_on_cores
from .job.planning.plan import parse_range, parse_shard
from .job.planning.units import chunk_entries
from .job.recording import write_scored
from .job.running import Options, run_job
from .job.scoring import weights
from .job.scoring.columns import output_schema, score_names
from .job.scoring.pipeline import score_chunk

_Path = str | os.PathLike[str]
_NAME = "the table of events"


def _load(config: Layer | Sequence[Layer] | None) -> Config:
    """Return the settings that a `config` argument stands for: no layer, one, or a list of them."""
    if config is None:
        return load()
    if isinstance(config, str | os.PathLike | Mapping):
        return load([config])
    return load(config)


def _checked_jobs(jobs: int | None) -> int:
    """Return the number of cores that a `jobs` argument stands for."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}; give 1 or more, or None for all cores")
    return jobs or default_jobs()


def _column_names(events: Any) -> list[str]:
    """Return the names of a table's columns, whichever library it comes from."""
    numpy_names = getattr(getattr(events, "dtype", None), "names", None)
    arrow_names = getattr(events, "column_names", None)
    if numpy_names:
        return list(numpy_names)
    if arrow_names:
        return list(arrow_names)
    if hasattr(events, "get_column"):  # polars
        return list(events.columns)
    if not hasattr(events, "keys"):
        raise InputError(f"cannot take columns from a {type(events).__name__}; give a dict, DataFrame or awkward array")
    return [name for name in events.keys() if isinstance(name, str)]  # noqa: SIM118 - not always a dict


def _column(events: Any, name: str) -> np.ndarray:
    """Return a table's column as a flat numpy array, with NaN for its missing values."""
    column = events[name]
    try:
        values = ak.to_numpy(column) if isinstance(column, ak.Array) else np.asanyarray(column)
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        if values.dtype == object:
            values = values.astype(float)
        is_flat = values.ndim == 1
    except (ValueError, TypeError):
        is_flat = False
    if not is_flat:
        raise InputError(f"{_NAME}: the column {name} is not one number an event; flatten or convert it")
    return values


def _columns_of(events: Any, settings: Config) -> tuple[list[str], Reader]:
    """Return the names of a table's columns, and the function that reads one of them."""
    if not isinstance(events, ak.Array):
        return _column_names(events), partial(_column, events)
    branches = ArrayBranches(_NAME, events)
    return branches.names_with(asked_columns(settings)), partial(branches.values, start=0, stop=len(events))


def _short_chunks(chunks: Iterable[Chunk], size: int) -> Iterator[Chunk]:
    """Yield the chunks cut to at most `size` entries. An empty one is kept, since it gives the columns their types."""
    for chunk in chunks:
        for start in range(0, max(len(chunk), 1), size):
            yield chunk.rows(start, start + size)


def _scored(chunks: Iterable[Chunk], settings: Config, jobs: int | None, names: list[str]) -> dict[str, np.ndarray]:
    """Score the chunks, warn of invalid events, and return the columns of these names."""
    size = chunk_entries(settings, len(names))
    work = partial(score_chunk, config=settings)
    parts = list(map_on_cores(work, _short_chunks(chunks, size), _checked_jobs(jobs)))
    columns = {}
    for name in names:
        columns[name] = np.concatenate([part.columns[name] for part in parts])
    is_invalid = columns["status"] == Status.INVALID_INPUT
    is_selected = columns["status"] != Status.NOT_SELECTED
    warn(invalid_warnings(int(is_invalid.sum()), int(is_selected.sum()), settings.channel))
    return columns


def _is_tracer(events: Any) -> bool:
    """Say whether this is the array with no data by which dask-awkward learns what a function reads and returns."""
    return isinstance(events, ak.Array) and ak.backend(events) == "typetracer"


def _traced(events: Any, columns: dict[str, np.ndarray], branches: ArrayBranches | None = None) -> dict[str, Any]:
    """Mark what is read of a tracer, which is these branches or else everything. Return the columns as tracers."""
    if branches is None:
        ak.typetracer.touch_data(events)
    else:
        branches.touch_in(events)
    tracers = {}
    for name, values in columns.items():
        layout = ak.Array(values).layout
        tracers[name] = ak.Array(layout.to_typetracer(forget_length=True))
    return tracers


def _check_settings_for_table(settings: Config) -> None:
    """Refuse, or warn of, the settings that need more than a table of selected events holds."""
    for name, changes in settings.variations.items():
        if set(inputs_changed(changes)) - {"columns"}:
            raise InputError(f"variations.{name} names branches, and a table has columns; use its input.columns")
    refuse_truth_options(_NAME, settings)
    warn(no_record_warnings(_NAME, settings))
    output_schema(settings, {})  # refuses columns whose names clash


def _read_table(events: Any, settings: Config, calibrate: bool) -> Chunk:
    """Return a table of selected events as one chunk, and warn of whatever in it does not suit the settings."""
    available, read = _columns_of(events, settings)
    if not settings.input.columns:
        available = [name for name in available if plain(name) != "event"]  # `score` returns no event numbers
    column_map = ColumnMap(_NAME, available, settings)
    column_map.preselection = Preselection(_NAME, available, settings, settings.input.is_data)
    columns = {name: read(name) for name in column_map.names()}
    sizes = {len(values) for values in columns.values()}
    if len(sizes) > 1:
        raise InputError(f"{_NAME}: its columns have {min(sizes)} to {max(sizes)} values; give all the same length")

    chunk = column_map.chunk(columns.__getitem__, "table", 0)
    assert isinstance(chunk.content, ReadyEvents)
    nominal = replace(chunk.content, is_raw=calibrate)
    varied: dict[str, Entries | ReadyEvents] = {}
    for name, table in chunk.varied.items():
        if isinstance(table, ReadyEvents):
            varied[name] = replace(table, is_raw=calibrate)
    chunk = replace(chunk, content=nominal, varied=varied)
    warn(absent_warnings(set(column_map.preselection.absent)))
    warn(column_map.model_warnings() + first_chunk_warnings(chunk, settings))
    return chunk


def score(
    events: Any, config: Layer | Sequence[Layer] | None = None, *, jobs: int | None = 1, calibrate: bool = False
) -> dict[str, np.ndarray]:
    """Score events that are already selected.

    Args:
        events: a dict of arrays, an awkward array or a DataFrame, with the columns
            `lp_pt, lp_eta, lp_phi` (the positive lepton), the same for `lm`, `b1` and `b2`, and
            `met_x, met_y`, in GeV. In the single-lepton channel the objects are `l`, `b1`, `b2` and `j1` to `j4`,
            with NaN for a jet that is not there, and `rest_x, rest_y, untagged_ht` are needed too.
        config: a YAML file, the name of a shipped one, a dict such as `{"signal": {"kappa_lambda": 5}}`,
            or a list of these, of which the later win.
        jobs: the number of cores; None for all that this process may use.
        calibrate: apply the configured b-jet calibration first. Use it for a Delphes file's own jets.

    Returns:
        numpy arrays with a value for each event: `w0, w0_err, w1, w1_err, P, log_ratio, status`,
        `m_bb, m_ll, n_muons`, and the columns of any further backgrounds, signals and variations.
        The single-lepton channel has `mt_l` and `n_jets` in place of `m_ll`.

    Raises:
        ValueError: a column or a setting is wrong. A bad event raises nothing; it gets a status.

    Example:
        >>> event = {"lp_pt": 163.5, "lp_eta": -1.05, "lp_phi": -2.12, "lm_pt": 55.5, "lm_eta": -0.78, "lm_phi": -1.8}
        >>> event |= {"b1_pt": 192.6, "b1_eta": -1.77, "b1_phi": 0.7, "b2_pt": 82.2, "b2_eta": -1.37, "b2_phi": 1.55}
        >>> event |= {"met_x": -33.6, "met_y": 13.3}
        >>> result = score({name: [value] for name, value in event.items()})
        >>> result["P"].round(2), result["status"]
        (array([1.]), array([0], dtype=int32))
    """
    if _is_tracer(events):
        no_events = ak.Array(events.layout.form.length_zero_array())
        return _traced(events, score(no_events, config, calibrate=calibrate))
    settings = _load(config)
    if settings.selection.require or settings.selection.certified:
        settings = changed(settings, {"output.all_entries": True})  # an event that fails keeps its place
    reading_settings = table_settings(_NAME, settings, settings.input.is_data)
    _check_settings_for_table(reading_settings)
    chunk = _read_table(events, reading_settings, calibrate)
    names = [stem + suffix for stem, suffix in score_names(settings) if calibrate or stem != "m_bb_uncalibrated"]
    if weight_branches(settings) or settings.output.reweight:
        names += ["weight", *weights.further_names(settings)]
    return _scored([chunk], settings, jobs, names)


def select_and_score(
    events: Any, config: Layer | Sequence[Layer] | None = None, *, jobs: int | None = 1
) -> dict[str, np.ndarray]:
    """Select, calibrate and score whole events, as `run` does with a file.

    Args:
        events: a jagged awkward array of Delphes, NanoAOD or ntuple entries, from uproot or coffea.
        config, jobs: as for `score`.

    Returns:
        numpy arrays with a value for each entry: the columns of `run --all-entries`, but for `source`.
        An entry that fails the selection has status 4.

    Raises:
        ValueError: a branch or a setting is wrong.

    Example:
        After `bbwwmem examples`:

        >>> import uproot
        >>> with uproot.open("examples/example_hh.root") as file:
        ...     entries = file["Delphes"].arrays(filter_name="/^(?!.*fBits)(Event|Electron|Muon|Jet|MissingET)[.]/")
        >>> int((select_and_score(entries)["status"] != 4).sum())
        338
    """
    if isinstance(events, Mapping):
        events = ak.zip(dict(events), depth_limit=1)
    if not (isinstance(events, ak.Array) and events.fields):
        raise InputError(
            f"cannot take events from a {type(events).__name__}; give an awkward array with named fields "
            "(with dask-awkward, call this through map_partitions)"
        )
    settings = changed(_load(config), {"output.all_entries": True})
    stand_in = ak.Array(events.layout.form.length_one_array()) if _is_tracer(events) else events
    branches = ArrayBranches("the array of events", stand_in)
    source = collections_source(branches, settings, Needs.of(settings))
    schema = output_schema(settings, source.extra_columns)
    kinds = {field.name: numpy_type(field.type) for field in schema if field.name != "source"}
    empty_columns = {name: np.empty(0, kind) for name, kind in kinds.items()}
    findings = examine(source, settings)
    chunks = list(source.chunks())
    if _is_tracer(events):
        return _traced(events, empty_columns, branches)
    warn(findings.warnings + absent_warnings(set(source.absent_paths)))
    if not chunks:
        return empty_columns
    warn(first_chunk_warnings(chunks[0], settings))
    columns = _scored(chunks, settings, jobs, list(kinds))
    return {name: values.astype(kinds[name]) for name, values in columns.items()}


def _check_file_name(name: Any, role: str) -> None:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"{role} is {name!r:.60}; give a file's name")


def _written_column(scored: Any, name: str) -> np.ndarray:
    """Return a column for `write_result`. Unlike one that is scored, it may hold text."""
    column = scored[name]
    may_have_gaps = isinstance(column, ak.Array) and (column.layout.is_option or column.ndim > 1)
    return _column(scored, name) if may_have_gaps else np.asarray(column)


def write_result(
    scored: Any,
    output: _Path,
    config: Layer | Sequence[Layer] | None = None,
    *,
    sum_weights: float | None = None,
    is_data: bool = False,
) -> dict[str, Any]:
    """Write what `select_and_score` returns as a result, which `limit`, `report` and `merge` accept.

    Args:
        scored: its columns, as a dict, an awkward array or a DataFrame. You may drop rows and add columns.
        output: a `.parquet` or `.root` file.
        config: the one that `select_and_score` was given.
        sum_weights: for simulation, the sum of the generator's weights of these events before any filter of yours.
        is_data: say that these are collision data, which have no such sum.

    Returns:
        The output's metadata, in which `sum_weights_before_skim` is the sum that you gave.

    Raises:
        ValueError: the columns do not suit the config, or the sum is missing.
        OSError: a fault of the disk, which may pass.

    Example:
        After `bbwwmem examples`:

        >>> import uproot
        >>> with uproot.open("examples/example_hh.root") as file:
        ...     entries = file["Delphes"].arrays(filter_name="/^(?!.*fBits)(Event|Electron|Muon|Jet|MissingET)[.]/")
        >>> write_result(select_and_score(entries), "hh.parquet", sum_weights=533.0)["rows"]
        338
    """
    _check_file_name(output, "the output")
    names = scored.fields if isinstance(scored, ak.Array) else _column_names(scored)
    columns = {name: _written_column(scored, name) for name in names if name != "source"}
    return write_scored(columns, os.fspath(output), _load(config), sum_weights, bool(is_data))


def run(
    inputs: _Path | Iterable[_Path],
    output: _Path,
    config: Layer | Sequence[Layer] | None = None,
    *,
    jobs: int | None = None,
    shard: str | None = None,
    entries: str | None = None,
    skip_existing: bool = False,
    skip_bad_files: bool = False,
    scheduler: str | None = None,
    workers_read: bool = False,
) -> dict[str, Any]:
    """Do what `bbwwmem run` does: read, select, score and write.

    Args:
        inputs: one or more files, globs, folders, `@list` files or URLs.
        output: a `.parquet`, `.root` or `.csv` file.
        config: as for `score`.
        jobs, shard, entries, skip_existing, skip_bad_files, scheduler, workers_read: as the flags of those names,
            for example `shard="3/10"` and `entries="0:1000"`.

    Returns:
        The output's metadata: `cut_flow, sum_weights, statuses, config` and more.

    Raises:
        ValueError: an input or a setting is wrong, and running again will not help.
        OSError: a fault of the disk or the network, which may pass.

    Example:
        After `bbwwmem examples`:

        >>> metadata = run("examples/example_hh.root", "hh.parquet", {"signal.kappa_lambda_scan": [0, 5]})
        >>> metadata["rows"], metadata["sum_weights"]
        (338, 533.0)
    """
    names = list(inputs) if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    for name in names:
        _check_file_name(name, "an input")
    _check_file_name(output, "the output")
    options = Options(
        jobs=_checked_jobs(jobs),
        shard=None if shard is None else parse_shard(str(shard)),
        entries=None if entries is None else parse_range(str(entries)),
        skip_existing=skip_existing,
        skip_bad_files=skip_bad_files,
        scheduler=scheduler,
        workers_read=workers_read,
    )
    settings = _load(config)
    return run_job(expand(names), os.fspath(output), settings, options).metadata
