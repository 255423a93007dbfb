"""The analysis file, which `limit` and `report` read. docs/limit.md is its manual."""

import dataclasses
import glob
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from ..config import yaml_text
from ..config.checking import build, clean
from ..config.registry import CHANNELS
from ..config.schema import AtMost, Range, section
from ..errors import InputError
from ..io.files.expansion import expand
from ..io.files.locations import Location
from ..io.results.reading import RESULT_SUFFIXES
from ..text import listed, read_text
from .conditions import Conditions, Number, is_empty_range, read_conditions
from .overrides import overridden

Luminosity = Annotated[float, Range(1e-9, 1e9)]
Positive = Annotated[float, Range(1e-40, 1e40)]
Uncertainty = Annotated[float, Range(0, 2)]
SignedUncertainty = Annotated[float, Range(-0.9, 2)]
Scale = Annotated[float, Range(1e-3, 1e9)]

STRENGTH = "mu"  # what the outputs call the signal strength
_LONGEST_NAME = 60  # of a sample, a category or a variation
_DATA_NAME = "data_obs"  # what a datacard calls the data


@section
class Data:
    """The files of the collision data."""

    files: tuple[str, ...]


@section
class Era:
    """A period of data taking, which may have simulated samples of its own."""

    luminosity: Luminosity


@section
class Part:
    """Result files that share a cross section, in fb."""

    files: tuple[str, ...] = ()
    cross_section: Positive | None = None
    sum_weights: Positive | None = None
    era: str | None = None  # with none, the files stand for all eras
    simulation_scale: Scale | None = None  # `read_analysis` puts the sample's or the analysis' in a part that has none


Files = TypeVar("Files", Part, Data)


@section
class Sample(Part):
    """One process. It has either files and a cross section itself, or parts that each have them."""

    parts: tuple[Part, ...] = ()
    signal: bool = False
    mass: Annotated[float, Range(1, 1e6)] | None = None  # of a resonance, in GeV
    free: bool = False
    uncertainty: Uncertainty = 0.0
    uncertainties: dict[str, SignedUncertainty] = field(default_factory=dict)  # one name is one parameter
    variations: dict[str, Part] = field(default_factory=dict)  # other samples that stand for this one


@section
class Binning:
    """How the score is binned: into equal shares of the signal, unless `edges` is given."""

    bins: Annotated[int, Range(1, 200)] = 20
    min_events: Annotated[float, Range(0, 1e9)] = 10.0
    edges: Annotated[tuple[Number, ...], AtMost(200)] | None = None


@dataclass(frozen=True)
class Region:
    """The settings of one category, with those of the whole analysis filled in."""

    ranges: Conditions
    own_conditions: Conditions
    score: str
    binning: Binning
    has_own_score: bool
    channel: str | None = None

    @property
    def conditions(self) -> Conditions:
        return self.ranges & self.own_conditions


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
    data: Data | None = None
    luminosity: Luminosity | None = None  # with eras, `read_analysis` puts their sum here
    eras: dict[str, Era] = field(default_factory=dict)
    luminosity_uncertainty: Uncertainty = 0.0
    score: str = "log_ratio"
    ranges: dict[str, object] = field(default_factory=dict)  # `range_conditions` checks and returns them
    categories: dict[str, dict[str, object]] = field(default_factory=dict)  # and `regions` these
    binning: Binning = field(default_factory=Binning)
    variations: tuple[str, ...] | None = None
    acceptance_only: tuple[str, ...] = ()
    simulation_statistics: bool = True
    simulation_scale: Scale = 1.0
    smoothing: bool = True
    labels: dict[str, str] = field(default_factory=dict)
    scan: Literal["kappa_lambda", "benchmarks", "resonances", "luminosity"] | None = None
    kappa_lambda: KappaLambda = field(default_factory=KappaLambda)
    inclusive_cross_section: Positive | None = None
    score_each_point: bool = False
    benchmark_rates: Literal["lo", "nlo"] = "lo"
    luminosities: Annotated[tuple[Luminosity, ...], AtMost(100)] = ()

    def range_conditions(self) -> Conditions:
        """Return the conditions that every event has to meet."""
        return read_conditions(self.ranges, "ranges")

    def regions(self) -> dict[str, Region]:
        """Return the settings of each category. With no categories there is one, named `all`."""
        categories = self.categories or {"all": {}}
        return {name: _region(self, given, f"categories.{name}") for name, given in categories.items()}

    def ranked_by(self, score: str) -> "Analysis":
        """Return the analysis with another score. A category that has its own keeps that, and its bins."""
        categories = dict(self.categories)
        for name, region in self.regions().items():
            if region.has_own_score:
                categories[name] = categories[name] | {"binning": dataclasses.asdict(region.binning)}
        return dataclasses.replace(self, score=score, categories=categories)

    def share_of_luminosity(self, part: Part) -> float:
        """Return the fraction of the luminosity that a part stands for."""
        if part.era is None:
            return 1.0
        return self.eras[part.era].luminosity / sum(era.luminosity for era in self.eras.values())

    @property
    def free_samples(self) -> list[str]:
        return [name for name, sample in self.samples.items() if sample.free]

    @property
    def signals(self) -> list[str]:
        return [name for name, sample in self.samples.items() if sample.signal]

    @property
    def is_projection(self) -> bool:
        """Say whether any events are taken for more or fewer than they are."""
        return any(part.simulation_scale not in (None, 1) for sample in self.samples.values() for part in sample.parts)


