"""Result files that count as one sample: that they hold each event once, what they lack, and their rows."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...config.checking import nearest
from ...config.loading import model_of
from ...config.registry import CHANNELS, Role
from ...errors import InputError
from ...io.files.locations import Location
from ...io.results import metadata as records
from ...io.results.metadata import InputRecord, Unusable
from ...io.results.migration import Metadata
from ...io.results.reading import ResultFile, open_result
from ...text import listed
from ..settings import Part, locations_of

Columns = dict[str, np.ndarray]  # a batch of rows
Job = tuple[str, ...]  # the fingerprints of its inputs

_EVERYTHING = range(2**62)  # the entries of a result that covers its whole job
_SETTING_FOR_COLUMN = {
    "n_btags": "--set selection.jets.min_tags=1 (or max_tags=3)",
    "m_hh": "--set output.mass=true",
    "m_hh_spread": "--set output.mass=true",
    "m_tt": "--set output.reconstruction=true",
    "p_b1_with_lp": "--set output.reconstruction=true",
    "met": "--set output.kinematics=true",
    "P_all": "a whole model, such as -c delphes-cms",
    "log_ratio_all": "a whole model, such as -c delphes-cms",
}
_SWAMPING = 10.0  # the ratio of two inputs' typical weights from which they cannot be meant to be added


def swamping_warnings(typical_weights: dict[str, float], cure: str) -> list[str]:
    """Warn if the weights of one input are far larger than those of another."""
    typical = {name: size for name, size in typical_weights.items() if size > 0}
    if not typical:
        return []
    heavy = max(typical, key=lambda name: typical[name])
    light = min(typical, key=lambda name: typical[name])
    ratio = typical[heavy] / typical[light]
    if ratio < _SWAMPING:
        return []
    return [f"the weights of {heavy} swamp those of {light}, being {ratio:,.0f} times as large; {cure}"]


def _overlap(first: range, second: range) -> bool:
    return max(first.start, second.start) < min(first.stop, second.stop)


def _as_floats(batch: pa.RecordBatch, names: list[str], file_name: str) -> Columns:
    """Return these columns of a batch as float64, and refuse one that holds text."""
    columns = {}
    try:
        for name in names:
            floats = batch[name].cast(pa.float64(), safe=False)
            columns[name] = floats.to_numpy(zero_copy_only=False)
    except pa.ArrowException:
        raise InputError(f"{file_name} has text where numbers belong; name columns of numbers") from None
    return columns


class MixedChannels(InputError):
    """Results of different channels were given where only one can be."""

    def __init__(self, names_by_channel: dict[str, str]) -> None:
        files = " and ".join(f"{name} of the {channel} channel" for channel, name in names_by_channel.items())
        super().__init__(f"the scores of {files} cannot be compared; give one channel at a time")


def _channel_of(result: ResultFile) -> str | None:
    """Return the channel that a result records, or else that its columns show. None if neither says."""
    if not isinstance(result.record, Unusable):
        return str(result.record["config"]["channel"])
    return next((name for name, channel in CHANNELS.items() if channel.own_columns[0] in result.schema.names), None)


def _scores_against_all(columns: dict[str, None], channel: str | None) -> dict[str, str]:
    """Return the scores against all backgrounds, each with its plain one, if the channel has only one background."""
    if channel is None or CHANNELS[channel].names_with(Role.FURTHER_BACKGROUND):
        return {}
    matches = filter(None, (re.fullmatch(r"(log_ratio|P)(|_.+)", name) for name in columns))
    twins = {f"{match[1]}_all{match[2]}": match[0] for match in matches}
    return {name: plain for name, plain in twins.items() if name not in columns}


def _met_sizes(columns: dict[str, None]) -> dict[str, tuple[str, ...]]:
    """Return `met` and its variations, each with the columns that it is worked out from, unless it is stored."""
    sizes: dict[str, tuple[str, ...]] = {}
    for name in columns:
        match = re.fullmatch(r"met_(x|pt)(|_.+)", name)
        if not match or "met" in columns or f"met{match[2]}" in columns:
            continue
        form, suffix = match.groups()
        if form == "pt":
            sizes.setdefault(f"met{suffix}", (name,))
        elif f"met_y{suffix}" in columns:
            sizes[f"met{suffix}"] = name, f"met_y{suffix}"
    return sizes


class ResultSet:
    """The files of one sample, or of one part of it. Opening them reads only their metadata."""

    def __init__(self, locations: list[Location]) -> None:
        self.locations = locations
        self.names = [location.name for location in locations]
        self.channel: str | None = None  # None if no file shows it
        self._channel_file = ""  # the first that does
        self.columns: dict[str, None] = {}  # those that all the files have, in order
        self.configs: list[dict[str, Any]] = []  # each different one
        self.models: list[tuple[str, dict[str, Any]]] = []  # each different one, with the first file that has it
        self.totals: Metadata | None = None  # the counts and sums of the files that have metadata
        self.gaps: list[str] = []  # warnings of entries that the jobs were given, and that are not here
        self.warnings: list[str] = []
        self.marks: dict[str, str] = {}  # the fingerprints and digests of the inputs, with their names
        self.unusable: list[tuple[str, Unusable]] = []  # the files whose metadata does not describe them
        self.collision_names: list[str] = []  # the files that are known to hold collision data
        self.simulated_names: list[str] = []  # and those that are known to hold simulation
        self._sum_weights = 0.0
        self._inputs: list[InputRecord] = []  # once for each job
        self._reads: list[InputRecord] = []  # once for each result that has read from it
        self._spans: dict[Job, dict[str, range]] = {}  # the entries that each result covers, by its name
        self._job_sizes: dict[Job, int] = {}  # in entries; 0 for a job that was not split
        for index, location in enumerate(locations):
            self._open(location, locations[:index])
        self._met_sizes = _met_sizes(self.columns)
        self._twins = _scores_against_all(self.columns, self.channel)
        self.columns |= dict.fromkeys([*self._met_sizes, *self._twins])
        self._sum_weights += records.sample_sums_gain(self._reads)
        self._find_gaps()
        self.warnings += records.shared_runs_warnings(self._inputs)
        self.warnings += records.data_set_warnings(self._inputs)

    def _open(self, location: Location, earlier: list[Location]) -> None:
        """Take in one file's columns and metadata. `earlier` are the files that have been opened already."""
        if any(location.path == opened.path for opened in earlier):
            raise InputError(f"{location.name} repeats events, as it is named twice; give it once")
        with open_result(location) as result:
            self._add_channel(location.name, _channel_of(result))
            column_names = result.schema.names
            if earlier:
                column_names = [name for name in column_names if name in self.columns]
            self.columns = dict.fromkeys(column_names)
            if isinstance(result.record, Unusable):
                self.unusable.append((location.name, result.record))
            else:
                self._claim_entries(location.name, result.record)
                self._add_sums(location.name, result.record)
                self._add_config(location.name, result.record["config"])
                is_data = result.record.get("is_data")
                if is_data is not None:
                    (self.collision_names if is_data else self.simulated_names).append(location.name)

    def _add_channel(self, name: str, channel: str | None) -> None:
        """Note a file's channel, and refuse it if an earlier file has another."""
        if channel is None or channel == self.channel:
            return
        if self.channel is not None:
            raise MixedChannels({self.channel: self._channel_file, channel: name})
        self.channel = channel
        self._channel_file = name

    def _claim_entries(self, name: str, metadata: Metadata) -> None:
        """Note which entries a file covers, and refuse it if another file covers any of them."""
        job = tuple(file["fingerprint"] or name for file in metadata["inputs"])
        span = records.entry_span(metadata)
        if span is None:
            span = _EVERYTHING
        self._refuse_repeats(name, job, span)
        if job not in self._spans:
            self._mark_inputs(name, metadata)
        self._spans.setdefault(job, {})[name] = span
        self._job_sizes[job] = metadata["part"]["total_entries"] if metadata["part"] else 0

    def _refuse_repeats(self, name: str, job: Job, span: range) -> None:
        """Refuse a file that shares an input with an earlier one, unless they are separate parts of the same job."""
        for earlier_job, earlier_spans in self._spans.items():
            if set(job).isdisjoint(earlier_job):
                continue
            for earlier_name, earlier_span in earlier_spans.items():
                if earlier_job != job or _overlap(span, earlier_span):
                    raise InputError(
                        f"{name} repeats events of {earlier_name}; give the merged file or its parts, not both"
                    )

    def _mark_inputs(self, name: str, metadata: Metadata) -> None:
        """Note the fingerprints and digests of a new job's inputs, and warn of those that are known already."""
        self._inputs += metadata["inputs"]
        for file in metadata["inputs"]:
            marks = [file[key] for key in ("fingerprint", "digest", "hard_digest") if file[key]]
            twins = [self.marks[mark] for mark in marks if mark in self.marks]
            if twins and twins[0]:
                self.warnings.append(f"{name} repeats events: {file['name']} has those of {twins[0]}; give them once")
            self.marks |= dict.fromkeys(marks, file["name"])
        if "luminosity_block" in self.columns and metadata["inputs"][0]["digest"] is None:
            self.warnings.append(f"{name} is of format 1, which lacks the Σw before a skim; if it is one, run it again")

    def _add_sums(self, name: str, metadata: Metadata) -> None:
        """Add a file's counts and sums of weights to those of the sample."""
        # A sum that files repeat for their whole sample counts once, so it is put back when all the files are known.
        self._sum_weights += metadata["sum_weights_before_skim"] - records.sample_sums_gain(metadata["inputs"])
        self._reads += [file for file in metadata["inputs"] if file["entries_read"] or file["sample_sum_weights"]]
        self.totals = records.summed([self.totals, metadata] if self.totals else [metadata])
        self.gaps += records.skip_warnings(name, metadata)
        self.warnings += records.filter_warnings(name, metadata)

    def _add_config(self, name: str, config: dict[str, Any]) -> None:
        """Note a file's configuration and its model, if they are new."""
        model = model_of(config)
        if all(model != known_model for _, known_model in self.models):
            self.models.append((name, model))
        if config not in self.configs:
            self.configs.append(config)

    def _find_gaps(self) -> None:
        """Add a warning to `gaps` for each job of which some entries are in no file."""
        for job, spans in self._spans.items():
            covered = sum(len(span) for span in spans.values())
            missing = self._job_sizes[job] - covered
            if missing > 0:
                self.gaps.append(
                    f"{listed(list(spans), 3)}: not a whole job, as {missing:,} of {self._job_sizes[job]:,} entries "
                    "are missing; add the other shards"
                )

    @property
    def input_names(self) -> list[str]:
        """Return the inputs from which the results were made."""
        return [file["name"] for file in self._inputs]

    @property
    def fingerprints(self) -> dict[str, str]:
        """Return the fingerprint of each input, by its name. A name that stands for several inputs is left out."""
        by_name: dict[str, set[str]] = {}
        for file in self._inputs:
            by_name.setdefault(file["name"], set()).add(file["fingerprint"])
        return {name: min(marks) for name, marks in by_name.items() if len(marks) == 1 and all(marks)}

    def shares_inputs_with(self, results: "ResultSet") -> bool:
        """Say whether both were scored from some of the same events."""
        return not self.marks.keys().isdisjoint(results.marks)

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
            squares_and_count = np.array([file["sum_weights_squared"], file["entries_read"]])
            sums[file["name"]] = sums.get(file["name"], 0) + squares_and_count
        return {name: np.sqrt(squares / count) for name, (squares, count) in sums.items() if count}

    def femtobarns_a_weight(self, part: Part) -> float:
        """Return the cross section that a unit of weight stands for."""
        assert part.cross_section is not None
        if self.collision_names and part.sum_weights is None:
            raise InputError(
                f"{self.collision_names[0]} holds collision data, which have no cross section; give it under `data`, "
                "or add sum_weights if it is a background that you estimate from data"
            )
        if part.sum_weights is not None and self.gaps:
            raise InputError(f"with sum_weights given, the yield would be too low: {self.gaps[0]}")
        if part.sum_weights is None and self.unusable:
            name, why = self.unusable[0]
            raise InputError(f"{name} {why.reason}, so its Σw is unknown; {why.cure}, or give the sample sum_weights")
        total = part.sum_weights or self._sum_weights
        if not total > 0:
            raise InputError(f"{self.names[0]} has Σw = {total:g}, which normalises nothing; give a larger sample")
        cure = "if they are different samples, give each its own cross section"
        self.warnings += swamping_warnings(self._typical_weights(), cure)
        return part.cross_section / total

    def _cure_for_missing(self, column: str) -> str:
        """Return the advice for a user who has asked for a column that is not here."""
        if "w0" not in self.columns:
            return "give a result of `bbwwmem run`"
        for name, channel in CHANNELS.items():
            if self.channel not in (None, name) and column in channel.own_columns:
                return f"only the {name} channel has it, and this is the {self.channel} channel, so remove it here"
        if column in _SETTING_FOR_COLUMN:
            return f"score it with {_SETTING_FOR_COLUMN[column]}"
        return f"the nearest is {nearest(column, self.columns)}, so correct it, or score with that column"

    def require(self, names: list[str]) -> None:
        """Refuse the sample if it lacks one of these columns."""
        for name in names:
            if name not in self.columns:
                raise InputError(f"{listed(self.names, 3)} has no column {name}; {self._cure_for_missing(name)}")

    def rows(self, names: list[str], with_source: bool = False, exact: Sequence[str] = ()) -> Iterator[Columns]:
        """Yield these columns as float64, a batch at a time.

        `source` stays an Arrow column. So does each of `exact`, which comes under the name "exact NAME".
        """
        if "source" in names:
            raise InputError("the column source holds text; name a column of numbers")
        texts = ["source"] if with_source else []
        self.require([*names, *texts, *exact])
        stored = [column for name in names for column in self._met_sizes.get(name, (self._twins.get(name, name),))]
        read = list(dict.fromkeys([*stored, *texts, *exact]))
        for location in self.locations:
            with open_result(location) as result:
                for batch in result.batches(read):
                    columns = _as_floats(batch, stored, location.name)
                    for name in self._met_sizes.keys() & names:
                        columns[name] = np.hypot.reduce([columns[part] for part in self._met_sizes[name]])
                    columns |= {name: columns[self._twins[name]] for name in self._twins.keys() & names}
                    columns |= {name: batch[name] for name in texts}
                    yield columns | {f"exact {name}": batch[name] for name in exact}


