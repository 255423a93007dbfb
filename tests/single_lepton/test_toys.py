"""The toys of the single-lepton channel, and the densities against them."""

import dataclasses
import itertools

import numpy as np
import pytest
import toy_test_single_lepton as closure

from bbwwmem_cli.channels.single_lepton.toys.generating import generate
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.errors import InputError


def toys_of(process, settings, size=3000):
    return generate(load(["single-lepton", settings]), process, size, np.random.default_rng(1))


@pytest.mark.statistical
def test_each_density_is_that_of_its_toys():
    # The limit on the points saves the time that would go on densities far too small to count.
    quick = {"integrator": {"tolerance": 0.05, "calls": {"signal": 30_000, "background": 30_000}}}
    toys = closure.scored_toys(load(["single-lepton", quick]), size=5000, plain_size=15_000, seed=1)
    for first, second in itertools.combinations(toys, 2):
        mixture = closure.mixture(toys, first, second)
        factor, error = closure.factor(mixture)
        assert error < 0.15 and abs(factor - 1) < 4 * error, (first, second, factor, error)
    p, fraction, errors = closure.bins(closure.mixture(toys, "w0", "w1"))
    assert np.sum(((fraction - p) / errors) ** 2) < 45  # for ten bins, of which the outer ones hold few events


def test_the_share_of_hh_counts_both_tags_and_no_extra_one():
    usual = toys_of("hh", {})
    other = toys_of("hh", {"single_lepton": {"tag_efficiency": 0.99, "tagged.rate": 0.55}})
    error = np.hypot(usual.share_error / usual.share, other.share_error / other.share)
    assert other.share / usual.share == pytest.approx((0.99 / 0.66) ** 2 * np.exp(-0.5), rel=4 * error)


def test_unseen_leptons_add_to_the_top_pairs_with_quarks():
    without = toys_of("ttbar", {"single_lepton.unseen_lepton_rate": 0})
    many = toys_of("ttbar", {"single_lepton.unseen_lepton_rate": 1}, size=6000)
    has_unseen_lepton = many.truth["has_unseen_lepton"]
    assert not without.truth["has_unseen_lepton"].any() and has_unseen_lepton.mean() > 0.3
    assert many.share * np.mean(~has_unseen_lepton) == pytest.approx(without.share, rel=0.1)


@pytest.mark.parametrize(
    ("layers", "cause"),
    [
        ([], "use -c single-lepton"),
        (["single-lepton", {"single_lepton.higgs_b_from_any_jet": True}], "do not draw single_lepton.higgs_b_from"),
        (["single-lepton", {"single_lepton.higgs_tagged": {"rate": 1, "scale": 9, "power": 4}}], "do not draw"),
        (["single-lepton", {"selection.leptons.min_leading_pt": 9000}], "passes the cuts"),
    ],
)
def test_a_model_that_the_toys_cannot_draw_is_refused(layers, cause):
    with pytest.raises(InputError, match=cause):
        generate(load(layers), "ttbar", 10, np.random.default_rng(1))


def test_any_further_piece_of_the_model_is_refused():
    config = load(["single-lepton"])
    base = type(config.single_lepton)
    further = dataclasses.make_dataclass("Further", [("new_piece", float)], bases=(base,), frozen=True)
    config = dataclasses.replace(config, single_lepton=further(**vars(config.single_lepton), new_piece=0.5))
    with pytest.raises(InputError, match=r"do not draw single_lepton\.new_piece"):
        generate(config, "hh", 10, np.random.default_rng(1))
