"""Limits under other couplings: against κ_λ, and for each benchmark."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ...config.signals import Couplings
from ...errors import InputError
from ...text import listed
from ..results import couplings
from ..results.result_set import ResultSet
from ..results.variations import is_a_score
from ..settings import KappaLambda
from . import nlo_rates, statistics, trust
from .blinding import read_shown
from .comparison import Comparison
from .intervals import Ranges, lowest_value, ranges_below_zero
from .model import Model, likelihood_of
from .observed import observe
from .progress import SILENT, Progress
from .reweighting import Reweighter
from .statistics import BANDS

LEVELS = {"68": 1.0, "95": 3.841}  # of −2 ln λ
_USUAL_RANGE = -4.0, 10.0
_WELL_EXCLUDED = 0.6  # a limit on μ at which the range need not grow
_RANGE_CENTRE = 3  # about which it grows,
_RANGE_GROWTH = 1.4  # by this factor a step,
_FARTHEST_END = 500  # until an end is this far out


@dataclass(frozen=True)
class ScanPoint:
    """The limit at one set of couplings, or for one resonance."""

    name: str
    kappa_lambda: float
    predicted: float  # fb
    bands: list[float]  # the limits on the cross section over that
    distance: float  # −2 ln λ, for Standard Model data
    is_thin: bool  # a few simulated signal events decide it
    warnings: list[str]
    observed_limit: float = np.nan  # once unblinded
    observed_q: float = np.nan  # −2 ln λ of the data, against a model that fits them exactly
    mass: float = np.nan  # of a resonance, in GeV
    score: str = ""  # that ranks a resonance

    @property
    def limit(self) -> float:
        return self.bands[BANDS.index(0)]


def outermost(ranges: Ranges) -> list[float | None] | None:
    """Return the outermost ends of the ranges that are not excluded, or None if everything is excluded."""
    return [ranges[0][0], ranges[-1][1]] if ranges else None


@dataclass(frozen=True)
class ObservedRanges:
    """The values of κ_λ that the data allow."""

    not_excluded: Ranges
    likelihood_ranges: dict[str, Ranges]  # empty if each point has its own bins, as likelihoods then do not compare
    least_q: float


@dataclass(frozen=True)
class Scan:
    """The limits at every point of a scan. Only a scan in κ_λ has ranges."""

    kind: str
    points: list[ScanPoint]
    is_inclusive: bool  # the cross sections are before the decays and any filter
    warnings: list[str] = field(default_factory=list)
    not_excluded: Ranges = field(default_factory=list)
    likelihood_ranges: dict[str, Ranges] = field(default_factory=dict)
    observed: ObservedRanges | None = None

    @property
    def interval(self) -> list[float | None] | None:
        return outermost(self.not_excluded)

    @property
    def is_unblinded(self) -> bool:
        return not np.isnan(self.points[0].observed_limit)


class _Scanner:
    """This works out the limit at any one point of a scan."""

    def __init__(self, model: Model, comparison: Comparison | None) -> None:
        self.analysis = model.analysis
        self.unblinded = comparison if comparison and comparison.observed else None
        self.reweighter = Reweighter(model)
        self.is_inclusive = bool(self.analysis.kappa_lambda.parabola or self.analysis.inclusive_cross_section)
        self._interpolated = cache(self.reweighter.interpolated)

    def _point(
        self, name: str, point: Couplings, model: Model, standard: Model | None, warnings: list[str]
    ) -> ScanPoint:
        """Return the limits of a model. `standard` is the same with the Standard Model's signal, to serve as data."""
        likelihood = likelihood_of(model)
        distance = np.nan
        if standard is not None:
            data = likelihood_of(standard, []).expected(1.0)
            distance = statistics.distance_from(data, likelihood, 1.0)
        try:
            bands = statistics.limits(likelihood, BANDS, looks_beyond=False)
        except statistics.NoLimit:
            signal, events = trust.thinnest_signal(model.binned)
            raise InputError(
                f"the fit finds no limit at {name}, where the signal {signal} has {events:.2g} effective simulated "
                "events; simulate more, or narrow the scan"
            ) from None
        is_thin = bool(trust.few_signal_events(model.binned))
        expected = ScanPoint(name, point[0], self.reweighter.prediction(point), bands, distance, is_thin, warnings)
        if self.unblinded is None:
            return expected
        shown = self.unblinded.shown
        if self.analysis.score_each_point:
            shown = read_shown(model, self.unblinded.data, unblind=True)
        observed_q = statistics.distance_from(shown.counts, likelihood, 1.0)
        return replace(expected, observed_limit=observe(likelihood, shown.counts).limit, observed_q=observed_q)

    def at_kappa(self, kappa: float) -> ScanPoint:
        name = f"κ_λ = {kappa:.3g}"
        point = self.reweighter.along_kappa(kappa)
        if not self.analysis.score_each_point:
            return self._point(name, point, self.reweighter.interpolated(kappa), self._interpolated(1.0), [])
        model, warnings = self.reweighter.ranked_by_its_score(point)
        standard = self.reweighter.reweighted((1.0, *point[1:]), model)
        return self._point(name, point, model, standard, warnings)

    def at_benchmark(self, weights: couplings.Reweighting) -> ScanPoint:
        name = weights.column.removeprefix("weight_")
        if not self.analysis.score_each_point:
            return self._point(name, weights.couplings, self.reweighter.reweighted(weights.couplings), None, [])
        model, warnings = self.reweighter.ranked_by_its_score(weights.couplings)
        return self._point(name, weights.couplings, model, None, warnings)


