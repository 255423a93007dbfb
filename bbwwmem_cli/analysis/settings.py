"""The analysis file, which `limit` and `report` read. docs/limit.md is its manual."""

import dataclasses
import glob
import os
from dataclasses import field
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

from ..config import yaml_text
from ..config.checking import build, clean
from ..config.schema import AtMost, Range, section
from ..errors import InputError
from ..io.files.expansion import expand
from ..io.files.locations import Location
from ..io.results.reading import RESULT_SUFFIXES
from ..text import read_text

Number = Annotated[float, Range(-1e300, 1e300)]
Positive = Annotated[float, Range(1e-40, 1e40)]
Uncertainty = Annotated[float, Range(0, 2)]

_LONGEST_NAME = 60  # of a sample, a category or a variation
_DATA_NAME = "data_obs"  # what a datacard calls the data


@section
class Condition:
    """What a column's value must be for an event to count."""

    min: Number | None = None
    max: Number | None = None  # not included
    values: tuple[Number, ...] = ()

    def describe(self, column: str) -> str:
        """Return the condition as text, such as "12 ≤ m_ll < 76"."""
        text = column
        if self.min is not None:
            text = f"{self.min:g} ≤ {text}"
        if self.max is not None:
            text += f" < {self.max:g}"
        if self.values:
            text += " is " + " or ".join(f"{value:g}" for value in self.values)
        return text

    def holds(self, column: np.ndarray) -> np.ndarray:
        """Say of each value whether it meets the condition. NaN never does."""
        is_met = np.isin(column, self.values) if self.values else ~np.isnan(column)
        if self.min is not None:
            is_met = is_met & (column >= self.min)
        if self.max is not None:
            is_met = is_met & (column < self.max)
        return is_met


Conditions = list[tuple[str, Condition]]  # each with its column


@section
class Part:
    """Result files that share a cross section, in fb."""

    files: tuple[str, ...] = ()
    cross_section: Positive | None = None
    sum_weights: Positive | None = None


@section
class Sample(Part):
    """One process. It has either files and a cross section itself, or parts that each have them."""

    parts: tuple[Part, ...] = ()
    signal: bool = False
    uncertainty: Uncertainty = 0.0
    variations: dict[str, Part] = field(default_factory=dict)  # other samples that stand for this one


@section
class Binning:
    """How the score is binned: into equal shares of the signal, unless `edges` is given."""

    bins: Annotated[int, Range(1, 200)] = 20
    min_events: Annotated[float, Range(0, 1e9)] = 10.0
    edges: Annotated[tuple[Number, ...], AtMost(200)] | None = None


@section
class KappaLambda:
    """The range and the predicted cross section of a scan in κ_λ."""

    min: Annotated[float, Range(-1000, 1000)] | None = None
    max: Annotated[float, Range(-1000, 1000)] | None = None
    points: Annotated[int, Range(3, 1000)] = 50
    parabola: Annotated[tuple[Number, ...], AtMost(3)] = ()


@section
class Analysis:
    """A whole analysis file."""

    samples: dict[str, Sample]
    luminosity: Annotated[float, Range(1e-9, 1e9)] | None = None
    luminosity_uncertainty: Uncertainty = 0.0
    score: str = "log_ratio"
    ranges: dict[str, Condition] = field(default_factory=dict)
    categories: dict[str, dict[str, Condition]] = field(default_factory=dict)
    binning: Binning = field(default_factory=Binning)
    variations: tuple[str, ...] | None = None
    acceptance_only: tuple[str, ...] = ()
    simulation_statistics: bool = True
    smoothing: bool = True
    labels: dict[str, str] = field(default_factory=dict)
    scan: Literal["kappa_lambda", "benchmarks"] | None = None
    kappa_lambda: KappaLambda = field(default_factory=KappaLambda)
    inclusive_cross_section: Positive | None = None
    score_each_point: bool = False

    def conditions(self) -> dict[str, Conditions]:
        """Return each category's conditions, after the ranges. With no categories there is one, named `all`."""
        categories = self.categories or {"all": {}}
        return {name: [*self.ranges.items(), *by_column.items()] for name, by_column in categories.items()}


def locations_of(part: Part) -> list[Location]:
    """Return the result files that a part's names, patterns and folders stand for."""
    return expand(part.files, RESULT_SUFFIXES)


def _beside(folder: Path, name: str) -> str:
    """Return a name or a pattern as seen from the analysis file's folder, or unchanged if nothing is there.

    A leading @, which marks a list of files, is kept.
    """
    list_mark = "@" if name.startswith("@") else ""
    path = name.removeprefix("@")
    if folder == Path():
        return name
    joined = os.path.join(folder, path)  # noqa: PTH118 - keeps the name as given
    if os.path.lexists(joined):
        return list_mark + joined
    pattern = os.path.join(glob.escape(str(folder)), path)  # noqa: PTH118
    if "\0" not in path and glob.glob(pattern, recursive=True):  # noqa: PTH207
        return list_mark + pattern
    return name


