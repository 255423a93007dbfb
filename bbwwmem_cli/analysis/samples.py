"""Result files as the report needs them, and their figures of merit."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import expit

from ..config.checking import first_difference
from ..errors import InputError
from ..events.record import Status
from ..io.files.locations import Location
from ..io.results.metadata import shard_edges
from ..io.results.reading import open_result
from . import roc

EFFICIENCIES = (0.2, 0.35, 0.5, 0.7, 0.8, 0.9)
# The paper's fit to the m_bb peak, and windows of one and two widths.
PEAK, HALF_WIDTHS = 123.0, (20.0, 40.0)

_NO_PART_OF_THE_MODEL = ("input", "output", "variations", "integrator")
_NEEDED = ("weight", "w0", "w1", "log_ratio", "status", "m_bb")


@dataclass(frozen=True)
class Sample:
    names: list[str]
    columns: dict[str, np.ndarray]
    configs: list[tuple[str, dict[str, Any]]] = field(default_factory=list)  # of the files that record theirs

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    @cached_property
    def ranked(self) -> roc.Ranked:
        return roc.Ranked(self["log_ratio"], self["weight"])


def _refuse_repeats(name: str, metadata: dict[str, Any], taken: dict[tuple[str, ...], dict[str, range]]) -> None:
    """A job's folder holds its parts and their merge, and each event must count once."""
    job, part = tuple(file["fingerprint"] or name for file in metadata["inputs"]), metadata["part"]
    span = range(2**62)
    if part:
        span = range(*shard_edges(part["range"][0], part["range"][1], part["shard"], part["shards"]))
    for other_job, spans in taken.items():
        shares_inputs = not set(job).isdisjoint(other_job)
        for other, theirs in spans.items() if shares_inputs else ():
            if other_job != job or max(span.start, theirs.start) < min(span.stop, theirs.stop):
                raise InputError(f"{name} repeats events of {other}; give the merged file or its parts, not both")
    taken.setdefault(job, {})[name] = span


def _read_file(location: Location, taken: dict[Any, Any], configs: list[Any]) -> dict[str, np.ndarray]:
    with open_result(location) as result:
        if result.metadata:
            _refuse_repeats(location.name, result.metadata, taken)
            model = {key: value for key, value in result.metadata["config"].items() if key not in _NO_PART_OF_THE_MODEL}
            configs += [] if any(model == seen for _, seen in configs) else [(location.name, model)]
        if missing := [name for name in _NEEDED if name not in result.schema.names]:
            raise InputError(f"{location.name} has no column {missing[0]}; give a result of `bbwwmem run`")
        names = [name for name in (*_NEEDED, "m_bb_uncalibrated") if name in result.schema.names]
        batches = list(result.batches(names))
    try:
        columns = {
            name: np.concatenate([[], *(batch[name].cast(pa.float64()).to_numpy(False) for batch in batches)])
            for name in names
        }
    except pa.ArrowException:
        raise InputError(f"{location.name} has text where numbers belong; give a result of `bbwwmem run`") from None
    return {"m_bb_uncalibrated": columns["m_bb"]} | columns


def read_sample(locations: list[Location]) -> Sample:
    taken: dict[Any, Any] = {}
    configs: list[Any] = []
    files = [_read_file(location, taken, configs) for location in locations]
    columns = {name: np.concatenate([file[name] for file in files]) for name in files[0]}
    is_counted = (columns["status"] != Status.NOT_SELECTED) & np.isfinite(columns["weight"])
    columns = {name: values[is_counted] for name, values in columns.items()}
    columns["log_ratio"][columns["status"] > Status.TOLERANCE_NOT_REACHED] = np.nan
    if not columns["weight"].sum() > 0:
        problem = "a total weight that is not positive" if is_counted.any() else "no selected event"
        raise InputError(f"{locations[0].name} has {problem}; give a larger sample")
    return Sample([location.name for location in locations], columns, configs)


@dataclass(frozen=True)
class Pair:
    label: str
    signal: Sample
    background: Sample

    def points(self, efficiencies: Any = EFFICIENCIES) -> list[roc.Point]:
        return roc.points(self.signal.ranked, self.background.ranked, np.asarray(efficiencies))

    def warnings(self) -> list[str]:
        found = [
            f"{one} and {other} differ in {difference}, so their weights cannot be compared; score them alike"
            for (one, config), (other, other_config) in itertools.pairwise(
                self.signal.configs + self.background.configs
            )
            if (difference := first_difference(config, other_config))
        ]
        (middle,) = self.points([0.5])
        if middle.rate > 0.8:
            found.append(f"in {self.label} the background looks more like HH than the signal; are the two swapped?")
        return found

    def windows(self) -> list[tuple[float, float]]:
        """The signal efficiency and background rate of each m_bb window."""

        def share(sample: Sample, half_width: float) -> float:
            return float(sample["weight"][np.abs(sample["m_bb"] - PEAK) < half_width].sum() / sample["weight"].sum())

        return [(share(self.signal, half), share(self.background, half)) for half in HALF_WIDTHS]


def _for_json(value: float) -> float | str | None:
    """JSON has neither NaN nor infinity."""
    return None if math.isnan(value) else str(value) if math.isinf(value) else value


def summary(pairs: list[Pair]) -> dict[str, Any]:
    def describe(sample: Sample) -> dict[str, Any]:
        return {
            "files": sample.names,
            "events": len(sample["weight"]),
            "sum_weights": float(sample["weight"].sum()),
            "events_without_p": int(np.isnan(sample["log_ratio"]).sum()),
        }

    def working_point(target: float, point: roc.Point) -> dict[str, Any]:
        values = {
            "signal_efficiency": target,
            "achieved_signal_efficiency": point.signal_efficiency,
            "background_rate": point.rate,
            "background_rate_error": point.error,
            "background_rate_upper_limit": point.upper_limit,
            "log_ratio_cut": point.cut,
            "p_cut": float(expit(point.cut)),
        }
        return {name: _for_json(value) for name, value in values.items()}

    def of_pair(pair: Pair) -> dict[str, Any]:
        windows = zip(HALF_WIDTHS, pair.windows(), strict=True)
        return {
            "label": pair.label,
            "signal": describe(pair.signal),
            "background": describe(pair.background),
            "working_points": [working_point(*both) for both in zip(EFFICIENCIES, pair.points(), strict=True)],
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


TABLE_HEADER = ("Signal efficiency", "Background rate (%)", "Cut: log_ratio ≥")


def table_rows(pair: Pair) -> list[tuple[str, str, str]]:
    def rate(point: roc.Point) -> str:
        if math.isnan(point.cut):
            return "out of reach"
        if not math.isnan(point.upper_limit):
            return f"< {100 * point.upper_limit:.2g} ({roc.CONFIDENCE:.0%} CL)"
        digits = int(np.clip(1 - math.floor(math.log10(100 * point.error)), 0, 8)) if point.error > 0 else 1
        return f"{100 * point.rate:.{digits}f} ± {100 * point.error:.{digits}f}"

    return [
        (f"{target:.0%}", rate(point), "" if math.isnan(point.cut) else f"{point.cut:.3f}")
        for target, point in zip(EFFICIENCIES, pair.points(), strict=True)
    ]
