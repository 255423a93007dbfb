"""What a job adds up as its chunks are done, and the metadata that it makes of that."""

from typing import Any

import numpy as np

from .._version import __version__
from ..config import signals
from ..config.certified import certified_blocks
from ..config.loading import as_data
from ..config.schema import Config
from ..events.record import Status
from ..hypotheses.higgs_pair.elements import cross_section_ratio
from ..io.files.locations import FileSummary
from ..io.results.metadata import (
    FORMAT_VERSION,
    ColumnSums,
    InputRecord,
    common_kind,
    is_skim,
    share_read,
    sum_before_skim,
)
from ..io.results.migration import Metadata
from ..io.results.weight_sums import WeightSums
from .planning.plan import Plan, kinds_of
from .scoring.columns import changed_columns
from .scoring.pipeline import Scored
from .scoring.selecting import cut_names
from .scoring.weights import ChunkSums, ComparedSums, further_names

_SUMMARY_KEYS = (
    "fingerprint",
    "digest",
    "hard_digest",
    "entries",
    "runs_sum_weights",
    "runs_entries",
    "sample_sum_weights",
    "data_set",
)


def _input_record(name: str, summary: FileSummary) -> InputRecord:
    facts = {key: getattr(summary, key) for key in _SUMMARY_KEYS}
    return {"name": name} | facts | {"entries_read": 0, "sum_weights": 0.0, "sum_weights_squared": 0.0}


def identity_of(plan: Plan, config: Config) -> Metadata:
    """Return the part of the metadata that has to agree for two outputs to be the same."""
    kinds = kinds_of(plan.files).values()
    blocks = certified_blocks(config) if any(kinds) else None
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "config": as_data(config),
        "inputs": [_input_record(file.name, file.summary) for file in plan.files if file.summary],
        "is_data": common_kind(kinds),
        "certified_digest": blocks.digest() if blocks else None,
        "part": plan.part,
        "rows_filtered_out": 0,
    }


class WeightTotals:
    """The sums of every column of weights over some entries, selected or not."""

    def __init__(self, config: Config) -> None:
        self.generator = WeightSums()
        self.heaviest_place: str | None = None
        self.further = dict.fromkeys(further_names(config), ComparedSums(WeightSums(), 0.0))

    def add(self, source: str, sums: ChunkSums) -> None:
        """Add the sums of a chunk of the input with this name."""
        if sums.generator.largest > self.generator.largest:
            self.heaviest_place = f"entry {sums.heaviest_entry} of {source}"
        self.generator += sums.generator
        for column, compared in sums.further.items():
            self.further[column] += compared


class Totals:
    """The counts and sums of a whole job."""

    def __init__(self, plan: Plan, config: Config) -> None:
        self._plan = plan
        self._config = config
        self._identity = identity_of(plan, config)
        self._further_by_input: dict[int, dict[str, ComparedSums]] = {}
        self.weights = WeightTotals(config)
        self.cut_flow = dict.fromkeys(cut_names(config), 0)
        self.statuses = np.zeros(len(Status), np.int64)
        self.has_selected = False  # in any variation

    def add(self, scored: Scored) -> None:
        """Add a chunk's counts and sums, to those of its input and to those of the job."""
        record = self._identity["inputs"][scored.input_index]
        record["entries_read"] += scored.cut_flow["entries"]
        record["sum_weights"] += scored.sums.generator.total
        record["sum_weights_squared"] += scored.sums.generator.squares
        self.weights.add(scored.source, scored.sums)
        of_input = self._further_by_input.setdefault(scored.input_index, {})
        for column, sums in scored.sums.further.items():
            of_input[column] = of_input[column] + sums if column in of_input else sums
        for name, count in scored.cut_flow.items():
            self.cut_flow[name] += count
        self.statuses += np.bincount(scored.columns["status"], minlength=len(Status))
        self.has_selected |= scored.has_selected

    def _before_skim(self, column: str) -> list[float] | None:
        """Return the sums of a column and of its nominal counterpart before any skim, if every input gives them."""
        sums = np.zeros(2)
        for index, (file, record) in enumerate(zip(self._plan.files, self._identity["inputs"], strict=True)):
            assert file.summary is not None
            if is_skim(record) or record["sample_sum_weights"] is not None:
                if column in file.summary.column_sums:
                    sums += share_read(record, self._plan.part) * np.array(file.summary.column_sums[column])
                elif record["runs_sum_weights"] != 0:
                    return None
            elif read := self._further_by_input.get(index, {}).get(column):
                sums += (read.varied.total, read.nominal)
        return sums.tolist()

    def _column_record(self, column: str) -> ColumnSums:
        sums = self.weights.further[column]
        return sums.varied.as_record() | {"nominal_sum_weights": sums.nominal, "before_skim": self._before_skim(column)}

    def _reweighted_records(self) -> dict[str, ColumnSums]:
        config = self._config
        generated = signals.couplings_of(config.output.generated_with)
        return {
            f"weight{suffix}": self._column_record(f"weight{suffix}")
            | {"couplings": list(couplings), "cross_section_ratio": cross_section_ratio(config, couplings, generated)}
            for suffix, couplings in signals.further_couplings(config.signal)
            if config.output.reweight
        }

    def _variation_records(self) -> dict[str, dict[str, Any]]:
        return {
            name: {"changes": changes, "sums": self._column_record(f"weight_{name}") if "weight" in changes else None}
            for name, changes in changed_columns(self._config).items()
        }

    def metadata(self, broken_off: list[dict[str, Any]]) -> Metadata:
        """Return the job's metadata. `broken_off` has a record for each input whose reading failed on the way."""
        if self._plan.part is None and not broken_off:
            for file in self._identity["inputs"]:
                file["entries"] = file["entries_read"]  # text files are counted only as they are read
        metadata = self._identity | {
            "cut_flow": self.cut_flow,
            **self.weights.generator.as_record(),
            "largest_weight_at": self.weights.heaviest_place,
            "reweighted": self._reweighted_records(),
            "variations": self._variation_records(),
            "rows": int(self.statuses.sum()),
            "statuses": {status.name.lower(): int(self.statuses[status]) for status in Status},
            "skipped": self._plan.skipped + broken_off,
        }
        return metadata | {"sum_weights_before_skim": sum_before_skim(metadata)}
