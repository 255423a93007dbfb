"""A top whose b quark has no jet: (u, z) for the neutrino, and the quark's direction in the W's rest frame.

MET says where the neutrino's p_T is, and the recoil's spectrum where the quark's is. Each point draws them there.
"""

import numpy as np

from ....hypotheses.records import four
from ....hypotheses.stages import detector, variables
from ....hypotheses.stages.paraboloid import neutrino_near, start_plane
from ....hypotheses.stages.rows import FIRST, SECOND, add_quark, load_four, store_four, wanted_pt
from ....integration.axes import set_circle, set_interval
from ....integration.steering import round_circle, softly_positive, within_one
from ....integration.workspace import STEP, angle, multiply, value
from ....physics.ttbar import top_decay
from ....physics.vectors import add, dot, scaled
from ....simd.lanes import WIDTH
from ....simd.ops import Record, quick_inverse, quick_root, routine


@routine
def start_lost_top(axes: np.ndarray) -> None:
    start_plane(axes, 2)
    set_interval(axes[4], 0.0, 1.0, 0.5, 1.0, True)
    set_circle(axes[5], 0.0, 0.0)


@routine
def weigh_lost_top(term: Record, constants: Record, work: np.ndarray) -> None:
    masses = (constants.m_top, constants.m_w, constants.m_b)
    lepton = scaled(term.lepton_energy[1], four(term.lepton, 1))
    energy, momentum = variables.quark_in_w_frame(*masses)
    scale = detector.spectrum_width(term)
    per_w = np.float32(1 / constants.m_w)
    for at in range(0, STEP, WIDTH):
        wanted = wanted_pt(term, add(load_four(work, FIRST, at), lepton), work, at)
        neutrino, measure = neutrino_near(
            term, wanted, detector.recoil_sigma(term), value(work, 2, at), value(work, 3, at), constants.m_w
        )
        store_four(work, SECOND, at, add(neutrino, lepton))
        multiply(work, at, measure * (0.5 * per_w * per_w))
    for at in range(0, STEP, WIDTH):
        boson = load_four(work, SECOND, at)
        other = load_four(work, FIRST, at)
        pt, mt, cos, sin = variables.transverse_frame(boson, constants.m_w)
        x = term.spectrum_x - other.x - boson.x
        y = term.spectrum_y - other.y - boson.y
        ahead = x * cos + y * sin - pt * (energy * per_w)
        across = y * cos - x * sin
        reach = mt * (momentum * per_w)
        beyond = 0.5 * softly_positive(abs(across) - 0.8 * momentum, scale * scale)
        per_cosine = quick_inverse(reach)
        forward, slope = within_one(
            value(work, 4, at), ahead * per_cosine, 1.9 * (scale * scale + beyond * beyond) * per_cosine * per_cosine
        )
        sine = quick_root(1.0 - forward * forward)
        missed = forward * reach - ahead
        sideways, upward, turn = round_circle(
            *angle(work, 5, at), momentum * sine, across, 0.17 * (scale * scale + missed * missed)
        )
        direction = forward, sine * sideways, sine * upward
        quark, measure = variables.quark_beside(boson, (pt, mt, cos, sin), direction, masses)
        store_four(work, SECOND, at, add(boson, quark))
        add_quark(work, at, 1, term, quark)
        factor = detector.lost_quark(quark, constants) * top_decay(dot(quark, lepton), *masses)
        multiply(work, at, factor * slope * turn * measure)
