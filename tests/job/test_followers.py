"""Variations that follow the nominal points, and coarse weights, against plain runs."""

import awkward as ak
import numpy as np
import pandas as pd
import pytest
from helpers import HH, KINEMATICS, TTBAR, assert_same, delphes_leaves, pulls, reference

from bbwwmem_cli import score, select_and_score
from bbwwmem_cli.channels import densities

ENTRIES = ak.concatenate([ak.zip(delphes_leaves(path, 120), depth_limit=1) for path in (HH, TTBAR)])
SHIFTS = {
    "up": {"shift.jet_scale": 1.05},
    "down": {"shift.jet_scale": 0.96},
    "smeared": {"shift.jet_smear": 0.05},
    "met": {"shift.met_scale": 1.05},
    "far": {"shift.jet_scale": 1.5},
}
LONG = {"integrator": {"tolerance": 0.004, "calls": {"signal": 100_000, "background": 100_000}}}
EVERYTHING = {
    "selection.jets": {"min_tags": 1, "max_tags": 3},
    "lost_b.untagged_jets": 1,
    "signal": {"benchmarks": ["JHEP04BM2"], "resonances": [400]},
}


def scored(*layers, entries=ENTRIES):
    return pd.DataFrame(select_and_score(entries, list(layers)))


@pytest.mark.parametrize("model", [["default"], ["delphes-cms-pileup", EVERYTHING]], ids=["default", "everything"])
def test_a_followers_change_is_that_between_two_long_runs(model):
    entries = ENTRIES[:: len(model)]
    found = scored(*model, {"variations": SHIFTS}, entries=entries)
    nominal = scored(*model, LONG, entries=entries)
    assert_same(found[nominal.columns], scored(*model, entries=entries))
    scores = [name for name in nominal if name.startswith("log_ratio") and "m400" not in name]
    for name, shift in SHIFTS.items():
        alone = scored(*model, LONG, shift, entries=entries)
        assert ((found[f"status_{name}"] == 4) == (alone.status == 4)).all()
        for column in scores:
            with np.errstate(invalid="ignore"):
                miss = (found[f"{column}_{name}"] - found[column] - alone[column] + nominal[column]).dropna().abs()
            assert len(miss) > 30 and np.quantile(miss, 0.95, method="higher") < (0.1 if name == "far" else 0.05), (
                name,
                column,
            )
        for column in {"w0", "w1", "w_tw", "w_llbb"} & set(alone):
            assert np.mean(np.abs(pulls(found, alone, column, f"_{name}")) < 3) > 0.93, (name, column)
        if "w0_m400" in alone:
            matters = alone.w0_m400 > 0.1 * alone.w0
            assert np.nanmedian(np.abs(found[f"w0_m400_{name}"] / alone.w0_m400 - 1)[matters]) < 0.03


def test_small_shifts_are_hardly_ever_integrated_afresh(monkeypatch):
    sizes = []
    batch = densities._Integration._batch
    monkeypatch.setattr(
        densities._Integration, "_batch", lambda self, rows: sizes.append(len(rows)) or batch(self, rows)
    )
    variations = {f"v{index}": {"shift.jet_scale": 1 + index / 500} for index in range(1, 11)}
    score(reference()[KINEMATICS], {"variations": variations})
    assert 400 <= sum(sizes) < 600


def test_weights_too_small_for_a_float_need_no_work_and_can_come_back(monkeypatch):
    # The first jet is far too hard to come from a top with either lepton.
    event = dict(zip(KINEMATICS, [300, 0, 3, 280, 0.3, 2.6, 0, 0, 0, 60, 1, -1, 40, 0], strict=True))
    table = {name: np.full(60, float(value)) for name, value in event.items()} | {"b1_pt": np.linspace(100, 260, 60)}
    variations = {"up": {"shift.jet_scale": 1.01}, "down": {"shift.jet_scale": 0.99}}
    alone = score(table, variations["down"])["w1"]
    nominal = score(table)["w1"]
    assert (nominal == 0).sum() > 20 and (nominal > 1e-250).sum() > 3
    sizes = []
    batch = densities._Integration._batch
    monkeypatch.setattr(
        densities._Integration, "_batch", lambda self, rows: sizes.append(len(rows)) or batch(self, rows)
    )
    found = score(table, {"variations": variations})
    np.testing.assert_allclose(found["w1_down"], alone, rtol=0.1, atol=1e-320)
    assert sum(sizes) < 60 + 20
    table["b1_pt"] = np.interp(np.arange(60), [0, 59], table["b1_pt"][np.argmax(nominal == 0) + np.array([-1, 1])])
    found = score(table, {"variations": variations})
    alone = score(table, variations["down"])["w1"]
    assert ((found["w1"] == 0) & (alone > 1e-320)).any()
    np.testing.assert_allclose(found["w1_down"], alone, rtol=0.1, atol=1e-320)


