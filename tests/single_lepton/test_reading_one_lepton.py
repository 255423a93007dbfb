"""The single-lepton events of every kind of input."""

import math

import awkward as ak
import numpy as np
import pandas as pd
import pytest
from helpers import CASES, HH, SHARED, delphes_leaves, needs_shared, reference, write_tree
from single_lepton.lepton_samples import (
    COLUMNS,
    MASSES,
    MODEL,
    ONE_LEPTON_HH,
    ONE_LEPTON_TTBAR,
    WITH_MASSES,
    as_table,
    assert_close,
    events_of,
    table_of,
)

from bbwwmem_cli.channels.single_lepton.validity import are_valid
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.job.inspection import inspect_file

SAMPLES = SHARED / "samples"


@pytest.fixture(scope="module")
def leaves():
    return delphes_leaves(ONE_LEPTON_TTBAR)


@pytest.fixture(scope="module")
def table():
    return table_of(ONE_LEPTON_TTBAR, WITH_MASSES)


def objects_of(entry, collection, *names):
    return list(zip(*(entry[f"{collection}.{name}"] for name in names), strict=True))


def selected_by_hand(entry, scale):
    """Return one entry's row of a table and its number of jets, or None if it fails."""
    leptons = []
    for collection, max_eta in (("Electron", 2.5), ("Muon", 2.4)):
        for pt, eta, phi, isolation in objects_of(entry, collection, "PT", "Eta", "Phi", "IsolationVarRhoCorr"):
            if pt > 15 and abs(eta) < max_eta and np.float32(isolation) < np.float32(0.1):
                leptons.append([pt, eta, phi])
    jets = objects_of(entry, "Jet", "PT", "Eta", "Phi", "Mass", "BTag")
    jets = sorted(((scale * pt, *rest) for pt, *rest in jets), key=lambda jet: (-jet[0], jet[2]))
    tagged = [jet for jet in jets if jet[4] & 1 and jet[0] > 25 and abs(jet[1]) < 2.4]
    others = [jet for jet in jets if jet not in tagged]
    central = [jet for jet in others if jet[0] > 20 and abs(jet[1]) < 2.4]
    if len(leptons) != 1 or leptons[0][0] <= 25 or len(tagged) != 2 or not central or central[0][0] <= 25:
        return None
    untagged = central[:4]
    candidates = [*tagged, *untagged, *[(math.nan,) * 4] * (4 - len(untagged))]

    def summed(some):
        return sum(jet[0] * np.exp(1j * jet[2]) for jet in some)

    met = entry["MissingET.MET"][0] * np.exp(1j * entry["MissingET.Phi"][0]) - (1 - 1 / scale) * summed(jets)
    rest = summed(jet for jet in others if jet not in untagged)
    sums = [met.real, met.imag, rest.real, rest.imag, sum(jet[0] for jet in others)]
    masses = [scale * np.maximum(jet[3], 0) for jet in candidates]
    return [*leptons[0], *(part for jet in candidates for part in jet[:3]), *sums, *masses], 2 + len(central)


@pytest.mark.parametrize("scale", [1.0, 0.9])
def test_the_selection_is_that_of_a_loop_over_entries(leaves, scale):
    measured = {name: values for name, values in leaves.items() if not name.startswith("Particle")}
    by_hand = [selected_by_hand(entry, scale) for entry in ak.Array(measured).tolist()]
    rows, jet_counts = zip(*filter(None, by_hand), strict=True)
    events = events_of(ONE_LEPTON_TTBAR, WITH_MASSES, {"shift.jet_scale": scale})
    assert_close(as_table(events), pd.DataFrame(rows, columns=COLUMNS + MASSES))
    assert events.jet_count.tolist() == list(jet_counts) and max(jet_counts) > 6


@needs_shared
def test_the_large_samples_give_the_reference_rows():
    tables = [table_of(SAMPLES / "single_lepton" / f"{name}.root") for name in ("hh", "ttbar", "tw", "wbb")]
    assert [len(table) for table in tables] == [17723, 54719, 3721, 718]
    everything = pd.concat(tables)
    expected = table_of(SHARED / "reference" / "weights_single_lepton.csv")
    start = everything.to_numpy()[:, :4].copy()
    nearest = [np.abs(start - row[:4]).sum(axis=1).argmin() for row in expected.to_numpy()]
    assert_close(everything.iloc[nearest], expected, 1e-4)


