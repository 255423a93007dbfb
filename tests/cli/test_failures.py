import os
import pty
import resource
import shutil
import signal
import subprocess
import sys
import termios
import time

import pytest
from helpers import COMMAND, DATA, HH, assert_refused, cli, fresh_cli

SLOW = ["run", *[HH] * 40, "-c", "tuned"]


def test_help_imports_nothing_heavy():
    code = "import sys, bbwwmem_cli.cli.main; print({'numpy', 'yaml', 'numba', 'pyarrow'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
    assert fresh_cli("--version").stdout.startswith("bbwwmem") and "bbwwmem run" in fresh_cli("--help").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "ab\nsent.root", "-o", "out.csv"], ["ab\\nsent.root", "No such file"]),
        (["run", HH], ["--output"]),
        (["run", HH, "-o", "out.txt"], [".parquet"]),
        (["run", HH, "-o", "nowhere/out.csv"], ["cannot write nowhere/out.csv"]),
        (["run", HH, "-o", "out.csv", "--shard", "3/3"], ["0 to N-1"]),
        (["run", HH, "-o", "out.csv", "--skip-existing"], ["Parquet or ROOT"]),
        (["run", HH, "-o", "out.csv", "--set", "pdf.set=Nothing"], ["no PDF set"]),
        (["run", "-", "-o", "out.csv"], ["empty"]),
        (["run", HH, "-o", "x" * 300 + ".csv"], ["too long"]),
        (["run", HH, "-o", "out.csv", "--set", "pdf.set=~nobody_at_all/x"], ["no PDF set"]),
        (["run", "ftp://127.0.0.1//a.root?authz=secret", "-o", "out.csv"], ["a.root: unknown kind of URL"]),
        (["run", "@https://127.0.0.1/list?authz=secret", "-o", "out.csv"], ["/list must be a local file"]),
        (["config", "-c", "https://127.0.0.1/c.yaml?authz=secret"], ["c.yaml; give a file"]),
        (["config", "-c", "tunde"], ["tuned"]),
        (["config", "--set", "integrator.tolerence=1"], ["integrator.tolerance"]),
    ],
)
def test_one_line_and_nothing_left(tmp_path, arguments, words):
    assert_refused(cli(*arguments, cwd=tmp_path), *words)
    assert not list(tmp_path.iterdir())


def test_an_output_that_is_an_input_is_refused(tmp_path):
    path = shutil.copyfile(HH, tmp_path / "in.root")
    (tmp_path / "link.root").symlink_to(path)
    assert_refused(cli("run", path, "-o", tmp_path / "link.root"), "also an input")
    assert path.stat().st_size == os.path.getsize(HH)  # noqa: PTH202


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_signal_leaves_the_earlier_output(tmp_path, number):
    def hear_interrupts():  # a shell's background jobs inherit an order to ignore them
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    output = tmp_path / "out.csv"
    output.write_text("earlier")
    line = [*COMMAND, *SLOW, "-o", output]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, preexec_fn=hear_interrupts) as job:
        while not any(path.stat().st_size for path in tmp_path.glob(".*")) and job.poll() is None:
            time.sleep(0.02)
        job.send_signal(number)
        assert "Traceback" not in job.stderr.read()
    assert job.returncode == (-number if number == signal.SIGKILL else 128 + number)
    assert output.read_text() == "earlier"
    assert [path.suffix for path in tmp_path.iterdir() if path != output] == [".tmp"] * (number == signal.SIGKILL)


@pytest.mark.parametrize("name", ["out.parquet", "out.root", "out.csv"])
def test_a_full_disk_is_a_passing_fault(tmp_path, name, nominal):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    (tmp_path / name).write_text("earlier")
    assert_refused(cli("run", HH, "-o", tmp_path / name, preexec_fn=limit_file_size), "free some space", code=75)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_quietly(nominal, monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    with subprocess.Popen(
        [*COMMAND, "run", DATA / "weights.csv", "--set", f"signal.kappa_lambda_scan={list(range(40))}", "-o", "-"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as job:
        assert job.stdout.readline().startswith(b"source,entry")
        job.stdout.close()
        assert job.stderr.read() == b""
    assert job.returncode == 141


def test_the_bar_shows_only_on_a_terminal(tmp_path):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run([*COMMAND, "run", HH, "-o", tmp_path / "out.csv"], stderr=theirs, check=True)
    shown = os.read(ours, 65536).decode()
    os.close(ours)
    os.close(theirs)
    assert "entries/s" in shown and "entries/s" not in cli("run", HH, "-o", tmp_path / "out.csv").stderr
