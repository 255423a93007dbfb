"""The same events in whatever holds them."""

import gzip

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from helpers import CASES, HH, KINEMATICS, SHARED, assert_same, delphes_leaves, needs_shared, reference, run, write_tree

from bbwwmem_cli.errors import InputError

MEV = {"input.units": "MeV"}


@pytest.mark.parametrize(
    ("name", "config"),
    [
        ("same_as_tree.root", "nanoaod"),
        ("updated.root", "nanoaod"),
        ("lists.parquet", "nanoaod"),
        ("structs.parquet", None),
        ("like_atlas_2025.root", "atlas-open-data"),
        ("like_atlas_2020.root", ["atlas-open-data", MEV]),
    ],
)
def test_one_event_in_many_layouts(tmp_path, name, config):
    rows, _ = run(tmp_path, CASES / name, config)
    assert rows.m_ll.tolist() == pytest.approx([34.323] * 3, abs=1e-3)
    assert rows.log_ratio.tolist() == pytest.approx([1.12] * 3, abs=0.04)
    assert "atlas" not in name or rows[["weight", "n_muons", "event"]].iloc[0].tolist() == [-2, 1, 7]


@pytest.mark.parametrize("name", ["nested_rntuple.root", "nanoaod_13p6_tev.root"])
def test_nested_fields_and_nanoaod_beams(tmp_path, name, caplog):
    rows, _ = run(tmp_path, CASES / name, "nanoaod")
    assert len(rows) == 10 and rows.entry[0] == 1 and rows.m_ll[0] == pytest.approx(40.180, abs=1e-3)
    assert ("collider.sqrt_s=13600" in caplog.text) == ("13p6" in name)


def nested(leaves):
    groups = {name.split(".")[0] for name in leaves}
    return {g: ak.zip({k.split(".")[1]: v for k, v in leaves.items() if k.startswith(g + ".")}) for g in groups}


@pytest.mark.parametrize("layout", ["underscores", "rntuple", "nested parquet", "dotted parquet"])
def test_delphes_in_other_containers(tmp_path, nominal, layout, monkeypatch):
    monkeypatch.setattr("bbwwmem_cli.io.readers.containers.branches.CHUNK_ENTRIES", 150)
    leaves = delphes_leaves()
    path = tmp_path / "events"
    if layout == "underscores":
        write_tree(path, {name.replace(".", "_"): values for name, values in leaves.items()}, "skim")
    elif layout == "rntuple":
        with uproot.recreate(path) as file:
            file.mkrntuple("skim", ak.Array(nested(leaves)))
    else:
        ak.to_parquet(ak.Array(nested(leaves) if "nested" in layout else leaves), path, row_group_size=100)
    assert_same(run(tmp_path, path)[0], nominal[0], ["source"])
    assert_same(run(tmp_path, path, entries="250:")[0], nominal[0].query("entry >= 250"), ["source"])


def test_an_ntuple_with_pdg_codes_and_padded_lists(tmp_path):
    leaves = delphes_leaves()
    padding = ak.Array(np.full((533, 1), -999.0, np.float32)[:, :].tolist())

    def both(leaf, electron=1, muon=1):
        return ak.concatenate([electron * leaves[f"Electron.{leaf}"], muon * leaves[f"Muon.{leaf}"]], axis=1)

    flat = {f"l{leaf}": both(leaf) for leaf in ("PT", "Eta", "Phi")} | {"lid": both("Charge", -11, -13)}
    flat |= {f"j_{leaf}": ak.concatenate([leaves[f"Jet.{leaf}"], padding], axis=1) for leaf in ("PT", "Eta", "Phi")}
    flat |= {"j_b": ak.concatenate([leaves["Jet.BTag"] & 1, padding], axis=1)}
    flat |= {"m": leaves["MissingET.MET"][:, 0], "m_phi": leaves["MissingET.Phi"][:, 0]}
    names = {"leptons": "l", "lepton_type": "id", "lepton_charge": None, "jets": "j", "met": "m", "met_phi": "m_phi"}
    same = {"shift.jet_scale": 1.1, "selection.leptons.max_isolation": None, "calibration.enabled": False}
    path = write_tree(tmp_path / "ntuple.root", flat, "t")
    rows, _ = run(tmp_path, path, [same, {"input.ntuple": names | {"btag": {"branch": "b", "min": 0.5}}}])
    assert_same(rows, run(tmp_path, HH, same)[0], ["source", "event"])
    with pytest.raises(InputError, match=r"input\.ntuple\.btag is empty"):
        run(tmp_path, path, {"input.ntuple": names})


@needs_shared
def test_atlas_lists(tmp_path):
    names = {"leptons": "d_lep", "lepton_type": "pid", "lepton_charge": "q", "jets": "d_jet", "met": "d_met_met"}
    names |= {"met_phi": "d_met_phi", "btag": {"branch": "isbtagged_mv2c10_77", "min": 0.5}}
    rows, _ = run(tmp_path, SHARED / "public/atlas_ttbar_lists.root", {"input.ntuple": names})
    assert len(rows) == 52 and rows.m_ll[0] == pytest.approx(117.49, abs=0.01) and (rows.P > 0.5).sum() == 1


