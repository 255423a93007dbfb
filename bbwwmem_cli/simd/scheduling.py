"""This module sets the order in which LLVM lays out a kernel's instructions.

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
    """Make LLVM schedule from the top for whatever is compiled inside this context. It acts only on x86-64.

    The option holds for the whole process, so it is put back afterwards for the user's own numba code.
    """
    if platform.machine() != "x86_64":
        yield
        return
    if llvm.llvm_version_info[0] >= 20:
        option = "-misched-prera-direction"
        top_down = "topdown"
        default = "bottomup"
    else:
        option = "-misched-topdown"
        top_down = "true"
        default = "false"
    llvm.set_option("bbwwmem", f"{option}={top_down}")
    try:
        yield
    finally:
        llvm.set_option("bbwwmem", f"{option}={default}")
