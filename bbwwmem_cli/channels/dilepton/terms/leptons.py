"""This module lists the ways to read an event's two leptons: which is whose, and whether either comes from a τ."""

from dataclasses import dataclass

import numpy as np

from ....physics.taus import ENERGY_FRACTIONS

_AS_GIVEN = slice(None)
_SWAPPED = slice(None, None, -1)


@dataclass(frozen=True)
class LeptonReading:
    """This is one way in which the measured leptons may have come from the two W bosons."""

    order: slice  # It puts the event's leptons in the order of the term.
    # Each lepton's measured energy over that of the lepton from its W boson, the positive lepton first.
    fractions: np.ndarray
    rate: float  # relative to the rate with no τ

    @property
    def is_swapped(self) -> bool:
        """Say whether the term's first lepton is the negative lepton."""
        return self.order == _SWAPPED

    @property
    def has_tau(self) -> bool:
        """Say whether either lepton comes from a τ."""
        return bool(self.fractions.min() < 1)


def lepton_readings(orders: int, tau_rate: float) -> list[LeptonReading]:
    """Return the readings, with the leptons in one order or in both. Those with no τ come first.

    Two τ leptons in one event are too rare to count.
    """
    decays = [(np.ones(2), 1.0)]
    if tau_rate:
        for fraction, chance in ENERGY_FRACTIONS:
            decays.append((np.array([fraction, 1.0]), tau_rate * chance))
            decays.append((np.array([1.0, fraction]), tau_rate * chance))
    readings = []
    for fractions, rate in decays:
        for order in (_AS_GIVEN, _SWAPPED)[:orders]:
            readings.append(LeptonReading(order, fractions, rate))
    return readings
