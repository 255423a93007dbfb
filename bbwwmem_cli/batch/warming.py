"""Compiling every kernel ahead of time, for an image or a shared install."""

import os
import platform
import subprocess
import sys
from pathlib import Path

from ..channels.densities import processes
from ..config import backgrounds
from ..config.loading import load
from ..errors import InputError, PassingFault
from ..simd.cache import PORTABLE_CPUS, is_writable


def _compile_all(folder: Path) -> None:
    for process in processes(load([{"background.also": backgrounds.names()}])):
        process.compile(with_followers=True, cache=folder)


def warm(folder: Path) -> list[str]:
    """Returns the kinds of CPU that it serves. numba takes its target as it starts, so each has a process."""
    if not is_writable(folder):
        raise InputError(f"cannot write {folder}; name another folder with --dir")
    targets: dict[str, dict[str, str]] = {"this CPU": {}}
    if platform.machine() == "x86_64":
        targets = {
            cpu: {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features} for cpu, features in PORTABLE_CPUS.items()
        }
    command = [sys.executable, "-m", __name__, str(folder)]
    children = [
        subprocess.Popen(command, env=os.environ | own, stderr=subprocess.PIPE, text=True) for own in targets.values()
    ]
    for child, message in [(child, child.communicate()[1]) for child in children]:
        if child.returncode:
            raise PassingFault(f"compiling failed ({message.strip().rpartition(chr(10))[2]}); try again")
    return list(targets)


if __name__ == "__main__":
    _compile_all(Path(sys.argv[1]))
