"""Inputs and layers of settings that do not suit the single-lepton model are never taken in silence."""

import numpy as np
import pytest
from helpers import HH, cli, delphes_leaves, run, write_tree
from single_lepton.lepton_samples import MODEL, ONE_LEPTON_HH, ONE_LEPTON_TTBAR, ROUGH, table_of

import bbwwmem_cli
from bbwwmem_cli.analysis.drawing import canvas
from bbwwmem_cli.channels.simulation import read_simulation
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.fitting.closure import closure
from bbwwmem_cli.fitting.closure_figure import closure_figure
from bbwwmem_cli.io.files.expansion import expand

FITTED = {
    "channel": MODEL,
    "calibration.enabled": False,
    "recoil_spectrum.enabled": True,
    "transfer.jet.k": 0.7,
    "transfer.higgs_jet": {"k": 0.8, "constant": 0.1, "response": 1, "offset": 0, "tails": []},
    "single_lepton.tag_efficiency": 0.7,
}


@pytest.fixture(scope="module")
def table():
    return table_of(ONE_LEPTON_TTBAR)[:200]


def warnings_of(caplog, table, *layers):
    caplog.clear()
    bbwwmem_cli.score(table, [MODEL, ROUGH, *layers])
    return caplog.messages


def file_with_jets_above(folder, least_pt):
    leaves = delphes_leaves(ONE_LEPTON_TTBAR)
    is_kept = leaves["Jet.PT"] > least_pt
    leaves = {name: values[is_kept] if name.startswith("Jet.") else values for name, values in leaves.items()}
    return write_tree(folder / "cut.root", leaves)


def test_nanoaod_and_a_model_may_come_in_either_order(tmp_path):
    assert load([MODEL, "nanoaod"]) == load(["nanoaod", MODEL])
    assert load([FITTED, "nanoaod"]) == load(["nanoaod", FITTED])
    assert load([MODEL, "nanoaod"]).input.nanoaod.muon_id.branch == "mediumId"
    assert load(["nanoaod"]).transfer.recoil.use_covariance
    own_file = tmp_path / "nanoaod.yaml"
    own_file.write_text("transfer: {recoil: {use_covariance: true}}")
    with pytest.raises(InputError, match="use_covariance cannot apply"):
        load([MODEL, own_file])


def test_the_shipped_model_after_a_fitted_one_gets_a_warning(caplog):
    load([MODEL, FITTED])
    load([MODEL, MODEL])
    assert not caplog.messages
    load([FITTED, MODEL])
    assert "single-lepton replaces a part of the fitted model" in caplog.text


def test_a_table_that_the_selection_made_gets_no_warning_even_if_rounded(table, caplog):
    energies = table.filter(regex="_pt$|_[xy]$|_ht$")
    rounded = table.assign(**energies.round())
    assert warnings_of(caplog, rounded, {"variations.down.shift.jet_scale": 0.9}) == []


def test_sums_that_were_misunderstood_get_a_warning(table, caplog):
    pt = table.filter(regex="^j._pt").to_numpy()
    phi = table.filter(regex="^j._phi").to_numpy()
    without_candidates = table.assign(untagged_ht=table.untagged_ht - np.nansum(pt, axis=1))
    with_candidates = table.assign(rest_x=table.rest_x + np.nansum(pt * np.cos(phi), axis=1))
    for misread in (without_candidates, with_candidates):
        (warning,) = warnings_of(caplog, misread)
        assert "untagged_ht is too small" in warning


def test_jets_whose_columns_are_not_found_get_a_warning(table, caplog):
    renamed = table.rename(columns=lambda name: name.replace("j3", "jet3").replace("j4", "jet4"))
    (warning,) = warnings_of(caplog, renamed)
    assert "no columns of j3, j4" in warning


