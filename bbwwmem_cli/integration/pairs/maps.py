"""This module draws a side's points from a lattice, and moves them to where its pairs have found weight.

Each axis has a map with eight cells, which get equal numbers of points, as in VEGAS. Unlike a smooth map it can follow
two peaks, which a side often has.
"""

import math

import numpy as np

from ...simd.lanes import WIDTH, load, spread, store, total
from ...simd.ops import PICK_SIZE, Record, at_least, at_most, floor, formula, pick, routine, sqrt, where
from ..axes import place_on_lattice, scramble
from ..lattice import GENERAL
from .blocks import CELL, JACOBIAN, MARGINAL, MOST_AXES, POINTS, UNIT

CELLS = PICK_SIZE

MAP = np.dtype(
    [
        ("axes", "i8"),
        ("drawn", "i8"),  # the blocks that the side has drawn from its present shifts, or −1 if it needs new ones
        ("age", "i8"),  # the rounds that its block has served, or −1 if it has no block
        ("is_empty", "i8"),  # no point of that block has any weight
        ("gain", "f8"),  # about how much less variance the maps leave than the even ones did
        ("marginal_sum", "f8"),  # of the points since the map last moved
        ("marginal_squares", "f8"),
        ("shift", "f4", (MOST_AXES,)),  # of the lattice
        ("start", "f4", (MOST_AXES, CELLS)),  # of each cell
        ("width", "f4", (MOST_AXES, CELLS)),
        ("below", "f4", (MOST_AXES, CELLS)),  # the marginals of the points in each cell and in those before it
    ],
    align=True,
)

# The left and the right sides need different generators, since two blocks that meet make one lattice together.
_LEFT_ORDER = (1, 4, 8, 6, 0, 2)
_RIGHT_ORDER = (0, 5, 7, 2, 6, 8)
GENERATORS = np.array([[GENERAL[axis] for axis in order] for order in (_LEFT_ORDER, _RIGHT_ORDER)], np.int64)
# The points of the first block, with a row for each axis of a left side and then for each of a right side.
FIRST_BLOCK = (np.outer(GENERATORS, np.arange(POINTS)) % POINTS / POINTS).astype(np.float32)

_MARGIN = 2.0**-22  # keeps a variable off the ends of its interval
# These say how the maps learn. They were chosen for the fewest points at a given true error, on simulated events.
_LEAST_BLOCK_POINTS = 2.5  # A block with fewer effective points gives the roots of its marginals,
_MOST_ROOTS = 3  # again and again, but no more often than this.
_LEAST_POINTS = 2.2  # With fewer effective points in all, the maps wait.
_ENOUGH_POINTS = 75.0  # With so many, they stop gathering.
_DISTRUST = 0.95  # of the unevenness that chance would give
_MOST_TRUST = 0.57  # A map moves only so much of the way, in case a peak has not been seen yet.
_GAIN_SHARE = 0.46  # of the variance that a move would save if its marginals were exact
_MOST_GAIN = 1e30  # keeps the squares of the rounds' weights finite


@routine
def reset(side: Record, axes: int) -> None:
    """Give a side even maps for this many axes."""
    side.axes = axes
    side.age = -1
    side.gain = 1.0
    for axis in range(axes):
        for cell in range(CELLS):
            side.start[axis, cell] = cell / CELLS
            side.width[axis, cell] = 1 / CELLS
    _forget(side)


@routine
def _forget(side: Record) -> None:
    """Clear the marginals that a side has gathered."""
    side.marginal_sum = 0.0
    side.marginal_squares = 0.0
    for axis in range(side.axes):
        for cell in range(CELLS):
            side.below[axis, cell] = 0.0


@routine
def shift_lattice(side: Record, stream: np.uint64) -> None:
    """Start the side on a lattice with new random shifts."""
    side.drawn = 0
    for axis in range(side.axes):
        bits = scramble(stream + np.uint64(axis) * np.uint64(0x9E3779B97F4A7C15))
        side.shift[axis] = (bits >> np.uint64(42)) * 2.0**-22


