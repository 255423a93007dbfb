"""summary.json, whose keys docs/limit.md lists."""

from typing import Any

import numpy as np

from ...._version import __version__
from ....io.results.weight_sums import WeightSums
from ...drawing.page import for_json
from ..audit import PartAudit
from ..computing import Limit
from ..scan import Scan, ScanPoint
from ..statistics import BANDS, Expected
from ..templates import BinnedCategory
from ..trust import background_events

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
        "expected_limit_spread": limit.spread and list(limit.spread),
        "without_systematics": _expected_record(limit.without_errors),
        "with_only_simulation_statistics": _expected_record(limit.with_mc_statistics),
        "without_simulation_statistics": _expected_record(limit.without_mc_statistics),
        "without_smoothing": limit.without_smoothing and _expected_record(limit.without_smoothing),
        "expected_limit_without": limit.without_group,
        "constraints": limit.constraints,
        "audit": {audit.label: _audit_record(audit) for audit in limit.audits},
        "categories": {name: _category_record(category) for name, category in limit.binned.items()},
        "warnings": limit.warnings,
    }


def _point_record(point: ScanPoint) -> dict[str, Any]:
    cross_sections = {"cross_section": point.predicted, "cross_section_limit": point.predicted * point.limit}
    return cross_sections | _bands_record(point.bands)


def scan_summary(scan: Scan) -> dict[str, Any]:
    """Return the keys that a scan adds to summary.json."""
    if scan.kind == "benchmarks":
        return {"benchmarks": {point.name: _point_record(point) for point in scan.points}}
    return {
        "kappa_lambda_interval": scan.interval,
        "kappa_lambda_not_excluded": scan.not_excluded,
        "kappa_lambda_likelihood_intervals": scan.likelihood_ranges,
        "kappa_lambda_scan": [
            {"kappa_lambda": point.kappa_lambda, "minus_2_delta_log_likelihood": point.distance} | _point_record(point)
            for point in scan.points
        ],
    }
