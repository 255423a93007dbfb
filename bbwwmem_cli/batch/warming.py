"""Compiling every kernel ahead of time, for an image or a shared install."""

import os
import platform
import subprocess
import sys
from pathlib import Path

from ..channels.densities import processes
from ..config.loading import SHIPPED, load
from ..config.registry import CHANNELS, Role
from ..errors import InputError, PassingFault
from ..hypotheses.process import Process
from ..integration.replay import compile_replay
from ..simd.cache import PORTABLE_CPUS, is_writable


def _compile_all(folder: Path) -> None:
    """Compile the kernels of every channel's hypotheses into a folder, for the CPU that numba was started with."""
    for channel in CHANNELS.values():
        everything = {"background.also": channel.names_with(Role.FURTHER_BACKGROUND), "output.reconstruction": True}
        for process in processes(load([SHIPPED / f"{channel.model}.yaml", everything])):
            process.compile(with_followers=True, cache=folder)
            if isinstance(process, Process):
                compile_replay(process.task, process.term_type, folder)


def _targets() -> dict[str, dict[str, str]]:
    """Return each kind of CPU to compile for, with the environment variables that make numba do so."""
    if platform.machine() != "x86_64":
        return {"this CPU": {}}
    return {cpu: {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features} for cpu, features in PORTABLE_CPUS.items()}


def warm(folder: Path) -> list[str]:
    """Compile every kernel into a folder, and return the kinds of CPU that the folder then serves."""
    if not is_writable(folder):
        raise InputError(f"cannot write {folder}; name another folder with --dir")
    targets = _targets()

    # numba takes its target as it starts, so each target needs a process.
    command = [sys.executable, "-m", __name__, str(folder)]
    children = []
    for variables in targets.values():
        children.append(subprocess.Popen(command, env=os.environ | variables, stderr=subprocess.PIPE, text=True))

    # All are waited for first, so that a failure leaves none running.
    error_outputs = [child.communicate()[1] for child in children]
    for child, error_output in zip(children, error_outputs, strict=True):
        if child.returncode:
            last_line = error_output.strip().split("\n")[-1]
            raise PassingFault(f"compiling failed ({last_line}); try again")
    return list(targets)


if __name__ == "__main__":
    _compile_all(Path(sys.argv[1]))
