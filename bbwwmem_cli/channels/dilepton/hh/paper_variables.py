"""The HH decays in the paper's variables: the neutrinos' angles, a lost quark's, and last Ê_b."""

import numpy as np

from ....hypotheses.crosschecks.paper_variables import Array, neutrino_at, quark_at
from ....hypotheses.records import four
from ....physics import hh
from ....physics.vectors import Four, add, along, dot, scaled
from ....simd.ops import Record
from ..paper_variables import second_direction


def decays(x: Array, term: Record, constants: Record) -> tuple[tuple[Four, Four], list[Four], Array]:
    """The Higgs bosons, the quarks, and the phase space times the decay matrix element."""
    m_higgs = constants.m_higgs
    m_b = constants.m_b
    jet = four(term.jet, 0)
    momentum = np.sqrt(x[-1] ** 2 - m_b**2)
    first = along(jet, x[-1], momentum)
    second, quark_measure = quark_at(first, m_higgs**2 / 2 - m_b**2, second_direction(x, term, jet), m_b)
    lepton, star = (scaled(term.lepton_energy[side], four(term.lepton, side)) for side in (0, 1))
    neutrino, measure = neutrino_at(lepton, constants.m_w**2, four(term.lepton, 0), x[0], x[1])
    three = add(add(lepton, neutrino), star)
    neutrino_star, star_measure = neutrino_at(three, m_higgs**2 - dot(three, three), four(term.lepton, 1), x[2], x[3])
    decay = hh.leptonic_decay(
        dot(star, neutrino),
        dot(lepton, neutrino_star),
        2 * dot(star, neutrino_star),
        constants.m_w,
        constants.width_w,
    )
    value = momentum / 2 * quark_measure * measure * star_measure * decay
    return (add(first, second), add(three, neutrino_star)), [first, second], value