def in_other_format(leaves, file_format):
    """Return the leaves in that format and its settings. The jets are in reverse, and include the leptons."""

    def both(leaf):
        return ak.concatenate([leaves[f"Electron.{leaf}"], leaves[f"Muon.{leaf}"]], axis=1)

    is_isolated = both("IsolationVarRhoCorr") < np.float32(0.1)
    is_good = is_isolated & (both("PT") > 25) & (abs(both("Eta")) < 2.4)
    extra = {leaf: both(leaf)[is_good] for leaf in ("PT", "Eta", "Phi")}
    extra |= {"Mass": 0 * extra["PT"], "BTag": 0 * extra["PT"] + 1}
    jets = {leaf: ak.concatenate([leaves[f"Jet.{leaf}"], extra[leaf]], axis=1)[:, ::-1] for leaf in extra}
    met = {leaf: leaves[f"MissingET.{leaf}"][:, 0] for leaf in ("MET", "Phi")}
    if file_format == "nanoaod":
        tree = {f"Jet_{leaf.lower()}": values for leaf, values in jets.items()}
        for name in ("Electron", "Muon"):
            tree |= {f"{name}_{leaf.lower()}": leaves[f"{name}.{leaf}"] for leaf in ("PT", "Eta", "Phi", "Charge")}
            tree[f"{name}_iso"] = leaves[f"{name}.IsolationVarRhoCorr"]
        tree |= {"MET_pt": met["MET"], "MET_phi": met["Phi"], "genWeight": np.ones(len(met["MET"]))}
        names = {"btag.branch": "btag", "electron_isolation": "iso", "muon_isolation": "iso"}
        return tree, {"input.nanoaod": names}

    def in_mev(values):
        return ak.values_astype(values, float) * 1000

    codes = ak.concatenate([0 * leaves["Electron.Charge"] + 11, 0 * leaves["Muon.Charge"] + 13], axis=1)
    tree = {f"lep_{leaf.lower()}": both(leaf) for leaf in ("Eta", "Phi", "Charge")}
    tree |= {"lep_pt": in_mev(both("PT")), "lep_type": codes, "lep_iso": is_isolated}
    tree |= {"jet_pt": in_mev(jets["PT"]), "jet_m": in_mev(jets["Mass"]), "jet_tag": jets["BTag"]}
    tree |= {"jet_eta": jets["Eta"], "jet_phi": jets["Phi"], "met": in_mev(met["MET"]), "met_phi": met["Phi"]}
    names = {"leptons": "lep", "jets": "jet", "btag": [{"branch": "tag", "min": 0.5}], "lepton_flags": ["iso"]}
    return tree, {"input.ntuple": names, "input.units": "MeV"}


@pytest.mark.parametrize("file_format", ["nanoaod", "ntuple"])
def test_a_jet_that_is_the_lepton_counts_nowhere(tmp_path, leaves, file_format):
    tree, settings = in_other_format(leaves, file_format)
    shared = [WITH_MASSES, {"selection.jets.min_lepton_distance": 0.4, "shift.jet_scale": 1.1}]
    path = write_tree(tmp_path / "events.root", tree, "Events")
    assert_close(table_of(path, settings, *shared), table_of(ONE_LEPTON_TTBAR, *shared))

    without = {name: values for name, values in tree.items() if name not in ("Jet_mass", "jet_m")}
    path = write_tree(tmp_path / "without.root", without, "Events")
    assert events_of(path, settings).masses is None
    with pytest.raises(InputError, match=r"--set single_lepton\.jet_masses=null"):
        events_of(path, settings, WITH_MASSES)


def shuffled(table, seed):
    """Return the table with each row's jets in another order, so that empty ones lie between the others."""
    rng = np.random.default_rng(seed)
    table = table.copy()
    for jets in (["b1", "b2"], ["j1", "j2", "j3", "j4"]):
        order = rng.random((len(table), len(jets))).argsort(axis=1)
        for part in ("pt", "eta", "phi", "mass"):
            names = [f"{jet}_{part}" for jet in jets]
            table[names] = np.take_along_axis(table[names].to_numpy(), order, axis=1)
    return table


