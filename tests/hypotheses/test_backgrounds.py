import numpy as np
import pandas as pd
import pytest
from helpers import DATA, HH, KINEMATICS, TTBAR, assert_same, pulls, reference, run
from inputs import selected_events

from bbwwmem_cli import score
from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.channels.dilepton.llbb.process import DrellYan
from bbwwmem_cli.channels.dilepton.terms.building import TermBuilder
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.record import joined
from bbwwmem_cli.io.readers.tables.column_map import ColumnMap

BOTH = {"background.also": ["tw", "llbb"]}
TABLE = pd.read_csv(DATA / "weights_backgrounds.csv")


@pytest.mark.parametrize("name", ["w_tw", "w_llbb"])
@pytest.mark.statistical
def test_reference_weights(name):
    found = score(TABLE, BOTH)
    exact = TABLE[f"ref_{name}"]
    big = exact > 1e-60
    miss = np.abs(found[name][big] / exact[big] - 1)
    assert np.median(miss) < 0.01 and np.quantile(miss, 0.95) < 0.03
    error = np.sqrt(found[f"{name}_err"] ** 2 + TABLE[f"ref_{name}_err"] ** 2 + (0.003 * exact) ** 2)
    assert (np.abs(found[name] - exact) < 3 * error)[big].mean() > 0.95


@pytest.mark.parametrize("tags", [2, 1])
def test_vegas_agrees_with_the_full_model(tags):
    layers = ["full", {"selection.jets.min_tags": 1}]
    samples = [selected_events(path, load(layers))[0] for path in (HH, TTBAR)]
    events = joined([one.rows(np.flatnonzero(one.tags == tags)[2:3]) for one in samples])
    settings = {"method": "vegas", "calls": {"signal": 100, "background": 40_000}}
    results = [densities(events, load([*layers, own])) for own in ({}, {"integrator": settings})]
    columns = [one.value | {f"{name}_err": error for name, error in one.error.items()} for one in results]
    for name in ("w_tw", "w_llbb"):
        assert np.abs(pulls(*columns, name)).max() < 4
        assert np.median(columns[1][f"{name}_err"] / columns[0][name]) < 0.08


@pytest.mark.statistical
def test_the_interpolated_matrix_element_agrees_with_the_exact_one():
    table = reference(slice(0, 400, 8))
    fast, exact = (score(table, ["full", {"integrator.tolerance": t}])["w_llbb"] for t in (0.003, 0.0029))
    assert np.median(np.abs(fast / exact - 1)) < 0.003 and np.quantile(np.abs(fast / exact - 1), 0.9) < 0.015


@pytest.mark.statistical
def test_a_matrix_element_that_no_grid_follows():
    events = [
        [106.53, 0.15, 1.82, 48.69, -0.03, 2.74, 194.19, -1.88, -1.02, 155.87, -1.79, 2.11, -44.52, 95.25],
        [38.47, 0.05, -0.16, 28.63, 1.96, 2.94, 79.93, -0.1, 1.3, 64.13, 1.68, 1.26, -57.45, -143.5],
    ]
    table = pd.DataFrame(events, columns=KINEMATICS)
    fast, exact = (score(table, ["full", {"integrator.tolerance": t}])["w_llbb"] for t in (0.003, 0.0029))
    np.testing.assert_allclose(fast, exact, rtol=0.02)


