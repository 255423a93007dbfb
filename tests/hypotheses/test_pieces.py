"""τ leptons, the Higgs boson's own jets and three tags, each against plain scores of changed events."""

import dataclasses

import awkward as ak
import numpy as np
import pandas as pd
import pytest
from helpers import HH, KINEMATICS, assert_same, delphes_leaves, reference, run
from inputs import bundled_events
from scipy.integrate import quad

from bbwwmem_cli import score, select_and_score
from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.kinematics import transverse
from bbwwmem_cli.physics.taus import ENERGY_FRACTIONS

BOTH = {"background.also": ["tw", "llbb"]}


@pytest.mark.parametrize("power", range(4))
def test_two_fractions_stand_for_a_taus_spectrum(power):
    # Michel's spectrum with a polarisation of −1, boosted.
    expected = quad(lambda z: z**power * (1 - z) / 3 * (5 + 5 * z - 4 * z * z - (1 + z - 8 * z * z)), 0.2, 1)[0]
    assert sum(chance * z**power for z, chance in ENERGY_FRACTIONS) == pytest.approx(expected)


def test_a_tau_is_a_harder_lepton_and_less_met():
    plain = load([BOTH])
    events = bundled_events(plain).rows(slice(0, None, 10))
    found = densities(events, load([BOTH, {"transfer.tau_rate": 0.3}])).value
    direct = densities(events, plain).value
    expected = {name: direct[name].copy() for name in ("w0", "w1", "w_tw")}
    for side in range(2):
        for z, chance in ENERGY_FRACTIONS:
            leptons = events.leptons.copy()
            leptons[:, side, 0] /= z
            met = events.met - (transverse(leptons) - transverse(events.leptons)).sum(axis=1)
            harder = densities(dataclasses.replace(events, leptons=leptons, met=met), plain).value
            for name in expected:
                expected[name] += 0.3 * chance / z**3 * harder[name]
    for name, values in expected.items():
        kept = values > 1e-45
        assert np.quantile(np.abs(found[name][kept] / values[kept] - 1), 0.9) < 0.02
        assert np.median(found[name][kept] / (direct[name][kept] + 1e-99)) > 1.05
    assert (found["w_llbb"] == direct["w_llbb"]).all()


def test_the_higgs_bosons_jets_change_hh_alone():
    jet = {"k": 1.4, "constant": 0.05, "response": 0.9, "offset": 2.0, "tails": []}
    events = reference(slice(40))[KINEMATICS]
    own, everyone, plain = (
        score(events, config) for config in ({"transfer.higgs_jet": jet}, {"transfer.jet": jet}, None)
    )
    assert (own["w0"] == everyone["w0"]).all() and (own["w1"] == plain["w1"]).all()


def test_three_tags_are_a_sum_over_their_pairs():
    leaves = delphes_leaves(HH)
    bare = {"calibration.enabled": False, "output.mass": True}
    entries = ak.zip(leaves, depth_limit=1)
    found, plain = (pd.DataFrame(select_and_score(entries, [bare, {"selection.jets.max_tags": n}])) for n in (3, 2))
    triples = np.flatnonzero(found.n_btags == 3)
    assert len(triples) > 10 and (plain.status[triples] == 4).all() and found.m_hh[triples].median() > 250
    assert_same(found.drop(triples)[plain.columns], plain.drop(triples))
    is_b = (leaves["Jet.BTag"] % 2 == 1) & (leaves["Jet.PT"] > 25) & (abs(leaves["Jet.Eta"]) < 2.4)
    expected = 0.0
    for left_out in range(3):
        is_third = ak.local_index(is_b) == ak.fill_none(ak.pad_none(ak.local_index(is_b)[is_b], 3)[:, left_out], -1)
        pair = select_and_score(ak.with_field(entries, leaves["Jet.BTag"] * ~is_third, "Jet.BTag")[triples], bare)
        pt, eta = (ak.flatten(leaves[name][is_third][triples]).to_numpy() for name in ("Jet.PT", "Jet.Eta"))
        density = 2 * 63**2 / (pt + 38) ** 3 / (2 * np.pi * 4.8 * pt**2 * np.cosh(eta))
        expected += density * np.array([pair["w0"], pair["w1"]]) / 3
    np.testing.assert_allclose(found.loc[triples, ["w0", "w1"]].T, expected, rtol=1e-4)


def test_a_result_with_its_kinematics_scores_the_same_again(tmp_path, caplog):
    rows, _ = run(tmp_path, HH, ["delphes-cms-pileup", {"output.kinematics": True}], entries=":40")
    again, _ = run(tmp_path, tmp_path / "out.parquet", "delphes-cms-pileup", name="again.parquet")
    assert_same(again[["w0", "w1", "log_ratio_all"]], rows[["w0", "w1", "log_ratio_all"]])
    assert "untagged_ht" not in caplog.text
    score(rows[KINEMATICS], "delphes-cms-pileup")
    assert "has no column untagged_ht" in caplog.text
    assert (score(rows.assign(untagged_ht=-999), "delphes-cms-pileup")["status"] == 3).all()
