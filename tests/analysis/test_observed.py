"""The observed limit and the best fit, against pyhf and against pseudo-experiments."""

import json
import runpy
from pathlib import Path

import numpy as np
import pyhf
import pytest
import uproot
import yaml
from analysis.regions import samples, with_data
from analysis.tables import pyhf_as_in_the_manual, warns
from helpers import ROOT, cli
from scipy.optimize import brentq
from scipy.stats import norm

from bbwwmem_cli.analysis.limit import computing
from bbwwmem_cli.analysis.limit.output.summary import summary
from bbwwmem_cli.analysis.limit.output.workspace import workspace
from bbwwmem_cli.analysis.settings import read_analysis
from bbwwmem_cli.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyhf's own
PAGE = (ROOT / "docs" / "limit.md").read_text(encoding="utf-8")
AS_EXPECTED = [930, 650, 280, 45, 10, 660, 410, 830]  # with 1.2 times the top pairs
COUNTS = {
    "deficit": [930, 650, 260, 30, 4, 660, 410, 830],
    "excess": [930, 650, 300, 70, 30, 660, 410, 830],
    "empty bin": [930, 650, 330, 75, 0, 660, 410, 830],
}


@pytest.fixture(autouse=True)
def _few_replicas(monkeypatch):
    monkeypatch.setattr(computing, "_REPLICAS", 3)  # the spread of the limit takes most of the time


def pyhf_cls(strength, model, data):
    """Return the observed and the expected CLs. The default tolerance stops a fit too early for this comparison."""
    pyhf.set_backend("numpy", pyhf.optimize.scipy_optimizer(tolerance=1e-10))
    try:
        return pyhf.infer.hypotest(strength, data, model, return_expected=True)
    finally:
        pyhf.set_backend("numpy", "scipy")


def pyhf_fit(model, data):
    """Return each parameter's value and error, with a μ that may be negative."""
    bounds = model.config.suggested_bounds()
    bounds[model.config.poi_index] = (-2.4, 30.0)
    pyhf.set_backend("numpy", pyhf.optimize.minuit_optimizer(tolerance=0.01, strategy=1))
    try:
        return pyhf.infer.mle.fit(data, model, par_bounds=bounds, return_uncertainties=True)
    finally:
        pyhf.set_backend("numpy", "scipy")


def unblinded(folder, counts, **settings):
    return computing.compute(read_analysis(with_data(folder, counts, **settings)), unblind=True)


def in_pyhf(limit, data):
    opened = pyhf.Workspace(workspace(limit.model, 30.0, data))
    model = opened.model()
    return model, opened.data(model)


@pytest.mark.parametrize("case", COUNTS)
def test_the_limit_and_the_best_fit_are_pyhfs(tmp_path, case):
    limit = unblinded(tmp_path, COUNTS[case])
    ours = summary(limit)
    model, data = in_pyhf(limit, np.array(COUNTS[case], float))
    assert pyhf_cls(limit.observed.asymptotic_limit, model, data)[0] == pytest.approx(0.05, rel=0.005)
    if case == "excess":
        assert pyhf_cls(ours["after_fit"]["expected_limit"], model, data)[1] == pytest.approx(0.05, rel=0.005)
    assert (ours["best_fit"]["mu"][0] > 0) == (case == "excess")
    if case == "empty bin":
        return  # pyhf's fit runs into negative yields there
    fitted = pyhf_fit(model, data)
    for name, parameter in (("mu", "mu"), ("ttbar", "free_ttbar")):
        ((value, error),) = fitted[model.config.par_slice(parameter)]
        assert ours["best_fit"][name][0] == pytest.approx(value, abs=0.01 * error)
        assert ours["best_fit"][name][1] == pytest.approx(error, rel=0.02)
    yields = limit.comparison.after.yields.samples
    total = ours["best_fit"]["mu"][0] * yields[0] + yields[1:].sum(axis=0)
    assert total == pytest.approx(model.expected_actualdata(fitted[:, 0]), rel=2e-3)


def test_a_free_rate_stops_at_zero_as_in_pyhf(tmp_path):
    counts = [930, 600, 220, 25, 3, 660, 410, 830]
    limit = unblinded(tmp_path, counts, extra={"ttbar": {"free": True}, "tw": {"free": True}}, variations=[])
    assert summary(limit)["best_fit"]["tw"][0] == 0
    model, data = in_pyhf(limit, np.array(counts, float))
    assert pyhf_cls(limit.observed.asymptotic_limit, model, data)[0] == pytest.approx(0.05, rel=0.01)


