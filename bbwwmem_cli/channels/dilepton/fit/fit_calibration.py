"""The paper's detector model, fitted to truth-matched b jets: the calibration, k and σ_ρ."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....config.loading import changed
from ....config.schema import Config
from ....errors import InputError
from ....events import truth
from ....events.calibration import calibrated
from ....events.kinematics import distance, pair_mass, transverse
from ....events.objects import passes_jet_cuts
from ....events.record import ETA, PT, Objects
from ....fitting.likelihood import quantiles, rounded
from .simulation import Simulation

MIN_JETS = 200
MIN_EVENTS = 30
_JETS_A_KNOT = 250
_BARREL = 1.4
_CLOSURE_EDGES = (0, 30, 40, 50, 65, 80, 100, 130, 170, 250, np.inf)


@dataclass(frozen=True)
class Matches:
    """Tagged jets, uncalibrated, each with the quark it came from. Events hold theirs in pairs."""

    jets: np.ndarray
    quarks: np.ndarray
    weight: np.ndarray
    rows: np.ndarray  # in the simulation


def _width(values: np.ndarray, weight: np.ndarray) -> float:
    """Half the central 68% interval: a normal's σ, whatever the tails do."""
    low, high = quantiles(values, weight, [0.1587, 0.8413])
    return float(high - low) / 2


def tagged_jets(simulation: Simulation, config: Config) -> Objects:
    jets = simulation.jets
    return jets.take(jets["is_tagged"] & passes_jet_cuts(jets.momentum, config.selection.jets))


def tagged_pairs(simulation: Simulation, config: Config) -> np.ndarray:
    tagged = tagged_jets(simulation, config)
    return tagged.first(tagged.momentum, 2, len(simulation))


def matched_jets(simulation: Simulation, config: Config, radius: float = truth.MATCH_RADIUS) -> Matches:
    jets = tagged_jets(simulation, config)
    quarks = simulation.quarks[jets.owner]
    is_near = distance(jets.momentum[:, None], quarks) < radius
    index, which = np.nonzero(is_near & (is_near.sum(axis=1) == 1)[:, None])
    owner = jets.owner[index]
    return Matches(jets.momentum[index], quarks[index, which], simulation.weight[owner], owner)


def matched_events(simulation: Simulation, config: Config, radius: float = truth.MATCH_RADIUS) -> Matches:
    """Selected events whose two tagged jets both match."""
    jets = tagged_pairs(simulation, config)
    quarks = truth.paired_with(jets, simulation.quarks)
    rows = np.flatnonzero(simulation.is_selected & (distance(jets, quarks) < radius).all(axis=1))
    if len(rows) < MIN_EVENTS:
        raise InputError(
            f"only {len(rows)} selected events match their b quarks, and {MIN_EVENTS} are needed; give more"
        )
    return Matches(jets[rows], quarks[rows], simulation.weight[rows], rows)


def transverse_energy(momentum: np.ndarray, m_b: float) -> np.ndarray:
    """E sinθ."""
    return np.hypot(momentum[..., PT], m_b / np.cosh(momentum[..., ETA]))


