"""Skims, cards and frameworks as people have them."""

import shutil

import awkward as ak
import numpy as np
import pandas as pd
import polars
import pytest
import uproot
from helpers import CASES, HH, KINEMATICS, assert_refused, assert_same, cli, delphes_leaves, reference, run, write_tree

from bbwwmem_cli import score, select_and_score
from bbwwmem_cli.analysis.results.result_set import ResultSet
from bbwwmem_cli.analysis.settings import Part
from bbwwmem_cli.io.files.expansion import expand


def leaves_of(name, tree="Events", without=()):
    with uproot.open(CASES / name) as file:
        return {key: one.array() for key, one in file[tree].items() if key[0] != "n" and key not in without}


def with_runs(path, leaves, count=None, total=None):
    with uproot.update(write_tree(path, leaves, "Events")) if leaves else uproot.recreate(path) as file:
        runs = file.mktree("Runs", {"genEventCount": "i8", "genEventSumw": "f8"})
        if count is not None:
            runs.extend({"genEventCount": np.array([count]), "genEventSumw": np.array([total], float)})
    return path


NANO = leaves_of("rescaled_skim.root", without=["skimRescaleGenWeight"])


def test_a_skim_with_no_runs(tmp_path, caplog):
    rows, metadata = run(tmp_path, CASES / "rescaled_skim.root", "nanoaod")
    assert (len(rows), metadata["sum_weights"], metadata["sum_weights_before_skim"]) == (34, 3600, 72000)
    assert "no Runs" not in caplog.text
    run(tmp_path, write_tree(tmp_path / "bare.root", NANO, "Events"), "nanoaod")
    assert "no Runs tree" in caplog.text


@pytest.mark.parametrize("branch", ["sum_of_weights", "SumWeights"])
def test_the_sum_of_a_whole_sample_counts_once(tmp_path, branch):
    leaves = leaves_of("atlas_skim.root", "analysis")
    leaves[branch] = leaves.pop("sum_of_weights")
    files = [
        write_tree(tmp_path / f"{start}.root", {key: one[start:stop] for key, one in leaves.items()}, "mini")
        for start, stop in ((0, 20), (20, 60))
    ]
    rows, metadata = run(tmp_path, files, "atlas-open-data")
    assert (len(rows), metadata["sum_weights_before_skim"]) == (37, 1_050_000)
    for index, file in enumerate(files):
        run(tmp_path, file, "atlas-open-data", f"file_{index}.parquet")
        run(tmp_path, files, "atlas-open-data", f"shard_{index}.parquet", shard=f"{index}/2")
    for pattern in ("file_*", "shard_*"):
        results = ResultSet(expand([tmp_path / pattern]))
        assert 1 / results.femtobarns_a_weight(Part(cross_section=1.0)) == pytest.approx(1_050_000)


def test_an_ntuples_lepton_flags(tmp_path, caplog):
    leaves = leaves_of("atlas_skim.root", "analysis")
    path = write_tree(tmp_path / "flags.root", leaves | {"lep_isTightID": leaves["lep_type"] == 13}, "analysis")
    rows, _ = run(tmp_path, path, ["atlas-open-data", {"input.ntuple.lepton_flags": ["isTightID"]}])
    assert "no lepton ID" not in caplog.text
    assert_same(rows, run(tmp_path, path, "atlas-open-data")[0].query("n_muons == 2"))
    assert "no lepton ID or isolation" in caplog.text and "lep_isTightID" in caplog.text


@pytest.mark.parametrize("leaves", [{}, {"event": np.empty(0, int)}], ids=["no tree", "no branches"])
def test_a_skim_that_kept_nothing(tmp_path, leaves):
    files = with_runs(tmp_path / "empty.root", leaves, 10, 800), with_runs(tmp_path / "some.root", NANO, 99, 5000)
    rows, metadata = run(tmp_path, files, "nanoaod")
    assert (len(rows), metadata["sum_weights_before_skim"]) == (34, 5800)
    assert run(tmp_path, files[0], "nanoaod")[1]["sum_weights_before_skim"] == 800


def test_the_pieces_of_one_file_are_no_skim(tmp_path, caplog):
    parts = [{key: one[start:stop] for key, one in NANO.items()} for start, stop in ((0, 10), (10, 30), (30, 50))]
    files = [with_runs(tmp_path / "0.root", parts[0], 50, 3600)]
    files += [with_runs(tmp_path / f"{index}.root", parts[index]) for index in (1, 2)]
    assert run(tmp_path, files, "nanoaod")[1]["sum_weights_before_skim"] == 3600 and not caplog.text
    run(tmp_path, files[1], "nanoaod")
    assert "give it with the first piece" in caplog.text


def test_leptons_that_are_jets_too(tmp_path, caplog):
    names = {"input.delphes": {"jets": "JetPUPPI", "muons": "MuonTight", "met": "PuppiMissingET", "btag_bit": 1}}
    assert len(run(tmp_path, CASES / "lepton_jets.root", [names, {"selection.jets.min_lepton_distance": 0.4}])[0]) == 32
    run(tmp_path, HH)
    assert "min_lepton_distance" not in caplog.text
    run(tmp_path, CASES / "lepton_jets.root", names)
    assert "min_lepton_distance" in caplog.text