def test_two_free_samples_of_one_shape_still_float_together(tmp_path):
    tables = samples()
    counts = [930, 600, 220, 25, 3, 900, 560, 1150]
    name = with_data(tmp_path, counts, extra={"ttbar": {"free": True}}, variations=[])
    alone = summary(computing.compute(read_analysis(name)))["free_rates"]["ttbar"][0]
    settings = yaml.safe_load(Path(name).read_text())
    tables["ttbar"].assign(weight=0.3 * tables["ttbar"].weight).to_parquet(tmp_path / "twin.parquet")
    settings["samples"]["twin"] = settings["samples"]["ttbar"] | {"files": "twin.parquet"}
    Path(name).write_text(json.dumps(settings))
    rates = summary(computing.compute(read_analysis(name)))["free_rates"]
    assert list(rates) == ["ttbar"]
    assert rates["ttbar"][0] + 0.3 == pytest.approx(alone, rel=0.01)


def test_empty_data_cannot_set_a_free_rate(tmp_path):
    with pytest.raises(InputError, match="no event in the bins without signal"):
        unblinded(tmp_path, [0, 0, 0, 0, 1, 0, 0, 0])


def test_one_bin_gives_the_counting_result(tmp_path):
    settings = {"categories": {}, "binning": {"bins": 1}, "variations": [], "simulation_statistics": False}
    ours = summary(unblinded(tmp_path, [3150, 0, 0, 0, 0, 0, 0, 0], extra={}, **settings))

    def deviance(events, strength):
        expected = 3200 + 10 * strength
        return 2 * (expected - events - events * np.log(expected / events))

    def cls(strength):
        q = deviance(3150, strength) - deviance(3150, 0)
        separation = np.sqrt(deviance(3200, strength))
        sigmas = (q + separation**2) / (2 * separation)
        return norm.sf(sigmas) / norm.sf(sigmas - separation)

    assert ours["best_fit"] == {"mu": pytest.approx([-5, np.sqrt(3150) / 10], rel=1e-3)}
    assert ours["observed_limit"] == pytest.approx(brentq(lambda strength: cls(strength) - 0.05, 1, 50), rel=1e-3)


def test_no_events_exclude_three_signal_events_and_no_fewer(tmp_path):
    limit = unblinded(tmp_path, [0, 0, 0, 0, 0, 1, 0, 1], scale=0.001, extra={})
    assert summary(limit)["observed_limit"] == pytest.approx(2.996 / 0.01, rel=1e-3)
    assert warns(limit, "raised to 2.996") and warns(limit, "best μ", "expects nothing")


def test_data_that_the_model_cannot_describe_get_a_warning(tmp_path):
    assert not warns(unblinded(tmp_path, AS_EXPECTED), "poorly")
    assert warns(unblinded(tmp_path, [930, 650, 280, 45, 10, 900, 410, 600]), "describes the data poorly")


def test_the_limit_covers_and_the_errors_are_honest(tmp_path):
    script = runpy.run_path(str(ROOT / "scripts" / "pseudo_experiments.py"))
    count = 80
    outcomes = script["experiments"](script["model_likelihood"](tmp_path), 5.0, count, np.random.default_rng(3))
    pulls = (outcomes.strengths - 5) / outcomes.errors
    # Each margin is about 3.5 standard errors.
    assert np.mean(outcomes.limits >= 5) > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / count)
    assert abs(outcomes.strengths.mean() - 5) < 3.5 * outcomes.strengths.std() / np.sqrt(count)
    assert pulls.std() == pytest.approx(1, abs=3.5 / np.sqrt(2 * count))


def test_the_unblinded_files_work_as_the_manual_says(tmp_path, monkeypatch):
    result = cli("limit", with_data(tmp_path, COUNTS["excess"]), "--unblind", "-o", tmp_path / "limit")
    assert result.returncode == 0 and "Observed 95% CL limit on μ" in result.stdout, result.stderr
    monkeypatch.chdir(tmp_path / "limit")
    ours = json.loads(Path("summary.json").read_text())
    assert all(f"`{key}`" in PAGE for key in ours)
    theirs = pyhf_as_in_the_manual(".", ours["observed_limit"])
    assert theirs["CLs_obs"] == pytest.approx(0.05, rel=0.03)

    card = {line.split()[0]: line.split()[1:] for line in Path("datacard.txt").read_text().splitlines()}
    assert card["free_ttbar"][:3] == ["rateParam", "*", "ttbar"] and "blind" not in card["#"]
    assert card["rate_leptons"] == ["lnN", *["1.05", "-", "1.05"] * 2]
    with uproot.open("histograms.root") as file:
        assert [*file["signal/data_obs"].values(), *file["top/data_obs"].values()] == COUNTS["excess"]
