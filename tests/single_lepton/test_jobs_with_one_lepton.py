"""The commands and the Python functions, in the single-lepton channel."""

import numpy as np
import pandas as pd
import pytest
import uproot
from helpers import HH, assert_refused, assert_same, cli, read, run
from single_lepton.lepton_samples import COLUMNS, FITTED, MODEL, ONE_LEPTON_HH, ONE_LEPTON_TTBAR, ROUGH

import bbwwmem_cli
from bbwwmem_cli.batch.merging import merge
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.io.files.expansion import expand

SETTINGS = [MODEL, ROUGH, {"output.kinematics": True}]
SHIFTS = {"jes_up": {"shift": {"jet_scale": 1.1}}, "jer": {"shift": {"jet_smear": 0.1}}}
VARIED = [*SETTINGS, {"variations": SHIFTS}]
SCORES = ["w0", "w1", "log_ratio", "status", "m_bb", "mt_l", "n_muons"]
ENTRIES = ":150"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("one_lepton") / "ttbar.parquet"
    bbwwmem_cli.run(ONE_LEPTON_TTBAR, path, VARIED, entries=ENTRIES, jobs=1)
    return path


def test_the_columns_describe_the_event(tmp_path, caplog):
    rows, metadata = run(tmp_path, ONE_LEPTON_HH, [*SETTINGS, {"output.truth_match": True}], entries=ENTRIES, jobs=1)
    assert not caplog.records and "m_ll" not in rows and metadata["cut_flow"]["untagged_jet"] == len(rows)
    angle = rows.l_phi - np.arctan2(rows.met_y, rows.met_x)
    np.testing.assert_allclose(rows.mt_l**2, 2 * rows.l_pt * np.hypot(rows.met_x, rows.met_y) * (1 - np.cos(angle)))
    opening = np.cosh(rows.b1_eta - rows.b2_eta) - np.cos(rows.b1_phi - rows.b2_phi)
    np.testing.assert_allclose(rows.m_bb, np.sqrt(2 * rows.b1_pt * rows.b2_pt * opening), rtol=0.1)
    assert (np.minimum(rows.n_jets, 6) == rows.filter(regex="^[bj]._pt").count(axis=1)).all()
    assert set(rows.n_muons) == {0, 1} and 0.7 < rows.b_matched.mean() < 1


@pytest.mark.parametrize("name", SHIFTS)
def test_a_variation_is_a_separate_run(tmp_path, result, name):
    rows, _ = read(result)
    separate, _ = run(tmp_path, ONE_LEPTON_TTBAR, [*SETTINGS, SHIFTS[name]], entries=ENTRIES, jobs=1)
    columns = [*SCORES, "n_jets", *COLUMNS]
    varied = rows[rows[f"status_{name}"] != 4].rename(columns=dict.fromkeys(columns, "nominal"))
    assert_same(varied[[f"{column}_{name}" for column in columns]].set_axis(columns, axis=1), separate[columns])


def test_shards_and_a_second_scoring_give_the_same_rows(tmp_path, result, caplog):
    rows, _ = read(result)
    for shard in range(2):
        bbwwmem_cli.run(
            ONE_LEPTON_TTBAR, tmp_path / f"{shard}.root", VARIED, entries=ENTRIES, shard=f"{shard}/2", jobs=1
        )
    merge(expand([tmp_path / "?.root"]), str(tmp_path / "merged.parquet"))
    assert_same(read(tmp_path / "merged.parquet")[0], rows)
    assert rows.n_jets.max() > 6
    assert_same(run(tmp_path, result, VARIED, jobs=1)[0], rows, ["source", "entry"])
    run(tmp_path, result, [*SETTINGS, {"single_lepton.min_jet_pt": 22}], entries=":3", jobs=1)
    assert "another single_lepton.min_jet_pt" in caplog.text


def test_the_fitted_model_with_everything_in_shards_is_that_of_separate_runs(tmp_path):
    further = {
        "signal": {"kappa_lambda_scan": [5], "resonances": [400]},
        "output": {"mass": True, "reconstruction": True},
    }
    settings = [FITTED, ROUGH, further]
    for shard in range(2):
        path = tmp_path / f"{shard}.root"
        bbwwmem_cli.run(ONE_LEPTON_HH, path, [*settings, {"variations": SHIFTS}], entries=":60", shard=f"{shard}/2")
    merge(expand([tmp_path / "?.root"]), str(tmp_path / "merged.parquet"))
    rows, _ = read(tmp_path / "merged.parquet")

    columns = ["w0", "w1", "log_ratio_kl5", "log_ratio_m400", "m_hh", "hww_px", "m_tt"]
    for suffix, shift in {"": {}, "_jes_up": SHIFTS["jes_up"], "_jer": SHIFTS["jer"]}.items():
        separate, _ = run(tmp_path, ONE_LEPTON_HH, [*settings, shift], entries=":60", jobs=1)
        together = rows.loc[rows[f"status{suffix}"] != 4, [name + suffix for name in columns]]
        assert len(together) > 20
        assert_same(together.set_axis(columns, axis=1), separate[columns])


def test_python_scores_both_channels_in_one_process(result, nominal):
    rows = read(result)[0].query("status != 4")
    with uproot.open(ONE_LEPTON_TTBAR) as file:
        jagged = bbwwmem_cli.select_and_score(file["Delphes"].arrays(entry_stop=150), SETTINGS)
    with uproot.open(HH) as file:
        two_leptons = pd.DataFrame(bbwwmem_cli.select_and_score(file["Delphes"].arrays(entry_stop=20)))
    from_table = bbwwmem_cli.score(rows[[*COLUMNS, "n_muons"]], SETTINGS)
    assert_same(pd.DataFrame(jagged).query("status != 4")[SCORES], rows[SCORES])
    assert_same(pd.DataFrame(from_table)[SCORES], rows[SCORES])
    assert (from_table["n_jets"] == np.minimum(rows.n_jets, 6)).all()
    assert_same(two_leptons.query("status != 4")[["w0"]], nominal[0].query("entry < 20")[["w0"]])
    assert len(bbwwmem_cli.score(rows[COLUMNS][:0], SETTINGS)["w0"]) == 0
    with pytest.raises(InputError, match="calibrates no jet"):
        bbwwmem_cli.score(rows[COLUMNS], SETTINGS, calibrate=True)


def test_explain_prints_and_draws_an_event(tmp_path, result):
    row = read(result)[0].query("status == 0").iloc[0]
    settings = ["-c", MODEL, "--set", "integrator.tolerance=0.3", "--plot", tmp_path / "event.png"]
    printed = cli("explain", ONE_LEPTON_TTBAR, "--entry", row.entry, *settings).stdout
    assert f"mt_l = {row.mt_l:.1f} GeV" in printed and f"j1{row.j1_pt:>14.1f}" in printed
    assert f"As ttbar: w1 = {row.w1:.3g}" in printed and (tmp_path / "event.png").exists()


def test_merge_and_report_refuse_a_mixture_of_channels(tmp_path, result):
    other = tmp_path / "hh.parquet"
    bbwwmem_cli.run(HH, other, entries=":20", jobs=1)
    with pytest.raises(InputError, match="merge each by itself"):
        merge(expand([other, result]), str(tmp_path / "merged.parquet"))
    for signals in ([other], [other, result]):
        refusal = cli("report", "--signal", *signals, "--background", result, "-o", tmp_path / "report")
        assert_refused(refusal, "dilepton channel", "one channel at a time")
