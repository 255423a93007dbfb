"""Result files as the report needs them, and their figures of merit."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ...config.registry import CHANNELS
from ...errors import InputError
from ...events.record import Status
from ...io.files.locations import Location
from ..conditions import Conditions
from ..drawing.page import Table, for_json, with_error
from ..results.conditions import passing
from ..results.consistency import warnings_across
from ..results.densities import further_densities
from ..results.masses import mass_of, samples_of, split_by_mass
from ..results.result_set import Columns, ResultSet, refuse_mixed_channels, swamping_warnings
from ..results.samples import OpenPart, open_samples
from ..settings import Analysis
from . import roc

EFFICIENCIES = (0.2, 0.35, 0.5, 0.7, 0.8, 0.9)
# The paper's fit to the m_bb peak, and windows of one and two widths.
PEAK = 123.0
HALF_WIDTHS = (20.0, 40.0)

_NEEDED_COLUMNS = ("weight", "w0", "w1", "log_ratio", "status", "m_bb")
_OPTIONAL_COLUMNS = ("m_bb_uncalibrated", "n_btags")
_SWAPPED_RATE = 0.8  # a background rate, at half the signal, above which the two samples seem swapped
_RECOIL_UNIT_POWER = 2  # the recoil's spectrum adds this to a channel's `density_power`
_MOST_DECIMALS = 8

InputSums = dict[str, np.ndarray]  # for each input file, its number of events and their Σ|w|


@dataclass(frozen=True)
class ScoredSample:
    """The selected events of one side of a pair. With cross sections, its weights are in fb.

    It may join several samples of an analysis file. The columns `sample` and `part` number each event's origin.
    """

    names: list[str]  # of its files
    columns: Columns
    results: dict[str, list[ResultSet]] = field(default_factory=dict)  # by the name of each sample that it joins
    score: str = "log_ratio"
    has_cross_sections: bool = False
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    @property
    def scores(self) -> np.ndarray:
        return self[self.score]

    @cached_property
    def ranked(self) -> roc.Ranked:
        return roc.Ranked(self.scores, self["weight"])

    @cached_property
    def by_parts(self) -> roc.Backgrounds:
        """Return the events ranked as a background, whose errors depend on the part that each comes from."""
        part = self.columns.get("part", np.zeros(len(self.scores)))
        return roc.Backgrounds(self.scores, self["weight"], part)

    @property
    def sets(self) -> list[ResultSet]:
        return [results for sample_sets in self.results.values() for results in sample_sets]

    @property
    def configs(self) -> list[dict[str, Any]]:
        return [config for results in self.sets for config in results.configs]

    @property
    def unit_power(self) -> int | None:
        """Return n, where the densities are in GeV⁻ⁿ, or None if the results record no configuration."""
        if not self.configs:
            return None
        has_recoil_spectrum = self.configs[0]["recoil_spectrum"]["enabled"]
        return CHANNELS[self.configs[0]["channel"]].density_power + _RECOIL_UNIT_POWER * has_recoil_spectrum

    def femtobarns_passing(self, cut: float) -> dict[str, tuple[float, float]]:
        """Return for each sample the cross section that passes a cut, and its error.

        A part with no passing event adds the weight of one event to the error.
        """
        cross_sections = {}
        for index, name in enumerate(self.results):
            total = 0.0
            variance = 0.0
            for part in np.unique(self["part"][self["sample"] == index]):
                is_in_part = self["part"] == part
                scores = self.scores[is_in_part]
                weights = self["weight"][is_in_part]
                passing_weights = weights[scores >= cut]
                total += passing_weights.sum()
                if len(passing_weights):
                    variance += passing_weights @ passing_weights
                else:
                    variance += roc.Ranked(scores, weights).leading_weight ** 2
            cross_sections[name] = float(total), math.sqrt(variance)
        return cross_sections


def _mass_window_fraction(sample: ScoredSample, half_width: float) -> float:
    """Return the fraction of a sample's weight whose m_bb is this near to the peak."""
    is_inside = np.abs(sample["m_bb"] - PEAK) < half_width
    return float(sample["weight"][is_inside].sum() / sample["weight"].sum())


@dataclass(frozen=True)
class Pair:
    """A signal and its background, scored with the same model."""

    label: str
    signal: ScoredSample
    background: ScoredSample
    labels: dict[str, str] = field(default_factory=dict)  # the user's names for samples and columns

    def __post_init__(self) -> None:
        refuse_mixed_channels(self.signal.sets + self.background.sets)

    @property
    def is_ranked_by_log_ratio(self) -> bool:
        return self.signal.score.startswith("log_ratio")

    def points(self, efficiencies: Any = EFFICIENCIES) -> list[roc.WorkingPoint]:
        """Return the working point for each of these signal efficiencies."""
        return roc.points(self.signal.ranked, self.background.by_parts, np.asarray(efficiencies))

    def warnings(self) -> list[str]:
        """Return the warnings of each side, and of what does not fit between them."""
        warnings = warnings_across(self.signal.sets + self.background.sets)
        warnings += self.signal.warnings
        warnings += self.background.warnings
        (at_half_the_signal,) = self.points([0.5])
        if at_half_the_signal.rate > _SWAPPED_RATE:
            warnings.append(f"in {self.label} the background looks more like HH than the signal; are the two swapped?")
        return warnings

    def windows(self) -> list[tuple[float, float]]:
        """Return the signal efficiency and the background rate of each m_bb window."""
        return [
            (_mass_window_fraction(self.signal, half_width), _mass_window_fraction(self.background, half_width))
            for half_width in HALF_WIDTHS
        ]


