"""Compiling the kernel once a machine, and never loading code built for other source or another CPU."""

import contextlib
import hashlib
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.registry import cpu_target

from .ops import COMPILE_OPTIONS

_log = logging.getLogger("bbwwmem")
_PACKAGE = Path(__file__).resolve().parents[1]


def fingerprint() -> str:
    """Changes with anything that the machine code depends on. numba itself misses edits to callees."""
    digest = hashlib.sha256()
    for folder in ("simd", "physics", "integration"):
        for source in sorted((_PACKAGE / folder).glob("*.py")):
            digest.update(source.read_bytes())
    cpu = cpu_target.target_context.codegen().magic_tuple()
    digest.update(repr((cpu, sys.version, numba.__version__, llvmlite.__version__, np.__version__)).encode())
    return digest.hexdigest()[:20]


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("BBWWMEM_CACHE"):
        yield Path(chosen)
    elif shared := os.environ.get("XDG_CACHE_HOME"):
        yield Path(shared, "bbwwmem")
    elif home := os.environ.get("HOME"):
        yield Path(home, ".cache", "bbwwmem")
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"bbwwmem-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code that we run, so one that another user can write is no use.
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield private


def _writable_folder() -> Path | None:
    name = fingerprint()
    for root in _roots():
        with contextlib.suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    return None


def _dispatcher(function: Callable[..., Any], folder: Path | None) -> Any:
    # numba reads its cache folder as it decorates; other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return numba.njit(nogil=True, cache=folder is not None, **COMPILE_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = theirs


class _Announcer(numba.core.event.Listener):
    told = False

    def on_start(self, event: Any) -> None:
        if not self.told:
            self.told = True
            _log.info("compiling the integrator for this CPU; later runs load it from a cache")

    def on_end(self, event: Any) -> None:
        pass


def compile_for(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """`function` as machine code for arguments of these types. It releases the GIL."""
    kinds = tuple(numba.typeof(argument) for argument in arguments)
    folder = _writable_folder()
    with numba.core.event.install_listener("numba:compile", _Announcer()):
        compiled = None
        try:
            compiled = _dispatcher(function, folder)
            compiled.compile(kinds)
        except numba.core.errors.NumbaError:
            raise
        except Exception:
            # A damaged cache or a full disk costs time, never the job.
            if folder is not None:
                shutil.rmtree(folder, ignore_errors=True)
            if compiled is None or not compiled.signatures:
                compiled = _dispatcher(function, None)
                compiled.compile(kinds)
    compiled.disable_compile()
    return compiled
