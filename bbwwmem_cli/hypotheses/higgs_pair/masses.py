"""This module gives the densities of resonances, and estimates each event's HH mass.

One shared integration, with a prior flat in ln m, puts its points at the masses that explain the event, whatever the
nominal signal prefers. A resonance that matters, and that those points leave unsure, is then integrated alone.
"""

from collections.abc import Callable

import numpy as np

from ...config import signals
from ...config.schema import Config
from ...integration import qmc
from ..hypothesis import Batch, Density, Outcome
from ..process import Process, companion
from . import elements

# The tolerances of the shared integration and of a resonance alone, over the configured tolerance.
_SHARED_TOLERANCE = 0.25
_ALONE_TOLERANCE = 2.5

# A resonance matters above the first of these shares of the nominal w0. From the second, it counts as explaining the
# event as well as the nominal signal. At each share, the shared points may leave it so many tolerances off.
_MATTERING_SHARE = 5e-4
_RIVAL_SHARE = 0.1
_MATTERING_TOLERANCES = 7.0
_RIVAL_TOLERANCES = 4.0
_PLAUSIBLE_ERRORS = 2  # a true value may well lie this many errors from its estimate
_LEAST_SIGNIFICANCE = 0.05  # a value under this share of its error says that hardly a point reached the resonance

# A resonance is a thin slice of the integral, on which a lattice does little better than random points. So its error
# is at least this share of theirs, whatever the scatter of the few cosets happens to be.
_OF_RANDOM_POINTS = 0.55
_FAR_PULL = 6  # a mass that lies this many spreads from the event's is unlikely to have been missed by chance

# With tails, the slice falls into many pieces, and the maps can shrink onto the first that they meet. So such a model
# gets independent tries, and each starts with 8 steps of points.
_TRIES_WITH_TAILS = 2
_THREE_DOUBLINGS = 0b1_000  # as a term's history
_TRY_BIT = 40  # where a try's number goes into the seeds

SignalMaker = Callable[[elements.Element], Process]  # makes a channel's HH process with another |M|²


def _with_more_calls(process: Process) -> Process:
    """Give the process at least as many calls as tt̄ has, which a narrow peak needs, and return it."""
    process.calls = max(process.calls, process.config.integrator.calls.background)
    return process


def _integrate_any_mass(process: Process, terms: np.ndarray, starts: np.ndarray, batch: Batch) -> qmc.Integrals:
    """Return the shared integration, given the process of `elements.any_mass`."""
    config = process.config
    shared_terms = terms.copy()
    shared_terms["log_constant"] -= np.log(process.cross_section)
    tolerance = config.integrator.tolerance
    if config.signal.resonances:
        tolerance *= _SHARED_TOLERANCE
    return process.integrate_batch(batch, "any mass", shared_terms, starts, tolerance)


def _mass_moments(shared: qmc.Integrals) -> tuple[np.ndarray, np.ndarray]:
    """Return the posterior's mean of ln(m_HH/PIVOT_MASS), and its standard deviation."""
    norm, first_moment, second_moment = shared.ratio[: elements.MOMENTS]
    mean = first_moment / norm
    variance = second_moment / norm - mean**2
    return mean, np.sqrt(np.maximum(variance, 0))


def _from_shared_points(shared: qmc.Integrals, index: int, mass: float, element: elements.Element) -> Density:
    """Return the density of the resonance whose companion has this index.

    The error is at least that of counting the points on its peak. A mass that no point reached might have had one,
    unless it lies many spreads from those that explain the event.
    """
    density = companion(shared, index)
    height = np.max(element.companions.table[:, index] / element.table)
    point_weight = shared.value * height / shared.effective_points
    mean, spread = _mass_moments(shared)
    pull = np.nan_to_num((np.log(mass / elements.PIVOT_MASS) - mean) / spread)
    unreached_points = 1 / (1 + (pull / _FAR_PULL) ** 2) ** 3
    by_counting = _OF_RANDOM_POINTS * np.sqrt(point_weight) * np.sqrt(density.value + point_weight * unreached_points)
    # The shared points are not counted as this resonance's.
    return Density(density.value, np.fmax(density.error, by_counting), np.zeros_like(shared.points))


def _needs_integrating_alone(density: Density, nominal: np.ndarray, tolerance: float) -> np.ndarray:
    """Say of each value of a resonance's density whether it matters beside the nominal w0, and is too imprecise."""
    share = (density.value + _PLAUSIBLE_ERRORS * density.error) / nominal
    log_shares = np.log([_MATTERING_SHARE, _RIVAL_SHARE])
    allowed_error = tolerance * np.interp(np.log(share), log_shares, [_MATTERING_TOLERANCES, _RIVAL_TOLERANCES])
    matters = share > _MATTERING_SHARE
    is_imprecise = density.error > allowed_error * density.value
    is_reached = density.value > _LEAST_SIGNIFICANCE * density.error
    return matters & is_imprecise & is_reached


