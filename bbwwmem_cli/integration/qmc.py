"""The fast integrator, as Python calls it."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..simd.cache import compile_for
from . import kernel, workspace
from .axes import AXIS
from .model import Process
from .records import MAX_SLOTS
from .sampling import COSETS, ESTIMATE

_lock = threading.Lock()
_compiled: list[Callable[..., Any]] = []


def integrate(
    terms: np.ndarray,
    starts: np.ndarray,
    seeds: np.ndarray,
    process: Process,
    tolerance: float,
    calls: int,
    histories: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A kernel.RESULT for each event, and the coset sums of a κ_λ scan. Updates `histories`."""
    results = np.zeros(len(seeds), kernel.RESULT)
    scans = np.zeros((len(seeds) if len(process.scan) else 0, 4, COSETS))
    axes = np.zeros((MAX_SLOTS, workspace.MAX_AXES), AXIS)
    scratch = kernel.Scratch(np.zeros(MAX_SLOTS, ESTIMATE), axes, workspace.allocate())
    arguments = (
        terms,
        starts,
        seeds,
        process.hypothesis,
        tolerance,
        calls,
        scratch,
        histories,
        results,
        scans,
    )
    with _lock:
        if not _compiled:
            _compiled.append(compile_for(kernel.integrate, arguments))
    _compiled[0](*arguments)
    return results, scans