@pytest.mark.parametrize("suffix", ["csv", "parquet", "root"])
def test_a_table_gives_the_same_events_with_its_jets_in_any_order(tmp_path, table, suffix):
    path = tmp_path / f"table.{suffix}"
    given = shuffled(table, len(suffix))
    if suffix == "root":
        write_tree(path, {name: given[name].to_numpy() for name in given}, "events")
    else:
        getattr(given, f"to_{suffix}")(path, index=False)
    assert_close(table_of(path, WITH_MASSES), table)


def test_a_shift_moves_a_table_as_it_moves_its_file(tmp_path, table):
    table.to_parquet(tmp_path / "table.parquet")
    shift = {"shift": {"jet_scale": 1.03, "met_scale": 0.9}}
    both = table_of(tmp_path / "table.parquet", WITH_MASSES, shift).merge(
        table_of(ONE_LEPTON_TTBAR, WITH_MASSES, shift), on=["l_pt", "l_phi"], suffixes=("", "_file")
    )
    # In the file, a jet may also cross a threshold.
    both = both[both.filter(regex="j._pt$").count(axis=1) == both.filter(regex="j._pt_file").count(axis=1)]
    assert len(both) > 0.9 * len(table)
    for name in (COLUMNS + MASSES)[3:]:
        np.testing.assert_allclose(both[name], both[f"{name}_file"], atol=1e-9)

    smeared = table_of(tmp_path / "table.parquet", WITH_MASSES, {"shift.jet_smear": 0.2})
    gain = (smeared.filter(regex="j._pt").sum(axis=1) - table.filter(regex="j._pt").sum(axis=1)).to_numpy()
    np.testing.assert_allclose(smeared.untagged_ht - table.untagged_ht, gain, atol=1e-9)
    assert gain.std() > 5 and not (smeared.j2_pt > smeared.j1_pt).any()


def test_bad_rows_are_invalid_and_later_jets_need_no_columns(tmp_path, table):
    rows = table.dropna().iloc[:8].reset_index(drop=True)
    rows.loc[0, "j4_eta"] = np.nan
    rows.loc[1, "j3_pt"] = np.nan
    rows.loc[2, ["j4_pt", "j4_eta", "j4_phi"]] = -999
    rows.loc[3, ["j4_pt", "j4_eta", "j4_phi"]] = 0
    rows.loc[4, "rest_x"] = -999
    rows.loc[5, rows.filter(regex="^j").columns] = np.nan
    rows.loc[6, "j2_mass"] = np.nan
    rows.loc[7, "b1_mass"] = -0.5
    rows.to_csv(tmp_path / "rows.csv")
    events = events_of(tmp_path / "rows.csv", WITH_MASSES)
    assert are_valid(events, load([MODEL])).tolist() == [False] * 7 + [True] and events.masses[7, 0] == 0

    short = table.filter(regex="^(?!j[234])")
    short.assign(j2_px=np.nan, j2_py=np.nan, j2_pz=[5.0] + [np.nan] * (len(short) - 1)).to_csv(tmp_path / "short.csv")
    events = events_of(tmp_path / "short.csv")
    assert np.flatnonzero(~are_valid(events, load([MODEL]))).tolist() == [0]
    assert np.isnan(events.untagged[1:, 1:]).all()


@pytest.mark.parametrize(
    ("dropped", "words"),
    [("j3_phi", "no column j3_phi"), ("rest_y", "no column rest_y"), ("j4_mass", "jet_masses=null")],
)
def test_a_table_that_lacks_a_column_is_refused(tmp_path, table, dropped, words):
    table.drop(columns=dropped).to_parquet(tmp_path / "table.parquet")
    with pytest.raises(InputError, match=words):
        events_of(tmp_path / "table.parquet", WITH_MASSES)


