"""Small steps whose result is easily worked out by hand, and that no test of a whole command would miss."""

import dataclasses
from types import SimpleNamespace

import awkward as ak
import numpy as np
import pytest
from analysis.tables import analysis_file, rows
from fitting.test_recovery import BARE, simulated
from helpers import HH, TTBAR, delphes_leaves

from bbwwmem_cli import select_and_score
from bbwwmem_cli.analysis.limit import computing as limit
from bbwwmem_cli.analysis.limit import likelihood, trust
from bbwwmem_cli.analysis.limit.output.workspace import workspace
from bbwwmem_cli.analysis.report import figures, samples
from bbwwmem_cli.analysis.results import couplings
from bbwwmem_cli.analysis.results.result_set import open_part
from bbwwmem_cli.analysis.results.variations import variations_of
from bbwwmem_cli.analysis.settings import read_analysis
from bbwwmem_cli.channels.dilepton.fit import fit_backgrounds, fit_tuned
from bbwwmem_cli.channels.simulation import read_simulation
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.events.hard_process import ParticleRecord, decay_products_by_status
from bbwwmem_cli.events.objects import passes_jet_cuts
from bbwwmem_cli.fitting import goodness
from bbwwmem_cli.fitting.closure import closure
from bbwwmem_cli.fitting.met import fit_recoil
from bbwwmem_cli.fitting.recoil_spectrum import fit_spectra
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source
from bbwwmem_cli.job.checks import sources as checks


def test_a_jet_has_to_pass_both_cuts():
    jets = np.array([[30, 1, 0], [20, 1, 0], [30, -3, 0]])
    assert passes_jet_cuts(jets, load().selection.jets).tolist() == [True, False, False]


