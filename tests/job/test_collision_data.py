"""Triggers, good runs, jet IDs and collision data, against the same cuts made by hand."""

import json
import pickle

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import CASES, HH, assert_refused, assert_same, cli, delphes_leaves, read, run, write_tree
from hypothesis import given
from hypothesis import strategies as st

import bbwwmem_cli
from bbwwmem_cli.batch.merging import merge
from bbwwmem_cli.config.certified import certified_blocks
from bbwwmem_cli.config.collisions import for_data
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.files.locations import Location
from bbwwmem_cli.io.readers.containers.root_tree import Tree
from bbwwmem_cli.job.inspection import inspect_file

SIZE = 160
REQUIRE = {"selection.require": ["Flag_*", ["HLT_A", "HLT_B*"]]}
GOOD_RUNS = {"300001": [[1, 3], [6, 6]], "300002": [[2, 9]]}
FOR_SIMULATION = {
    "input.weights": {"pileup": "puWeight"},
    "shift.jet_smear": 0.1,
    "selection.leptons.veto_tau": True,
    "output": {"reweight": True, "truth_match": True},
    "signal.kappa_lambda_scan": [5],
    "variations": {
        "jes_up": {"shift.jet_scale": 1.1},
        "stored_up": {"input.branches": {"Jet_pt": "Jet_pt_up"}},
        "pileup_up": {"input.weights": {"pileup": "puWeightUp"}},
        "harder": {"selection.jets.min_pt": 50},
    },
}


@pytest.fixture(scope="module")
def leaves():
    """The first entries of the HH example, as the branches of NanoAOD data."""
    delphes = delphes_leaves(HH, SIZE)
    rng = np.random.default_rng(1)
    jets = ak.num(delphes["Jet.PT"])
    branches = {"MET_pt": delphes["MissingET.MET"][:, 0], "MET_phi": delphes["MissingET.Phi"][:, 0]}
    for kind in ("Electron", "Muon", "Jet"):
        branches |= {f"{kind}_{leaf.lower()}": delphes[f"{kind}.{leaf}"] for leaf in ("PT", "Eta", "Phi")}
    branches |= {f"{kind}_charge": delphes[f"{kind}.Charge"] for kind in ("Electron", "Muon")}
    branches["Jet_btagDeepFlavB"] = (delphes["Jet.BTag"] & 1) * 0.9
    branches["Jet_jetId"] = ak.unflatten(rng.choice([0, 2, 6], ak.sum(jets), p=[0.1, 0.2, 0.7]), jets)
    branches["Jet_puId"] = ak.unflatten(rng.choice([0, 4, 7], ak.sum(jets)), jets)
    branches |= {name: rng.random(SIZE) < 0.9 for name in ("Flag_goodVertices", "Flag_halo")}
    branches |= {name: rng.random(SIZE) < 0.4 for name in ("HLT_A", "HLT_B1", "HLT_B2")}
    numbers = {"run": rng.integers(300000, 300004, SIZE), "luminosityBlock": rng.integers(1, 10, SIZE)}
    return branches | numbers | {"event": np.arange(SIZE) + 1000}


def tree(path, branches, without=()):
    return write_tree(path, {name: values for name, values in branches.items() if name not in without}, "Events")


def simulated(leaves):
    return leaves | {"genWeight": np.linspace(0.5, 2, SIZE), "run": np.ones(SIZE, int)}


def good_runs(folder, runs=GOOD_RUNS):
    (folder / "golden.json").write_text(json.dumps(runs))
    return {"selection.certified": str(folder / "golden.json")}


def is_listed(runs, run_number, block):
    return any(first <= block <= last for first, last in runs.get(str(run_number), []))


def are_certified(leaves):
    return np.array(
        [is_listed(GOOD_RUNS, *pair) for pair in zip(leaves["run"], leaves["luminosityBlock"], strict=True)]
    )


def are_triggered(leaves):
    return leaves["Flag_goodVertices"] & leaves["Flag_halo"] & (leaves["HLT_A"] | leaves["HLT_B1"] | leaves["HLT_B2"])


