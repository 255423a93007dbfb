"""Each side integrates to its norm, which is the chance that a decay looks as the side says.

A side is a density in the measured momenta, times d³P/2E of its parent. So with 2E times a normal density of P, its
integral is that chance for parents which are drawn from the normal density.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pytest
from single_lepton import forward_decays as forward
from single_lepton.forward_decays import is_central, pt_of
from single_lepton.lepton_samples import FITTED, MODEL
from single_lepton.side_integrals import momenta_like, points_of

from bbwwmem_cli.channels.single_lepton.hh import process as hh
from bbwwmem_cli.channels.single_lepton.hh import sides as hh_sides
from bbwwmem_cli.channels.single_lepton.ttbar import process as ttbar
from bbwwmem_cli.channels.single_lepton.ttbar import sides as ttbar_sides
from bbwwmem_cli.config.loading import load

SEED = 1
PARENT_WIDTH = 70.0  # GeV, along each axis
LEAST_LEPTON_PT = 10.0
CHUNK = 10_000
# The factors that only the jets' masses and HH's own extra jets bring have their tests in test_jet_factors.py.
WHOLE = [FITTED, {"single_lepton": {"jet_masses": None, "higgs_tagged": None, "higgs_untagged": None}}]
# The plain model's jets are too much alike to show which transfer function a side has taken.
_LOW = {"response": 0.7, "offset": 0, "k": 1.0, "constant": 0.1, "tails": [{"fraction": 0.1, "k": 2, "constant": 0.2}]}
LOW_HIGGS_JETS = [MODEL, {"transfer.higgs_jet": _LOW}]
LOW_B_JETS = [MODEL, {"transfer.jet": _LOW}]
LOW_LEPTON_JETS = [MODEL, {"single_lepton.lepton_jet": {"share": 0.3, "jet": _LOW}}]


class Look(NamedTuple):
    """Some decays as one kind of side sees them."""

    lepton: Any  # None for a side without it
    jets: list
    neutrino: Any
    weight: np.ndarray  # with the chances of being lost or merged, but not those of being seen


def b_pair(higgs, config, rng):
    masses = config.particles
    quarks = forward.two_bodies(higgs, masses.m_higgs, masses.m_b, masses.m_b, rng)[:2]
    jets = [
        forward.jet_of(quark, config.transfer.higgs_jet or config.transfer.jet, rng, masses.m_b) for quark in quarks
    ]
    return Look(None, jets, None, np.ones(higgs.shape[1]))


def w_bosons(is_lepton_on_shell, fate):
    def look(higgs, config, rng):
        settings = config.single_lepton
        transfer = settings.higgs_quark_jet or settings.quark_jet
        lepton, neutrino, up, down, weight = forward.higgs_decays(higgs, is_lepton_on_shell, config.particles, rng)
        merging = forward.chance_to_merge(up, down, settings.merged.radius) if settings.merged else 0.0
        if fate == "merged":
            jet = forward.jet_of(forward.on_shell((up + down)[1:], 0.0), settings.merged.jet, rng)
            return Look(lepton[1:], [jet], neutrino, weight * merging)
        seen, other = in_any_order(up, down, rng)
        jets = [forward.jet_of(seen, transfer, rng)]
        if fate == "seen":
            return Look(lepton[1:], [*jets, forward.jet_of(other, transfer, rng)], neutrino, weight)
        weight *= 2 * forward.chance_to_lose(other, transfer, settings.jet_efficiency) * (1 - merging)
        return Look(lepton[1:], jets, neutrino, weight)

    return look


def in_any_order(first, second, rng):
    return np.where(rng.random(first.shape[1]) < 0.5, [first, second], [second, first])


def top(fate):
    def look(parent, config, rng):
        settings = config.single_lepton
        b, down, up, weight = forward.top_decays(parent, config.particles, rng)
        b_jet = forward.jet_of(b, config.transfer.jet, rng, config.particles.m_b)
        share_as_jets = settings.lepton_jet.share if settings.lepton_jet else 0.0
        if fate == "leptonic":
            return Look(down[1:], [b_jet], up, weight)
        if fate == "lost b":
            weight *= forward.chance_to_lose(b, config.transfer.jet, settings.jet_efficiency)
            return Look(down[1:], [], up, weight)
        if fate == "unseen lepton":
            return Look(None, [b_jet], up, weight * settings.unseen_lepton_rate * (1 - share_as_jets))
        if fate == "lepton as jet":
            jet = forward.jet_of(down, settings.lepton_jet.jet, rng)
            return Look(None, [b_jet, jet], up, weight * settings.unseen_lepton_rate * share_as_jets)
        seen, other = in_any_order(up, down, rng)
        jets = [b_jet, forward.jet_of(seen, settings.quark_jet, rng)]
        if fate == "hadronic":
            return Look(None, [*jets, forward.jet_of(other, settings.quark_jet, rng)], None, weight)
        weight *= 2 * forward.chance_to_lose(other, settings.quark_jet, settings.jet_efficiency)
        return Look(None, jets, None, weight)

    return look


def unsteered(formula, *last):
    return lambda units, jets, event, detector, _: formula(units, jets, event, detector, *last)


class Case(NamedTuple):
    kind: Any
    formula: Any
    look: Any
    places: tuple[int, ...]  # of its jets among the candidates, of which the first two are tagged
    points: int
    layers: Any = (MODEL,)
    least_neutrino_pt: float = 0.0


HH_CASES = {
    "b pair": Case(hh.B_PAIR, unsteered(hh_sides.b_pair), b_pair, (0, 1), 100_000),
    "b pair, one untagged": Case(hh.B_PAIR, unsteered(hh_sides.b_pair), b_pair, (1, 3), 100_000, LOW_HIGGS_JETS),
    "two jets of W": Case(hh.TWO_JETS_OF_W, hh_sides.two_jets_of_w, w_bosons(False, "seen"), (2, 3), 100_000),
    "two jets of W*": Case(hh.TWO_JETS_OF_W_STAR, hh_sides.two_jets_of_w_star, w_bosons(True, "seen"), (3, 5), 200_000),
    "one jet of W": Case(hh.ONE_JET_OF_W, hh_sides.one_jet_of_w, w_bosons(False, "lost"), (2,), 100_000),
    "one jet of W*": Case(
        hh.ONE_JET_OF_W_STAR, hh_sides.one_jet_of_w_star, w_bosons(True, "lost"), (4,), 100_000, WHOLE
    ),
    "merged W*": Case(hh.MERGED_W_STAR, hh_sides.merged_w_star, w_bosons(True, "merged"), (2,), 100_000, WHOLE),
}
TTBAR_CASES = {
    "leptonic": Case(ttbar.LEPTONIC, unsteered(ttbar_sides.leptonic, True), top("leptonic"), (0,), 100_000),
    "lost b": Case(
        ttbar.LEPTONIC_WITHOUT_B,
        unsteered(ttbar_sides.leptonic_without_b, True),
        top("lost b"),
        (),
        100_000,
        LOW_B_JETS,
    ),
    "hadronic": Case(ttbar.HADRONIC, unsteered(ttbar_sides.hadronic), top("hadronic"), (0, 1, 2), 100_000),
    "lost quark": Case(
        ttbar.HADRONIC_WITHOUT_QUARK,
        unsteered(ttbar_sides.hadronic_without_quark),
        top("lost quark"),
        (2, 3),
        100_000,
        LOW_B_JETS,
    ),
    "unseen lepton": Case(
        ttbar.WITH_UNSEEN_LEPTON,
        ttbar_sides.with_unseen_lepton,
        top("unseen lepton"),
        (1,),
        300_000,
        LOW_LEPTON_JETS,
        least_neutrino_pt=10.0,  # A softer one is far forward, where its few points have very large weights.
    ),
    "lepton as jet": Case(
        ttbar.WITH_LEPTON_AS_JET,
        unsteered(ttbar_sides.with_lepton_as_jet),
        top("lepton as jet"),
        (0, 2),
        100_000,
        LOW_LEPTON_JETS,
    ),
}
CASES = HH_CASES | TTBAR_CASES


def passes(lepton, jets):
    cuts = [is_central(jet) & (pt_of(jet) > forward.MIN_PT) for jet in jets]
    return np.all(cuts if lepton is None else [*cuts, pt_of(lepton) > LEAST_LEPTON_PT], axis=0)


def chance_of_the_jets(case, settings):
    """Return the chance that the side's particles give jets, with the tags of its places."""
    chance = 1.0
    for role, place in zip(case.kind.roles, case.places, strict=True):
        tag_rate = settings.tag_efficiency if role.name == "B" else settings.quark_tag_rate
        chance *= settings.jet_efficiency * (tag_rate if place < 2 else 1 - tag_rate)
    return chance


