"""This channel's integrands share these pieces in the paper's variables.

The first four variables are the angles of the two neutrinos. Those of a lost quark come after them.
"""

import numpy as np

from ...hypotheses.crosschecks.paper_variables import direction_at
from ...hypotheses.records import Model, four
from ...hypotheses.stages import detector
from ...physics.vectors import Four
from ...simd.ops import Record
from .terms.records import has_lost_quark

_LOST_THETA = 4
_LOST_PHI = 5


def second_direction(x: np.ndarray, term: Record, axis: Four) -> Four:
    """Return the second quark's direction. It is its jet's, or for a lost quark that of its angles about `axis`."""
    if has_lost_quark(term):
        return direction_at(axis, x[_LOST_THETA], x[_LOST_PHI])
    return four(term.jet, 1)


def detected(system: Four, quarks: list[Four], x: np.ndarray, term: Record, model: Model) -> np.ndarray:
    """Return the product of the transfer functions of these quarks and of the recoil.

    A lost quark gives the probability to lose it, times the sinθ that turns its dΩ into dθ dφ.
    """
    product = 1.0
    if len(quarks) == 2 and has_lost_quark(term):
        product = detector.lost_quark(quarks[1], model.constants) * np.sin(x[_LOST_THETA])
    for index, quark in enumerate(quarks):
        if term.has_jet[index]:
            exponent, factor = detector.found_quark(quark.e, index, term, model)
            product = product * factor * np.exp(exponent)
    unseen_x = sum(term.unseen_share[index] * quark.x for index, quark in enumerate(quarks))
    unseen_y = sum(term.unseen_share[index] * quark.y for index, quark in enumerate(quarks))
    exponent, factor = detector.recoil(system, unseen_x, unseen_y, term, model.constants)
    return np.asarray(product * factor * np.exp(exponent))
