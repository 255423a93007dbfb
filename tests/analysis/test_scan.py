"""Reweighting to other couplings, and the scans that rest on it."""

import json
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from analysis.tables import analysis_file, two_samples
from helpers import (
    CASES,
    DATA,
    HH,
    SHARED,
    TTBAR,
    assert_same,
    cli,
    delphes_leaves,
    needs_shared,
    read,
    run,
    write_tree,
)

from bbwwmem_cli.analysis.limit import computing as limit
from bbwwmem_cli.analysis.limit import nlo_rates, scan
from bbwwmem_cli.analysis.limit.intervals import ranges_below_zero
from bbwwmem_cli.analysis.limit.output.scan_figures import benchmark_figure
from bbwwmem_cli.analysis.limit.output.summary import scan_summary
from bbwwmem_cli.analysis.results import couplings
from bbwwmem_cli.analysis.results.result_set import open_part
from bbwwmem_cli.analysis.results.variations import variations_of
from bbwwmem_cli.analysis.settings import KappaLambda, read_analysis
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.events.kinematics import from_cartesian
from bbwwmem_cli.events.record import Objects
from bbwwmem_cli.hypotheses.higgs_pair.reweighting import weight_ratios

REWEIGHT = {"output.reweight": True, "signal": {"kappa_lambda_scan": [0, 2.5, 5], "benchmarks": ["JHEP04BM2"]}}
PARABOLA = [68.5624, -48.3673, 10.5635]


def test_the_ratio_is_madgraphs():
    table, config = pd.read_csv(DATA / "me_hh_fulltop.csv"), load([REWEIGHT])
    bosons = [
        from_cartesian(*(sum(table[f"{name}_{part}"] for name in names) for part in ("px", "py", "pz")))
        for names in (("b", "bbar"), ("lp", "nu", "lm", "nubar"))
    ]
    ratios = weight_ratios(
        Objects(
            np.repeat(np.arange(200), 2), np.stack(bosons, 1).reshape(-1, 3), {"from_gluon_fusion": np.ones(400, bool)}
        ),
        200,
        config,
    )
    for suffix in ("_kl0", "_kl5"):
        assert np.quantile(np.abs(ratios[suffix] * table.me2 / table["me2" + suffix] - 1), 0.9) < 0.02


def test_weights_sums_and_codes(tmp_path, nominal, caplog):
    rows, metadata = run(tmp_path, HH, [REWEIGHT, {"output.all_entries": True}])
    assert metadata["reweighted"]["weight_kl5"]["sum_weights"] == pytest.approx(rows.weight_kl5.sum())
    assert metadata["reweighted"]["weight_JHEP04BM2"]["cross_section_ratio"] == pytest.approx(
        pd.read_csv(DATA / "eft_benchmarks.csv").set_index("name").ratio["JHEP04BM2"], rel=0.005
    )
    assert_same(rows.query("status != 4")[nominal[0].columns], nominal[0])
    assert "a few events carry" in caplog.text
    back = run(tmp_path, HH, [REWEIGHT, {"output.all_entries": True, "output.generated_with.kappa_lambda": 5}])[0]
    np.testing.assert_allclose(
        back[["weight_kl5", "weight_kl0"]], rows[["weight_kl5", "weight_kl0"]].div(rows.weight_kl5, axis=0)
    )
    leaves = delphes_leaves()
    codes = np.where((leaves["Particle.PID"] == 25) & (leaves["Particle.Eta"] > 0), 35, leaves["Particle.PID"])
    other = run(tmp_path, write_tree(tmp_path / "35.root", leaves | {"Particle.PID": codes}), REWEIGHT)[0]
    assert other.weight_kl5.tolist() == rows.query("status != 4").weight_kl5.tolist()
    for background in (TTBAR, CASES / "three_events.lhe"):
        rows, _ = run(tmp_path, background, REWEIGHT)
        assert (rows.weight_kl5 == rows.weight).all() and len(rows)
    for shard in range(2):
        run(tmp_path, HH, REWEIGHT, f"part_{shard}.parquet", shard=f"{shard}/2")
    assert cli("merge", tmp_path / "part_*", "-o", tmp_path / "out.parquet").returncode == 0
    merged = read(tmp_path / "out.parquet")[1]["reweighted"]["weight_kl5"]
    assert merged["sum_weights"] == pytest.approx(metadata["reweighted"]["weight_kl5"]["sum_weights"])
    assert merged["cross_section_ratio"] == metadata["reweighted"]["weight_kl5"]["cross_section_ratio"]


