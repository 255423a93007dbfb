"""Points that choose their partners must give the integral of points that meet whichever comes."""

from dataclasses import replace

import numpy as np
import pytest
from single_lepton.lepton_samples import FITTED, ONE_LEPTON_TTBAR, events_of

from bbwwmem_cli.channels.densities import seeds_of
from bbwwmem_cli.channels.single_lepton.process import mean_of, system_mass
from bbwwmem_cli.channels.single_lepton.terms import TermBuilder
from bbwwmem_cli.channels.single_lepton.ttbar.process import TopPair
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.integration.pairs import blocks, choosing
from bbwwmem_cli.integration.pairs.blocks import CHANCES, COLUMNS, LOG_WEIGHT, LOOK_STRIDE, LOOKS, POINTS


@pytest.mark.parametrize("seed", range(3))
def test_on_average_each_look_counts_alike_whatever_the_guesses(seed):
    rng = np.random.default_rng(seed)
    label = LOG_WEIGHT + 1
    left = np.zeros((label + 1, COLUMNS), np.float32)
    left[label] = np.arange(COLUMNS) % POINTS
    guesses = 10.0 ** rng.uniform(-4, 0, (LOOKS, POINTS))
    guesses[rng.random(guesses.shape) < 0.2] = np.nan
    guesses[:, 0] = 0

    shifts = (np.arange(4000) + 0.5) / 4000
    weights = np.zeros((POINTS, POINTS))  # for each right point and each left point
    chosen = np.zeros_like(left)
    meeting = np.zeros((blocks.MEETING_ROWS.count, COLUMNS), np.float32)
    for shift in shifts:
        meeting[CHANCES : CHANCES + LOOKS, :POINTS] = guesses
        choosing.choose(left, chosen, meeting, shift)
        weights[np.arange(POINTS), chosen[label, :POINTS].astype(int)] += np.exp(chosen[LOG_WEIGHT, :POINTS])

    is_looked_at = np.subtract.outer(np.arange(POINTS), np.arange(POINTS)) % LOOK_STRIDE == 0
    # The rarest look is taken at about 15 of the shifts, so it may be off by one in 15.
    assert weights / len(shifts) == pytest.approx(is_looked_at / LOOKS, rel=0.08)


def test_choosing_gives_the_same_weights_and_samples_from_fewer_points():
    events = events_of(ONE_LEPTON_TTBAR, FITTED).rows(slice(0, 150))
    config = load([FITTED, {"integrator.tolerance": 0.015}])
    arguments = (TermBuilder(events, config), seeds_of(events, config), 1000)
    process = TopPair(config)
    chosen = process.integrate(*arguments)
    pairing = process.catalogue.pairing
    # The points of a side that counts as steered meet the partners that they were drawn beside.
    process.catalogue = replace(
        process.catalogue, pairing=replace(pairing, is_steered=np.ones_like(pairing.is_steered))
    )
    unchosen = process.integrate(*arguments)

    ratios = chosen.value / unchosen.value
    assert np.median(ratios) == pytest.approx(1, abs=0.01)
    assert np.quantile(np.abs(ratios - 1), 0.9) < 0.05
    assert chosen.points.sum() < 0.6 * unchosen.points.sum()
    masses = [mean_of(result.samples, system_mass(result.samples), len(events)) for result in (chosen, unchosen)]
    assert np.median(np.abs(masses[0] / masses[1] - 1)) < 0.01
