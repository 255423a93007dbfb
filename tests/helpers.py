"""Paths, runners, and small input files with the oddities of real ones."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import awkward as ak
import forking
import numpy as np
import pandas as pd
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
import uproot
from inputs import EXAMPLES

import bbwwmem_cli

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
CASES = DATA / "cases"
SHARED = ROOT.parent / "shared"
HH, TTBAR = map(str, EXAMPLES)
COMMAND = [sys.executable, "-m", "bbwwmem_cli"]
KINEMATICS = [f"{name}_{part}" for name in ("lp", "lm", "b1", "b2") for part in ("pt", "eta", "phi")]
KINEMATICS += ["met_x", "met_y"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the large samples are not here")

_TIMEOUT_SECONDS = 300


def reference(rows=None):
    return pyarrow.csv.read_csv(DATA / "weights.csv").to_pandas().iloc[slice(None) if rows is None else rows]


def cli(*arguments, env=None, cwd=".", **options):
    """Run the command. It is forked, which is quick, unless it needs another environment or `subprocess`'s options."""
    if env or options or not forking.is_possible():
        return fresh_cli(*arguments, env=env, cwd=cwd, **options)
    return forking.run([str(argument) for argument in arguments], cwd, _TIMEOUT_SECONDS)


def fresh_cli(*arguments, env=None, **options):
    """Run the command in a new Python, which has imported nothing."""
    options = {"capture_output": True, "text": True, "timeout": _TIMEOUT_SECONDS} | options
    return subprocess.run([*COMMAND, *map(str, arguments)], env=os.environ | (env or {}), **options)


def assert_refused(result, *words, code=2):
    assert result.returncode == code, result.stderr
    errors = [line for line in result.stderr.splitlines() if not line.startswith(("warning: ", "compiling"))]
    assert len(errors) == 1, result.stderr
    assert all(word in errors[0] for word in words), result.stderr


def read(path):
    """A result's rows and metadata, by the libraries that users have."""
    if str(path).endswith(".root"):
        with uproot.open(Path(path)) as file:
            columns = {name: branch.array(library="np") for name, branch in file["mem"].items()}
            return pd.DataFrame(columns).astype({"source": "str"}), json.loads(file["bbwwmem"])
    table = pq.read_table(path)
    return table.to_pandas().astype({"source": "str"}), json.loads(table.schema.metadata[b"bbwwmem"])


def assert_same(one, other, ignore=()):
    one, other = (frame.drop(columns=list(ignore)).reset_index(drop=True) for frame in (one, other))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


def pulls(one, other, name, suffix=""):
    error = np.hypot(one[f"{name}_err{suffix}"], other[f"{name}_err"])
    kept = np.asarray(other[name] > 1e-60)
    return np.asarray((one[name + suffix] - other[name])[kept] / error[kept])


def delphes_leaves(path=HH, entries=None):
    with uproot.open(path) as file:
        leaves = {branch.name: branch for branch in file["Delphes"].itervalues(recursive=True) if "." in branch.name}
        return {name: branch.array(entry_stop=entries) for name, branch in leaves.items()}


def write_tree(path, leaves, name="Delphes", baskets=1):
    with uproot.recreate(Path(path)) as file:
        tree = file.mktree(name, {key: ak.Array(values).type.content for key, values in leaves.items()})
        size = len(next(iter(leaves.values())))
        for start, stop in zip(
            *(np.linspace(0, size, baskets + 1).astype(int)[s] for s in (np.s_[:-1], np.s_[1:])), strict=True
        ):
            if stop > start:
                tree.extend({key: values[start:stop] for key, values in leaves.items()})
    return str(path)


def run(tmp_path, inputs, config=None, name="out.parquet", **options):
    bbwwmem_cli.run(inputs, tmp_path / name, config, **options)
    return read(tmp_path / name)


def wait_for(port):
    for _ in range(200):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return
        time.sleep(0.1)


@contextlib.contextmanager
def xrootd(port, settings=""):
    """Gives the path of a folder with data/a.root and data/b.root."""
    if not shutil.which("xrootd", path="/usr/bin"):
        pytest.skip("needs Debian's xrootd-server")
    account = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        Path(folder, "data").mkdir()
        for name, source in (("a.root", HH), ("b.root", TTBAR), ("notes.txt", __file__)):
            shutil.copyfile(source, f"{folder}/data/{name}")
        Path(folder, "xrootd.cfg").write_text(
            f"all.export {folder} r/o\nall.adminpath {folder}\nall.pidpath {folder}\n{settings}"
        )
        command = ["/usr/bin/xrootd", "-p", str(port), "-I", "v4", "-c", f"{folder}/xrootd.cfg"]
        server = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, **account)
        try:
            wait_for(port)
            yield folder
        finally:
            server.kill()
            server.wait()
