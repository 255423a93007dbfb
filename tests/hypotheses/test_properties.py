from itertools import combinations

import awkward as ak
import numpy as np
import pandas as pd
import pytest
from helpers import KINEMATICS, assert_same, pulls, reference
from hypothesis import given
from hypothesis import strategies as st

from bbwwmem_cli import score

finite = st.floats(allow_nan=False, allow_infinity=False)
PARTS = {
    "pt": st.floats(1e-3, 3000),
    "eta": st.floats(-6, 6),
    "phi": st.floats(-7, 7),
    "x": st.floats(-3000, 3000),
}
PARTS["y"] = PARTS["x"]
plausible = st.fixed_dictionaries({name: PARTS[name.split("_")[1]] for name in KINEMATICS})
wild = st.builds(dict.__or__, plausible, st.dictionaries(st.sampled_from(KINEMATICS), finite, max_size=3))
PARTICLES = ("lp", "lm", "b1", "b2")
ordinary = st.fixed_dictionaries(
    {"met_x": st.floats(-500, 500), "met_y": st.floats(-500, 500)}
    | {f"{name}_pt": st.floats(1, 300) for name in PARTICLES}
    | {f"{name}_eta": st.floats(-2.5, 2.5) for name in PARTICLES}
    | {f"{name}_phi": st.floats(1.5 * place - 3, 1.5 * place - 1.6) for place, name in enumerate(PARTICLES)}
)


def is_clearly_valid(event):
    """Well inside each limit that docs/output.md gives for status 3."""
    pt, eta, phi = (np.array([event[f"{name}_{part}"] for name in PARTICLES]) for part in ("pt", "eta", "phi"))
    met = abs(event["met_x"]) + abs(event["met_y"])
    if pt.min() < 0.01 or max(pt.max(), met) > 3000 or np.abs(eta).max() > 6 or np.abs(phi).max() > 7:
        return False
    energies = pt * np.cosh(eta)
    distances = [
        np.hypot(eta[one] - eta[other], np.angle(np.exp(1j * (phi[one] - phi[other]))))
        for one, other in combinations(range(4), 2)
    ]
    return min(distances) > 1e-3 and energies.max() < 5000 and energies.sum() + met < 10_000


@pytest.mark.parametrize("config", [None, "tuned"])
@given(st.lists(wild, min_size=5, max_size=10), ordinary)
def test_any_finite_event_has_a_probability_or_a_reason(config, events, valid_event):
    assert is_clearly_valid(valid_event)  # few wild events are
    events = [*events, valid_event]
    for event, row in zip(events, pd.DataFrame(score(pd.DataFrame(events), config)).itertuples(), strict=True):
        assert row.status != 3 or not is_clearly_valid(event), event
        if row.status in (0, 1):
            assert 0 <= row.w0 < np.inf and 0 <= row.w1 < np.inf and 0 <= row.P <= 1
            assert np.isfinite([row.w0_err, row.w1_err]).all() and not np.isnan(row.log_ratio)
        else:
            assert np.isnan(row.P)
            assert (row.w0 == row.w1 == 0) if row.status == 2 else row.status == 3


def rotated(table, angle):
    met = (table.met_x + 1j * table.met_y).to_numpy() * np.exp(1j * angle)
    turned = {name: table[name] + angle for name in KINEMATICS if name.endswith("phi")}
    return table.assign(**turned, met_x=met.real, met_y=met.imag)


def mirrored(table, _):
    return table.assign(**{name: -table[name] for name in KINEMATICS if name.endswith("eta")})


def swapped(table, _):
    return table.rename(columns=lambda name: {"b1": "b2", "b2": "b1"}.get(name[:2], name[:2]) + name[2:])


@pytest.mark.parametrize("config", [None, "tuned"])
@pytest.mark.parametrize("change", [rotated, mirrored, swapped])
@pytest.mark.statistical
def test_symmetries(change, config):
    table = reference()
    before = score(table, config)
    after = score(change(table, np.random.default_rng(1).uniform(0, 7, 400)), config)
    for name in ("w0", "w1"):
        assert (np.abs(pulls(after, before, name)) < 3).mean() > 0.97
    assert np.nanquantile(np.abs(after["P"] - before["P"]), 0.99) < 0.015