@pytest.mark.parametrize("layer", [{"transfer.jet.k": 0.05}, {"transfer.jet.k": 0.3}])
def test_a_shift_that_moves_the_peak_far_is_not_taken_for_zero(layer):
    table = reference()[KINEMATICS]
    shifts = {"down": {"shift.jet_scale": 0.8}, "smeared": {"shift.jet_smear": 0.3}}
    found = score(table, [layer, {"variations": shifts}])
    for name, shift in shifts.items():
        alone = score(table, [layer, shift])
        assert ((found["w1"] == 0) & (alone["w1"] > 1e-200)).any()
        assert all((found[f"{column}_{name}"] > 0)[alone[column] > 1e-200].all() for column in ("w0", "w1"))


def test_a_loose_tolerance_does_not_excuse_a_peak_that_has_moved():
    table = reference()[KINEMATICS]
    shift = {"shift.met_scale": 0.5}
    sharp = {"transfer.recoil.sigma": 6, "integrator.tolerance": 0.25}
    found = score(table, [sharp, {"variations": {"v": shift}}])
    alone = score(table, [sharp, shift])
    matters = alone["w0"] > 1e-40
    assert np.mean(found["w0_v"][matters] < alone["w0"][matters] / 3) < 0.02


def test_a_follower_knows_when_hh_has_swapped_its_jets(monkeypatch):
    for name in ("_UNSURE", "_MOST_UNSURE"):  # or integrating afresh would hide a fault
        monkeypatch.setattr(densities, name, np.inf)
    event = [400, 0.1, 3.0, 150, 0.15, 3.1, 900, 0.0, 0.0, 150, 0.2, 0.27, -480, -130]
    events = {name: [value] for name, value in zip(KINEMATICS, event, strict=True)}
    found = score(events, {"variations": {"up": SHIFTS["up"]}})
    alone = score(events, SHIFTS["up"])
    assert found["w0"][0] > 1e-45 and found["w0_up"] == pytest.approx(alone["w0"], rel=0.04, abs=0)


@pytest.mark.parametrize("model", ["default", "full"])
def test_only_events_that_are_surely_below_get_rough_weights(model):
    layers = [model, {"variations": {"down": {"shift.jet_scale": 0.9}}, "signal.resonances": [300]}]
    fine = scored(*layers)
    coarse = scored(*layers, {"integrator.coarse_below": 0})
    is_rough = coarse.status == 5
    stem = "log_ratio_all" if model == "full" else "log_ratio"
    assert is_rough.sum() > 35 and (coarse.status_down[is_rough] >= 4).all()
    assert_same(coarse[~is_rough & (fine.status != 4)], fine[~is_rough & (fine.status != 4)])
    assert not (fine.loc[is_rough, [stem + suffix for suffix in ("", "_down", "_m300", "_m300_down")]] > 0).any(
        axis=None
    )
    assert np.mean(np.abs(pulls(coarse[is_rough], fine[is_rough], "w1")) < 3) > 0.95
    assert (coarse.w1_err / coarse.w1)[is_rough].median() > 0.015


def test_further_backgrounds_are_integrated_only_where_top_pairs_do_not_settle_it():
    layers = ["full", {"background.llbb.share.two_tags": 300}]
    fine = scored(*layers)
    coarse = scored(*layers, {"integrator.coarse_below": 0})
    is_skipped = np.isinf(coarse.w_tw_err)
    assert is_skipped.sum() > 30 and (coarse.status[is_skipped] == 5).all() and (fine.log_ratio[is_skipped] < 0).all()
    assert (coarse.loc[is_skipped, ["w_tw", "w_llbb"]] == 0).all(axis=None)
    assert np.isinf(coarse.w_llbb_err[is_skipped]).all()
    np.testing.assert_array_equal(coarse.log_ratio_all[is_skipped], coarse.log_ratio[is_skipped])
    is_drell_yan = (coarse.status == 5) & (fine.log_ratio > 0)
    assert is_drell_yan.sum() > 5 and (fine.log_ratio_all[is_drell_yan] < 0).all()
    assert np.mean(np.abs(pulls(coarse[is_drell_yan], fine[is_drell_yan], "w_llbb")) < 3) > 0.8


