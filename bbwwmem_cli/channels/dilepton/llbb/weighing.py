"""The factors of the ℓℓbb integrand at given points: the matrix element, and all the rest.

The variables are ln|p̂| of the quarks, and (p_x, p_y, y) for one without a jet.
"""

from typing import NamedTuple

import numpy as np

from ....hypotheses.records import Model, four
from ....hypotheses.stages import detector, rows
from ....hypotheses.stages.rows import FIRST, SECOND, add_quark, clear_unseen, load_four, store_four, weigh_recoil
from ....integration.workspace import STEP, Rows, multiply, value, weigh
from ....physics.llbb import Final
from ....physics.vectors import Four, add, along, dot, scaled, sin_theta
from ....simd.lanes import WIDTH
from ....simd.ops import Real, Record, at_least, exp, formula, quick_inverse, routine, sqrt, where
from ..terms.records import has_lost_quark
from . import phase_space, production

ROWS = Rows(beyond=rows.ROWS)
ANTIQUARK = ROWS.take(4)


class Given(NamedTuple):
    model: Model
    partons: np.ndarray
    interpolates: bool
    mismatch: float  # at which the coarse grid gives way to the fine one
    is_fiducial: bool  # the integral is σ_fid, which ignores the event


@formula
def quark_at(term: Record, side: int, variable: Real, m_b: Real) -> tuple[Four, Real]:
    """With the measure in d(variable) dΩ. The variable is ln|p̂|, but linear in |p̂| where p_T is under m_b."""
    jet = four(term.jet, side)
    size = exp(variable)
    soft = m_b / sin_theta(jet)
    momentum = size - 0.25 * soft * soft / size
    energy = sqrt(momentum * momentum + m_b * m_b)
    return along(jet, energy, momentum), where(
        momentum > 0.0, 0.5 * momentum * momentum * (2.0 * size - momentum) * quick_inverse(energy), 0.0
    )


@formula
def final_state(term: Record, quark: Four, antiquark: Four) -> Final:
    one = 0.0 * quark.e + 1.0
    positive = scaled(one * term.lepton_energy[0], four(term.lepton, 0))
    return Final(quark, antiquark, positive, scaled(one * term.lepton_energy[1], four(term.lepton, 1)))


@formula
def fractions(final: Final, term: Record, constants: Record) -> tuple[Real, Real]:
    system = production.total(final)
    return detector.momentum_fractions(system, dot(system, system), term, constants)


@formula
def both_orders(final: Final, term: Record, constants: Record, table: np.ndarray) -> Real:
    return production.over_gluons(final, fractions(final, term, constants), constants, table)


@formula
def poles(final: Final, m_b: Real) -> Real:
    """The matrix element's peaks, where the boost turns a quark along a beam. They are not left to the polynomial."""
    system = production.total(final)
    mass2 = dot(system, system)
    boosted2 = mass2 + system.z * system.z

    def over_transverse_mass2(quark: Four) -> Real:
        """Its energy in the system's rest frame over m_T² there, but for powers of the system's mass and energy."""
        energy = dot(quark, system)
        along_beam = system.z * energy - quark.z * mass2
        return energy / at_least(energy * energy * boosted2 - along_beam * along_beam, m_b * m_b * mass2 * boosted2)

    return 1e7 * (over_transverse_mass2(final.quark) * boosted2) * (over_transverse_mass2(final.antiquark) * boosted2)


@routine
def weigh_all_but_the_element(term: Record, given: Given, work: np.ndarray) -> None:
    """Leaves the first quark in FIRST, the second in ANTIQUARK, and all but the first in SECOND."""
    constants = given.model.constants
    clear_unseen(work)
    for side in range(2):
        for at in range(0, STEP, WIDTH):
            if side and has_lost_quark(term):
                quark = phase_space.particle(value(work, 1, at), value(work, 2, at), value(work, 3, at), constants.m_b)
                multiply(work, at, 0.5 * detector.lost_quark(quark, constants))
            else:
                quark, measure = quark_at(term, side, value(work, side, at), constants.m_b)
                exponent, factor = detector.found_quark(quark.e, side, term, given.model)
                weigh(work, at, exponent, factor * measure)
            store_four(work, ANTIQUARK if side else FIRST, at, quark)
            add_quark(work, at, side, term, quark)
    for at in range(0, STEP, WIDTH):
        final = final_state(term, load_four(work, FIRST, at), load_four(work, ANTIQUARK, at))
        x = fractions(final, term, constants)
        store_four(work, SECOND, at, add(final.antiquark, add(final.positive, final.negative)))
        weigh(
            work,
            at,
            production.log_gluons(given.partons, x),
            production.within_the_beams(x, poles(final, constants.m_b)),
        )
    weigh_recoil(term, constants, work)
