"""The integrand of σ_fid, the cross section that normalises the ℓℓbb density."""

import math

import numpy as np

from ....integration.axes import set_circle, set_interval
from ....integration.workspace import STEP, angle, value, weigh
from ....simd.lanes import WIDTH
from ....simd.ops import Record, exp, log, routine, where
from . import phase_space, production
from .phase_space import LEAST_MASS, MOST_MASS, QUARK_ETA, QUARK_PT


@routine
def start_fiducial(axes: np.ndarray) -> int:
    """ln p_T and y of each quark, the angle between them, and the leptons' ln mass, y, cosθ and φ."""
    for side in range(2):
        set_interval(axes[2 * side], math.log(QUARK_PT), 9.0, 3.7, 0.5, True)
        set_interval(axes[2 * side + 1], -QUARK_ETA, QUARK_ETA, 0.0, 1.5, False)
    set_circle(axes[4], 0.0, 0.0)
    set_interval(axes[5], math.log(LEAST_MASS), math.log(MOST_MASS), 4.2, 1.0, True)
    set_interval(axes[6], -2.5, 2.5, 0.0, 1.2, False)
    set_interval(axes[7], -1.0, 1.0, 0.0, 1.0, True)
    set_circle(axes[8], 0.0, 0.0)
    return 9


@routine
def weigh_fiducial(constants: Record, partons: np.ndarray, work: np.ndarray) -> None:
    for at in range(0, STEP, WIDTH):
        first = exp(value(work, 0, at))
        second = exp(value(work, 2, at))
        cos, sin = angle(work, 4, at)
        quark = phase_space.particle(first, 0.0 * first, value(work, 1, at), constants.m_b)
        antiquark = phase_space.particle(second * cos, second * sin, value(work, 3, at), constants.m_b)
        mass = exp(value(work, 5, at))
        rapidity = value(work, 6, at)
        final, measure = phase_space.final_state(
            quark, antiquark, mass, rapidity, value(work, 7, at), angle(work, 8, at)
        )
        system = production.total(final)
        x = (system.e + system.z) / constants.sqrt_s, (system.e - system.z) / constants.sqrt_s
        measure *= (
            0.5 * math.pi * first * first * second * second * production.over_gluons(final, x, constants, partons)
        )
        factor = where(phase_space.is_fiducial(final), production.within_the_beams(x, measure), 0.0)
        weigh(work, at, production.log_gluons(partons, x) + log(factor), where(factor > 0.0, 1.0, 0.0))
