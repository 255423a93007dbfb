"""Without a pool: HTCondor's own bindings expand the descriptions, and the test runs the commands."""

import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from helpers import DATA, HH, TTBAR, assert_refused, assert_same, cli, read, run

from bbwwmem_cli.physics.pdf_grid import find_member

htcondor = pytest.importorskip("htcondor2")
pytestmark = pytest.mark.filterwarnings("ignore")  # the bindings miss a pool's configuration

AWKWARD = 'it\'s a "$(HOME)" $x, `y`'


def jobs(description):
    submit = htcondor.Submit(description.read_text())
    for item in submit.itemdata() or [{}]:
        own = htcondor.Submit(dict(submit) | item)
        yield {key: own.expand(key) for key in submit}


def execute(job, folder):
    command = [folder / job["executable"], *shlex.split(job["arguments"].strip('"'))]
    if job["should_transfer_files"] == "NO":
        subprocess.run(command, cwd="/", check=True, capture_output=True)
        return
    with tempfile.TemporaryDirectory() as sandbox:
        for name in job["transfer_input_files"].split(","):
            (shutil.copytree if (folder / name).is_dir() else shutil.copyfile)(
                folder / name, Path(sandbox, Path(name).name)
            )
        sent = set(Path(sandbox).iterdir())
        subprocess.run(command, cwd=sandbox, check=True, capture_output=True)
        for made in set(Path(sandbox).iterdir()) - sent:
            shutil.copy(made, folder)


@pytest.mark.parametrize("options", [[], ["--transfer", "--format", "root"]])
def test_the_expanded_jobs_give_one_jobs_result(tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    inputs = [f"{AWKWARD}/same.root", "same.root"]
    for name in (AWKWARD, "Mine"):
        Path(name).mkdir()
    for name, source in zip(
        [*inputs, "Mine/Mine_0000.dat"], (HH, TTBAR, find_member("MSTW2008lo68cl", 0)), strict=True
    ):
        shutil.copyfile(source, name)
    folder = tmp_path / f"job {AWKWARD}"
    result = cli("condor", *inputs, "--shards", 3, "--dir", folder, "--seed", 5, "--set", "pdf.set=Mine", *options)
    assert result.returncode == 0, result.stderr
    expected, _ = run(tmp_path, inputs, {"integrator.seed": 5})
    monkeypatch.chdir(folder)
    assert (folder / "bbwwmem.dag").read_text().count("CHILD merge") == 3
    expanded = [*jobs(folder / "run.sub"), *jobs(folder / "merge.sub")]
    assert len(expanded) == 4 and all(job["retry_until"] == "2" for job in expanded)
    if options:
        assert [job["transfer_input_files"].count("inputs/") for job in expanded] == [1, 2, 1, 0]
    for job in expanded:
        execute(job, folder)
    assert_same(read(next(folder.glob("merged.*")))[0], expected)


def test_container_images(tmp_path):
    assert (
        cli("condor", HH, "--shards", 1, "--dir", tmp_path / "job", "--container", "/images/my $x.sif").returncode == 0
    )
    (job,) = jobs(tmp_path / "job" / "merge.sub")
    assert (job["universe"], job["container_image"]) == ("container", "/images/my $x.sif")
    assert job["transfer_container"] == "false"
    assert_refused(cli("condor", HH, "--shards", 1, "--dir", tmp_path / "job"), "choose a new --dir")
    assert_refused(
        cli("condor", HH, "--shards", 1, "--dir", tmp_path / "new", "--container", "a\nqueue 9"), "image name"
    )
    assert not (tmp_path / "new").exists()


def test_left_out_files_and_a_varied_pdf_member_reach_the_result(tmp_path, monkeypatch):
    name = "MSTW2008lo68cl"
    (tmp_path / name).mkdir()
    shutil.copyfile(find_member(name, 0), tmp_path / name / f"{name}_0001.dat")
    options = [
        "--shards",
        1,
        "--dir",
        tmp_path / "job",
        "--transfer",
        "--skip-bad-files",
        "--set",
        "variations.m.pdf.member=1",
    ]
    assert cli("condor", HH, "absent.root", *options, env={"LHAPDF_DATA_PATH": str(tmp_path)}).returncode == 0
    monkeypatch.chdir(tmp_path / "job")
    execute(next(jobs(tmp_path / "job" / "run.sub")), tmp_path / "job")
    rows, metadata = read(tmp_path / "job" / "part_0.parquet")
    assert [one["source"] for one in metadata["skipped"]] == ["absent.root"] and (rows.w1_m == rows.w1).all()


def test_submit_lines_and_the_run_time(tmp_path, monkeypatch):
    options = ["--shards", 1, "--run-time", 90, "--submit-line", "request_memory = 4GB"]
    assert cli("condor", HH, "--dir", tmp_path / "job", *options).returncode == 0
    monkeypatch.chdir(tmp_path / "job")
    (job,) = jobs(Path("run.sub"))
    assert (job["request_memory"], job["MY.MaxRuntime"]) == ("4GB", "5400") and "use_x509userproxy" not in job
    for line in ("queue 9", "a = 1\nqueue 9", "a = b \\"):
        assert_refused(
            cli("condor", HH, "--shards", 1, "--dir", tmp_path / "new", "--transfer", "--submit-line", line),
            "key = value",
        )


def test_a_job_folder_of_format_1_still_runs(tmp_path):
    job = shutil.copytree(DATA / "format_1" / "job", tmp_path / "job")
    shutil.copyfile(HH, job / "input_0")
    for line in (job / "commands.txt").read_text().splitlines():
        assert cli(*line.split(), cwd=job).returncode == 0
    assert len(read(job / "merged.parquet")[0]) == 338
