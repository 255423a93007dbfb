"""These are the axes and the factor of a top whose b quark has a jet.

The variables are the quark's energy Ê_b and the angle ψ round the neutrino's circle: see `variables.top_circle`.
The top of side 0 or 1 has the lepton and the jet of that number, and its momentum stands in FIRST or in SECOND.
"""

import numpy as np

from ...integration.axes import set_circle
from ...integration.workspace import STEP, Rows, angle, multiply, weigh
from ...physics.ttbar import b_dot_lepton_range, top_decay
from ...physics.vectors import Four, cos_between
from ...simd.lanes import WIDTH, largest, load, spread_short, store
from ...simd.ops import Real, Record, at_least, formula, routine
from ..records import Model, four
from . import detector, rows, variables
from .quark_energy import ENERGY_MAP, core_of, energy_at, energy_guess, set_energy
from .rows import FIRST, QUARK_ENERGY, SECOND, add_quark, load_four, store_four

TOP_AXES = 2  # the number of axes that each top takes

_LEAST_ENERGY_LIMIT = 1.001  # in m_b. A quark whose energy cannot exceed this has no phase space
# The circle shrinks to a point at the quark's highest energy. So the first map of ψ is made for an energy that is no
# more than this mixture of the highest energy and m_b.
_HIGHEST_SHARE = 0.9
_REST_SHARE = 0.1

# These have a row for each side.
ROWS = Rows(beyond=rows.ROWS)
RADIUS = ROWS.take(2)
_LEAN = ROWS.take(2)

# This is what a term notes of a top. As ψ turns, the top's p_T runs round the ellipse radius · (a cosψ + b sinψ).
TOP = np.dtype(
    [
        ("energy_map", ENERGY_MAP),
        ("a_x", "f4"),
        ("a_y", "f4"),
        ("b_x", "f4"),
        ("b_y", "f4"),
        ("typical_radius", "f4"),
        ("spokes", "f4", (2, 4)),  # `variables.spoke` at ψ = 0 and a quarter turn on
    ],
    align=True,
)


@formula
def energy_axis(side: int) -> int:
    """Return the number of the axis of this top's Ê_b."""
    return TOP_AXES * side


@formula
def angle_axis(side: int) -> int:
    """Return the number of the axis of this top's ψ."""
    return TOP_AXES * side + 1


@routine
def _start_angle(axis: Record, term: Record, side: int, energy: float, constants: Record, top: Record) -> None:
    """Draw ψ in inverse proportion to the top's energy, and note the top's ellipse, for a quark with this energy.

    For a jet near its lepton, most of the circle has a neutrino of several TeV. Evenly spread points would miss the
    rest of it.
    """
    lepton = four(term.lepton, side)
    jet = four(term.jet, side)
    masses = (constants.m_top, constants.m_w, constants.m_b)
    # The formula works on lanes. They all hold the same number here, and `largest` takes it out again.
    centre, radii, leans, _, _, _ = variables.top_circle(
        lepton, term.lepton_energy[side], jet, spread_short(energy), masses
    )
    mean_energy = largest(centre.e)
    radius = largest(at_least(radii, 0.0))
    lean = largest(leans)

    cos_spoke = variables.spoke(lepton, term.lepton_energy[side], jet, 1.0, 0.0)
    sin_spoke = variables.spoke(lepton, term.lepton_energy[side], jet, 0.0, 1.0)
    for component in range(4):
        top.spokes[0, component] = cos_spoke[component]
        top.spokes[1, component] = sin_spoke[component]

    # The top is centre + radius · (a cosψ + b sinψ).
    origin = Four(0.0, 0.0, 0.0, 0.0)
    spokes = (cos_spoke, sin_spoke)
    a = variables.on_circle(origin, lepton, lean, spokes, 1.0, 0.0)
    b = variables.on_circle(origin, lepton, lean, spokes, 0.0, 1.0)
    set_circle(axis, -radius * a.e / max(mean_energy, 1.0), -radius * b.e / max(mean_energy, 1.0))
    top.a_x = a.x
    top.a_y = a.y
    top.b_x = b.x
    top.b_y = b.y
    top.typical_radius = radius


