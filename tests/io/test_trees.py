import gzip
import shutil
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import (
    CASES,
    HH,
    KINEMATICS,
    SHARED,
    TTBAR,
    assert_same,
    delphes_leaves,
    needs_shared,
    reference,
    run,
    write_tree,
)

from bbwwmem_cli.errors import InputError

PUBLIC = SHARED / "public"


@pytest.fixture(scope="module")
def leaves():
    return delphes_leaves()


def test_renamed_collections_and_another_tag_bit(tmp_path, leaves, nominal, caplog):
    names = {"Jet": "JetPUPPI", "Muon": "MuonTight", "MissingET": "PuppiMissingET"}
    renamed = {".".join([names.get(k.split(".")[0], k.split(".")[0]), k.split(".")[1]]): v for k, v in leaves.items()}
    renamed["JetPUPPI.BTag"] = (renamed["JetPUPPI.BTag"] & 1) * np.uint32(4) + np.uint32(2)
    renamed["q"] = renamed.pop("Electron.Charge")
    path = write_tree(tmp_path / "odd: name.root", renamed, baskets=3)
    settings = {
        "delphes": {"jets": "JetPUPPI", "muons": "MuonTight", "met": "PuppiMissingET"},
        "branches": {"Electron.Charge": "q"},
    }
    with pytest.raises(InputError, match=r"no branch Electron\.Charge .*Electron\.PT"):
        run(tmp_path, path)
    with pytest.raises(InputError, match=r"no collection Muon .*MuonTight.*input\.delphes\.muons"):
        run(tmp_path, path, {"input.branches": settings["branches"]})
    assert_same(run(tmp_path, path, [{"input": settings}, {"input.delphes.btag_bit": 2}])[0], nominal[0], ["source"])
    assert not caplog.text
    assert len(run(tmp_path, path, {"input": settings})[0]) == 0
    assert "no jet at all is b-tagged" in caplog.text and "no event was selected" in caplog.text


def test_a_slimmed_file_says_what_was_not_applied(tmp_path, leaves, caplog):
    slim = {k: v for k, v in leaves.items() if not k.startswith(("Event", "Particle")) and "Isolation" not in k}
    path = write_tree(tmp_path / "slim.root", slim)
    rows, _ = run(tmp_path, path)
    assert "isolation cut is not applied" in caplog.text and "no Event.Weight" in caplog.text
    assert (rows.event == rows.entry).all()
    assert_same(rows, run(tmp_path, HH, {"selection.leptons.max_isolation": None})[0], ["source", "event"])
    with pytest.raises(InputError, match="needs the particle record"):
        run(tmp_path, path, {"selection.level": "truth"})


def test_the_last_cycle_is_read(tmp_path, leaves, nominal):
    path = write_tree(tmp_path / "cycles.root", {name: values[:10] for name, values in leaves.items()})
    with uproot.update(path) as file:
        file.mktree("Delphes", {name: values.type.content for name, values in leaves.items()}).extend(leaves)
        assert "Delphes;2" in file.keys()  # noqa: SIM118
    assert_same(run(tmp_path, path)[0], nominal[0], ["source"])


def test_a_contradicted_calibration_or_beam_is_warned_of(tmp_path, leaves, caplog):
    beams = {"Particle.PID": [2212, 2212], "Particle.Pz": [7000.0, -7000.0]}
    particles = {name: values for name, values in leaves.items() if name.startswith("Particle")} | {
        "Particle.Pz": leaves["Particle.PT"]
    }
    particles["Particle.M1"] = particles["Particle.M1"] + 2
    for name, values in particles.items():
        particles[name] = ak.concatenate([ak.Array([beams.get(name, [-1, -1])] * len(values)), values], axis=1)
    run(
        tmp_path,
        write_tree(tmp_path / "scaled.root", leaves | particles | {"Jet.PT": 1.15 * leaves["Jet.PT"]}),
    )
    assert "bbwwmem calibrate" in caplog.text and "collider.sqrt_s=14000" in caplog.text


