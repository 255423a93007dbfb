"""The fits against events whose parameters are known, and lie far from the starting guesses."""

import dataclasses

import numpy as np
import pytest
from helpers import HH, TTBAR, assert_refused, cli, delphes_leaves, write_tree

from bbwwmem_cli.channels.dilepton.fit.fit_taus import fit_tau_rate
from bbwwmem_cli.channels.dilepton.fit.fit_tuned import fit_tuned
from bbwwmem_cli.channels.simulation import process_names
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.record import Objects
from bbwwmem_cli.fitting import likelihood
from bbwwmem_cli.fitting.goodness import held_out
from bbwwmem_cli.fitting.jet_transfer import above
from bbwwmem_cli.fitting.plain_model import fit_calibration
from bbwwmem_cli.fitting.simulation import HardProcess, Simulation
from bbwwmem_cli.hypotheses.records import jet_gaussians

BARE = {"calibration.regions": [], "particles.m_b": 0.1}


def xy(pt, phi):
    return np.stack([pt * np.cos(phi), pt * np.sin(phi)], axis=-1)


def power_law(scale, power, size, rng):
    """From (p_T + scale)^−power, above 25 GeV."""
    return (25 + scale) * rng.random(size) ** (1 / (1 - power)) - scale


def simulated(size=12_000, seed=0, scale=1.0, sigma=14.0):
    rng = np.random.default_rng(seed)
    phi = rng.uniform(-3, 3, (size, 1)) + np.array([0, 3.1])
    quarks = np.stack([15 + rng.exponential(80, (size, 2)), rng.uniform(-2, 2, (size, 2)), phi], axis=-1)
    h = quarks[..., 0]
    is_tail = rng.random((size, 2)) < 0.15
    jets = quarks.copy()
    jets[..., 0] = scale * np.where(
        is_tail, rng.normal(0.55 * h, 1.3 * np.sqrt(h)), rng.normal(0.92 * h, 0.55 * np.sqrt(h))
    )
    has_jet = (rng.random((size, 2)) < 0.8 / (1 + (50 / h) ** 6)) & (jets[..., 0] > 0)
    is_tagged = rng.random((size, 2)) < 0.85
    owner = [np.nonzero(has_jet)[0]]
    momentum = [jets[has_jet]]
    tags = [is_tagged[has_jet]]
    for tag, rate, spectrum in ((True, 0.9, (40, 4.0)), (False, 2.0, (10, 2.2))):
        owner.append(np.repeat(np.arange(size), rng.poisson(rate, size)))
        count = len(owner[-1])
        # Well away from the quarks, so that none is taken for theirs.
        turn = phi[owner[-1], 0] + rng.choice([-1, 1], count) * rng.uniform(0.6, 2.5, count)
        momentum.append(np.stack([power_law(*spectrum, count, rng), rng.uniform(-2.4, 2.4, count), turn], axis=1))
        tags.append(np.full(count, tag))
    everything = Objects(np.concatenate(owner), np.concatenate(momentum), {"is_tagged": np.concatenate(tags)})
    everything = everything.take(np.argsort(everything.owner, kind="stable"))
    counts = everything.take(everything["is_tagged"] & (everything.momentum[:, 0] > 25)).count(size)
    is_hh = np.arange(size) % 4 < 2
    neutrinos = rng.normal(0, 50, (size, 2))
    recoil = np.where(is_hh, 90, 20) * np.sqrt(rng.random(size) ** (1 / (1 - np.where(is_hh, 2.6, 1.4))) - 1)
    mismeasured = (xy(h, phi) - xy(jets[..., 0], phi)).sum(axis=1)
    return Simulation(
        formats=["delphes"],
        files=["hh", "ttbar"],
        jets=everything,
        quarks=quarks,
        weight=np.ones(size),
        share_of_sample=np.ones(size),
        process=np.where(is_hh, "hh", "ttbar"),
        is_selected=counts == 2,
        leptons=np.full((size, 2, 3), np.nan),
        tags=counts,
        taus=np.zeros(size, int),
        met=neutrinos + 0.25 * mismeasured + rng.normal(0, sigma, (size, 2)),
        neutrinos=neutrinos,
        system=xy(recoil, rng.uniform(-np.pi, np.pi, size)),
        entry=np.arange(size),
    )


