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


@section
class Condition:
    min: Number | None = None
    max: Number | None = None  # not included
    values: tuple[Number, ...] = ()

    def describe(self, column: str) -> str:
        low = "" if self.min is None else f"{self.min:g} ≤ "
        high = "" if self.max is None else f" < {self.max:g}"
        listed = " or ".join(f"{value:g}" for value in self.values)
        return low + column + high + (f" is {listed}" if listed else "")

    def holds(self, column: np.ndarray) -> np.ndarray:
        found = np.isin(column, self.values) if self.values else ~np.isnan(column)
        found = found if self.min is None else found & (column >= self.min)
        return found if self.max is None else found & (column < self.max)


Conditions = list[tuple[str, Condition]]  # each with its column


@section
class Part:
    files: tuple[str, ...] = ()
    cross_section: Positive | None = None
    sum_weights: Positive | None = None


@section
class Sample(Part):
    parts: tuple[Part, ...] = ()
    signal: bool = False
    uncertainty: Uncertainty = 0.0
    variations: dict[str, Part] = field(default_factory=dict)  # other samples that stand for this one


@section
class Binning:
    bins: Annotated[int, Range(1, 200)] = 20
    min_events: Annotated[float, Range(0, 1e9)] = 10.0
    edges: Annotated[tuple[Number, ...], AtMost(200)] | None = None


@section
class KappaLambda:
    min: Annotated[float, Range(-1000, 1000)] | None = None
    max: Annotated[float, Range(-1000, 1000)] | None = None
    points: Annotated[int, Range(3, 1000)] = 50
    parabola: Annotated[tuple[Number, ...], AtMost(3)] = ()


@section
class Analysis:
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
        """Of each category, with the ranges. With no category there is one of everything."""
        return {name: [*self.ranges.items(), *own.items()] for name, own in (self.categories or {"all": {}}).items()}


def locations_of(part: Part) -> list[Location]:
    return expand(part.files, RESULT_SUFFIXES)


def _beside(folder: Path, name: str) -> str:
    """A relative name counts from the analysis file; failing that, from the working folder."""
    mark, path = ("@", name[1:]) if name.startswith("@") else ("", name)
    whole = os.path.join(folder, path) if folder != Path() else path  # noqa: PTH118 - keeps the name as given
    if os.path.lexists(whole):
        return mark + whole
    pattern = os.path.join(glob.escape(str(folder)), path)  # noqa: PTH118
    return pattern if "\0" not in path and folder != Path() and glob.glob(pattern, recursive=True) else name  # noqa: PTH207


def _with_parts(name: str, sample: Sample, folder: Path) -> Sample:
    if sample.parts and (sample.files or sample.cross_section or sample.sum_weights):
        raise InputError(f"samples.{name} has parts, and also files or figures of its own; give those in its parts")
    parts = sample.parts or (Part(sample.files, sample.cross_section, sample.sum_weights),)
    for key in ("files", "cross_section"):
        if not all(getattr(part, key) for part in parts):
            raise InputError(f"samples.{name} lacks the key {key}; add it")

    def located(part: Part) -> Part:
        return dataclasses.replace(part, files=tuple(_beside(folder, one) for one in part.files))

    others = {}
    for key, other in sample.variations.items():
        if not other.files or not (cross_section := other.cross_section or sample.cross_section):
            raise InputError(f"samples.{name}.variations.{key} needs files and a cross_section; add them")
        others[key] = located(dataclasses.replace(other, cross_section=cross_section))
    return dataclasses.replace(sample, parts=tuple(map(located, parts)), variations=others)


def _check_scan(analysis: Analysis) -> None:
    own = analysis.kappa_lambda
    if own != KappaLambda() and analysis.scan != "kappa_lambda":
        raise InputError("kappa_lambda would be ignored; add `scan: kappa_lambda`, or remove it")
    if (analysis.score_each_point or analysis.inclusive_cross_section) and not analysis.scan:
        raise InputError("score_each_point and inclusive_cross_section belong to a scan; add `scan`, or remove them")
    if None not in (own.min, own.max) and own.min >= own.max:  # type: ignore[operator]
        raise InputError("kappa_lambda.max must exceed kappa_lambda.min; correct them")
    if own.parabola and analysis.inclusive_cross_section:
        raise InputError("kappa_lambda.parabola gives the cross section already; remove inclusive_cross_section")
    if own.parabola:
        constant, linear, square = (*own.parabola, 0, 0)[:3]
        if not (square > 0 and linear**2 < 4 * constant * square):
            raise InputError(
                "kappa_lambda.parabola is not positive everywhere; give [a, b, c] for a + b κ + c κ², in fb"
            )


def _check(analysis: Analysis) -> None:
    _check_scan(analysis)
    alternatives = (name for sample in analysis.samples.values() for name in sample.variations)
    for name in (*analysis.samples, *analysis.categories, *alternatives):
        if not (name.isascii() and name.isidentifier() and len(name) <= 60) or name == "data_obs":
            raise InputError(f"the name {name!r} goes into a datacard; use letters, digits and _, and a letter first")
    if {sample.signal for sample in analysis.samples.values()} != {True, False}:
        raise InputError("the samples need a signal and a background; mark only the signal with `signal: true`")
    edges = analysis.binning.edges or ()
    if list(edges) != sorted(set(edges)):
        raise InputError("binning.edges must grow; sort them, and give each once")
    for column, condition in (pair for pairs in analysis.conditions().values() for pair in pairs):
        if condition == Condition() or (None not in (condition.min, condition.max) and condition.min >= condition.max):  # type: ignore[operator]
            raise InputError(
                f"the condition on {column} is empty, since max is not included; "
                "write it like {min: 12, max: 76} or {values: [1]}"
            )


def read_analysis(name: str) -> Analysis:
    """Every sample comes back with `parts`."""
    path = Path(name)
    data = yaml_text.parse(read_text(path, yaml_text.MAX_BYTES), name)
    try:
        analysis: Analysis = build(clean(data, Analysis), Analysis)
        _check(analysis)
        samples = {key: _with_parts(key, sample, path.parent) for key, sample in analysis.samples.items()}
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return dataclasses.replace(analysis, samples=samples)