def nanoaod(leaves, met):
    size = len(leaves["Jet.PT"])
    flat = {}
    for name in ("Electron", "Muon", "Jet"):
        flat |= {f"{name}_{part.lower()}": leaves[f"{name}.{part}"] for part in ("PT", "Eta", "Phi")}
    for name, iso in (("Electron", "pfRelIso03_all"), ("Muon", "pfRelIso04_all")):
        flat |= {
            f"{name}_charge": leaves[f"{name}.Charge"],
            f"{name}_{iso}": leaves[f"{name}.IsolationVarRhoCorr"],
        }
    flat |= {"Electron_cutBased": 4 + 0 * leaves["Electron.Charge"], "Muon_mediumId": leaves["Muon.PT"] > 0}
    flat |= {"Jet_btagDeepFlavB": 0.9 * (leaves["Jet.BTag"] & 1), "genWeight": -np.ones(size, np.float32)}
    flat |= {f"{met}_pt": leaves["MissingET.MET"][:, 0], f"{met}_phi": leaves["MissingET.Phi"][:, 0]}
    flat |= {f"{met}_cov{part}": np.full(size, value) for part, value in (("XX", 400.0), ("XY", 0.0), ("YY", 400.0))}
    numbers = {"run": np.full(size, 7, np.uint32), "luminosityBlock": np.full(size, 9, np.uint32)}
    return flat | numbers | {"event": np.arange(size, dtype=np.uint64) + 2**40}


@pytest.mark.parametrize(("met", "is_rntuple"), [("MET", False), ("PFMET", False), ("PuppiMET", True)])
def test_nanoaod(tmp_path, leaves, met, is_rntuple, caplog):
    path = tmp_path / "nano.root"
    if is_rntuple:
        with uproot.recreate(path) as file:
            file.mkrntuple("Events", nanoaod(leaves, met))
    else:
        write_tree(path, nanoaod(leaves, met), "Events")
    rows, _ = run(tmp_path, path, "nanoaod")
    same = {"calibration.enabled": False, "transfer.recoil": {"sigma": 20, "use_covariance": False}}
    expected, _ = run(tmp_path, HH, ["nanoaod", same])
    assert_same(rows.drop(columns=["run", "luminosity_block"]), expected, ["source", "event", "weight"])
    assert (rows.event == rows.entry + 2**40).all()
    assert rows[["run", "luminosity_block", "weight"]].drop_duplicates().to_numpy().tolist() == [[7, 9, -1]]
    assert (run(tmp_path, path, ["nanoaod", {"input.nanoaod.electron_id.min": 5}])[0].n_muons == 2).all()
    rows, _ = run(tmp_path, path, "tuned", entries=":40")
    assert (rows.m_bb == rows.m_bb_uncalibrated).all() and "-c nanoaod" in caplog.text