def _excluded_end(end: float, point_at: Callable[[float], ScanPoint]) -> float:
    """Return an end of the range, moved outwards until it is well excluded."""
    while np.fmax(point_at(end).limit, point_at(end).observed_limit) > _WELL_EXCLUDED and abs(end) < _FARTHEST_END:
        end = float(round(_RANGE_CENTRE + _RANGE_GROWTH * (end - _RANGE_CENTRE)))
    return end


def _grid(given: KappaLambda, point_at: Callable[[float], ScanPoint]) -> list[float]:
    """Return the values of κ_λ to scan, among them 1. The default range grows until its ends are excluded."""
    usual_low, usual_high = _USUAL_RANGE
    low = _excluded_end(usual_low, point_at) if given.min is None else given.min
    high = _excluded_end(usual_high, point_at) if given.max is None else given.max
    if low >= high:
        raise InputError("the range of the scan is empty; give both kappa_lambda.min and kappa_lambda.max")
    grid = np.linspace(low, high, given.points)
    if low < 1 < high:
        nearest_inner_point = 1 + np.abs(grid[1:-1] - 1).argmin()
        grid[nearest_inner_point] = 1.0
    return grid.tolist()


def _interval_warnings(allowed: Ranges) -> list[str]:
    """Warn if the values of κ_λ that are not excluded make anything but a single closed interval."""
    if not allowed:
        return ["every κ_λ of the scan would be excluded if there were no signal; quote the likelihood's interval"]
    warnings = []
    if None in (allowed[0][0], allowed[-1][1]):
        warnings.append("an end of the scan is not excluded, so the interval is open there; widen the scan")
    if len(allowed) > 1:
        warnings.append(
            "the values of κ_λ that are not excluded lie in separate ranges, and the interval spans them all"
        )
    return warnings


def _observed_warnings(observed: ObservedRanges) -> list[str]:
    """Warn of what the data's ranges leave open."""
    warnings = []
    if None in (outermost(observed.not_excluded) or ()):
        warnings.append("the data do not exclude an end of the scan, so their interval is open there; widen the scan")
    if not observed.likelihood_ranges:
        warnings.append(
            "with score_each_point the data have other bins at each point, so there is no observed likelihood curve; "
            "drop it to get one"
        )
    return warnings