def lhe_file(path, has_hadronic_w):
    """Write one HH event. MadGraph leaves out a W that is far off its shell."""
    quarks_mother = 8 if has_hadronic_w else 4
    particles = [(21, -1, 0, 0, 0), (21, -1, 0, 0, 0), (25, 2, 1, 9, 9), (25, 2, 1, -9, -9), (24, 2, 4, 5, 5)]
    particles += [(5, 1, 3, 60, 0), (-5, 1, 3, 0, 70), (-24 if has_hadronic_w else 22, 2, 4, 1, 1)]
    particles += [(-11, 1, 5, -40, 0), (12, 1, 5, 7, 8), (3, 1, quarks_mother, 0, -22), (-4, 1, quarks_mother, 30, 40)]
    lines = [f"{code} {status} {mother} {mother} 0 0 {x} {y} 10 200 0 0 9" for code, status, mother, x, y in particles]
    header = (CASES / "three_events.lhe").read_text().partition("<event>")[0]
    path.write_text(
        "\n".join([f"{header}<event>", "12 1 2 170 0.0078 0.11", *lines, "</event>", "</LesHouchesEvents>"])
    )
    return path


@pytest.mark.parametrize("has_hadronic_w", [True, False])
def test_the_quarks_of_a_w_are_the_untagged_jets_of_an_lhe_file(tmp_path, has_hadronic_w):
    path = lhe_file(tmp_path / "event.lhe", has_hadronic_w)
    (row,) = table_of(path).itertuples()
    assert (row.l_pt, row.b1_pt, row.b2_pt, row.j1_pt, row.j2_pt, row.untagged_ht) == (40, 70, 60, 50, 22, 72)
    assert (row.met_x, row.met_y, row.rest_x) == pytest.approx((7, 8, 0)) and math.isnan(row.j3_pt)
    with pytest.raises(InputError, match="jet_masses=null"):
        events_of(path, WITH_MASSES)


def test_at_truth_level_the_particles_make_a_higgs_boson():
    events = events_of(ONE_LEPTON_HH, {"selection.level": "truth"})
    assert len(events) > 300 and np.isnan(events.untagged[:, 2:]).all()
    pt, eta, phi = events.jets.transpose(2, 1, 0)
    masses = np.sqrt(2 * pt[0] * pt[1] * (np.cosh(eta[0] - eta[1]) - np.cos(phi[0] - phi[1])))
    assert np.median(masses) == pytest.approx(125, abs=1)


def inspected(path, *layers):
    return inspect_file(expand([path])[0], load(layers))


@pytest.mark.parametrize(
    ("path", "own", "other", "cure"),
    [
        (ONE_LEPTON_HH, [MODEL], ["delphes-cms"], "use -c single-lepton"),
        (ONE_LEPTON_TTBAR, [MODEL], ["delphes-cms"], "use -c single-lepton"),
        (HH, [], [MODEL], "a model of the dilepton channel"),
    ],
)
def test_a_file_of_the_other_channel_gets_a_warning(tmp_path, path, own, other, cure):
    measured = {name: values for name, values in delphes_leaves(path, 300).items() if not name.startswith("Particle")}
    for file in (path, write_tree(tmp_path / "measured.root", measured)):
        assert inspected(file, *own).warnings == []
        inspection = inspected(file, *other)
        assert any(cure in warning for warning in inspection.warnings)
        assert inspection.facts["channel"].startswith(f"{load(own).channel} (")


def test_an_lhe_file_or_a_table_of_the_other_channel_names_the_cure(tmp_path, table):
    assert "use -c single-lepton" in inspected(lhe_file(tmp_path / "event.lhe", True)).warnings[0]
    assert "a model of the dilepton channel" in inspected(CASES / "three_events.lhe", MODEL).warnings[0]
    table.to_csv(tmp_path / "one.csv")
    reference().to_parquet(tmp_path / "two.parquet")
    with pytest.raises(InputError, match="use -c single-lepton"):
        inspected(tmp_path / "one.csv")
    with pytest.raises(InputError, match="a model of the dilepton channel"):
        inspected(tmp_path / "two.parquet", MODEL)


def test_jets_of_another_scale_get_a_warning():
    (warning,) = inspected(ONE_LEPTON_HH, MODEL, {"transfer.jet.response": 0.8}).warnings
    assert "calibrate --tuned -c single-lepton" in warning