def lhe_text(leaves, entries):
    lines = [
        '<LesHouchesEvents version="1.0">',
        "<init>",
        "2212 -2212 980 980 0 0 7 7 3 1",
        "1 0.1 1 81",
        "</init>",
    ]
    for entry in range(entries):
        code, mother, pt, eta, phi = (
            leaves[f"Particle.{k}"][entry].to_numpy() for k in ("PID", "M1", "PT", "Eta", "Phi")
        )
        pt = pt.astype(float)
        eta = np.clip(eta.astype(float), -9, 9)
        phi = phi.astype(float)
        rows = zip(code, mother + 1, pt * np.cos(phi), pt * np.sin(phi), pt * np.sinh(eta), strict=True)
        lines += ["<event>", f"{len(code)} 81 0.5 170 0.008 0.1"]
        lines += [f"{c} 1 {m} {m} 0 0 {x} {y} {z} 0 0 0. 9." for c, m, x, y, z in rows] + ["</event>"]
    return "\n".join([*lines, "</LesHouchesEvents>", ""]).encode()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_lhe_is_read_at_truth_level(tmp_path, leaves, pack, caplog):
    data = pack(lhe_text(leaves, 60))
    path = tmp_path / "events"
    path.write_bytes(data)
    rows, metadata = run(tmp_path, path)
    expected, _ = run(tmp_path, HH, {"selection.level": "truth"}, entries=":60")
    assert rows.entry.tolist() == expected.entry.tolist() and metadata["sum_weights"] == 30
    np.testing.assert_allclose(rows.w0, expected.w0, rtol=0.03)
    assert "p p̄ at 1.96 TeV" in caplog.text
    path.write_bytes(data[: len(data) * 3 // 4])
    with pytest.raises(InputError, match="truncated or damaged"):
        run(tmp_path, path)


def test_bad_root_files(tmp_path):
    (tmp_path / "cut.root").write_bytes(Path(HH).read_bytes()[:200_000])
    (tmp_path / "stub.root").write_bytes(b"root\0\0")
    with uproot.recreate(tmp_path / "text.root") as file:
        file["note"] = "no tree"
    for name, message in {
        "cut": "truncated",
        "stub": "damaged",
        "text": "no tree, only note",
        "absent": "No such file",
    }.items():
        with pytest.raises(InputError, match=f"{name}.root.*{message}"):
            run(tmp_path, [HH, tmp_path / f"{name}.root"])
    with pytest.raises(InputError, match=r"no tree Other.*Delphes"):
        run(tmp_path, HH, {"input.tree": "Other"})


def test_a_corrupt_basket_stops_the_job_or_is_recorded(tmp_path, leaves, nominal, monkeypatch):
    monkeypatch.setattr("bbwwmem_cli.io.readers.containers.root_tree.CHUNK_ENTRIES", 100)
    monkeypatch.setattr("bbwwmem_cli.job.checks.sources.CHECKED_ENTRIES", 100)
    path = write_tree(tmp_path / "bad.root", leaves, baskets=2)
    with uproot.open(path) as file:
        position = file["Delphes"]["Jet.Eta"].member("fBasketSeek")[1]
    with Path(path).open("r+b") as stream:
        stream.seek(position + 200)
        stream.write(b"\xff" * 50)
    for jobs in (1, 2):
        with pytest.raises(InputError, match=r"bad\.root cannot be read in Jet\.Eta"):
            run(tmp_path, path, jobs=jobs)
        assert [file.name for file in tmp_path.iterdir()] == ["bad.root"]
    rows, metadata = run(tmp_path, [path, tmp_path / "absent.root", HH], skip_bad_files=True)
    assert [(Path(one["source"]).name, one["from_entry"]) for one in metadata["skipped"]] == [
        ("absent.root", 0),
        ("bad.root", 200),
    ]
    assert metadata["sum_weights"] == 200 + 533
    assert len(rows) == 338 + (nominal[0].entry < 200).sum()


def test_inputs_as_globs_folders_and_lists(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in ("b [1].root", "a.root", ".hidden.root"):
        shutil.copyfile(HH, f"in/{name}")
    Path("list.txt").write_text('# mine\r\n in/a.root \r\n\r\n"in/b [1].root"', encoding="utf-16")
    for inputs in ("in", "in/*.root", "@list.txt", ["in/a.root", "in/b [1].root"]):
        assert run(tmp_path, inputs)[0].source.unique().tolist() == ["in/a.root", "in/b [1].root"]
    with pytest.raises(InputError, match="no file matches"):
        run(tmp_path, "in/*.parquet")


def test_a_delphes_file_with_every_leaf(tmp_path):
    rows, _ = run(tmp_path, CASES / "every_leaf.root")
    with uproot.open(CASES / "every_leaf.root") as file:
        names = [name for name in delphes_leaves(entries=0) if not name.startswith("Particle")]
        slimmed = write_tree(tmp_path / "slimmed.root", {name: file["Delphes"][name].array() for name in names})
    assert rows.entry.tolist() == [8, 16, 23, 28]
    assert_same(rows, run(tmp_path, slimmed)[0], ["source"])


def test_split_vectors_and_std_vectors(tmp_path):
    columns = {}
    for part in ("Pt", "Eta", "Phi"):
        for lepton in ("lp", "lm"):
            columns[f"{lepton}_{part.lower()}"] = f"{lepton}_p4/fCoordinates/fCoordinates.f{part}"
        for place, jet in enumerate(("b1", "b2")):
            columns[f"{jet}_{part.lower()}"] = f"jet_{part.lower()}[{place}]"
    path = CASES / "split_vectors.root"
    rows, _ = run(tmp_path, path, {"input.columns": columns, "output.kinematics": True})
    np.testing.assert_allclose(rows[KINEMATICS], reference(slice(20))[KINEMATICS], rtol=1e-6)
    with pytest.raises(InputError, match=r"several branches named fCoordinates\.fPt; give a whole path, like l._p4/"):
        run(tmp_path, path, {"input.columns": columns | {"lm_pt": "fCoordinates.fPt"}})


@needs_shared
def test_public_files(tmp_path, caplog):
    assert len(run(tmp_path, PUBLIC / "delphes_fcc100tev.root")[0]) == 0 and "100 TeV" in caplog.text
    with pytest.raises(InputError, match="no collection Electron"):
        run(tmp_path, PUBLIC / "delphes_jets_only_ttbar.root")
    assert 1 <= len(run(tmp_path, PUBLIC / "pythia6_ttbar.lhe")[0]) <= 3 and "1.96 TeV" in caplog.text
    loose, tight = (len(run(tmp_path, PUBLIC / "nanoaod_v12_ttbar.root", config)[0]) for config in (None, "nanoaod"))
    assert loose == 14 and tight < 4
    for name, entries in (("v15_ttbar", 200), ("opendata2015", 200), ("opendata2015_rntuple", 10)):
        assert run(tmp_path, PUBLIC / f"nanoaod_{name}.root", "nanoaod")[1]["cut_flow"]["entries"] == entries

    columns = {"met_pt": "MET_met", "met_phi": "MET_phi", "l1_pdg": "leadLepPID"}
    for ours, theirs in {"l1": "lep1", "l2": "lep2", "b1": "bjet1", "b2": "bjet2"}.items():
        columns |= {
            f"{ours}_{part.lower()}": f"{theirs}_p4/fCoordinates/fCoordinates.f{part}" for part in ("Pt", "Eta", "Phi")
        }
    path = PUBLIC / "momemta_ttbar_dilepton.root"
    p = np.sort(run(tmp_path, path, {"input.columns": columns})[0].P)
    assert len(p) == 20 and p[18] < 0.02 and p[19] == pytest.approx(0.69, abs=0.02)
    with pytest.raises(InputError, match="several branches"):
        run(tmp_path, path, {"input.columns": columns | {"l1_pt": "fCoordinates.fPt"}})


def test_no_file_counts_twice_unnoticed(tmp_path, caplog):
    (tmp_path / "in" / "deeper").mkdir(parents=True)
    shutil.copyfile(HH, tmp_path / "in" / "a.root")
    shutil.copyfile(TTBAR, tmp_path / "in" / "deeper" / "b.root")
    assert run(tmp_path, tmp_path / "in" / "**")[1]["cut_flow"]["entries"] == 533 + 607 and not caplog.text
    run(tmp_path, [tmp_path / "in", HH])
    assert "count twice" in caplog.text


def test_a_mistyped_rename_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Jet\.Btag.*nearest that we do is Jet\.BTag"):
        run(tmp_path, HH, {"input.branches": {"Jet.Btag": "Jet.Flavor"}})
