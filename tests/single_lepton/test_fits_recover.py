"""The fits of `calibrate --tuned` give back the parameters with which small samples were drawn."""

from dataclasses import fields

import numpy as np
import pytest
from single_lepton.forward_decays import normals_of
from single_lepton.lepton_samples import MODEL

from bbwwmem_cli.channels.single_lepton.fit import rates
from bbwwmem_cli.channels.single_lepton.fit.jets import fit_extra_masses, fit_with_masses, jets_with
from bbwwmem_cli.channels.single_lepton.fit.matching import EXTRA
from bbwwmem_cli.channels.single_lepton.fit.simulation import SingleLeptonSimulation
from bbwwmem_cli.channels.single_lepton.sides.records import Role
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.record import Objects
from bbwwmem_cli.fitting.likelihood import collecting_doubts

SEED = 1
CONFIG = load([MODEL])


@pytest.fixture
def rng():
    return np.random.default_rng(SEED)


def some_jets(owner, role, is_tagged=False, pt=50.0, true_pt=50.0, mass=5.0):
    columns = {"owner": owner, "role": role, "is_tagged": is_tagged, "pt": pt, "true_x": true_pt, "mass": mass}
    return dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))


def both_b_jets(size):
    return some_jets(np.repeat(np.arange(size), 2), Role.B, True)


