"""Result files that count as one sample: that they hold each event once, what they lack, and their rows."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ...config.checking import differences, nearest
from ...config.loading import model_of
from ...errors import InputError
from ...io.files.locations import Location
from ...io.results.metadata import Metadata, Unusable, entry_span, sample_sums_gain, shared_runs_warnings, skip_warnings
from ...io.results.reading import open_result
from ...text import listed
from ..settings import Part, locations_of

Rows = dict[str, np.ndarray]
Job = tuple[str, ...]  # the fingerprints of its inputs

_EVERYTHING = range(2**62)
_COLUMN_SETTINGS = {"n_btags": "--set selection.jets.min_tags=1 (or max_tags=3)", "m_hh": "--set output.mass=true"}
_COLUMN_SETTINGS |= dict.fromkeys(("P_all", "log_ratio_all"), "a whole model, such as -c full")
_COLUMN_SETTINGS |= {"m_hh_spread": _COLUMN_SETTINGS["m_hh"]}
_SWAMPING = 10.0  # the ratio of two inputs' typical weights from which they cannot be meant to be added


def swamping_warnings(typical: dict[str, float], cure: str) -> list[str]:
    typical = {name: size for name, size in typical.items() if size > 0}
    heavy, light = (pick(typical, key=typical.__getitem__, default="") for pick in (max, min))
    if not typical or (ratio := typical[heavy] / typical[light]) < _SWAMPING:
        return []
    return [f"the weights of {heavy} swamp those of {light}, being {ratio:,.0f} times as large; {cure}"]


class ResultSet:
    def __init__(self, locations: list[Location]) -> None:
        self.locations, self.names = locations, [location.name for location in locations]
        self.columns: list[str] = []  # that all the files have
        self.models: list[tuple[str, dict[str, Any]]] = []  # each different one, with the first file that has it
        self.configs: list[dict[str, Any]] = []
        self.cut_flow: Counter[str] = Counter()
        self.gaps: list[str] = []  # entries that the jobs were given, and that are not here
        self.warnings: list[str] = []
        self.marks: dict[str, str] = {}  # the fingerprints and digests of the inputs, with their names
        self.reweighted: dict[str, dict[str, Any]] = {}  # by column, as in the metadata
        self.sum_weights_read = 0.0
        self._unusable: list[tuple[str, Unusable]] = []
        self._sum_weights = 0.0
        self._inputs: list[dict[str, Any]] = []
        self._reads: list[dict[str, Any]] = []  # of the inputs that repeat their sample's Σw, by each result
        self._weights: dict[str, np.ndarray] = {}  # of each input: its entries and Σw²
        self._spans: dict[Job, dict[str, range]] = {}
        self._sizes: dict[Job, int] = {}
        for index, location in enumerate(locations):
            if location.path in (other.path for other in locations[:index]):
                raise InputError(f"{location.name} repeats events, as it is named twice; give it once")
            with open_result(location) as result:
                self.columns = [name for name in result.schema.names if not index or name in self.columns]
                if isinstance(result.record, Unusable):
                    self._unusable.append((location.name, result.record))
                else:
                    self._add(location.name, result.record, "luminosity_block" in self.columns)
        self._sum_weights += sample_sums_gain(self._reads)
        self._find_gaps()
        self.warnings += shared_runs_warnings(self._inputs)

    def _add(self, name: str, metadata: Metadata, is_nanoaod: bool) -> None:
        job = tuple(file["fingerprint"] or name for file in metadata["inputs"])
        span = _EVERYTHING if (own := entry_span(metadata)) is None else own
        for other_job, spans in self._spans.items():
            if set(job).isdisjoint(other_job):
                continue
            for other, theirs in spans.items():
                if other_job != job or max(span.start, theirs.start) < min(span.stop, theirs.stop):
                    raise InputError(f"{name} repeats events of {other}; give the merged file or its parts, not both")
        if job not in self._spans:
            self._mark_inputs(name, metadata, is_nanoaod)
        self._spans.setdefault(job, {})[name] = span
        self._sizes[job] = metadata["part"]["total_entries"] if metadata["part"] else 0
        self._sum_weights += metadata["sum_weights_before_skim"] - sample_sums_gain(metadata["inputs"])
        self._reads += [file for file in metadata["inputs"] if file["sample_sum_weights"] is not None]
        for file in metadata["inputs"]:
            if file["entries_read"]:
                sums = np.array([file["entries_read"], file["sum_weights_squared"]])
                self._weights[file["name"]] = self._weights.get(file["name"], 0) + sums
        self.cut_flow.update(metadata["cut_flow"])
        self.sum_weights_read += metadata["sum_weights"]
        for column, own in metadata["reweighted"].items():
            before = self.reweighted.get(column, {}).get("sum_weights", 0.0)
            self.reweighted[column] = own | {"sum_weights": before + own["sum_weights"]}
        self.gaps += skip_warnings(name, metadata)
        if all(model_of(metadata["config"]) != model for _, model in self.models):
            self.models.append((name, model_of(metadata["config"])))
        if metadata["config"] not in self.configs:
            self.configs.append(metadata["config"])

    def _mark_inputs(self, name: str, metadata: Metadata, is_nanoaod: bool) -> None:
        self._inputs += metadata["inputs"]
        for file in metadata["inputs"]:
            marks = [mark for mark in (file["fingerprint"], file["digest"]) if mark]
            if other := next((self.marks[mark] for mark in marks if mark in self.marks), None):
                self.warnings.append(f"{name} repeats events: {file['name']} has those of {other}; give them once")
            self.marks |= dict.fromkeys(marks, file["name"])
        if is_nanoaod and metadata["inputs"][0]["digest"] is None:
            self.warnings.append(f"{name} is of format 1, which lacks the Σw before a skim; if it is one, run it again")

    def _find_gaps(self) -> None:
        for job, spans in self._spans.items():
            if (missing := self._sizes[job] - sum(map(len, spans.values()))) > 0:
                self.gaps.append(
                    f"{listed(list(spans), 3)}: not a whole job, as {missing:,} of {self._sizes[job]:,} entries are "
                    "missing; add the other shards"
                )

    def unusable_warnings(self) -> list[str]:
        """CSV never has metadata, and nobody expects it to."""
        return [
            f"{name} {why.reason}, so it cannot be checked; {why.cure}"
            for name, why in self._unusable
            if not name.lower().endswith(".csv")
        ]

    def femtobarns_a_weight(self, part: Part) -> float:
        assert part.cross_section is not None
        if part.sum_weights is not None and self.gaps:
            raise InputError(f"with sum_weights given, the yield would be too low: {self.gaps[0]}")
        if part.sum_weights is None and self._unusable:
            name, why = self._unusable[0]
            raise InputError(f"{name} {why.reason}, so its Σw is unknown; {why.cure}, or give the sample sum_weights")
        if not (total := part.sum_weights or self._sum_weights) > 0:
            raise InputError(f"{self.names[0]} has Σw = {total:g}, which normalises nothing; give a larger sample")
        typical = {name: np.sqrt(squares / count) for name, (count, squares) in self._weights.items()}
        self.warnings += swamping_warnings(typical, "if they are different samples, give each its own cross section")
        return part.cross_section / total

    def require(self, names: list[str]) -> None:
        for name in names:
            if name not in self.columns:
                cure = "give a result of `bbwwmem run`"
                if name in _COLUMN_SETTINGS and "w0" in self.columns:
                    cure = f"score it with {_COLUMN_SETTINGS[name]}"
                elif "w0" in self.columns:
                    cure = f"the nearest is {nearest(name, self.columns)}, so correct it, or score with that column"
                raise InputError(f"{listed(self.names, 3)} has no column {name}; {cure}")

    def rows(self, names: list[str], with_source: bool = False) -> Iterator[Rows]:
        """A batch at a time, as float64. `source` stays an Arrow column."""
        if "source" in names:
            raise InputError("the column source holds text; name a column of numbers")
        self.require(names := list(dict.fromkeys(names + (["source"] if with_source else []))))
        for location in self.locations:
            with open_result(location) as result:
                for batch in result.batches(names):
                    try:
                        yield {
                            name: batch[name]
                            if name == "source"
                            else batch[name].cast(pa.float64(), False).to_numpy(False)
                            for name in names
                        }
                    except pa.ArrowException:
                        raise InputError(
                            f"{location.name} has text where numbers belong; name columns of numbers"
                        ) from None


def open_part(part: Part) -> tuple[ResultSet, float]:
    """With the cross section of a unit of weight."""
    results = ResultSet(locations_of(part))
    return results, results.femtobarns_a_weight(part)


def warnings_across(sets: list[ResultSet], may_share_events: bool = False) -> list[str]:
    """All that each lacks, and all that does not fit between them."""
    found = [warning for one in sets for warning in (*one.gaps, *one.warnings, *one.unusable_warnings())]
    for (one, model), (other, other_model) in itertools.pairwise(pair for own in sets for pair in own.models):
        if keys := [key for key, _, _ in differences(model, other_model)]:
            found.append(
                f"{one} and {other} differ in {listed(keys, 6)}, so their weights cannot be compared; score them alike"
            )
    for first, second in itertools.combinations(sets, 2):
        if (shared := sorted(first.marks.keys() & second.marks.keys())) and not may_share_events:
            found.append(
                f"{first.names[0]} and {second.names[0]} both hold events of {first.marks[shared[0]]}; give them once"
            )
    return list(dict.fromkeys(found))
