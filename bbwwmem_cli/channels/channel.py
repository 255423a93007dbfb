"""What a job asks of a channel. Outside its own folder, a channel is known only by this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..config.schema import Config
from ..events.record import Entries, Events, Objects, ReadyEvents, Selected
from .readings import NamedObject, Posterior

if TYPE_CHECKING:
    from ..fitting.goodness import Verdict
    from ..fitting.simulation import Simulation
    from ..io.readers.source import Chunk


class Selector(Protocol):
    """Selects the events of one chunk under each of its variations, and may share work between them."""

    def select(self, content: Entries | ReadyEvents, config: Config) -> Selected:
        """Return the events that pass, calibrated and shifted."""


@dataclass(frozen=True)
class Combinations:
    """Events that can be integrated: first one for each given event, then the other choices of their jets."""

    events: Events
    owner: np.ndarray  # the given event of each
    leaders: np.ndarray
    weight: np.ndarray  # an event's density is the weighted sum over its combinations
    # For a mean that is 0 in some combinations, whatever their integrals give: whether each counts towards it.
    counts_towards: dict[str, np.ndarray]

    def total(self, values: np.ndarray) -> np.ndarray:
        """Return the sum of these values over each given event's combinations."""
        return np.bincount(self.owner, values)


@dataclass(frozen=True)
class Described:
    """Selected events whose columns are wanted."""

    events: Events
    raw_pt: np.ndarray  # of their jets before calibration
    muons: np.ndarray
    leaders: np.ndarray  # for each, the first event with the same leptons and jet directions
    entries: np.ndarray  # the place of each in `content`
    content: Entries | ReadyEvents


@dataclass(frozen=True)
class Channel:
    """The functions of one channel. Those that take events take the channel's own record of them."""

    selector: Callable[[str], Selector]  # for a file's format
    cut_names: Callable[[Config], list[str]]
    final_state: str  # in words, for a warning that no hard process has it
    is_readable_truth: Callable[[np.ndarray, np.ndarray, Config], np.ndarray]  # by the numbers of leptons and b quarks
    are_valid: Callable[..., np.ndarray]  # of events, settings and leaders
    # Of events, leaders and settings. It gives None if no event has more jets than a term takes.
    combinations: Callable[..., Combinations | None]
    term_builder: Callable[..., Any]  # of events and settings, and for followers their leaders' builder
    busiest_event: Callable[[Config], Any]  # a builder with the most terms that an event can have
    event_names: Callable[[Config], list[str]]  # of the columns that every result has beside its scores
    kinematic_names: Callable[[Config], list[str]]  # of the columns of `output.kinematics`
    event_columns: Callable[[Described, Config], dict[str, np.ndarray]]  # at least those two sets
    blanks: dict[str, Any]  # the value in a row that was not selected, for each of them that is no float
    named_objects: Callable[..., list[NamedObject]]  # of a single event and the settings
    posteriors: Callable[..., list[Posterior]]  # of a single valid event, its named objects and the settings
    # A guess, by which work is cut into pieces that keep the progress bar and signals alive.
    seconds_an_event: Callable[[Config], float]
    # Of a chunk's jets, its size and the settings. For each setting that cuts on the p_T of other jets than the tagged,
    # it gives the p_T of the jets that the cut decides on.
    further_thresholds: Callable[[Objects, int, Config], dict[str, np.ndarray]] = lambda *_: {}
    input_warnings: Callable[["Chunk", Config], list[str]] = lambda *_: []  # about an input's first chunk


@dataclass(frozen=True)
class ChannelFit:
    """What `bbwwmem calibrate` asks of a channel. It stands apart from `Channel`, so that a run imports no fit."""

    simulation_of: Callable[["Chunk", Config], "Simulation"]  # gives a chunk's usable entries, with their truth
    # It gives the settings of the fitted model. It takes the entries, the settings to start from, the detector's
    # description in words, whether the model is to be tuned, and the cross section of each process' files in fb.
    fit_settings: Callable[["Simulation", Config, str, bool, dict[str, float]], dict[str, Any]]
    verdict: Callable[["Simulation", Config, bool], "Verdict"]  # of the entries, the fitted settings, and if tuned
    # It refuses the options that the channel cannot honour, before any file is read: if tuned, and the cross sections.
    check_options: Callable[[bool, dict[str, float]], None] = lambda *_: None
    takes_jet_masses: bool = False  # from the files that have them
