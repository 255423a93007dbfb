"""One fit of both channels, against the limits and the rows of each."""

import awkward as ak
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from analysis.tables import template, warns
from helpers import HH, TTBAR, delphes_leaves, read, write_tree
from single_lepton.lepton_samples import MODEL, ONE_LEPTON_HH, ONE_LEPTON_TTBAR, ROUGH

import bbwwmem_cli
from bbwwmem_cli.analysis.drawing.page import provenance
from bbwwmem_cli.analysis.limit.computing import compute
from bbwwmem_cli.analysis.limit.output.workspace import workspace
from bbwwmem_cli.analysis.limit.reweighting import Reweighter
from bbwwmem_cli.analysis.report.samples import read_pair
from bbwwmem_cli.analysis.results.couplings import STANDARD
from bbwwmem_cli.analysis.results.result_set import ResultSet
from bbwwmem_cli.analysis.settings import read_analysis
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.io.files.expansion import expand

LUMINOSITY = 10
EDGES = [-3.0, 0.0]
ENTRIES = 200  # of each bundled file
SHIFT = {"variations.jes": {"shift": {"jet_scale": 1.05}}}
REWEIGHTING = {"output.reweight": True, "signal.kappa_lambda_scan": [0, 5]}
MODELS = {"two": [ROUGH, SHIFT], "one": [MODEL, ROUGH, SHIFT]}
CATEGORIES = {"two": "dilepton", "one": "single_lepton"}
CROSS_SECTIONS = {"hh": 5.0, "ttbar": 400.0}
PLAIN = {"luminosity": LUMINOSITY, "binning": {"edges": EDGES}, "smoothing": False, "simulation_statistics": False}


@pytest.fixture(scope="module", autouse=True)
def few_replicas():
    """The spread of the limit would take most of the time, and no test here looks at it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bbwwmem_cli.analysis.limit.computing._REPLICAS", 2)
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It has `hh_one`, `hh_two` and so on, each pair from one input, and `apart_hh_one` from an input of its own."""
    folder = tmp_path_factory.mktemp("both")
    for name, paths in (("hh", (HH, ONE_LEPTON_HH)), ("ttbar", (TTBAR, ONE_LEPTON_TTBAR))):
        first, second = (delphes_leaves(path, ENTRIES) for path in paths)
        second["Event.Weight"] = second["Event.Weight"] / ak.mean(second["Event.Weight"])
        leaves = {key: ak.concatenate([first[key], second[key]]) for key in first if key in second}
        mixture = write_tree(folder / f"{name}.root", leaves)
        for channel, layers in MODELS.items():
            bbwwmem_cli.run(mixture, folder / f"{name}_{channel}.parquet", [*layers, REWEIGHTING], jobs=1)
    apart = write_tree(
        folder / "apart.root", {key: values[600:] for key, values in delphes_leaves(ONE_LEPTON_HH).items()}
    )
    bbwwmem_cli.run(apart, folder / "apart_hh_one.parquet", [*MODELS["one"], REWEIGHTING], jobs=1)
    return folder


def sample(name, *channels, **keys):
    files = [f"{name}_{channel}.parquet" for channel in channels or MODELS]
    return {"files": files, "cross_section": CROSS_SECTIONS[name], "signal": name == "hh"} | keys


def analysis_of(folder, samples=None, **settings):
    samples = {"hh": sample("hh"), "ttbar": sample("ttbar")} if samples is None else samples
    (folder / "analysis.yaml").write_text(yaml.safe_dump(PLAIN | {"samples": samples} | settings, sort_keys=False))
    return read_analysis(str(folder / "analysis.yaml"))


def limit_of(folder, samples=None, unblind=False, **settings):
    return compute(analysis_of(folder, samples, **settings), unblind=unblind)


def by_hand(path, cross_section, suffix="", cut="entry >= 0", weight="weight"):
    rows, metadata = read(path)
    rows = rows[rows[f"status{suffix}"] != 4].query(cut)
    bins = np.searchsorted(EDGES, rows[f"log_ratio{suffix}"].fillna(-np.inf), "right")
    return np.bincount(bins, rows[weight], 3) * LUMINOSITY * cross_section / metadata["sum_weights"]


def in_fine_bins(model, name, category):
    return model.tallies[name][category].values.sum(axis=0)


@pytest.fixture(scope="module")
def combined(folder):
    samples = {"hh": sample("hh"), "ttbar": sample("ttbar", uncertainties={"top": 0.1})}
    return limit_of(folder, samples, luminosity_uncertainty=0.02)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyhf's own
