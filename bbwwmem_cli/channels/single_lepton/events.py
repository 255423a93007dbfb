"""This module holds the channel's record of events."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...events.record import PHI, PT, Events

LEPTON_NAME = "l"
TAGGED_NAMES = ("b1", "b2")
UNTAGGED_NAMES = ("j1", "j2", "j3", "j4")
JET_NAMES = (*TAGGED_NAMES, *UNTAGGED_NAMES)
TAGS = len(TAGGED_NAMES)
MOST_UNTAGGED = len(UNTAGGED_NAMES)


@dataclass(frozen=True)
class SingleLeptonEvents(Events):
    """These events have one lepton and their candidates: two tagged `jets`, and up to four that are `untagged`.

    Both kinds of jet come by falling p_T.
    """

    untagged: np.ndarray = field(kw_only=True)  # (events, 4, 3), and NaN past an event's last
    untagged_ht: np.ndarray = field(kw_only=True)  # the summed p_T of all the jets but the two tagged
    rest: np.ndarray = field(kw_only=True)  # the summed (p_x, p_y) of the jets that are no candidates
    masses: np.ndarray | None = None  # (events, 6), of the tagged and then the untagged candidates, if they are needed
    # The number of central jets, with the two tagged, where more than the candidates are known. No density uses it.
    jet_count: np.ndarray | None = None

    def candidates(self) -> np.ndarray:
        """Return the tagged and then the untagged candidates, shaped (events, 6, 3)."""
        return np.concatenate([self.jets, self.untagged], axis=1)

    def in_order(self) -> "SingleLeptonEvents":
        """Return the events with each kind of jet by falling p_T, and then by φ. Jets that are not there come last."""
        candidates = self.candidates()
        is_untagged = np.broadcast_to(np.arange(TAGS + MOST_UNTAGGED) >= TAGS, candidates.shape[:2])
        order = np.lexsort((candidates[..., PHI], -candidates[..., PT], is_untagged))
        candidates = np.take_along_axis(candidates, order[..., None], axis=1)
        masses = None if self.masses is None else np.take_along_axis(self.masses, order, axis=1)
        return replace(self, jets=candidates[:, :TAGS].copy(), untagged=candidates[:, TAGS:].copy(), masses=masses)