def _is_condition(value: object) -> bool:
    """Say whether a value has the form of a condition, which tells a column named `score` from that setting."""
    if isinstance(value, Mapping):
        return any(str(key).strip().lower() in ("min", "max", "values") for key in value)
    return isinstance(value, list) and any(map(_is_condition, value))


def _check_edges(binning: Binning, path: str) -> None:
    edges = binning.edges or ()
    if list(edges) != sorted(set(edges)):
        raise InputError(f"{path}.edges must grow; sort them, and give each once")


def _region(analysis: Analysis, given: dict[str, object], path: str) -> Region:
    """Check and return a category, whose keys are columns but for its own `channel`, `score` and `binning`."""
    settings = {
        key: given[key] for key in ("channel", "score", "binning") if key in given and not _is_condition(given[key])
    }
    by_column = {key: value for key, value in given.items() if key not in settings}
    ranges = analysis.range_conditions()
    conditions = read_conditions(by_column, path)
    channel = None
    if "channel" in settings:
        channel = clean(settings["channel"], Literal[tuple(CHANNELS)], f"{path}.channel")
    score = clean(settings.get("score", analysis.score), str, f"{path}.score")
    binning = analysis.binning
    if "binning" in settings:
        binning = build(clean(settings["binning"], Binning, f"{path}.binning"), Binning)
        _check_edges(binning, f"{path}.binning")
    elif score != analysis.score and "score" in settings and binning.edges is not None:
        raise InputError(f"{path} has its own score, and binning.edges are for another; give it its own binning")
    return Region(ranges, conditions, score, binning, has_own_score="score" in settings, channel=channel)


def locations_of(part: Part | Data) -> list[Location]:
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


def _located(part: Files, folder: Path) -> Files:
    """Return a part with its files named as seen from the analysis file's folder."""
    files = tuple(_beside(folder, name) for name in part.files)
    return dataclasses.replace(part, files=files)


def _with_parts(name: str, sample: Sample, folder: Path, simulation_scale: float) -> Sample:
    """Return a sample with its files located and in `parts`, and with a cross section for each of its variations.

    `simulation_scale` is for the parts that have none, if the sample has none either.
    """
    if sample.parts and (sample.files or sample.cross_section or sample.sum_weights or sample.era):
        raise InputError(f"samples.{name} has parts, and also files or figures of its own; give those in its parts")
    parts = sample.parts or (Part(sample.files, sample.cross_section, sample.sum_weights, sample.era),)
    for key in ("files", "cross_section"):
        if not all(getattr(part, key) for part in parts):
            raise InputError(f"samples.{name} lacks the key {key}; add it")

    alternatives = {}
    for variation, alternative in sample.variations.items():
        cross_section = alternative.cross_section or sample.cross_section
        if not alternative.files or not cross_section:
            raise InputError(f"samples.{name}.variations.{variation} needs files and a cross_section; add them")
        if alternative.era is not None:
            raise InputError(f"samples.{name}.variations.{variation} stands for all eras; remove its era")
        if alternative.simulation_scale is not None:
            raise InputError(
                f"samples.{name}.variations.{variation} is scaled with {name}; remove its simulation_scale"
            )
        alternative = dataclasses.replace(alternative, cross_section=cross_section)
        alternatives[variation] = _located(alternative, folder)
    located_parts = []
    for part in parts:
        scale = part.simulation_scale or sample.simulation_scale or simulation_scale
        located_parts.append(_located(dataclasses.replace(part, simulation_scale=scale), folder))
    return dataclasses.replace(sample, parts=tuple(located_parts), variations=alternatives)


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
    if analysis.inclusive_cross_section and analysis.scan in ("resonances", "luminosity"):
        raise InputError(f"inclusive_cross_section would be ignored by `scan: {analysis.scan}`; remove it")
    if analysis.score_each_point and analysis.scan == "luminosity":
        raise InputError("score_each_point would be ignored by `scan: luminosity`; remove it")
    if analysis.benchmark_rates != "lo" and analysis.scan != "benchmarks":
        raise InputError("benchmark_rates would be ignored; add `scan: benchmarks`, or remove it")
    if analysis.luminosities and analysis.scan != "luminosity":
        raise InputError("luminosities would be ignored; add `scan: luminosity`, or remove them")
    if analysis.score_each_point and all(region.has_own_score for region in analysis.regions().values()):
        raise InputError("score_each_point would be ignored, as every category has its own score; remove one of those")
    if is_empty_range(kappa_lambda.min, kappa_lambda.max):
        raise InputError("kappa_lambda.max must exceed kappa_lambda.min; correct them")
    if kappa_lambda.parabola and analysis.inclusive_cross_section:
        raise InputError("kappa_lambda.parabola gives the cross section already; remove inclusive_cross_section")
    if kappa_lambda.parabola and not _is_positive_everywhere(kappa_lambda.parabola):
        raise InputError("kappa_lambda.parabola is not positive everywhere; give [a, b, c] for a + b κ + c κ², in fb")