def test_the_tuned_fit_finds_what_was_put_in():
    found = load([BARE, fit_tuned(simulated(), load([BARE]))])
    jet = found.transfer.jet
    recoil = found.transfer.recoil
    spectra = found.recoil_spectrum
    lost = found.lost_b
    assert 100 * jet.response + jet.offset == pytest.approx(92, abs=0.5)
    assert np.hypot(10 * jet.k, 100 * jet.constant) == pytest.approx(5.5, rel=0.05)
    passing = [above(level, 100.0, jet_gaussians(jet)) for level in (45.0, 55.0, 75.0)]
    assert 1 - np.array(passing) == pytest.approx([0.033, 0.075, 0.142], rel=0.15)
    assert (recoil.sigma, recoil.jet_share) == pytest.approx((14, 0.25), rel=0.1)
    assert (spectra.signal.scale, spectra.signal.power) == pytest.approx((90, 2.6), rel=0.2)
    assert (spectra.background.scale, spectra.background.power) == pytest.approx((20, 1.4), rel=0.2)
    assert spectra.fake_share < 0.05
    assert (lost.jet_efficiency, lost.half_pt, lost.tag_efficiency) == pytest.approx((0.8, 50, 0.85), rel=0.06)
    assert (lost.tagged.rate, lost.untagged.rate, lost.untagged.power) == pytest.approx((0.9, 2.0, 2.2), rel=0.08)


def test_the_higgs_bosons_jets_and_the_activity_are_found():
    events = simulated(sigma=0.0)
    rng = np.random.default_rng(5)
    pt = events.jets.momentum[:, 0]
    ht = np.bincount(events.jets.owner, pt * np.where(events.jets["is_tagged"], pt < 25, True) * (pt > 20), len(events))
    width = np.sqrt(14**2 + 2.5 * ht) * np.where(rng.random(len(events)) < 0.15, 4, 1)
    quarks = np.where((events.process == "hh")[:, None, None], events.quarks * [1.2, 1, 1], events.quarks)
    found = load([BARE, fit_tuned(dataclasses.replace(events, quarks=quarks), load([BARE]))]).transfer
    assert [100 * jet.response + jet.offset for jet in (found.jet, found.higgs_jet)] == pytest.approx([92, 76.7], abs=1)
    noisy = dataclasses.replace(events, met=events.met + width[:, None] * rng.normal(size=(len(events), 2)))
    recoil = load([BARE, fit_tuned(noisy, load([BARE]))]).transfer.recoil
    assert (recoil.activity, recoil.tail_fraction) == pytest.approx((2.5, 0.15), rel=0.25)


def test_the_rate_of_taus_is_found():
    events = simulated(30_000)
    rng = np.random.default_rng(1)
    leptons = np.stack([10 + rng.exponential(45, (30_000, 2)), *rng.uniform(-2, 2, (2, 30_000, 2))], axis=-1)
    is_tau = rng.random((30_000, 2)) < 0.25 / 1.25
    draws = rng.random(200_000)
    fractions = draws[rng.random(200_000) < 1 - draws**3][:60_000].reshape(-1, 2)
    leptons[..., 0] *= np.where(is_tau, fractions, 1)
    tags = 2 * ((leptons[..., 0].min(axis=1) > 15) & (leptons[..., 0].max(axis=1) > 25))
    own = {
        "leptons": leptons,
        "tags": tags,
        "taus": is_tau.sum(axis=1),
        "is_selected": (tags > 0) & ~is_tau.any(axis=1),
    }
    assert fit_tau_rate(dataclasses.replace(events, **own), load()) == pytest.approx(0.25, rel=0.1)
    assert fit_tau_rate(events, load()) == 0


