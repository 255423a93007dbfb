"""Result files as the report needs them, and their figures of merit."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.special import expit

from ...errors import InputError
from ...events.record import Status
from ...io.files.locations import Location
from ..drawing.page import Table, for_json, with_error
from ..results.conditions import passing
from ..results.consistency import warnings_across
from ..results.result_set import ResultSet, swamping_warnings
from ..results.samples import OpenPart, open_samples
from ..settings import Analysis, Conditions
from . import roc

EFFICIENCIES = (0.2, 0.35, 0.5, 0.7, 0.8, 0.9)
# The paper's fit to the m_bb peak, and windows of one and two widths.
PEAK = 123.0
HALF_WIDTHS = (20.0, 40.0)

_NEEDED = ("weight", "w0", "w1", "log_ratio", "status", "m_bb")
_OPTIONAL = ("m_bb_uncalibrated", "n_btags", "w_tw", "w_llbb")


@dataclass(frozen=True)
class Sample:
    """The selected events of one side of a pair. With cross sections, its weights are in fb."""

    names: list[str]
    columns: dict[str, np.ndarray]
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
        return roc.Backgrounds(self.scores, self["weight"], self.columns.get("part", np.zeros(len(self.scores))))

    @property
    def sets(self) -> list[ResultSet]:
        return [one for own in self.results.values() for one in own]

    @property
    def configs(self) -> list[dict[str, Any]]:
        return [config for one in self.sets for config in one.configs]

    @property
    def unit_power(self) -> int | None:
        """w is in GeV to minus this power."""
        return 12 + 2 * self.configs[0]["recoil_spectrum"]["enabled"] if self.configs else None

    def femtobarns_passing(self, cut: float) -> dict[str, tuple[float, float]]:
        """With the error, to which a part with no passing event adds the weight of one."""
        found = {}
        for index, name in enumerate(self.results):
            value = variance = 0.0
            for part in np.unique(self["part"][self["sample"] == index]):
                scores = self.scores[self["part"] == part]
                weight = self["weight"][self["part"] == part]
                passed = weight[scores >= cut]
                value += passed.sum()
                variance += passed @ passed if len(passed) else roc.Ranked(scores, weight).leading_weight ** 2
            found[name] = float(value), math.sqrt(variance)
        return found


def _selected_rows(
    part: OpenPart, score: str, conditions: Conditions, sizes: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Adds each input's number of events and summed size of weights to `sizes`."""
    results = part.results
    names = [*_NEEDED, score, *(name for name in _OPTIONAL if name in results.columns)]
    parts = []
    for rows in part.rows([*names, *(name for name, _ in conditions)], with_source="source" in results.columns):
        is_counted = passing(rows, conditions)
        parts.append({name: rows[name][is_counted] for name in names})
        if "source" in rows:
            sources = cast(Any, rows["source"]).cast("string").fill_null("").dictionary_encode()
            places = sources.indices.to_numpy()[is_counted]
            inputs = sources.dictionary.to_pylist()
            sums = [np.bincount(places, weights, len(inputs)) for weights in (None, np.abs(parts[-1]["weight"]))]
            for name, own in zip(inputs, np.transpose(sums), strict=True):
                sizes[name] = sizes.get(name, 0) + own
    columns = {name: np.concatenate([[], *(batch[name] for batch in parts)]) for name in names}
    columns["log_ratio"][np.isin(columns["status"], (Status.NEITHER_HYPOTHESIS, Status.INVALID_INPUT))] = np.nan
    columns[score][columns["status"] == Status.INVALID_INPUT] = np.nan
    return {"m_bb_uncalibrated": columns["m_bb"], "n_btags": np.full(len(columns["m_bb"]), 2.0)} | columns


def _sample(parts: dict[str, list[OpenPart]], score: str, conditions: Conditions, is_normalised: bool) -> Sample:
    """Join the parts of some samples. `is_normalised` says whether their cross sections are known."""
    pieces = list[dict[str, np.ndarray]]()
    sizes = dict[str, np.ndarray]()
    for index, own in enumerate(parts.values()):
        for part in own:
            rows = _selected_rows(part, score, conditions, sizes)
            places = {"sample": np.full(len(rows["w0"]), index), "part": np.full(len(rows["w0"]), len(pieces))}
            pieces.append(rows | places | {"weight": part.femtobarns * rows["weight"]})
    columns = {
        name: np.concatenate([piece[name] for piece in pieces])
        for name in pieces[0]
        if all(name in piece for piece in pieces)
    }
    sets = {name: [part.results for part in own] for name, own in parts.items()}
    names = [name for own in sets.values() for results in own for name in results.names]
    if not columns["weight"].sum() > 0:
        problem = "a total weight that is not positive" if len(columns["weight"]) else "no selected event"
        raise InputError(f"{names[0]} has {problem}; give a larger sample")
    typical = {name: total / count for name, (count, total) in sizes.items() if count and not is_normalised}
    warnings = swamping_warnings(typical, "give an analysis file with their cross sections")
    return Sample(names, columns, sets, score, is_normalised, warnings)