def test_requirements_cut_every_variation_and_leave_the_sum_of_weights(leaves, tmp_path):
    file = tree(tmp_path / "mc.root", simulated(leaves) | {"Jet_pt_up": leaves["Jet_pt"] * 1.2})
    config = {"variations": {name: FOR_SIMULATION["variations"][name] for name in ("jes_up", "stored_up")}}
    plain, plain_metadata = run(tmp_path, file, config)
    rows, metadata = run(tmp_path, file, [config, REQUIRE, good_runs(tmp_path)])
    assert_same(rows, plain[are_triggered(leaves)[plain.entry]])
    assert list(metadata["cut_flow"].items())[:4] == [
        ("entries", SIZE),
        ("certified", SIZE),
        ("Flag_*", (leaves["Flag_goodVertices"] & leaves["Flag_halo"]).sum()),
        ("HLT_A or HLT_B*", are_triggered(leaves).sum()),
    ]
    assert metadata["sum_weights"] == plain_metadata["sum_weights"]
    assert metadata["is_data"] is False
    assert inspect_file(Location(file, file), load([REQUIRE, good_runs(tmp_path)])).cut_flow == metadata["cut_flow"]
    scored = bbwwmem_cli.select_and_score(simulated(leaves), REQUIRE)
    assert np.flatnonzero(scored["status"] != 4).tolist() == rows.entry[rows.status != 4].tolist()


def test_a_path_that_an_era_lacks(leaves, tmp_path, caplog):
    early = tree(tmp_path / "early.root", leaves, without=["HLT_A"])
    late = tree(tmp_path / "late.root", leaves)
    _, metadata = run(tmp_path, [early, late], {"selection.require": [["HLT_A", "HLT_B1", "HLT_Typo"]]})
    expected = leaves["HLT_B1"].sum() + (leaves["HLT_A"] | leaves["HLT_B1"]).sum()
    assert metadata["cut_flow"]["HLT_A or HLT_B1 or HLT_Typo"] == expected
    assert "no input has HLT_Typo of" in caplog.text
    run(tmp_path, [early, late], {"selection.require": [["HLT_A"]]})
    assert "early.root: no entry passes HLT_A" in caplog.text
    for setting in ("selection.require", "output.keep"):
        with pytest.raises(InputError, match=r"early\.root has no branch HLT_A") as error:
            run(tmp_path, [early, late], {setting: ["HLT_A"]}, skip_bad_files=True)
        assert "skip-bad-files" not in str(error.value)
    eras = [ak.zip(leaves, depth_limit=1), ak.without_field(ak.zip(leaves, depth_limit=1), "HLT_A")]
    with pytest.raises(InputError, match="HLT_A for only some entries"):
        bbwwmem_cli.select_and_score(ak.concatenate(eras), REQUIRE)


def test_nothing_more_is_read_without_the_keys(leaves, tmp_path, monkeypatch):
    file = tree(tmp_path / "mc.root", simulated(leaves))
    names = set()
    original = Tree._counts_and_values
    monkeypatch.setattr(Tree, "_counts_and_values", lambda *given: names.add(given[1]) or original(*given))
    run(tmp_path, file, jobs=1)
    assert "Jet_pt" in names
    assert not [name for name in names if name.startswith(("HLT", "Flag")) or name.endswith("Id")]


def test_one_configuration_serves_data(leaves, tmp_path):
    file = tree(tmp_path / "data.root", leaves)
    plain, _ = run(tmp_path, file, {"signal.kappa_lambda_scan": [5]})
    config = [FOR_SIMULATION, REQUIRE, good_runs(tmp_path), {"output.kinematics": True}]
    rows, metadata = run(tmp_path, file, config, "first.parquet")
    assert_same(rows[plain.columns], plain[(are_certified(leaves) & are_triggered(leaves))[plain.entry]])
    assert metadata["is_data"] is True
    assert metadata["cut_flow"]["certified"] == are_certified(leaves).sum()
    assert metadata["cut_flow"]["no_tau"] == metadata["cut_flow"]["leading_lepton_pt"]
    assert (rows[["weight", "weight_kl5", "weight_pileup_up"]] == 1).all(axis=None)
    assert not rows.b_matched.any()
    for variation in ("jes_up", "stored_up"):
        np.testing.assert_array_equal(rows[f"log_ratio_{variation}"], rows.log_ratio)
    assert 0 < (rows.status_harder != 4).sum() < len(rows)

    again, second = run(tmp_path, tmp_path / "first.parquet", config)
    assert (second["is_data"], second["certified_digest"]) == (True, metadata["certified_digest"])
    assert_same(again, rows, ignore=["source", "entry", *rows.filter(regex="uncalibrated")])
    with pytest.raises(InputError, match="without the column HLT_B1"):
        run(tmp_path, tmp_path / "first.parquet", {"selection.require": [["HLT_B1"]]})
    with pytest.raises(InputError, match="collision data"):
        run(tmp_path, file, {"selection.level": "truth"})


def test_data_among_simulation_is_not_silent(leaves, tmp_path, caplog):
    files = [tree(tmp_path / "data.root", leaves), tree(tmp_path / "mc.root", simulated(leaves))]
    assert run(tmp_path, files)[1]["is_data"] is None
    assert "is a mixture" in caplog.text
    caplog.clear()
    for index, file in enumerate(files):
        run(tmp_path, file, name=f"part{index}.parquet")
    assert merge(expand([tmp_path / "part?.parquet"]), str(tmp_path / "both.parquet"))["is_data"] is None
    assert "is a mixture" in caplog.text


