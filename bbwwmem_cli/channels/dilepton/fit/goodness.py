"""How well the transfer functions describe events that they were not fitted to.

The model that is written uses every entry. So it is fitted once more to the even entries, and held against the odd.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ....config.loading import changed
from ....config.schema import Config
from ....errors import InputError
from ....events import truth
from ....fitting.likelihood import collecting_doubts
from ....hypotheses.records import jet_gaussians
from ....physics.transfer import recoil_variance
from ..hh.process import HiggsPair
from ..ttbar.process import TopPair
from .fit_calibration import fit_calibration
from .fit_tuned import MATCH_RADIUS, JetEnergies, above, fit_transfer, jet_energies, met_errors
from .simulation import Simulation

_QUARK_RANGES = ((20, 60), (60, 120), (120, 1000))
_RESPONSE_EDGES = np.linspace(0, 2, 41)
_KOLMOGOROV_95 = 1.36


@dataclass(frozen=True)
class Comparison:
    subject: str
    quantity: str
    edges: np.ndarray
    seen: np.ndarray  # fractions of the events, in each bin
    error: np.ndarray
    fitted: np.ndarray
    gap: float  # the largest between the two cumulative distributions
    gap_by_chance: float  # which a right model stays under 19 times in 20

    @classmethod
    def of(
        cls, names: tuple[str, str], edges: np.ndarray, values: np.ndarray, weight: np.ndarray, below: np.ndarray
    ) -> "Comparison":
        """`below` is each event's fitted chance of lying under each edge."""
        weight = weight / weight.sum()
        seen, squares = (np.histogram(values, edges, weights=weight**power)[0] for power in (1, 2))
        gap = np.abs(weight @ ((values[:, None] < edges) - below)).max()
        chance = _KOLMOGOROV_95 * np.sqrt(weight @ weight)
        return cls(*names, edges, seen, np.sqrt(squares), np.diff(weight @ below), float(gap), float(chance))


def _of_jets(jets: JetEnergies, span: tuple[int, int], config: Config) -> Comparison:
    h = jets.true[:, None]
    threshold = jets.threshold[:, None]
    below = np.empty((len(jets.true), len(_RESPONSE_EDGES)))
    for process in np.unique(jets.process):
        own = jets.process == process
        kind = HiggsPair if process == "hh" else TopPair
        gaussians = jet_gaussians(kind.jet_transfer(config))
        higher = above(np.maximum(_RESPONSE_EDGES * h[own], threshold[own]), h[own], gaussians)
        below[own] = 1 - higher / np.maximum(above(threshold[own], h[own], gaussians), 1e-300)
    names = f"quarks of {span[0]} to {span[1]} GeV", "response"
    return Comparison.of(names, _RESPONSE_EDGES, jets.measured / jets.true, jets.weight, below)


def _of_met(simulation: Simulation, config: Config, radius: float) -> Comparison:
    error, mismeasured, ht, weight = met_errors(simulation, config, radius)
    recoil = config.transfer.recoil
    sigma = np.repeat(np.sqrt(recoil_variance(recoil.sigma, recoil.activity, ht)), 2)[:, None]
    edges = np.linspace(-4, 4, 33) * np.median(sigma)
    below = (1 - recoil.tail_fraction) * ndtr(edges / sigma)
    below += recoil.tail_fraction * ndtr(edges / (sigma * recoil.tail_width))
    values = (error - recoil.jet_share * mismeasured).ravel()
    return Comparison.of(("MET", "error"), edges, values, np.repeat(weight, 2), below)


def held_out(decays: Simulation, config: Config, is_tuned: bool) -> list[Comparison]:
    """`config` is the fitted one. Nothing, if half of the entries are too few."""
    even, odd = (decays.where(decays.entry % 2 == parity) for parity in (0, 1))
    radius = MATCH_RADIUS if is_tuned else truth.MATCH_RADIUS
    try:
        with collecting_doubts():
            settings = fit_calibration(even, config, config.calibration.made_for)
            if is_tuned:
                settings["transfer"] = fit_transfer(even, changed(config, {"calibration": settings["calibration"]}))
        config = changed(config, settings)
        jets = jet_energies(odd, config, radius)
        parts = {span: jets.where((jets.true >= span[0]) & (jets.true < span[1])) for span in _QUARK_RANGES}
        found = [_of_jets(own, span, config) for span, own in parts.items() if own.weight.sum() > 0]
        return [*found, _of_met(odd, config, radius)]
    except InputError:
        return []
