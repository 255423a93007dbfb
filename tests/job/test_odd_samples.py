"""Things that real samples hold and that would make a result wrong: each gets a warning that names it."""

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import CASES, HH, TTBAR, cli, delphes_leaves, run, write_tree

from bbwwmem_cli import select_and_score
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source
from bbwwmem_cli.job.checks import sources as checks

WEIGHTS = CASES / "weights"
SCAN = {"output.reweight": True, "signal.kappa_lambda_scan": [0, 5]}


def varied(branch, factor="scale"):
    return {f"variations.v_up.input.weights.{factor}": branch}


ODDITIES = {
    "mc_70000?": (["atlas-open-data", {"input.ntuple.lepton_flags": ["isTightID"]}], "data sets"),
    "eight_scale_weights": (["nanoaod", varied("LHEScaleWeight[7]")], "has 8 entries and not the usual 9"),
    "halved_scale_weights": (["nanoaod", varied("LHEScaleWeight[5]")], "LHEScaleWeight[4] is about 0.5"),
    "hepmc2_beams": ([], "collider.sqrt_s"),
    "lepton_beams": ([{"input.delphes.jets": "VLCjetR05_inclusive"}], "the beams are μ⁻ μ⁺"),
    "mass_scan_runs": (["nanoaod"], "scan"),
    "other_coupling_unstated": ([SCAN], "output.generated_with"),
    "outlier_in_variation": (["nanoaod", varied("LHEPdfWeight[1]")], "one event carries the variation v_up"),
    "outlier_weight": (["nanoaod"], "one weight"),
    "puppi_jets_pf_met": ([{"input.delphes": {"jets": "JetPUPPI", "muons": "MuonTight"}}], "not PUPPI's"),
    "job_?": ([], "a seed of its own"),
    "*Muon": (["nanoaod"], "repeat the run, luminosity block and event"),
    "variation_in_other_units": ([varied("Weight.Weight[1]", "generator")], "other units"),
    "vbf_signal": ([SCAN], "gluon fusion"),
}


@pytest.mark.parametrize("files", ODDITIES)
def test_an_oddity_is_named(tmp_path, caplog, files):
    config, words = ODDITIES[files]
    run(tmp_path, WEIGHTS / f"{files}.root", config)
    assert words in caplog.text


def test_ordinary_samples_get_no_warning(tmp_path, caplog):
    run(tmp_path, [HH, TTBAR], {"variations.jes_up.shift.jet_scale": 1.05})
    assert not caplog.text


def test_inspect_audits_the_weights_of_an_input_and_of_its_result(tmp_path):
    path = WEIGHTS / "outlier_weight.root"
    weights = uproot.open(path)["Events/genWeight"].array(library="np").astype(float)
    run(tmp_path, path, "nanoaod")
    for result in (cli("inspect", path, "-c", "nanoaod"), cli("inspect", tmp_path / "out.parquet")):
        (line,) = [line for line in result.stdout.splitlines() if line.split()[:1] == ["Σw:"]]
        assert f"{weights.sum():.4g}" in line and f"{weights.max():.3g}" in line


def test_jets_that_start_at_the_threshold(tmp_path, caplog):
    leaves = delphes_leaves(TTBAR)
    is_hard = leaves["Jet.PT"] > 40
    cut = leaves | {key: values[is_hard] for key, values in leaves.items() if key.startswith("Jet.")}
    config = {"variations.jes_up.shift.jet_scale": 1.05, "selection.jets.min_pt": 40}
    run(tmp_path, TTBAR, config)
    assert "one-sided" not in caplog.text
    run(tmp_path, write_tree(tmp_path / "cut.root", cut), config)
    assert "jets start at the selection's threshold of 40 GeV" in caplog.text


def test_a_background_with_no_particle_record_keeps_its_weights(tmp_path):
    leaves = {key: values for key, values in delphes_leaves(TTBAR, 40).items() if not key.startswith("Particle")}
    rows, _ = run(tmp_path, write_tree(tmp_path / "bare.root", leaves), SCAN)
    assert len(rows) and (rows.weight_kl5 == rows.weight).all()


def test_eras_with_different_branches_can_be_joined():
    events = uproot.open(CASES / "stored_variations.root")["Events"].arrays()
    early = events[:10]
    late = ak.with_field(events[10:], np.ones(len(events) - 10), "HLT_new")
    joined = select_and_score(ak.concatenate([early, late]), "nanoaod")
    np.testing.assert_array_equal(joined["w0"], select_and_score(events, "nanoaod")["w0"])


def test_a_wrong_response_counts_only_beyond_its_error():
    assert checks.Response(1.2, 0.1, 12, 1.0).is_right and not checks.Response(1.2, 0.01, 1200, 1.0).is_right
    with open_source(expand([HH])[0], config := load([{"calibration.enabled": False}])) as source:
        assert "times their quarks' pT" in checks.examine(source, config).warnings[0]
