"""Variations that follow the nominal points, and rough weights, against plain runs."""

import awkward as ak
import numpy as np
import pandas as pd
import pytest
from helpers import HH, KINEMATICS, TTBAR, assert_same, delphes_leaves, pulls, reference

from bbwwmem_cli import score, select_and_score
from bbwwmem_cli.hypotheses import densities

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
    found, nominal = scored(*model, {"variations": SHIFTS}, entries=entries), scored(*model, LONG, entries=entries)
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
    sizes, batch = [], densities._Integration._batch
    monkeypatch.setattr(
        densities._Integration, "_batch", lambda self, rows: sizes.append(len(rows)) or batch(self, rows)
    )
    variations = {f"v{index}": {"shift.jet_scale": 1 + index / 500} for index in range(1, 11)}
    score(reference()[KINEMATICS], {"variations": variations})
    assert 400 <= sum(sizes) < 600


def test_a_follower_knows_when_hh_has_swapped_its_jets(monkeypatch):
    monkeypatch.setattr(densities, "_UNSURE", np.inf)  # or integrating afresh would hide a fault
    event = [400, 0.1, 3.0, 150, 0.15, 3.1, 900, 0.0, 0.0, 150, 0.2, 0.27, -480, -130]
    events = {name: [value] for name, value in zip(KINEMATICS, event, strict=True)}
    found, alone = score(events, {"variations": {"up": SHIFTS["up"]}}), score(events, SHIFTS["up"])
    assert found["w0"][0] > 1e-45 and found["w0_up"] == pytest.approx(alone["w0"], rel=0.04, abs=0)


@pytest.mark.parametrize("model", ["default", "full"])
def test_only_events_that_are_surely_below_get_rough_weights(model):
    layers = [model, {"variations": {"down": {"shift.jet_scale": 0.9}}, "signal.resonances": [300]}]
    fine, coarse = scored(*layers), scored(*layers, {"integrator.coarse_below": 0})
    is_rough, stem = coarse.status == 5, "log_ratio_all" if model == "full" else "log_ratio"
    assert is_rough.sum() > 35 and (coarse.status_down[is_rough] >= 4).all()
    assert_same(coarse[~is_rough & (fine.status != 4)], fine[~is_rough & (fine.status != 4)])
    assert not (fine.loc[is_rough, [stem + suffix for suffix in ("", "_down", "_m300", "_m300_down")]] > 0).any(
        axis=None
    )
    assert np.mean(np.abs(pulls(coarse[is_rough], fine[is_rough], "w1")) < 3) > 0.95
    assert (coarse.w1_err / coarse.w1)[is_rough].median() > 0.015