def assert_same_quartiles(ours, weights, theirs):
    weights = weights / weights.sum()
    for column in ("m_hh", "log_ratio"):
        for level in (0.25, 0.5, 0.75):
            is_below = ours[column] < theirs[column].quantile(level)
            share = np.average(is_below, weights=weights)
            error = np.sqrt(level * (1 - level) / len(theirs) + np.sum((weights * (is_below - share)) ** 2))
            assert abs(share - level) < 3 * error


@needs_shared
def test_the_reweighted_sample_is_like_one_made_with_those_couplings(tmp_path):
    settings = [REWEIGHT, {"output.mass": True}]
    ours, theirs = (
        run(tmp_path, SHARED / "samples" / name, settings)[0] for name in ("analysis/hh.root", "hh_kl5.root")
    )
    assert_same_quartiles(ours, ours.weight_kl5, theirs)
    assert (ours.m_hh < theirs.m_hh.median()).mean() < 0.2


def test_a_sample_of_other_couplings_is_reweighted_to_the_standard_model(tmp_path):
    # The bundled files are too small for the other direction, in which a few light events carry all the weight.
    to_standard = {"output": {"reweight": True, "generated_with.kappa_lambda": 5}, "signal.kappa_lambda_scan": [1]}
    ours, _ = run(tmp_path, CASES / "hh_kl5.root", [to_standard, {"output.mass": True}])
    theirs, _ = run(tmp_path, HH, {"output.mass": True})
    assert_same_quartiles(ours, ours.weight_kl1, theirs)
    assert (ours.m_hh < theirs.m_hh.quantile(0.25)).mean() > 0.6


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("scan")
    variations = {"variations": {"jes.shift.jet_scale": 1.03, "flat.input.weights.x": "Event.Weight"}}
    for name, file in (("hh", HH), ("tt", TTBAR)):
        run(path, file, [REWEIGHT, variations], f"{name}.parquet")
    return path


def analysis(folder, signal=None, **settings):
    samples = {
        "hh": {"files": "hh.parquet", "cross_section": 0.2, "signal": True} | (signal or {}),
        "ttbar": {"files": "tt.parquet", "cross_section": 40, "uncertainty": 0.05},
    }
    (folder / "analysis.yaml").write_text(yaml.safe_dump({"luminosity": 100, "samples": samples} | settings))
    return str(folder / "analysis.yaml")


def scanned(folder, **settings):
    found = limit.compute(read_analysis(analysis(folder, **settings)))
    return found, scan.compute(found.model)


def plain_limit(folder, column, **settings):
    """Of a sample that has these weights as its own."""
    rows = pd.read_parquet(folder / "hh.parquet")
    rows.assign(weight=rows.eval(column), weight_flat=rows.eval(column)).to_csv(folder / "own.csv")
    return limit.compute(read_analysis(analysis(folder, {"files": "own.csv", "sum_weights": 533}, **settings)))


def test_the_scan_of_kappa_lambda(folder):
    bins = {"binning": {"edges": [-20, -5, 0]}}
    plain, found = scanned(folder, scan="kappa_lambda", kappa_lambda={"min": -5, "max": 15, "points": 11}, **bins)
    points = {point.kappa_lambda: point for point in found.points}
    assert points[1].bands == pytest.approx(plain.with_errors.bands, rel=1e-3) and points[1].distance < 1e-6
    assert points[1].predicted == pytest.approx(0.2)
    at_three = "-0.08 * weight_kl0 + 0.96 * weight_kl2p5 + 0.12 * weight_kl5"
    assert points[3].bands == pytest.approx(plain_limit(folder, at_three, **bins).with_errors.bands, rel=2e-3)
    low, high = found.interval
    ends = scanned(folder, scan="kappa_lambda", kappa_lambda={"min": low, "max": high, "points": 3}, **bins)[1].points
    assert low < 1 < high and [ends[0].limit, ends[-1].limit] == pytest.approx([1, 1], abs=0.005)
    asked = {"min": -5, "max": 15, "points": 11, "parabola": PARABOLA}
    other = scanned(folder, scan="kappa_lambda", kappa_lambda=asked, **bins)[1].points[5]
    ratio = read(folder / "hh.parquet")[1]["reweighted"]["weight_kl5"]["cross_section_ratio"]
    assert other.predicted == pytest.approx(np.polyval(PARABOLA[::-1], 5))
    assert other.limit * other.predicted == pytest.approx(points[5].limit * ratio * sum(PARABOLA), rel=2e-3)