def open_part(part: Part) -> tuple[ResultSet, float]:
    """Return the results of a part that has one channel, and the cross section of a unit of their weight."""
    results = ResultSet(locations_of(part))
    return results, results.femtobarns_a_weight(part)


def sets_by_channel(locations: list[Location]) -> list[ResultSet]:
    """Return these results as one set for each channel."""
    with contextlib.suppress(MixedChannels):
        return [ResultSet(locations)]
    by_channel: dict[str | None, list[Location]] = {}
    for location in locations:
        with open_result(location) as result:
            by_channel.setdefault(_channel_of(result), []).append(location)
    return [ResultSet(of_channel) for of_channel in by_channel.values()]


def channels_of(sets: list[ResultSet]) -> dict[str, str]:
    """Return the channels of these results, each with a file. With several, refuse a file that shows none."""
    names_by_channel: dict[str, str] = {}
    for results in sets:
        if results.channel:
            names_by_channel.setdefault(results.channel, results.names[0])
    unknown = [results.names[0] for results in sets if results.channel is None]
    if unknown and len(names_by_channel) > 1:
        telling = " or ".join(channel.own_columns[0] for channel in CHANNELS.values())
        raise InputError(
            f"{unknown[0]} does not show its channel; give a result with metadata, or keep its column {telling}"
        )
    return names_by_channel


def refuse_mixed_channels(sets: list[ResultSet]) -> None:
    """Refuse results of more than one channel."""
    names_by_channel = channels_of(sets)
    if len(names_by_channel) > 1:
        raise MixedChannels(names_by_channel)