def _located(part: Part, folder: Path) -> Part:
    """Return a part with its files named as seen from the analysis file's folder."""
    files = tuple(_beside(folder, name) for name in part.files)
    return dataclasses.replace(part, files=files)


def _with_parts(name: str, sample: Sample, folder: Path) -> Sample:
    """Return a sample with its files located and in `parts`, and with a cross section for each of its variations."""
    if sample.parts and (sample.files or sample.cross_section or sample.sum_weights):
        raise InputError(f"samples.{name} has parts, and also files or figures of its own; give those in its parts")
    parts = sample.parts or (Part(sample.files, sample.cross_section, sample.sum_weights),)
    for key in ("files", "cross_section"):
        if not all(getattr(part, key) for part in parts):
            raise InputError(f"samples.{name} lacks the key {key}; add it")

    alternatives = {}
    for variation, alternative in sample.variations.items():
        cross_section = alternative.cross_section or sample.cross_section
        if not alternative.files or not cross_section:
            raise InputError(f"samples.{name}.variations.{variation} needs files and a cross_section; add them")
        alternative = dataclasses.replace(alternative, cross_section=cross_section)
        alternatives[variation] = _located(alternative, folder)
    located_parts = tuple(_located(part, folder) for part in parts)
    return dataclasses.replace(sample, parts=located_parts, variations=alternatives)


def _is_empty_range(low: float | None, high: float | None) -> bool:
    """Say whether both ends are given, and leave nothing between them."""
    return low is not None and high is not None and low >= high


def _is_positive_everywhere(parabola: tuple[float, ...]) -> bool:
    """Say whether a + b κ + c κ² opens upwards and has no root. Missing coefficients are 0."""
    constant, linear, square = (*parabola, 0, 0)[:3]
    return square > 0 and linear**2 < 4 * constant * square


def _check_scan(analysis: Analysis) -> None:
    """Refuse settings of a scan that would be ignored, or that contradict each other."""
    kappa_lambda = analysis.kappa_lambda
    if kappa_lambda != KappaLambda() and analysis.scan != "kappa_lambda":
        raise InputError("kappa_lambda would be ignored; add `scan: kappa_lambda`, or remove it")
    if (analysis.score_each_point or analysis.inclusive_cross_section) and not analysis.scan:
        raise InputError("score_each_point and inclusive_cross_section belong to a scan; add `scan`, or remove them")
    if _is_empty_range(kappa_lambda.min, kappa_lambda.max):
        raise InputError("kappa_lambda.max must exceed kappa_lambda.min; correct them")
    if kappa_lambda.parabola and analysis.inclusive_cross_section:
        raise InputError("kappa_lambda.parabola gives the cross section already; remove inclusive_cross_section")
    if kappa_lambda.parabola and not _is_positive_everywhere(kappa_lambda.parabola):
        raise InputError("kappa_lambda.parabola is not positive everywhere; give [a, b, c] for a + b κ + c κ², in fb")


def _check_names(analysis: Analysis) -> None:
    """Refuse a name that a datacard cannot hold."""
    variation_names = [name for sample in analysis.samples.values() for name in sample.variations]
    for name in (*analysis.samples, *analysis.categories, *variation_names):
        is_plain = name.isascii() and name.isidentifier() and len(name) <= _LONGEST_NAME
        if not is_plain or name == _DATA_NAME:
            raise InputError(f"the name {name!r} goes into a datacard; use letters, digits and _, and a letter first")


def _check_conditions(analysis: Analysis) -> None:
    """Refuse a condition that says nothing, or that nothing can meet."""
    for conditions in analysis.conditions().values():
        for column, condition in conditions:
            if condition == Condition() or _is_empty_range(condition.min, condition.max):
                raise InputError(
                    f"the condition on {column} is empty, since max is not included; "
                    "write it like {min: 12, max: 76} or {values: [1]}"
                )


def _check(analysis: Analysis) -> None:
    """Refuse what the types of the settings alone do not rule out."""
    _check_scan(analysis)
    _check_names(analysis)
    if {sample.signal for sample in analysis.samples.values()} != {True, False}:
        raise InputError("the samples need a signal and a background; mark only the signal with `signal: true`")
    edges = analysis.binning.edges or ()
    if list(edges) != sorted(set(edges)):
        raise InputError("binning.edges must grow; sort them, and give each once")
    _check_conditions(analysis)


def read_analysis(name: str) -> Analysis:
    """Read and check an analysis file. Every sample comes back with `parts`."""
    path = Path(name)
    data = yaml_text.parse(read_text(path, yaml_text.MAX_BYTES), name)
    try:
        analysis: Analysis = build(clean(data, Analysis), Analysis)
        _check(analysis)
        samples = {key: _with_parts(key, sample, path.parent) for key, sample in analysis.samples.items()}
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return dataclasses.replace(analysis, samples=samples)
