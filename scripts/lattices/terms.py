"""Single terms of one kind, with their exact values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from inputs import selected_events

from bbwwmem_cli.channels.densities import processes
from bbwwmem_cli.channels.dilepton.terms.building import TermBuilder
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.record import joined
from bbwwmem_cli.hypotheses.process import Process
from bbwwmem_cli.integration import qmc

# The configuration in which each kind of term arises.
LAYERS: dict[str, list[Any]] = {
    "one normal": [{"background.also": ["tw", "llbb"]}],
    "tails": ["full"],
    "lost": ["full"],
}
# A term matters if it has this share of its event's density, and this value.
LEAST_SHARE = 0.15
LEAST_VALUE = 1e-60
MOST_POINTS = 10**6  # for a term
NO_HISTORY = 0
SCREENING_TOLERANCE = 0.03  # enough to tell which terms matter
EXACT_TOLERANCE = 0.001
ANY_ERROR = 1e12  # a tolerance so loose that a term stops after the moves of its history


def _integrate_singly(process: Process, terms: np.ndarray, history: int, tolerance: float, seed: int) -> np.ndarray:
    """Return the value of each term, integrated as an event by itself and beginning with this history."""
    terms = terms.copy()
    terms["history"] = history
    starts = np.arange(len(terms) + 1)
    seeds = np.random.default_rng(seed).integers(2**63, size=len(terms), dtype=np.uint64)
    with np.errstate(all="ignore"):
        return qmc.integrate(process.task, terms, starts, seeds, tolerance, MOST_POINTS).value


@dataclass(frozen=True)
class Sample:
    """Some terms of a process, and the exact value of each."""

    process: Process
    terms: np.ndarray
    exact: np.ndarray

    def misses(self, history: int, seed: int) -> np.ndarray:
        """Return each term's true relative error after just the moves of this history."""
        values = _integrate_singly(self.process, self.terms, history, ANY_ERROR, seed)
        return np.asarray(values / self.exact - 1)


def _matters(process: Process, terms: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Say which terms matter to their event. Each event's terms lie between two of `starts`."""
    values = _integrate_singly(process, terms, NO_HISTORY, SCREENING_TOLERANCE, seed=0)
    event_of_term = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    densities = np.bincount(event_of_term, values)
    return np.asarray((values > LEAST_SHARE * densities[event_of_term]) & (values > LEAST_VALUE))


def sample(name: str, kind: str, paths: list[str], size: int) -> Sample:
    """Return up to `size` terms of this process and kind that matter, from the last `size` events of each file."""
    config = load(LAYERS[kind])
    events_by_file = []
    for path in paths:
        events, _, _ = selected_events(path, config)
        events_by_file.append(events.rows(slice(-size, None)))
    (process,) = (candidate for candidate in processes(config) if candidate.name == name)
    assert isinstance(process, Process)
    terms, starts = process.terms(TermBuilder(joined(events_by_file), config))
    is_wanted = _matters(process, terms, starts) & (terms["kind"] == process.kind_number(kind))
    chosen = np.random.default_rng(0).permutation(terms[is_wanted])[:size]
    exact = _integrate_singly(process, chosen, NO_HISTORY, EXACT_TOLERANCE, seed=1)
    return Sample(process, chosen, exact)