@pytest.mark.parametrize("limit", [-1000, 1000])
def test_an_invalid_event_stays_so_among_rough_ones(limit):
    table = reference(slice(3))[KINEMATICS].assign(met_x=[0, np.nan, 0])
    found = pd.DataFrame(score(table, ["full", {"integrator.coarse_below": limit}]))
    assert found.status[1] == 3 and found.loc[1, ["w0", "w_tw", "w_llbb_err", "P_all"]].isna().all()
    assert (found.status[[0, 2]] == (5 if limit > 0 else 0)).all()


def test_each_follower_is_checked_for_what_it_changes():
    table = reference(slice(3))[KINEMATICS].assign(b1_pt=[50, 6400, 50], b1_eta=0.0, lp_phi=[0, 0, 99])
    found = score(table, {"variations": {"up": SHIFTS["up"], "down": SHIFTS["down"]}})
    assert [(found[name] == 3).tolist() for name in ("status", "status_up", "status_down")] == [
        [False, False, True],
        [False, True, True],
        [False, False, True],
    ]


def test_a_signal_with_a_narrow_peak_is_not_taken_for_background():
    event = [32.02, 1.8, -0.47, 53.54, 1.8, -0.17, 299.96, 0.12, -0.8, 43.47, 0.8, -1.66, -71.2, -90.5]
    table = {name: [value] for name, value in zip(KINEMATICS, event, strict=True)}
    for seed in range(30):
        found = score(table, ["tuned", {"transfer.recoil.sigma": 8, "integrator": {"coarse_below": 0, "seed": seed}}])
        assert found["status"][0] != 5 and found["log_ratio"][0] > 1


def followed_and_alone(events, scales):
    """Score events whose two jets a variation scales by these factors, and the scaled events by themselves."""
    table = pd.DataFrame(events, columns=KINEMATICS)
    table[["b1_pt_v", "b2_pt_v"]] = table[["b1_pt", "b2_pt"]].to_numpy() * scales
    table["met_x_v"] = table.met_x
    table["met_y_v"] = table.met_y
    for jet in ("b1", "b2"):
        gain = table[f"{jet}_pt_v"] - table[f"{jet}_pt"]
        table["met_x_v"] -= gain * np.cos(table[f"{jet}_phi"])
        table["met_y_v"] -= gain * np.sin(table[f"{jet}_phi"])
    moved = {"input.columns": {name: f"{name}_v" for name in ("b1_pt", "b2_pt", "met_x", "met_y")}}
    return score(table, {"variations.v": moved}), score(table, moved)


@pytest.mark.statistical
def test_a_term_that_is_negligible_in_the_event_may_lead_in_a_follower():
    events = [
        [30.543, -0.238, 2.669, 83.781, 0.062, -2.881, 150.44, -0.8931, -1.2671, 129.86, 0.3552, 0.2051, -10.8, 83.9],
        [46.625, -0.1939, 0.5873, 90.82, 1.6752, -0.872, 131.13, -0.4966, 2.2117, 66.583, -2.011, -1.3397, -0.5, 0.0],
        [20.227, -0.1146, 2.8086, 162.3, -0.9125, 2.4692, 117.26, -1.12, -1.2516, 90.108, 0.1353, -0.3796, -4.4, 79.5],
    ]
    followed, alone = followed_and_alone(events, [[1.119, 0.981], [1.07, 0.991], [0.947, 1.043]])
    np.testing.assert_allclose(followed["w1_v"], alone["w1"], rtol=0.1)


@pytest.mark.statistical
def test_a_follower_whose_peak_has_moved_into_a_tail():
    events = [
        [21.4, 2.2676, 2.0396, 31.275, 0.0198, -3.0225, 77.191, 1.3523, 3.0957, 67.867, -0.0928, 2.3499, 103.8, 29.7],
        [15.665, 0.498, -1.698, 103.36, 1.167, 0.424, 95.894, 0.7101, -0.0625, 41.713, 0.7674, 2.2649, -103.9, -34.9],
        [27.588, 0.452, 3.105, 48.766, -1.046, 0.118, 105.4, -0.8515, 0.7213, 35.636, -0.4979, -1.9642, -146.6, 32.4],
        [35.305, -0.6869, 2.24, 48.766, -0.8994, 2.1558, 69.592, 0.0341, -1.566, 57.248, -0.791, -0.5089, 4.3, 184.4],
    ]
    # The leptons seed the points, so each slightly different copy has points of its own.
    copies = np.repeat(events, 50, axis=0)
    copies[:, 0] += np.arange(len(copies)) * 1e-4
    scales = np.repeat([[0.774, 0.827], [1.263, 0.813], [1.172, 0.796], [1.156, 0.638]], 50, axis=0)
    followed, alone = followed_and_alone(copies, scales)
    np.testing.assert_allclose(followed["w1_v"], alone["w1"], rtol=0.1)
