"""`simulation_scale`, the advice on what to simulate, and `--set`."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from analysis.regions import with_data
from analysis.tables import analysis_file, limit_of, rows, template, two_samples, warns
from helpers import assert_refused, cli

from bbwwmem_cli.analysis.limit import computing
from bbwwmem_cli.analysis.settings import read_analysis
from bbwwmem_cli.errors import InputError

COUNTS = [930, 650, 280, 45, 10, 660, 410, 830]


@pytest.fixture(autouse=True)
def _few_replicas(monkeypatch):
    monkeypatch.setattr(computing, "_REPLICAS", 3)  # the spread of the limit takes most of the time


def random_samples(seed):
    """Return three samples with uneven weights, a pair of shifts and a variation of the weights."""
    rng = np.random.default_rng(seed)
    tables = {}
    for name, size, mean, weight in (("hh", 400, 2.5, 0.05), ("ttbar", 1500, -1, 2.0), ("tw", 300, 0, 1.5)):
        scores = rng.normal(mean, 1.5, size)
        shift = rng.normal(0.03, 0.15, size)
        table = rows(scores, weight * rng.uniform(0.5, 1.5, size), jes_up=scores + shift, jes_down=scores - shift)
        tables[name] = table.assign(weight_slope_up=table.weight * (1 + 0.02 * scores))
    return tables


def copied(table, times):
    """Return a sample with each event that many times, at the same total weight."""
    larger = pd.concat([table] * times, ignore_index=True)
    weights = [name for name in table if name.startswith("weight")]
    larger[weights] /= times
    return larger


def limits(result):
    return [*result.with_errors.bands, result.with_errors.significance, result.without_mc_statistics.limit]


@pytest.mark.parametrize("seed", range(2))
def test_a_scaled_limit_is_that_of_a_larger_sample(tmp_path, seed):
    tables = random_samples(seed)
    times = {"hh": 2, "ttbar": 25, "tw": 6} if seed else dict.fromkeys(tables, 25)
    extra = {name: {"simulation_scale": scale} for name, scale in times.items() if scale != 25}
    larger_tables = {name: copied(table, times[name]) for name, table in tables.items()}
    scaled = limit_of(tmp_path, tables, extra, simulation_scale=25, variations=["slope_up"])
    larger = limit_of(tmp_path, larger_tables, variations=["slope_up"])
    plain = limit_of(tmp_path, tables, variations=[])
    assert limits(scaled) == pytest.approx(limits(larger), rel=1e-3)
    assert len(scaled.binned["all"].edges) == len(larger.binned["all"].edges) > len(plain.binned["all"].edges)
    assert warns(scaled, "this projection rests on a handful") and not warns(plain, "projection")


def test_a_scaled_template_is_smoothed_as_that_of_a_larger_sample(tmp_path):
    tables = random_samples(0)
    binning = {"edges": [-3, -2, -1, 0, 0.5, 1, 1.5, 2]}
    scaled = limit_of(tmp_path, tables, simulation_scale=25, binning=binning)
    larger = limit_of(tmp_path, {name: copied(table, 25) for name, table in tables.items()}, binning=binning)
    plain = limit_of(tmp_path, tables, binning=binning)
    ratios = [
        template(result.model, "tw", "jes_up") / template(plain.model, "tw") for result in (scaled, larger, plain)
    ]
    assert np.std(ratios[0] - ratios[1]) < 0.3 * np.std(ratios[2] - ratios[1])
    assert scaled.with_errors.limit == pytest.approx(larger.with_errors.limit, rel=0.01)


def test_the_advice_for_slices_is_what_the_key_gives(tmp_path):
    tables = random_samples(3)
    top = tables["ttbar"]
    top[top.log_ratio < 0].to_csv(tmp_path / "low.csv")
    top[top.log_ratio >= 0].to_csv(tmp_path / "high.csv")

    def scaled(hh, low, high, tw):
        parts = [
            {"files": file, "cross_section": 1, "sum_weights": 1, "simulation_scale": scale}
            for file, scale in (("low.csv", low), ("high.csv", high))
        ]
        extra = {"hh": {"simulation_scale": hh}, "tw": {"simulation_scale": tw}}
        extra["ttbar"] = {"files": [], "cross_section": None, "sum_weights": None, "parts": parts}
        return limit_of(tmp_path, tables, extra, variations=[])

    plain = scaled(1, 1, 1, 1)
    projection = plain.projection
    for projected in (projection.uniform[10], projection.cheapest):
        assert scaled(*projected.scales).with_errors.limit == pytest.approx(projected.limit, rel=1e-3)
    assert 1.15 < projection.cheapest.limit_in_same_bins / plain.without_mc_statistics.limit <= 1.2
    _, low, high, _ = projection.cheapest.scales
    assert high > 2 * low
    # The scales count from the files, whatever the analysis has.
    assert scaled(1, 2, 3, 4).projection.uniform[100].limit == pytest.approx(projection.uniform[100].limit, rel=1e-3)


def test_the_shares_and_the_mixture_in_one_bin_are_those_of_a_hand_calculation(tmp_path):
    sizes = {"hh": 5000, "ttbar": 400, "tw": 100, "zh": 300}
    weights = {"hh": 0.02, "ttbar": 20.0, "tw": 30.0, "zh": 0.1}
    tables = {name: rows(np.zeros(size), weights[name]) for name, size in sizes.items()}
    projection = limit_of(tmp_path, tables, binning={"bins": 1}).projection
    variances = np.array([400 * 20.0**2, 100 * 30.0**2, 300 * 0.1**2])
    assert projection.shares[1:] == pytest.approx(variances / variances.sum(), abs=1e-3)
    # The limit goes as √(b + Σ variance/scale).
    allowed = (1.2**2 - 1) * (400 * 20 + 100 * 30 + 30)
    trials = itertools.product(range(20, 100), repeat=2)
    fewest = min(400 * tt + 100 * tw + 5300 for tt, tw in trials if variances @ [1 / tt, 1 / tw, 1] <= allowed)
    assert projection.events(projection.cheapest) == pytest.approx(fewest, rel=0.05)
    # At the optimum, the new events of both samples weigh the same.
    assert projection.cheapest.scales[2] / projection.cheapest.scales[1] == pytest.approx(30 / 20, rel=0.05)
    assert projection.cheapest.scales[0] == projection.cheapest.scales[3] == 1


def test_a_projection_shows_no_event_that_is_blind_without_it_and_is_never_unblinded(tmp_path):
    # The Monte Carlo statistics are large enough to move some of the sensitivity into lower bins.
    path = with_data(tmp_path, COUNTS, scale=300, variations=[], binning={"bins": 40})
    settings = ["samples.hh.cross_section=1e-4", "samples.ttbar.free=false"]
    lowest_blind_scores = []
    for scale in (1, 1e6):
        analysis = read_analysis(path, [*settings, f"simulation_scale={scale}"])
        result = computing.compute(analysis)
        is_blind = result.model.by_category(result.comparison.shown.is_blind)["signal"]
        lowest_blind_scores.append([-np.inf, *result.binned["signal"].edges][is_blind.argmax()])
    assert lowest_blind_scores[1] <= lowest_blind_scores[0]
    with pytest.raises(InputError, match="simulation_scale"):
        computing.compute(analysis, unblind=True)


def test_the_command_takes_set_and_says_what_to_simulate(tmp_path):
    path = analysis_file(tmp_path, two_samples())
    plain = computing.compute(read_analysis(path))
    result = cli("limit", path, "--set", "simulation_scale=2", "--set", "simulation_scale=10", "-o", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["is_projection"] and summary["expected_limit"] == pytest.approx(plain.projection.uniform[10].limit)
    advice = summary["more_simulation"]
    assert advice["times"]["100"]["expected_limit"] == pytest.approx(plain.projection.uniform[100].limit)
    assert sum(advice["error_shares"].values()) == pytest.approx(1)
    for text in (result.stdout, (tmp_path / "out" / "index.html").read_text(encoding="utf-8")):
        assert all(words in text for words in ("This is a projection", "100 times", "Cheapest mixture"))
    assert_refused(cli("limit", path, "--set", "simulation_scal=2", "-o", tmp_path / "bad"), "simulation_scale")
    assert not (tmp_path / "bad").exists()


def test_set_reaches_into_any_mapping_and_removes_keys(tmp_path):
    path = analysis_file(tmp_path, random_samples(0), ranges={"m_ll": {"min": 12, "max": 76}})
    analysis = read_analysis(path, ["samples.ttbar.uncertainty=0.1", "samples.tw=", "ranges.m_ll.max=60"])
    assert list(analysis.samples) == ["hh", "ttbar"] and analysis.samples["ttbar"].uncertainty == 0.1
    assert analysis.ranges == {"m_ll": {"min": "12", "max": "60"}}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("simulation_scale=0", "give a value from"),
        ("samples.hh.simulation_scale=nan", "simulation_scale"),
        ("samples.ttbar.variations.a={files: a.csv, simulation_scale: 2}", "is scaled with ttbar"),
        ("samples.tbar=", "no samples.tbar to remove"),
        ("samples.tbar.simulation_scale=2", "samples.tbar lacks"),
        ("luminosity", "key=value"),
        ("luminosities=[1, 2]", "would be ignored"),
        ("benchmark_rates=nlo", "would be ignored"),
        ("samples.ttbar.mass=400", "for a resonance"),
        ("scan=resonances", "lacks the key mass"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(tmp_path, setting, message):
    with pytest.raises(InputError, match=message):
        read_analysis(analysis_file(tmp_path, two_samples()), [setting])
