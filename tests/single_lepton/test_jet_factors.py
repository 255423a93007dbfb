"""The factors that come from the jets as measured: the extra jets of each process, and the jets' masses."""

import math

import numpy as np
import pytest
from scipy.stats import norm
from single_lepton.lepton_samples import FITTED, MODEL, ONE_LEPTON_HH, ROUGH, WITH_MASSES, events_of, table_of

import bbwwmem_cli
from bbwwmem_cli.channels.single_lepton.hh.process import HiggsPair
from bbwwmem_cli.channels.single_lepton.sides import quarks
from bbwwmem_cli.channels.single_lepton.sides.records import NO_JET, Role
from bbwwmem_cli.channels.single_lepton.terms import TermBuilder
from bbwwmem_cli.channels.single_lepton.ttbar.process import TopPair
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.physics.vectors import Four


@pytest.fixture(scope="module")
def builder():
    """Two events with each number of candidates."""
    events = events_of(ONE_LEPTON_HH, FITTED)
    counts = np.isfinite(events.masses).sum(axis=1)
    rows = np.concatenate([np.flatnonzero(counts == count)[:2] for count in range(3, 7)])
    assert len(rows) == 8
    return TermBuilder(events.rows(rows), load([FITTED]))


@pytest.fixture(scope="module")
def table():
    return table_of(ONE_LEPTON_HH, WITH_MASSES)[:20]


def jets_of(builder, row):
    return {place: jet for place, jet in enumerate(builder.events.candidates()[row]) if not math.isnan(jet[0])}


def rate_of_extra_jets(jet, extra):
    pt, eta, _ = jet
    spectrum = (extra.power - 1) * (20 + extra.scale) ** (extra.power - 1) * (pt + extra.scale) ** -extra.power
    return extra.rate * spectrum / (4.8 * 2 * math.pi * pt * pt * math.cosh(eta))


def density_of_extra_jets(jets, tagged, untagged):
    """Return the density of a Poisson process that gave just these jets."""
    rates = [rate_of_extra_jets(jet, tagged if place < 2 else untagged) for place, jet in jets.items()]
    return math.exp(-tagged.rate - untagged.rate) * math.prod(rates)


def constant_by_hand(builder, row, roles, extras, spectrum):
    """Return the constant of a pair of sides, given the role of each candidate that it takes."""
    config = builder.config
    settings = config.single_lepton
    jets = jets_of(builder, row)
    if not set(roles) <= set(jets):
        return 0.0
    unused = {place: jet for place, jet in jets.items() if place not in roles}
    constant = density_of_extra_jets(unused, *extras) / density_of_extra_jets(jets, settings.tagged, settings.untagged)
    for place, role in roles.items():
        pt, eta, _ = jets[place]
        size = pt * math.cosh(eta)
        energy = math.hypot(size, config.particles.m_b if role == Role.B else 0)
        tag_rate = settings.tag_efficiency if role == Role.B else settings.quark_tag_rate
        constant *= settings.jet_efficiency * (tag_rate if place < 2 else 1 - tag_rate) * (pt / size) / (size * energy)
    pt, eta, _ = builder.events.leptons[row, 0]
    variance = config.transfer.recoil.sigma**2 + config.transfer.recoil.activity * builder.events.untagged_ht[row]
    norms = (spectrum.power - 1) / (math.pi * spectrum.scale**2) / (2 * math.pi * variance)
    return constant * norms / (pt * math.cosh(eta))


@pytest.mark.parametrize("process", [HiggsPair, TopPair])
def test_the_jets_that_a_pair_leaves_are_extra_jets_of_its_own_process(builder, process):
    config = builder.config
    settings = config.single_lepton
    is_signal = process is HiggsPair
    extras = (settings.higgs_tagged, settings.higgs_untagged) if is_signal else (settings.tagged, settings.untagged)
    spectrum = config.recoil_spectrum.signal if is_signal else config.recoil_spectrum.background
    catalogue = process.catalogue_of(config)
    constants = np.exp(builder.log_constants(catalogue, process.beliefs_of(config)))
    for number, pair in enumerate(catalogue.pairing.pairs):
        places = [place for side in pair for place in catalogue.sides["jets"][side] if place != NO_JET]
        roles = dict(zip(places, [role for side in pair for role in catalogue.kinds[side].roles], strict=True))
        assert len(roles) == len(places)
        expected = [constant_by_hand(builder, row, roles, extras, spectrum) for row in range(len(constants))]
        np.testing.assert_allclose(constants[:, number], expected, rtol=1e-9)


def density_of_mass(mass, pt, shape):
    mean = shape.mean + shape.slope * math.log(pt / 50)
    return 0.99 * norm.pdf(math.log(mass / pt + 0.02), mean, shape.width) + 0.01 / 3.5


@pytest.mark.parametrize(
    ("process", "role", "name"),
    [
        (HiggsPair, Role.B, "higgs_b"),
        (HiggsPair, Role.QUARK, "higgs_quark"),
        (HiggsPair, Role.MERGED, "merged"),
        (TopPair, Role.B, "b"),
        (TopPair, Role.QUARK, "quark"),
        (TopPair, Role.LEPTON, "lepton"),
    ],
)
def test_a_jets_mass_weighs_each_normal_of_its_transfer_function(builder, process, role, name):
    config = builder.config
    settings = config.single_lepton
    transfer = {
        "higgs_b": config.transfer.higgs_jet,
        "higgs_quark": settings.higgs_quark_jet,
        "merged": settings.merged.jet,
        "b": config.transfer.jet,
        "quark": settings.quark_jet,
        "lepton": settings.lepton_jet.jet,
    }[name]
    fractions = [1 - sum(tail.fraction for tail in transfer.tails), *(tail.fraction for tail in transfer.tails)]
    parts = list(zip(fractions, [transfer, *transfer.tails], getattr(settings.jet_masses, name), strict=True))
    hypothesis = process(config)
    for row, event in enumerate(builder.records(hypothesis.beliefs).view(np.recarray)):
        for place, (pt, eta, _) in jets_of(builder, row).items():
            mass = builder.events.masses[row, place]
            measured = math.hypot(pt, (config.particles.m_b if role == Role.B else 0) / math.cosh(eta))
            true = pt * np.array([0.5, 1.0, 1.6])
            expected = 0.0
            for fraction, part, shape in parts:
                width = np.sqrt(part.k**2 * true + (part.constant * true) ** 2)
                density = norm.pdf(measured, part.response * true + part.offset, width)
                expected += fraction * density * density_of_mass(mass, pt, shape)
            expected /= density_of_mass(mass, pt, settings.jet_masses.extra)
            quark = Four(true * math.cosh(eta), 0.0, 0.0, 0.0)
            seen = quarks.seen(quark, 2.0, role, place, event, hypothesis.detector)
            np.testing.assert_allclose(seen.factor * np.exp(seen.exponent), expected, rtol=1e-4)


def test_masses_that_are_alike_for_every_jet_change_no_weight(table):
    without = bbwwmem_cli.score(table, [MODEL, ROUGH])
    alike = bbwwmem_cli.score(table, [MODEL, ROUGH, WITH_MASSES])
    unlike = bbwwmem_cli.score(table, [MODEL, ROUGH, WITH_MASSES, {"single_lepton.jet_masses.extra.mean": -1.2}])
    for name in ("w0", "w1"):
        assert (without[name] > 0).all()
        np.testing.assert_allclose(alike[name], without[name], rtol=1e-6)
        assert np.median(np.abs(np.log(unlike[name] / without[name]))) > 0.5