def test_the_tau_veto_acts_at_detector_level():
    leaves = delphes_leaves(HH, 12)
    codes = leaves["Particle.PID"]
    taus = ak.zip(leaves | {"Particle.PID": ak.where(abs(codes) == 13, codes // 13 * 15, codes)}, depth_limit=1)
    kept, vetoed = (select_and_score(taus, {"selection.leptons.veto_tau": flag}) for flag in (False, True))
    assert ((vetoed["status"] != 4) == (kept["n_muons"] == 0)).all() and (kept["n_muons"] > 0).any()


def test_leptons_that_come_from_no_w_are_found_by_their_status():
    code, status = np.array([[21, 21], [21, 21], [23, 22], [5, 23], [-5, 23], [11, 23], [-11, 23], [211, 83]]).T
    places, found = decay_products_by_status(ParticleRecord(np.zeros(8, int), code, np.zeros(8, int), status))
    assert places.tolist() == [3, 4, 5, 6] and found["parent"].tolist() == [0, 0, 23, 23]


def test_the_covariance_that_is_written_holds_the_activity():
    recoil = {"sigma": 10, "activity": 2, "use_covariance": True}
    entries = ak.zip(delphes_leaves(HH, 12), depth_limit=1)
    found = select_and_score(entries, {"transfer.recoil": recoil, "output.kinematics": True})
    assert np.nanmax(found["untagged_ht"]) > 20
    np.testing.assert_allclose(found["met_cov_xx"], 100 + 2 * found["untagged_ht"])


def test_a_wrong_response_counts_only_beyond_its_error():
    assert checks.Response(1.2, 0.1, 12, 1.0).is_right and not checks.Response(1.2, 0.01, 1200, 1.0).is_right
    with open_source(expand([HH])[0], config := load([{"calibration.enabled": False}])) as source:
        assert "times their quarks' pT" in checks.examine(source, config).warnings[0]


def test_the_entries_of_a_process_add_up_to_one():
    events = read_simulation(expand([HH, TTBAR]), load())
    assert [events.share_of_sample[events.process == one].sum() for one in ("hh", "ttbar")] == pytest.approx([1, 1])
    assert len(closure(events, load()).weight) == 338
    has_tau = events.entry % 2 == 1
    changed = dataclasses.replace(events, taus=has_tau * 1, is_selected=events.is_selected & ~has_tau)
    direct, both = (len(fit_backgrounds._selected(changed, "hh", flag)) for flag in (False, True))
    assert direct < 200 and both == 338


def test_the_fit_of_met_and_its_check():
    events, rng = simulated(6000, sigma=0), np.random.default_rng(1)
    pt, is_tagged = events.jets.momentum[:, 0], events.jets["is_tagged"]
    ht = np.bincount(events.jets.owner, pt * (pt > 20) * (~is_tagged | (pt < 25)), len(events))
    width = np.sqrt(100 + 2 * ht) * np.where(rng.random(len(events)) < 0.2, 3, 1)
    events = dataclasses.replace(events, met=events.met + width[:, None] * rng.normal(size=(len(events), 2)))
    found = fit_recoil(events, load([BARE]))
    assert [found[key] for key in ("jet_share", "activity", "tail_width")] == pytest.approx([0.25, 2, 3], rel=0.3)
    comparison = goodness.compare_met(events, load([BARE, {"transfer.recoil": found}]), 0.5)
    assert comparison.gap < comparison.gap_by_chance


def test_the_fit_of_radiation():
    events, config = simulated(6000), load([BARE])
    spectra = fit_spectra(events, config)
    assert spectra["signal"]["scale"] > 2.5 * spectra["background"]["scale"]
    untagged = fit_tuned._fit_lost_b(events, config)["untagged"]
    assert (untagged["rate"], untagged["power"]) == pytest.approx((2.0, 2.2), rel=0.12)


@pytest.fixture
def two_samples():
    rng = np.random.default_rng(0)
    return {"hh": rows(rng.normal(2, 1, 300), 0.1), "ttbar": rows(rng.normal(0, 1.5, 600), 50.0)}


def test_the_limit_with_mc_statistics_alone(tmp_path, two_samples):
    both, alone = (
        limit.compute(read_analysis(analysis_file(tmp_path, two_samples, luminosity_uncertainty=size)))
        for size in (0.3, 0.0)
    )
    assert both.with_mc_statistics.limit == pytest.approx(alone.with_errors.limit, rel=1e-3)
    assert both.spread[0] < both.with_errors.limit < both.spread[1]
    assert [one["name"] for one in workspace(alone.model, 10.0)["channels"][0]["samples"]] == ["hh", "ttbar"]
    assert not trust.few_expected_events(alone.binned, alone.with_errors.bands)


def test_a_gamma_that_would_be_negative_stays_at_zero():
    from scipy.optimize import minimize

    yields, variances, data = np.array([[100.0], [60.0]]), np.array([[0.001], [2.0]]), np.array([40.0])

    def deviance(gammas):
        expected = gammas @ yields[:, 0]
        return 2 * (expected - 40 - 40 * np.log(expected / 40)) + np.sum((gammas - 1) ** 2 / variances[:, 0])

    best = minimize(deviance, [1.0, 0.5], bounds=[(1e-9, 2), (0, 2)])
    assert best.x[1] == 0 and likelihood._profiled(yields, variances, data)[0][0] ** 2 == pytest.approx(best.fun, 1e-4)


def test_columns_with_no_metadata(tmp_path, two_samples):
    signal = two_samples["hh"]
    signal["weight_kl5"], signal["weight_pileup_up"] = 3 * signal["weight"], signal["weight"]
    analysis = read_analysis(analysis_file(tmp_path, two_samples))
    results = open_part(analysis.samples["hh"].parts[0])[0]
    assert couplings.reweightings_of(results)["weight_kl5"].inclusive_rate == pytest.approx(3)
    assert couplings.mixed_rates(results, {"weight": 0.5, "weight_kl5": 0.25}) == pytest.approx((1.25, 1.25))
    assert list(variations_of(results)) == ["pileup_up"]


def test_keys_of_a_scan_that_do_not_go_together(tmp_path, two_samples):
    scan = {"scan": "kappa_lambda", "kappa_lambda": {"parabola": [68.6, -48.4, 10.6]}}
    assert read_analysis(analysis_file(tmp_path, two_samples, **scan)).kappa_lambda.parabola
    for more in ({"scan": None}, {"inclusive_cross_section": 30}):
        with pytest.raises(InputError, match="kappa_lambda"):
            read_analysis(analysis_file(tmp_path, two_samples, **scan | more))


def test_what_the_report_prints_and_draws():
    point = SimpleNamespace(cut=1.0, upper_limit=0.002)
    side = SimpleNamespace(score="log_ratio", has_cross_sections=False, results={})
    pair = SimpleNamespace(points=lambda: [point] * 6, signal=side, background=side)
    assert samples.table_rows(pair)[1][1].startswith("< 0.2 ")
    axes = SimpleNamespace(stairs=lambda *_, **__: None)
    found = figures._curve(axes, np.array([-9, 0.5, 1.5, 1.6]), np.ones(4), np.arange(4.0), linestyle=":")
    assert found.tolist() == [0.5, 0.5, 0]


def test_one_nearly_empty_bin_is_warned_of_beside_a_full_one(tmp_path):
    scores = np.repeat([0.0, 2.0], 100)
    tables = {"hh": rows(scores, 0.01), "ttbar": rows(scores, np.where(scores > 1, 0.005, 10.0))}
    found = limit.compute(read_analysis(analysis_file(tmp_path, tables, binning={"edges": [1.0]})))
    assert any("expect only about 0.5" in warning for warning in found.warnings)


def test_weights_that_have_cross_sections_do_not_swamp(tmp_path):
    tables = {name: rows(np.arange(9.0), size) for name, size in (("hh", 1.0), ("ttbar", 500.0), ("tw", 1.0))}
    tables = {name: one.assign(w0=1.0, w1=1.0, m_bb=99.0, source=name) for name, one in tables.items()}
    assert not samples.read_pair("x", read_analysis(analysis_file(tmp_path, tables)), None).background.warnings


def test_the_check_of_a_fit_has_each_range_of_quarks():
    found = goodness.held_out(simulated(3000), load([BARE]), False)
    assert [one.subject for one in found[:3]] == [
        f"quarks of {low} to {high} GeV" for low, high in goodness._QUARK_RANGES
    ]
