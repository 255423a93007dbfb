"""The sides' changes of variables give particles with the right masses, and measures with the right volumes."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm, qmc
from single_lepton.lepton_samples import MODEL

from bbwwmem_cli.channels.single_lepton import model
from bbwwmem_cli.channels.single_lepton.sides import circles, drawing, quarks, unseen
from bbwwmem_cli.channels.single_lepton.sides.records import Role
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.integration.steering import on_both_sides, place_of
from bbwwmem_cli.physics import ttbar
from bbwwmem_cli.physics.vectors import Four, Transverse, add, dot, scaled

M_W = 80.4
FIRST, SECOND = qmc.Sobol(2, seed=1).random(2**13).T
seeds = st.integers(0, 10**6)


def particle(rng, mass=0.0):
    pt = rng.uniform(25, 90)
    eta = rng.uniform(-1.2, 1.2)
    phi = rng.uniform(-np.pi, np.pi)
    return Four(math.hypot(pt * math.cosh(eta), mass), pt * math.cos(phi), pt * math.sin(phi), pt * math.sinh(eta))


def mass_of(*parts):
    whole = parts[0]
    for part in parts[1:]:
        whole = add(whole, part)
    return np.sqrt(np.maximum(dot(whole, whole), 0))


def wanted(rng):
    return Transverse(*rng.normal(0, 40, 2))


@given(seeds, st.sampled_from([0.0, 5.5]))
def test_a_circle_has_its_masses_and_its_whole_angle(seed, max_sinh_eta):
    rng = np.random.default_rng(seed)
    partner = particle(rng)
    others = particle(rng, 20.0)
    with np.errstate(invalid="ignore"):
        circle = circles.circle_of(partner, others, 400.0, 172.8, M_W)
    if not circle.measure:
        # The largest Q·ℓ of a decay, where the W's child ℓ flies against Q.
        product = (172.8**2 - M_W**2 - 400) / 2
        assert not 0 < abs(2 * dot(partner, others) - product) < math.sqrt(product**2 - 400 * M_W**2)
        return
    neutrino, measure = circles.point_on(circle, FIRST, SECOND, circles.Aim(wanted(rng), 90.0, max_sinh_eta))
    assert np.abs(dot(neutrino, neutrino) / neutrino.e**2).max() < 1e-2
    assert mass_of(partner, neutrino) == pytest.approx(M_W, rel=1e-3)
    assert mass_of(partner, neutrino, others) == pytest.approx(172.8, rel=1e-3)
    # A function that falls as fast as the guess, against even steps in the angle.
    energies = circle.centre.e + circle.first.e * np.cos(np.linspace(0, 2 * math.pi, 20_000, endpoint=False))
    expected = 2 * math.pi * np.mean((100 + energies) ** -4.0) / (8 * dot(partner, others))
    assert np.mean(measure * (100 + neutrino.e) ** -4.0) / expected == pytest.approx(1, abs=0.03)


@given(seeds, st.sampled_from([0.0, 4.18]))
def test_a_sphere_has_its_mass_and_its_whole_solid_angle(seed, mass):
    rng = np.random.default_rng(seed)
    system = particle(rng, 95.0)
    child, measure = unseen.sphere(FIRST, SECOND, system, 95.0**2, 125.0, mass**2, wanted(rng), 20.0)
    assert mass_of(system, child) == pytest.approx(125.0)
    energy = (125.0**2 - 95.0**2 - mass**2) / (2 * 95.0)
    assert measure.mean() == pytest.approx(math.pi * math.sqrt(energy**2 - mass**2) / 95.0, rel=0.01)
    assert np.average(child.z, weights=measure) == pytest.approx(system.z * energy / 95.0, abs=0.5)


@given(seeds)
def test_the_part_of_a_shell_beside_a_particle_is_that_of_the_whole_shell(seed):
    rng = np.random.default_rng(seed)
    partner = particle(rng)
    other = particle(rng)
    direction = scaled(1 / partner.e, partner)
    aim = wanted(rng)
    child, measure = unseen.shell_beside(FIRST, SECOND, direction, partner.e, aim, 60.0, M_W, other, 3000.0)
    assert mass_of(partner, child) == pytest.approx(M_W)
    assert dot(child, other).max() < 3000.0 * (1 + 1e-6)
    whole, whole_measure = unseen.shell(FIRST, SECOND, direction, partner.e, aim, 60.0, M_W)
    soft_part = np.mean(measure * np.exp(-child.e / 100))
    expected = np.mean(whole_measure * np.exp(-whole.e / 100) * (dot(whole, other) < 3000.0))
    assert soft_part == pytest.approx(expected, rel=0.04, abs=2e-3)


@given(st.floats(-0.999, 0.999), st.floats(0, 1e4), st.floats(1, 1e4))
def test_a_place_on_both_sides_can_be_found_again(place, centre2, width2):
    x, _ = on_both_sides(np.array(place), centre2, width2)
    assert place_of(x, centre2, width2) == pytest.approx(place, abs=1e-9)


@given(st.floats(-50, 50), st.floats(2, 20), st.floats(-20, 0), st.floats(0.1, 20))
def test_points_between_two_bounds_cover_them(centre, scale, low, length):
    points, slope = drawing.between((np.arange(4000) + 0.5) / 4000, centre, scale, low, low + length)
    assert low < points.min() and points.max() < low + length
    assert slope.mean() == pytest.approx(length, rel=0.01)


@pytest.mark.parametrize(("role", "mass"), [(Role.B, 4.18), (Role.QUARK, 0.0)])
def test_the_table_of_losses_is_the_integral_of_the_transfer_function(role, mass):
    config = load([MODEL])
    detector = model.detector_of(config, model.of_background(config))
    pt = np.geomspace(0.5, 2000, 300)
    quark_et = np.hypot(pt, mass / np.cosh(2.39))
    seen = 0.0
    for part in detector.transfers[role]:
        sigma = np.sqrt(part.k**2 * quark_et + (part.constant * quark_et) ** 2)
        seen += part.fraction * norm.sf(20, part.response * quark_et + part.offset, sigma)
    for eta, expected in ((2.39, 1 - 0.95 * seen), (-2.41, 1.0)):
        quark = Four(np.hypot(pt * np.cosh(eta), mass), pt, 0 * pt, pt * np.sinh(eta))
        assert quarks.loss(quark, mass, role, detector) == pytest.approx(expected, rel=5e-3)


@given(seeds)
def test_tops_without_spins_are_those_with_spins_that_are_not_looked_at(seed):
    rng = np.random.default_rng(seed)
    tops = [particle(rng, 172.8) for _ in range(2)]
    system = add(*tops)
    with_spins = ttbar.spin_angles(*tops, particle(rng), particle(rng), 172.8)
    unpolarised = with_spins._replace(kk=0.0, across=0.0, rr=0.0, rk=0.0)
    speeds = ttbar.speed_and_angle(tops[0], system, dot(system, system), 172.8)
    assert ttbar.unpolarised_gluon_fusion(*speeds) == pytest.approx(ttbar.gluon_fusion(unpolarised))
    assert ttbar.unpolarised_quark_annihilation(*speeds) == pytest.approx(ttbar.quark_annihilation(unpolarised))
