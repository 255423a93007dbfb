"""This module writes columns that were scored in Python as a result, with the metadata that a job would give it."""

import hashlib
import math
import numbers
import uuid
from pathlib import Path

import numpy as np

from ..config.loading import scored_variants
from ..config.schema import Config
from ..errors import InputError
from ..events.record import Status
from ..io.files.locations import FileSummary, Location
from ..io.readers.source import type_name
from ..io.results.arrow import as_batch
from ..io.results.metadata import EARLIER_RESULT
from ..io.results.migration import Metadata
from ..io.results.writers import CsvWriter, open_writer, writer_class
from .planning.plan import Plan
from .running import refuse_replacing_events
from .scoring.columns import output_schema
from .scoring.pipeline import Scored
from .scoring.selecting import cut_names
from .scoring.weights import ChunkSums, sums_of_columns
from .totals import Totals

Columns = dict[str, np.ndarray]

_FINGERPRINT_LENGTH = 32
_SAME_SUM = 1e-6  # a user's sum may have been made in single precision


def _check_normalisation(sum_weights: float | None, is_data: bool) -> None:
    if is_data and sum_weights is not None:
        raise InputError("data are not normalised; give either is_data=True or sum_weights")
    if not is_data and not (isinstance(sum_weights, numbers.Real) and math.isfinite(sum_weights)):
        raise InputError(
            f"sum_weights is {sum_weights!r:.40}; give the sum of the generator's weights before any filter of yours, "
            "or is_data=True"
        )


def _extra_columns(columns: Columns, config: Config) -> dict[str, str]:
    """Return the types of the columns that the settings do not make. Refuse columns that do not suit the settings."""
    expected = output_schema(config, {}).names
    for name in expected:
        if name != "source" and name not in columns:
            raise InputError(
                f"the scores have no column {name}; give all that select_and_score returns, and its config"
            )
    if len({values.shape for values in columns.values()}) > 1 or columns["status"].ndim != 1:
        raise InputError("the scores' columns differ in shape; give each one value an entry, and filter them all alike")
    extra = {name: type_name(values) for name, values in columns.items() if name not in expected}
    for name in extra:
        if name.startswith(("status_", "log_ratio_")):
            raise InputError(f"the config makes no column {name}; give the config that select_and_score had")
    return extra


def _fingerprint(columns: Columns, is_selected: np.ndarray) -> str:
    """Return a checksum by which events that are written twice are found. Results with no event are all distinct."""
    if not is_selected.any():
        return uuid.uuid4().hex
    values = b"".join(columns[name][is_selected].astype(float).tobytes() for name in ("event", "weight", "w0", "w1"))
    return hashlib.sha256(values).hexdigest()[:_FINGERPRINT_LENGTH]


def _sums_before_filter(sums: ChunkSums, sum_weights: float | None, config: Config) -> dict[str, list[float]]:
    """Return the sums of the further weights over all events. They are known only if no filter has taken any."""
    is_whole = sum_weights is not None and math.isclose(sums.generator.total, sum_weights, rel_tol=_SAME_SUM)
    if config.input.weights or not is_whole:
        return {}
    return {column: [compared.varied.total, compared.nominal] for column, compared in sums.further.items()}


def write_scored(columns: Columns, output: str, config: Config, sum_weights: float | None, is_data: bool) -> Metadata:
    """Write these columns as the result of a skim whose Σw was `sum_weights`, and return its metadata."""
    _check_normalisation(sum_weights, is_data)
    if writer_class(output) is CsvWriter:
        raise InputError("CSV cannot record Σw; write Parquet or ROOT")
    refuse_replacing_events(output)
    extra = _extra_columns(columns, config)
    if sum_weights == 0 and np.any(columns["weight"]) and columns["weight"].sum() != 0:
        raise InputError("sum_weights is 0, though the events have weights; give their sum before any filter of yours")
    schema = output_schema(config, extra)

    is_selected = columns["status"] != Status.NOT_SELECTED
    has_row = is_selected | config.output.all_entries
    for variation in scored_variants(config):
        has_row |= columns[f"status_{variation}"] != Status.NOT_SELECTED
    rows = {name: values[has_row] for name, values in columns.items()}
    # As for a table of selected events, the steps between the first and the last are unknown.
    cut_flow = dict.fromkeys(cut_names(config), int(is_selected.sum())) | {"entries": len(is_selected)}
    sums = sums_of_columns(columns, config)

    summary = FileSummary(
        _fingerprint(columns, is_selected),
        len(is_selected),
        extra,
        runs_sum_weights=None if sum_weights is None else float(sum_weights),
        runs_entries=None if is_data else EARLIER_RESULT,
        column_sums=_sums_before_filter(sums, sum_weights, config),
        is_data=is_data,
    )
    name = Path(output).name
    totals = Totals(Plan([], [Location(name, output, summary)], None, extra, [], summary.entries), config)
    totals.add(Scored(name, 0, rows, cut_flow, sums, bool(has_row.any()), is_data))
    metadata = totals.metadata([])
    with open_writer(output, schema) as writer:
        writer.write(as_batch(name, rows, schema))
        writer.finish(metadata)
    return metadata
