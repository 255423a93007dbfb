"""Inputs on which a limit is easily wrong, and the warnings that go with one that cannot be trusted."""

import json

import numpy as np
import pytest
import uproot
from analysis.tables import analysis_file, limit_of, rows, warns
from helpers import CASES, cli

from bbwwmem_cli.analysis.drawing.page import number, with_error
from bbwwmem_cli.analysis.limit import statistics
from bbwwmem_cli.analysis.limit.computing import compute, likelihood_of
from bbwwmem_cli.analysis.limit.shapes import shapes_of
from bbwwmem_cli.analysis.report import roc
from bbwwmem_cli.analysis.settings import read_analysis


def case(name, file="analysis.yaml"):
    return compute(read_analysis(str(CASES / "limits" / name / file)))


def smooth_samples(seed=0, size=20_000, shift=0.1):
    rng = np.random.default_rng(seed)
    signal, background = rng.normal(2, 1, 3000), rng.normal(0, 1.2, size)
    moved = {
        "jes_up": background + shift + rng.normal(0, 0.2, size),
        "jes_down": background - shift + rng.normal(0, 0.2, size),
    }
    return {"hh": rows(signal, 0.01, jes_up=signal, jes_down=signal), "ttbar": rows(background, 20_000 / size, **moved)}


def test_a_second_minimum():
    assert case("second_minimum").with_errors.limit == pytest.approx(27.77, rel=1e-3)


def test_one_negative_event():
    found = case("one_negative_event")
    assert len(found.binned["all"].edges) == 19 and not found.warnings
    # That is the limit with the background's statistics alone, and the signal's add 3%.
    likelihood = likelihood_of(found.model)
    likelihood.relative_variances[1] = 0
    assert statistics.limits(likelihood) == pytest.approx([3.815], rel=1e-3) and found.with_errors.limit > 3.85
    assert found.with_errors.limit == pytest.approx(
        case("one_negative_event", "without_wjets.yaml").with_errors.limit, rel=1e-3
    )


def test_a_sample_that_costs_the_bins_is_named(tmp_path):
    tables = smooth_samples() | {"heavy": rows(np.array([-3.0, -2.0]), 3000.0)}
    assert warns(limit_of(tmp_path, tables, variations=[]), "bins left", "heavy")
    tables["heavy"] = rows(np.array([-3.0, 9.0]), np.array([50, -20.0]))
    assert warns(limit_of(tmp_path, tables, variations=[], binning={"edges": [0, 3]}), "heavy has a negative yield")


@pytest.mark.parametrize(
    "names",
    [
        "jes_up jes_down",
        "jesUp jesDown",
        "JES__1up JES__1down",
        "jesDN jesUP",
        "up_jes down_jes",
        "jes_hi jes_lo",
        "jesUp_2018 jesDown_2018",
    ],
)
def test_the_two_sides_are_one_uncertainty(names):
    (shape,) = shapes_of(dict.fromkeys(names.split(), "shifts"))
    assert "up" in shape.up.lower().replace("hi", "up") and shape.down not in (None, shape.up)


def test_names_that_are_no_pair():
    assert case("up_down_names").with_errors.limit == pytest.approx(20.17, rel=1e-3)
    assert [one.down for one in shapes_of(dict.fromkeys(["pileup", "jer__1up", "jes_down"], "shifts"))] == [None] * 3
    with pytest.raises(ValueError, match="seem to be one"):
        shapes_of(dict.fromkeys(["jes_up", "jesUp"], "shifts"))


def test_few_events_simulated_or_expected():
    assert warns(case("few_signal_events"), "signal hh", "effective simulated events")
    found = case("low_counts")
    assert found.with_errors.bands[:3] == pytest.approx([2.996] * 3, rel=1e-3) and warns(found, "asymptotic")


def test_a_sample_that_only_a_variation_selects(tmp_path):
    assert cli("limit", CASES / "limits" / "only_varied" / "analysis.yaml", "-o", tmp_path).returncode == 0
    assert json.loads((tmp_path / "summary.json").read_text())["expected_significance"] == pytest.approx(0.5, abs=0.03)
    assert "rare" in (tmp_path / "workspace.json").read_text()
    with uproot.open(tmp_path / "histograms.root") as file:
        assert (file["all/bkg_shape_jerUp"].values() - file["all/bkg"].values()).sum() == pytest.approx(20)