def _check_names(analysis: Analysis) -> None:
    """Refuse a name that a datacard cannot hold."""
    variation_names = [name for sample in analysis.samples.values() for name in sample.variations]
    rate_names = [name for sample in analysis.samples.values() for name in sample.uncertainties]
    for name in (*analysis.samples, *analysis.categories, *variation_names, *rate_names):
        is_plain = name.isascii() and name.isidentifier() and len(name) <= _LONGEST_NAME
        if not is_plain or name == _DATA_NAME:
            raise InputError(f"the name {name!r} goes into a datacard; use letters, digits and _, and a letter first")


def _check_free_samples(analysis: Analysis) -> None:
    """Refuse a free rate that could not be told from the signal strength."""
    for name in analysis.free_samples:
        if analysis.samples[name].signal:
            raise InputError(f"samples.{name} is the signal, whose rate is μ and always free; remove `free`")
        if name == STRENGTH:
            raise InputError(f"a free sample cannot be named {STRENGTH}, as the signal strength is; rename it")


def _check_masses(analysis: Analysis) -> None:
    """Refuse signals of different masses that would be added up, and a mass that cannot apply."""
    for name, sample in analysis.samples.items():
        if sample.mass is not None and not sample.signal:
            raise InputError(f"samples.{name} has a mass, which is for a resonance; add `signal: true`, or remove it")
        if sample.mass is not None and analysis.scan in ("kappa_lambda", "benchmarks"):
            raise InputError(f"samples.{name} has a mass, and a resonance has no couplings to scan; remove one of them")
        if sample.mass is None and sample.signal and analysis.scan == "resonances":
            raise InputError(f"samples.{name} lacks the key mass, which `scan: resonances` needs; add it, in GeV")
    masses = {analysis.samples[name].mass for name in analysis.signals}
    if len(masses) > 1 and analysis.scan != "resonances":
        raise InputError(
            f"the signals {listed(analysis.signals)} differ in mass, and would be added into one; "
            "use `scan: resonances`, or keep those of one mass"
        )


def _check_eras(name: str, sample: Sample, eras: dict[str, Era]) -> None:
    """Refuse a sample that names an unknown era, or that would be missing from one."""
    parts_by_era = Counter(part.era for part in sample.parts if part.era is not None)
    for era in parts_by_era:
        if era not in eras:
            raise InputError(f"samples.{name} has the era {era}, which `eras` lacks; add it there with its luminosity")
    if parts_by_era and (lacking := [era for era in eras if era not in parts_by_era]):
        raise InputError(
            f"samples.{name} has no part for the era {listed(lacking)}; add one, or drop `era` to use its files for all"
        )


def _total_luminosity(analysis: Analysis) -> float | None:
    """Return the luminosity that is given, or the sum of the eras'."""
    if not analysis.eras:
        return analysis.luminosity
    if analysis.luminosity is not None:
        raise InputError("the eras give the luminosity already; remove the key luminosity")
    return sum(era.luminosity for era in analysis.eras.values())


def _check(analysis: Analysis) -> None:
    """Refuse what the types of the settings alone do not rule out."""
    _check_scan(analysis)
    _check_names(analysis)
    if {sample.signal for sample in analysis.samples.values()} != {True, False}:
        raise InputError("the samples need a signal and a background; mark only the signal with `signal: true`")
    _check_free_samples(analysis)
    _check_masses(analysis)
    if analysis.data and not analysis.data.files:
        raise InputError("data.files is empty; name the results of the data, or remove `data`")
    _check_edges(analysis.binning, "binning")
    analysis.regions()  # only to refuse a bad one


def read_analysis(name: str, settings: Sequence[str] = ()) -> Analysis:
    """Read and check an analysis file, with each `key=value` of `settings` changed.

    Every sample comes back with `parts`.
    """
    path = Path(name)
    given = yaml_text.parse(read_text(path, yaml_text.MAX_BYTES), name)
    try:
        analysis: Analysis = build(overridden(clean(given, Analysis), settings, Analysis), Analysis)
        _check(analysis)
        samples = {}
        for key, sample in analysis.samples.items():
            samples[key] = _with_parts(key, sample, path.parent, analysis.simulation_scale)
            _check_eras(key, samples[key], analysis.eras)
        luminosity = _total_luminosity(analysis)
    except InputError as error:
        origin = f"{name} with --set" if settings else name
        raise InputError(f"{origin}: {error}") from None
    data = _located(analysis.data, path.parent) if analysis.data else None
    return dataclasses.replace(analysis, samples=samples, data=data, luminosity=luminosity)
