"""Odd but valid events. With BBWWMEM_CHECK_BOUNDS=1, these show that the kernel stays inside its arrays."""

import numpy as np
import pandas as pd
import pytest
from single_lepton.lepton_samples import FITTED, MODEL, OBJECTS, ROUGH, events_of

import bbwwmem_cli
from bbwwmem_cli.channels.densities import seeds_of
from bbwwmem_cli.channels.single_lepton.hh.process import HiggsPair
from bbwwmem_cli.channels.single_lepton.sides.meeting import KEPT_FOUR
from bbwwmem_cli.channels.single_lepton.terms import TermBuilder
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.record import Status

EVERYTHING = {
    "output": {"reconstruction": True, "mass": True},
    "integrator.calls": {"signal": 5000, "background": 5000},
}


def odd_events(size, seed):
    """Return events with every number of jets, from very soft to very hard. The last rows are odder still."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame()
    for name in OBJECTS:
        table[f"{name}_pt"] = 25 * 12 ** rng.random(size) ** 2
        table[f"{name}_eta"] = rng.uniform(-2.4, 2.4, size)
        table[f"{name}_phi"] = rng.uniform(-np.pi, np.pi, size)
        if name != "l":
            table[f"{name}_mass"] = rng.choice([0, 0.1, 0.2, 5], size) * table[f"{name}_pt"]
    for name in ("met_x", "met_y", "rest_x", "rest_y"):
        table[name] = rng.choice([0, 30, 300], size) * rng.normal(size=size)
    table["untagged_ht"] = rng.choice([0.0, 100, 5000], size)
    oddities = [
        {"l_pt": 6000, "l_eta": 0},
        {"b1_pt": 6000, "b1_eta": 0, "b1_mass": 10},
        {"j1_pt": 6000, "j1_eta": 0, "j1_mass": 6000},
        {"l_pt": 0.5, "b2_pt": 0.5, "j1_pt": 0.5},
        {"met_x": 6000},
        {"rest_y": -6000},
        {"l_pt": 10, "l_eta": 7},
        {"j1_pt": 10, "j1_eta": -7},
        {f"{name}_phi": 0 for name in OBJECTS} | {"met_y": 0, "rest_y": 0},
        {f"{name}_eta": 0 for name in OBJECTS},
        {f"{name}_eta": 0.02 * place for place, name in enumerate(OBJECTS)} | {f"{name}_phi": 1 for name in OBJECTS},
    ]
    for row, oddity in enumerate(oddities, size - len(oddities)):
        table.loc[row, list(oddity)] = list(oddity.values())
    for absent, name in enumerate(("j4", "j3", "j2")):
        table.loc[table.index % 4 > absent, table.columns.str.startswith(name)] = np.nan
    return table


@pytest.mark.parametrize("model", [MODEL, FITTED], ids=["plain", "fitted"])
def test_odd_events_get_finite_weights_and_means(model):
    scored = pd.DataFrame(bbwwmem_cli.score(odd_events(60, seed=1), [model, ROUGH, EVERYTHING]))
    assert not (scored.status == Status.INVALID_INPUT).any()
    for weight, means in (("w0", "^(hbb_|hww_|p_lost_hh)"), ("w1", "^(top_|m_tt|p_lost_ttbar|p_unseen)")):
        values = scored[[weight, f"{weight}_err"]].to_numpy()
        assert np.isfinite(values).all() and (values >= 0).all()
        is_sound = (scored[weight] > 0) & (scored.status == Status.OK)
        assert is_sound.mean() > 0.5
        assert np.isfinite(scored[is_sound].filter(regex=means).to_numpy()).all()
    assert (scored.m_hh.dropna() >= 250).all() and scored.m_hh.notna().mean() > 0.5


def test_every_event_that_has_a_weight_has_a_sample(tmp_path):
    """In a few of these events, one lucky point holds the whole integral, and no later point comes near it."""
    odd_events(3000, seed=2).to_csv(tmp_path / "odd.csv", index=False)
    events = events_of(tmp_path / "odd.csv")
    config = load([MODEL, ROUGH, EVERYTHING])
    integrals = HiggsPair(config).integrate(TermBuilder(events, config), seeds_of(events, config), samples=64)
    assert set(integrals.samples.event) >= set(np.flatnonzero(integrals.value))
    for parent in (integrals.samples.left, integrals.samples.right):
        energy, *momentum = parent[KEPT_FOUR].astype(float)
        assert (np.abs(energy**2 - np.square(momentum).sum(axis=0) - 125**2) < 0.01 * energy**2).all()


def test_a_weight_that_rests_on_few_samples_says_so_in_its_error():
    further = {"signal": {"kappa_lambda_scan": [5], "resonances": [400]}}
    scored = pd.DataFrame(bbwwmem_cli.score(odd_events(600, seed=2), [MODEL, ROUGH, EVERYTHING, further]))
    weighed = scored[scored.w0 > 0]
    assert (weighed.w0_kl5 > 0).all()
    from_samples = np.sqrt((weighed.w0_err_kl5 / weighed.w0_kl5) ** 2 - (weighed.w0_err / weighed.w0) ** 2)
    assert from_samples.min() > 1e-3
    assert from_samples.max() > 0.9
