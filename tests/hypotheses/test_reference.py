"""Against an independent implementation, and against the paper's own variables."""

import numpy as np
import pandas as pd
import pytest
from helpers import HH, TTBAR, pulls, reference
from inputs import selected_events

from bbwwmem_cli import score
from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.record import joined


@pytest.mark.parametrize(
    ("column", "expected", "config"),
    [
        ("w0", "ref_w0", {}),
        ("w1", "ref_w1", {}),
        ("w0", "ref_w0_heft", {"signal.model": "heft"}),
        ("w0", "ref_w0_kl5", {"signal.kappa_lambda": 5}),
        ("w0_kl5", "ref_w0_kl5", {"signal.kappa_lambda_scan": [0, 5]}),
        ("w1", "ref_w1_qq", {"background.quark_channel": True}),
    ],
)
@pytest.mark.statistical
def test_reference_weights(column, expected, config):
    table = reference()
    found = score(table, config)
    value = found[column]
    error = found[column[:2] + "_err" + column[2:]]
    exact = table[expected].to_numpy()
    exact_error = table[expected + "_err"].to_numpy()
    big = exact > 1e-60
    miss = np.abs(value[big] / exact[big] - 1)
    assert np.median(miss) < 0.01
    assert np.quantile(miss, 0.95) < 0.03
    assert (np.abs(value - exact) < 3 * np.sqrt(error**2 + exact_error**2 + (0.003 * exact) ** 2))[big].mean() > 0.95
    assert value[~big].max() < 1e-50


@pytest.mark.statistical
def test_a_tighter_tolerance_is_reached_and_right():
    table = reference(slice(0, 400, 4))
    found = score(table, {"integrator": {"tolerance": 0.001, "calls": {"signal": 10**6, "background": 10**6}}})
    assert (found["status"] != 1).mean() > 0.95
    for name in ("w0", "w1"):
        big = table[f"ref_{name}"] > 1e-60
        assert np.median(np.abs(found[name][big] / table[f"ref_{name}"][big] - 1)) < 0.0015


def test_too_few_calls_are_reported():
    found = pd.DataFrame(score(reference(), {"integrator.calls": {"signal": 128, "background": 128}}))
    is_short = (found.w0_err > 0.01 * found.w0) | (found.w1_err > 0.01 * found.w1)
    assert is_short.mean() > 0.9
    assert ((found.status == 1) == is_short).all()


def test_kappa_t_rescales_kappa_lambda():
    one, other = (score(reference(slice(50)), {"signal": {"kappa_t": t, "kappa_lambda": 3 * t}}) for t in (1, 2))
    np.testing.assert_allclose(one["w0"], other["w0"], rtol=1e-3)


EVERY_OPTION = {
    "lost_b.untagged_jets": 1,
    "background.quark_channel": True,
    "transfer.recoil": {"activity": 2.0, "tail_fraction": 0.1},
}


@pytest.mark.parametrize(
    ("layers", "count"),
    [([], 5), (["tuned", EVERY_OPTION], 1), (["tuned", {"selection.jets.min_tags": 1}], 2)],
    ids=["default", "every option", "one tag"],
)
def test_vegas_in_the_papers_variables_agrees(layers, count):
    config = load(layers)
    samples = [selected_events(path, config)[0] for path in (HH, TTBAR)]
    events = joined(
        [one.rows(np.flatnonzero(one.tags == config.selection.jets.min_tags)[1 : count + 1]) for one in samples]
    )
    results = []
    for method in ("qmc", "vegas"):
        settings = {"method": method, "tolerance": 0.003, "calls": {"signal": 300_000, "background": 300_000}}
        found = densities(events, load([*layers, {"integrator": settings}]))
        results.append(found.value | {f"{name}_err": error for name, error in found.error.items()})
    for name in ("w0", "w1"):
        assert np.abs(pulls(*results, name)).max() < 4
        big = results[0][name] > 1e-60
        assert np.median(results[1][f"{name}_err"][big] / results[0][name][big]) < 0.05


def test_vegas_is_repeatable_and_scans():
    config = ["paper", {"signal.kappa_lambda_scan": [1, 5]}]
    both = score(reference([2, 3]), config)
    second = score(reference([3]), config)
    assert both["w1"][1] == second["w1"][0]
    np.testing.assert_allclose(both["w0_kl1"], both["w0"], rtol=1e-4)
    np.testing.assert_allclose(both["w0_kl5"] / both["w0"], reference([2, 3]).eval("ref_w0_kl5 / ref_w0"), rtol=0.1)


def test_a_narrow_peak_far_from_the_first_points_is_found():
    # One association needs a jet mismeasured by a factor of two, and starts 150 e-folds below its peak.
    events, _, entries = selected_events(HH, load([{"calibration.enabled": False}]))
    event = events.rows(entries == 520)
    exact = densities(event, load(["paper", {"integrator.calls.background": 400_000}])).value["w1"][0]
    found = [densities(event, load([{"integrator.seed": seed}])).value["w1"][0] for seed in range(20)]
    np.testing.assert_allclose(found, exact, rtol=0.05)
