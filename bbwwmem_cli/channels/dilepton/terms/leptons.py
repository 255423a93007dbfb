"""The ways to read an event's two leptons: which is whose, and whether one comes from a τ."""

from dataclasses import dataclass

import numpy as np

from ....physics.taus import ENERGY_FRACTIONS


@dataclass(frozen=True)
class LeptonReading:
    order: slice
    fractions: np.ndarray  # the measured energy of each lepton, the positive one first, over that from its W boson
    rate: float  # over that with no τ

    @property
    def has_tau(self) -> bool:
        return bool(self.fractions.min() < 1)


def lepton_readings(orders: int, tau_rate: float) -> list[LeptonReading]:
    """Those with no τ come first. Two τ leptons in one event are too rare to count."""
    decays = [(np.ones(2), 1.0)]
    if tau_rate:
        for fraction, chance in ENERGY_FRACTIONS:
            decays += [(np.array(pair), tau_rate * chance) for pair in ((fraction, 1.0), (1.0, fraction))]
    both_ways = slice(None), slice(None, None, -1)
    return [LeptonReading(order, fractions, rate) for fractions, rate in decays for order in both_ways[:orders]]
