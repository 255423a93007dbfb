import json

import numpy as np
import pytest
import slices
import trees
from helpers import HH, TTBAR, cli, read, run
from lattices import search
from results import Sample


def test_the_trees_score_is_a_column_that_report_takes(tmp_path):
    for name, path in (("hh", HH), ("tt", TTBAR)):
        run(tmp_path, path, {"output.kinematics": True}, name=f"{name}.parquet")
    samples = {
        "hh": {"files": "hh.parquet", "cross_section": 1, "signal": True},
        "tt": {"files": "tt.parquet", "cross_section": 9},
    }
    (tmp_path / "a.yaml").write_text(json.dumps({"samples": samples}))
    trees.main(str(tmp_path / "a.yaml"), tmp_path / "new")
    (signal, metadata) = read(tmp_path / "new" / "hh.parquet")
    (background, _) = read(tmp_path / "new" / "tt.parquet")
    assert metadata == read(tmp_path / "hh.parquet")[1]
    # Trees that had seen these events would part them completely.
    assert 0.02 < np.mean(background.trees > signal.trees.quantile(0.05)) < 0.6
    (tmp_path / "new" / "a.yaml").write_text(json.dumps({"samples": samples, "score": "trees_sum"}))
    result = cli("report", tmp_path / "new" / "a.yaml", "-o", tmp_path / "report")
    assert result.returncode == 0 and "trees_sum" in result.stdout


def test_slices_are_flat_for_a_true_ratio_and_show_what_it_ignores():
    rng = np.random.default_rng(0)
    size = 200_000

    def drawn(mean, other_mean):
        x = rng.normal(mean, 1, size)
        return Sample({"score": x - 0.5, "x": x, "other": rng.normal(other_mean, 1, size)}, np.ones(size), mean > 0)

    flat, tilted = (np.array(slices.ratios(drawn(1, 0), drawn(0, 0.3), name, 0.0))[:, 1] for name in ("x", "other"))
    assert flat == pytest.approx(1, abs=0.04) and tilted[0] < 0.7 and tilted[-1] > 1.35


def test_the_search_for_a_lattice_finds_the_best_one():
    rng = np.random.default_rng(0)
    weights = np.array([0, 0, 0, 0, 0, 1.0, 0.5])
    modes = rng.integers(-12, 13, (400, 2))
    power = rng.random(400) / (1 + modes**2).prod(axis=1)

    def cost(generator):
        return sum(weights[n] * np.log(power[modes @ generator % 2**n == 0].sum()) for n in (5, 6))

    least = min(cost((1, z)) for z in range(1, 64, 2))
    assert cost(search.best_generators(modes, power, weights, 1, rng)[0]) == pytest.approx(least)
