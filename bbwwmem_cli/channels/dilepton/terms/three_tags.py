"""An event with three tags is read as two b jets and a jet from radiation. Any of the three may be that jet."""

import dataclasses

import numpy as np

from ....config.schema import Config
from ...channel import Combinations
from ..events import DileptonEvents
from .building import extra_jet_density

# An event's first combination keeps its jets' order. In each order, the last jet is the radiated jet.
_FURTHER_ORDERS = ((0, 2, 1), (1, 2, 0))
FIRST_JET_WITH_POSITIVE = "p_b1_with_lp"  # the one mean that speaks of a jet by its place


def pairs_of(events: DileptonEvents, leaders: np.ndarray, config: Config) -> Combinations | None:
    """Return each event with three tags as three events with two, or None if there is no such event.

    The result has a combination for every event, then the second of each event with three tags, then the third.
    """
    triples = np.flatnonzero(events.tags == 3)
    if not len(triples):
        return None
    assert events.third_jet is not None
    size = len(events)
    owner = np.concatenate([np.arange(size), triples, triples])
    tags = events.tags[owner]
    jets = np.concatenate([events.jets, events.third_jet[:, None]], axis=1)[owner]
    jets[size:] = np.concatenate([jets[triples][:, order] for order in _FURTHER_ORDERS])

    # A combination follows the same combination of its event's leader.
    second_leaders = size + np.searchsorted(triples, leaders[triples])
    third_leaders = second_leaders + len(triples)
    all_leaders = np.concatenate([leaders, second_leaders, third_leaders])

    # The density is the mean over the three choices, each with the normalised spectrum of its radiated jet.
    spectrum = config.lost_b.tagged
    with np.errstate(all="ignore"):
        radiated_density = extra_jet_density(jets[:, 2], spectrum, config) / spectrum.rate
        weight = np.where(tags == 3, radiated_density / 3, 1)
    pairs = dataclasses.replace(events.rows(owner), jets=jets[:, :2], tags=np.minimum(tags, 2), third_jet=None)
    # In the last order the event's first jet is the radiated jet, so it belongs with neither lepton.
    has_first_jet = np.arange(len(owner)) < size + len(triples)
    return Combinations(pairs, owner, all_leaders, weight, {FIRST_JET_WITH_POSITIVE: has_first_jet})
