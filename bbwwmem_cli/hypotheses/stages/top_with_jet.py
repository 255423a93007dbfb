"""The axes and the factor of a top whose b quark has a jet: Ê_b, and the angle ψ round the neutrino's circle."""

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

# A row for each side.
ROWS = Rows(beyond=rows.ROWS)
RADIUS = ROWS.take(2)
_LEAN = ROWS.take(2)

# What a term notes of one top. As ψ turns, its p_T runs round the ellipse radius · (a cosψ + b sinψ).
TOP = np.dtype(
    [
        ("energy_map", ENERGY_MAP),
        *[(name, "f4") for name in ("a_x", "a_y", "b_x", "b_y", "typical_radius")],
        ("spokes", "f4", (2, 4)),  # `variables.spoke` at ψ = 0 and a quarter turn on
    ],
    align=True,
)


@routine
def _start_angle(axis: Record, term: Record, side: int, energy: float, constants: Record, top: Record) -> None:
    """Draw ψ in inverse proportion to the top's energy.

    For a jet near its lepton most of the circle has a neutrino of several TeV, and even points would miss the rest.
    """
    lepton = four(term.lepton, side)
    jet = four(term.jet, side)
    masses = (constants.m_top, constants.m_w, constants.m_b)
    centre, radii, leans, _, _, _ = variables.top_circle(
        lepton, term.lepton_energy[side], jet, spread_short(energy), masses
    )
    mean = largest(centre.e)
    radius = largest(at_least(radii, 0.0))
    lean = largest(leans)
    first = variables.spoke(lepton, term.lepton_energy[side], jet, 1.0, 0.0)
    second = variables.spoke(lepton, term.lepton_energy[side], jet, 0.0, 1.0)
    for part in range(4):
        top.spokes[0, part] = first[part]
        top.spokes[1, part] = second[part]
    origin = Four(0.0, 0.0, 0.0, 0.0)
    spokes = (first, second)
    a = variables.on_circle(origin, lepton, lean, spokes, 1.0, 0.0)
    b = variables.on_circle(origin, lepton, lean, spokes, 0.0, 1.0)
    set_circle(axis, -radius * a.e / max(mean, 1.0), -radius * b.e / max(mean, 1.0))
    top.a_x = a.x
    top.a_y = a.y
    top.b_x = b.x
    top.b_y = b.y
    top.typical_radius = radius


@formula
def count_from(top: Record, cos: float, sin: float) -> None:
    """Move ψ = 0 to this angle."""
    for part in range(4):
        first = top.spokes[0, part]
        second = top.spokes[1, part]
        top.spokes[0, part] = cos * first + sin * second
        top.spokes[1, part] = cos * second - sin * first


@routine
def start_top(side: int, term: Record, model: Model, axes: np.ndarray, top: Record) -> bool:
    """Set up axes 2·side and 2·side + 1. False if this lepton and jet cannot come from one top."""
    constants = model.constants
    most = b_dot_lepton_range(constants.m_top, constants.m_w, constants.m_b)[1]
    cosine = cos_between(four(term.lepton, side), four(term.jet, side))
    top_energy = largest(
        variables.energy_for_product(most / term.lepton_energy[side], 1.0, spread_short(cosine), constants.m_b)
    )
    if not top_energy > 1.001 * constants.m_b:
        return False
    mean, sigma = energy_guess(term, side, model)
    core = core_of(term, side, model)
    set_energy(
        axes[2 * side],
        top.energy_map,
        model.transfers[term.jet_kind[side]],
        float(model.constants.m_b),
        min(top_energy, constants.sqrt_s),
        (mean, sigma),
        core,
    )
    _start_angle(axes[2 * side + 1], term, side, min(mean, 0.9 * top_energy + 0.1 * constants.m_b), constants, top)
    return True


@routine
def weigh_circle(side: int, term: Record, model: Model, top: Record, work: np.ndarray) -> None:
    """All that does not depend on ψ. Leaves the circle's centre in FIRST or SECOND."""
    masses = model.constants.m_top, model.constants.m_w, model.constants.m_b
    lepton = four(term.lepton, side)
    jet = four(term.jet, side)
    lepton_energy = term.lepton_energy[side]
    for at in range(0, STEP, WIDTH):
        energy = energy_at(work, 2 * side, at, top.energy_map)
        store(work, QUARK_ENERGY + side, at, energy)
        weigh(work, at, *detector.found_quark(energy, side, term, model))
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
    """From its circle's centre to the angle ψ."""
    row = SECOND if side else FIRST
    radius = load(work, RADIUS + side, at)
    spokes = (four(top.spokes, 0), four(top.spokes, 1))
    lean = load(work, _LEAN + side, at)
    centre = load_four(work, row, at)
    lepton = four(term.lepton, side)
    store_four(work, row, at, variables.on_circle(centre, lepton, lean, spokes, radius * cos, radius * sin))


@routine
def weigh_top(term: Record, model: Model, top: Record, work: np.ndarray) -> None:
    """The top of lepton 0 and jet 0, with ψ as its axis draws it."""
    weigh_circle(0, term, model, top, work)
    for at in range(0, STEP, WIDTH):
        place_top(0, *angle(work, 1, at), term, top, work, at)