@formula
def count_from(top: Record, cos: float, sin: float) -> None:
    """Turn the top's spokes, so that ψ is counted from the angle with this cosine and sine."""
    for component in range(4):
        cos_spoke = top.spokes[0, component]
        sin_spoke = top.spokes[1, component]
        top.spokes[0, component] = cos * cos_spoke + sin * sin_spoke
        top.spokes[1, component] = cos * sin_spoke - sin * cos_spoke


@formula
def _highest_energy(side: int, term: Record, constants: Record) -> float:
    """Return the quark's energy at which b·ℓ is the largest that a top's decay allows."""
    _, most_product = b_dot_lepton_range(constants.m_top, constants.m_w, constants.m_b)
    cosine = cos_between(four(term.lepton, side), four(term.jet, side))
    product_with_direction = most_product / term.lepton_energy[side]
    return largest(variables.energy_for_product(product_with_direction, 1.0, spread_short(cosine), constants.m_b))


@routine
def start_top(side: int, term: Record, model: Model, axes: np.ndarray, top: Record) -> bool:
    """Set up a top's two axes and fill its notes in `top`. Return whether its lepton and jet can come from a top."""
    constants = model.constants
    highest_energy = _highest_energy(side, term, constants)
    if not highest_energy > _LEAST_ENERGY_LIMIT * constants.m_b:
        return False
    mean, sigma = energy_guess(term, side, model)
    core = core_of(term, side, model)
    set_energy(
        axes[energy_axis(side)],
        top.energy_map,
        model.transfers[term.jet_kind[side]],
        float(model.constants.m_b),
        min(highest_energy, constants.sqrt_s),
        (mean, sigma),
        core,
    )
    typical_energy = min(mean, _HIGHEST_SHARE * highest_energy + _REST_SHARE * constants.m_b)
    _start_angle(axes[angle_axis(side)], term, side, typical_energy, constants, top)
    return True


@routine
def weigh_circle(side: int, term: Record, model: Model, top: Record, work: np.ndarray) -> None:
    """Weigh the points by a top's jet, measure and decay, none of which depends on ψ.

    It leaves the centre of the top's circle in FIRST or SECOND, for `place_top`.
    """
    masses = (model.constants.m_top, model.constants.m_w, model.constants.m_b)
    lepton = four(term.lepton, side)
    jet = four(term.jet, side)
    lepton_energy = term.lepton_energy[side]
    for at in range(0, STEP, WIDTH):
        energy = energy_at(work, energy_axis(side), at, top.energy_map)
        store(work, QUARK_ENERGY + side, at, energy)
        exponent, factor = detector.found_quark(energy, side, term, model)
        weigh(work, at, exponent, factor)
    for at in range(0, STEP, WIDTH):
        energy = load(work, QUARK_ENERGY + side, at)
        centre, radius, lean, quark, product, measure = variables.top_circle(lepton, lepton_energy, jet, energy, masses)
        store_four(work, SECOND if side else FIRST, at, centre)
        store(work, RADIUS + side, at, radius)
        store(work, _LEAN + side, at, lean)
        add_quark(work, at, side, term, quark)
        multiply(work, at, measure * top_decay(product, *masses))


@formula
def place_top(side: int, cos: Real, sin: Real, term: Record, top: Record, work: np.ndarray, at: int) -> None:
    """Move a top from the centre of its circle to the angle ψ with this cosine and sine."""
    row = SECOND if side else FIRST
    radius = load(work, RADIUS + side, at)
    spokes = (four(top.spokes, 0), four(top.spokes, 1))
    lean = load(work, _LEAN + side, at)
    centre = load_four(work, row, at)
    lepton = four(term.lepton, side)
    store_four(work, row, at, variables.on_circle(centre, lepton, lean, spokes, radius * cos, radius * sin))


@routine
def weigh_top(term: Record, model: Model, top: Record, work: np.ndarray) -> None:
    """Weigh the points by the top of side 0, and leave that top in FIRST. Its ψ is as its axis draws it."""
    weigh_circle(0, term, model, top, work)
    for at in range(0, STEP, WIDTH):
        cos, sin = angle(work, angle_axis(0), at)
        place_top(0, cos, sin, term, top, work, at)
