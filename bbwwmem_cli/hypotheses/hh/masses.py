"""Resonances, and each event's HH mass.

One integration with a prior flat in ln m puts its points at the masses that explain the event, whatever the nominal
signal prefers. A resonance that matters, and that those points leave unsure, is then integrated by itself.
"""

from collections.abc import Callable

import numpy as np

from ...config import signals
from ...config.schema import Config
from ..process import Batch, Density, Process, companion
from . import elements

# A resonance matters above this share of the nominal w0. It may be this many tolerances off: where it explains the
# event as well as the nominal signal, and at that edge.
_MATTERS = 5e-4
_TOLERANCES = (4.0, 7.0)
# The tolerances of the shared integration and of one alone, over the configured one.
_SHARED, _ALONE = 0.25, 2.5

Signal = Callable[[elements.Element], Process]


def _of_events(terms: np.ndarray, starts: np.ndarray, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts = np.diff(starts)[events]
    own_starts = np.concatenate([[0], np.cumsum(counts)])
    return terms[np.repeat(starts[events] - own_starts[:-1], counts) + np.arange(own_starts[-1])], own_starts


def _with_more_calls(process: Process) -> Process:
    """A narrow peak needs as many as tt̄ does."""
    process.calls = max(process.calls, process.config.integrator.calls.background)
    return process


def _integrate_alone(
    process: Process,
    mass: float,
    terms: np.ndarray,
    starts: np.ndarray,
    batch: Batch,
    nominal: np.ndarray,
    found: Density,
) -> None:
    config, share = process.config, (found.value + 2 * found.error) / nominal
    allowed = config.integrator.tolerance * np.interp(np.log(share), np.log([_MATTERS, 0.1]), _TOLERANCES[::-1])
    events = np.flatnonzero(((share > _MATTERS) & (found.error > allowed * found.value))[: len(batch.seeds)])
    if not len(events):
        return
    own, own_starts = _of_events(terms, starts, events)
    own["log_constant"] -= np.log(elements.resonance_cross_section(config, mass))
    own["history"] = 0
    shifts, followers = batch.shifts.of_events(events) if batch.shifts else (None, events[:0])
    alone = process.integrate(own, own_starts, batch.seeds[events], _ALONE * config.integrator.tolerance, shifts)
    places = np.concatenate([events, len(batch.seeds) + followers])
    found.value[places], found.error[places] = alone.value, alone.value * alone.relative_error
    np.asarray(found.points)[places] = alone.points


def mass_densities(
    signal: Signal, config: Config, terms: np.ndarray, starts: np.ndarray, batch: Batch, nominal: np.ndarray
) -> dict[str, Density]:
    """`terms` lack their cross section. The value of m_hh comes with its spread as the error."""
    process, shared = _with_more_calls(signal(elements.any_mass(config))), terms.copy()
    shared["log_constant"] -= np.log(process.cross_section)
    tolerance = config.integrator.tolerance * (_SHARED if config.signal.resonances else 1.0)
    found, result = batch.integrate(process, "any mass", shared, starts, tolerance), {}
    if config.output.mass:
        mean, square = found.ratio[1 : elements.MOMENTS] / found.ratio[0]
        result["m_hh"] = Density(
            elements.PIVOT_MASS * np.exp(mean), np.sqrt(np.maximum(square - mean**2, 0)), found.points
        )
    for index, (suffix, mass) in enumerate(signals.resonances(config.signal), elements.MOMENTS):
        one = companion(found, index)
        result["w0" + suffix] = one = Density(one.value, one.error, 0 * found.points)
        _integrate_alone(
            _with_more_calls(signal(elements.resonance(config, mass))), mass, terms, starts, batch, nominal, one
        )
    return result
