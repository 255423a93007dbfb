"""The model against the data: the free rates that the shown bins set, and once unblinded the observed limit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ...errors import InputError
from ...events.record import Status
from ...text import listed
from ..results.consistency import scoring_warnings
from ..results.data import OpenData
from ..settings import STRENGTH, Analysis
from .best_fit import BestFit, Estimates, Yields, background_fit, estimates, yields_before_fit
from .blinding import ShownData, blind_bins, read_shown
from .likelihood import Likelihood, free_parameter
from .model import Model, likelihood_of
from .observed import Observed, observe
from .statistics import FEWEST_EVENTS

_LEAST_RATE = 1e-3  # that is expected of a free sample, so that no bin is left without background
_POOR_FIT = 1e-3  # a p-value

Measured = dict[str, tuple[float, float]]  # values with their errors


@dataclass(frozen=True)
class Comparison:
    """All that is known of the data. While it is blind, none of it depends on the blind bins."""

    data: OpenData
    shown: ShownData
    free_rates: Measured  # from the bins that are never blind, with no signal; only those that they can measure
    before: Yields
    after: Estimates  # of the fit to the shown bins, in which μ is free once they all are
    observed: Observed | None  # None while it is blind
    warnings: list[str]

    def expecting(self, model: Model) -> Model:
        """Return the model with the free rates that the data have set."""
        return replace(model, free_rates={name: max(rate, _LEAST_RATE) for name, (rate, _) in self.free_rates.items()})

    def best_fit(self, analysis: Analysis) -> Measured:
        """Return the strength and the free rates of the fit to all the data."""
        return {STRENGTH: self.after.strength} | _free_rates(analysis, self.after)


def _free_rates(analysis: Analysis, fitted: Estimates) -> Measured:
    rates = zip(analysis.samples, fitted.rates.tolist(), strict=True)
    return {name: (rate, error) for name, (rate, error) in rates if name in analysis.free_samples}


def open_data(analysis: Analysis, unblind: bool) -> OpenData | None:
    """Open the data of an analysis, if it has any."""
    if unblind and analysis.data is None:
        raise InputError("--unblind needs data; add `data: {files: …}` to the analysis file")
    return OpenData(analysis.data) if analysis.data else None


def _control_fit(likelihood: Likelihood, counts: np.ndarray, analysis: Analysis) -> tuple[BestFit, Estimates, Measured]:
    """Fit the background alone. Return that fit, and the free rates that it measures. The others are held at 1."""
    held: list[str] = []
    while True:
        best = background_fit(likelihood, counts)
        fitted = estimates(likelihood, counts, best)
        rates = {name: rate for name, rate in _free_rates(analysis, fitted).items() if name not in held}
        vagueness = {name: np.nan_to_num(error / max(rate, 1), nan=np.inf) for name, (rate, error) in rates.items()}
        if max(vagueness.values(), default=0) < 1:
            return best, fitted, rates
        # One at a time, since the data may well measure the sum of two samples that they cannot tell apart.
        held.append(max(vagueness, key=vagueness.__getitem__))
        likelihood = likelihood.holding([free_parameter(held[-1])])


def _fit_warnings(best: BestFit, counts: np.ndarray, analysis: Analysis) -> list[str]:
    """Warn if the fitted model is far from the data."""
    freedom = np.sum(~np.isnan(counts)) - len(analysis.free_samples) - best.is_strength_free
    if not chdtrc(max(freedom, 1), best.q) < _POOR_FIT:
        return []
    return [
        f"the model describes the data poorly, with χ² = {best.q:.1f} for {max(freedom, 0)} degree(s) of freedom; "
        "check the luminosity, the cross sections and the uncertainties"
    ]


def _rate_warnings(analysis: Analysis, free_rates: Measured) -> list[str]:
    """Warn of the free rates that the bins without signal cannot set, or set to nothing."""
    warnings = []
    if unset := [name for name in analysis.free_samples if name not in free_rates]:
        warnings.append(
            f"the bins without signal cannot set the rate of {listed(unset)}, so the expected limit takes it as "
            "simulated; add a control region"
        )
    if absent := [name for name, (rate, _) in free_rates.items() if rate < _LEAST_RATE]:
        warnings.append(f"the bins without signal set the rate of {listed(absent)} to 0; check its control region")
    return warnings


def _event_warnings(model: Model, data: OpenData, shown: ShownData) -> list[str]:
    """Warn of data that were not scored as the samples were, and of shown events that have no score."""
    warnings = list(shown.events.warnings)
    parts = [part for sample in model.samples.values() for part in sample.parts]
    for results in data.sets:
        first_part = next((part for part in parts if part.channel == results.channel), parts[0])
        warnings += scoring_warnings([first_part.results, results])
    columns = shown.events.columns
    is_valid = columns["status"] <= Status.TOLERANCE_NOT_REACHED
    for name, bins in model.by_category(np.arange(len(shown.counts))).items():
        score = model.categories[name].score
        if count := np.sum(is_valid & np.isin(shown.bins, bins) & np.isnan(columns[score])):
            warnings.append(
                f"the data have {count:,} valid event(s) in {name} with no {score}, which count as the lowest; "
                "check that column"
            )
    return warnings


def _unblinded_warnings(data: OpenData, observed: Observed) -> list[str]:
    """Return the warnings that depend on the blind bins."""
    recorded = [(results, results.totals) for results in data.sets if results.totals]
    warnings = [warning for results, _ in recorded for warning in results.unusable_warnings()]
    if any(totals["rows_filtered_out"] for _, totals in recorded):
        warnings.append("rows have been removed from the data's results; make sure that the samples had the same cut")
    if observed.asymptotic_limit < observed.floor:
        warnings.append(
            f"the asymptotic formulae give an observed limit of {observed.asymptotic_limit:.4g}, which is raised to "
            f"{FEWEST_EVENTS:.3f} signal events, as no count can exclude fewer; check it with toys on workspace.json"
        )
    if observed.best.is_at_edge:
        warnings.append(
            "the best μ is where a bin with no data expects nothing, so its error is only the expected one; "
            "use fewer bins"
        )
    return warnings


def _check_channels(model: Model, data: OpenData) -> None:
    """Refuse data of a channel that no sample has, and a category whose channel has no data."""
    data.check_channels({channel for sample in model.samples.values() for channel in sample.channels})
    for name, category in model.categories.items():
        if category.channel and all(results.channel != category.channel for results in data.sets):
            raise InputError(
                f"the data have no results of the {category.channel} channel, so {name} would seem empty; "
                "add them to data.files"
            )


def compare(model: Model, data: OpenData, unblind: bool, columns: tuple[str, ...] = ()) -> Comparison:
    """Read the data and fit them. The events that are kept come with these further columns."""
    analysis = model.analysis
    if unblind and analysis.is_projection:
        raise InputError("simulation_scale pretends events that an observed result cannot use; remove it, or --unblind")
    _check_channels(model, data)
    shown = read_shown(model, data, unblind, columns)
    likelihood = likelihood_of(model)
    # The same bins set the expected rates either way, so that unblinding changes no expected result.
    control_counts = np.where(blind_bins(model), np.nan, shown.counts) if unblind else shown.counts
    if analysis.free_samples and np.nansum(control_counts) == 0 and not np.isnan(control_counts).all():
        raise InputError(
            "the data have no event in the bins without signal, so they cannot set the free rates; "
            "check data.files and the conditions"
        )
    best, after, free_rates = _control_fit(likelihood, control_counts, analysis)
    warnings = _event_warnings(model, data, shown) + _rate_warnings(analysis, free_rates)
    observed = None
    if unblind:
        observed = observe(likelihood, shown.counts)
        best = observed.best
        after = estimates(likelihood, shown.counts, best)
        warnings += _unblinded_warnings(data, observed)
    warnings += _fit_warnings(best, shown.counts, analysis)
    return Comparison(data, shown, free_rates, yields_before_fit(likelihood), after, observed, warnings)
