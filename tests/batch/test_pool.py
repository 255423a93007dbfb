"""On a real HTCondor pool, which scripts/condor_pool.sh starts. No other pool is ever used."""

import os
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import pytest
from helpers import HH, ROOT, TTBAR, assert_same, cli, read, run, xrootd
from single_lepton.lepton_samples import MODEL, ONE_LEPTON_HH, ONE_LEPTON_TTBAR

pytestmark = pytest.mark.skipif(not os.environ.get("BBWWMEM_TEST_POOL"), reason="needs scripts/condor_pool.sh")


def submitted(folder):
    """DAGMan's exit code."""
    subprocess.run(["condor_submit_dag", "-update_submit", "bbwwmem.dag"], cwd=folder, check=True, capture_output=True)
    for _ in range(600):
        if not subprocess.check_output(["condor_q", "-af", "ClusterId"]):
            return int((folder / "bbwwmem.dag.dagman.out").read_text().rpartition("EXITING WITH STATUS")[2].split()[0])
        time.sleep(0.5)
    pytest.fail(subprocess.check_output(["condor_q", "-nobatch", "-af", "JobStatus", "HoldReason"], text=True))


def written(folder, *arguments, **options):
    result = cli("condor", *arguments, "--dir", folder, **options)
    assert result.returncode == 0, result.stderr
    return folder


@pytest.mark.parametrize("options", [[], ["--transfer"]])
def test_a_failed_shard_stops_no_other_and_only_it_runs_again(tmp_path, options):
    inputs = [shutil.copyfile(name, tmp_path / Path(name).name) for name in (HH, TTBAR)]
    expected, _ = run(tmp_path, inputs)
    job = written(tmp_path / "job", *inputs, "--shards", 3, "--submit-line", '+Mine = "a b"', *options)
    inputs[0].write_text("not a file of events")
    assert submitted(job) != 0
    assert sorted(path.name for path in job.glob("part_*")) == ["part_2.parquet"]
    assert "error: " in (job / "logs" / "run_0.err").read_text()
    finished = (job / "part_2.parquet").stat().st_mtime_ns, (job / "logs" / "run_2.err").read_text()
    shutil.copyfile(HH, inputs[0])
    assert submitted(job) == 0
    assert finished == ((job / "part_2.parquet").stat().st_mtime_ns, (job / "logs" / "run_2.err").read_text())
    assert_same(read(job / "merged.parquet")[0], expected)


def test_a_job_with_one_lepton_gives_the_rows_of_one_run(tmp_path):
    inputs = [ONE_LEPTON_HH, ONE_LEPTON_TTBAR]
    expected, _ = run(tmp_path, inputs, MODEL)
    job = written(tmp_path / "job", *inputs, "-c", MODEL, "--shards", 3, "--transfer")
    assert submitted(job) == 0
    assert_same(read(job / "merged.parquet")[0], expected)


def test_an_install_on_pythonpath_compiles_once(tmp_path):
    """As in an LCG view, from a home that the workers lack."""
    env = os.environ | {"PYTHONPATH": f"{ROOT}:{sysconfig.get_path('purelib')}", "HOME": "/nonexistent"}
    command = [sys._base_executable, "-m", "bbwwmem_cli", "condor", HH, "--shards", "4", "--transfer", "--dir", "job"]
    subprocess.run(command, env=env, cwd=tmp_path, check=True, capture_output=True)
    assert submitted(tmp_path / "job") == 0
    # The two slots start together, and share the work.
    assert 1 <= sum("compiling" in log.read_text() for log in (tmp_path / "job" / "logs").glob("run_*.err")) <= 2
    assert len(list((tmp_path / "job" / "cache").rglob("*.evaluate-*.bin"))) == 2


@pytest.mark.parametrize("options", [[], ["--transfer"]])
def test_a_container_job_can_be_submitted(tmp_path, options):
    with (tmp_path / "my.sif").open("wb") as image:
        image.truncate(700 << 20)
    job = written(tmp_path / "job", HH, "--shards", 1, "--container", tmp_path / "my.sif", *options)
    try:
        subprocess.run(["condor_submit", "run.sub"], cwd=job, check=True, capture_output=True)
        kilobytes = int(subprocess.check_output(["condor_q", "-af", "RequestDisk"]))
    finally:
        subprocess.run(["condor_rm", "-all"], capture_output=True)
    assert (kilobytes >= 1200 << 10) == bool(options)


@pytest.mark.parametrize("has_proxy", [False, True])
def test_a_job_on_remote_files_runs_with_a_proxy_or_without(tmp_path, has_proxy):
    proxy = tmp_path / "my proxy"
    if has_proxy:
        new = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", "/CN=test"]
        subprocess.run([*new, "-keyout", "key", "-out", "cert"], cwd=tmp_path, check=True, capture_output=True)
        proxy.write_text((tmp_path / "cert").read_text() + (tmp_path / "key").read_text())
        proxy.chmod(0o600)
    with xrootd(port := 21094) as folder:
        url = f"root://127.0.0.1:{port}/{folder}/data/a.root"
        env = {"X509_USER_PROXY": str(proxy)}
        job = written(tmp_path / "job", url, "--shards", 1, env=env)
        assert submitted(job) == 0
    assert len(read(job / "merged.parquet")[0]) == 338
    assert ("x509userproxy" in (job / "shard.sub").read_text()) == has_proxy
