"""This module fits the rate and the spectrum of the jets that come from radiation and pile-up.

The density λ_u of the untagged jets serves `lost_b.untagged_jets`. Each such jet k adds (1 − ε)/ε · w(j, k)/λ_u(k) to
the w_lost(j)/(ε e) of docs/models.md. A quark that makes an untagged jet then does not count as lost, and w is relative
to the Poisson density of the untagged jets. λ_u does not know that a jet may balance the system.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..config.schema import Config, ExtraJets
from ..events.calibration import calibrated
from ..events.record import ETA, PT, Objects
from .likelihood import MIN_FOR_A_FIT, Guess, doubt, fit, rounded
from .matching import are_extra, count_near_each_quark, tagged_jets, untagged_jets
from .simulation import Simulation

# It gives the mean number of extra jets in d³p, at these momenta. It goes as (p_T + scale)^−power.
Density = Callable[[np.ndarray, ExtraJets, Config], np.ndarray]

_GUESSES = {"scale": Guess(20, 0, 300), "power": Guess(3, 1.5, 15)}


def _least_complete_pt(config: Config) -> float:
    """Return the lowest calibrated p_T at which no jet has been lost to the cut on the uncalibrated p_T."""
    cuts = config.selection.jets
    at_the_cut = np.array([[cuts.min_pt, 0, 0], [cuts.min_pt, cuts.max_eta, 0]])
    return calibrated(at_the_cut, config.calibration)[:, PT].max()


def _fit_spectrum(
    section: str, jets: Objects, is_counted: np.ndarray, simulation: Simulation, config: Config, density: Density
) -> dict[str, float] | None:
    """Return the rate, scale and power of those jets that match neither quark, in the entries that are counted.

    The result is None if there are too few such jets.
    """
    cuts = config.selection.jets
    momentum = calibrated(jets.momentum, config.calibration)
    floor = _least_complete_pt(config)
    is_in_range = (np.abs(momentum[:, ETA]) < cuts.max_eta) & (momentum[:, PT] > floor)
    is_used = are_extra(jets, simulation) & is_counted[jets.owner] & is_in_range
    if is_used.sum() < MIN_FOR_A_FIT:
        return None
    weight = simulation.weight[jets.owner[is_used]]

    # The model's spectrum starts at the cut, and the jets that it is fitted to start at the floor.
    def share_above_floor(scale: float, power: float) -> float:
        return float(((floor + scale) / (cuts.min_pt + scale)) ** (1 - power))

    def log_likelihood(scale: float, power: float) -> np.ndarray:
        at_unit_rate = density(momentum[is_used], ExtraJets(1.0, scale, power), config)
        return np.log(at_unit_rate / share_above_floor(scale, power))

    shape = fit(section, log_likelihood, weight, _GUESSES)
    rate_above_floor = weight.sum() / simulation.weight[is_counted].sum()
    return {"rate": rounded(rate_above_floor / share_above_floor(**shape))} | shape


def fit_extra_jets(simulation: Simulation, config: Config, density: Density) -> dict[str, Any]:
    """Return the settings `tagged` and `untagged` of `lost_b`, leaving out either if it has too few jets.

    Samples are often skimmed for two tags. So only entries in which both b quarks are tagged are counted, as those
    pass whatever their extra jets are.
    """
    tagged = tagged_jets(simulation, config)
    has_tag = count_near_each_quark(tagged, simulation) > 0
    is_counted = has_tag[:, 0] & has_tag[:, 1]
    settings = {}
    for name, jets in (("tagged", tagged), ("untagged", untagged_jets(simulation, config))):
        spectrum = _fit_spectrum(f"lost_b.{name}", jets, is_counted, simulation, config, density)
        if spectrum is None:
            doubt(f"too few extra {name} jets to fit their spectrum, which stays as configured")
        else:
            settings[name] = spectrum
    return settings
