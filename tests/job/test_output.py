import shutil

import awkward as ak
import numpy as np
import pyarrow.csv
import pytest
import uproot
from helpers import DATA, HH, TTBAR, assert_same, delphes_leaves, pulls, read, run, write_tree

import bbwwmem_cli
from bbwwmem_cli import select_and_score
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.job.executors.cores import default_jobs
from bbwwmem_cli.physics import cross_sections

COLUMNS = ["source", "entry", "event", "weight", "w0", "w0_err", "w1", "w1_err", "P", "log_ratio", "status"]
COLUMNS += ["m_bb", "m_ll", "n_muons", "m_bb_uncalibrated"]


def test_columns_and_metadata(nominal):
    rows, metadata = nominal
    assert list(rows) == COLUMNS and rows.entry.is_monotonic_increasing and (rows.source == HH).all()
    np.testing.assert_array_equal(rows.P, rows.w0 / (rows.w0 + rows.w1))
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(rows.log_ratio, np.log(rows.w0) - np.log(rows.w1))
    assert (metadata["format_version"], metadata["package_version"]) == (4, bbwwmem_cli.__version__)
    assert metadata["cut_flow"]["entries"] == metadata["sum_weights"] == metadata["sum_weights_squared"] == 533
    assert metadata["config"]["integrator"]["tolerance"] == 0.01


def test_all_formats_agree(tmp_path, nominal):
    rows, metadata = run(tmp_path, HH, name="out.root")
    assert_same(rows, nominal[0])
    assert metadata == nominal[1]
    with uproot.open(tmp_path / "out.root") as file:
        assert file.classname_of("mem") == "TTree"
    bbwwmem_cli.run(HH, tmp_path / "out.csv")
    assert_same(pyarrow.csv.read_csv(tmp_path / "out.csv").to_pandas().astype(rows.dtypes), rows)


@pytest.mark.parametrize("name", ["out.parquet", "out.root"])
def test_nothing_selected_gives_every_column(tmp_path, name, caplog):
    rows, metadata = run(tmp_path, HH, {"selection.leptons.min_pt": 9000}, name)
    assert list(rows) == COLUMNS and len(rows) == 0 and metadata["sum_weights"] == 533
    assert "no event was selected" in caplog.text


def test_chunks_workers_and_neighbouring_files_change_nothing(tmp_path, nominal, monkeypatch):
    monkeypatch.setattr("bbwwmem_cli.io.readers.containers.root_tree.CHUNK_ENTRIES", 67)
    rows, _ = run(tmp_path, [TTBAR, HH], jobs=3)
    assert_same(rows[341:], nominal[0])


def test_a_friend_tree_with_kept_branches(tmp_path, nominal):
    rows, _ = run(tmp_path, HH, {"output": {"all_entries": True, "keep": ["Jet_size", "MissingET.MET"]}}, "out.root")
    assert rows.entry.tolist() == list(range(533)) and rows.P[rows.status == 4].isna().all()
    assert_same(rows[rows.status != 4][COLUMNS], nominal[0])
    np.testing.assert_array_equal(rows["MissingET.MET"], delphes_leaves()["MissingET.MET"][:, 0])
    for branch, message in (("Jet.PT", "several values"), ("Jet_sise", "nearest is Jet_size")):
        with pytest.raises(InputError, match=message):
            run(tmp_path, HH, {"output.keep": [branch]})


VARIATIONS = {
    "jes": {"shift.jet_scale": 1.1},
    "jer": {"shift.jet_smear": 0.1},
    "met": {"shift.met_scale": 1.1},
    "top": {"particles.m_top": 175},
    "lost": {"lost_b.integrate": True},
}


def test_variations_equal_separate_runs_and_leave_the_nominal_alone(tmp_path, nominal):
    rows, metadata = run(tmp_path, HH, {"variations": VARIATIONS})
    assert_same(rows[rows.status != 4][COLUMNS], nominal[0])
    assert len(rows) > 338 and metadata["cut_flow"] == nominal[1]["cut_flow"]
    for name, change in VARIATIONS.items():
        alone = run(tmp_path, HH, change)[0]
        own = rows[rows[f"status_{name}"] != 4].reset_index()
        assert own.entry.tolist() == alone.entry.tolist()
        np.testing.assert_array_equal(own[f"m_bb_{name}"], alone.m_bb)
        for column in ("w0", "w1"):
            assert (np.abs(pulls(own, alone, column, f"_{name}")) < 3).mean() > 0.99


def test_a_small_variation_is_not_drowned_in_noise(tmp_path):
    rows, _ = run(tmp_path, TTBAR, {"variations": {"same": {}, "tiny": {"shift.jet_scale": 1.00001}}})
    np.testing.assert_array_equal(rows.w1_same, rows.w1)
    assert np.nanquantile(np.abs(rows.w1_tiny / rows.w1 - 1), 0.95) < 5e-4


def test_clashing_column_names_are_refused(tmp_path):
    with pytest.raises(InputError, match="w0_err"):
        run(tmp_path, HH, {"variations.err": {}})


