"""The order in which LLVM lays out a kernel's instructions.

A value of lanes fills several registers. Left alone, LLVM finishes one register's long chain of dependent
instructions before it starts the next, and the CPU cannot look far enough ahead to overlap them. Scheduling from the
top interleaves the chains. It changes no result.
"""

import contextlib
import platform
from collections.abc import Iterator

import llvmlite.binding as llvm


@contextlib.contextmanager
def interleaved() -> Iterator[None]:
    """The option holds for the whole process, so it is put back for the user's own numba code."""
    if platform.machine() != "x86_64":
        yield
        return
    if llvm.llvm_version_info[0] >= 20:
        option = "-misched-prera-direction"
        ours = "topdown"
        usual = "bottomup"
    else:
        option = "-misched-topdown"
        ours = "true"
        usual = "false"
    llvm.set_option("bbwwmem", f"{option}={ours}")
    try:
        yield
    finally:
        llvm.set_option("bbwwmem", f"{option}={usual}")