@routine
def draw(side: Record, is_right: int, block: np.ndarray) -> None:
    """Fill the rows UNIT, CELL and JACOBIAN with the side's next points, and clear their marginals."""
    place = place_on_lattice(side.drawn, POINTS)
    side.drawn += 1
    for at in range(0, POINTS, WIDTH):
        jacobian = spread(1.0)
        for axis in range(side.axes):
            advance = ((place * GENERATORS[is_right, axis] & 0xFFFFFFFF) >> 10) * 2.0**-22
            point = load(FIRST_BLOCK, is_right * MOST_AXES + axis, at) + (side.shift[axis] + advance)
            unit = point - floor(point)
            scaled = unit * CELLS
            cell = floor(scaled)
            if side.gain > 1:  # Most sides never move their maps.
                width = pick(side.width, axis, cell)
                unit = pick(side.start, axis, cell) + (scaled - cell) * width
                jacobian = jacobian * (width * CELLS)
            store(block, UNIT + axis, at, at_most(at_least(unit, _MARGIN), 1.0 - _MARGIN))
            store(block, CELL + axis, at, cell)
        store(block, JACOBIAN, at, jacobian)
        store(block, MARGINAL, at, 0.0)
        store(block, MARGINAL, at + POINTS, 0.0)


@formula
def has_learnt_enough(side: Record) -> bool:
    """Say whether further marginals would hardly change the side's next maps."""
    return side.marginal_sum * side.marginal_sum > _ENOUGH_POINTS * side.marginal_squares


@routine
def gather_marginals(side: Record, block: np.ndarray) -> None:
    """Add the marginals of a block that has met all its partners to the side's sums."""
    for at in range(0, POINTS, WIDTH):
        marginal = load(block, MARGINAL, at) + load(block, MARGINAL, at + POINTS)
        whole = total(marginal)
        squares = total(marginal * marginal)
        if not squares > 0:
            continue
        # A few points that have all the weight say little, and their roots show the way uphill far better.
        mass = math.sqrt(whole)  # so that one lucky block cannot rule the maps
        for _ in range(_MOST_ROOTS):
            if whole * whole > _LEAST_BLOCK_POINTS * squares:
                break
            squares = whole
            marginal = sqrt(marginal)
            whole = total(marginal)
        scale = mass / whole
        marginal = marginal * scale
        whole = mass
        side.marginal_sum += whole
        side.marginal_squares += squares * scale * scale
        for axis in range(side.axes):
            cells = load(block, CELL + axis, at)
            for cell in range(CELLS - 1):
                side.below[axis, cell] += total(where(cells < cell + 0.5, marginal, 0.0))
            side.below[axis, CELLS - 1] += whole


@routine
def _move_edges(side: Record, axis: int, trust: float, edges: np.ndarray) -> None:
    """Move an axis' cells until each has the same share of the marginals, which count for the share `trust`."""
    whole = side.below[axis, CELLS - 1]
    cell = 0
    share_before = 0.0
    edges[0] = 0.0
    edges[CELLS] = 1.0
    for edge in range(1, CELLS):
        wanted = edge / CELLS
        while True:
            share_to_end = trust * side.below[axis, cell] / whole + (1 - trust) * (cell + 1) / CELLS
            if share_to_end >= wanted or cell == CELLS - 1:
                break
            share_before = share_to_end
            cell += 1
        within = (wanted - share_before) / (share_to_end - share_before)
        edges[edge] = side.start[axis, cell] + within * side.width[axis, cell]
    for cell in range(CELLS):
        side.start[axis, cell] = edges[cell]
        side.width[axis, cell] = edges[cell + 1] - edges[cell]


@routine
def adapt(side: Record, edges: np.ndarray) -> None:
    """Fit the side's maps to its marginals, if it has enough of them. `edges` is room for CELLS + 1 numbers."""
    if not 0 < side.marginal_squares < math.inf:
        _forget(side)
        return
    effective_points = side.marginal_sum * side.marginal_sum / side.marginal_squares
    if effective_points < _LEAST_POINTS:
        return
    for axis in range(side.axes):
        # The unevenness is χ² for one point. The share of it that chance would give is not trusted.
        unevenness = -1.0
        before = 0.0
        for cell in range(CELLS):
            unevenness += CELLS * ((side.below[axis, cell] - before) / side.below[axis, CELLS - 1]) ** 2
            before = side.below[axis, cell]
        trust = 1 - _DISTRUST * (CELLS - 1) / max(effective_points * unevenness, 1e-9)
        trust = _MOST_TRUST * max(trust, 0.0)
        side.gain = min(side.gain * (1 + _GAIN_SHARE * trust * unevenness), _MOST_GAIN)
        if trust > 0:
            _move_edges(side, axis, trust, edges)
    _forget(side)