@pytest.mark.parametrize(
    ("key", "value", "fails"),
    [
        ("single_lepton.min_jet_pt", 24, lambda table: (table.filter(regex="^j._pt") < 24).any(axis=1)),
        ("single_lepton.min_leading_jet_pt", 40, lambda table: table.j1_pt < 40),
        ("selection.jets.max_eta", 2, lambda table: (table.filter(regex="^j._eta").abs() > 2).any(axis=1)),
    ],
)
def test_a_cut_that_a_table_does_not_pass_gets_a_warning(table, caplog, key, value, fails):
    rows = table[:60]
    for setting in (key, f"variations.tight.{key}"):
        (warning,) = warnings_of(caplog, rows, {setting: value})
        assert f"in {fails(rows).sum()} of its first 60 rows an untagged jet fails {setting}," in warning


def test_jets_that_start_far_above_the_cut_get_a_warning_whose_cure_works(tmp_path, caplog):
    path = file_with_jets_above(tmp_path, 30)
    cure = {"single_lepton.min_jet_pt": 30, "single_lepton.min_leading_jet_pt": 30}
    run(tmp_path, path, [MODEL, ROUGH], jobs=1)
    for warnings in (caplog.messages, warnings_of(caplog, table_of(path))):
        (warning,) = warnings
        assert warning.endswith(" ".join(f"--set {key}={value}" for key, value in cure.items()))
    assert warnings_of(caplog, table_of(path), cure) == []


def test_massless_jets_get_a_warning_from_a_model_that_uses_masses(tmp_path, caplog):
    shape = {"mean": -1.8, "slope": -0.2, "width": 0.3}
    masses = {role: [shape, shape] for role in ("b", "higgs_b", "quark", "higgs_quark")}
    with_masses = {"single_lepton.jet_masses": masses | {"merged": [], "lepton": [], "extra": shape}}
    table = table_of(ONE_LEPTON_TTBAR, with_masses)[:20]
    assert warnings_of(caplog, table, with_masses) == []
    leaves = delphes_leaves(ONE_LEPTON_TTBAR, 20)
    path = write_tree(tmp_path / "massless.root", leaves | {"Jet.Mass": 0 * leaves["Jet.Mass"]})
    run(tmp_path, path, [MODEL, ROUGH, with_masses], jobs=1)
    for warnings in (caplog.messages, warnings_of(caplog, table_of(path, with_masses), with_masses)):
        (warning,) = warnings
        assert "most of its jets have no mass" in warning


def test_an_upward_shift_that_can_gain_no_untagged_jet_gets_a_warning(tmp_path, caplog):
    settings = [MODEL, ROUGH, {"single_lepton.min_jet_pt": 25, "variations.up.shift.jet_scale": 1.03}]
    run(tmp_path, ONE_LEPTON_TTBAR, settings, entries=":300", jobs=1)
    assert "single_lepton.min_jet_pt" not in caplog.text
    run(tmp_path, file_with_jets_above(tmp_path, 25), settings, entries=":300", jobs=1)
    assert "(up) gains no jet, and its template is one-sided; raise single_lepton.min_jet_pt to 27.5" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [([ONE_LEPTON_HH], "use -c single-lepton"), ([HH, "-c", MODEL], "use a model of the dilepton channel")],
)
def test_calibrate_names_the_cure_for_the_other_channels_files(arguments, cure):
    result = cli("calibrate", "--tuned", *arguments, "-o", "-")
    assert result.returncode == 2
    assert cure in result.stderr


@pytest.mark.parametrize(
    ("path", "model", "labels"),
    [(ONE_LEPTON_HH, MODEL, {"As measured"}), (HH, "default", {"Calibrated", "Uncalibrated", "±3%"})],
)
def test_the_closure_figure_calls_jets_calibrated_only_if_they_are(path, model, labels):
    config = load([model])
    jets = closure(read_simulation(expand([path]), config), config)
    figure = closure_figure(jets, [], canvas.new_figure, canvas.COLOURS)
    assert {text.get_text() for axes in figure.axes for text in axes.get_legend().get_texts()} == labels
