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

LAYERS: dict[str, list[Any]] = {
    "one normal": [{"background.also": ["tw", "llbb"]}],
    "tails": ["full"],
    "lost": ["full"],
}
LEAST_SHARE = 0.15  # of its event's density


def _alone(process: Process, terms: np.ndarray, history: int, tolerance: float, seed: int) -> qmc.Integrals:
    terms, seeds = terms.copy(), np.random.default_rng(seed).integers(2**63, size=len(terms), dtype=np.uint64)
    terms["history"] = history
    with np.errstate(all="ignore"):
        return qmc.integrate(process.task, terms, np.arange(len(terms) + 1), seeds, tolerance, 10**6)


@dataclass(frozen=True)
class Sample:
    process: Process
    terms: np.ndarray
    exact: np.ndarray

    def misses(self, history: int, seed: int) -> np.ndarray:
        """The true relative errors after just these moves."""
        return np.asarray(_alone(self.process, self.terms, history, 1e12, seed).value / self.exact - 1)


def sample(name: str, kind: str, paths: list[str], size: int) -> Sample:
    config = load(LAYERS[kind])
    events = joined([selected_events(path, config)[0].rows(slice(-size, None)) for path in paths])
    (process,) = (one for one in processes(config) if one.name == name)
    terms, starts = process.terms(TermBuilder(events, config))
    owners = np.repeat(np.arange(len(events)), np.diff(starts))
    values = _alone(process, terms, 0, 0.03, 0).value
    matters = (values > LEAST_SHARE * np.bincount(owners, values)[owners]) & (values > 1e-60)
    terms = np.random.default_rng(0).permutation(terms[matters & (terms["kind"] == process.kind_number(kind))])[:size]
    return Sample(process, terms, _alone(process, terms, 0, 0.001, 1).value)
