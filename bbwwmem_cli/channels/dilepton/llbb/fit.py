"""What `calibrate` needs of ℓℓbb."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from ....config.schema import Config
from ....events.kinematics import pair_mass, transverse
from ....events.record import PT
from ....fitting.likelihood import SPECTRUM_GUESSES, fit, log_spectrum
from ..fit.fit_calibration import matched_jets, tagged_pairs
from ..fit.fit_tuned import MATCH_RADIUS
from ..fit.simulation import HardProcess, Simulation
from .phase_space import LEAST_MASS, MOST_MASS

_DRAWS = 64  # of each jet's error


def recognises(hard: HardProcess) -> np.ndarray:
    return (hard.quarks == 2) & (hard.quarks_from_tops + hard.quarks_from_higgs == 0) & (hard.neutrinos == 0)


def is_modelled(events: Simulation) -> np.ndarray:
    """The toys have only this range of masses."""
    mass = pair_mass(events.leptons)
    return (mass > LEAST_MASS) & (mass < MOST_MASS)


def shapes(events: Simulation, decays: Simulation, config: Config) -> dict[str, Any]:
    """A record has these b quarks only before the beams radiate. So their p_T is taken from the jets, with errors
    drawn from those of the matched jets of HH and tt̄ that are nearest in p_T."""
    known = matched_jets(decays, config, MATCH_RADIUS)
    jets = tagged_pairs(events, config)
    order = np.argsort(known.jets[:, PT])  # the detector's errors do not depend on the generator's weights
    factors = (known.quarks[:, PT] / known.jets[:, PT])[order]
    nearest = np.searchsorted(known.jets[order, PT], jets[..., PT])
    first = np.clip(nearest - _DRAWS, 0, len(order) - 2 * _DRAWS)
    drawn = factors[first + np.random.default_rng(0).integers(0, 2 * _DRAWS, (_DRAWS, *first.shape))]
    system = (drawn[..., None] * transverse(jets) + transverse(events.leptons)).sum(axis=2)

    def log_likelihood(scale: float, power: float) -> np.ndarray:
        return logsumexp(log_spectrum(system, scale, power), axis=0)

    return {"recoil_spectrum": fit("background.llbb.recoil_spectrum", log_likelihood, events.weight, SPECTRUM_GUESSES)}
