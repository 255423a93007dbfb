"""The stated errors, against long runs."""

import numpy as np
import pytest
from inputs import bundled_events

from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.config.loading import load

LONG = {"integrator": {"tolerance": 0.003, "seed": 1, "calls": {"signal": 300_000, "background": 300_000}}}


@pytest.mark.parametrize("model", ["default", "full", "delphes-cms"])
def test_they_cover_and_are_not_far_too_large(model):
    events = bundled_events(load([model])).rows(slice(None, None, 1 if model == "default" else 2))
    exact = densities(events, load([model, LONG]))
    for tolerance in (1.0, 0.1, 0.01):
        found = densities(events, load([model, {"integrator.tolerance": tolerance}]))
        for name in {"w0", "w1", "w_tw"} & set(found.value):
            kept = exact.value[name] > 1e-60
            pulls = (
                np.abs(found.value[name] - exact.value[name])[kept]
                / np.hypot(found.error[name], exact.error[name])[kept]
            )
            assert np.mean(pulls < 1) > 0.68 and np.mean(pulls < 3) > 0.975, (name, tolerance)
            assert np.median(pulls) > 0.1, (name, tolerance)


def test_hh_follows_the_ridge_that_a_sharp_met_makes():
    config = load(["tuned", {"transfer.recoil.sigma": 6, "integrator.calls.background": 128}])
    found = densities(bundled_events(config).rows(slice(338)), config)
    assert np.mean(found.error["w0"] > 0.01 * found.value["w0"]) < 0.01


def test_the_errors_of_resonances_cover_the_change_with_the_seed():
    masses = [260, 300, 350, 400, 500, 700, 1000]
    events = bundled_events(load())
    first, second = (
        densities(events, load([{"signal.resonances": masses, "integrator.seed": seed}])) for seed in (0, 1)
    )
    names = [f"w0_m{mass}" for mass in masses]
    gap = np.abs([first.value[name] - second.value[name] for name in names])
    error = np.array([np.hypot(first.error[name], second.error[name]) for name in names])
    assert (gap > 5 * error).sum() <= 1
    matters = np.array([first.value[name] > 0.1 * first.value["w0"] for name in names])
    assert np.median(gap[matters] / error[matters]) > 0.07
