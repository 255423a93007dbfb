"""This module tells `bbwwmem calibrate` which simulated entries are of ℓℓbb, and fits their radiation."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from ....config.schema import Config
from ....events.kinematics import pair_mass, transverse
from ....events.record import PT
from ....fitting.likelihood import fit
from ....fitting.matching import WIDE_RADIUS, Matches, matched_jets, tagged_pairs
from ....fitting.recoil_spectrum import SPECTRUM_GUESSES, log_spectrum
from ....fitting.simulation import HardProcess, Simulation
from .phase_space import LEAST_MASS, MOST_MASS

_DRAWS = 64  # of each jet's error
_NEIGHBOURS = 128  # the matched jets, nearest in p_T, whose errors are drawn from


def recognises(hard: HardProcess) -> np.ndarray:
    """Say of each entry whether it has two b quarks that come from no decay, and no neutrino."""
    return (hard.quarks == 2) & ~hard.has_quarks_from_decays & (hard.neutrinos == 0)


def is_modelled(events: Simulation) -> np.ndarray:
    """Say of each selected event whether its leptons' mass is in the only range that the toys have."""
    mass = pair_mass(events.leptons)
    return (mass > LEAST_MASS) & (mass < MOST_MASS)


def _drawn_factors(pt: np.ndarray, matches: Matches) -> np.ndarray:
    """Return likely ratios of quark p_T to jet p_T for jets with this p_T, with the draws along a new first axis.

    They are those of the matched jets that are nearest in p_T. All of those are equally likely, since the detector's
    errors do not depend on the generator's weights.
    """
    order = np.argsort(matches.jets[:, PT])
    sorted_pt = matches.jets[order, PT]
    factors = matches.quarks[order, PT] / sorted_pt
    nearest = np.searchsorted(sorted_pt, pt)
    first_neighbour = np.clip(nearest - _NEIGHBOURS // 2, 0, len(order) - _NEIGHBOURS)
    steps = np.random.default_rng(0).integers(0, _NEIGHBOURS, (_DRAWS, *pt.shape))
    return factors[first_neighbour + steps]


def shapes(events: Simulation, decays: Simulation, config: Config) -> dict[str, Any]:
    """Return the setting `recoil_spectrum`, fitted to selected ℓℓbb events with two tags.

    A particle record has these b quarks only before the beams radiate. So their p_T is taken from the jets, with errors
    drawn from the matched jets of `decays`, which are the entries of HH and tt̄.
    """
    jets = tagged_pairs(events, config)
    factors = _drawn_factors(jets[..., PT], matched_jets(decays, config, WIDE_RADIUS))
    quarks = factors[..., None] * transverse(jets)  # shaped (draws, events, 2 quarks, x and y)
    system = (quarks + transverse(events.leptons)).sum(axis=2)

    def log_likelihood(scale: float, power: float) -> np.ndarray:
        # An event's likelihood is the sum over its draws.
        return logsumexp(log_spectrum(system, scale, power), axis=0)

    spectrum = fit("background.llbb.recoil_spectrum", log_likelihood, events.weight, SPECTRUM_GUESSES)
    return {"recoil_spectrum": spectrum}
