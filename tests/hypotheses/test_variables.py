"""Each change of variables, integrated over everything, must give the decay's phase-space volume.

The parent's momentum is free, so it is weighted by exp(−E/T), whose integral is known.
"""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import k1
from scipy.stats import qmc

from bbwwmem_cli.channels.dilepton.hh import variables as higgs_variables
from bbwwmem_cli.hypotheses.crosschecks import paper_variables
from bbwwmem_cli.hypotheses.crosschecks.toy_decays import two_body as two_body_decay
from bbwwmem_cli.hypotheses.higgs_pair.bb import variables as bb_variables
from bbwwmem_cli.hypotheses.stages import paraboloid, variables
from bbwwmem_cli.physics.vectors import Four, Transverse, add, dot, scaled

M_T = 172.8
M_W = 80.4
M_B = 4.18
M_H = 125.1
T = 20.0
AXIS = Four(1.0, 0.48, 0.64, 0.6)
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # points without a solution


def points(dimensions):
    return qmc.Sobol(dimensions, seed=1).random_base2(20).T


def direction(u, v):
    cos = 2 * u - 1
    phi = 2 * np.pi * v
    return Four(1 + 0 * u, np.sqrt(1 - cos**2) * np.cos(phi), np.sqrt(1 - cos**2) * np.sin(phi), cos)


def angle(u):
    return np.cos(2 * np.pi * u), np.sin(2 * np.pi * u)


def two_body(mass, first, second):
    return np.pi / 2 * np.sqrt((mass**2 - (first + second) ** 2) * (mass**2 - (first - second) ** 2)) / mass**2


def assert_volume(parent, measure, mass, expected):
    weight = np.where(measure > 0, measure * np.exp(-parent[0] / T), 0)
    np.testing.assert_allclose(np.sqrt(dot(parent, parent)[weight > weight.max() * 1e-6]), mass, rtol=1e-6)
    assert weight.mean() / (2 * np.pi * mass * T * k1(mass / T)) == pytest.approx(expected, rel=0.01)


TOP_VOLUME = two_body(M_T, M_W, M_B) * np.pi / 2


def test_top_from_jet():
    u = points(5)
    lepton = 250 * u[0]
    energy = M_B + 250 * u[1]
    jet = direction(u[2], u[3])
    (cos, sin) = angle(u[4])
    centre, radius, lean, _, _, measure = variables.top_circle(AXIS, lepton, jet, energy, (M_T, M_W, M_B))
    spokes = variables.spoke(AXIS, lepton, jet, 0.6, 0.8), variables.spoke(AXIS, lepton, jet, -0.8, 0.6)
    top = variables.on_circle(centre, AXIS, lean, spokes, radius * cos, radius * sin)
    assert_volume(top, measure * 250**2 * lepton / 2 * (4 * np.pi) ** 2 * 2 * np.pi, M_T, TOP_VOLUME)


def test_top_without_jet():
    u = points(5)
    energy = 250 * u[0]
    kappa = energy * 0.8 / M_W**2
    across, z, area = paraboloid.plane_near(AXIS, kappa, Transverse(10.0, -20.0), 60.0, 8 * u[1] - 4, 2 * u[2] - 1)
    boson = add(scaled(energy, AXIS), paraboloid.neutrino_at(AXIS, kappa, across, z))
    frame = variables.transverse_frame(boson, M_W)
    quark, measure = variables.quark_beside(boson, frame, direction(u[3], u[4])[1:], (M_T, M_W, M_B))
    top = add(boson, quark)
    np.testing.assert_allclose(dot(quark, quark)[top[0] < 1000], M_B**2, rtol=1e-5)
    assert_volume(top, measure * area * 16 / (2 * M_W**2) * 250 * energy / 2 * (4 * np.pi) ** 2, M_T, TOP_VOLUME)


def test_top_in_the_papers_variables():
    u = points(5)
    lepton = scaled(250 * u[0], AXIS)
    neutrino, first = paper_variables.neutrino_at(lepton, M_W**2, AXIS, np.pi * u[1], 2 * np.pi * u[2])
    quark, second = paper_variables.quark_at(
        add(lepton, neutrino), (M_T**2 - M_W**2 - M_B**2) / 2, direction(u[3], u[4]), M_B
    )
    measure = first * second * 250 * lepton[0] / 2 * (4 * np.pi) ** 2 * 2 * np.pi**2
    assert_volume(add(quark, add(lepton, neutrino)), measure, M_T, TOP_VOLUME)


