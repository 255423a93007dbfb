"""An event with three tags is one with two, and a jet from radiation: any of the three may be that jet."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ....config.schema import Config
from ....events.record import Events
from .building import extra_jet_density


@dataclass(frozen=True)
class Pairs:
    """Events with at most two tags: first one for each of the given events, then the two other pairs of each triple."""

    events: Events
    owner: np.ndarray  # the given event of each
    leaders: np.ndarray
    weight: np.ndarray  # an event's density is the weighted sum over its pairs

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner, values)


def pairs_of(events: Events, leaders: np.ndarray, config: Config) -> Pairs:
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
    return Pairs(pairs, owner, np.concatenate([leaders, places, places + len(triples)]), weight)