def test_benchmarks_and_own_scores(folder):
    _, found = scanned(folder, scan="benchmarks", score_each_point=True, inclusive_cross_section=30.0)
    expected = plain_limit(folder, "weight_JHEP04BM2", score="log_ratio_JHEP04BM2")
    assert [point.name for point in found.points] == ["JHEP04BM2"]
    assert found.points[0].bands == pytest.approx(expected.with_errors.bands, rel=2e-3)
    assert found.points[0].predicted == pytest.approx(
        30 * read(folder / "hh.parquet")[1]["reweighted"]["weight_JHEP04BM2"]["cross_section_ratio"]
    )
    _, found = scanned(folder, scan="kappa_lambda", score_each_point=True)
    assert [point.kappa_lambda for point in found.points] == [0, 1, 2.5, 5] and "open" in found.warnings[0]
    assert found.points[3].limit == pytest.approx(
        plain_limit(folder, "weight_kl5", score="log_ratio_kl5").with_errors.limit, rel=2e-3
    )


def test_a_second_minimum_between_the_points():
    def excess(x):
        return min((x - 1) ** 2 - 1, (x - 6.4) ** 2 - 0.04)

    found = ranges_below_zero(
        {x + 0.5: excess(x + 0.5) for x in range(-3, 3)} | {x: excess(x) for x in range(4, 10)}, excess
    )
    assert np.ravel(found) == pytest.approx([0, 2, 6.2, 6.6], abs=0.01)
    assert ranges_below_zero({0: -1, 1: 1, 2: 3, 3: -1}, None) == [(None, 0.5), (2.75, None)]


def test_what_the_command_writes_and_refuses(folder, tmp_path):
    result = cli("limit", analysis(folder, scan="kappa_lambda", kappa_lambda={"points": 6}), "-o", tmp_path)
    low, high = json.loads((tmp_path / "summary.json").read_text())["kappa_lambda_interval"]
    assert f"to {high:.2f}" in result.stdout and low < 1
    assert all((tmp_path / f"kappa_lambda_{name}.pdf").exists() for name in ("limit", "likelihood"))
    run(folder, HH, name="plain.parquet")
    for signal, settings, message in (
        ({"files": "plain.parquet"}, {"scan": "kappa_lambda"}, "a scan needs three"),
        ({"files": "plain.parquet"}, {"scan": "benchmarks"}, "no benchmark's weights"),
        ({"files": "tt.parquet"}, {"scan": "kappa_lambda"}, "no pairs of Higgs"),
        (None, {"kappa_lambda": {"points": 9}}, "would be ignored"),
        (None, {"scan": "kappa_lambda", "kappa_lambda": {"parabola": [1, -9, 1]}}, "not positive"),
    ):
        with pytest.raises(ValueError, match=message):
            scanned(folder, signal=signal, variations=[], **settings)


def test_the_range_grows_until_its_ends_are_excluded():
    def point_at(kappa):
        return SimpleNamespace(limit=400 / (1 + (kappa - 2) ** 2), observed_limit=np.nan)

    grid = scan._grid(KappaLambda(), point_at)
    assert -40 < grid[0] < -18 and 22 < grid[-1] < 45 and 1.0 in grid


def test_columns_with_no_metadata(tmp_path):
    tables = two_samples()
    signal = tables["hh"]
    signal["weight_kl5"], signal["weight_pileup_up"] = 3 * signal["weight"], signal["weight"]
    analysis = read_analysis(analysis_file(tmp_path, tables))
    results = open_part(analysis.samples["hh"].parts[0])[0]
    assert couplings.reweightings_of(results)["weight_kl5"].inclusive_rate == pytest.approx(3)
    assert couplings.mixed_rates(results, {"weight": 0.5, "weight_kl5": 0.25}) == pytest.approx((1.25, 1.25))
    assert list(variations_of(results)) == ["pileup_up"]


def test_keys_of_a_scan_that_do_not_go_together(tmp_path):
    tables = two_samples()
    scan = {"scan": "kappa_lambda", "kappa_lambda": {"parabola": [68.6, -48.4, 10.6]}}
    assert read_analysis(analysis_file(tmp_path, tables, **scan)).kappa_lambda.parabola
    for more in ({"scan": None}, {"inclusive_cross_section": 30}):
        with pytest.raises(InputError, match="kappa_lambda"):
            read_analysis(analysis_file(tmp_path, tables, **scan | more))