def features(parent, neutrino_pt, measured):
    """Return some bounded functions of a decay, whose means show an error that leaves the norm as it is."""
    momenta = [parent[0] - 100, neutrino_pt, *map(pt_of, measured)]
    return np.nan_to_num([momentum / (np.abs(momentum) + 50) for momentum in momenta])


def summary(weights, values, size):
    """Return the norm and the means, and their errors. Any of the `size` points that is left out weighs nothing."""
    total = weights.sum()
    means = values @ weights / total
    norm_error = np.sqrt(weights @ weights - total**2 / size) / size
    mean_errors = np.sqrt((values - means[:, None]) ** 2 @ weights**2) / total
    return np.array([total / size, *means]), np.array([norm_error, *mean_errors])


def by_decays(case, config, mass, rng):
    """Return the summary of some decays, and the measured momenta and the weights of those that pass the cuts."""
    size = case.points
    parent = forward.on_shell(rng.normal(0, PARENT_WIDTH, (3, size)), mass)
    look = case.look(parent, config, rng)
    is_kept = passes(look.lepton, look.jets)
    measured = np.array(look.jets if look.lepton is None else [look.lepton, *look.jets])[..., is_kept]
    weights = look.weight[is_kept] * chance_of_the_jets(case, config.single_lepton)
    neutrino_pt = 0 * weights if look.neutrino is None else pt_of(look.neutrino)[is_kept]
    weights *= neutrino_pt >= case.least_neutrino_pt
    return summary(weights, features(parent[:, is_kept], neutrino_pt, measured), size), measured, weights


