"""These records say how the hypotheses read one event. `explaining` fills them in, with a channel's words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class NamedObject:
    """A measured object, by the name that the readings call it."""

    name: str
    kind: Literal["lepton", "tagged jet", "untagged jet"]
    momentum: np.ndarray  # (p_T, η, φ)
    remark: str = ""


@dataclass(frozen=True)
class Roles:
    """The objects that a term takes for its leptons and its quarks, by their names and in the term's order."""

    leptons: list[str]
    quarks: list[str | None]  # None for a quark without a jet
    from_taus: list[str]
    spare_tags: list[str]  # the tagged jets that are none of its quarks


@dataclass(frozen=True)
class Wording:
    """What a channel says of a term."""

    text: str  # Terms with the same text make one reading.
    parents: tuple[str, ...] = ()  # the names of the particles that the integrand leaves in FIRST and SECOND


@dataclass(frozen=True)
class JetPull:
    """How a reading explains one jet, as means over its posterior."""

    jet: str
    quark_pt: float
    pull: float  # the standard deviations by which the jet is harder than is usual for its quark


@dataclass(frozen=True)
class EventReading:
    """One way in which a hypothesis explains the event."""

    text: str
    share: float  # of the hypothesis' density
    pulls: list[JetPull]
    parents: dict[str, np.ndarray]  # the mean (p_x, p_y, p_z) of each


@dataclass(frozen=True)
class Posterior:
    """All that one hypothesis makes of the event."""

    process: str
    column: str  # of its density
    readings: list[EventReading]  # the likeliest first. There are none if the density is 0
    masses: np.ndarray  # of the whole system, at each point of the readings that have parents
    weights: np.ndarray  # of those points

    def mass_quantiles(self, levels: list[float]) -> np.ndarray:
        """Return the masses below which these shares of the posterior lie."""
        order = np.argsort(self.masses)
        below = np.cumsum(self.weights[order]) / self.weights.sum()
        return np.interp(levels, below, self.masses[order])


@dataclass(frozen=True)
class Explanation:
    """An entry of a file, and what became of it."""

    objects: list[NamedObject]
    met: np.ndarray | None  # (x, y)
    obstacle: str | None  # why it has no readings, as the rest of a sentence that begins with the entry
    scores: dict[str, float]  # its row of a result
    posteriors: list[Posterior]  # the signal's, the main background's, and then any others