def simulation_of(size, *groups, weight=1.0, w_quarks=np.nan):
    """Return so many entries with these groups of jets, which all lie along x. What no fit here reads is 0."""
    columns = {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
    order = np.argsort(columns["owner"], kind="stable")
    columns = {name: values[order] for name, values in columns.items()}
    pt = columns.pop("pt")
    columns |= {"true_y": 0 * pt, "is_counted": pt > 20}
    jets = Objects(columns.pop("owner"), np.column_stack([pt, 0 * pt, 0 * pt]), columns)
    zeros = {field.name: np.zeros(size) for field in fields(SingleLeptonSimulation)}
    given = {"jets": jets, "weight": weight * np.ones(size), "w_quarks": w_quarks * np.ones((size, 2, 3))}
    return SingleLeptonSimulation(**zeros | given | {"formats": [], "files": []})


def skimmed(simulation):
    """Return the entries with two tags, as a sample often has only those."""
    return simulation.where(simulation.count_jets(simulation.jets["is_tagged"]) >= 2)


def masses_of(pt, mean, slope, width, rng):
    return pt * (np.exp(rng.normal(mean + slope * np.log(np.maximum(pt, 1) / 50), width)) - 0.02)


def test_a_transfer_function_and_its_masses(rng):
    tails = [
        {"fraction": 0.3, "response": 0.7, "offset": 0, "k": 1.0, "constant": 0.1},
        {"fraction": 0.15, "response": 1.2, "offset": 15, "k": 3.0, "constant": 0.1},
    ]
    truth = {"response": 1.02, "offset": -3, "k": 0.7, "constant": 0.04, "tails": tails}
    shapes = np.array([(-2.1, -0.3, 0.25), (-1.7, -0.1, 0.3), (-1.2, 0.1, 0.15)])

    def normals(settings, et):
        return normals_of(load([MODEL, {"single_lepton.quark_jet": settings}]).single_lepton.quark_jet, et)

    # A third of the jets fall below the cut, which the fit has to allow for.
    size = 6000
    true_pt = 12 * 15 ** rng.random(size)
    fractions, means, widths = normals(truth, true_pt)
    part = rng.choice(3, size, p=fractions)
    pt = rng.normal(means, widths)[part, np.arange(size)]
    jets = some_jets(np.arange(size), Role.QUARK, False, pt, true_pt, masses_of(pt, *shapes[part].T, rng))
    simulation = simulation_of(size, jets, both_b_jets(size))

    settings, masses = fit_with_masses("jet", Role.QUARK, jets_with(Role.QUARK, simulation, CONFIG))
    at = np.array([30.0, 100.0])
    for fitted, true, tolerance in zip(normals(settings, at), normals(truth, at), (0.15, 0.06, 0.2), strict=True):
        np.testing.assert_allclose(fitted, true, rtol=tolerance)
    np.testing.assert_allclose(
        [[shape[key] for key in ("mean", "slope", "width")] for shape in masses], shapes, atol=0.08
    )


def extra_jets(size, rate, scale, power, is_tagged, rng):
    owner = np.repeat(np.arange(size), rng.poisson(rate, size))
    pt = (20 + scale) * rng.random(len(owner)) ** (1 / (1 - power)) - scale
    return some_jets(owner, EXTRA, is_tagged & (pt > 25), pt, mass=masses_of(pt, -1.5, -0.25, 0.35, rng))


@pytest.mark.parametrize(("is_tagged", "rate", "scale", "power"), [(False, 1.3, 60, 3.5), (True, 0.4, 110, 5)])
def test_the_extra_jets_of_a_skimmed_sample(is_tagged, rate, scale, power, rng):
    size = 40_000
    b_jets = some_jets(np.repeat(np.arange(size), 2), Role.B, rng.random(2 * size) < 0.7)
    quark_jets = some_jets(np.arange(size), Role.QUARK, rng.random(size) < 0.1)
    kinds = [extra_jets(size, rate, scale, power, is_tagged, rng), extra_jets(size, 0.3, 20, 6, not is_tagged, rng)]
    if not is_tagged:  # Those too soft for a tag would count as untagged.
        kinds[1] = {name: values[kinds[1]["is_tagged"]] for name, values in kinds[1].items()}
    simulation = skimmed(simulation_of(size, b_jets, quark_jets, *kinds, weight=rng.choice([-1, 3, 3, 5], size)))
    fitted = rates.fit_extra_jets("extra", is_tagged, simulation, CONFIG)["extra"]
    assert fitted["rate"] == pytest.approx(rate, rel=0.05)
    # The scale and the power are too closely correlated to be judged apart.
    pt = np.array([50, 150])
    shares_above = ((pt + fitted["scale"]) / (20 + fitted["scale"])) ** (1 - fitted["power"])
    np.testing.assert_allclose(shares_above, ((pt + scale) / (20 + scale)) ** (1 - power), rtol=0.12)


def test_the_masses_of_the_extra_jets(rng):
    simulation = simulation_of(5000, both_b_jets(5000), extra_jets(5000, 1, 60, 4, False, rng))
    assert fit_extra_masses(simulation, CONFIG) == pytest.approx(
        {"mean": -1.5, "slope": -0.25, "width": 0.35}, abs=0.03
    )


def test_the_tag_rates_of_a_skimmed_and_weighted_sample(rng):
    size = 60_000
    # The entries of weight 3 have other rates than those of weight 1.
    is_heavy = np.arange(size) % 2 == 1
    owner = np.repeat(np.arange(size), 2)
    pt = rng.uniform(20, 45, (2, 2 * size))
    draws = np.where(pt > 25, rng.random(pt.shape), 1)
    groups = [
        some_jets(owner, Role.B, draws[0] < 0.6, pt[0]),
        some_jets(owner, Role.QUARK, draws[1] < np.where(is_heavy[owner], 0.2, 0.04), pt[1]),
        some_jets(np.arange(size), EXTRA, rng.random(size) < 0.5),
    ]
    simulation = skimmed(simulation_of(size, *groups, weight=np.where(is_heavy, 3, 1)))
    fitted = rates.fit_tag_rates(simulation, CONFIG)
    assert fitted["tag_efficiency"] == pytest.approx(0.6, abs=0.02)
    # Two other tags come with the chances 0.562 and 0.488, so the heavy entries make 77.6% of the probes' weight.
    assert fitted["quark_tag_rate"] == pytest.approx(0.164, abs=0.008)


@pytest.mark.parametrize("radius", [0.35, 0.7])
def test_the_merging_radius(radius, rng):
    size = 6000
    apart = rng.uniform(0, 1.5, size)
    quarks = np.zeros((size, 2, 3))
    quarks[..., 0] = rng.choice([8, 40], size)[:, None]
    quarks[..., 1] = rng.choice([0, 0, 3], size)[:, None]
    quarks[:, 1, 1:] += apart[:, None] * [0.6, 0.8]
    # Soft or forward quarks give no jet, whether they merge or not.
    has_jet = (rng.random(size) < 1 / (1 + (apart / radius) ** 8)) & (quarks[:, 0, 0] > 10) & (quarks[:, 0, 1] < 2.4)
    simulation = simulation_of(
        size, both_b_jets(size), some_jets(np.flatnonzero(has_jet), Role.MERGED), w_quarks=quarks
    )
    assert rates.fit_merging_radius(simulation, CONFIG) == pytest.approx(radius, rel=0.06)


def test_the_share_of_lepton_jets_in_a_sample_that_needs_an_untagged_jet(rng):
    size = 20_000
    lepton_jets = some_jets(np.flatnonzero(rng.random(size) < 0.35), Role.LEPTON)
    has_quarks = np.where(rng.random(size) < 0.2, 1, np.nan)[:, None, None]
    lepton_jets = {
        name: values[np.isnan(has_quarks[lepton_jets["owner"], 0, 0])] for name, values in lepton_jets.items()
    }
    groups = both_b_jets(size), lepton_jets, extra_jets(size, 0.8, 60, 4, False, rng)
    simulation = simulation_of(size, *groups, w_quarks=has_quarks)
    jets = simulation.jets
    simulation = simulation.where(simulation.count_jets(~jets["is_tagged"] & (jets.momentum[:, 0] > 25)) > 0)
    assert rates.fit_share_of_lepton_jets(simulation, CONFIG) == pytest.approx(0.35, abs=0.02)


def test_too_few_events_leave_a_rate_as_configured_and_say_so(rng):
    simulation = simulation_of(20, both_b_jets(20), extra_jets(20, 1, 60, 4, False, rng))
    with collecting_doubts() as doubts:
        assert rates.fit_tag_rates(simulation, CONFIG) == {}
        assert rates.fit_extra_jets("untagged", False, simulation, CONFIG) == {}
    for name, doubt in zip(("tag_efficiency", "quark_tag_rate", "untagged"), doubts, strict=True):
        assert f"single_lepton.{name}, which stays as configured" in doubt
