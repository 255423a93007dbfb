"""Limits under other couplings: against κ_λ, and for each benchmark."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ...errors import InputError
from ...text import listed
from ..results import couplings
from ..results.result_set import ResultSet
from . import histograms, statistics, trust
from .computing import Filled, bands_record
from .counts import Tally
from .histograms import Mixture, OpenSample, Tallies
from .statistics import BANDS

LEVELS = {"68": 1.0, "95": 3.841}  # of −2 ln λ
_NODES = -12.0, -4.0, 1.0, 6.0, 15.0  # variances are quartic in κ_λ, so five histograms give every value
_USUAL_RANGE = -4.0, 10.0
_WELL_EXCLUDED = 0.6  # a limit on μ at which the range need not grow

Ranges = list[tuple[float | None, float | None]]  # None: beyond the scan


@dataclass(frozen=True)
class Point:
    name: str
    kappa_lambda: float
    predicted: float  # fb
    bands: list[float]  # the limits on the cross section over that
    distance: float  # −2 ln λ, for Standard Model data

    @property
    def limit(self) -> float:
        return self.bands[BANDS.index(0)]


@dataclass(frozen=True)
class Scan:
    kind: str
    points: list[Point]
    is_inclusive: bool  # the cross sections are before the decays and any filter
    warnings: list[str]
    not_excluded: Ranges
    likelihood_ranges: dict[str, Ranges]

    @property
    def interval(self) -> list[float | None] | None:
        return [self.not_excluded[0][0], self.not_excluded[-1][1]] if self.not_excluded else None


def ranges_below_zero(values: dict[float, float], function: Callable[[float], float] | None) -> Ranges:
    """Without the function, it is taken as straight between the values."""
    values = dict(sorted(values.items()))
    if function:
        # A dip between the points may reach below zero, though none of them does.
        for before, here, after in zip(*(list(values)[start:] for start in range(3)), strict=False):
            if 0 < values[here] < min(values[before], values[after]):
                dip = minimize_scalar(function, bounds=(before, after), method="bounded", options={"xatol": 0.01})
                values[float(dip.x)] = float(dip.fun)
        values = dict(sorted(values.items()))
    ends: list[float | None] = [None] if next(iter(values.values())) <= 0 else []
    for (left, at_left), (right, at_right) in itertools.pairwise(values.items()):
        if (at_left <= 0) != (at_right <= 0):
            straight = left + (right - left) * at_left / (at_left - at_right)
            ends.append(float(brentq(function, left, right, xtol=2e-3)) if function else straight)
    return list(itertools.zip_longest(ends[::2], ends[1::2]))


class _Scanner:
    def __init__(self, filled: Filled) -> None:
        self._filled, self._analysis = filled, filled.analysis
        self._signals = {name: one for name, one in filled.samples.items() if self._analysis.samples[name].signal}
        self.parts = [part for sample in self._signals.values() for part in sample.parts]
        self.thin: list[str] = []  # the points with too few simulated events

    def _reweighted(self, mixture_of: Callable[[ResultSet], Mixture]) -> dict[str, OpenSample]:
        return {name: sample.reweighted(mixture_of) for name, sample in self._signals.items()}

    def _with_signal(self, filled: Filled, mixture_of: Callable[[ResultSet], Mixture]) -> Filled:
        own = histograms.fill(filled.analysis, self._reweighted(mixture_of), filled.edges, filled.shapes)
        return replace(filled, tallies=filled.tallies | own)

    def _ranked_by(self, column: str, mixture_of: Callable[[ResultSet], Mixture]) -> Filled:
        """With the score, and so the bins, of that column of weights."""
        suffix, shapes = column.removeprefix("weight"), self._filled.shapes
        analysis = replace(self._analysis, score=self._analysis.score + suffix)
        samples = self._filled.samples | self._reweighted(mixture_of)
        edges = histograms.edges_of(analysis, samples)
        return Filled(analysis, samples, shapes, edges, histograms.fill(analysis, samples, edges, shapes))

    def _rates(self, mixture_of: Callable[[ResultSet], Mixture]) -> tuple[float, float]:
        """The cross section of the entries, and the inclusive one over that which the first sample was made with."""
        rates = [couplings.mixed_point(part.results, mixture_of(part.results)) for part in self.parts]
        given = (part.cross_section or 0.0 for name in self._signals for part in self._analysis.samples[name].parts)
        return sum(size * own for size, (own, _) in zip(given, rates, strict=True)), rates[0][1]

    @property
    def is_inclusive(self) -> bool:
        return bool(self._analysis.kappa_lambda.parabola or self._analysis.inclusive_cross_section)

    def _prediction(self, kappa: float, mixture_of: Callable[[ResultSet], Mixture]) -> tuple[float, float]:
        """The cross section, and what multiplies the reweighted yields for them to follow it."""
        of_entries, inclusive = self._rates(mixture_of)
        if parabola := self._analysis.kappa_lambda.parabola:
            made_with = couplings.points_of(self.parts[0].results)["weight"].couplings[0]
            here, there = np.polynomial.polynomial.polyval([kappa, made_with], parabola)
            return float(here), float(here / there / inclusive)
        total = self._analysis.inclusive_cross_section
        return total * inclusive if total else of_entries, 1.0

    def _point(
        self, name: str, kappa: float, filled: Filled, prediction: tuple[float, float], data: Filled | None
    ) -> Point:
        (predicted, factor), channels = prediction, filled.channels()[0]
        likelihood, distance = filled.likelihood(channels), np.nan
        if trust.few_signal_events(channels, filled.analysis):
            self.thin.append(name)
        if data is not None:
            standard = data.likelihood(data.channels()[0]).expected(self._prediction(1.0, _at(1.0))[1])
            distance = statistics.distance_from(standard, likelihood, factor)
        return Point(
            name, kappa, predicted, [one / factor for one in statistics.limits(likelihood, BANDS, False)], distance
        )

    @cached_property
    def _at_nodes(self) -> list[Tallies]:
        return [self._with_signal(self._filled, _at(node)).tallies for node in _NODES]

    def _interpolated(self, kappa: float) -> Filled:
        factors = couplings.lagrange(_NODES, kappa)

        def mixed(name: str, key: str) -> Tally:
            return Tally.sum(
                [(one[name][key], factor, factor) for one, factor in zip(self._at_nodes, factors, strict=True)]
            )

        own = {name: {key: mixed(name, key) for key in self._filled.edges} for name in self._signals}
        return replace(self._filled, tallies=self._filled.tallies | own)

    def at_kappa(self, kappa: float) -> Point:
        if self._analysis.score_each_point:
            filled = self._ranked_by(couplings.along_kappa_lambda(self.parts[0].results)[kappa].column, _at(kappa))
            data = self._with_signal(filled, _at(1.0))
        else:
            filled, data = self._interpolated(kappa), self._interpolated(1.0)
        return self._point(f"κ_λ = {kappa:.3g}", kappa, filled, self._prediction(kappa, _at(kappa)), data)

    def at_benchmark(self, point: couplings.Point) -> Point:
        def mixture_of(results: ResultSet) -> Mixture:
            if (own := couplings.points_of(results).get(point.column)) is None or own.couplings != point.couplings:
                raise InputError(
                    f"{results.names[0]} lacks {point.column}, or has other couplings for it; score it alike"
                )
            return {point.column: 1.0}

        is_own = self._analysis.score_each_point
        filled = self._ranked_by(point.column, mixture_of) if is_own else self._with_signal(self._filled, mixture_of)
        kappa = point.couplings[0]
        return self._point(
            point.column.removeprefix("weight_"), kappa, filled, self._prediction(kappa, mixture_of), None
        )


def _at(kappa: float) -> Callable[[ResultSet], Mixture]:
    return lambda results: couplings.mixture_at(results, kappa)


def _grid(filled: Filled, point_at: Callable[[float], Point]) -> list[float]:
    """Unless the range is given, it grows until its ends are excluded. The Standard Model is always a point."""
    given, ends = filled.analysis.kappa_lambda, list(_USUAL_RANGE)
    for side, own in enumerate((given.min, given.max)):
        while own is None and point_at(ends[side]).limit > _WELL_EXCLUDED and abs(ends[side]) < 500:
            ends[side] = float(round(3 + 1.4 * (ends[side] - 3)))
        ends[side] = ends[side] if own is None else own
    if ends[0] >= ends[1]:
        raise InputError("the range of the scan is empty; give both kappa_lambda.min and kappa_lambda.max")
    grid = np.linspace(ends[0], ends[1], given.points)
    if ends[0] < 1 < ends[1]:
        grid[1 + np.abs(grid[1:-1] - 1).argmin()] = 1.0
    return grid.tolist()


def _kappa_scan(filled: Filled, scanner: _Scanner) -> Scan:
    point_at, is_discrete = cache(scanner.at_kappa), filled.analysis.score_each_point
    grid = sorted(couplings.along_kappa_lambda(scanner.parts[0].results)) if is_discrete else _grid(filled, point_at)
    points = [point_at(kappa) for kappa in grid]

    def ranges(excess: Callable[[Point], float]) -> Ranges:
        function = None if is_discrete else lambda kappa: excess(point_at(kappa))
        return ranges_below_zero({point.kappa_lambda: excess(point) for point in points}, function)

    allowed, warnings = ranges(lambda point: -np.log(point.limit)), []

    def within(level: float) -> Ranges:
        return ranges(lambda point: np.sqrt(point.distance) - np.sqrt(level))

    likely = {name: within(level) for name, level in LEVELS.items()}
    if not allowed:
        warnings.append(
            "every κ_λ of the scan would be excluded if there were no signal; quote the likelihood's interval"
        )
    elif None in (allowed[0][0], allowed[-1][1]):
        warnings.append("an end of the scan is not excluded, so the interval is open there; widen the scan")
    if len(allowed) > 1:
        warnings.append(
            "the values of κ_λ that are not excluded lie in separate ranges, and the interval spans them all"
        )
    if is_discrete and np.diff(grid).max() > 1:
        warnings.append("the interval is interpolated between points more than 1 apart; score more values of κ_λ")
    return Scan("kappa_lambda", points, scanner.is_inclusive, warnings, allowed, likely)


def compute(filled: Filled) -> Scan:
    scanner, analysis = _Scanner(filled), filled.analysis
    if analysis.score_each_point and not analysis.score.startswith(("log_ratio", "P", "w0")):
        raise InputError(f"{analysis.score} has no column for each point; rank by log_ratio, or drop score_each_point")
    if analysis.scan == "kappa_lambda":
        scan = _kappa_scan(filled, scanner)
    else:
        results = scanner.parts[0].results
        named = [
            one
            for name, one in couplings.points_of(results).items()
            if name != "weight" and not couplings.is_scanned(name)
        ]
        if not named:
            raise InputError(
                f"{results.names[0]} has no benchmark's weights; score it with signal.benchmarks and output.reweight"
            )
        scan = Scan("benchmarks", list(map(scanner.at_benchmark, named)), scanner.is_inclusive, [], [], {})
    if thin := [point.name for point in scan.points if point.name in scanner.thin]:
        scan.warnings.append(f"a few reweighted events decide the limit at {listed(thin, 4)}; simulate more signal")
    return scan


def summary(scan: Scan) -> dict[str, Any]:
    def record(point: Point) -> dict[str, Any]:
        return {"cross_section": point.predicted, "cross_section_limit": point.predicted * point.limit} | bands_record(
            point.bands
        )

    if scan.kind == "benchmarks":
        return {"benchmarks": {point.name: record(point) for point in scan.points}}
    return {
        "kappa_lambda_interval": scan.interval,
        "kappa_lambda_not_excluded": scan.not_excluded,
        "kappa_lambda_likelihood_intervals": scan.likelihood_ranges,
        "kappa_lambda_scan": [
            {"kappa_lambda": point.kappa_lambda, "minus_2_delta_log_likelihood": point.distance} | record(point)
            for point in scan.points
        ],
    }