def _fit_points(pt: np.ndarray, factor: np.ndarray, weight: np.ndarray) -> list[dict[str, float]]:
    """The median of the factor as a broken line in ln pT, by iteratively reweighted least squares."""
    count = int(np.clip(len(pt) // _JETS_A_KNOT + 1, 2, 7))
    knots = np.unique([rounded(knot) for knot in np.geomspace(pt.min(), np.quantile(pt, 0.98), count)])
    design = np.stack([np.interp(np.log(pt), np.log(knots), row) for row in np.eye(len(knots))], axis=1)
    values = np.full(len(knots), np.median(factor))
    for _ in range(60):
        # A step towards where the signed weights above and below the line balance.
        residual = factor - design @ values
        root = np.sqrt(np.abs(weight) / np.maximum(np.abs(residual), 2e-3))
        values = values + np.linalg.lstsq(design * root[:, None], np.sign(weight) * residual * root)[0]
    return [
        {"pt": float(knot), "factor": rounded(np.clip(value, 0.1, 10))}
        for knot, value in zip(knots, values, strict=True)
    ]


def fit_calibration(simulation: Simulation, config: Config, made_for: str) -> dict[str, Any]:
    """Settings for `run -c`."""
    found = matched_jets(simulation, config)
    if len(found.jets) < MIN_JETS:
        raise InputError(
            f"only {len(found.jets)} tagged jets match a b quark, and {MIN_JETS} are needed; give more events"
        )
    size_of_eta = np.abs(found.jets[:, ETA])
    max_eta = config.selection.jets.max_eta
    can_split = min((size_of_eta <= _BARREL).sum(), (size_of_eta > _BARREL).sum()) >= MIN_JETS
    regions = []
    for low, high in itertools.pairwise([-1.0, _BARREL, max_eta] if can_split else [-1.0, max_eta]):
        inside = (size_of_eta > low) & (size_of_eta <= high)
        pt = found.jets[inside, PT]
        regions.append(
            {"max_eta": high, "points": _fit_points(pt, found.quarks[inside, PT] / pt, found.weight[inside])}
        )
    calibration = {"enabled": True, "formats": simulation.formats, "made_for": made_for, "regions": regions}
    calibration["propagate_to_met"] = config.calibration.propagate_to_met
    fitted = changed(config, {"calibration": calibration}).calibration
    m_b = config.particles.m_b

    h = transverse_energy(found.quarks, m_b)
    k = _width((transverse_energy(calibrated(found.jets, fitted), m_b) - h) / np.sqrt(h), found.weight)
    events = matched_events(simulation, config)
    # Carried into MET, the calibration drops out of the recoil.
    jets = events.jets if fitted.propagate_to_met else calibrated(events.jets, fitted)
    error = (simulation.met - simulation.neutrinos)[events.rows] + (transverse(jets) - transverse(events.quarks)).sum(
        axis=1
    )
    sigma = _width(error.ravel(), np.repeat(events.weight, 2))
    # Whole, so that these widths never end up beside the tails of a file that came before.
    jet = {"k": rounded(max(k, 0.01)), "constant": 0.0, "response": 1.0, "offset": 0.0, "tails": []}
    recoil = {"sigma": rounded(max(sigma, 0.1)), "jet_share": 1.0, "activity": 0.0, "tail_fraction": 0.0}
    return {
        "calibration": calibration,
        "transfer": {"jet": jet, "higgs_jet": None, "recoil": recoil},
    }


@dataclass(frozen=True)
class ClosureBin:
    low: float
    high: float
    jets: int
    pt: float
    before: float  # the median response
    after: float
    error: float


@dataclass(frozen=True)
class Closure:
    bins: list[ClosureBin]  # of the measured, uncalibrated pT
    masses: tuple[np.ndarray, np.ndarray]  # of the selected HH events' jet pairs, before and after
    weight: np.ndarray


def closure(simulation: Simulation, config: Config) -> Closure:
    found = matched_jets(simulation, config)
    bins = []
    pt = found.jets[:, PT]
    responses = [jets[:, PT] / found.quarks[:, PT] for jets in (found.jets, calibrated(found.jets, config.calibration))]
    for low, high in itertools.pairwise(_CLOSURE_EDGES):
        inside = (pt >= low) & (pt < high)
        if inside.sum() >= 10:
            weight = found.weight[inside]
            before, after = (float(quantiles(response[inside], weight, 0.5)) for response in responses)
            error = 1.25 * _width(responses[1][inside], weight) * np.sqrt((weight**2).sum()) / weight.sum()
            low = max(low, config.selection.jets.min_pt)
            bins.append(ClosureBin(low, high, int(inside.sum()), float(np.median(pt[inside])), before, after, error))
    is_used = simulation.is_selected & (simulation.process == "hh") & (simulation.tags == 2)
    pairs = tagged_pairs(simulation, config)[is_used]
    before_and_after = (
        pair_mass(jets, config.particles.m_b) for jets in (pairs, calibrated(pairs, config.calibration))
    )
    return Closure(bins, (next(before_and_after), next(before_and_after)), simulation.weight[is_used])
