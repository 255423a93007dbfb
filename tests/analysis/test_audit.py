"""The audit of a limit, and fits with many uncertainties."""

import numpy as np
import pytest
import yaml
from analysis.tables import limit_of, rows, template, warns
from helpers import CASES, run

from bbwwmem_cli.analysis.limit import profiling, statistics
from bbwwmem_cli.analysis.limit.computing import compute, likelihood_of
from bbwwmem_cli.analysis.limit.output.summary import summary
from bbwwmem_cli.analysis.settings import read_analysis


def test_acceptance_only_takes_the_rate_out_of_a_variation(tmp_path):
    scale = {f"scale_{side}.input.weights.scale": f"LHEScaleWeight[{item}]" for side, item in (("up", 8), ("down", 0))}
    config = ["nanoaod", {"variations": scale, "output.all_entries": True}]
    table, _ = run(tmp_path, CASES / "weights" / "scale_moves_cross_section.root", config, "hh.parquet")
    rows(np.linspace(-8, 8, 500), 1.0).to_csv(tmp_path / "ttbar.csv")
    samples = {
        "hh": {"files": "hh.parquet", "cross_section": 30, "signal": True},
        "ttbar": {"files": "ttbar.csv", "cross_section": 1, "sum_weights": 1},
    }

    def limit(**settings):
        (tmp_path / "a.yaml").write_text(yaml.safe_dump({"luminosity": 1, "samples": samples} | settings))
        found = compute(read_analysis(str(tmp_path / "a.yaml")))
        return found, template(found.model, "hh", "scale_up").sum() / template(found.model, "hh").sum()

    selected = table.query("status != 4")
    in_yield = selected.weight_scale_up.sum() / selected.weight.sum()
    in_rate = table.weight_scale_up.sum() / table.weight.sum()
    found, ratio = limit()
    assert ratio == pytest.approx(in_yield) and warns(found, "scale", "acceptance_only")
    audit = summary(found)["audit"]["hh"]
    assert audit["before_selection"]["ratios"]["scale_up"] == pytest.approx(in_rate)
    assert audit["in_the_fit"]["ratios"]["scale_up"] == pytest.approx(in_yield)
    assert audit["in_the_fit"]["sum_weights"] == selected.weight.sum()
    found, ratio = limit(acceptance_only=["scale"])
    assert ratio == pytest.approx(in_yield / in_rate) and not warns(found, "acceptance_only")


def test_one_weight_that_carries_a_sample_is_named(tmp_path):
    scores = np.linspace(-3, 3, 600)
    tables = {"hh": rows(scores + 2, 0.1), "ttbar": rows(scores, np.r_[7000.0, np.ones(599)])}
    assert warns(limit_of(tmp_path, tables, binning={"edges": [0]}), "ttbar", "one weight of 7000")


def test_a_shift_that_only_loses_events_is_one_sided(tmp_path):
    scores = np.linspace(-3, 3, 600)
    lossy = np.where(np.arange(600) % 20, scores, np.nan)
    tables = {"hh": rows(scores + 2, 0.1), "ttbar": rows(scores, 1.0, jes_up=scores, jes_down=lossy)}
    assert warns(limit_of(tmp_path, tables), "loses 30 events and gains 0", "one-sided")


def test_a_few_signal_events_that_leave_no_limit_are_blamed(tmp_path):
    signal = rows(np.r_[np.full(100, -5.0), 5.0, 5.0], 1.0)
    tables = {"hh": signal, "ttbar": rows(np.repeat([-5.0, 5.0], 300), np.repeat([1e9, 1.0], 300))}
    with pytest.raises(ValueError, match="the signal hh has only 2 effective"):
        limit_of(tmp_path, tables, binning={"edges": [0]})


def test_a_rates_constraint_is_that_of_a_counting_experiment(tmp_path):
    scores = np.linspace(-3, 3, 1000)
    tables = {"hh": rows(np.full(500, 9.0), 0.1), "ttbar": rows(scores, 1.0)}
    rate = {"ttbar": {"uncertainty": 0.1}}
    found = limit_of(tmp_path, tables, rate, binning={"edges": [2.99]}, simulation_statistics=False)
    assert found.constraints["norm_ttbar"] == pytest.approx((1 + 1000 * np.log(1.1) ** 2) ** -0.5, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_quick_search_of_many_shapes_finds_the_minimum_of_the_long_one(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    scores = rng.normal(0, 1.5, 3000)
    background = rows(scores, 2.0)
    for number in range(12):
        # Some have both sides in one direction, which gives the likelihood two minima.
        for side in ("up", "down"):
            background[f"weight_u{number}_{side}"] = 2 * np.exp(rng.normal(0, 0.04) * np.maximum(scores, 0) ** 1.5)
    tables = {"hh": rows(rng.normal(2.5, 1, 2000), 0.02), "ttbar": background}
    found = limit_of(tmp_path, tables, binning={"edges": [-1, 0, 1, 2, 3]})
    monkeypatch.setattr(profiling, "_FEW_SHAPES", 100)
    assert found.with_errors.limit == pytest.approx(statistics.limits(likelihood_of(found.model))[0], rel=0.01)