def read_sample(locations: list[Location], score: str = "log_ratio", role: str = "sample") -> Sample:
    return _sample({role: [OpenPart(ResultSet(locations), 1.0, 1.0)]}, score, [], is_normalised=False)


def read_pair(label: str, analysis: Analysis, score: str | None) -> "Pair":
    """The ranges apply, and the categories do not."""
    samples = open_samples(analysis)

    def side(is_signal: bool) -> Sample:
        parts = {name: sample.parts for name, sample in samples.items() if sample.is_signal == is_signal}
        return _sample(parts, score or analysis.score, list(analysis.ranges.items()), is_normalised=True)

    return Pair(label, side(True), side(False), analysis.labels)


@dataclass(frozen=True)
class Pair:
    label: str
    signal: Sample
    background: Sample
    labels: dict[str, str] = field(default_factory=dict)

    def points(self, efficiencies: Any = EFFICIENCIES) -> list[roc.Point]:
        return roc.points(self.signal.ranked, self.background.by_parts, np.asarray(efficiencies))

    def warnings(self) -> list[str]:
        found = (
            warnings_across(self.signal.sets + self.background.sets) + self.signal.warnings + self.background.warnings
        )
        (middle,) = self.points([0.5])
        if middle.rate > 0.8:
            found.append(f"in {self.label} the background looks more like HH than the signal; are the two swapped?")
        return found

    def windows(self) -> list[tuple[float, float]]:
        """The signal efficiency and background rate of each m_bb window."""

        def fraction(sample: Sample, half_width: float) -> float:
            return float(sample["weight"][np.abs(sample["m_bb"] - PEAK) < half_width].sum() / sample["weight"].sum())

        return [(fraction(self.signal, half), fraction(self.background, half)) for half in HALF_WIDTHS]


def summary(pairs: list[Pair]) -> dict[str, Any]:
    def describe(sample: Sample) -> dict[str, Any]:
        return {
            "files": sample.names,
            "events": len(sample["weight"]),
            "sum_weights": float(sample["weight"].sum()),
            "events_without_p": int(np.isnan(sample["log_ratio"]).sum()),
        }

    def working_point(pair: Pair, target: float, point: roc.Point) -> dict[str, Any]:
        log_ratio = point.cut if pair.signal.score.startswith("log_ratio") else math.nan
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
        found: dict[str, Any] = {name: for_json(value) for name, value in values.items()}
        if pair.signal.has_cross_sections:
            passed = pair.background.femtobarns_passing(point.cut)
            found["background_fb"] = {name: value for name, (value, _) in passed.items()}
            found["background_fb_errors"] = {name: error for name, (_, error) in passed.items()}
        return found

    def of_pair(pair: Pair) -> dict[str, Any]:
        windows = zip(HALF_WIDTHS, pair.windows(), strict=True)
        return {
            "label": pair.label,
            "score": pair.signal.score,
            "signal": describe(pair.signal),
            "background": describe(pair.background),
            "working_points": [working_point(pair, *both) for both in zip(EFFICIENCIES, pair.points(), strict=True)],
            "m_bb_windows": [
                {
                    "low": PEAK - half,
                    "high": PEAK + half,
                    "signal_efficiency": signal,
                    "background_rate": background,
                }
                for half, (signal, background) in windows
            ],
        }

    return {"format_version": 1, "pairs": [of_pair(pair) for pair in pairs]}


def table_rows(pair: Pair) -> Table:
    def rate(point: roc.Point) -> str:
        if math.isnan(point.cut):
            return "out of reach"
        if not math.isnan(point.upper_limit):
            return f"< {100 * point.upper_limit:.2g} ({roc.CONFIDENCE:.0%} CL)"
        digits = int(np.clip(1 - math.floor(math.log10(100 * point.error)), 0, 8)) if point.error > 0 else 1
        return f"{100 * point.rate:.{digits}f} ± {100 * point.error:.{digits}f}"

    names = list(pair.background.results) if pair.signal.has_cross_sections else []
    rows = [
        ["Signal efficiency", "Background rate (%)", f"Cut: {pair.signal.score} ≥", *(f"{name} (fb)" for name in names)]
    ]
    for target, point in zip(EFFICIENCIES, pair.points(), strict=True):
        cut = (
            ""
            if math.isnan(point.cut)
            else format(point.cut, ".3f" if pair.signal.score.startswith("log_ratio") else ".6g")
        )
        passed = pair.background.femtobarns_passing(point.cut) if names else {}
        rows.append([f"{target:.0%}", rate(point), cut, *(with_error(*both) for both in passed.values())])
    return rows