def by_the_side(case, process, examples, example_weights, rng):
    """Return the summary of the side's integral."""
    has_lepton = len(examples) > len(case.places)
    # The jets of an unordered pair are integrated in both orders.
    orders = 1 + any(first == second for first, second in itertools.pairwise(case.kind.roles))
    parts = []
    for _ in range(case.points // CHUNK):
        measured, volume = momenta_like(examples[..., :CHUNK], example_weights[:CHUNK], CHUNK, rng)
        is_kept = passes(measured[0] if has_lepton else None, measured[has_lepton:])
        measured = measured[..., is_kept]
        lepton = measured[0] if has_lepton else None
        decay, weights = points_of(process, case.kind, case.formula, lepton, measured[has_lepton:], case.places, rng)
        parent = np.array(decay.parent)
        normal = np.exp(-0.5 * (forward.size_of(parent) / PARENT_WIDTH) ** 2) / (2 * np.pi * PARENT_WIDTH**2) ** 1.5
        weights = np.where(weights > 0, weights * volume[is_kept] * 2 * parent[0] * normal / orders, 0.0)
        neutrino_pt = np.hypot(*decay.neutrino)
        weights *= neutrino_pt >= case.least_neutrino_pt
        parts.append([weights, *features(parent, neutrino_pt, measured)])
    weights, *values = np.concatenate(parts, axis=1)
    return summary(weights, np.array(values), case.points)


def both_ways(name, seed):
    case = CASES[name]
    config = load(case.layers)
    process = hh.HiggsPair(config) if name in HH_CASES else ttbar.TopPair(config)
    mass = config.particles.m_higgs if name in HH_CASES else config.particles.m_top
    rng = np.random.default_rng(seed)
    expected, *examples = by_decays(case, config, mass, rng)
    with np.errstate(all="ignore"):  # A point without a solution is NaN.
        return expected, by_the_side(case, process, *examples, rng)


@pytest.mark.parametrize("name", CASES)
def test_a_side_integrates_to_the_chance_of_its_decays(name):
    (expected, expected_errors), (integrated, integrated_errors) = both_ways(name, SEED)
    errors = np.hypot(expected_errors, integrated_errors)
    assert errors[0] < 0.02 * expected[0]
    assert (np.abs(integrated - expected) <= 4 * errors).all(), (integrated, expected, errors)


def test_every_kind_of_side_is_integrated():
    config = load(WHOLE)
    for process, cases in ((hh.HiggsPair, HH_CASES), (ttbar.TopPair, TTBAR_CASES)):
        numbers = {kind.number for kind in process.catalogue_of(config).kinds}
        assert numbers == {case.kind.number for case in cases.values()}
