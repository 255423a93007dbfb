"""The expected limit and significance against the luminosity."""

from dataclasses import dataclass

from . import statistics, trust
from .likelihood import MC_STATISTICS, groups_of
from .model import Model, likelihood_of
from .progress import Progress
from .statistics import Expected

_USUAL_FACTORS = 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0  # on the analysis' own luminosity


@dataclass(frozen=True)
class LuminosityPoint:
    """What is expected at one luminosity, with the same simulated events and the same relative uncertainties."""

    luminosity: float
    expected: Expected
    limit_without_statistics: float  # of the Monte Carlo
    significance_without_statistics: float


@dataclass(frozen=True)
class LuminosityScan:
    """The points of a scan, in the order of their luminosities."""

    points: list[LuminosityPoint]
    warnings: list[str]


def _point(model: Model, luminosity: float) -> LuminosityPoint:
    expected = statistics.expected(likelihood_of(model))
    groups = groups_of(model.analysis, model.shapes)
    if MC_STATISTICS not in groups:
        return LuminosityPoint(luminosity, expected, expected.limit, expected.significance)
    exact = likelihood_of(model, [group for group in groups if group != MC_STATISTICS])
    (limit,) = statistics.limits(exact)
    return LuminosityPoint(luminosity, expected, limit, statistics.significance(exact))


def luminosity_scan(model: Model, progress: Progress) -> LuminosityScan:
    """Return what is expected at the luminosities that the analysis lists, or else around its own."""
    analysis = model.analysis
    assert analysis.luminosity is not None
    usual = [float(f"{factor * analysis.luminosity:.12g}") for factor in _USUAL_FACTORS]
    points = []
    with_few_events = []
    for luminosity in progress.over(sorted(set(analysis.luminosities or usual)), "scanning"):
        scaled = model.at_luminosity(luminosity)
        try:
            points.append(_point(scaled, luminosity))
        except statistics.NoLimit:
            raise statistics.NoLimit(
                f"the fit finds no limit at {luminosity:g} fb⁻¹; list other luminosities"
            ) from None
        if trust.few_expected_events(scaled.binned, points[-1].expected.bands):
            with_few_events.append(luminosity)
    warnings = []
    if with_few_events:
        warnings.append(
            f"up to {max(with_few_events):g} fb⁻¹ the sensitive bins expect too few events for the asymptotic "
            "formulae, so the limits there may be too strong; check them with toys"
        )
    return LuminosityScan(points, warnings)