def test_the_sum_of_backgrounds_leaves_the_other_columns_alone(tmp_path):
    settings = {"selection.jets.min_tags": 1, "variations.up.shift.jet_scale": 1.02}
    plain, _ = run(tmp_path, HH, settings, entries=":150")
    rows, _ = run(tmp_path, HH, [settings, BOTH], entries=":150")
    assert_same(rows[plain.columns], plain)
    rows = rows[rows.status <= 1]
    background = (
        rows.w1 + np.where(rows.n_btags == 1, 0.15, 0.05) * rows.w_tw + 0.012 * (rows.n_muons != 1) * rows.w_llbb
    )
    np.testing.assert_allclose(rows.P_all, rows.w0 / (rows.w0 + background))
    np.testing.assert_allclose(np.exp(rows.log_ratio_all), rows.w0 / background)
    assert (rows.n_btags == 1).sum() > 5 and (rows.w_tw > 0).mean() > 0.9 and (rows.w_llbb > 0).all()
    shifted, _ = run(tmp_path, HH, [BOTH, {"selection.jets.min_tags": 1, "shift.jet_scale": 1.02}], entries=":150")
    both = rows[rows.status_up <= 1].merge(shifted, on="entry", suffixes=("", "_alone"))
    for name in ("w_tw", "w_llbb"):
        possible = both[both[f"{name}_alone"] > 0]
        assert np.median(np.abs(possible[f"{name}_up"] / possible[f"{name}_alone"] - 1)) < 0.01


def test_unknown_flavours_take_the_mean():
    found = pd.DataFrame(score(TABLE[:20], {"background.also": "llbb"}))
    assert "w_tw" not in found
    np.testing.assert_allclose(found.P_all, found.w0 / (found.w0 + found.w1 + 0.006 * found.w_llbb))


def test_full_is_tuned_with_both(tmp_path):
    tuned, _ = run(tmp_path, HH, "tuned", entries=":40")
    assert_same(run(tmp_path, HH, "full", entries=":40")[0][tuned.columns], tuned)


def test_the_z_veto_and_the_mass_window(tmp_path):
    everything, _ = run(tmp_path, TTBAR)
    rows, metadata = run(tmp_path, TTBAR, {"selection.leptons": {"z_veto": 15, "max_mass": 200}})
    assert_same(rows, everything.query("(n_muons == 1 or abs(m_ll - 91.1876) > 15) and m_ll < 200"))
    assert metadata["cut_flow"]["z_veto"] < metadata["cut_flow"]["lepton_pair_mass"]


# The integrals of the ℓℓbb hypothesis that have a second peak far from the first: one at very soft quarks, and two
# thin ridges at very hard ones.
SECOND_PEAKS = [
    ("delphes-cms", 193.3, "17.68 -0.464 2.735 51.7 -0.706 3.098 108.16 -0.4178 -2.728 51.909 2.0073 0.4906 20.3 -3"),
    ("delphes-cms", 24.8, "17.45 0.61 1.944 147.05 0.47 2.929 60.796 0.4161 -1.1748 41.653 -0.5722 1.4917 90 -21.5"),
    ("full", 0.0, "50.625 0.1472 0.4047 106.65 0.5114 0.9826 279.01 0.0304 -1.2913 72.528 -0.1723 1.7789 3.2 256.1"),
]


def llbb_on_a_grid(table, model):
    """Integrate the first event's ℓℓbb density by brute force, over a fine grid in the logarithms of both energies."""
    config = load([model])
    events = ColumnMap("table", list(table), config).table(lambda name: table[name].to_numpy()).events
    process = DrellYan(config)
    term = process.terms(TermBuilder(events, config))[0][0]
    logs, step = np.linspace(np.log(config.particles.m_b), np.log(3000), 300, retstep=True)
    energies = np.exp([axis.ravel() for axis in np.meshgrid(logs, logs)])
    integrand = process._vegas_setup(term)[1]
    return np.exp(term["log_constant"]) * step**2 * np.sum(integrand(energies) * energies.prod(axis=0))


@pytest.mark.parametrize(("model", "untagged_ht", "event"), SECOND_PEAKS)
@pytest.mark.statistical
def test_a_second_peak_of_drell_yan_is_found(model, untagged_ht, event):
    table = pd.DataFrame([event.split()] * 10, columns=KINEMATICS, dtype=float).assign(untagged_ht=untagged_ht)
    table["lp_pt"] += np.arange(10) * 1e-4  # for other points
    found = score(table, model)
    miss = np.abs(found["w_llbb"] - llbb_on_a_grid(table[:1], model))
    assert (miss < np.maximum(0.1 * found["w_llbb"], 3 * found["w_llbb_err"])).all()