def _terms_of_events(terms: np.ndarray, starts: np.ndarray, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a copy of these events' terms, and where each event starts in that copy, with the total last."""
    counts = np.diff(starts)[events]
    new_starts = np.concatenate([[0], np.cumsum(counts)])
    offsets = np.repeat(starts[events] - new_starts[:-1], counts)
    return terms[offsets + np.arange(len(offsets))], new_starts


def _independent_tries(
    process: Process, terms: np.ndarray, starts: np.ndarray, seeds: np.ndarray, shifts: qmc.Shifts | None
) -> list[qmc.Integrals]:
    """Integrate a resonance once, or several times if the model has tails. The mean meets the tolerance."""
    config = process.config
    has_tails = config.recoil_spectrum.enabled or process.has_jet_tails
    count = _TRIES_WITH_TAILS if has_tails else 1
    process.widen(terms)  # so that the maps reach every piece of the slice
    tolerance = _ALONE_TOLERANCE * np.sqrt(count) * config.integrator.tolerance
    tries = []
    for number in range(count):
        terms["history"] = _THREE_DOUBLINGS if has_tails else 0
        try_seeds = seeds ^ np.uint64(number << _TRY_BIT)
        tries.append(process.integrate(terms, starts, try_seeds, tolerance, shifts))
    return tries


def _mean_of(tries: list[qmc.Integrals]) -> Density:
    """Return the mean of independent integrations. If a try has missed a piece, their spread is the error."""
    values = np.array([integrals.value for integrals in tries])
    by_counting = _OF_RANDOM_POINTS / np.sqrt([integrals.effective_points for integrals in tries])
    errors = values * np.fmax([integrals.relative_error for integrals in tries], by_counting)
    error_of_mean = np.hypot.reduce(errors, axis=0) / len(tries)
    points = np.sum([integrals.points for integrals in tries], axis=0)
    return Density(values.mean(axis=0), np.fmax(error_of_mean, values.std(axis=0)), points)


def _integrate_alone(
    process: Process, mass: float, terms: np.ndarray, starts: np.ndarray, batch: Batch, events: np.ndarray
) -> tuple[Density, np.ndarray]:
    """Return a resonance's density for these events and their followers, and their places among the batch's values.

    It also adds the followers' errors to the batch.
    """
    chosen_terms, chosen_starts = _terms_of_events(terms, starts, events)
    chosen_terms["log_constant"] -= np.log(elements.resonance_cross_section(process.config, mass))
    seeds = batch.seeds[events]
    if batch.shifts is None:
        tries = _independent_tries(process, chosen_terms, chosen_starts, seeds, None)
        return _mean_of(tries), events
    shifts, followers = batch.shifts.of_events(events)
    tries = _independent_tries(process, chosen_terms, chosen_starts, seeds, shifts)
    change_errors = np.zeros(len(batch.shifts.leaders))
    change_errors[followers] = np.max([integrals.change_error for integrals in tries], axis=0) / _ALONE_TOLERANCE
    batch.change_errors.append(change_errors)
    # A batch's values are those of its events, and then those of its followers.
    places = np.concatenate([events, len(batch.seeds) + followers])
    return _mean_of(tries), places


def _replace_values(density: Density, places: np.ndarray, alone: Density) -> None:
    """Overwrite what the shared points gave at these places with the resonance's integrals alone."""
    # Where the shared points found much more, the integration alone has missed a piece.
    missed = density.value[places] - _PLAUSIBLE_ERRORS * density.error[places] - alone.value
    density.value[places] = alone.value
    density.error[places] = np.fmax(alone.error, missed)
    np.asarray(density.points)[places] = alone.points


def mass_densities(
    signal: SignalMaker, config: Config, terms: np.ndarray, starts: np.ndarray, batch: Batch, nominal: np.ndarray
) -> Outcome:
    """Return the resonances' densities, and the estimate of m_HH.

    `terms` must not be divided by any cross section. `nominal` holds the batch's values of w0.
    """
    element = elements.any_mass(config)
    process = _with_more_calls(signal(element))
    shared = _integrate_any_mass(process, terms, starts, batch)
    outcome = Outcome({})
    if config.output.mass:
        mean, spread = _mass_moments(shared)
        outcome.estimates["m_hh"] = elements.PIVOT_MASS * np.exp(mean)
        outcome.estimates["m_hh_spread"] = spread
    for index, (suffix, mass) in enumerate(signals.resonances(config.signal), start=elements.MOMENTS):
        density = _from_shared_points(shared, index, mass, element)
        is_needed = _needs_integrating_alone(density, nominal, config.integrator.tolerance)
        events = np.flatnonzero(is_needed[: len(batch.seeds)])  # followers do as their leaders
        if len(events):
            resonance = _with_more_calls(signal(elements.resonance(config, mass)))
            alone, places = _integrate_alone(resonance, mass, terms, starts, batch, events)
            _replace_values(density, places, alone)
        outcome.densities[process.column + suffix] = density
    return outcome
