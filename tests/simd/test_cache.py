"""Hostile nodes. Each cold start compiles, so every test here covers several hazards at once."""

import os
import platform
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import COMMAND, HH, ROOT, assert_same, cli, read

from bbwwmem_cli.simd import cache


def test_eight_jobs_on_one_empty_cache(tmp_path, nominal):
    env = os.environ | {"BBWWMEM_CACHE": str(tmp_path / "cache")}
    commands = [[*COMMAND, "run", HH, "-o", tmp_path / f"{job}.parquet"] for job in range(8)]
    jobs = [subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) for command in commands]
    messages = [job.communicate(timeout=500)[1] for job in jobs]
    assert [job.returncode for job in jobs] == [0] * 8, messages
    assert any("compiling" in message for message in messages)
    for job in range(8):
        assert_same(read(tmp_path / f"{job}.parquet")[0], nominal[0])
    assert "compiling" not in cli("run", HH, "-o", tmp_path / "again.parquet", env=env).stderr


def test_a_damaged_cache_is_replaced(tmp_path, nominal):
    folder = shutil.copytree(cache._writable_folder(), tmp_path / "cache" / cache.fingerprint())
    damaged = list(folder.rglob("*.nbc"))
    for path in damaged:
        path.write_bytes(path.read_bytes()[:1000])
    result = cli("run", HH, "-o", tmp_path / "out.parquet", env={"BBWWMEM_CACHE": str(tmp_path / "cache")})
    assert damaged and "compiling" in result.stderr
    assert_same(read(tmp_path / "out.parquet")[0], nominal[0])


def test_edited_source_in_a_read_only_install_with_no_home(tmp_path, nominal):
    install = tmp_path / "install"
    for name in ("bbwwmem_cli", "configs"):
        shutil.copytree(ROOT / name, install / name, ignore=shutil.ignore_patterns("__pycache__"))
    # The cache that this install would find holds the kernel from before an edit to one of its callees.
    shutil.copytree(cache._writable_folder(), tmp_path / f"bbwwmem-{os.getuid()}" / cache.fingerprint())
    (tmp_path / f"bbwwmem-{os.getuid()}").chmod(0o700)
    source = install / "bbwwmem_cli" / "integration" / "production.py"
    source.write_text(source.read_text().replace("factor = ttbar.gluon_fusion(", "factor = 2 * ttbar.gluon_fusion("))
    before = sorted(install.rglob("*"))
    for path in before:
        path.chmod(0o555)
    env = {"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"} | {
        k: v for k, v in os.environ.items() if "BLAS" in k
    }
    result = subprocess.run(
        [*COMMAND, "run", HH, "-o", tmp_path / "out.parquet"], cwd=install, env=env, capture_output=True
    )
    for path in before:
        path.chmod(0o755)
    assert result.returncode == 0, result.stderr
    assert sorted(install.rglob("*")) == before
    np.testing.assert_allclose(read(tmp_path / "out.parquet")[0].w1, 2 * nominal[0].w1, rtol=1e-6, atol=1e-290)


@pytest.mark.skipif(platform.machine() != "x86_64" or sys.platform != "linux", reason="names an x86 CPU")
def test_another_cpu_compiles_its_own_kernel_and_agrees(tmp_path, nominal):
    shutil.copytree(cache._writable_folder(), tmp_path / "cache" / cache.fingerprint())
    env = {
        "BBWWMEM_CACHE": str(tmp_path / "cache"),
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",
    }
    assert "compiling" in cli("run", HH, "-o", tmp_path / "out.parquet", env=env).stderr
    rows, expected = read(tmp_path / "out.parquet")[0], nominal[0]
    for name in ("w0", "w1"):
        assert (abs(rows[name] - expected[name]) <= 3 * expected[f"{name}_err"]).mean() > 0.99


def test_no_writable_folder_means_no_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "_roots", lambda: [tmp_path / "file"])
    assert cache._writable_folder() is None
    assert cache.compile_for(lambda x: x + 1, (1,))(2) == 3
