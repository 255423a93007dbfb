"""The cache of compiled code. Compiling is slow, so each test covers several hazards at once."""

import os
import platform
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest
from helpers import COMMAND, HH, ROOT, assert_refused, assert_same, cli, read

from bbwwmem_cli.batch import warming
from bbwwmem_cli.simd import cache


def copy_all_but_ttbar(folder, cpu_label):
    """Copy this CPU's kernels into a folder under a CPU's label, all but the one that evaluates dilepton tt̄."""
    folder.mkdir(parents=True, exist_ok=True)
    native_label = cache._cpu_names()[0]
    for path in cache._folders()[1].glob(f"bbwwmem_cli.*-{native_label}.bin"):
        if ".dilepton.ttbar.integrand.evaluate-" not in path.name:
            shutil.copyfile(path, folder / path.name.replace(native_label, cpu_label))


def test_jobs_that_share_a_damaged_cache_mend_it_once(tmp_path, nominal):
    folder = shutil.copytree(cache._folders()[1], tmp_path / "cache" / cache.fingerprint())
    for path in folder.glob("*.ttbar.*.start*.bin"):
        path.write_bytes(path.read_bytes()[:1000])
    for path in folder.glob("*.hh.*.start*.bin"):
        path.unlink()
    env = os.environ | {"BBWWMEM_CACHE": str(tmp_path / "cache")}
    commands = [[*COMMAND, "run", HH, "-o", tmp_path / f"{job}.parquet"] for job in range(4)]
    jobs = [subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) for command in commands]
    messages = [job.communicate(timeout=500)[1] for job in jobs]
    assert [job.returncode for job in jobs] == [0] * 4, messages
    # Each of the two kernels is compiled by one job, which the others wait for.
    assert 1 <= sum("compiling" in message for message in messages) <= 2
    for job in range(4):
        assert_same(read(tmp_path / f"{job}.parquet")[0], nominal[0])
    assert "compiling" not in cli("run", HH, "-o", tmp_path / "again.parquet", env=env).stderr


def test_a_cache_serves_another_install_and_may_be_read_only(tmp_path, nominal, monkeypatch):
    for name in ("bbwwmem_cli", "configs"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    folder = shutil.copytree(cache._folders()[1], tmp_path / "cache" / cache.fingerprint())
    result = cli("run", HH, "-o", "out.parquet", cwd=tmp_path, env={"BBWWMEM_CACHE": str(folder.parent)})
    assert result.returncode == 0 and "compiling" not in result.stderr
    # File modes do not stop root.
    monkeypatch.setenv("BBWWMEM_CACHE", str(folder.parent))
    monkeypatch.setattr(cache, "is_writable", lambda _: False)
    assert folder in cache._folders()[0]


def test_a_plain_run_compiles_no_further_hypothesis(tmp_path):
    script = "import sys, bbwwmem_cli as b; from bbwwmem_cli.integration import integrand; b.run(*sys.argv[1:]); "
    script += "print(*(function.__module__ for function, _ in integrand._compiled))"
    modules = subprocess.check_output([sys.executable, "-c", script, HH, tmp_path / "out.csv"], text=True)
    assert "ttbar" in modules and "llbb" not in modules and ".tw." not in modules


def test_switching_the_compiler_off_is_refused(tmp_path):
    assert_refused(cli("run", HH, "-o", tmp_path / "out.csv", env={"NUMBA_DISABLE_JIT": "1"}), "unset it")


def test_edited_source_in_a_read_only_install_with_no_home(tmp_path, nominal, monkeypatch):
    install = tmp_path / "install"
    for name in ("bbwwmem_cli", "configs"):
        shutil.copytree(ROOT / name, install / name, ignore=shutil.ignore_patterns("__pycache__"))
    # The cache that this install would find holds the kernel from before an edit to one of its callees.
    shutil.copytree(cache._folders()[1], tmp_path / f"bbwwmem-{os.getuid()}" / cache.fingerprint())
    (tmp_path / f"bbwwmem-{os.getuid()}").chmod(0o700)
    source = install / "bbwwmem_cli" / "channels" / "dilepton" / "ttbar" / "integrand.py"
    source.write_text(source.read_text().replace("factor = ttbar.gluon_fusion(", "factor = 2 * ttbar.gluon_fusion("))
    # The edit leaves all but tt̄ as it was, so the rest need not be compiled again.
    with monkeypatch.context() as patch:
        patch.setattr(cache, "_PACKAGE", install / "bbwwmem_cli")
        edited_folder = tmp_path / f"bbwwmem-{os.getuid()}" / cache.fingerprint.__wrapped__()
    copy_all_but_ttbar(edited_folder, cache._cpu_names()[0])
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
def test_a_warmed_cache_serves_other_cpus_which_agree(tmp_path, tmp_path_factory, nominal):
    warmed = tmp_path_factory.mktemp("warmed", numbered=False)  # .ci/run goes on to use its kernels for AVX2
    script = "from bbwwmem_cli.cli.main import main; main()"
    portable_label = cache._cpu_names()[-1]
    if portable_label.startswith("x86-64-v4"):
        # Every kernel is compiled for x86-64-v3, so one integrand is enough to try the second target.
        warming._compile_all(cache._folders()[1].parent)  # those that no test has needed yet
        copy_all_but_ttbar(warmed / cache.fingerprint(), portable_label)
    else:  # code that this CPU cannot run would double the time
        script = "from bbwwmem_cli.simd.cache import PORTABLE_CPUS as cpus; del cpus['x86-64-v4']; " + script
    subprocess.run([sys.executable, "-c", script, "warm", "--dir", warmed], check=True)
    files = sorted(warmed.rglob("*"))
    haswell = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+sse4.2," + cache.PORTABLE_CPUS["x86-64-v3"]}
    for cpu in ({}, haswell):
        env = cpu | {"BBWWMEM_CACHE": str(warmed)}
        result = cli("run", HH, "--set", "background.also=[tw, llbb]", "-o", tmp_path / "out.parquet", env=env)
        assert result.returncode == 0 and "compiling" not in result.stderr, result.stderr
        rows = read(tmp_path / "out.parquet")[0]
        expected = nominal[0]
        for name in ("w0", "w1"):
            assert (abs(rows[name] - expected[name]) <= 3 * expected[f"{name}_err"]).mean() > 0.99
    assert sorted(warmed.rglob("*")) == files


def test_code_for_another_cpu_is_never_loaded(tmp_path):
    code = "from bbwwmem_cli.simd import cache; print(*cache._cpu_names())"
    old = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert set(subprocess.check_output([sys.executable, "-c", code], env=old, text=True).split()).isdisjoint(
        cache._cpu_names()
    )


def test_no_writable_folder_means_no_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "_roots", lambda: [tmp_path / "file"])
    assert cache._folders()[1] is None
    assert cache.compile_for(lambda x: x + 1, (numba.int64,))(2) == 3


def test_kernels_keep_a_frame_pointer_so_that_their_spills_are_aligned(tmp_path):
    compiled = cache.compile_for(lambda x: x + 1, (numba.int64,), tmp_path)
    assert '"frame-pointer"="all"' in compiled.inspect_llvm((numba.int64,))
