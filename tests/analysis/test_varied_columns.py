"""What a variation changes is read from the result, and nothing falls back to its nominal value in silence."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from analysis.tables import limit_of, rows, template, warns
from helpers import CASES, HH, TTBAR, read, run

from bbwwmem_cli.analysis.limit import scan
from bbwwmem_cli.analysis.limit.computing import compute
from bbwwmem_cli.analysis.settings import read_analysis

SCAN = {"signal.kappa_lambda_scan": [0, 5, 10]}
REWEIGHT = {"output.reweight": True}
JES = {"variations": {"jes_up.shift.jet_scale": 1.05, "jes_down.shift.jet_scale": 0.95}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("results")
    run(path, HH, [SCAN, REWEIGHT, JES, {"output.kinematics": True}], "hh.parquet")
    run(path, TTBAR, [SCAN, REWEIGHT, JES, {"output.kinematics": True}], "tt.parquet")
    run(path, CASES / "hh_kl5.root", [SCAN, REWEIGHT, {"output.generated_with.kappa_lambda": 5}], "kl5.parquet")
    return path


def limit(folder, hh=None, ttbar="tt.parquet", **settings):
    samples = {
        "hh": (hh or {"files": "hh.parquet", "cross_section": 0.05}) | {"signal": True},
        "ttbar": {"files": ttbar, "cross_section": 40},
    }
    analysis = {"luminosity": 3000, "samples": samples, "simulation_statistics": False} | settings
    (folder / "analysis.yaml").write_text(yaml.safe_dump(analysis))
    return compute(read_analysis(str(folder / "analysis.yaml")))


def test_a_result_lists_exactly_the_columns_that_it_varies(folder):
    table, metadata = read(folder / "hh.parquet")
    changes = metadata["variations"]["jes_up"]["changes"]
    assert {f"{column}_jes_up" for column in changes} == {column for column in table if column.endswith("_jes_up")}
    assert {"b2_pt", "met_x", "log_ratio_kl5", "status"} <= set(changes)


def test_a_missing_varied_column_is_named(folder):
    table = pq.read_table(folder / "tt.parquet")
    pq.write_table(table.drop_columns(["b2_pt_jes_up", "b2_pt_jes_down"]), folder / "without_pt.parquet")
    cut = {"ranges": {"b2_pt": {"min": 40}}}
    assert warns(limit(folder, ttbar="without_pt.parquet", **cut), "without_pt.parquet", "b2_pt_jes_")
    assert not warns(limit(folder, **cut), "b2_pt")
    pq.write_table(table.drop_columns(["log_ratio_kl5_jes_up"]), folder / "without_score.parquet")
    with pytest.raises(ValueError, match="log_ratio_kl5_jes_up"):
        limit(folder, ttbar="without_score.parquet", score="log_ratio_kl5")


def test_two_results_joined_in_pyarrow_are_refused(folder):
    table = pq.read_table(folder / "tt.parquet")
    pq.write_table(pa.concat_tables([table, table]), folder / "joined.parquet")
    with pytest.raises(ValueError, match=r"joined\.parquet"):
        limit(folder, ttbar="joined.parquet")


def test_a_background_needs_no_reweighting_for_its_own_scores_to_vary(folder):
    run(folder, TTBAR, [SCAN, JES], "plain.parquet")
    settings = {"scan": "kappa_lambda", "score_each_point": True}
    plain, reweighted = (
        [point.limit for point in scan.compute(limit(folder, ttbar=name, **settings).model).points]
        for name in ("plain.parquet", "tt.parquet")
    )
    assert plain == pytest.approx(reweighted, rel=0.01)


def test_the_point_that_a_sample_was_made_with_has_its_own_score(folder):
    settings = {"hh": {"files": "kl5.parquet", "cross_section": 0.05}, "variations": []}
    points = scan.compute(limit(folder, scan="kappa_lambda", score_each_point=True, **settings).model).points
    (at_five,) = [point.limit for point in points if point.kappa_lambda == 5]
    assert at_five == pytest.approx(limit(folder, score="log_ratio_kl5", **settings).with_errors.limit, rel=1e-3)


def test_the_order_of_a_signals_parts_changes_no_scan(folder):
    parts = [{"files": "hh.parquet", "cross_section": 0.0236}, {"files": "kl5.parquet", "cross_section": 0.0697}]
    grid = {"points": 5, "parabola": [68.5624, -48.3673, 10.5635]}
    forward, backward = (
        limit(folder, {"parts": order}, scan="kappa_lambda", kappa_lambda=grid, variations=[])
        for order in (parts, parts[::-1])
    )
    assert scan.compute(forward.model).interval == pytest.approx(scan.compute(backward.model).interval, abs=0.05)
    assert warns(forward, "couplings")


def test_a_skim_does_not_pass_its_own_rate_off_as_the_samples(folder):
    run(folder, CASES / "skim.root", ["nanoaod", SCAN, REWEIGHT], "skim.parquet")
    metadata = read(folder / "skim.parquet")[1]
    assert metadata["sum_weights_before_skim"] > metadata["sum_weights"]
    assert metadata["reweighted"]["weight_kl5"]["before_skim"] is None


def test_different_coarse_limits_and_one_above_an_edge(folder):
    run(folder, TTBAR, [SCAN, {"integrator.coarse_below": 0}], "coarse.parquet")
    above, below = (limit(folder, ttbar="coarse.parquet", binning={"edges": [edge, 3]}) for edge in (-2, 1))
    assert warns(below, "coarse_below is none", "0 in") and not warns(below, "above the edge")
    assert warns(above, "coarse_below = 0", "above the edge at -2")


def toy_tables():
    rng = np.random.default_rng(0)
    return {"hh": rows(rng.normal(2, 1, 2000), 0.02), "ttbar": rows(rng.normal(0, 1.5, 4000), 1.0)}


def test_any_column_of_weights_in_a_csv_is_a_variation(tmp_path):
    tables = toy_tables()
    tables["ttbar"]["weight_generator"] = 1 + 0.4 * (tables["ttbar"].log_ratio > 2)
    found = limit_of(tmp_path, tables, binning={"edges": [2]})
    assert template(found.model, "ttbar", "generator") / template(found.model, "ttbar") == pytest.approx([1, 1.4])
    assert warns(found, "weight_generator")


def test_the_same_events_as_another_sample_are_not_smoothed_away(tmp_path):
    tables = toy_tables()
    tables["ttbar"]["event"] = np.arange(4000)
    factor = 1 + 0.4 * (tables["ttbar"].log_ratio > 3)
    pd.DataFrame(tables["ttbar"]).assign(weight=factor).to_csv(tmp_path / "other.csv")
    other = {"ttbar": {"variations": {"generator": {"files": "other.csv", "sum_weights": 1}}}}
    found = limit_of(tmp_path, tables, other, binning={"edges": [-1, 0, 1, 2, 3]})
    ratios = template(found.model, "ttbar", "generator") / template(found.model, "ttbar")
    assert ratios == pytest.approx([1, 1, 1, 1, 1, 1.4], abs=0.03)
