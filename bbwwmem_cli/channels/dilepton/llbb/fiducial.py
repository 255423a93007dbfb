"""This is the integrand of σ_fid, the cross section that normalises the ℓℓbb density."""

import math

import numpy as np

from ....integration.axes import set_circle, set_interval
from ....integration.workspace import STEP, angle, value, weigh
from ....simd.lanes import WIDTH
from ....simd.ops import Record, exp, log, routine, where
from . import phase_space, production
from .phase_space import LEAST_MASS, MOST_MASS, QUARK_ETA, QUARK_PT

_QUARK_LOG_PT = 0
_QUARK_RAPIDITY = 1
_ANTIQUARK_LOG_PT = 2
_ANTIQUARK_RAPIDITY = 3
_ANTIQUARK_PHI = 4  # counted from the quark, which is put on the x axis
_PAIR_LOG_MASS = 5  # of the two leptons
_PAIR_RAPIDITY = 6
_LEPTON_COS_THETA = 7  # in the pair's rest frame
_LEPTON_PHI = 8
FIDUCIAL_AXES = 9

_MOST_LOG_PT = 9.0  # about 8 TeV
_MOST_PAIR_RAPIDITY = 2.5  # the leptons' cut in η allows no more


@routine
def start_fiducial(axes: np.ndarray) -> int:
    """Set up the axes of σ_fid, and return their number."""
    # After its limits, each interval has guesses of its mean and its width, and whether it is folded.
    for log_pt_axis, rapidity_axis in ((_QUARK_LOG_PT, _QUARK_RAPIDITY), (_ANTIQUARK_LOG_PT, _ANTIQUARK_RAPIDITY)):
        set_interval(axes[log_pt_axis], math.log(QUARK_PT), _MOST_LOG_PT, 3.7, 0.5, True)
        set_interval(axes[rapidity_axis], -QUARK_ETA, QUARK_ETA, 0.0, 1.5, False)
    set_circle(axes[_ANTIQUARK_PHI], 0.0, 0.0)
    set_interval(axes[_PAIR_LOG_MASS], math.log(LEAST_MASS), math.log(MOST_MASS), 4.2, 1.0, True)
    set_interval(axes[_PAIR_RAPIDITY], -_MOST_PAIR_RAPIDITY, _MOST_PAIR_RAPIDITY, 0.0, 1.2, False)
    set_interval(axes[_LEPTON_COS_THETA], -1.0, 1.0, 0.0, 1.0, True)
    set_circle(axes[_LEPTON_PHI], 0.0, 0.0)
    return FIDUCIAL_AXES


@routine
def weigh_fiducial(constants: Record, partons: np.ndarray, work: np.ndarray) -> None:
    """Weigh the points by f f/(x_a x_b) · |M|² and the phase space, or by 0 outside the fiducial region."""
    for at in range(0, STEP, WIDTH):
        quark_pt = exp(value(work, _QUARK_LOG_PT, at))
        antiquark_pt = exp(value(work, _ANTIQUARK_LOG_PT, at))
        cos, sin = angle(work, _ANTIQUARK_PHI, at)
        quark = phase_space.particle(quark_pt, 0.0 * quark_pt, value(work, _QUARK_RAPIDITY, at), constants.m_b)
        antiquark = phase_space.particle(
            antiquark_pt * cos, antiquark_pt * sin, value(work, _ANTIQUARK_RAPIDITY, at), constants.m_b
        )
        mass = exp(value(work, _PAIR_LOG_MASS, at))
        rapidity = value(work, _PAIR_RAPIDITY, at)
        cos_theta = value(work, _LEPTON_COS_THETA, at)
        phi = angle(work, _LEPTON_PHI, at)
        final, lepton_measure = phase_space.final_state(quark, antiquark, mass, rapidity, cos_theta, phi)

        system = production.total(final)
        x_a = (system.e + system.z) / constants.sqrt_s
        x_b = (system.e - system.z) / constants.sqrt_s
        x = (x_a, x_b)
        # Each quark's d³p/2E is ½ p_T² d(ln p_T) dy dφ, and the azimuth of the whole event gives 2π.
        quark_measure = 0.5 * math.pi * quark_pt * quark_pt * antiquark_pt * antiquark_pt
        uncut = lepton_measure * (quark_measure * production.over_gluons(final, x, constants, partons))
        factor = where(phase_space.is_fiducial(final), production.within_the_beams(x, uncut), 0.0)
        weigh(work, at, production.log_gluons(partons, x) + log(factor), where(factor > 0.0, 1.0, 0.0))
