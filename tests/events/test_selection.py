from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from helpers import CASES, HH, SHARED, TTBAR, assert_same, delphes_leaves, needs_shared, reference, run, write_tree

from bbwwmem_cli import select_and_score
from bbwwmem_cli.analysis.report import roc
from bbwwmem_cli.channels.dilepton.selection import select
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.hard_process import ParticleRecord, decay_products
from bbwwmem_cli.events.objects import passes_jet_cuts
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source


def selected(path, *layers):
    config = load(layers)
    with open_source(expand([path])[0], config) as source:
        return select(next(source.chunks()).content, source.format, config)


def test_counts_of_the_bundled_files():
    assert [len(selected(path).rows) for path in (HH, TTBAR)] == [338, 341]


def test_selected_events_equal_the_reference_rows():
    events = selected(HH).events
    table = reference(slice(200))
    found = np.hstack([events.leptons.reshape(-1, 6), events.jets.reshape(-1, 6), events.met])[:200]
    np.testing.assert_allclose(found, table.iloc[:, :14], atol=2e-4)


def test_optional_cuts(tmp_path, nominal):
    rows, metadata = run(tmp_path, HH, {"selection.leptons.min_mass": 12})
    assert_same(rows, nominal[0][nominal[0].m_ll > 12])
    assert metadata["cut_flow"]["lepton_pair_mass"] < metadata["cut_flow"]["leading_lepton_pt"]
    events = selected(HH, {"selection.jets.min_lepton_distance": 1.5}).events
    gap = events.jets[:, :, None] - events.leptons[:, None]
    assert len(events) > 20 and (np.hypot(gap[..., 1], np.arccos(np.cos(gap[..., 2]))) >= 1.5).all()


def test_one_tag_events_join_without_changing_the_others(tmp_path, nominal):
    rows, _ = run(tmp_path, HH, {"selection.jets.min_tags": 1})
    assert_same(rows[rows.n_btags == 2].drop(columns="n_btags"), nominal[0])
    single = rows[rows.n_btags == 1]
    assert len(single) > 20 and single.m_bb.isna().all() and single.P.median() > 0.5


def test_calibration_can_be_off_or_carried_into_met():
    on = selected(HH)
    off = selected(HH, {"calibration.enabled": False})
    carried = selected(HH, {"calibration.propagate_to_met": True})
    np.testing.assert_array_equal(off.events.jets, on.raw_jets)
    np.testing.assert_array_equal(off.events.met, on.events.met)

    def jets_and_met(events):
        return (events.jets[..., 0] * np.exp(1j * events.jets[..., 2])).sum(axis=1) + events.met @ [1, 1j]

    np.testing.assert_allclose(jets_and_met(carried.events), jets_and_met(off.events))


def test_shifts_act_before_the_cuts_and_on_met():
    leaves = delphes_leaves()
    plain = selected(HH, {"calibration.enabled": False})
    up = selected(HH, {"calibration.enabled": False, "shift": {"jet_scale": 1.2, "met_scale": 2}})
    both, in_plain, in_up = np.intersect1d(plain.rows, up.rows, return_indices=True)
    assert len(both) < len(up.rows)
    jets_x = ak.sum(leaves["Jet.PT"] * np.cos(leaves["Jet.Phi"]), axis=1).to_numpy()[both]
    np.testing.assert_allclose(up.events.met[in_up, 0], 2 * (plain.events.met[in_plain, 0] - 0.2 * jets_x), atol=1e-3)
    smeared = selected(HH, {"calibration.enabled": False, "shift.jet_smear": 0.05})
    _, in_plain, in_smeared = np.intersect1d(plain.rows, smeared.rows, return_indices=True)
    ratio = smeared.events.jets[in_smeared, 0, 0] / plain.events.jets[in_plain, 0, 0]
    assert ratio.mean() == pytest.approx(1, abs=0.01) and ratio.std() == pytest.approx(0.05, rel=0.15)


def test_truth_level_and_matching(tmp_path):
    rows, _ = run(tmp_path, HH, {"selection.level": "truth"})
    assert len(rows) > 300
    np.testing.assert_allclose(rows.m_bb, 125.1, atol=0.3)
    rows, _ = run(tmp_path, HH, {"output.truth_match": True})
    assert 0.75 < rows.b_matched.mean() < 0.9
    assert rows.P[rows.b_matched].mean() > rows.P[~rows.b_matched].mean() + 0.2


def test_first_copies_are_taken_from_a_full_record():
    # A top and its copy, b (radiating), W and its copy, the leptons twice as in Pythia 6, a b from a gluon,
    # an electron from a hadron, and a mother index that points outside the event.
    code = np.array([6, 6, 5, 24, 5, 24, -13, 14, -13, 14, 21, 5, 511, 11, 13])
    mother = np.array([-1, 0, 1, 1, 2, 3, 5, 5, 5, 5, 0, 10, 4, 12, 99])
    kept, fields = decay_products(ParticleRecord(np.repeat([0, 1], 15), np.tile(code, 2), np.tile(mother, 2)))
    assert kept.tolist() == [2, 6, 7, 17, 21, 22]
    assert fields["parent"].tolist() == [6, 24, 24] * 2


