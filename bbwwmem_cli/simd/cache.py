"""Compiling each kernel once for a kind of CPU, and never loading code built for other source or another CPU.

numba's own cache is tied to the install's path, misses edits to callees, and cannot be read where it cannot write.
"""

import contextlib
import hashlib
import logging
import os
import secrets
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from ..errors import InputError
from . import numba_internals
from .ops import COMPILE_OPTIONS
from .scheduling import interleaved

_PACKAGE = Path(__file__).resolve().parents[1]
BESIDE_THE_CODE = _PACKAGE / "kernels"
# Code for these runs on any CPU with their features, the best first. An image is built on one CPU and run on others.
_AVX2 = "+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe"
PORTABLE_CPUS = {"x86-64-v4": _AVX2 + ",+avx512f,+avx512bw,+avx512cd,+avx512dq,+avx512vl", "x86-64-v3": _AVX2}
_CHECKSUM_BYTES = 32  # a file starts with the SHA-256 of the rest
_WAIT_SECONDS = 180  # for another job that is compiling the same kernel

_log = logging.getLogger("bbwwmem")
_lock = threading.RLock()
on_a_miss: list[Callable[[], None]] = []  # each is called once, when a kernel that can be shared has to be compiled


def _package_modules() -> list[str]:
    """Return the path of each of the package's modules, relative to the package and in sorted order."""
    modules = []
    for folder, subfolders, names in os.walk(_PACKAGE):
        relative_folder = Path(folder).relative_to(_PACKAGE).as_posix()
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        if relative_folder == ".":
            # The package imports nothing from data/, which differs between a checkout and a wheel.
            subfolders[:] = [name for name in subfolders if name != "data"]
        for name in names:
            # Hidden files are editors' locks and the like.
            if name.endswith(".py") and not name.startswith("."):
                modules.append(f"{relative_folder}/{name}")
    return sorted(modules)


@cache
def fingerprint() -> str:
    """Return a hash of everything but the CPU that the machine code depends on.

    It covers every module of the package, because a formula may stand in any of them and take a constant from any
    other. It does not depend on where the package is installed, or on which modules have been imported.
    """
    digest = hashlib.sha256()
    for module in _package_modules():
        source = (_PACKAGE / module).read_bytes()
        digest.update(f"{module} {len(source)}\n".encode())
        digest.update(source)
    toolchain = (sys.version, numba.__version__, llvmlite.__version__, np.__version__, COMPILE_OPTIONS)
    digest.update(repr(toolchain).encode())
    return digest.hexdigest()[:20]


def _file_stem(function: Callable[..., Any], signature: object) -> str:
    """Code is valid only for its arguments' types. A hypothesis from outside the package adds its own source."""
    digest = hashlib.sha256(str(signature).encode())
    module = sys.modules.get(function.__module__)
    folder = Path(getattr(module, "__file__", __file__)).resolve().parent
    if not folder.is_relative_to(_PACKAGE):
        for source in sorted(folder.glob("*.py")):
            digest.update(source.read_bytes())
    return f"{function.__module__}.{function.__name__}-{digest.hexdigest()[:8]}"


def _cpu_names() -> list[str]:
    """This CPU's own, and then those of the portable code that it can run at full speed."""
    triple, name, features = numba_internals.target_cpu()
    runnable = [
        (cpu, needs) for cpu, needs in PORTABLE_CPUS.items() if set(needs.split(",")) <= set(features.split(","))
    ]
    return [
        f"{cpu}-{hashlib.sha256(f'{triple} {own}'.encode()).hexdigest()[:10]}"
        for cpu, own in [(name, features), *runnable[:1]]
    ]


def own_root() -> Path | None:
    """The user's cache."""
    if chosen := os.environ.get("BBWWMEM_CACHE"):
        return Path(chosen)
    if shared := os.environ.get("XDG_CACHE_HOME"):
        return Path(shared, "bbwwmem")
    return Path(home, ".cache", "bbwwmem") if (home := os.environ.get("HOME")) else None


def _roots() -> Iterator[Path]:
    yield from filter(None, [own_root()])
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"bbwwmem-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code that we run, so one that another user can write is no use.
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield private


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _folders() -> tuple[list[Path], Path | None]:
    """Those to read, and the one to write."""
    readable = [BESIDE_THE_CODE / fingerprint()]
    for root in _roots():
        readable.append(root / fingerprint())
        if is_writable(readable[-1]):
            return readable, readable[-1]
    return readable, None


def _load(paths: list[Path], compiled: Any) -> bool:
    """Give `compiled` the code in the first of these files that is there and intact. Return whether one was."""
    for path in paths:
        with contextlib.suppress(OSError):
            contents = path.read_bytes()
            checksum = contents[:_CHECKSUM_BYTES]
            code = contents[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(code).digest():
                numba_internals.load_machine_code(compiled, code)
                return True
    return False


def _save(path: Path, code: bytes) -> None:
    """A full disk costs time, never the job."""
    temporary = path.with_suffix(f".{secrets.token_hex(4)}.tmp")
    try:
        temporary.write_bytes(hashlib.sha256(code).digest() + code)
        temporary.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def _in_turn(path: Path | None) -> Iterator[None]:
    """Of jobs that start together, one compiles and the others wait. Without locks, all compile."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, ImportError):
            import fcntl

            stream = stack.enter_context(path.with_suffix(".lock").open("a")) if path else None
            deadline = time.monotonic() + _WAIT_SECONDS
            while stream and time.monotonic() < deadline:
                try:
                    fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except (BlockingIOError, PermissionError):
                    time.sleep(0.1)
        yield


@cache
def _announce() -> None:
    _log.info("compiling the integrator for this CPU; later runs load it from a cache")


def compile_for(function: Callable[..., Any], kinds: tuple[Any, ...], into: Path | None = None, boxed: str = "") -> Any:
    """`function` as machine code for arguments of these numba types. It releases the GIL.

    With `into`, that cache is the only one read and written. `boxed` describes what any boxes among the arguments hold.
    """
    if numba.config.DISABLE_JIT:
        raise InputError("the integrator has to be compiled, and NUMBA_DISABLE_JIT forbids that; unset it")
    with _lock:
        if into:
            (into / fingerprint()).mkdir(parents=True, exist_ok=True)
        readable, writable = ([into / fingerprint()], into / fingerprint()) if into else _folders()
        names = [f"{_file_stem(function, (kinds, boxed))}-{cpu}.bin" for cpu in _cpu_names()]
        paths = [folder / name for name in names[: 1 if into else None] for folder in readable]
        compiled = numba.njit(nogil=True, pipeline_class=numba_internals.ForRunning, **COMPILE_OPTIONS)(function)
        if not _load(paths, compiled):
            with _in_turn(writable / names[0] if writable else None):
                if not _load(paths, compiled):
                    _announce()
                    while on_a_miss and writable and not into:
                        on_a_miss.pop()()
                    with interleaved():
                        compiled.compile(kinds)
                    if writable:
                        _save(writable / names[0], numba_internals.dump_machine_code(compiled, kinds))
        numba_internals.forbid_compiling(compiled)
        return compiled
