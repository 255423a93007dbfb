"""The stated errors, against long runs."""

import numpy as np
import pytest
from helpers import KINEMATICS
from inputs import bundled_events

from bbwwmem_cli import score
from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.channels.listing import process_named
from bbwwmem_cli.config.loading import load

LONG = {"integrator": {"tolerance": 0.003, "seed": 1, "calls": {"signal": 300_000, "background": 300_000}}}
TOLERANCES = (1.0, 0.1, 0.01)
# The median |pull| at each tolerance, as the mean of three seeds. Exact normal errors would give 0.67.
MEDIAN_PULLS = {
    "default": {"w0": (0.17, 0.18, 0.32), "w1": (0.20, 0.24, 0.23)},
    "full": {
        "w0": (0.26, 0.39, 0.24),
        "w1": (0.22, 0.34, 0.43),
        "w_tw": (0.19, 0.27, 0.36),
        "w_llbb": (0.046, 0.032, 0.032),
    },
    "delphes-cms": {
        "w0": (0.23, 0.36, 0.29),
        "w1": (0.27, 0.40, 0.53),
        "w_tw": (0.21, 0.36, 0.41),
        "w_llbb": (0.057, 0.051, 0.036),
    },
}
LEEWAY = 1.6  # seeds move a median by up to 15%, and errors that are wrong by a factor of 3 must fail


@pytest.mark.parametrize("model", MEDIAN_PULLS)
@pytest.mark.statistical
def test_they_cover_and_are_not_far_too_large(model):
    events = bundled_events(load([model])).rows(slice(None, None, 1 if model == "default" else 2))
    exact = densities(events, load([model, LONG]))
    assert set(exact.value) == set(MEDIAN_PULLS[model])
    for place, tolerance in enumerate(TOLERANCES):
        found = densities(events, load([model, {"integrator.tolerance": tolerance}]))
        for name, medians in MEDIAN_PULLS[model].items():
            kept = exact.value[name] > 1e-60
            pulls = (
                np.abs(found.value[name] - exact.value[name])[kept]
                / np.hypot(found.error[name], exact.error[name])[kept]
            )
            within_three = 0.96 if name == "w_llbb" else 0.975  # the pulls of ℓℓbb have longer tails
            assert np.mean(pulls < 1) > 0.68 and np.mean(pulls < 3) > within_three, (name, tolerance)
            assert medians[place] / LEEWAY < np.median(pulls) < medians[place] * LEEWAY, (name, tolerance)


@pytest.mark.statistical
def test_llbb_with_one_tag_finds_both_peaks_of_its_lost_quark():
    layers = ["delphes-cms", {"selection.jets.min_tags": 1}]
    events = bundled_events(load(layers))
    events = events.rows(np.flatnonzero(events.tags == 1)[:120])
    first, second = (
        densities(events, load([*layers, {"integrator.seed": seed}]), loose={process_named("llbb", load()): 0.0})
        for seed in (0, 1)
    )
    gap = np.abs(first.value["w_llbb"] - second.value["w_llbb"])
    assert len(gap) == 120
    assert np.mean(gap < np.hypot(first.error["w_llbb"], second.error["w_llbb"])) > 0.68
    assert np.mean(gap > 0.04 * first.value["w_llbb"]) < 0.03


@pytest.mark.statistical
def test_llbb_finds_the_thin_ridge_of_two_jets_back_to_back():
    values = [78.6, -0.7, 0.6, 157.8, 0.5, 2.8, 124.9, -0.2, 0.4, 88.8, 1.2, -2.4, 38.4, -76.3]
    event = {name: np.full(30, value) for name, value in zip(KINEMATICS, values, strict=True)}
    event["lp_pt"] += 1e-4 * np.arange(30)  # gives each copy a seed of its own
    event["untagged_ht"] = np.zeros(30)
    long_run = {"integrator": {"tolerance": 0.002, "calls": {"background": 3_000_000}}}
    exact = score({name: column[:1] for name, column in event.items()}, ["delphes-atlas", long_run])["w_llbb"]
    assert np.sum(np.abs(score(event, "delphes-atlas")["w_llbb"] / exact - 1) > 0.12) <= 1


@pytest.mark.statistical
def test_hh_follows_the_ridge_that_a_sharp_met_makes():
    config = load(["tuned", {"transfer.recoil.sigma": 6, "integrator.calls.background": 128}])
    found = densities(bundled_events(config).rows(slice(338)), config)
    assert np.mean(found.error["w0"] > 0.01 * found.value["w0"]) < 0.01


@pytest.mark.statistical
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
