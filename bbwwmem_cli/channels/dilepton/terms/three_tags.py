"""An event with three tags is one with two, and a jet from radiation: any of the three may be that jet."""

import dataclasses

import numpy as np

from ....config.schema import Config
from ...channel import Combinations
from ..events import DileptonEvents
from .building import extra_jet_density


def pairs_of(events: DileptonEvents, leaders: np.ndarray, config: Config) -> Combinations | None:
    """Return each event with three tags as three with two, or None if there is no such event."""
    if not (events.tags == 3).any():
        return None
    assert events.third_jet is not None
    size = len(events)
    triples = np.flatnonzero(events.tags == 3)
    owner = np.concatenate([np.arange(size), triples, triples])
    jets = np.concatenate([events.jets, events.third_jet[:, None]], axis=1)[owner]
    jets[size:] = np.concatenate([jets[triples][:, order] for order in ((0, 2, 1), (1, 2, 0))])
    spectrum = config.lost_b.tagged
    places = size + np.searchsorted(triples, leaders[triples])
    with np.errstate(all="ignore"):
        weight = np.where(
            events.tags[owner] == 3, extra_jet_density(jets[:, 2], spectrum, config) / spectrum.rate / 3, 1
        )
    pairs = dataclasses.replace(
        events.rows(owner), jets=jets[:, :2], tags=np.minimum(events.tags[owner], 2), third_jet=None
    )
    return Combinations(pairs, owner, np.concatenate([leaders, places, places + len(triples)]), weight)