def test_elements_of_lists_and_packed_csv(tmp_path, caplog):
    table = reference(slice(6))[KINEMATICS]
    table.to_csv(tmp_path / "plain.csv", index=False)
    expected, _ = run(tmp_path, tmp_path / "plain.csv")
    (tmp_path / "packed.csv.gz").write_bytes(gzip.compress((tmp_path / "plain.csv").read_bytes()))
    assert_same(run(tmp_path, tmp_path / "packed.csv.gz", shard="0/1")[0], expected, ["source"])
    assert not caplog.text and len(run(tmp_path, tmp_path / "*.csv*")[0]) == 12 and "count twice" in caplog.text
    (tmp_path / "packed.csv.gz").write_bytes((tmp_path / "packed.csv.gz").read_bytes()[:-30])
    with pytest.raises(InputError, match="truncated"):
        run(tmp_path, tmp_path / "packed.csv.gz")

    columns = {name: table[name].tolist() for name in KINEMATICS if name[0] != "b"}
    for part in ("pt", "eta", "phi"):
        columns[f"jets_{part}"] = [*table[[f"b1_{part}", f"b2_{part}"]].to_numpy().tolist()[:5], [30.0]]
    pq.write_table(pa.table(columns), tmp_path / "lists.parquet")
    mapped = {f"b{i + 1}_{part}": f"jets_{part}[{i}]" for i in (0, 1) for part in ("pt", "eta", "phi")}
    rows, _ = run(tmp_path, tmp_path / "lists.parquet", {"input.columns": mapped})
    assert_same(rows[:5], expected[:5], ["source"])
    assert rows.status[5] == 3


def test_a_map_is_used_or_refused(tmp_path):
    path = CASES / "skim_with_own_columns.root"
    mapping = CASES / "skim_with_own_columns.yaml"
    with pytest.raises(InputError, match="no column bjet2_phii"):
        run(tmp_path, path, ["nanoaod", mapping])
    rows, _ = run(tmp_path, path, ["nanoaod", mapping, {"input.columns.b2_phi": "bjet2_phi"}])
    assert len(rows) == 12 and rows.m_bb[1] == pytest.approx(113.6, abs=0.05)
    for name, settings in (
        ("three_events.lhe", {"input.columns.weight": "w"}),
        ("genweight_column.csv", {"input.branches": {"genWeight": "w"}}),
        ("genweight_column.csv", "atlas-open-data"),
        ("genweight_column.csv", {"input.columns": {"met_x": "met_pt", "met_y": "met_pt", "met_phi": "met_phi"}}),
    ):
        with pytest.raises(InputError, match="would be ignored"):
            run(tmp_path, CASES / name, settings)


@pytest.mark.parametrize("fill", [-999, -9999, 999, -999.9, -99, -1, -1000, -99999, -99.9, -9.99])
@pytest.mark.parametrize("units", ["GeV", "MeV"])
def test_placeholders_in_every_coordinate_system(tmp_path, fill, units):
    import pandas as pd

    scale = 1000 if units == "MeV" else 1
    table = pd.read_csv(CASES / "placeholder_jet.csv").iloc[[0] * 4].reset_index(drop=True) * scale
    for row, stem in enumerate(("b2", "lp", "met"), 1):
        table.loc[row, [name for name in table if name.startswith(stem)]] = fill
    table.to_csv(tmp_path / "filled.csv")
    config = {"input.units": units, "selection.jets.min_tags": 1}
    assert run(tmp_path, tmp_path / "filled.csv", config)[0].status.tolist() == [0, 3, 3, 3]


def test_a_placeholder_for_an_angle_alone(tmp_path):
    table = reference([0] * 4).assign(b1_phi=[0.7, -9, -9.99, -10])
    table.to_csv(tmp_path / "angles.csv")
    assert run(tmp_path, tmp_path / "angles.csv")[0].status.tolist() == [0, 3, 3, 3]


def test_a_table_stays_one_beside_a_collection(tmp_path):
    columns = {name: reference(slice(0, 3))[name].to_numpy() for name in KINEMATICS}
    assert len(run(tmp_path, write_tree(tmp_path / "t.root", columns | {"Jet_pt": ak.Array([[1.0]] * 3)}, "t"))[0]) == 3


@pytest.mark.parametrize(
    ("name", "layers", "message"),
    [
        ("like_atlas_2025.root", ["atlas-open-data", {"input.ntuple.weight": "mcWieght"}], "input.ntuple.weight"),
        ("skim.root", [{"input.ntuple.weight": "genWeight"}], "input.ntuple.leptons is empty"),
        ("skim.root", [{"input.lhe.weight": "up"}], "input.lhe.weight would be ignored"),
    ],
)
def test_no_input_setting_is_ignored(tmp_path, name, layers, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, CASES / name, layers)


def test_a_placeholder_for_met_in_a_tree(tmp_path, nominal):
    leaves = delphes_leaves()
    leaves["MissingET.Phi"] = 0 * leaves["MissingET.Phi"] - 999
    assert (run(tmp_path, write_tree(tmp_path / "met.root", leaves))[0].status == 3).all()
    assert run(tmp_path, CASES / "placeholder_jet.csv")[0].status.tolist() == [0, 3, 0, 0, 3, 0]


def test_every_bad_input_is_named_at_once(tmp_path):
    names = [f"absent_{index}.root" for index in range(8)]
    with pytest.raises(InputError, match="8 of 9 inputs.*--skip-bad-files.*" + ".*".join(names)):
        run(tmp_path, [*names, HH])
