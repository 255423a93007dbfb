"""The scans of resonances and of the luminosity, against separate analyses."""

import json

import numpy as np
import pytest
from analysis.regions import with_data
from analysis.tables import analysis_file, rows, warns
from helpers import cli

from bbwwmem_cli.analysis.limit import computing
from bbwwmem_cli.analysis.limit.scanning import scan_of
from bbwwmem_cli.analysis.report.data_columns import read_data_columns
from bbwwmem_cli.analysis.report.samples import read_pair
from bbwwmem_cli.analysis.results.data import OpenData
from bbwwmem_cli.analysis.settings import read_analysis
from bbwwmem_cli.errors import InputError

MASSES = {"first": 600, "x300": 300, "x900": 900}


@pytest.fixture(autouse=True)
def _few_replicas(monkeypatch):
    monkeypatch.setattr(computing, "_REPLICAS", 3)  # the spread of the limit takes most of the time


def resonance_file(folder, scored=(300, 900), **settings):
    """Write an analysis with three masses and with data. Only the `scored` masses have scores of their own."""
    rng = np.random.default_rng(0)

    def sample(size, weight, mean, true_mass=None):
        scores = rng.normal(mean, 1.5, size)
        table = rows(scores, weight).assign(w0=np.exp(scores), w1=1.0, m_bb=125.0, m_ll=rng.uniform(10, 70, size))
        for mass in scored:
            table[f"log_ratio_m{mass}"] = rng.normal(3 if mass == true_mass else 0, 1.5, size)
        return table

    tables = {name: sample(500, 0.02, 900 / mass, mass) for name, mass in MASSES.items()}
    tables["ttbar"] = sample(4000, 0.5, 0)
    sample(2000, 1.0, 0).to_csv(folder / "data.csv")
    extra = {name: {"signal": True, "mass": mass, "cross_section": 600 / mass} for name, mass in MASSES.items()}
    extra["ttbar"] = {"uncertainty": 0.1}
    return analysis_file(folder, tables, extra, **{"scan": "resonances", "data": {"files": "data.csv"}} | settings)


def alone(path, name, *settings, unblind=False):
    others = [f"samples.{other}=" for other in MASSES if other != name]
    analysis = read_analysis(path, ["scan=", f"samples.{name}.mass=", *others, *settings])
    return computing.compute(analysis, unblind=unblind)


def test_each_mass_has_the_limit_of_its_sample_alone(tmp_path):
    path = resonance_file(tmp_path)
    result = cli("limit", path, "--unblind", "-o", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    scores = {"x300": "log_ratio_m300", "first": "log_ratio", "x900": "log_ratio_m900"}
    assert list(summary["resonance_scores"].items()) == list(scores.items()) and summary["resonance_masses"] == MASSES
    for name, point in summary["resonances"].items():
        separate = alone(path, name, f"score={scores[name]}", unblind=True)
        assert point["expected_limit"] == pytest.approx(separate.with_errors.limit)
        assert point["expected_limit_bands"]["+2"] == pytest.approx(separate.with_errors.bands[-1])
        assert point["observed_limit"] == pytest.approx(separate.observed.limit)
        assert point["cross_section_limit"] == pytest.approx(600 / MASSES[name] * separate.with_errors.limit)
    assert set(summary["yields"]) == {"first", "ttbar"} and "first mass, 600 GeV" in result.stdout
    assert (tmp_path / "out" / "resonances.pdf").exists()


def test_masses_are_never_added_but_samples_of_one_mass_are(tmp_path):
    path = resonance_file(tmp_path, data=None)
    for settings in (["scan="], ["scan=luminosity"], ["scan=", "samples.x300=", "samples.x900.mass="]):
        with pytest.raises(InputError, match="differ in mass"):
            read_analysis(path, settings)
    pair = read_pair("x", read_analysis(path), None)
    assert list(pair.signal.results) == ["first"] and any("only the first" in text for text in pair.warnings())
    points = scan_of(computing.compute(read_analysis(path, ["samples.x900.mass=300"]))).points
    assert [(point.name, point.predicted) for point in points] == [("x300 + x900", pytest.approx(8 / 3)), ("first", 1)]


def test_a_score_that_only_some_results_have_gets_a_warning(tmp_path):
    path = resonance_file(tmp_path, data=None)
    table = (tmp_path / "ttbar.csv").read_text()
    (tmp_path / "ttbar.csv").write_text(table.replace("log_ratio_m300", "other"))
    assert warns(computing.compute(read_analysis(path)), "ttbar.csv lacks the column log_ratio_m300")
    with pytest.raises(InputError, match="score_each_point needs"):
        computing.compute(read_analysis(path, ["score_each_point=true"]))


@pytest.mark.parametrize("scored", [(), (300,)])
def test_no_event_is_shown_that_is_blind_for_any_mass(tmp_path, scored):
    path = resonance_file(tmp_path, scored)
    analysis = read_analysis(path)
    shown = computing.compute(analysis).comparison.shown
    reported = read_data_columns(analysis, OpenData(analysis.data), (), unblind=False).comparison.shown
    assert reported.is_blind.tolist() == shown.is_blind.tolist()
    if scored:
        assert shown.is_blind.all()
        return
    # The heaviest is the least like a signal, so it needs the most bins.
    highest_shown = shown.events.columns["log_ratio"].max(initial=-np.inf)
    separately = {name: alone(path, name).comparison.shown.events.columns["log_ratio"].max() for name in MASSES}
    assert highest_shown <= min(separately.values()) < separately["first"]


def test_each_luminosity_has_the_limit_of_its_own_analysis(tmp_path):
    path = with_data(tmp_path, [930, 650, 280, 45, 10, 660, 410, 830])
    eras = ["luminosity=", "eras={a: {luminosity: 0.25}, b: {luminosity: 0.75}}"]
    result = computing.compute(read_analysis(path, [*eras, "scan=luminosity", "luminosities=[30, 1, 0.01]"]))
    scan = scan_of(result)
    assert [point.luminosity for point in scan.points] == [0.01, 1, 30] and warns(scan, "up to 0.01 fb")
    assert scan.points[1].expected.bands == pytest.approx(result.with_errors.bands)  # with the rate that data set

    scan = scan_of(computing.compute(read_analysis(path, ["data=", "scan=luminosity"])))
    for point in scan.points[::6]:
        separate = computing.compute(read_analysis(path, ["data=", f"luminosity={point.luminosity}"]))
        assert point.expected.bands == pytest.approx(separate.with_errors.bands, rel=1e-3)
        assert point.expected.significance == pytest.approx(separate.with_errors.significance, rel=1e-3)
        assert point.limit_without_statistics == pytest.approx(separate.without_mc_statistics.limit, rel=1e-3)