def test_taus_are_vetoed_on_request(tmp_path):
    leaves = delphes_leaves()
    leaves["Particle.PID"] = ak.where(leaves["Particle.PID"] == 13, np.int32(15), leaves["Particle.PID"])
    path = write_tree(tmp_path / "tau.root", leaves)
    has_tau = ak.any(leaves["Particle.PID"] == 15, axis=1).to_numpy()
    everything = selected(path).rows
    assert (
        selected(path, {"selection.leptons.veto_tau": True}).rows.tolist() == everything[~has_tau[everything]].tolist()
    )
    assert not has_tau[selected(path, {"selection.level": "truth"}).rows].any()


@needs_shared
@pytest.mark.parametrize(
    ("name", "count"),
    {
        "hh": 2279,
        "ttbar_enriched": 4154,
        "ttbar": 341,
        "hh_kl5": 110,
        "hh_cms": 293,
        "ttbar_atlas": 232,
        "hh_cms_full": 11,
        "ttbar_pileup_full": 9,
    }.items(),
)
def test_counts_of_the_large_samples(name, count):
    assert len(selected(SHARED / "samples" / f"{name}.root").rows) == count


def test_truth_level_of_a_few_showered_events(tmp_path):
    rows, _ = run(tmp_path, CASES / "whole_records.root", {"selection.level": "truth"})
    signal = rows[rows.entry < 10]
    background = rows[rows.entry >= 10]
    assert (len(signal), len(background)) == (5, 8)
    np.testing.assert_allclose(signal.m_bb, 125.1, atol=0.01)  # so these are the quarks before they radiate
    assert signal.P.min() > 0.8 and background.P.max() < 0.01


@needs_shared
def test_truth_level_of_full_records(tmp_path):
    signal, _ = run(tmp_path, SHARED / "samples/hh_cms_full.root", {"selection.level": "truth"})
    background, _ = run(tmp_path, SHARED / "samples/ttbar_pileup_full.root", {"selection.level": "truth"})
    np.testing.assert_allclose(signal.m_bb, 125.1, atol=0.3)
    assert min(len(signal), len(background)) > 25
    assert signal.P.median() > 0.99 and background.P.median() < 0.01


# The default model's background rates on the large samples, in percent, from an independent implementation.
EFFICIENCIES = np.array([0.35, 0.5, 0.7, 0.8, 0.9])
REFERENCE_RATES = np.array([0.086, 0.171, 0.89, 3.84, 14.7])


def test_background_rates_of_the_bundled_files(tmp_path):
    def rates_and_errors(config):
        tables = [run(tmp_path, path, config)[0] for path in (HH, Path(HH).with_name("example_ttbar_enriched.root"))]
        ranked = [roc.Ranked(table.log_ratio.to_numpy(), table.weight.to_numpy()) for table in tables]
        return 100 * np.array([(point.rate, point.error) for point in roc.points(*ranked, EFFICIENCIES)]).T

    rates, errors = rates_and_errors(None)
    assert (np.abs(rates - REFERENCE_RATES) < 3 * errors).all()
    tuned_rates, _ = rates_and_errors("tuned")
    assert (tuned_rates <= rates * [1, 1, 1, 0.5, 0.5]).all()


@needs_shared
def test_background_rates(tmp_path):
    def rates(config, is_kept):
        tables = (run(tmp_path, SHARED / "samples" / name, config)[0] for name in ("hh.root", "ttbar_enriched.root"))
        ranked = (roc.Ranked(t.log_ratio.to_numpy()[is_kept(t)], t.weight.to_numpy()[is_kept(t)]) for t in tables)
        return 100 * np.array([point.rate for point in roc.points(*ranked, EFFICIENCIES)])

    def everything(table):
        return table.entry >= 0

    def not_fitted(table):
        return table.entry % 2 == 1

    np.testing.assert_allclose(rates(None, everything), REFERENCE_RATES, rtol=0.1)
    for rows in (everything, not_fitted):
        assert (rates("tuned", rows) <= rates(None, rows) * [1, 1, 1, 0.5, 0.5]).all()


def test_a_jet_has_to_pass_both_cuts():
    jets = np.array([[30, 1, 0], [20, 1, 0], [30, -3, 0]])
    assert passes_jet_cuts(jets, load().selection.jets).tolist() == [True, False, False]


def test_the_tau_veto_acts_at_detector_level():
    leaves = delphes_leaves(HH, 12)
    codes = leaves["Particle.PID"]
    taus = ak.zip(leaves | {"Particle.PID": ak.where(abs(codes) == 13, codes // 13 * 15, codes)}, depth_limit=1)
    kept, vetoed = (select_and_score(taus, {"selection.leptons.veto_tau": flag}) for flag in (False, True))
    assert ((vetoed["status"] != 4) == (kept["n_muons"] == 0)).all() and (kept["n_muons"] > 0).any()
