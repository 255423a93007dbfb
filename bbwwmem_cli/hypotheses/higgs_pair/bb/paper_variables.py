"""This module has H → bb̄ in the paper's variables, for `vegas`. It shares no Jacobian with `variables`."""

import numpy as np

from ....config.schema import Particles
from ....physics.vectors import Four, along, sin_theta
from ....simd.ops import Record
from ...crosschecks.paper_variables import Array, quark_at
from ...records import four
from ..layout import FIRST_B

# Ê₁ is integrated up to this many times its jet's energy, plus a margin in GeV for soft jets.
_REACH = 6
_MARGIN = 100


def energy_limits(term: Record, masses: Particles) -> list[float]:
    """Return the least and the greatest Ê₁ of the integral."""
    jet_energy = term.jet_et[FIRST_B] / sin_theta(four(term.jet, FIRST_B))
    highest_with_one_root = masses.m_higgs**2 / (2 * masses.m_b)
    return [masses.m_b, min(_REACH * jet_energy + _MARGIN, highest_with_one_root)]


def quarks(jet: Four, energy: Array, second_direction: Four, constants: Record) -> tuple[Four, Four, Array]:
    """Return both quarks and the measure in dÊ₁ dΩ₁ dΩ₂, given their directions and the first one's energy."""
    m_b = constants.m_b
    momentum = np.sqrt(energy**2 - m_b**2)
    first = along(jet, energy, momentum)
    product = constants.m_higgs**2 / 2 - m_b**2
    second, second_measure = quark_at(first, product, second_direction, m_b)
    return first, second, momentum / 2 * second_measure