def test_combine_gets_each_side_as_it_is(tmp_path):
    tables = smooth_samples()
    name = analysis_file(tmp_path, tables, binning={"edges": [0, 2]}, variations=["jes"])
    assert cli("limit", name, "-o", tmp_path / "out").returncode == 0
    workspace = json.loads((tmp_path / "out" / "workspace.json").read_text())
    modifiers = {
        one["name"]: {m["type"]: m["data"] for m in one["modifiers"]} for one in workspace["channels"][0]["samples"]
    }
    with uproot.open(tmp_path / "out" / "histograms.root") as file:
        for side, key in (("Up", "hi_data"), ("Down", "lo_data")):
            expected = np.bincount(np.digitize(tables["ttbar"][f"log_ratio_jes_{side.lower()}"], [0, 2]))
            assert file[f"all/ttbar_shape_jes{side}"].values() == pytest.approx(expected)
            assert modifiers["ttbar"]["histosys"][key] == pytest.approx(expected)
    card = (tmp_path / "out" / "datacard.txt").read_text()
    assert "staterror" in modifiers["hh"] and "all autoMCStats 0" in card
    limit = json.loads((tmp_path / "out" / "summary.json").read_text())["expected_limit_bands"]["+2"]
    assert float(card.split("--rMax ")[1].split()[0]) > limit


def test_the_spread_is_that_of_other_simulations(tmp_path):
    found = [limit_of(tmp_path, smooth_samples(seed, 1500), variations=[], binning={"bins": 5}) for seed in range(12)]
    stated = np.median([np.log(one.spread[1] / one.spread[0]) / 2 for one in found])
    assert stated == pytest.approx(np.std(np.log([one.with_errors.limit for one in found]), ddof=1), rel=0.5)
    one = found[0]
    assert one.without_errors.limit == pytest.approx(one.without_group["Monte Carlo statistics"], rel=1e-3)


def test_each_group_has_its_cost(tmp_path):
    def limit(**settings):
        return limit_of(
            tmp_path,
            smooth_samples(),
            {"ttbar": {"uncertainty": settings.pop("rate", 0.2)}},
            **{"luminosity_uncertainty": 0.1} | settings,
        )

    found = limit()
    others = limit(simulation_statistics=False), limit(luminosity_uncertainty=0), limit(rate=0), limit(variations=[])
    assert list(found.without_group.values()) == pytest.approx([one.with_errors.limit for one in others], rel=1e-3)
    assert found.without_mc_statistics.bands == pytest.approx(others[0].with_errors.bands, rel=1e-3)
    assert found.with_mc_statistics.limit == pytest.approx(
        limit(rate=0, luminosity_uncertainty=0, variations=[]).with_errors.limit, rel=1e-3
    )


def test_another_sample_as_a_variation(tmp_path):
    tables = smooth_samples()
    for side in ("up", "down"):
        rows(tables["ttbar"][f"log_ratio_jes_{side}"].to_numpy(), 2.0).to_csv(tmp_path / f"{side}.csv")
    others = {f"mass_{side}": {"files": f"{side}.csv", "sum_weights": 2} for side in ("up", "down")}
    found = limit_of(tmp_path, tables, {"ttbar": {"variations": others}}, variations=["mass"], smoothing=False)
    assert [(one.name, one.kind) for one in found.model.shapes] == [("mass", "other samples")]
    expected = limit_of(tmp_path, tables, variations=["jes"], smoothing=False)
    assert found.with_errors.limit == pytest.approx(expected.with_errors.limit, rel=1e-3)
    assert found.with_errors.limit > 1.05 * found.without_group["other samples"]


def test_the_report_treats_each_sample_by_itself():
    signal = roc.Ranked(np.linspace(5, 6, 100), np.ones(100))
    heavy, light = (np.linspace(0, 1, 50), np.full(50, 2.0)), (np.linspace(1, 2, 50), np.full(50, 0.01))

    def femtobarns(*parts):
        score, weight = map(np.concatenate, zip(*parts, strict=True))
        backgrounds = roc.Backgrounds(score, weight, np.repeat(np.arange(len(parts)), [len(one[0]) for one in parts]))
        (point,) = roc.points(signal, backgrounds, np.array([0.5]))
        return weight.sum() * np.array([point.upper_limit, point.error])

    assert femtobarns(heavy, light)[0] > femtobarns(heavy)[0] == pytest.approx(3 * 2.0, rel=0.05)
    assert femtobarns(heavy, (np.array([9.0]), np.array([0.01])))[1] == pytest.approx(2.0, rel=0.01)


def test_numbers_have_the_digits_that_they_deserve():
    assert [with_error(2948776, 89915), with_error(0.12345, 0.00996)] == ["2,949,000 ± 90,000", "0.123 ± 0.010"]
    assert list(map(number, (2948776, 99.96, 3.8149, 0.5))) == ["2,950,000", "100", "3.81", "0.500"]


def test_one_nearly_empty_bin_is_warned_of_beside_a_full_one(tmp_path):
    scores = np.repeat([0.0, 2.0], 100)
    tables = {"hh": rows(scores, 0.01), "ttbar": rows(scores, np.where(scores > 1, 0.005, 10.0))}
    found = compute(read_analysis(analysis_file(tmp_path, tables, binning={"edges": [1.0]})))
    assert any("expect only about 0.5" in warning for warning in found.warnings)
