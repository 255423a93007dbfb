"""This module judges how well the transfer functions describe events that they were not fitted to.

The model that is written uses every entry. So it is fitted once more to the even entries, and compared with the odd.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..config.loading import changed
from ..config.schema import Config
from ..errors import InputError
from ..events import truth
from ..hypotheses.records import jet_gaussians
from ..physics.transfer import recoil_variance
from .closure import Closure
from .jet_transfer import JetEnergies, above, jet_energies, transfer_fitted_to
from .likelihood import collecting_doubts
from .matching import WIDE_RADIUS
from .met import MetErrors, met_errors
from .plain_model import fit_calibration
from .simulation import Simulation
from .tuned_transfer import fit_transfer

_QUARK_RANGES = ((20, 60), (60, 120), (120, 1000))  # of Ê sinθ, in GeV
_RESPONSE_EDGES = np.linspace(0, 2, 41)
_MET_EDGES = np.linspace(-4, 4, 33)  # in units of the median σ
_KOLMOGOROV_95 = 1.36
_LEAST_CHANCE = 1e-300  # of passing the cut, to keep a division finite


@dataclass(frozen=True)
class Comparison:
    """The distribution of a quantity in the held-out events, beside what the fitted model expects of them."""

    subject: str  # in words
    quantity: str  # the "response" of jets, or the "error" of MET
    edges: np.ndarray
    seen: np.ndarray  # the fraction of the events in each bin
    error: np.ndarray  # of `seen`
    fitted: np.ndarray  # the fraction that the model expects
    gap: float  # the largest difference between the two cumulative distributions
    gap_by_chance: float  # a right model stays under this 19 times in 20

    @classmethod
    def of(
        cls,
        subject: str,
        quantity: str,
        edges: np.ndarray,
        values: np.ndarray,
        weight: np.ndarray,
        chance_below: np.ndarray,
    ) -> "Comparison":
        """Compare values with a model, which gives each event's chance of lying below each edge as (events, edges)."""
        share = weight / weight.sum()
        is_below = values[:, None] < edges
        return cls(
            subject=subject,
            quantity=quantity,
            edges=edges,
            seen=np.histogram(values, edges, weights=share)[0],
            error=np.sqrt(np.histogram(values, edges, weights=share**2)[0]),
            fitted=np.diff(share @ chance_below),
            gap=float(np.abs(share @ (is_below - chance_below)).max()),
            gap_by_chance=float(_KOLMOGOROV_95 * np.sqrt(share @ share)),
        )


@dataclass(frozen=True)
class Verdict:
    """This is what `bbwwmem calibrate` tells of a model that it has fitted."""

    lines: list[str]  # with its main figures
    closure: Closure
    comparisons: list[Comparison]  # There are none if half of the entries are too few.


def compare_jets(subject: str, jets: JetEnergies, config: Config) -> Comparison:
    """Compare the jets' response with what their transfer functions expect of jets that have passed the cut."""
    chance_below = np.empty((len(jets), len(_RESPONSE_EDGES)))
    for process in np.unique(jets.process):
        is_of_process = jets.process == process
        gaussians = jet_gaussians(transfer_fitted_to(process, config))
        true = jets.true[is_of_process, None]
        threshold = jets.threshold[is_of_process, None]
        chance_above = above(np.maximum(_RESPONSE_EDGES * true, threshold), true, gaussians)
        chance_to_pass = np.maximum(above(threshold, true, gaussians), _LEAST_CHANCE)
        chance_below[is_of_process] = 1 - chance_above / chance_to_pass
    return Comparison.of(subject, "response", _RESPONSE_EDGES, jets.measured / jets.true, jets.weight, chance_below)


def compare_errors(errors: MetErrors, config: Config) -> Comparison:
    """Compare the unexplained error of MET with `transfer.recoil`. Each event gives two values, its x and its y."""
    recoil = config.transfer.recoil
    variance = recoil_variance(recoil.sigma, recoil.activity, errors.untagged_ht)
    sigma = np.repeat(np.sqrt(variance), 2)[:, None]
    edges = _MET_EDGES * np.median(sigma)
    core_below = (1 - recoil.tail_fraction) * ndtr(edges / sigma)
    tail_below = recoil.tail_fraction * ndtr(edges / (sigma * recoil.tail_width))
    values = errors.unexplained(recoil.jet_share).ravel()
    return Comparison.of("MET", "error", edges, values, np.repeat(errors.weight, 2), core_below + tail_below)


def _refitted(simulation: Simulation, config: Config, is_tuned: bool) -> Config:
    """Return the configuration with its calibration and its transfer functions fitted to these entries alone."""
    # The doubts of this fit are dropped, since it is not the model that is written.
    with collecting_doubts():
        settings = fit_calibration(simulation, config, config.calibration.made_for)
        if is_tuned:
            with_calibration = changed(config, {"calibration": settings["calibration"]})
            settings["transfer"] = fit_transfer(simulation, with_calibration)
    return changed(config, settings)


def compare_by_energy(jets: JetEnergies, config: Config) -> list[Comparison]:
    """Return a comparison for each range of quark energies that has jets."""
    comparisons = []
    for low, high in _QUARK_RANGES:
        jets_in_range = jets.where((jets.true >= low) & (jets.true < high))
        if jets_in_range.weight.sum() > 0:
            comparisons.append(compare_jets(f"quarks of {low} to {high} GeV", jets_in_range, config))
    return comparisons


def held_out(decays: Simulation, config: Config, is_tuned: bool) -> list[Comparison]:
    """Return the comparisons of the odd entries of HH and tt̄ with a fit to the even entries.

    `config` holds the fit to all of them. The list is empty if half of the entries are too few.
    """
    even = decays.where(decays.entry % 2 == 0)
    odd = decays.where(decays.entry % 2 == 1)
    radius = WIDE_RADIUS if is_tuned else truth.MATCH_RADIUS
    try:
        refitted = _refitted(even, config, is_tuned)
        of_jets = compare_by_energy(jet_energies(odd, refitted, radius), refitted)
        return [*of_jets, compare_errors(met_errors(odd, refitted, radius), refitted)]
    except InputError:
        return []