def test_each_observed_point_is_the_limit_of_that_signal_alone(folder, monkeypatch):
    monkeypatch.setattr(limit, "_REPLICAS", 3)
    pd.read_parquet(folder / "tt.parquet").sample(2300, replace=True, random_state=1).to_csv(folder / "data.csv")
    settings = {"data": {"files": "data.csv"}, "variations": [], "binning": {"edges": [-5, -1, 1]}}

    def observed(**more):
        found = limit.compute(read_analysis(analysis(folder, **settings, **more)), unblind=True)
        return found, scan.compute(found.model, comparison=found.comparison)

    def alone(column):
        plain_limit(folder, column, **settings)
        return limit.compute(read_analysis(str(folder / "analysis.yaml")), unblind=True).observed.limit

    found, kappas = observed(scan="kappa_lambda", kappa_lambda={"min": -15, "max": 25, "points": 9})
    record = scan_summary(kappas)
    at_five = next(point for point in record["kappa_lambda_scan"] if point["kappa_lambda"] == 5)
    assert at_five["observed_limit"] == pytest.approx(alone("weight_kl5"), rel=1e-3)
    assert min(point["observed_minus_2_delta_log_likelihood"] for point in record["kappa_lambda_scan"]) >= 0
    scanner = scan._Scanner(found.model, found.comparison)
    assert scanner.at_kappa(record["observed_kappa_lambda_interval"][1]).observed_limit == pytest.approx(1, rel=0.01)
    end = record["observed_kappa_lambda_likelihood_intervals"]["95"][-1][1]
    assert scanner.at_kappa(end).observed_q - kappas.observed.least_q == pytest.approx(3.841, abs=0.02)
    (point,) = observed(scan="benchmarks")[1].points
    assert point.observed_limit == pytest.approx(alone("weight_JHEP04BM2"), rel=1e-3)

    # Another point's score may rank any event high, so a blind scan with those shows none.
    own_scores = read_analysis(analysis(folder, **settings, scan="benchmarks", score_each_point=True))
    assert limit.compute(own_scores).comparison.shown.is_blind.all()


def test_the_nlo_rates_change_the_strength_and_not_the_cross_section(folder, tmp_path):
    terms = pd.read_csv(Path(nlo_rates.__file__).parents[2] / "data" / "rates" / "eft_nlo_13tev.csv")
    benchmark = {"kappa_lambda": 1, "kappa_t": 1, "c2": 0.5, "cg": -0.8, "c2g": 0.6}
    femtobarns = sum(
        term.fb * math.prod(benchmark[key] ** term[key] for key in benchmark) for _, term in terms.iterrows()
    )
    settings = {"scan": "benchmarks", "variations": []}
    for total in (None, 30.0):
        (leading,) = scanned(folder, **settings, inclusive_cross_section=total)[1].points
        result, at_nlo = scanned(folder, **settings, inclusive_cross_section=total, benchmark_rates="nlo")
        (point,) = at_nlo.points
        assert point.limit * point.predicted == pytest.approx(leading.limit * leading.predicted, rel=1e-3)
        assert point.predicted / leading.predicted == pytest.approx(femtobarns / 27.85 / 0.4135, rel=0.005)
    assert point.predicted == pytest.approx(30 * femtobarns / 27.85, rel=1e-3)
    legend = benchmark_figure(result, at_nlo).axes[0].get_legend()
    assert "Prediction, NLO rates" in [text.get_text() for text in legend.get_texts()]


def test_the_nlo_rates_are_near_the_leading_order():
    table = pd.read_csv(DATA / "eft_benchmarks.csv")
    points = table[["kappa_lambda", "kappa_t", "c2", "cg", "c2g"]].itertuples(index=False)
    rates = np.array([nlo_rates.nlo_cross_section(tuple(point)) for point in points])
    ratios = table.ratio / (rates / rates[0])
    assert [rates[0], ratios.min(), ratios.max()] == pytest.approx([27.85, 0.72, 1.07], abs=0.01)


def test_a_score_that_slim_left_out_is_blamed_on_slim(tmp_path):
    for name, file in (("hh", HH), ("tt", TTBAR)):
        run(tmp_path, file, {"output.slim": True, "variations": {"jes.shift.jet_scale": 1.03}}, f"{name}.parquet")
    with pytest.raises(InputError, match=r"no column P_jes.*without output\.slim"):
        limit.compute(read_analysis(analysis(tmp_path, score="P")))
