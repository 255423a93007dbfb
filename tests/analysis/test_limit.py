import json

import numpy as np
import pandas as pd
import pytest
import uproot
import yaml
from analysis.tables import analysis_file, pyhf_as_in_the_manual, template, two_samples
from helpers import CASES, DATA, HH, TTBAR, assert_refused, cli, reference
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

import bbwwmem_cli
from bbwwmem_cli.analysis.limit import trust
from bbwwmem_cli.analysis.limit.computing import compute
from bbwwmem_cli.analysis.limit.output.summary import summary
from bbwwmem_cli.analysis.limit.output.workspace import workspace
from bbwwmem_cli.analysis.limit.quantiles import quantiles
from bbwwmem_cli.analysis.settings import read_analysis

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyhf's own
VARIED = {"variations": {"jes_up.shift.jet_scale": 1.03, "jes_down.shift.jet_scale": 0.97, "jer.shift.jet_smear": 0.1}}
SAMPLES = {
    "hh": {"files": "hh.parquet", "cross_section": 0.5, "signal": True},
    "ttbar": {"files": "tt.parquet", "cross_section": 40, "uncertainty": 0.05},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("results")
    bbwwmem_cli.run(HH, path / "hh.parquet", VARIED)
    bbwwmem_cli.run(TTBAR, path / "tt.parquet", VARIED)
    for shard in range(3):
        bbwwmem_cli.run(TTBAR, path / f"part_{shard}.root", VARIED, shard=f"{shard}/3")
    return path


def written(folder, ttbar=None, **settings):
    samples = SAMPLES | ({"ttbar": {"cross_section": 40} | ttbar} if ttbar else {})
    samples = {name: {key: value for key, value in own.items() if value is not None} for name, own in samples.items()}
    (folder / "analysis.yaml").write_text(yaml.safe_dump({"luminosity": 100, "samples": samples} | settings))
    return str(folder / "analysis.yaml")


def limit(folder, ttbar=None, **settings):
    return summary(compute(read_analysis(written(folder, ttbar, **{"variations": []} | settings))))


def test_one_bin_gives_the_counting_result(folder):
    found = limit(folder, binning={"bins": 1})
    s, b = 50 * 338 / 533, 4000 * 341 / 607
    assert found["yields"] == pytest.approx({"hh": s, "ttbar": b})
    plain = found["without_systematics"]
    for band, value in {0: plain["expected_limit"], **plain["expected_limit_bands"]}.items():
        wanted = norm.isf(0.05 * norm.cdf(int(band))) + int(band)
        exact = brentq(lambda mu, z=wanted: 2 * (mu * s - b * np.log1p(mu * s / b)) - z * z, 1e-3, 100)
        assert value == pytest.approx(exact, rel=1e-3)
    assert plain["expected_significance"] == pytest.approx(np.sqrt(2 * ((s + b) * np.log1p(s / b) - s)), rel=1e-3)
    assert found["expected_limit"] == pytest.approx(1.96 * np.sqrt(b + b * b * (0.05**2 + 1 / 341)) / s, rel=0.06)


def test_the_files_that_other_tools_open(folder, tmp_path):
    categories = {"same": {"n_muons": {"values": [0, 2]}}, "mixed": {"n_muons": {"values": 1}}}
    name = written(folder, categories=categories, binning={"bins": 4}, luminosity_uncertainty=0.02)
    result = cli("limit", name, "-o", tmp_path)
    assert result.returncode == 0 and "With systematic errors" in result.stdout, result.stderr
    found = json.loads((tmp_path / "summary.json").read_text())
    for index, strength in ((2, found["expected_limit"]), (4, found["expected_limit_bands"]["+2"])):
        theirs = pyhf_as_in_the_manual(tmp_path, strength)
        assert theirs["CLs_exp"][index] == pytest.approx(0.05, rel=0.03)
    cabinetry = pytest.importorskip("cabinetry")
    model, _ = cabinetry.model_utils.model_and_data(cabinetry.workspace.load(tmp_path / "workspace.json"))
    assert {"shape_jes", "shape_jer", "luminosity", "norm_ttbar", "statistics_same"} <= set(model.config.parameters)

    card = [line.split() for line in (tmp_path / "datacard.txt").read_text().splitlines()]
    lines = {words[0]: words[1:] for words in card}
    assert (lines["imax"], lines["jmax"], lines["kmax"]) == (["2"], ["1"], ["4"])
    assert lines["process"] == ["0", "1"] * 2 and lines["norm_ttbar"] == ["lnN", "-", "1.05", "-", "1.05"]
    with uproot.open(tmp_path / "histograms.root") as file:
        for key, category in found["categories"].items():
            assert file[f"{key}/data_obs"].classname == "TH1D"
            np.testing.assert_allclose(file[f"{key}/ttbar"].values(), category["yields"]["ttbar"])
            assert all(f"{key}/{one}_shape_jes{way}" in file for one in SAMPLES for way in ("Up", "Down"))
    assert (tmp_path / "index.html").read_text().count("data:image/png") == 4
    assert (tmp_path / "shape_jes.png").exists() and 0 < found["constraints"]["shape_jes"] <= 1
    assert "no smoothing" in result.stdout


def test_splitting_or_scaling_a_sample_changes_nothing(folder):
    whole = limit(folder, {"files": "tt.parquet"})
    rows = pd.read_parquet(folder / "tt.parquet")
    rows.assign(weight=7.5 * rows.weight).to_csv(folder / "scaled.csv")
    halves = [{"files": f"part_{n}.root", "cross_section": 40 * size / 607} for n, size in enumerate((202, 202, 203))]
    for other in (
        {"files": "part_*.root"},
        {"files": "scaled.csv", "sum_weights": 7.5 * 607},
        {"parts": halves, "cross_section": None},
    ):
        found = limit(folder, other)
        assert found["expected_limit"] == pytest.approx(whole["expected_limit"], rel=1e-3)
        assert found["yields"] == pytest.approx(whole["yields"])
        assert found["categories"]["all"]["edges"] == whole["categories"]["all"]["edges"]
    assert min(whole["categories"]["all"]["effective_background_events"]) >= 10 - 1e-6


def test_infinite_and_missing_scores_and_negative_weights(folder):
    scores = [np.inf, 5, 5, 5, -np.inf, np.nan, -1, 5]
    table = {"log_ratio": scores, "weight": [1, 1, 1, -1, 2, 3, 4, 9], "status": [0, 0, 0, 0, 0, 2, 0, 4]}
    pd.DataFrame(table).to_csv(folder / "odd.csv")
    found = limit(folder, {"files": "odd.csv", "sum_weights": 4000}, binning={"edges": [-5, 0, 10]})
    assert found["categories"]["all"]["yields"]["ttbar"] == pytest.approx([5, 4, 1, 1])
    assert any("handful" in warning for warning in found["warnings"])


def test_a_variation_counts_the_events_that_only_it_selects(folder, tmp_path):
    bbwwmem_cli.run(HH, tmp_path / "up.parquet", {"shift.jet_scale": 1.03})
    alone = pd.read_parquet(tmp_path / "up.parquet")
    rows = pd.read_parquet(folder / "hh.parquet")
    rows.drop(columns=[name for name in rows if name.startswith("m_ll_")]).to_csv(folder / "old.csv")
    old = SAMPLES | {"hh": SAMPLES["hh"] | {"files": "old.csv", "sum_weights": 533}}
    for samples, error in ((SAMPLES, 1e-9), (old, 0.01)):
        found = compute(
            read_analysis(written(folder, samples=samples, ranges={"m_ll": {"max": 50}}, variations=["jes"]))
        )
        varied = template(found.model, "hh", "jes_up").sum()
        assert varied == pytest.approx(50 * (alone.m_ll < 50).sum() / 533, rel=error)
        assert any("guessed" in warning for warning in found.warnings) == (samples is old)


def test_only_a_variation_that_moves_or_reweights_events_is_an_uncertainty(tmp_path):
    variations = {"top_up.particles.m_top": 175, "jes_up.shift.jet_scale": 1.02, "low.shift.jet_scale": 0.98}
    bbwwmem_cli.run(HH, tmp_path / "hh.parquet", {"variations": variations})
    variations |= {"jes_up.shift.jet_scale": 1.2, "met.input.weights.x": "MissingET.MET"}
    bbwwmem_cli.run(TTBAR, tmp_path / "tt.parquet", {"variations": variations})
    found = compute(read_analysis(written(tmp_path)))
    assert {shape.name: shape.kind for shape in found.model.shapes} == {
        "jes_up": "shifts",
        "low": "shifts",
        "met": "weights",
    }
    for words in ("top_up left out", "jes_up has shift.jet_scale = 1.02", "jes_up and low move shift.jet_scale"):
        assert any(words in warning for warning in found.warnings)
    assert not any("lacks" in warning for warning in found.warnings)
    rows = pd.read_parquet(tmp_path / "tt.parquet").query("status != 4")
    assert template(found.model, "ttbar", "met").sum() == pytest.approx(4000 * rows.weight_met.sum() / 607)
    assert template(found.model, "hh", "met") == pytest.approx(template(found.model, "hh"))
    assert [one.name for one in compute(read_analysis(written(tmp_path, variations=["top_up"]))).model.shapes] == [
        "top_up"
    ]


def test_the_sum_before_a_skim_and_format_1(folder):
    bbwwmem_cli.run(CASES / "skim.root", folder / "skim.parquet", "nanoaod")
    found = limit(folder, {"files": "skim.parquet"})
    assert found["yields"]["ttbar"] == pytest.approx(4000 * 6 / 2000)
    assert any("cannot be compared" in warning for warning in found["warnings"])
    old = pd.read_parquet(DATA / "format_1" / "result.parquet")
    found = limit(folder, {"files": str(DATA / "format_1" / "result.parquet")})
    assert found["yields"]["ttbar"] > 0 and found["expected_limit"] > 0 and len(old) > 0


def test_what_is_missing_or_repeated(folder):
    assert "not a whole job" in limit(folder, {"files": "part_[01].root"})["warnings"][0]
    for ttbar, settings, message in (
        ({"files": "part_[01].root", "sum_weights": 607}, {}, "too low"),
        ({"files": ["part_*.root", "tt.parquet"]}, {}, "repeats events"),
        ({"files": "tt.parquet", "cross_section": None}, {}, "lacks the key cross_section"),
        ({"files": "tt.parquet", "signal": True}, {}, "a signal and a background"),
        (None, {"score": "log_ratio_all"}, "no column log_ratio_all"),
        (None, {"lumi": 3}, "nearest valid key is luminosity"),
        (None, {"luminosity": None}, "lacks the key luminosity"),
        (None, {"ranges": {"m_ll": {"min": 5000}}}, "no background event is left"),
        (None, {"categories": {"a": {"m_ll": {"max": 80}}, "b": {"m_ll": {"min": 60}}}}, "share events"),
        (None, {"categories": {"a\nrate 9": {}}}, "goes into a datacard"),
        (None, {"variations": ["pdf"]}, "no sample has the variation pdf"),
    ):
        with pytest.raises(ValueError, match=message):
            limit(folder, ttbar, **settings)
    assert_refused(cli("limit", folder / "absent.yaml", "-o", folder / "out"), "absent.yaml")
    assert not (folder / "out").exists()


@given(st.lists(st.tuples(st.floats(allow_nan=False), st.integers(1, 9)), min_size=1, max_size=30), st.integers(1, 4))
def test_streamed_quantiles_equal_sorted_ones(rows, pieces):
    (values, weights), levels = np.array(rows).T, np.array([0.25, 0.5, 0.9])
    found = quantiles(lambda: zip(np.array_split(values, pieces), np.array_split(weights, pieces), strict=True), levels)
    expected = np.quantile(values, levels + 1e-9, weights=weights, method="inverted_cdf")
    np.testing.assert_array_equal(found, expected)


def test_the_report_weights_samples_by_their_cross_sections(folder, tmp_path):
    samples = SAMPLES | {"other": {"files": "part_0.root", "cross_section": 4000}}
    result = cli("report", written(folder, samples=samples), "--score", "w0", "-o", tmp_path)
    assert result.returncode == 0 and "other (fb)" in result.stdout, result.stderr
    (pair,) = json.loads((tmp_path / "summary.json").read_text())["pairs"]
    point, rows = pair["working_points"][3], pd.read_parquet(folder / "tt.parquet").query("status != 4")
    assert point["background_fb"]["ttbar"] == pytest.approx(40 * (rows.w0 >= point["cut"]).sum() / 607)
    assert point["background_rate"] == pytest.approx(
        sum(point["background_fb"].values()) / pair["background"]["sum_weights"]
    )
    assert "not a whole job" in result.stderr and (tmp_path / "score.png").exists()


def test_the_report_takes_an_expanded_glob_and_warns_of_swamping(folder, tmp_path):
    rows = pd.read_parquet(folder / "tt.parquet")
    rows[:14].assign(weight=300.0, source="nano.root").to_csv(tmp_path / "heavy.csv")
    files = [*sorted(folder.glob("part_*")), tmp_path / "heavy.csv"]
    result = cli("report", "--signal", folder / "hh.parquet", "--background", *files, "-o", tmp_path)
    assert result.returncode == 0 and "nano.root swamp" in result.stderr, result.stderr


def test_events_and_samples_that_drop_out_are_named(folder):
    table = reference(slice(0, 50)).assign(weight=5000.0)
    table.to_parquet(folder / "table.parquet")
    bbwwmem_cli.run(folder / "table.parquet", folder / "flavourless.parquet")
    extra = {"other": {"files": "flavourless.parquet", "cross_section": 1, "uncertainty": 1.05}}
    found = limit(folder, samples=SAMPLES | extra, ranges={"n_muons": {"values": [0, 2]}})
    for words in ("50 event(s) that have no n_muons", "no event of other is left", "write 0.05"):
        assert any(words in warning for warning in found["warnings"])
    assert "swamp" in limit(folder, {"files": ["tt.parquet", "flavourless.parquet"]})["warnings"][0]
    for settings, message in (({"score": "source"}, "holds text"), ({"luminosity": 1e-9}, "out of all proportion")):
        with pytest.raises(ValueError, match=message):
            limit(folder, {"files": "tt.parquet", "cross_section": 1e30}, **settings)


def test_huge_yields_are_fitted_and_a_tiny_significance_is_no_noise(folder):
    found = limit(folder, {"files": "tt.parquet", "cross_section": 3e6, "uncertainty": 0.05}, variations=None)
    assert found["expected_significance"] == pytest.approx(1.96 / found["expected_limit"], rel=0.15)


def test_the_limit_with_mc_statistics_alone(tmp_path):
    tables = two_samples()
    both, alone = (
        compute(read_analysis(analysis_file(tmp_path, tables, luminosity_uncertainty=size))) for size in (0.3, 0.0)
    )
    assert both.with_mc_statistics.limit == pytest.approx(alone.with_errors.limit, rel=1e-3)
    assert both.spread[0] < both.with_errors.limit < both.spread[1]
    assert [one["name"] for one in workspace(alone.model, 10.0)["channels"][0]["samples"]] == ["hh", "ttbar"]
    assert not trust.few_expected_events(alone.binned, alone.with_errors.bands)
