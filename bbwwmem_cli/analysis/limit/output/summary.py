"""summary.json, whose keys docs/limit.md lists."""

from typing import Any

import numpy as np

from ...._version import __version__
from ....io.results.weight_sums import WeightSums
from ...drawing.page import for_json
from ..audit import PartAudit
from ..computing import Limit
from ..luminosity import LuminosityPoint, LuminosityScan
from ..scan import Scan, ScanPoint, outermost
from ..scanning import AnyScan
from ..statistics import BANDS, Expected
from ..templates import BinnedCategory
from ..trust import background_events
from .advice import projection_record

SUMMARY_FORMAT = 1


def _bands_record(bands: list[float]) -> dict[str, Any]:
    outer_bands = {f"{band:+d}": value for band, value in zip(BANDS, bands, strict=True) if band}
    return {"expected_limit": bands[BANDS.index(0)], "expected_limit_bands": outer_bands}


def _expected_record(expected: Expected) -> dict[str, Any]:
    return _bands_record(expected.bands) | {"expected_significance": expected.significance}


def _category_record(category: BinnedCategory) -> dict[str, Any]:
    return {
        "edges": [for_json(float(edge)) for edge in (-np.inf, *category.edges, np.inf)],
        "yields": {name: templates.values.tolist() for name, templates in category.samples.items()},
        "effective_background_events": background_events(category).tolist(),
    }


def _sums_record(sums: WeightSums) -> dict[str, Any]:
    return {
        "sum_weights": sums.total,
        "effective_events": sums.effective_events,
        "largest_weight": for_json(sums.largest),
    }


def _audit_record(audit: PartAudit) -> dict[str, Any]:
    before = None
    if audit.before_selection is not None:
        ratios = {name: for_json(ratio) for name, ratio in audit.ratios_before_selection.items()}
        before = _sums_record(audit.before_selection) | {"ratios": ratios}
    return {"before_selection": before, "in_the_fit": _sums_record(audit.counted) | {"ratios": audit.ratios}}


def _categories_record(limit: Limit) -> dict[str, Any]:
    """Return each category's bins, with its score if that is its own, and with any data. A blind bin's are null."""
    records = {name: _category_record(category) for name, category in limit.binned.items()}
    for name, record in records.items():
        category = limit.model.categories[name]
        if category.has_own_score:
            record["score"] = category.score
        if category.channel:
            record["channel"] = category.channel
    if limit.comparison:
        for name, counts in limit.model.by_category(limit.comparison.shown.counts).items():
            records[name]["data"] = [for_json(count) for count in counts.tolist()]
    return records


def _data_record(limit: Limit) -> dict[str, Any]:
    """Return the keys that data add."""
    comparison = limit.comparison
    if comparison is None:
        return {}
    record: dict[str, Any] = {"free_rates": {name: list(rate) for name, rate in comparison.free_rates.items()}}
    if comparison.observed:
        record["observed_limit"] = comparison.observed.limit
        record["best_fit"] = {name: list(fitted) for name, fitted in comparison.best_fit(limit.analysis).items()}
        record["after_fit"] = limit.after_fit and _bands_record(limit.after_fit)
    return record


def _settings_record(limit: Limit) -> dict[str, Any]:
    """Return the keys that say how to read the numbers, where they are not the usual ones."""
    record: dict[str, Any] = {}
    if limit.analysis.is_projection:
        record["is_projection"] = True
    if limit.analysis.scan == "benchmarks":
        record["benchmark_rates"] = limit.analysis.benchmark_rates
    return record


def summary(limit: Limit) -> dict[str, Any]:
    """Return the contents of summary.json, without those of a scan."""
    return {
        "format_version": SUMMARY_FORMAT,
        "package_version": __version__,
        "luminosity": limit.analysis.luminosity,
        "score": limit.analysis.score,
        "yields": {name: value for name, (value, _) in limit.yields().items()},
        "yield_errors": {name: error for name, (_, error) in limit.yields().items()},
        **_expected_record(limit.with_errors),
        **_data_record(limit),
        "expected_limit_spread": limit.spread and list(limit.spread),
        "without_systematics": _expected_record(limit.without_errors),
        "with_only_simulation_statistics": _expected_record(limit.with_mc_statistics),
        "without_simulation_statistics": _expected_record(limit.without_mc_statistics),
        "without_smoothing": limit.without_smoothing and _expected_record(limit.without_smoothing),
        "expected_limit_without": limit.without_group,
        "more_simulation": limit.projection and projection_record(limit.projection),
        **_settings_record(limit),
        "constraints": limit.constraints,
        "audit": {audit.label: _audit_record(audit) for audit in limit.audits},
        "categories": _categories_record(limit),
        "warnings": limit.warnings,
    }


def _point_record(point: ScanPoint) -> dict[str, Any]:
    cross_sections = {"cross_section": point.predicted, "cross_section_limit": point.predicted * point.limit}
    record = cross_sections | _bands_record(point.bands)
    if not np.isnan(point.observed_limit):
        record["observed_limit"] = point.observed_limit
        record["observed_cross_section_limit"] = point.predicted * point.observed_limit
    return record


def _kappa_record(point: ScanPoint, scan: Scan) -> dict[str, Any]:
    record = {"kappa_lambda": point.kappa_lambda, "minus_2_delta_log_likelihood": point.distance} | _point_record(point)
    if scan.observed:
        record["observed_minus_2_delta_log_likelihood"] = for_json(point.observed_q - scan.observed.least_q)
    return record


def _luminosity_record(point: LuminosityPoint) -> dict[str, Any]:
    exact = {
        "expected_limit": point.limit_without_statistics,
        "expected_significance": point.significance_without_statistics,
    }
    return {"luminosity": point.luminosity, **_expected_record(point.expected), "without_simulation_statistics": exact}


def scan_summary(scan: AnyScan) -> dict[str, Any]:
    """Return the keys that a scan adds to summary.json."""
    if isinstance(scan, LuminosityScan):
        return {"luminosity_scan": [_luminosity_record(point) for point in scan.points]}
    if scan.kind == "resonances":
        return {
            "resonances": {point.name: _point_record(point) for point in scan.points},
            "resonance_masses": {point.name: point.mass for point in scan.points},
            "resonance_scores": {point.name: point.score for point in scan.points},
        }
    if scan.kind == "benchmarks":
        return {"benchmarks": {point.name: _point_record(point) for point in scan.points}}
    record: dict[str, Any] = {
        "kappa_lambda_interval": scan.interval,
        "kappa_lambda_not_excluded": scan.not_excluded,
        "kappa_lambda_likelihood_intervals": scan.likelihood_ranges,
        "kappa_lambda_scan": [_kappa_record(point, scan) for point in scan.points],
    }
    if scan.observed:
        record["observed_kappa_lambda_interval"] = outermost(scan.observed.not_excluded)
        record["observed_kappa_lambda_not_excluded"] = scan.observed.not_excluded
        record["observed_kappa_lambda_likelihood_intervals"] = scan.observed.likelihood_ranges
    return record
