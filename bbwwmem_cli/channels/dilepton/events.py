"""The event record of this channel."""

from dataclasses import dataclass

import numpy as np

from ...events.record import Events


@dataclass(frozen=True)
class DileptonEvents(Events):
    """Events with two leptons, the positive one first, and two b jets. With one tag the second jet is NaN."""

    third_jet: np.ndarray | None = None  # where three tags are allowed; NaN with fewer

    def all_jets(self) -> list[np.ndarray]:
        return [jets for jets in (self.jets, self.third_jet, self.untagged) if jets is not None]