def _kappa_scan(scanner: _Scanner, progress: Progress) -> Scan:
    """Return the limits against κ_λ, with the ranges that the limit and the likelihood allow."""
    point_at = cache(scanner.at_kappa)
    is_discrete = scanner.analysis.score_each_point
    if is_discrete:
        scored = scanner.reweighter.score_suffixes
        grid = sorted(point[0] for point in scored if point == scanner.reweighter.along_kappa(point[0]))
    else:
        grid = _grid(scanner.analysis.kappa_lambda, point_at)
    points = [point_at(kappa) for kappa in progress.over(grid, "scanning")]

    def ranges(excess: Callable[[ScanPoint], float]) -> Ranges:
        function = None if is_discrete else lambda kappa: excess(point_at(kappa))
        return ranges_below_zero({point.kappa_lambda: excess(point) for point in points}, function)

    def within(level: float) -> Ranges:
        return ranges(lambda point: np.sqrt(point.distance) - np.sqrt(level))

    allowed = ranges(lambda point: -np.log(point.limit))
    warnings = _interval_warnings(allowed)
    if is_discrete and np.diff(grid).max() > 1:
        warnings.append("the interval is interpolated between points more than 1 apart; score more values of κ_λ")
    likely = {name: within(level) for name, level in LEVELS.items()}
    scan = Scan("kappa_lambda", points, scanner.is_inclusive, warnings, allowed, likely)
    if not scan.is_unblinded:
        return scan

    least_q = np.nan
    if not is_discrete:
        q_at = {point.kappa_lambda: point.observed_q for point in points}
        least_q = lowest_value(q_at, lambda kappa: point_at(kappa).observed_q)

    def observed_within(level: float) -> Ranges:
        return ranges(lambda point: point.observed_q - least_q - level)

    observed_likely = {} if is_discrete else {name: observed_within(level) for name, level in LEVELS.items()}
    observed = ObservedRanges(ranges(lambda point: -np.log(point.observed_limit)), observed_likely, least_q)
    return replace(scan, observed=observed, warnings=warnings + _observed_warnings(observed))


def _benchmark_scan(scanner: _Scanner, progress: Progress) -> Scan:
    """Return the limit for each benchmark that the signal has weights for."""
    results = scanner.reweighter.parts[0].results
    reweightings = couplings.reweightings_of(results).items()
    named = [weights for column, weights in reweightings if column != "weight" and not couplings.is_scanned(column)]
    if not named:
        raise InputError(
            f"{results.names[0]} has no benchmark's weights; score it with signal.benchmarks and output.reweight"
        )
    points = [scanner.at_benchmark(weights) for weights in progress.over(named, "scanning")]
    return Scan("benchmarks", points, scanner.is_inclusive)


def _are_rates_known(results: ResultSet) -> bool:
    return all(weights.is_rate_known for weights in couplings.reweightings_of(results).values())


def _unknown_rate_warnings(scanner: _Scanner) -> list[str]:
    """Warn where a predicted cross section cannot come from the sample's own events."""
    warnings = []
    for part in scanner.reweighter.parts:
        results = part.results
        if not results.totals:
            warnings.append(
                f"{results.names[0]} has no metadata, so the rates at other couplings are those of its selected rows, "
                "and the cross sections are off by the change in acceptance; use Parquet or ROOT results"
            )
        elif not scanner.is_inclusive and not _are_rates_known(results):
            warnings.append(
                f"{results.names[0]} is of a skim, so its cross section at other couplings follows the inclusive one; "
                "if the generator had a filter, give inclusive_cross_section"
            )
    return warnings


def _energy_warnings(scanner: _Scanner) -> list[str]:
    """Warn if the NLO rates are used at another energy than theirs."""
    configs = [config for part in scanner.reweighter.parts for config in part.results.configs]
    other_energies = {config["collider"]["sqrt_s"] for config in configs} - {nlo_rates.SQRT_S}
    if scanner.analysis.benchmark_rates != "nlo" or not other_energies:
        return []
    return [
        f"the NLO rates are for √s = {nlo_rates.SQRT_S:g} GeV, and the signal is at {max(other_energies):g}; "
        "quote the limits on the cross sections, which do not depend on them"
    ]


def compute(model: Model, progress: Progress = SILENT, comparison: Comparison | None = None) -> Scan:
    """Return the scan of couplings that the analysis asks for, with its warnings.

    Unblinded data give it observed limits.
    """
    analysis = model.analysis
    if analysis.score_each_point and not is_a_score(analysis.score):
        raise InputError(f"{analysis.score} has no column for each point; rank by log_ratio, or drop score_each_point")
    scanner = _Scanner(model, comparison)
    scan = _kappa_scan(scanner, progress) if analysis.scan == "kappa_lambda" else _benchmark_scan(scanner, progress)
    scan.warnings.extend(dict.fromkeys(text for point in scan.points for text in point.warnings))
    scan.warnings.extend(_unknown_rate_warnings(scanner) + _energy_warnings(scanner))
    if thin := [point.name for point in scan.points if point.is_thin]:
        scan.warnings.append(f"a few reweighted events decide the limit at {listed(thin, 4)}; simulate more signal")
    return scan
