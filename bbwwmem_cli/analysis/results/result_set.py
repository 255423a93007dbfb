"""Result files that count as one sample: that they hold each event once, what they lack, and their rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ...config.checking import nearest
from ...config.loading import model_of
from ...errors import InputError
from ...io.files.locations import Location
from ...io.results import metadata as records
from ...io.results.metadata import InputRecord, Unusable
from ...io.results.migration import Metadata
from ...io.results.reading import open_result
from ...text import listed
from ..settings import Part, locations_of

Columns = dict[str, np.ndarray]  # a batch of rows
Job = tuple[str, ...]  # the fingerprints of its inputs

_EVERYTHING = range(2**62)
_SETTING_FOR_COLUMN = {
    "n_btags": "--set selection.jets.min_tags=1 (or max_tags=3)",
    "m_hh": "--set output.mass=true",
    "m_hh_spread": "--set output.mass=true",
    "P_all": "a whole model, such as -c full",
    "log_ratio_all": "a whole model, such as -c full",
}
_SWAMPING = 10.0  # the ratio of two inputs' typical weights from which they cannot be meant to be added


def swamping_warnings(typical_weights: dict[str, float], cure: str) -> list[str]:
    """Warn if the weights of one input are far larger than those of another."""
    typical = {name: size for name, size in typical_weights.items() if size > 0}
    if not typical:
        return []
    heavy = max(typical, key=typical.__getitem__)
    light = min(typical, key=typical.__getitem__)
    if (ratio := typical[heavy] / typical[light]) < _SWAMPING:
        return []
    return [f"the weights of {heavy} swamp those of {light}, being {ratio:,.0f} times as large; {cure}"]


class ResultSet:
    """The files of one sample, or of one part of it. Opening them reads only their metadata."""

    def __init__(self, locations: list[Location]) -> None:
        self.locations = locations
        self.names = [location.name for location in locations]
        self.columns: dict[str, None] = {}  # those that all the files have, in order
        self.configs: list[dict[str, Any]] = []  # each different one
        self.models: list[tuple[str, dict[str, Any]]] = []  # each different one, with the first file that has it
        self.totals: Metadata | None = None  # the counts and sums of the files that have metadata
        self.gaps: list[str] = []  # warnings of entries that the jobs were given, and that are not here
        self.warnings: list[str] = []
        self.marks: dict[str, str] = {}  # the fingerprints and digests of the inputs, with their names
        self.unusable: list[tuple[str, Unusable]] = []  # the files whose metadata does not describe them
        self._sum_weights = 0.0
        self._inputs: list[InputRecord] = []  # once for each job
        self._reads: list[InputRecord] = []  # once for each result that has read from it
        self._spans: dict[Job, dict[str, range]] = {}
        self._job_sizes: dict[Job, int] = {}
        for index, location in enumerate(locations):
            self._open(location, locations[:index])
        self._sum_weights += records.sample_sums_gain(self._reads)
        self._find_gaps()
        self.warnings += records.shared_runs_warnings(self._inputs) + records.data_set_warnings(self._inputs)

    def _open(self, location: Location, earlier: list[Location]) -> None:
        if location.path in (other.path for other in earlier):
            raise InputError(f"{location.name} repeats events, as it is named twice; give it once")
        with open_result(location) as result:
            self.columns = dict.fromkeys(name for name in result.schema.names if not earlier or name in self.columns)
            if isinstance(result.record, Unusable):
                self.unusable.append((location.name, result.record))
            else:
                self._claim_entries(location.name, result.record)
                self._add_sums(location.name, result.record)
                self._add_config(location.name, result.record["config"])

    def _claim_entries(self, name: str, metadata: Metadata) -> None:
        """Note which entries a file covers, and refuse it if another file covers any of them."""
        job = tuple(file["fingerprint"] or name for file in metadata["inputs"])
        span = records.entry_span(metadata)
        span = _EVERYTHING if span is None else span
        for other_job, spans in self._spans.items():
            if set(job).isdisjoint(other_job):
                continue
            for other, other_span in spans.items():
                if other_job != job or max(span.start, other_span.start) < min(span.stop, other_span.stop):
                    raise InputError(f"{name} repeats events of {other}; give the merged file or its parts, not both")
        if job not in self._spans:
            self._mark_inputs(name, metadata)
        self._spans.setdefault(job, {})[name] = span
        self._job_sizes[job] = metadata["part"]["total_entries"] if metadata["part"] else 0

    def _mark_inputs(self, name: str, metadata: Metadata) -> None:
        self._inputs += metadata["inputs"]
        for file in metadata["inputs"]:
            marks = [file[key] for key in ("fingerprint", "digest", "hard_digest") if file[key]]
            if other := next((self.marks[mark] for mark in marks if mark in self.marks), None):
                self.warnings.append(f"{name} repeats events: {file['name']} has those of {other}; give them once")
            self.marks |= dict.fromkeys(marks, file["name"])
        if "luminosity_block" in self.columns and metadata["inputs"][0]["digest"] is None:
            self.warnings.append(f"{name} is of format 1, which lacks the Σw before a skim; if it is one, run it again")

    def _add_sums(self, name: str, metadata: Metadata) -> None:
        # A sum that files repeat for their whole sample counts once, so it is put back when all the files are known.
        self._sum_weights += metadata["sum_weights_before_skim"] - records.sample_sums_gain(metadata["inputs"])
        self._reads += [file for file in metadata["inputs"] if file["entries_read"] or file["sample_sum_weights"]]
        self.totals = records.summed([self.totals, metadata] if self.totals else [metadata])
        self.gaps += records.skip_warnings(name, metadata)
        self.warnings += records.filter_warnings(name, metadata)

    def _add_config(self, name: str, config: dict[str, Any]) -> None:
        if all(model_of(config) != model for _, model in self.models):
            self.models.append((name, model_of(config)))
        if config not in self.configs:
            self.configs.append(config)

    def _find_gaps(self) -> None:
        for job, spans in self._spans.items():
            if (missing := self._job_sizes[job] - sum(map(len, spans.values()))) > 0:
                self.gaps.append(
                    f"{listed(list(spans), 3)}: not a whole job, as {missing:,} of {self._job_sizes[job]:,} entries "
                    "are missing; add the other shards"
                )

    @property
    def cut_flow(self) -> dict[str, int]:
        return self.totals["cut_flow"] if self.totals else {}

    def unusable_warnings(self) -> list[str]:
        """Warn of files with no usable metadata. CSV never has any, and nobody expects it to."""
        return [
            f"{name} {why.reason}, so it cannot be checked; {why.cure}"
            for name, why in self.unusable
            if not name.lower().endswith(".csv")
        ]

    def _typical_weights(self) -> dict[str, float]:
        """Return the root mean square of each input's weights."""
        sums: dict[str, np.ndarray] = {}
        for file in self._reads:
            sums[file["name"]] = sums.get(file["name"], 0) + np.array(
                [file["sum_weights_squared"], file["entries_read"]]
            )
        return {name: np.sqrt(squares / count) for name, (squares, count) in sums.items() if count}

    def femtobarns_a_weight(self, part: Part) -> float:
        """Return the cross section that a unit of weight stands for."""
        assert part.cross_section is not None
        if part.sum_weights is not None and self.gaps:
            raise InputError(f"with sum_weights given, the yield would be too low: {self.gaps[0]}")
        if part.sum_weights is None and self.unusable:
            name, why = self.unusable[0]
            raise InputError(f"{name} {why.reason}, so its Σw is unknown; {why.cure}, or give the sample sum_weights")
        if not (total := part.sum_weights or self._sum_weights) > 0:
            raise InputError(f"{self.names[0]} has Σw = {total:g}, which normalises nothing; give a larger sample")
        cure = "if they are different samples, give each its own cross section"
        self.warnings += swamping_warnings(self._typical_weights(), cure)
        return part.cross_section / total

    def require(self, names: list[str]) -> None:
        """Refuse the sample if it lacks one of these columns."""
        for name in names:
            if name not in self.columns:
                cure = "give a result of `bbwwmem run`"
                if name in _SETTING_FOR_COLUMN and "w0" in self.columns:
                    cure = f"score it with {_SETTING_FOR_COLUMN[name]}"
                elif "w0" in self.columns:
                    cure = f"the nearest is {nearest(name, self.columns)}, so correct it, or score with that column"
                raise InputError(f"{listed(self.names, 3)} has no column {name}; {cure}")

    def rows(self, names: list[str], with_source: bool = False) -> Iterator[Columns]:
        """Yield these columns as float64, a batch at a time. `source` stays an Arrow column."""
        if "source" in names:
            raise InputError("the column source holds text; name a column of numbers")
        names = list(dict.fromkeys(names))
        texts = ["source"] if with_source else []
        self.require(names + texts)
        for location in self.locations:
            with open_result(location) as result:
                for batch in result.batches(names + texts):
                    try:
                        numbers = {name: batch[name].cast(pa.float64(), False).to_numpy(False) for name in names}
                    except pa.ArrowException:
                        raise InputError(
                            f"{location.name} has text where numbers belong; name columns of numbers"
                        ) from None
                    yield numbers | {name: batch[name] for name in texts}


def open_part(part: Part) -> tuple[ResultSet, float]:
    """Return a part's results, and the cross section of a unit of their weight."""
    results = ResultSet(locations_of(part))
    return results, results.femtobarns_a_weight(part)