def _add_input_sums(input_sums: InputSums, sources: Any, is_counted: np.ndarray, counted_weights: np.ndarray) -> None:
    """Add a batch's counted events to the sums of the inputs that they come from. `sources` is an Arrow column."""
    encoded = sources.cast("string").fill_null("").dictionary_encode()
    input_names = encoded.dictionary.to_pylist()
    input_of_event = encoded.indices.to_numpy()[is_counted]
    counts = np.bincount(input_of_event, minlength=len(input_names))
    weight_sizes = np.bincount(input_of_event, np.abs(counted_weights), len(input_names))
    for name, batch_sums in zip(input_names, np.transpose([counts, weight_sizes]), strict=True):
        input_sums[name] = input_sums.get(name, 0) + batch_sums


def _selected_rows(part: OpenPart, score: str, conditions: Conditions, input_sums: InputSums) -> Columns:
    """Return the columns of a part's events that meet the conditions, and add those events to `input_sums`."""
    available = part.results.columns
    optional = [name for name in (*_OPTIONAL_COLUMNS, *further_densities()) if name in available]
    names = [*_NEEDED_COLUMNS, score, *optional]

    batches = []
    for rows in part.rows([*names, *conditions.columns], with_source="source" in available):
        is_counted = passing(rows, conditions)
        batch = {name: rows[name][is_counted] for name in names}
        batches.append(batch)
        if "source" in rows:
            _add_input_sums(input_sums, rows["source"], is_counted, batch["weight"])

    columns = {}
    for name in names:
        pieces = [batch[name] for batch in batches]
        columns[name] = np.concatenate([np.empty(0), *pieces])

    has_no_ratio = np.isin(columns["status"], (Status.NEITHER_HYPOTHESIS, Status.INVALID_INPUT))
    columns["log_ratio"][has_no_ratio] = np.nan
    columns[score][columns["status"] == Status.INVALID_INPUT] = np.nan
    defaults = {"m_bb_uncalibrated": columns["m_bb"], "n_btags": np.full(len(columns["m_bb"]), 2.0)}
    return defaults | columns


def _concatenated(pieces: list[Columns]) -> Columns:
    """Return the rows of all the pieces, with the columns that every piece has."""
    columns = {}
    for name in pieces[0]:
        if all(name in piece for piece in pieces):
            columns[name] = np.concatenate([piece[name] for piece in pieces])
    return columns


def _unnormalised_warnings(input_sums: InputSums) -> list[str]:
    """Warn if inputs are added without cross sections although their weights differ greatly in size."""
    typical_weights = {name: total / count for name, (count, total) in input_sums.items() if count}
    return swamping_warnings(typical_weights, "give an analysis file with their cross sections")


def _joined(
    parts_by_sample: dict[str, list[OpenPart]], score: str, conditions: Conditions, has_cross_sections: bool
) -> ScoredSample:
    """Read the parts of some samples, and join them into one side of a pair."""
    pieces: list[Columns] = []
    input_sums: InputSums = {}
    results_by_sample = {}
    file_names = []
    for sample_index, (sample_name, parts) in enumerate(parts_by_sample.items()):
        results_by_sample[sample_name] = [part.results for part in parts]
        for part in parts:
            rows = _selected_rows(part, score, conditions, input_sums)
            events = len(rows["weight"])
            rows["sample"] = np.full(events, sample_index)
            rows["part"] = np.full(events, len(pieces))
            rows["weight"] = part.femtobarns * rows["weight"]
            pieces.append(rows)
            file_names += part.results.names

    columns = _concatenated(pieces)
    if not columns["weight"].sum() > 0:
        problem = "a total weight that is not positive" if len(columns["weight"]) else "no selected event"
        raise InputError(f"{file_names[0]} has {problem}; give a larger sample")
    warnings = [] if has_cross_sections else _unnormalised_warnings(input_sums)
    return ScoredSample(file_names, columns, results_by_sample, score, has_cross_sections, warnings)


def read_sample(locations: list[Location], score: str = "log_ratio", role: str = "sample") -> ScoredSample:
    """Read result files that have no cross section, with their weights as they stand. `role` names the sample."""
    part = OpenPart(ResultSet(locations), cross_section=1.0, femtobarns=1.0)
    return _joined({role: [part]}, score, Conditions(), has_cross_sections=False)