def joined(parts, weights):
    offsets = np.cumsum([0, *map(len, parts)])
    columns = {
        k: np.concatenate([vars(one)[k] for one in parts])
        for k, v in vars(parts[0]).items()
        if isinstance(v, np.ndarray)
    }
    jets = Objects(
        np.concatenate([one.jets.owner + offset for one, offset in zip(parts, offsets, strict=False)]),
        np.concatenate([one.jets.momentum for one in parts]),
        {"is_tagged": np.concatenate([one.jets["is_tagged"] for one in parts])},
    )
    return dataclasses.replace(parts[0], jets=jets, **columns | {"weight": np.repeat(weights, np.diff(offsets))})


def test_negative_weights_cancel():
    right = simulated(4000)
    wrong = simulated(2000, 1, scale=1.3, sigma=40)
    config = load([BARE])
    mixed = joined([right, wrong, wrong], [1, 1, -1])
    alone, found = (load([fit_calibration(one, config, "x")]) for one in (right, mixed))
    assert found.transfer.recoil.sigma == pytest.approx(alone.transfer.recoil.sigma, rel=0.03)
    factors = [np.mean([point.factor for point in one.calibration.regions[0].points[2:]]) for one in (alone, found)]
    assert factors[1] == pytest.approx(factors[0], rel=0.02)
    assert fit_tuned(mixed, config)["transfer"]["recoil"]["sigma"] == pytest.approx(14, rel=0.1)


def test_bounds_and_failures_are_announced():
    values = np.random.default_rng(0).normal(5, 1, 100)
    with likelihood.collecting_doubts() as doubts:
        likelihood.fit("a", lambda mean: -((values - mean) ** 2), np.ones(100), {"mean": (4, 0, 9)})
        assert not doubts
        likelihood.fit("b", lambda mean: -((values - mean) ** 2), np.ones(100), {"mean": (1, 0, 2)})
        likelihood.fit("c", lambda mean: np.full(100, np.nan), np.ones(100), {"mean": (1, 0, 2)})
    assert doubts[:2] == ["b.mean ended on its upper bound, 2", "the fit of c did not converge"]


def test_held_out_events_tell_a_good_model_from_a_bad_one():
    events = simulated()
    tuned, plain = (held_out(events, load([BARE]), is_tuned) for is_tuned in (True, False))
    assert max(one.gap for one in tuned) < 0.04 and plain[1].gap > 2 * plain[1].gap_by_chance


def test_a_higgs_boson_alone_is_no_pair(tmp_path):
    def named(from_tops=0, from_higgs=0, neutrinos=0, from_w=0, from_z=0):
        counts = from_tops + from_higgs, from_tops, from_higgs, neutrinos, 0, from_w, from_z
        return process_names(HardProcess(*(np.array([count]) for count in (*counts, 0))), load())[0]

    assert named(0, 2, 2, 2) == "hh" and named(2, 0, 2, 2) == "ttbar" and named(1, 0, 2, 2) == "tw"
    assert named(0, 2, from_z=2) == named(0, 2, 1, 1) == named(2, 2, 2, 2) == named(2, 0, 2, 2, 2) == ""
    leaves = delphes_leaves()
    codes = leaves["Particle.PID"]
    zh = write_tree(tmp_path / "zh.root", leaves | {"Particle.PID": np.where(abs(codes) == 24, 23, codes)})
    assert_refused(cli("calibrate", zh, "-o", "-"), "no file is of HH")
    result = cli("calibrate", zh, TTBAR, "-o", "-")
    assert "zh.root is left out" in result.stderr and "HH events" not in result.stderr
    assert "HH events" in cli("calibrate", HH, "-o", "-").stderr
