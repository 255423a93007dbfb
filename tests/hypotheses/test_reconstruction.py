"""The means of `output.reconstruction`, against the toys' truth and against the long way round."""

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import reconstruction
from helpers import HH, KINEMATICS, TTBAR, assert_same, delphes_leaves, reference

from bbwwmem_cli import score, select_and_score
from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.channels.dilepton.events import DileptonEvents
from bbwwmem_cli.channels.dilepton.terms.building import extra_jet_density
from bbwwmem_cli.config.loading import load

MEANS = {"output.reconstruction": True}
HIGGSES = [f"{name}_p{axis}" for name in ("hbb", "hww") for axis in "xyz"]
TOPS = [*(f"{name}_p{axis}" for name in ("top", "antitop") for axis in "xyz"), "m_tt", "p_b1_with_lp"]
OF_DENSITY = {
    "w0": [*HIGGSES, "p_lost_hh", "p_tau_hh"],
    "w1": [*TOPS, "p_lost_ttbar", "p_tau_ttbar"],
    "w_tw": ["p_tau_tw"],
    "w_llbb": ["p_lost_llbb"],
}
ANY_TAGS = {"selection.jets": {"min_tags": 1, "max_tags": 3}}
SHIFTS = {"up": {"shift.jet_scale": 1.04}, "met": {"shift.met_scale": 1.1}, "same": {"shift.jet_scale": 1}}
ENTRIES = ak.concatenate([ak.zip(delphes_leaves(path, 80), depth_limit=1) for path in (HH, TTBAR)])


def scored(*layers):
    return pd.DataFrame(select_and_score(ENTRIES, layers))


@pytest.mark.parametrize(
    ("model", "process"),
    [(model, process) for model, (_, _, processes) in reconstruction.TOY_MODELS.items() for process in processes],
)
def test_on_toys_the_means_are_unbiased_and_the_probabilities_calibrated(model, process):
    compared = reconstruction.compared_toys(model, process, 4000, seed=2, tolerance=0.02)
    assert compared.estimates
    for name in compared.estimates:
        for value, error in reconstruction.bias_and_slope(compared, name):
            assert abs(value) < 4.5 * error, name
        if name.startswith("p_"):
            assert np.abs(reconstruction.calibration_pulls(compared, name)).max() < 4.5, name


@pytest.mark.parametrize(
    ("layers", "names"),
    [
        ([], HIGGSES + TOPS),
        ([{"lost_b.untagged_jets": 2, "background.also": ["tw", "llbb"]}], HIGGSES + TOPS),
        (["full", ANY_TAGS, {"transfer.tau_rate": 0.2}], [name for names in OF_DENSITY.values() for name in names]),
    ],
)
@pytest.mark.parametrize("coarse_below", [None, 0])
def test_nothing_else_changes_and_means_are_nan_where_their_density_is_0(layers, names, coarse_below):
    variations = {"up": SHIFTS["up"], "no_taus": {"transfer.tau_rate": 0}}
    layers = [*layers, {"variations": variations, "integrator.coarse_below": coarse_below, "output.mass": True}]
    plain = scored(*layers)
    rows = scored(*layers, MEANS)
    assert_same(rows[plain.columns], plain)
    suffixes = ["", "_up", "_no_taus"]
    assert [name for name in rows if name not in plain] == [name + suffix for suffix in suffixes for name in names]
    assert (rows.w0 == 0).any()
    for density, means in OF_DENSITY.items():
        for name in set(means) & set(names):
            for suffix in suffixes:
                values = rows[name + suffix]
                assert np.isfinite(values).equals(rows[density + suffix] > 0)
                assert not name.startswith("p_") or values.dropna().between(0, 1).all()


@pytest.mark.parametrize("model", ["default", "full"])
def test_a_variation_moves_the_means_as_a_separate_run_does(model):
    rows = scored(model, MEANS, {"variations": SHIFTS})
    precise = [model, MEANS, {"integrator.tolerance": 0.002}]
    nominal = scored(*precise)
    names = [name for name in OF_DENSITY["w0"] + OF_DENSITY["w1"] if name in rows]
    for variation in ("up", "met"):
        separate = scored(*precise, SHIFTS[variation])
        for name in names:
            moved = rows[f"{name}_{variation}"] - rows[name]
            expected = separate[name] - nominal[name]
            # The neutrinos' p_z hardly moves, so there the separate runs' own noise is most of the change.
            allowed = 0.8 if name.endswith("pz") else 0.4
            assert (moved - expected).abs().mean() < allowed * expected.abs().mean(), (name, variation)
    assert_same(rows[[f"{name}_same" for name in names]].set_axis(names, axis=1), rows[names])


def test_three_tags_give_the_mean_over_the_three_pairs():
    config = load(["full", ANY_TAGS, MEANS])
    table = reference()[KINEMATICS].head(30).to_numpy()
    leptons = table[:, :6].reshape(-1, 2, 3)
    jets = np.concatenate([table[:, 6:12], np.roll(table[:, 6:9], 1, axis=0)], axis=1).reshape(-1, 3, 3)
    met = table[:, 12:]
    whole = densities(DileptonEvents(leptons, jets[:, :2], met, np.full(30, 3), third_jet=jets[:, 2]), config)
    choices = {2: [0, 1], 1: [0, 2], 0: [1, 2]}  # by the radiated jet
    pairs = [
        densities(DileptonEvents(leptons, jets[:, kept], met, np.full(30, 2)), config) for kept in choices.values()
    ]
    radiated = extra_jet_density(jets[:, list(choices)], config.lost_b.tagged, config).T
    for density, name in (("w0", "hbb_px"), ("w0", "p_lost_hh"), ("w1", "m_tt"), ("w1", "p_b1_with_lp")):
        weights = radiated * [pair.value[density] for pair in pairs]
        values = np.nan_to_num([pair.estimates[name] for pair in pairs])
        if name == "p_b1_with_lp":
            values[-1] = 0
        is_possible = weights.sum(axis=0) > 0
        expected = np.average(values[:, is_possible], axis=0, weights=weights[:, is_possible])
        assert whole.estimates[name][is_possible] == pytest.approx(expected, rel=1e-9)


def test_with_vegas_the_densities_are_its_own_and_the_means_are_there():
    events = reference().head(2)[KINEMATICS]
    few_calls = {"integrator.calls": {"signal": 3000, "background": 3000}}
    plain = pd.DataFrame(score(events, ["paper", few_calls]))
    rows = pd.DataFrame(score(events, ["paper", few_calls, MEANS]))
    assert_same(rows[plain.columns], plain)
    assert rows[HIGGSES + TOPS].notna().all(axis=None)
    assert_same(rows[HIGGSES + TOPS], pd.DataFrame(score(events, [few_calls, MEANS]))[HIGGSES + TOPS])
