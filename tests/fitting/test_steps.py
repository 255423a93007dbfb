"""Single steps of the fits, whose results are easily worked out."""

import dataclasses

import numpy as np
import pytest
from fitting.test_recovery import BARE, simulated
from helpers import HH, TTBAR

from bbwwmem_cli.channels.dilepton.fit import fit_backgrounds, fit_tuned
from bbwwmem_cli.channels.simulation import read_simulation
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.fitting import goodness
from bbwwmem_cli.fitting.closure import closure
from bbwwmem_cli.fitting.met import fit_met, met_errors
from bbwwmem_cli.fitting.recoil_spectrum import fit_spectra
from bbwwmem_cli.io.files.expansion import expand


def test_the_entries_of_a_process_add_up_to_one():
    events = read_simulation(expand([HH, TTBAR]), load())
    assert [events.share_of_sample[events.process == one].sum() for one in ("hh", "ttbar")] == pytest.approx([1, 1])
    assert len(closure(events, load()).weight) == 338
    has_tau = events.entry % 2 == 1
    changed = dataclasses.replace(events, taus=has_tau * 1, is_selected=events.is_selected & ~has_tau)
    direct, both = (len(fit_backgrounds._selected(changed, "hh", flag)) for flag in (False, True))
    assert direct < 200 and both == 338


def test_the_fit_of_met_and_its_check():
    events = simulated(6000, sigma=0)
    rng = np.random.default_rng(1)
    pt = events.jets.momentum[:, 0]
    is_tagged = events.jets["is_tagged"]
    ht = np.bincount(events.jets.owner, pt * (pt > 20) * (~is_tagged | (pt < 25)), len(events))
    width = np.sqrt(100 + 2 * ht) * np.where(rng.random(len(events)) < 0.2, 3, 1)
    events = dataclasses.replace(events, met=events.met + width[:, None] * rng.normal(size=(len(events), 2)))
    found = fit_met(met_errors(events, load([BARE])))
    assert [found[key] for key in ("jet_share", "activity", "tail_width")] == pytest.approx([0.25, 2, 3], rel=0.3)
    comparison = goodness.compare_errors(met_errors(events, load([BARE])), load([BARE, {"transfer.recoil": found}]))
    assert comparison.gap < comparison.gap_by_chance


def test_the_fit_of_radiation():
    events = simulated(6000)
    config = load([BARE])
    spectra = fit_spectra(events, config)
    assert spectra["signal"]["scale"] > 2.5 * spectra["background"]["scale"]
    untagged = fit_tuned._fit_lost_b(events, config)["untagged"]
    assert (untagged["rate"], untagged["power"]) == pytest.approx((2.0, 2.2), rel=0.12)


def test_each_range_of_the_check_of_a_fit_holds_its_own_quarks():
    events = simulated(3000)
    config = load([BARE])
    before = goodness.held_out(events, config, False)
    ranges = ["quarks of 20 to 60 GeV", "quarks of 60 to 120 GeV", "quarks of 120 to 1000 GeV"]
    assert [one.subject for one in before] == [*ranges, "MET"]
    # Only held-out entries change, so the fit stays. Their quarks of 70 to 100 GeV gain a fifth, and stay in range.
    quarks = events.quarks.copy()
    pt = quarks[1::2, :, 0]
    pt[(pt > 70) & (pt < 99)] *= 1.2
    after = goodness.held_out(dataclasses.replace(events, quarks=quarks), config, False)
    for place in (0, 2):
        np.testing.assert_array_equal(after[place].seen, before[place].seen)
    mean_before, mean_after = (np.average(one.edges[1:], weights=one.seen) for one in (before[1], after[1]))
    assert 0.88 < mean_after / mean_before < 0.96
