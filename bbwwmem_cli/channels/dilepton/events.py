"""This module holds the channel's record of events."""

from dataclasses import dataclass

import numpy as np

from ...events.record import Events


@dataclass(frozen=True)
class DileptonEvents(Events):
    """These events have two leptons, the positive first, and two b jets. With one tag the second jet is NaN."""

    third_jet: np.ndarray | None = None  # It exists where three tags are allowed, and is NaN with fewer.

    def all_jets(self) -> list[np.ndarray]:
        """Return every column that holds the momenta of jets."""
        return [jets for jets in (self.jets, self.third_jet, self.untagged) if jets is not None]