def test_a_scan_equals_separate_runs(tmp_path, nominal):
    rows, _ = run(tmp_path, HH, {"signal.kappa_lambda_scan": [-1, 2.45, 1]})
    assert_same(rows[COLUMNS], nominal[0])
    np.testing.assert_allclose(rows.w0_kl1, rows.w0, rtol=1e-3)
    for value, suffix in ((-1, "_klm1"), (2.45, "_kl2p45")):
        alone, _ = run(tmp_path, HH, {"signal.kappa_lambda": value})
        assert (np.abs(pulls(rows, alone, "w0", suffix)) < 3).mean() > 0.98
        np.testing.assert_allclose(rows["P" + suffix], alone.P, atol=0.02)


def test_skip_existing_skips_only_the_same_job(tmp_path):
    source = shutil.copyfile(HH, tmp_path / "in.root")
    output = tmp_path / "out.parquet"

    def is_skipped(config=None, **options):
        before = output.stat().st_ino if output.exists() else None
        bbwwmem_cli.run(source, output, config, skip_existing=True, **options)
        return output.stat().st_ino == before

    assert [is_skipped(), is_skipped(), is_skipped(jobs=1)] == [False, True, True]
    assert [is_skipped({"integrator.seed": 1}), is_skipped(shard="0/2"), is_skipped(shard="1/2")] == [False] * 3
    write_tree(source, delphes_leaves(TTBAR))
    assert [is_skipped(shard="1/2"), is_skipped(shard="1/2")] == [False, True]
    output.write_bytes(output.read_bytes()[:-20])
    assert not is_skipped(shard="1/2")


@pytest.mark.parametrize("name", ["result.parquet", "result.root"])
@pytest.mark.parametrize("version", ["format_1", "format_2", "format_3", "format_4"])
def test_files_of_every_format_still_open(tmp_path, version, name):
    from bbwwmem_cli.batch.merging import merge
    from bbwwmem_cli.config.loading import load
    from bbwwmem_cli.io.files.expansion import expand

    merge(expand([DATA / version / name]), str(tmp_path / "copy.parquet"))
    (rows, metadata) = read(tmp_path / "copy.parquet")
    (expected, frozen) = read(DATA / version / name)
    assert_same(rows, expected)
    assert load([metadata["config"]]).variations.keys() == {"up"}
    assert metadata["sum_weights_before_skim"] == frozen.get("sum_weights_before_skim", frozen["sum_weights"])


@pytest.mark.parametrize("variable", ["SLURM_CPUS_PER_TASK", "NSLOTS", "OMP_NUM_THREADS", "_CONDOR_MACHINE_AD"])
def test_the_batch_slots_allowance(variable, tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    (tmp_path / "ad").write_text("TotalCpus = 64\nCpus = 3\n")
    monkeypatch.setattr("os.environ", {variable: str(tmp_path / "ad") if "CONDOR" in variable else "3"})
    assert default_jobs() == 3


def test_many_variations_build_their_tables_once(tmp_path, monkeypatch, caplog):
    built = []
    build = cross_sections.top_pair
    monkeypatch.setattr(cross_sections, "top_pair", lambda *arguments: built.append(1) or build(*arguments))
    variations = {f"v{index}": {"collider.sqrt_s": 13001 + index} for index in range(70)}
    run(tmp_path, HH, {"variations": variations, "output.all_entries": True}, entries=":3")
    assert len(built) <= 71
    run(tmp_path, HH, {"variations.v": {}, "output.all_entries": True}, entries=":1")
    assert "no event was selected" in caplog.text


def test_events_are_never_replaced_by_results(tmp_path):
    shutil.copyfile(HH, tmp_path / "out.root")
    with pytest.raises(InputError, match="holds events"):
        run(tmp_path, TTBAR, name="out.root")


def test_the_covariance_that_is_written_holds_the_activity():
    recoil = {"sigma": 10, "activity": 2, "use_covariance": True}
    entries = ak.zip(delphes_leaves(HH, 12), depth_limit=1)
    found = select_and_score(entries, {"transfer.recoil": recoil, "output.kinematics": True})
    assert np.nanmax(found["untagged_ht"]) > 20
    np.testing.assert_allclose(found["met_cov_xx"], 100 + 2 * found["untagged_ht"])


def test_a_slim_result_has_the_same_values_in_fewer_columns(tmp_path):
    config = {"signal.kappa_lambda_scan": [0, 5], "output.reweight": True, "variations.up.shift.jet_scale": 1.02}
    whole, _ = run(tmp_path, HH, config, entries=":60")
    slim, _ = run(tmp_path, HH, [config, {"output.slim": True}], entries=":60")
    assert_same(slim, whole[slim.columns])
    assert {"w0", "P", "weight_kl5", "log_ratio_kl5_up", "status_up", "m_bb_up"} <= set(slim)
    assert not {"w0_kl5", "P_kl5", "w1_up", "P_up", "w0_err_kl5_up"} & set(slim)