def test_a_filtered_record(tmp_path):
    rows, _ = run(tmp_path, CASES / "filtered_record.root", {"output.truth_match": True})
    assert (len(rows), rows.b_matched.sum()) == (11, 10)
    leaves = delphes_leaves()
    stale = write_tree(tmp_path / "stale.root", leaves | {"Particle.M1": leaves["Particle.M1"] + 400})
    settings = {"selection.level": "truth", "output.reweight": True, "signal.kappa_lambda_scan": [5]}
    assert_same(run(tmp_path, stale, settings)[0], run(tmp_path, HH, settings)[0], ["source"])


def test_a_madgraph_folder(tmp_path, caplog):
    rows, metadata = run(tmp_path, CASES / "run_01", {"selection.level": "truth"})
    assert (len(rows), metadata["sum_weights"]) == (33, 25) and "count twice" not in caplog.text
    for old, new in (("tag_1_delphes_events.root", "tt.root"), ("unweighted_events.lhe.gz", "tt.lhe.gz")):
        shutil.copyfile(CASES / "run_01" / old, tmp_path / new)
    for pattern in (CASES / "run_01" / "*", tmp_path / "tt.*"):
        caplog.clear()
        run(tmp_path, pattern, {"selection.level": "truth"})
        assert "count twice" in caplog.text


def test_puppi_jets_with_other_met(tmp_path, caplog):
    path = write_tree(tmp_path / "run3.root", NANO | {"Jet_btagPNetB": NANO["Jet_btagDeepFlavB"]}, "Events")
    run(tmp_path, path, ["nanoaod", {"input.nanoaod.met": "MET"}])
    assert "PUPPI" not in caplog.text
    run(tmp_path, path, "nanoaod")
    assert "input.nanoaod.met=PuppiMET" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\nHepMC::Version 2.06.09\nHepMC::IO_GenEvent-START_EVENT_LISTING\nE 1 -1 1.0 0.1\n", "DelphesHepMC2"),
        ("HepMC::Version 3.02.05\nHepMC::Asciiv3-START_EVENT_LISTING\nE 0 1 2\n", "DelphesHepMC3"),
        ("   #  typ      eta      phi      pt    jmas   ntrk   btag  had/em   dum1   dum2\n 0 1 0\n", "lhco2root"),
        ("  0   1   0\n  1  4  0.1  2.0  50.0  5.0  3.0  0.0  1.2  0.0  0.0\n", "lhco2root"),
    ],
)
def test_other_text_formats_are_named(tmp_path, text, words):
    (tmp_path / "events.txt").write_text(text)
    assert_refused(cli("run", tmp_path / "events.txt", "-o", "-"), words)


@pytest.mark.parametrize(
    ("branch", "words"),
    [("ReconstructedParticles.energy", "EDM4hep"), ("AnalysisJetsAuxDyn.pt", "xAOD"), ("x", "none of the layouts")],
)
def test_other_trees_are_named(tmp_path, branch, words):
    with pytest.raises(ValueError, match=f"{words}.*we read Delphes"):
        run(tmp_path, write_tree(tmp_path / "other.root", {branch: np.ones(3)}, "events"))


def test_a_correction_to_coffeas_second_name(caplog):
    leaves = delphes_leaves(entries=20)
    select_and_score(leaves | {"Jet.pt": leaves["Jet.PT"]})
    assert not caplog.text
    scaled = leaves | {"Jet.pt": 1.1 * leaves["Jet.PT"]}
    select_and_score(scaled)
    assert "Jet.PT and Jet.pt differ" in caplog.text
    chosen = select_and_score(scaled, {"input.branches": {"Jet.PT": "Jet.pt"}})
    np.testing.assert_array_equal(chosen["w0"], select_and_score(leaves | {"Jet.PT": scaled["Jet.pt"]})["w0"])


def test_a_union_that_is_never_read():
    mixed = ak.concatenate([ak.zip({"a": NANO["Muon_pt"]}), ak.zip({"b": NANO["Electron_pt"]})], axis=1)
    assert (select_and_score(NANO | {"Lepton": mixed}, "nanoaod")["status"] != 4).sum() == 34


def test_dask_awkward_learns_what_is_read_and_returned():
    events = ak.zip(NANO, depth_limit=1)
    form = ak.to_buffers(events)[0]
    layout, report = ak.typetracer.typetracer_with_report(form)
    traced = ak.zip(select_and_score(ak.Array(layout), "nanoaod"))
    assert traced.type.content == ak.zip(select_and_score(events, "nanoaod")).type.content
    assert form.content("Jet_pt").content.form_key in report.data_touched
    assert form.content("Jet_mass").content.form_key not in report.data_touched


def test_a_polars_frame():
    table = reference(slice(5))[KINEMATICS]
    assert_same(pd.DataFrame(score(polars.DataFrame(table.to_dict("list")))), pd.DataFrame(score(table)))
