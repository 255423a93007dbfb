"""The boosted trees that the single-lepton channel is compared with."""

import json
import math

import numpy as np
import pyarrow.parquet as pq
import pytest
import trees_single_lepton as trees
import uproot
from click.testing import CliRunner
from single_lepton.lepton_samples import ONE_LEPTON_HH, ONE_LEPTON_TTBAR
from single_lepton_variables import variables

from bbwwmem_cli.channels.single_lepton.events import SingleLeptonEvents
from bbwwmem_cli.config.loading import load


@pytest.fixture(autouse=True)
def small_trees(monkeypatch):
    monkeypatch.setattr(trees, "_TREES", {"max_iter": 5, "min_samples_leaf": 5, "max_bins": 16})


def test_no_trees_learn_from_an_entry_that_they_score_or_that_is_put_aside():
    rng = np.random.default_rng(0)
    entry = np.arange(900)
    table = rng.normal(size=(900, 3))
    is_signal = rng.random(900) < 0.5

    def scores(is_flipped):
        rows = {"sample": np.where(is_signal ^ is_flipped, "hh", "ttbar"), "entry": entry, "femtobarns": np.ones(900)}
        return trees.scores(rows, table)

    usual = scores(False)
    assert np.array_equal(scores(entry % 3 == 0), usual)
    with_one_flipped = scores(entry == 1)
    assert with_one_flipped[1] == usual[1] and (with_one_flipped[::3] != usual[::3]).any()


def test_the_background_and_its_error_are_those_of_two_flat_distributions():
    size = 4000
    score = np.tile(np.arange(size), 2).astype(float)
    passing, errors = trees.backgrounds(score, np.full(2 * size, 0.5), np.arange(2 * size) < size)
    efficiency = trees.EFFICIENCIES
    assert passing == pytest.approx(0.5 * size * efficiency)
    # The background's count is Poisson's, and the signal's efficiency is binomial.
    assert errors == pytest.approx(0.5 * np.sqrt(size * efficiency * (2 - efficiency)), rel=0.2)


def test_the_best_candidates_are_found_among_the_jets():
    # The second tagged jet and the last two untagged ones are a top at rest. Its W goes along x, and decays along ±y.
    boson_pt = (172.8**2 - 80.4**2) / (2 * 172.8)
    quark_pt = math.hypot(boson_pt / 2, 40.2)
    phi = math.atan2(40.2, boson_pt / 2)
    untagged = [(300, 2, 1), (quark_pt, 0, phi), (quark_pt, 0, -phi), (np.nan,) * 3]
    events = SingleLeptonEvents(
        leptons=np.array([[(40, 1, 0.5)]]),
        jets=np.array([[(200, -1, 2), (boson_pt, 0, math.pi)]]),
        met=np.array([(-30 * math.cos(0.5), -30 * math.sin(0.5))]),
        tags=np.array([2]),
        untagged=np.array([untagged]),
        untagged_ht=np.array([500.0]),
        rest=np.zeros((1, 2)),
    )
    columns = variables(events, np.zeros((1, 6)), load(["single-lepton"]).particles)
    expected = {"m_w_of_top_usual": 80.4, "m_top_usual": 172.8, "mt_l": math.sqrt(4 * 40 * 30), "untagged_jets": 3}
    assert {name: columns[name][0] for name in expected} == pytest.approx(expected)


def test_every_selected_entry_gets_a_score_and_its_share_of_the_cross_section(tmp_path):
    (tmp_path / "hh.root").symlink_to(ONE_LEPTON_HH)
    (tmp_path / "ttbar.root").symlink_to(ONE_LEPTON_TTBAR)
    (tmp_path / "fb.json").write_text(json.dumps({"hh": 1, "ttbar": 1000}))
    done = CliRunner().invoke(trees.main, [str(tmp_path), str(tmp_path / "scores.parquet")])
    assert done.exit_code == 0 and done.output.count(" fb\n") == 4
    rows = pq.read_table(tmp_path / "scores.parquet").to_pandas().groupby("sample")
    assert rows.score.mean()["hh"] > rows.score.mean()["ttbar"] + 0.2
    with uproot.open(tmp_path / "ttbar.root") as file:
        weight = file["Delphes"]["Event.Weight"].array()[:, 0].to_numpy()
    ttbar = rows.get_group("ttbar")
    assert ttbar.femtobarns.to_numpy() == pytest.approx(1000 * weight[ttbar.entry] / weight.sum(), rel=1e-5)
