"""This cache compiles each kernel once for a kind of CPU, and never loads code built for other source or CPUs.

numba's own cache is tied to the install's path, misses edits to callees, and cannot be read where it cannot write.

Of jobs that start together and share a cache, one compiles and the others wait. A damaged file is replaced, and a job
with nowhere to write compiles and goes on.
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
from typing import IO, Any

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
_RETRY_SECONDS = 0.1  # between attempts to take that job's lock
_WRITABLE_BY_OTHERS = 0o022  # the mode bits of the group and of everyone else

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
    """Return the start of a kernel's file name, which differs for each function and for each set of argument types.

    The fingerprint does not cover a hypothesis from outside the package, so the source in its folder is hashed here.
    """
    digest = hashlib.sha256(str(signature).encode())
    module = sys.modules.get(function.__module__)
    folder = Path(getattr(module, "__file__", __file__)).resolve().parent
    if not folder.is_relative_to(_PACKAGE):
        for source in sorted(folder.glob("*.py")):
            digest.update(source.read_bytes())
    return f"{function.__module__}.{function.__name__}-{digest.hexdigest()[:8]}"


def _cpu_label(triple: str, name: str, features: str) -> str:
    """Return the part of a file's name that says which CPU its code is for."""
    digest = hashlib.sha256(f"{triple} {features}".encode())
    return f"{name}-{digest.hexdigest()[:10]}"


def _cpu_names() -> list[str]:
    """Return the label of this CPU, followed by that of the best portable code that it can run, if there is any."""
    triple, name, features = numba_internals.target_cpu()
    labels = [_cpu_label(triple, name, features)]
    available = set(features.split(","))
    for portable_name, needed in PORTABLE_CPUS.items():
        if available.issuperset(needed.split(",")):
            labels.append(_cpu_label(triple, portable_name, needed))
            break
    return labels


def own_root() -> Path | None:
    """Return the folder of the user's cache, or None if the environment names no place for it."""
    if chosen := os.environ.get("BBWWMEM_CACHE"):
        return Path(chosen)
    if shared := os.environ.get("XDG_CACHE_HOME"):
        return Path(shared, "bbwwmem")
    if home := os.environ.get("HOME"):
        return Path(home, ".cache", "bbwwmem")
    return None


def _roots() -> Iterator[Path]:
    """Yield the caches to try: the user's, and then a private folder among the temporary files."""
    if users_cache := own_root():
        yield users_cache
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"bbwwmem-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code that we run, so one that another user can write is no use.
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & _WRITABLE_BY_OTHERS:
            yield private


def is_writable(folder: Path) -> bool:
    """Return whether files can be written in this folder, which is made if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _folders() -> tuple[list[Path], Path | None]:
    """Return the folders to read compiled code from, and the one to write it to, which is None if none is writable."""
    readable = [BESIDE_THE_CODE / fingerprint()]
    for root in _roots():
        folder = root / fingerprint()
        readable.append(folder)
        if is_writable(folder):
            return readable, folder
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
    """Write code and its checksum to a file, atomically. A failure is ignored, so a full disk costs only time."""
    temporary = path.with_suffix(f".{secrets.token_hex(4)}.tmp")
    try:
        temporary.write_bytes(hashlib.sha256(code).digest() + code)
        temporary.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _wait_for_lock(stream: IO[str]) -> None:
    """Lock an open file as soon as no other job has it locked, or give up after `_WAIT_SECONDS`."""
    import fcntl  # not every system has it

    deadline = time.monotonic() + _WAIT_SECONDS
    while time.monotonic() < deadline:
        try:
            fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except (BlockingIOError, PermissionError):
            time.sleep(_RETRY_SECONDS)


@contextlib.contextmanager
def _in_turn(path: Path | None) -> Iterator[None]:
    """Hold a lock for this cache file, so that one job compiles it while any others wait.

    Without a path, or where files cannot be locked, every job goes ahead and compiles.
    """
    with contextlib.ExitStack() as stack:
        if path:
            with contextlib.suppress(OSError, ImportError):
                stream = stack.enter_context(path.with_suffix(".lock").open("a"))
                _wait_for_lock(stream)
        yield


@cache
def _announce() -> None:
    """Tell the user, once in a process, why the start is slow."""
    _log.info("compiling the integrator for this CPU; later runs load it from a cache")


def _files(stem: str, into: Path | None) -> tuple[list[Path], Path | None]:
    """Return the files that may hold a kernel, the best first, and the file to write it to, if there is one."""
    names = [f"{stem}-{cpu}.bin" for cpu in _cpu_names()]
    exact_name = names[0]
    if into:
        folder = into / fingerprint()
        folder.mkdir(parents=True, exist_ok=True)
        return [folder / exact_name], folder / exact_name
    readable, writable = _folders()
    candidates = [folder / name for name in names for folder in readable]
    destination = writable / exact_name if writable else None
    return candidates, destination


def _compile(compiled: Any, kinds: tuple[Any, ...], destination: Path | None, is_shared: bool) -> None:
    """Compile a function, and save it if there is a destination. `is_shared` says that other jobs look there too."""
    _announce()
    while on_a_miss and is_shared:
        callback = on_a_miss.pop()
        callback()
    with interleaved():
        compiled.compile(kinds)
    if destination:
        _save(destination, numba_internals.dump_machine_code(compiled, kinds))


def compile_for(function: Callable[..., Any], kinds: tuple[Any, ...], into: Path | None = None, boxed: str = "") -> Any:
    """Return `function` as machine code for arguments of these numba types. That code releases the GIL.

    With `into`, that cache is the only one read and written. `boxed` describes what any boxes among the arguments hold.
    """
    if numba.config.DISABLE_JIT:
        raise InputError("the integrator has to be compiled, and NUMBA_DISABLE_JIT forbids that; unset it")
    with _lock:
        candidates, destination = _files(_file_stem(function, (kinds, boxed)), into)
        compiled = numba.njit(nogil=True, pipeline_class=numba_internals.ForRunning, **COMPILE_OPTIONS)(function)
        if not _load(candidates, compiled):
            with _in_turn(destination):
                # Another job may have compiled it while this one waited.
                if not _load(candidates, compiled):
                    _compile(compiled, kinds, destination, is_shared=destination is not None and not into)
        numba_internals.forbid_compiling(compiled)
        return compiled
