"""This module has the HH decays in the paper's variables, for `vegas`.

They are θ and φ of each neutrino, measured from its lepton; θ and φ of any lost quark; and last Ê₁.
"""

from ....config.schema import Particles
from ....hypotheses.crosschecks.paper_variables import ANGLES, Array, neutrino_at
from ....hypotheses.higgs_pair.bb import paper_variables as bb
from ....hypotheses.higgs_pair.layout import FIRST_B
from ....hypotheses.records import four
from ....physics import hh
from ....physics.vectors import Four, add, dot, scaled
from ....simd.ops import Record
from ..paper_variables import second_direction
from ..terms.records import has_lost_quark
from .layout import OFF_SHELL, ON_SHELL

# The places among the variables. Those of a lost quark are known to `second_direction`.
_THETA = 0
_PHI = 1
_THETA_STAR = 2
_PHI_STAR = 3
_ENERGY = -1


def domain(term: Record, masses: Particles) -> list[list[float]]:
    """Return the limits of each variable."""
    directions = 3 if has_lost_quark(term) else 2
    return [*ANGLES * directions, bb.energy_limits(term, masses)]


def decays(x: Array, term: Record, constants: Record) -> tuple[tuple[Four, Four], list[Four], Array]:
    """Return the Higgs bosons, the b quarks, and the phase space times the decay matrix element at the points `x`.

    m_W gives the energy of the on-shell W's neutrino, and m_H then gives that of the second neutrino.
    """
    jet = four(term.jet, FIRST_B)
    first, second, quark_measure = bb.quarks(jet, x[_ENERGY], second_direction(x, term, jet), constants)

    direction = four(term.lepton, ON_SHELL)
    lepton = scaled(term.lepton_energy[ON_SHELL], direction)
    neutrino, measure = neutrino_at(lepton, constants.m_w**2, direction, x[_THETA], x[_PHI])

    star_direction = four(term.lepton, OFF_SHELL)
    lepton_star = scaled(term.lepton_energy[OFF_SHELL], star_direction)
    known = add(add(lepton, neutrino), lepton_star)
    missing_mass2 = constants.m_higgs**2 - dot(known, known)
    neutrino_star, star_measure = neutrino_at(known, missing_mass2, star_direction, x[_THETA_STAR], x[_PHI_STAR])

    m_star2 = 2 * dot(lepton_star, neutrino_star)
    element = hh.leptonic_decay(
        dot(lepton_star, neutrino), dot(lepton, neutrino_star), m_star2, constants.m_w, constants.width_w
    )
    higgses = (add(first, second), add(known, neutrino_star))
    return higgses, [first, second], quark_measure * measure * star_measure * element
