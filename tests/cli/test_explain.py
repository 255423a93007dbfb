"""`bbwwmem explain`, against the columns of a run and against pulls worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import HH, KINEMATICS, TTBAR, assert_refused, cli, reference, run
from scipy.stats import norm

from bbwwmem_cli.channels.explaining import normal_scores
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.hypotheses.records import jet_gaussians
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.job.explaining import explain

EVERY_READING = [
    "full",
    {"selection.jets": {"min_tags": 1, "max_tags": 3}, "transfer.tau_rate": 0.2, "lost_b.untagged_jets": 2},
    {"output.reconstruction": True},
]


def share_of(posterior, words):
    return sum(reading.share for reading in posterior.readings if words in reading.text)


def test_the_readings_add_up_to_the_columns_of_a_run(tmp_path):
    rows, _ = run(tmp_path, TTBAR, EVERY_READING)
    chosen = rows[rows.w0 > 0].groupby("n_btags").head(2)
    assert set(chosen.n_btags) == {1, 2, 3}
    for row in chosen.itertuples():
        explanation = explain(expand([TTBAR])[0], row.entry, load(EVERY_READING))
        higgses, tops, single_top, _ = explanation.posteriors
        assert explanation.scores["log_ratio"] == row.log_ratio
        assert share_of(tops, "top gave lp and b1") == pytest.approx(row.p_b1_with_lp)
        assert share_of(tops, "lost") == pytest.approx(row.p_lost_ttbar)
        assert share_of(higgses, "lost") == pytest.approx(row.p_lost_hh)
        assert share_of(single_top, "τ") == pytest.approx(row.p_tau_tw)
        assert tops.masses @ tops.weights == pytest.approx(row.m_tt, rel=0.02)
        for posterior, parent in ((higgses, "hww"), (tops, "top"), (tops, "antitop")):
            mean = sum(reading.share * reading.parents[parent] for reading in posterior.readings)
            assert mean[:2] == pytest.approx([getattr(row, f"{parent}_p{axis}") for axis in "xy"], abs=4)


def test_a_pull_is_the_normal_score_of_the_transfer_function():
    gaussians = jet_gaussians(load(["delphes-cms"]).transfer.jet)
    quark_et = np.array([30.0, 80.0, 200.0])
    column = quark_et[:, None]
    sigmas = np.sqrt(gaussians.k**2 * column + (gaussians.constant * column) ** 2)
    pulls = (70 - gaussians.response * column - gaussians.offset) / sigmas
    assert normal_scores(70, quark_et, gaussians) == pytest.approx(norm.ppf(norm.cdf(pulls) @ gaussians.fraction), 1e-4)
    plain = jet_gaussians(load().transfer.jet)
    assert normal_scores(3000, quark_et, plain) == pytest.approx((3000 - quark_et) / plain.k / np.sqrt(quark_et), 1e-4)


@pytest.mark.parametrize("b1_pt", [150.0, 1500.0])  # HH takes a very hard jet second
def test_each_pull_goes_with_its_own_jet(tmp_path, b1_pt):
    event = reference().head(1)[KINEMATICS].assign(b1_pt=b1_pt, b1_eta=0.0, b1_phi=0.0, b2_pt=40.0, b2_eta=0.0)
    event["b2_phi"] = 116 / np.sqrt(40 * b1_pt)  # m_bb is a little low
    event.to_csv(tmp_path / "event.csv", index=False)
    config = load([{"transfer.recoil.sigma": 1000}])
    reading = explain(expand([tmp_path / "event.csv"])[0], 0, config).posteriors[0].readings[0]
    for jet, measured in zip(reading.pulls, (b1_pt, 40.0), strict=True):
        assert jet.quark_pt == pytest.approx(measured, rel=0.4)
        by_hand = (measured - jet.quark_pt) / (config.transfer.jet.k * np.sqrt(jet.quark_pt))
        assert jet.pull == pytest.approx(by_hand, abs=0.1)
    assert reading.pulls[1].pull < -0.5


def test_the_named_cuts_make_the_cut_flow(tmp_path):
    rows, metadata = run(tmp_path, HH, entries=":25")
    obstacles = pd.Series([explain(expand([HH])[0], entry, load()).obstacle for entry in range(25)])
    assert list(obstacles.index[obstacles.isna()]) == list(rows.entry)
    losses = -pd.Series(metadata["cut_flow"]).diff()
    assert obstacles.dropna().str.split().str[-1].value_counts().to_dict() == losses[losses > 0].to_dict()


@pytest.mark.parametrize(
    ("path", "picture", "name"), [(TTBAR, ["--plot"], "entry_2.png"), (HH, ["--plot", "a.svg"], "a.svg")]
)
def test_the_command_prints_and_draws(tmp_path, path, picture, name):
    result = cli("explain", path, "--entry", 2, "-c", "full", *picture, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert all(words in result.stdout for words in ("As hh: w0", "the top gave lp", "b1: pull", "As llbb"))
    assert (tmp_path / name).stat().st_size > 10_000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--entry", 607], "no entry 607"),
        (["--entry", -1], "--entry"),
        (["--entry", 0, "--plot", "a.txt"], "cannot draw"),
        (["--entry", 1, "--plot", "a.png"], "fails the cut b_jets"),
    ],
)
def test_refusals(tmp_path, arguments, words):
    assert_refused(cli("explain", TTBAR, *arguments, cwd=tmp_path), words)
    assert not list(tmp_path.iterdir())
