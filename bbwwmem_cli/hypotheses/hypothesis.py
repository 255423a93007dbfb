"""`Hypothesis` is all that a job asks of a process, whichever integrator that process uses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..config.schema import Config
from ..errors import InputError

_LEAST_CROSS_SECTION = 1e-100

Histories = dict[str, np.ndarray]  # for each named integration, the moves of each (event, slot)


@dataclass(frozen=True)
class Batch:
    """A batch holds valid events that are integrated together."""

    builder: Any  # the channel's builder, from which a process takes its terms
    seeds: np.ndarray  # of each event's points
    earlier: Histories  # the moves to repeat, so that two integrations share their points
    made: Histories  # receives the moves that this batch's integrations make
    shifts: Any = None  # of a process with shared stages. The followers' densities then come after the events'
    change_errors: list[np.ndarray] = field(default_factory=list)  # of the followers, from each integration


@dataclass(frozen=True)
class Density:
    """This is each event's density under a hypothesis, with its absolute error and the points that it took."""

    value: np.ndarray
    error: np.ndarray
    points: np.ndarray | int = 0


@dataclass(frozen=True)
class Outcome:
    """This is what a process gives for a batch, by the names of the columns."""

    densities: dict[str, Density]
    # These are properties of an event under this process, such as a mass. They include its `mean_names`.
    estimates: dict[str, np.ndarray] = field(default_factory=dict)
    further: frozenset[str] = frozenset()  # the columns that come from later integrations than the first

    def only_further(self) -> "Outcome":
        """Return the outcome without the columns of the first integration."""
        densities = {name: density for name, density in self.densities.items() if name in self.further}
        estimates = {name: estimate for name, estimate in self.estimates.items() if name in self.further}
        return Outcome(densities, estimates, self.further)


def check_cross_section(cross_section: float, config: Config) -> None:
    """Refuse a PDF set that has no partons which could make a process."""
    if not cross_section > _LEAST_CROSS_SECTION:
        raise InputError(f"the PDF set {config.pdf.set} gives no cross section; choose another with pdf.set")


class Hypothesis(ABC):
    """This is a hypothesis under one configuration. Its constructor has to be cheap, so its tables are cached."""

    name: ClassVar[str]
    column: ClassVar[str]  # of its density
    # Only a `Process` can have them. Without them, each variation's events are integrated afresh.
    has_shared_stages: ClassVar[bool] = False

    def __init__(self, config: Config, uses_untagged: bool = False) -> None:
        self.config = config
        self._uses_untagged = uses_untagged

    @classmethod
    @abstractmethod
    def count_terms(cls, builder: Any) -> int:
        """Return the most terms that an event of this builder can have."""

    @classmethod
    def mean_names(cls) -> list[str]:
        """Return the means over the posterior that `densities` gives with `output.reconstruction`."""
        return []

    @classmethod
    def mean_columns(cls, config: Config) -> list[str]:
        """Return those of `mean_names` that say anything under this model, which `output.reconstruction` writes."""
        return cls.mean_names()

    @abstractmethod
    def check(self) -> None:
        """Raise an InputError if the settings give this hypothesis no cross section."""

    @abstractmethod
    def densities(self, batch: Batch) -> Outcome:
        """Integrate the events of a batch, which may have none."""

    @abstractmethod
    def compile(self, with_followers: bool = False, cache: Path | None = None) -> None:
        """Compile this hypothesis' kernels, or load them. `cache` is a folder to put them in."""