def read_pair(label: str, analysis: Analysis, score: str | None) -> Pair:
    """Read the signal and the background of an analysis file. Its ranges apply, and its categories do not."""
    all_samples = open_samples(analysis)
    refuse_mixed_channels([part.results for sample in all_samples.values() for part in sample.parts])
    (analysis, *other_masses), _ = split_by_mass(analysis, all_samples)
    samples = samples_of(analysis, all_samples)
    signal_parts = {name: sample.parts for name, sample in samples.items() if sample.is_signal}
    background_parts = {name: sample.parts for name, sample in samples.items() if not sample.is_signal}
    score = score or analysis.score
    ranges = analysis.range_conditions()
    signal = _joined(signal_parts, score, ranges, has_cross_sections=True)
    background = _joined(background_parts, score, ranges, has_cross_sections=True)
    if other_masses:
        signal.warnings.append(f"{label} has several masses, and only the first is shown, {mass_of(analysis):g} GeV")
    return Pair(label, signal, background, analysis.labels)


def _sample_record(sample: ScoredSample) -> dict[str, Any]:
    return {
        "files": sample.names,
        "events": len(sample["weight"]),
        "sum_weights": float(sample["weight"].sum()),
        "events_without_p": int(np.isnan(sample["log_ratio"]).sum()),
    }


def _working_point_record(pair: Pair, target: float, point: roc.WorkingPoint) -> dict[str, Any]:
    """Return a working point as summary.json has it. `target` is the signal efficiency that was asked for."""
    log_ratio = point.cut if pair.is_ranked_by_log_ratio else math.nan
    values = {
        "signal_efficiency": target,
        "achieved_signal_efficiency": point.signal_efficiency,
        "background_rate": point.rate,
        "background_rate_error": point.error,
        "background_rate_upper_limit": point.upper_limit,
        "cut": point.cut,
        "log_ratio_cut": log_ratio,
        "p_cut": float(expit(log_ratio)),
    }
    record: dict[str, Any] = {name: for_json(value) for name, value in values.items()}
    if pair.signal.has_cross_sections:
        cross_sections = pair.background.femtobarns_passing(point.cut)
        record["background_fb"] = {name: value for name, (value, _) in cross_sections.items()}
        record["background_fb_errors"] = {name: error for name, (_, error) in cross_sections.items()}
    return record


def _pair_record(pair: Pair) -> dict[str, Any]:
    """Return a pair as summary.json has it."""
    working_points = [
        _working_point_record(pair, target, point) for target, point in zip(EFFICIENCIES, pair.points(), strict=True)
    ]
    windows = [
        {"low": PEAK - half_width, "high": PEAK + half_width, "signal_efficiency": efficiency, "background_rate": rate}
        for half_width, (efficiency, rate) in zip(HALF_WIDTHS, pair.windows(), strict=True)
    ]
    return {
        "label": pair.label,
        "score": pair.signal.score,
        "signal": _sample_record(pair.signal),
        "background": _sample_record(pair.background),
        "working_points": working_points,
        "m_bb_windows": windows,
    }


def summary(pairs: list[Pair]) -> dict[str, Any]:
    """Return the contents of the report's summary.json."""
    return {"format_version": 1, "pairs": [_pair_record(pair) for pair in pairs]}


def _rate_text(point: roc.WorkingPoint) -> str:
    """Return the background rate in percent, to two digits of its error, or its upper limit."""
    if math.isnan(point.cut):
        return "out of reach"
    if not math.isnan(point.upper_limit):
        return f"< {100 * point.upper_limit:.2g} ({roc.CONFIDENCE:.0%} CL)"
    rate = 100 * point.rate
    error = 100 * point.error
    decimals = 1
    if error > 0:
        decimals = int(np.clip(1 - math.floor(math.log10(error)), 0, _MOST_DECIMALS))
    return f"{rate:.{decimals}f} ± {error:.{decimals}f}"


def _cut_text(pair: Pair, point: roc.WorkingPoint) -> str:
    if math.isnan(point.cut):
        return ""
    return f"{point.cut:.3f}" if pair.is_ranked_by_log_ratio else f"{point.cut:.6g}"


def table_rows(pair: Pair) -> Table:
    """Return the table of a pair's working points. With cross sections, each background has a column."""
    background_names = list(pair.background.results) if pair.signal.has_cross_sections else []
    header = ["Signal efficiency", "Background rate (%)", f"Cut: {pair.signal.score} ≥"]
    header += [f"{name} (fb)" for name in background_names]
    rows = [header]
    for target, point in zip(EFFICIENCIES, pair.points(), strict=True):
        row = [f"{target:.0%}", _rate_text(point), _cut_text(pair, point)]
        if background_names:
            cross_sections = pair.background.femtobarns_passing(point.cut)
            row += [with_error(value, error) for value, error in cross_sections.values()]
        rows.append(row)
    return rows
