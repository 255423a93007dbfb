"""Variations that a file stores: other branches, and weights."""

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import uproot
from helpers import CASES, HH, KINEMATICS, assert_same, cli, delphes_leaves, pulls, reference, run, write_tree

from bbwwmem_cli import score, select_and_score
from bbwwmem_cli.io.readers.containers.root_tree import Tree

STORED = CASES / "stored_variations.root"
JES = {"variations.jes_up.input.branches": {"Jet_pt": "Jet_pt_jesTotalUp"}}


def test_other_branches_are_read_with_the_rest(tmp_path, caplog, monkeypatch):
    reads = []
    usual = Tree._read_plain
    monkeypatch.setattr(Tree, "_read_plain", lambda *arguments: reads.append(arguments[1:]) or usual(*arguments))
    rows, _ = run(tmp_path, STORED, ["nanoaod", JES])
    assert (rows.m_bb[0], rows.m_bb_jes_up[0]) == pytest.approx((131.706, 137.286), abs=1e-3)
    assert reads.count(("Jet_eta", 0, 20)) == reads.count(("Muon_pt", 0, 20)) == 1 and "not MET" in caplog.text
    with uproot.open(STORED) as file:
        found = select_and_score(file["Events"].arrays(), ["nanoaod", JES])
    np.testing.assert_array_equal(found["w1_jes_up"][rows.entry], rows.w1_jes_up)


def test_a_stored_shift_is_the_same_as_ours(tmp_path):
    leaves = delphes_leaves()
    path = write_tree(
        tmp_path / "in.root", leaves | {"Jet.Up": 1.04 * leaves["Jet.PT"], "More": 1.1 * leaves["MissingET.MET"]}
    )
    names = {"Jet.PT": "Jet.Up", "MissingET.MET": "More"}
    rows = run(tmp_path, path, {"variations": {"up": {"input": {"branches": names}}}})[0].query("status_up != 4")
    alone, _ = run(tmp_path, path, {"input.branches": names})
    assert rows.entry.tolist() == alone.entry.tolist() and rows.m_ll_up.tolist() == alone.m_ll.tolist()
    for name in ("w0", "w1"):
        assert (np.abs(pulls(rows.reset_index(), alone, name, "_up")) < 3).mean() > 0.97


def test_other_columns_of_a_table():
    table = reference(slice(20))[KINEMATICS].assign(harder=lambda one: 1.05 * one.b1_pt, sf=2.0)
    found = score(table, {"variations": {"up.input.columns.b1_pt": "harder", "sf.input.weights.a": "sf"}})
    np.testing.assert_allclose(found["m_bb_up"], score(table.assign(b1_pt=table.harder))["m_bb"])
    assert (found["weight_sf"] == 2).all() and "w0_sf" not in found


def test_factors_multiply_the_weight_and_stay_out_of_the_sum(tmp_path):
    leaves = delphes_leaves()
    size = 533
    factor = np.linspace(0.5, 1.5, size)
    extra = {
        "pu": factor,
        "pu_up": 2 * factor,
        "tag": np.full(size, 0.9),
        "Weight.Weight": ak.Array([[3.0, 5.0]] * size),
    }
    path = write_tree(tmp_path / "in.root", leaves | extra)
    variations = {"pu_up.input.weights.pileup": "pu_up", "scale.input.weights.generator": "Weight.Weight[1]"}
    rows, metadata = run(tmp_path, path, {"input.weights": {"pileup": "pu", "tags": "tag"}, "variations": variations})
    np.testing.assert_allclose(rows.weight, 0.9 * factor[rows.entry])
    np.testing.assert_allclose(rows[["weight_pu_up", "weight_scale"]], np.outer(rows.weight, [2, 5]))
    assert metadata["sum_weights"] == size and "w0_scale" not in rows
    assert run(tmp_path, path, {"input.weights.generator": "Weight.Weight[0]"})[1]["sum_weights"] == 3 * size


def test_a_named_lhe_weight(tmp_path):
    path = CASES / "weights_declared_in_init.lhe"
    name = next(one for one in cli("inspect", path).stdout.split("weight ")[1:]).split()[0].rstrip(",")
    rows, _ = run(tmp_path, path, {"variations.scale.input.weights.generator": name})
    assert rows.weight_scale.tolist() == run(tmp_path, path, {"input.lhe.weight": name})[0].weight.tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"branches": {"Jet.PT": "Jet.Absent"}}, "variations.x: .* no branch Jet.Absent"),
        ({"weights": {"a": "absent"}}, "correct input.weights"),
        ({"branches": {"Event.Weight": "Event.Number"}}, "input.weights.generator"),
        ({"columns": {"b1_pt": "x"}}, "would be ignored"),
        ({"nanoaod": {"met": "PuppiMET"}}, "would be ignored"),
        ({"units": "MeV"}, "which all share"),
    ],
)
def test_a_variation_is_never_ignored(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        run(tmp_path, HH, {"variations": {"x": {"input": change}}})


def test_a_result_with_kinematics_can_be_scored_again(tmp_path):
    first, _ = run(tmp_path, HH, ["full", {"output.kinematics": True}], "first.parquet", entries=":60")
    again, _ = run(tmp_path, tmp_path / "first.parquet", "full")
    assert_same(*(pd.DataFrame(one[["event", "weight", "n_muons", "w0", "log_ratio_all"]]) for one in (first, again)))