def test_the_limit_is_that_of_pyhf_for_the_two_workspaces_combined(folder, combined):
    pyhf = pytest.importorskip("pyhf")
    spaces = []
    for channel, category in CATEGORIES.items():
        samples = {"hh": sample("hh", channel), "ttbar": sample("ttbar", channel, uncertainties={"top": 0.1})}
        alone = limit_of(folder, samples, luminosity_uncertainty=0.02, categories={category: {}})
        assert combined.with_errors.limit < alone.with_errors.limit
        spaces.append(pyhf.Workspace(workspace(alone.model, 100.0)))
    both = pyhf.Workspace.combine(*spaces, join="left outer")
    model = both.model()
    assert sorted(model.config.parameters) == ["luminosity", "mu", "rate_top", "shape_jes"]
    assert pyhf.infer.hypotest(combined.with_errors.limit, both.data(model), model) == pytest.approx(0.05, abs=0.001)


def test_one_input_in_both_channels_counts_once_in_each(folder, combined):
    assert [warning for warning in combined.warnings if "simulat" not in warning and "toys" not in warning] == []
    for name, cross_section in CROSS_SECTIONS.items():
        for channel, category in CATEGORIES.items():
            path = folder / f"{name}_{channel}.parquet"
            np.testing.assert_allclose(in_fine_bins(combined.model, name, category), by_hand(path, cross_section))
            varied = template(combined.model, name, "jes", category)
            assert varied.sum() == pytest.approx(by_hand(path, cross_section, "_jes").sum())
    reweighter = Reweighter(combined.model)
    assert reweighter.prediction(STANDARD) == CROSS_SECTIONS["hh"]
    expected = by_hand(folder / "hh_one.parquet", CROSS_SECTIONS["hh"], weight="weight_kl5")
    np.testing.assert_allclose(in_fine_bins(reweighter.interpolated(5.0), "hh", "single_lepton"), expected)


def test_the_page_has_a_cut_flow_for_each_channel(folder):
    samples = {
        "hh": [ResultSet(expand([folder / f"hh_{channel}.parquet"])) for channel in MODELS],
        "ttbar": [ResultSet(expand([folder / "ttbar_two.parquet"]))],
    }
    _, two_leptons, one_lepton = provenance(samples).split("Cut flow of the ")
    one_lepton = one_lepton.partition("</table>")[0]
    assert two_leptons.startswith("dilepton") and "ttbar" in two_leptons and "untagged jet" not in two_leptons
    assert one_lepton.startswith(MODEL) and "ttbar" not in one_lepton and "untagged jet" in one_lepton


def test_a_sample_for_each_channel_gives_the_same_limit(folder, combined):
    samples = {}
    for channel in MODELS:
        samples[f"hh_{channel}"] = sample("hh", channel)
        samples[f"ttbar_{channel}"] = sample("ttbar", channel, uncertainties={"top": 0.1})
    apart = limit_of(folder, samples, luminosity_uncertainty=0.02)
    assert apart.with_errors.bands == pytest.approx(combined.with_errors.bands)
    assert Reweighter(apart.model).prediction(STANDARD) == CROSS_SECTIONS["hh"]


def test_different_inputs_need_their_own_cross_sections(folder):
    parts = [{"files": "hh_two.parquet", "cross_section": 5}, {"files": "apart_hh_one.parquet", "cross_section": 30}]
    model = limit_of(folder, {"hh": {"parts": parts, "signal": True}, "ttbar": sample("ttbar")}).model
    np.testing.assert_allclose(in_fine_bins(model, "hh", "dilepton"), by_hand(folder / "hh_two.parquet", 5))
    np.testing.assert_allclose(in_fine_bins(model, "hh", "single_lepton"), by_hand(folder / "apart_hh_one.parquet", 30))
    assert Reweighter(model).prediction(STANDARD) == 35
    with pytest.raises(InputError, match="its own cross_section"):
        limit_of(folder, {"hh": sample("hh", files=[part["files"] for part in parts]), "ttbar": sample("ttbar")})


