"""These are the axes and the factor of the second top, when its b quark has no jet.

The variables are (u, z) for the neutrino, as in `stages.paraboloid`, and the quark's direction in the W's rest frame.
MET says where the neutrino's p_T is, and the recoil's spectrum says where the quark's is. Each point draws them there.
"""

import numpy as np

from ....hypotheses.records import four
from ....hypotheses.stages import detector, variables
from ....hypotheses.stages.paraboloid import neutrino_near, start_plane
from ....hypotheses.stages.rows import FIRST, SECOND, add_quark, load_four, store_four, wanted_pt
from ....hypotheses.stages.top_with_jet import TOP_AXES
from ....integration.axes import set_circle, set_interval
from ....integration.steering import round_circle, softly_positive, within_one
from ....integration.workspace import STEP, angle, multiply, value
from ....physics.ttbar import top_decay
from ....physics.vectors import add, dot, scaled
from ....simd.lanes import WIDTH
from ....simd.ops import Real, Record, formula, quick_inverse, quick_root, routine

# These axes follow those of the first top.
_PULL_AXIS = TOP_AXES  # the neutrino's u
_PLACE_AXIS = TOP_AXES + 1  # the neutrino's z
_COSINE_AXIS = TOP_AXES + 2  # the quantile of the cosine between the quark and the W's p_T, in the W's rest frame
_AZIMUTH_AXIS = TOP_AXES + 3  # the quark's angle about that p_T
AXES_WITH_A_LOST_QUARK = TOP_AXES + 4

# These steer the quark's direction.
_USUAL_SINE = 0.8  # across the W's p_T, the quark readily gives this share of its momentum
_COSINE_WIDTH2 = 1.3  # the squared width of the cosine's map, in units of the spectrum's
_AZIMUTH_WIDTH2 = 0.13  # the same for the azimuth's map


@routine
def start_lost_top(axes: np.ndarray) -> None:
    """Set up the four axes of the second top. The quark's two start flat, since each point steers them."""
    start_plane(axes, _PULL_AXIS)
    set_interval(axes[_COSINE_AXIS], 0.0, 1.0, 0.5, 1.0, True)
    set_circle(axes[_AZIMUTH_AXIS], 0.0, 0.0)


@formula
def _quark_direction(
    ahead: Real, across: Real, reach: Real, momentum: Real, width: Real, work: np.ndarray, at: int
) -> tuple[tuple[Real, Real, Real], Real, Real]:
    """Return the quark's direction for `variables.quark_beside`, and the Jacobians of its cosine and its azimuth.

    A direction (forward, sideways, upward) adds reach · forward to the quark's momentum along the W's p_T, and gives
    it momentum · sideways across that p_T. The points are crowded where those two are near `ahead` and `across`.
    `width` is that of the recoil's spectrum.
    """
    # Where the quark cannot give what is wanted, the point is in the spectrum's tail, which is wider.
    missed_across = 0.5 * softly_positive(abs(across) - _USUAL_SINE * momentum, width * width)
    inverse_reach = quick_inverse(reach)
    quantile = value(work, _COSINE_AXIS, at)
    wanted_cosine = ahead * inverse_reach
    cosine_width2 = _COSINE_WIDTH2 * (width * width + missed_across * missed_across) * inverse_reach * inverse_reach
    forward, cosine_slope = within_one(quantile, wanted_cosine, cosine_width2)

    sine = quick_root(1.0 - forward * forward)
    missed_ahead = forward * reach - ahead
    cos, sin = angle(work, _AZIMUTH_AXIS, at)
    size = momentum * sine
    sigma2 = _AZIMUTH_WIDTH2 * (width * width + missed_ahead * missed_ahead)
    cos, sin, azimuth_slope = round_circle(cos, sin, size, across, sigma2)
    return (forward, sine * cos, sine * sin), cosine_slope, azimuth_slope


@routine
def weigh_lost_top(term: Record, constants: Record, work: np.ndarray) -> None:
    """Weigh the points by the second top, and leave that top in SECOND. The first top must be in FIRST."""
    masses = (constants.m_top, constants.m_w, constants.m_b)
    lepton = scaled(term.lepton_energy[1], four(term.lepton, 1))
    energy, momentum = variables.quark_in_w_frame(*masses)
    width = detector.spectrum_width(term)
    inverse_m_w = np.float32(1 / constants.m_w)

    # Draw the neutrino, and leave the W in SECOND.
    for at in range(0, STEP, WIDTH):
        wanted = wanted_pt(term, add(load_four(work, FIRST, at), lepton), work, at)
        sigma = detector.recoil_sigma(term)
        pull = value(work, _PULL_AXIS, at)
        place = value(work, _PLACE_AXIS, at)
        neutrino, measure = neutrino_near(term, wanted, sigma, pull, place, constants.m_w)
        store_four(work, SECOND, at, add(neutrino, lepton))
        multiply(work, at, measure * (0.5 * inverse_m_w * inverse_m_w))

    # Draw the quark, near the p_T that puts the whole system at the centre of the recoil's spectrum.
    for at in range(0, STEP, WIDTH):
        boson = load_four(work, SECOND, at)
        first_top = load_four(work, FIRST, at)
        pt, mt, cos, sin = variables.transverse_frame(boson, constants.m_w)
        wanted_x = term.spectrum_x - first_top.x - boson.x
        wanted_y = term.spectrum_y - first_top.y - boson.y
        # The W's boost gives the quark pt · energy/m_W along the W's p_T, whatever its direction.
        ahead = wanted_x * cos + wanted_y * sin - pt * (energy * inverse_m_w)
        across = wanted_y * cos - wanted_x * sin
        reach = mt * (momentum * inverse_m_w)
        direction, cosine_slope, azimuth_slope = _quark_direction(ahead, across, reach, momentum, width, work, at)
        quark, measure = variables.quark_beside(boson, (pt, mt, cos, sin), direction, masses)
        store_four(work, SECOND, at, add(boson, quark))
        add_quark(work, at, 1, term, quark)
        factor = detector.lost_quark(quark, constants) * top_decay(dot(quark, lepton), *masses)
        multiply(work, at, factor * cosine_slope * azimuth_slope * measure)
