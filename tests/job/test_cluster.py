import shutil
import subprocess
import sys
import threading
import time

import pytest
from helpers import COMMAND, HH, TTBAR, assert_same, read, run

from bbwwmem_cli.errors import InputError, PassingFault
from bbwwmem_cli.io.readers import opening
from bbwwmem_cli.job import reading, working
from bbwwmem_cli.job.executors import cluster

distributed = pytest.importorskip("distributed")
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("timed out")


@pytest.mark.filterwarnings("ignore")  # distributed's own deprecations
def test_a_worker_killed_mid_run_changes_nothing(tmp_path):
    inputs = [HH, TTBAR] * 24
    common = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", tmp_path / "address"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    expected, _ = run(tmp_path, inputs, "tuned", "local.parquet")
    # A scheduler that cannot import bbwwmem.
    without = "import sys; sys.modules['bbwwmem_cli'] = None; from distributed.cli.dask_scheduler import main; main()"
    processes = [subprocess.Popen([sys.executable, "-c", without, "--port", "0", *common], **QUIET)]
    try:
        for name in ("doomed", "other"):
            worker = ["-m", "distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1", "--name", name]
            processes.append(
                subprocess.Popen([sys.executable, *worker, "--local-directory", tmp_path, *common], **QUIET)
            )
        with distributed.Client(scheduler_file=str(tmp_path / "address"), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            doomed = next(key for key, one in client.scheduler_info()["workers"].items() if one["name"] == "doomed")
            arguments = [
                "run",
                *inputs,
                "-c",
                "tuned",
                "-o",
                tmp_path / "out.parquet",
                "--scheduler",
                client.scheduler.address,
            ]
            processes.append(job := subprocess.Popen([*COMMAND, *arguments], **QUIET))
            wait_until(lambda: client.processing()[doomed] and any(client.has_what().values()))
            processes[1].kill()
            assert job.poll() is None
            assert job.wait(120) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert_same(read(tmp_path / "out.parquet")[0], expected)


@pytest.mark.filterwarnings("ignore")
def test_workers_read_the_files_only_if_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(HH, "a.root")
    expected = run(tmp_path, ["a.root", TTBAR], name="local.parquet")
    threads_that_opened = set()

    def open_source(*arguments):
        threads_that_opened.add(threading.current_thread())
        return opening.open_source(*arguments)

    monkeypatch.setattr(reading, "open_source", open_source)
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as pool:
        for workers_read in (False, True):
            threads_that_opened.clear()
            rows, metadata = run(
                tmp_path, ["a.root", TTBAR], scheduler=pool.scheduler_address, workers_read=workers_read
            )
            assert (threading.current_thread() not in threads_that_opened) == workers_read
            assert_same(rows, expected[0])
            assert metadata == expected[1]
        # A file that the workers do not see is no bad file.
        monkeypatch.setattr(working.os, "access", lambda path, mode: not str(path).endswith("a.root"))
        with pytest.raises(InputError, match="drop --workers-read"):
            run(tmp_path, ["a.root", TTBAR], scheduler=pool.scheduler_address, workers_read=True, skip_bad_files=True)
    with pytest.raises(InputError, match="add --scheduler"):
        run(tmp_path, HH, workers_read=True)


@pytest.mark.filterwarnings("ignore")
def test_no_scheduler_is_a_passing_fault(tmp_path, monkeypatch, unused_port):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with pytest.raises(PassingFault, match="no Dask scheduler"):
        run(tmp_path, HH, scheduler=f"tcp://127.0.0.1:{unused_port}")
    assert not list(tmp_path.iterdir())
