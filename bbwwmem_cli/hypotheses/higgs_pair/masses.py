"""Resonances, and each event's HH mass.

One integration with a prior flat in ln m puts its points at the masses that explain the event, whatever the nominal
signal prefers. A resonance that matters, and that those points leave unsure, is then integrated by itself.
"""

from collections.abc import Callable

import numpy as np

from ...config import signals
from ...config.schema import Config
from ...integration import qmc
from ..process import Batch, Density, Outcome, Process, companion
from . import elements

# A resonance matters above this share of the nominal w0. It may be this many tolerances off: where it explains the
# event as well as the nominal signal, and at that edge.
_MATTERS = 5e-4
_TOLERANCES = (4.0, 7.0)
# The tolerances of the shared integration and of one alone, over the configured one.
_SHARED = 0.25
_ALONE = 2.5
# A resonance is a thin slice of the integral, on which a lattice does little better than random points. So its error
# is at least this share of theirs, whatever the scatter of the few cosets happens to be.
_OF_RANDOM_POINTS = 0.55
# With tails, the slice falls into many pieces, and the maps can shrink onto the first that they meet. So such a model
# gets two independent tries, and each starts with 8 steps of points.
_FIRST_MOVES = 0b1_000

SignalMaker = Callable[[elements.Element], Process]


def _of_events(terms: np.ndarray, starts: np.ndarray, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts = np.diff(starts)[events]
    own_starts = np.concatenate([[0], np.cumsum(counts)])
    return terms[np.repeat(starts[events] - own_starts[:-1], counts) + np.arange(own_starts[-1])], own_starts


def _with_more_calls(process: Process) -> Process:
    """A narrow peak needs as many as tt̄ does."""
    process.calls = max(process.calls, process.config.integrator.calls.background)
    return process


def _mass_moments(shared: qmc.Integrals) -> tuple[np.ndarray, np.ndarray]:
    """Return the posterior's mean of ln(m_HH/PIVOT_MASS), and its standard deviation."""
    mean, square = shared.ratio[1 : elements.MOMENTS] / shared.ratio[0]
    return mean, np.sqrt(np.maximum(square - mean**2, 0))


def _from_shared_points(shared: qmc.Integrals, index: int, mass: float, element: elements.Element) -> Density:
    """Return the density of the resonance whose companion has this index.

    The error is at least that of counting the points on its peak. A mass that no point reached might have had one,
    unless it lies many spreads from those that explain the event.
    """
    found = companion(shared, index)
    height = np.max(element.companions.table[:, index] / element.table[0])
    one_point = shared.value * height / shared.effective_points
    mean, spread = _mass_moments(shared)
    pull = np.nan_to_num((np.log(mass / elements.PIVOT_MASS) - mean) / spread)
    unreached_points = 1 / (1 + (pull / 6) ** 2) ** 3
    by_counting = _OF_RANDOM_POINTS * np.sqrt(one_point) * np.sqrt(found.value + one_point * unreached_points)
    return Density(found.value, np.fmax(found.error, by_counting), 0 * shared.points)


def _mean_of(tries: list[qmc.Integrals]) -> Density:
    """Return the mean of independent integrations. If one has missed a piece, their spread is the error."""
    values = np.array([sums.value for sums in tries])
    by_counting = _OF_RANDOM_POINTS / np.sqrt([sums.effective_points for sums in tries])
    errors = values * np.fmax([sums.relative_error for sums in tries], by_counting)
    error = np.fmax(np.hypot.reduce(errors, axis=0) / len(tries), values.std(axis=0))
    return Density(values.mean(axis=0), error, np.sum([sums.points for sums in tries], axis=0))


def _integrate_alone(
    process: Process,
    mass: float,
    terms: np.ndarray,
    starts: np.ndarray,
    batch: Batch,
    nominal: np.ndarray,
    found: Density,
) -> None:
    """Replace those values of `found` that matter and are imprecise, by integrals of that resonance by itself."""
    config = process.config
    share = (found.value + 2 * found.error) / nominal
    allowed = config.integrator.tolerance * np.interp(np.log(share), np.log([_MATTERS, 0.1]), _TOLERANCES[::-1])
    is_needed = (share > _MATTERS) & (found.error > allowed * found.value) & (found.value > 0.05 * found.error)
    events = np.flatnonzero(is_needed[: len(batch.seeds)])
    if not len(events):
        return
    chosen_terms, chosen_starts = _of_events(terms, starts, events)
    chosen_terms["log_constant"] -= np.log(elements.resonance_cross_section(config, mass))
    has_tails = bool(config.recoil_spectrum.enabled or process.has_jet_tails)
    count = 2 if has_tails else 1
    process.widen(chosen_terms)  # so that the maps reach every piece of the slice
    shifts, followers = batch.shifts.of_events(events) if batch.shifts else (None, events[:0])
    tolerance = _ALONE * np.sqrt(count) * config.integrator.tolerance
    tries = []
    for number in range(count):
        chosen_terms["history"] = _FIRST_MOVES if has_tails else 0
        seeds = batch.seeds[events] ^ np.uint64(number << 40)
        tries.append(process.integrate(chosen_terms, chosen_starts, seeds, tolerance, shifts))
    if batch.shifts:
        batch.change_errors.append(np.zeros(len(batch.shifts.leaders)))
        batch.change_errors[-1][followers] = np.max([sums.change_error for sums in tries], axis=0) / _ALONE
    places = np.concatenate([events, len(batch.seeds) + followers])
    alone = _mean_of(tries)
    # Where the shared points found much more, these have missed a piece.
    missed = found.value[places] - 2 * found.error[places] - alone.value
    found.value[places] = alone.value
    found.error[places] = np.fmax(alone.error, missed)
    np.asarray(found.points)[places] = alone.points


def mass_densities(
    signal: SignalMaker, config: Config, terms: np.ndarray, starts: np.ndarray, batch: Batch, nominal: np.ndarray
) -> Outcome:
    """Return the resonances' densities, and the estimate of m_HH. `terms` lack their cross section."""
    element = elements.any_mass(config)
    process = _with_more_calls(signal(element))
    shared_terms = terms.copy()
    shared_terms["log_constant"] -= np.log(process.cross_section)
    tolerance = config.integrator.tolerance * (_SHARED if config.signal.resonances else 1.0)
    shared = batch.integrate(process, "any mass", shared_terms, starts, tolerance)
    outcome = Outcome({})
    if config.output.mass:
        mean, spread = _mass_moments(shared)
        outcome.estimates["m_hh"] = elements.PIVOT_MASS * np.exp(mean)
        outcome.estimates["m_hh_spread"] = spread
    for index, (suffix, mass) in enumerate(signals.resonances(config.signal), elements.MOMENTS):
        density = _from_shared_points(shared, index, mass, element)
        by_itself = _with_more_calls(signal(elements.resonance(config, mass)))
        _integrate_alone(by_itself, mass, terms, starts, batch, nominal, density)
        outcome.densities[process.column + suffix] = density
    return outcome