def test_the_content_of_the_good_runs_counts_and_not_their_name(leaves, tmp_path):
    file = tree(tmp_path / "data.root", leaves)
    config = good_runs(tmp_path)
    whole, metadata = run(tmp_path, file, config)
    (tmp_path / "elsewhere").mkdir()
    good_runs(tmp_path / "elsewhere")
    (tmp_path / "elsewhere" / "my.yaml").write_text("selection: {certified: golden.json}")
    run(tmp_path, file, config, "part0.parquet", shard="0/2")
    run(tmp_path, file, tmp_path / "elsewhere" / "my.yaml", "part1.parquet", shard="1/2")
    merged = merge(expand([tmp_path / "part?.parquet"]), str(tmp_path / "merged.parquet"))
    assert (merged["is_data"], merged["cut_flow"]) == (True, metadata["cut_flow"])
    assert_same(read(tmp_path / "merged.parquet")[0], whole)

    sent_to_a_worker = load([config])
    certified_blocks(sent_to_a_worker)
    good_runs(tmp_path, {"300000": [[1, 9]]})
    on_the_worker = for_data(pickle.loads(pickle.dumps(sent_to_a_worker)))
    assert certified_blocks(on_the_worker).digest() == metadata["certified_digest"]
    rows, _ = run(tmp_path, file, config, "part0.parquet", shard="0/2", skip_existing=True)
    assert set(rows.run) == {300000}
    with pytest.raises(InputError, match="differ in the blocks"):
        merge(expand([tmp_path / "part?.parquet"]), str(tmp_path / "merged.parquet"))


@pytest.mark.parametrize("flags", [[], ["--transfer"]])
def test_a_batch_job_has_its_own_copy_of_the_good_runs(leaves, tmp_path, flags):
    file = tree(tmp_path / "data.root", leaves)
    good_runs(tmp_path)
    arguments = ["--set", "selection.certified=golden.json", "--shards", 1, "--dir", "job", *flags]
    assert cli("condor", file, *arguments, cwd=tmp_path).returncode == 0
    (tmp_path / "golden.json").unlink()
    assert "certified.json" in (tmp_path / "job" / "shards.txt").read_text()
    _, metadata = run(tmp_path, file, tmp_path / "job" / "config.yaml")
    assert metadata["cut_flow"]["certified"] == are_certified(leaves).sum()


_RANGES = st.lists(st.lists(st.integers(0, 12), min_size=2, max_size=2).map(sorted), min_size=1, max_size=4)


@given(st.dictionaries(st.sampled_from(["1", "2", "4"]), _RANGES, min_size=1))
def test_certified_blocks_are_those_of_any_range(tmp_path_factory, runs):
    blocks = certified_blocks(load([good_runs(tmp_path_factory.getbasetemp(), runs)]))
    numbers = np.indices((6, 14)).reshape(2, -1)
    assert blocks.contain(*numbers).tolist() == [is_listed(runs, *pair) for pair in numbers.T]


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"1": [1, 2]}', '{"1": [[3, 2]]}', '{"a": [[1, 2]]}', "<html>"])
def test_a_bad_list_of_good_runs(tmp_path, text):
    (tmp_path / "golden.json").write_text(text)
    with pytest.raises(InputError, match=r"selection\.certified"):
        run(tmp_path, HH, {"selection.certified": tmp_path / "golden.json"})


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_tables(leaves, tmp_path, suffix):
    rows, _ = run(tmp_path, tree(tmp_path / "data.root", leaves), {"output": {"kinematics": True, "keep": ["HLT_A"]}})
    table = pd.DataFrame({name: rows[name] for name in rows.loc[:, "lp_pt":]})
    file = tmp_path / f"table.{suffix}"
    getattr(table, f"to_{suffix}")(file, index=False)
    config = [good_runs(tmp_path), {"selection.require": "HLT_A"}]
    with pytest.raises(InputError, match=r"input\.is_data"):
        run(tmp_path, file, config)
    config.append({"input.is_data": True, "shift.jet_scale": 2})
    passes = (are_certified(leaves) & leaves["HLT_A"])[rows.entry]
    selected, metadata = run(tmp_path, file, config)
    np.testing.assert_allclose(selected.m_bb, rows.m_bb[passes], rtol=1e-6)
    assert metadata["is_data"] is True
    for name in ("run", "luminosity_block"):
        assert selected[name].tolist() == rows[name][passes].tolist()
    np.testing.assert_array_equal(bbwwmem_cli.score(table, config)["status"] != 4, passes)


