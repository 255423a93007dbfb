"""These functions pick the jets of a simulation, and match them to its true b quarks."""

from dataclasses import dataclass

import numpy as np

from ..config.schema import Config
from ..errors import InputError
from ..events import truth
from ..events.calibration import calibrated
from ..events.kinematics import distance
from ..events.objects import passes_jet_cuts
from ..events.record import PT, Objects
from .simulation import Simulation

# The ΔR of the tuned fits. It is wider than the usual 0.3, so that a quark which radiated hard still has its jet.
WIDE_RADIUS = 0.5
_MIN_EVENTS = 30


@dataclass(frozen=True)
class Matches:
    """Tagged jets, uncalibrated, each with the quark that it came from. A row is a jet, or an event's pair of them."""

    jets: np.ndarray
    quarks: np.ndarray
    weight: np.ndarray
    rows: np.ndarray  # of their entries in the simulation


def _are_b_jets(jets: Objects, config: Config) -> np.ndarray:
    """Say of each jet whether the selection counts it as a b jet."""
    return jets["is_tagged"] & passes_jet_cuts(jets.momentum, config.selection.jets)


def tagged_jets(simulation: Simulation, config: Config) -> Objects:
    """Return the tagged jets that pass the cuts."""
    return simulation.jets.take(_are_b_jets(simulation.jets, config))


def untagged_jets(simulation: Simulation, config: Config) -> Objects:
    """Return the jets above `lost_b.min_pt` that are not among the `tagged_jets`."""
    jets = simulation.jets
    is_hard_enough = jets.momentum[:, PT] > config.lost_b.min_pt
    return jets.take(~_are_b_jets(jets, config) & is_hard_enough)


def tagged_pairs(simulation: Simulation, config: Config) -> np.ndarray:
    """Return the first two tagged jets of each entry, shaped (entries, 2, 3), with NaN where it has fewer."""
    tagged = tagged_jets(simulation, config)
    return tagged.first(tagged.momentum, 2, len(simulation))


def at_the_pt_cut(jets: np.ndarray, config: Config) -> np.ndarray:
    """Return the softest jets that the selection accepts in these directions, calibrated.

    The cut is on the uncalibrated p_T, so after the calibration it depends on η.
    """
    softest = jets.copy()
    softest[..., PT] = config.selection.jets.min_pt
    return calibrated(softest, config.calibration)


def distances_to_quarks(jets: Objects, simulation: Simulation) -> np.ndarray:
    """Return ΔR between each jet and the two b quarks of its entry, shaped (jets, 2)."""
    return distance(jets.momentum[:, None], simulation.quarks[jets.owner])


def are_extra(jets: Objects, simulation: Simulation) -> np.ndarray:
    """Say of each jet whether it is far from both b quarks of its entry."""
    return np.asarray((distances_to_quarks(jets, simulation) > WIDE_RADIUS).all(axis=1))


def count_near_each_quark(jets: Objects, simulation: Simulation) -> np.ndarray:
    """Return how many of these jets lie on each b quark, shaped (entries, 2)."""
    return jets.sum(distances_to_quarks(jets, simulation) < WIDE_RADIUS, len(simulation))


def matched_jets(simulation: Simulation, config: Config, radius: float = truth.MATCH_RADIUS) -> Matches:
    """Return the tagged jets that have exactly one b quark within the radius, in selected entries or not."""
    jets = tagged_jets(simulation, config)
    is_near = distances_to_quarks(jets, simulation) < radius
    is_unambiguous = is_near.sum(axis=1) == 1
    jet_index, quark_index = np.nonzero(is_near & is_unambiguous[:, None])
    rows = jets.owner[jet_index]
    return Matches(jets.momentum[jet_index], simulation.quarks[rows, quark_index], simulation.weight[rows], rows)


def matched_events(simulation: Simulation, config: Config, radius: float = truth.MATCH_RADIUS) -> Matches:
    """Return the pairs of tagged jets of the selected events in which both match their quarks."""
    jets = tagged_pairs(simulation, config)
    quarks = truth.paired_with(jets, simulation.quarks)
    both_match = (distance(jets, quarks) < radius).all(axis=1)
    rows = np.flatnonzero(simulation.is_selected & both_match)
    if len(rows) < _MIN_EVENTS:
        raise InputError(
            f"only {len(rows)} selected events match their b quarks, and {_MIN_EVENTS} are needed; give more"
        )
    return Matches(jets[rows], quarks[rows], simulation.weight[rows], rows)
