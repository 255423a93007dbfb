"""Every core reads, and nothing that a job gives depends on how many there are."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import CASES, COMMAND, HH, TTBAR, assert_same, cli, delphes_leaves, read, reference, write_tree

from bbwwmem_cli.errors import PassingFault
from bbwwmem_cli.job.executors import processes

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="workers are threads elsewhere")


def long_file(path, copies=70, change=lambda leaves: None):
    """Write a Delphes file of several units, with weights whose sum depends on the order in which it is taken."""
    leaves = {name: values for name, values in delphes_leaves(TTBAR).items() if not name.startswith("Particle")}
    order = np.tile(np.arange(len(leaves["Jet.PT"])), copies)
    leaves = {name: values[order] for name, values in leaves.items()}
    leaves["Event.Weight"] = ak.unflatten(np.random.default_rng(0).lognormal(0, 2, len(order)), 1)
    leaves["Jet.BTag"] = leaves["Jet.BTag"] * (np.arange(len(order)) % 40 == 0)  # few events, so that it is quick
    change(leaves)
    return write_tree(path, leaves, baskets=copies)


def damage(path, entry):
    with uproot.open(path) as file:
        branch = file["Delphes/Jet.PT"]
        basket = np.searchsorted(branch.entry_offsets, entry)
        place = int(branch.member("fBasketSeek")[basket]) + 200
    with Path(path).open("r+b") as stream:
        stream.seek(place)
        stream.write(b"\0" * 100)


def outcome(tmp_path, jobs, *arguments):
    """Return the rows, the metadata and the warnings of a job."""
    result = cli("run", *arguments, "-q", "-j", jobs, "-o", tmp_path / f"{jobs}.parquet")
    assert result.returncode == 0, result.stderr
    return *read(tmp_path / f"{jobs}.parquet"), result.stderr


def test_rows_sums_warnings_and_skips_are_the_same_for_any_number_of_cores(tmp_path):
    def untag(leaves):
        leaves["Jet.BTag"] = leaves["Jet.BTag"] * 0

    def tag_only_the_end(leaves):
        leaves["Jet.BTag"] = leaves["Jet.BTag"] * (np.arange(len(leaves["Jet.PT"])) > 40_000)

    broken = long_file(tmp_path / "broken.root", 90)
    damage(broken, 20_000)
    (tmp_path / "empty.root").touch()
    tables = []
    for number in range(3):
        tables.append(tmp_path / f"{number}.csv")
        reference(slice(20 * number, 20 * number + 20)).to_csv(tables[-1], index=False)
    inputs = [long_file(tmp_path / "untagged.root", change=untag), broken, tmp_path / "empty.root", HH, *tables]
    inputs += [long_file(tmp_path / "late.root", change=tag_only_the_end), CASES / "no_end_tag.lhe", HH]

    rows, metadata, warnings = outcome(tmp_path, 1, *inputs, "--skip-bad-files")
    assert [(Path(skip["source"]).name, skip["from_entry"]) for skip in metadata["skipped"]] == [
        ("empty.root", 0),
        ("broken.root", 16384),
    ]
    assert rows["entry"][rows["source"] == broken].max() < 16384
    assert warnings.count("no jet at all is b-tagged") == 1
    assert "untagged.root: no jet" in warnings
    assert warnings.count("lacks its closing tag") == 1
    for jobs in (2, 5):  # with 2 the text files go whole to workers, and with 5 the job's process reads them
        other_rows, other_metadata, other_warnings = outcome(tmp_path, jobs, *inputs, "--skip-bad-files")
        assert_same(other_rows, rows)
        assert other_metadata == metadata
        assert other_warnings == warnings


def test_a_unit_has_each_entry_once_whatever_its_shard(tmp_path):
    path = long_file(tmp_path / "long.root")
    rows, metadata, _ = outcome(tmp_path, 2, path, "--all-entries", "--entries", "100:40000", "--shard", "1/2")
    assert rows["entry"].tolist() == list(range(20050, 40000))
    assert metadata["sum_weights"] == pytest.approx(rows["weight"].sum(), rel=1e-12)


def children_of(pid):
    with contextlib.suppress(OSError):
        return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return []


def is_running(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@needs_linux
@pytest.mark.parametrize(
    ("victim", "sent", "code"),
    [("job", signal.SIGINT, 130), ("job", signal.SIGKILL, -signal.SIGKILL), ("worker", signal.SIGKILL, 75)],
)
def test_no_output_and_no_process_outlives_a_failure(tmp_path, victim, sent, code):
    cli("run", HH, "-o", "-")  # so that no process is started to compile
    arguments = ["run", *[HH] * 2000, "--set", "integrator.tolerance=1e-4", "-q", "-j", "2", "-o", tmp_path / "a.root"]
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as job:
        while len(workers := children_of(job.pid)) < 2:
            assert job.poll() is None
            time.sleep(0.02)
        os.kill(job.pid if victim == "job" else workers[0], sent)
        errors = job.communicate(timeout=60)[1]
    assert job.returncode == code
    assert "Traceback" not in errors
    assert ("a worker died (Killed)" in errors) == (victim == "worker")
    deadline = time.monotonic() + 5
    while any(map(is_running, workers)):
        assert time.monotonic() < deadline
    # A job that is killed outright cannot remove its hidden file.
    assert not list(tmp_path.glob("[!.]*" if code < 0 else "*"))


@needs_linux
@pytest.mark.filterwarnings("ignore:.*fork")
def test_results_come_in_order_and_an_error_in_its_place():
    def work(number):
        time.sleep(0.05 * (number % 3 == 0))
        if number == 7:
            raise PassingFault("seven")
        return number, os.getpid(), bytes(300_000)  # more than a pipe holds

    results = []
    with pytest.raises(PassingFault, match="seven"):
        results.extend(processes.map_on_processes(work, iter(range(20)), 3))
    assert [result[0] for result in results] == list(range(7))
    workers = {result[1] for result in results}
    assert len(workers) == 3
    assert not any(map(is_running, workers))
