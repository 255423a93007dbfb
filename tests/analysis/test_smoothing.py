"""Smoothing, on toys whose true shapes are known. `scripts/benchmark.py smoothing` has more of them."""

from dataclasses import replace

import numpy as np
import pytest
from benchmarks.templates import SHAPES, cost, ratios, toy_model

from bbwwmem_cli.analysis.limit.computing import compute

NOISE, EXCESS, _, SHIFT, SMEARING = SHAPES


def toys(folder, shape, size, count=12):
    return [toy_model(folder, shape, size, seed) for seed in range(count)]


def test_a_real_excess_in_the_last_bins_stays(tmp_path):
    models = toys(tmp_path, EXCESS, 40_000)
    assert np.mean([ratios(model)[-2:] for model in models]) == pytest.approx(1.5, abs=0.08)
    assert np.mean([ratios(model)[:-2] for model in models]) == pytest.approx(1.0, abs=0.02)


def test_pure_noise_is_flattened_and_costs_no_more(tmp_path):
    models = toys(tmp_path, NOISE, 20_000, 24)
    raw = [model.unsmoothed() for model in models]
    assert np.std([ratios(model) for model in models]) < 0.6 * np.std([ratios(model) for model in raw])
    assert np.mean([cost(model) for model in models]) < np.mean([cost(model) for model in raw])


@pytest.mark.parametrize("shape", [SHIFT, SMEARING])
def test_a_curved_shape_comes_nearer_to_the_truth_and_keeps_its_total(tmp_path, shape):
    true = ratios(toy_model(tmp_path, shape, 1_000_000, 99).unsmoothed())
    models = toys(tmp_path, shape, 10_000, 24)
    smooth = np.array([ratios(model) for model in models])
    raw = np.array([ratios(model.unsmoothed()) for model in models])
    assert np.std(smooth - true) < 0.85 * np.std(raw - true)
    assert smooth[:, -2:].mean() - 1 == pytest.approx(true[-2:].mean() - 1, rel=0.4)
    templates = models[0].binned["all"].samples["ttbar"]
    assert templates.varied[0, 0].sum() == pytest.approx(templates.raw[0, 0].sum())


def test_the_limit_without_smoothing_is_that_of_the_raw_templates(tmp_path):
    analysis = toy_model(tmp_path, SMEARING, 5000, 0).analysis
    both, raw = compute(analysis), compute(replace(analysis, smoothing=False))
    assert both.without_smoothing.limit == pytest.approx(raw.with_errors.limit, rel=1e-4)
    assert both.with_errors.limit != pytest.approx(raw.with_errors.limit, rel=1e-3)