def test_an_ntuple_whose_weights_are_zero_is_data(leaves, tmp_path):
    branches = {name: values for name, values in leaves.items() if not name.startswith(("Electron", "Muon"))}
    for leaf in ("pt", "eta", "phi", "charge"):
        branches[f"lep_{leaf}"] = leaves[f"Muon_{leaf}"]
    branches |= {"lep_type": ak.full_like(leaves["Muon_charge"], 13), "mcWeight": np.zeros(SIZE)}
    names = {"leptons": "lep", "jets": "Jet", "met": "MET_pt", "met_phi": "MET_phi", "weight": "mcWeight"}
    config = {"input.ntuple": names | {"btag": {"branch": "btagDeepFlavB", "min": 0.3}}}
    rows, metadata = run(tmp_path, tree(tmp_path / "data.root", branches), [config, REQUIRE, good_runs(tmp_path)])
    assert metadata["is_data"] is True
    assert set(rows.weight) == {1}
    assert rows.run.tolist() == np.asarray(leaves["run"])[rows.entry].tolist()
    assert (are_certified(leaves) & are_triggered(leaves))[rows.entry].all()


def test_settings_that_cannot_apply(tmp_path):
    lhe = next(CASES.glob("*.lhe"))
    assert_refused(cli("run", lhe, "-o", tmp_path / "a.root", "--set", "selection.require=[HLT_A]"), "LHE")
    for text in ("selection.require: [[]]", "selection.require: [[[A]]]", "variations.a.selection.require: [A]"):
        with pytest.raises(InputError, match=r"selection\.require"):
            load([yaml.safe_load(text)])


@pytest.mark.parametrize("scale", [1.0, 1.2])
def test_jet_ids_against_dropping_the_jets_by_hand(leaves, scale):
    config = {"shift.jet_scale": scale}
    cuts = {"jet_id": {"branch": "jetId", "min": 2}, "jet_pileup_id": {"branch": "puId", "min": 4}}
    is_good = (leaves["Jet_jetId"] >= 2) & ((leaves["Jet_puId"] >= 4) | (leaves["Jet_pt"] * scale >= 50))
    cleaned = {name: values[is_good] if name.startswith("Jet") else values for name, values in leaves.items()}
    scored = bbwwmem_cli.select_and_score(simulated(leaves), [config, {"input.nanoaod": cuts}])
    np.testing.assert_array_equal(scored["m_bb"], bbwwmem_cli.select_and_score(simulated(cleaned), config)["m_bb"])


def test_scores_from_python_become_a_result(leaves, tmp_path):
    events = ak.zip(simulated(leaves) | {"puWeight": np.full(SIZE, 1.5)}, depth_limit=1)
    config = {"input.weights": {"pileup": "puWeight"}, "variations.jes_up.shift.jet_scale": 1.1}
    file = tree(tmp_path / "mc.root", {name: events[name] for name in events.fields})
    expected, of_run = run(tmp_path, file, [config, {"selection.require": "HLT_A"}])
    for index, part in enumerate([events[:70], events[70:], events[:0]]):
        scored = bbwwmem_cli.select_and_score(part[part.HLT_A], config)
        bbwwmem_cli.write_result(scored, tmp_path / f"part{index}.root", config, sum_weights=ak.sum(part.genWeight))
    metadata = merge(expand([tmp_path / "part?.root"]), str(tmp_path / "merged.parquet"))
    assert metadata["sum_weights_before_skim"] == pytest.approx(of_run["sum_weights"])
    assert_same(read(tmp_path / "merged.parquet")[0], expected, ignore=["source", "entry"])

    scored = bbwwmem_cli.select_and_score(leaves, config)
    assert bbwwmem_cli.write_result(scored, tmp_path / "data.parquet", config, is_data=True)["is_data"] is True
    with pytest.raises(InputError, match="sum_weights"):
        bbwwmem_cli.write_result(scored, tmp_path / "bad.parquet", config)
    with pytest.raises(InputError, match="sum_weights is 0"):
        bbwwmem_cli.write_result(scored, tmp_path / "bad.parquet", config, sum_weights=0)
    with_gaps = scored | {"muon_pt": ak.firsts(leaves["Muon_pt"])}
    bbwwmem_cli.write_result(with_gaps, tmp_path / "gaps.parquet", config, is_data=True)
    assert read(tmp_path / "gaps.parquet")[0].muon_pt.isna().any()
    with pytest.raises(InputError, match="makes no column"):
        bbwwmem_cli.write_result(scored, tmp_path / "bad.parquet", sum_weights=1)