def test_quarks_from_jets():
    u = points(3)
    first, second, measure = bb_variables.quarks_from_jets((AXIS, direction(u[1], u[2])), M_B + 300 * u[0], M_H, M_B)
    assert_volume(add(first, second), measure * 300 * (4 * np.pi) ** 2, M_H, two_body(M_H, M_B, M_B))


def test_quarks_from_one_jet():
    u = points(3)
    first, second, measure = bb_variables.quarks_from_one_jet(
        AXIS, M_B + 300 * u[0], (500 * u[1] - 250, 500 * u[2] - 250), M_H, M_B
    )
    assert_volume(add(first, second), measure * 300 * 4 * np.pi * 500**2, M_H, two_body(M_H, M_B, M_B))


def test_leptonic_higgs():
    u = points(9)
    on_shell = scaled(170 * u[0], direction(u[1], u[2]))
    off_shell = scaled(140 * u[3] ** 2, direction(u[4], u[5]))
    pair = add(on_shell, off_shell)
    mass2 = 2 * dot(on_shell, off_shell)
    pt = 260 * u[6]
    (cos, sin) = angle(u[7])
    higgs, measure = higgs_variables.higgs_rapidity(pt * cos, pt * sin, u[8], on_shell, pair, mass2, M_H, M_W)
    measure = np.where(mass2 < M_H**2, measure, 0)
    a, *_ = higgs_variables.neutrino_circle(higgs, on_shell, off_shell, mass2, M_H, M_W)
    low, high, _ = higgs_variables.higgs_ellipse(pair, mass2, M_H)
    along = ((higgs[1] * pair[1] + higgs[2] * pair[2]) / np.hypot(pair[1], pair[2]))[measure > 1e-6]
    assert ((along > low[measure > 1e-6]) & (along < high[measure > 1e-6])).all()
    measure = measure * 2 * np.pi / (8 * a) * 2 * np.pi * 260 * pt
    measure *= (4 * np.pi) ** 2 * 170 * on_shell[0] / 2 * 280 * u[3] * off_shell[0] / 2
    expected = quad(lambda z: two_body(M_H, M_W, np.sqrt(z)), 0, (M_H - M_W) ** 2)[0] * (np.pi / 2) ** 2
    assert_volume(higgs, measure, M_H, expected)


def test_every_leptonic_higgs_lies_in_the_allowed_part():
    rng = np.random.default_rng(0)
    size = 4000
    momentum = rng.normal(0, 150, (3, size))
    m_star = rng.uniform(0, M_H - M_W, size)
    higgs = np.vstack([np.sqrt(M_H**2 + (momentum**2).sum(axis=0)), momentum])
    boson, star, _ = two_body_decay(higgs, M_H, M_W, m_star, rng)
    leptons = two_body_decay(boson, M_W, 0.0, 0.0, rng)[0], two_body_decay(star, m_star, 0.0, 0.0, rng)[0]
    margins = []
    for whole, on_shell, off_shell in zip(higgs.T, leptons[0].T, leptons[1].T, strict=True):
        on_shell = Four(*on_shell)
        off_shell = Four(*off_shell)
        pair = add(on_shell, off_shell)
        mass2 = 2 * dot(on_shell, off_shell)
        cos, sin = pair[1:3] / np.hypot(*pair[1:3])
        low, high, half_width = higgs_variables.higgs_ellipse(pair, mass2, M_H)
        along = 2 * (whole[1] * cos + whole[2] * sin - low) / (high - low) - 1
        across = (whole[2] * cos - whole[1] * sin) / (half_width * np.sqrt(1 - along**2))
        lengthwise, sideways = higgs_variables.allowed_part(off_shell, pair, mass2, (cos, sin), M_H, M_W)
        margins.append([along - lengthwise[0], lengthwise[1] - along, across - sideways[0], sideways[1] - across])
    assert np.min(margins) > 0
    assert np.min(margins, axis=0).max() < 0.05
