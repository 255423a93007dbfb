"""The limit for each mass of a resonance."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..results.masses import mass_of
from ..results.samples import open_samples, without_twins
from ..settings import Analysis
from . import statistics, trust
from .blinding import read_shown
from .computing import Limit, read
from .model import Model, likelihood_of
from .observed import observe
from .progress import SILENT, Progress
from .scan import Scan, ScanPoint


def _point(model: Model, bands: list[float], warnings: list[str]) -> ScanPoint:
    """Return the point of one mass. Signal samples that share it are one signal."""
    analysis = model.analysis
    parts = [part for name in analysis.signals for part in model.samples[name].parts]
    return ScanPoint(
        name=" + ".join(analysis.signals),
        kappa_lambda=np.nan,
        predicted=sum(part.cross_section for part in without_twins(parts)),
        bands=bands,
        distance=np.nan,
        is_thin=bool(trust.few_signal_events(model.binned)),
        warnings=warnings,
        mass=mass_of(analysis),
        score=analysis.score,
    )


def _first_point(limit: Limit) -> ScanPoint:
    """Return the point whose limit has been worked out in full."""
    point = _point(limit.model, limit.with_errors.bands, [])
    return replace(point, observed_limit=limit.observed.limit) if limit.observed else point


def _further_point(analysis: Analysis, first: Limit) -> ScanPoint:
    """Return the point of another mass, in bins of its own. Its free rates are those of the first."""
    reading = read(analysis, open_samples(analysis), SILENT)
    model = replace(reading.model, free_rates=first.model.free_rates)
    try:
        bands = statistics.limits(likelihood_of(model), statistics.BANDS)
    except statistics.NoLimit:
        raise reading.no_limit() from None
    doubts = trust.binning_warnings(model) + trust.few_background_events(model.binned, cost_of_statistics=1.0)
    doubts += trust.few_signal_events(model.binned) + trust.few_expected_events(model.binned, bands)
    doubts += trust.thin_projection(model)
    warnings = reading.warnings + trust.odd_uncertainties(analysis)
    point = _point(model, bands, warnings + [f"at {mass_of(analysis):g} GeV, {doubt}" for doubt in doubts])
    if not (first.comparison and first.observed):
        return point
    counts = read_shown(model, first.comparison.data, unblind=True).counts
    return replace(point, observed_limit=observe(likelihood_of(reading.model), counts).limit)


def resonance_scan(limit: Limit, progress: Progress) -> Scan:
    """Return the limits in the order of their masses. `limit` is that of the first in the analysis file."""
    points = [_first_point(limit)]
    for analysis in progress.over(limit.model.other_masses, "scanning"):
        try:
            points.append(_further_point(analysis, limit))
        except InputError as error:
            raise InputError(f"at {mass_of(analysis):g} GeV, {error}") from None
    points.sort(key=lambda point: point.mass)
    warnings = dict.fromkeys(warning for point in points for warning in point.warnings)
    return Scan("resonances", points, is_inclusive=False, warnings=list(warnings))