def test_a_condition_applies_to_the_channel_that_has_its_column(folder):
    categories = {
        "pairs": {"channel": "dilepton", "n_muons": {"values": 1}},
        "few": {"n_jets": {"max": 5}, "score": "log_ratio_all", "binning": {"edges": EDGES}},
        "rest": {"n_muons": {"values": 2}},
    }
    limit = limit_of(folder, ranges={"m_ll": {"max": 76}, "m_bb": {"min": 50}}, categories=categories)
    channels = {name: category.channel for name, category in limit.model.categories.items()}
    assert channels == {"pairs": "dilepton", "few": MODEL, "rest_dilepton": "dilepton", "rest_single_lepton": MODEL}
    for category, channel, cut in (("pairs", "two", "n_muons == 1 and m_ll < 76"), ("few", "one", "n_jets < 5")):
        expected = by_hand(folder / f"ttbar_{channel}.parquet", CROSS_SECTIONS["ttbar"], cut=f"{cut} and m_bb >= 50")
        np.testing.assert_allclose(in_fine_bins(limit.model, "ttbar", category), expected)
    assert warns(limit_of(folder, categories={"low": {"m_ll": {"max": 76}}}), "no category takes the single-lepton")


def test_another_sample_varies_only_its_own_channel(folder):
    variations = {"heavy": {"files": "ttbar_one.parquet", "cross_section": 440}}
    limit = limit_of(folder, {"hh": sample("hh"), "ttbar": sample("ttbar", variations=variations)})
    for category, factor in (("dilepton", 1.0), ("single_lepton", 1.1)):
        nominal = template(limit.model, "ttbar", category=category)
        np.testing.assert_allclose(template(limit.model, "ttbar", "heavy", category), factor * nominal)
    assert warns(limit, "heavy", "no results of the dilepton channel")


def test_the_data_of_each_channel_go_to_its_categories(folder):
    files = ["ttbar_two.parquet", "ttbar_one.parquet"]
    ranges = {"m_ll": {"max": 200}}
    limit = limit_of(folder, unblind=True, data={"files": files}, ranges=ranges, luminosity=1)
    counts = limit.model.by_category(limit.comparison.shown.counts)
    assert counts["dilepton"].sum() == len(read(folder / files[0])[0].query("status != 4 and m_ll < 200"))
    assert counts["single_lepton"].sum() == len(read(folder / files[1])[0].query("status != 4"))

    with pytest.raises(InputError, match="the data have no results of the single-lepton channel"):
        limit_of(folder, data={"files": files[:1]})
    with pytest.raises(InputError, match="single-lepton channel, and no sample is"):
        limit_of(folder, {"hh": sample("hh", "two"), "ttbar": sample("ttbar", "two")}, data={"files": files})
    for column in ("m_ll", "mt_l"):
        pd.DataFrame({"run": [7], "event": 3, "log_ratio": -9, column: 50}).to_csv(folder / f"{column}.csv")
    with pytest.raises(InputError, match="of the data are in two channels"):
        limit_of(folder, unblind=True, data={"files": ["m_ll.csv", "mt_l.csv"]})


def test_no_event_may_be_in_both_channels(folder):
    def with_changed(name):
        return limit_of(folder, {"hh": sample("hh"), "ttbar": sample("ttbar", files=["ttbar_two.parquet", name])})

    for name, key in (("cut", "selection.leptons.min_pt"), ("varied", "variations.x.selection.leptons.min_pt")):
        bbwwmem_cli.run(folder / "ttbar.root", folder / f"{name}.parquet", [MODEL, ROUGH, {key: 20}], entries=":20")
        with pytest.raises(InputError, match="min_pt = 20 and 15, so an event can be in both"):
            with_changed(f"{name}.parquet")

    # Here the settings agree, and only the entries show it.
    table = pq.read_table(folder / "ttbar_one.parquet")
    entries = table["entry"].to_numpy().copy()
    taken = read(folder / "ttbar_two.parquet")[0].query("status != 4").entry.iloc[0]
    entries[np.flatnonzero(table["status"].to_numpy() != 4)[0]] = taken
    pq.write_table(table.set_column(1, table.field(1), pa.array(entries)), folder / "shared.parquet")
    with pytest.raises(InputError, match="have both selected 1 event"):
        with_changed("shared.parquet")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"categories": {"odd": {"m_ll": {"max": 76}, "mt_l": {"max": 80}}}}, "no channel has them all"),
        ({"categories": {"odd": {"channel": MODEL, "m_ll": {"max": 76}}}}, "only the dilepton channel has it"),
        ({"categories": {"odd": {"channel": "both"}}}, "dilepton or single-lepton"),
        ({"categories": {"any": {}, "few": {"n_jets": {"max": 5}}}}, "give each its `channel`"),
    ],
)
def test_categories_that_make_no_sense_are_refused(folder, settings, words):
    with pytest.raises(InputError, match=words):
        limit_of(folder, **settings)


def test_the_report_refuses_an_analysis_of_both(folder):
    with pytest.raises(InputError, match="one channel at a time"):
        read_pair("both", analysis_of(folder), None)