@pytest.mark.parametrize(
    "damage",
    [
        {"lp_pt": np.nan},
        {"met_x": np.inf},
        {"met_y": np.nan},
        {"b1_pt": 0.0},
        {"lm_pt": -5.0},
        {"b2_pt": 7000.0},
        {"b2_eta": 900.0},
        {"b1_phi": np.nan},
        {"b2_phi": -999.0},
        {"lp_eta": 1.0, "lp_phi": 1.0, "lm_eta": 1.0, "lm_phi": 1.0},
        {"lp_eta": 1.0, "lp_phi": 1.0, "b2_eta": 1.0, "b2_phi": 1.0},
        {"b1_eta": 1.0, "b1_phi": -np.pi, "b2_eta": 1.0, "b2_phi": np.pi},
    ],
)
def test_a_bad_event_gets_a_status_and_spares_its_neighbours(damage):
    table = reference(slice(5)).copy()
    clean = pd.DataFrame(score(table))
    table.loc[2, list(damage)] = list(damage.values())
    found = pd.DataFrame(score(table))
    assert found.status[2] == 3 and np.isnan(found.P[2])
    assert_same(found.drop(2), clean.drop(2))


@pytest.mark.parametrize("config", [{"signal.kappa_lambda_scan": [2]}, "tuned"])
def test_a_result_depends_only_on_the_event(config):
    table = reference()
    whole = pd.DataFrame(score(table, config))
    order = np.random.default_rng(0).permutation(400)[:133]
    assert_same(pd.DataFrame(score(table.iloc[order], config, jobs=2)), whole.iloc[order])
    assert_same(
        pd.concat(pd.DataFrame(score(table.iloc[[row]], config)) for row in order[:25]),
        whole.iloc[order[:25]],
    )


@pytest.mark.statistical
def test_the_seed_changes_the_points():
    one = score(reference())
    other = score(reference(), {"integrator.seed": 1})
    assert (one["w1"] != other["w1"]).mean() > 0.95
    assert 0.3 < pulls(one, other, "w1").std() < 1.1


def test_the_events_own_covariance():
    table = reference(slice(200, 260))
    config = {"transfer.recoil.use_covariance": True}
    round_one = table.assign(met_cov_xx=400.0, met_cov_xy=0.0, met_cov_yy=400.0)
    assert_same(pd.DataFrame(score(round_one, config)), pd.DataFrame(score(table, {"transfer.recoil.sigma": 20})))
    assert_same(pd.DataFrame(score(round_one)), pd.DataFrame(score(table)))
    flat = table.assign(met_cov_xx=1600.0, met_cov_xy=0.0, met_cov_yy=400.0)
    tilted = rotated(table, np.pi / 4).assign(met_cov_xx=1000.0, met_cov_xy=600.0, met_cov_yy=1000.0)
    assert (np.abs(pulls(score(tilted, config), score(flat, config), "w1")) < 3).mean() > 0.95
    assert (score(round_one.assign(met_cov_xy=500.0), config)["status"] == 3).all()


def test_score_takes_dicts_awkward_arrays_and_nothing():
    table = reference(slice(9))[KINEMATICS]
    expected = pd.DataFrame(score(table))
    columns = table.to_dict("list")
    for events in (columns, ak.Array(columns), table.to_records()):
        assert_same(pd.DataFrame(score(events)), expected)
    assert_same(pd.DataFrame(score(table[:0])), expected[:0])
    for bad, word in (
        ({"lp_pt": [1.0]}, "lp_eta"),
        (columns | {"met_x": [1.0]}, "same length"),
        (3, "give a dict"),
    ):
        with pytest.raises(ValueError, match=word):
            score(bad)


def test_a_jet_of_several_tev_may_come_first():
    event = dict(zip(KINEMATICS, [300, 1.0, 3.1, 200, 1.1, 3.0, 900, 1.8, 0, 60, 1.8, 0.54, -450, -40], strict=True))
    table = pd.DataFrame([event])
    first = score(table)
    second = score(swapped(table, None))
    assert first["w0"][0] > 1e-45 and abs(pulls(first, second, "w0")[0]) < 3


@pytest.mark.parametrize("config", [[], ["tuned"]])
@pytest.mark.statistical
def test_w0_is_found_where_the_leptons_leave_it_little_room(config):
    table = reference()
    rng = np.random.default_rng(0)
    opening = np.cosh(table.lp_eta - table.lm_eta) - np.cos(table.lp_phi - table.lm_phi)
    stretch = rng.uniform(90, 95.5, len(table)) / np.sqrt(2 * table.lp_pt * table.lm_pt * opening)
    table = table.assign(lp_pt=stretch * table.lp_pt, lm_pt=stretch * table.lm_pt)[stretch.between(0.5, 2)]
    first, second = (score(table, [*config, {"integrator.seed": seed}])["w0"] for seed in (1, 2))
    counts = np.maximum(first, second) > 1e-60
    assert counts.sum() > 50
    np.testing.assert_allclose(first[counts], second[counts], rtol=0.06)
