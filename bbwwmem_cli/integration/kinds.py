"""The kinds of term: how each is integrated, and how far its error estimate is trusted."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..simd.ops import Record, formula
from .lattice import GENERAL, Lattice, from_generator
from .workspace import MAX_AXES, STEP


@dataclass(frozen=True)
class TermKind:
    """One row of a process' table of kinds. A term names its row by number."""

    # It multiplies the estimated variance, so that the stated errors cover the true ones: see scripts/benchmark.py.
    # A lattice that was chosen for the integrand needs less than the general one.
    variance_scale: float
    generator: tuple[int, ...] = GENERAL  # of the lattice, from scripts/find_lattice.py
    has_long_tails: bool = True  # or many dimensions. Its maps are then wider, and it needs more points to be believed


class KindTable(NamedTuple):
    """The kinds as the kernel takes them. Each array has a row for each kind, so one kernel serves any number."""

    generators: np.ndarray
    first_steps: np.ndarray
    axes: np.ndarray  # the most that each lattice has
    variance_scales: np.ndarray
    has_long_tails: np.ndarray


@lru_cache(maxsize=32)
def table_of(kinds: tuple[TermKind, ...]) -> KindTable:
    """Return the arrays that the kernel reads for these kinds."""
    generators = np.zeros((len(kinds), MAX_AXES), np.int64)
    first_steps = np.zeros((len(kinds), MAX_AXES, STEP), np.float32)
    axes = np.array([min(len(kind.generator), MAX_AXES) for kind in kinds])
    for row, kind in enumerate(kinds):
        lattice = from_generator(kind.generator[:MAX_AXES])
        generators[row, : axes[row]] = lattice.generator
        first_steps[row, : axes[row]] = lattice.first_step
    variance_scales = np.array([kind.variance_scale for kind in kinds], float)
    has_long_tails = np.array([kind.has_long_tails for kind in kinds], np.int64)
    return KindTable(generators, first_steps, axes, variance_scales, has_long_tails)


@formula
def lattice_of(kinds: KindTable, term: Record) -> Lattice:
    """Return the lattice on which this term is integrated."""
    return Lattice(kinds.generators[term.kind], kinds.first_steps[term.kind])
