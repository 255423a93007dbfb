"""What a hypothesis has to provide, and the steps that are the same for all."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..config.schema import MAX_VARIATIONS, Config, JetTransfer, Spectrum
from ..errors import InputError
from ..integration import qmc
from ..integration.companions import NO_COMPANIONS
from ..integration.integrand import Integrand
from ..integration.kinds import TermKind
from ..physics import pdf_grid
from ..simd.ops import Record
from .crosschecks.paper_variables import widened
from .crosschecks.toy_decays import Decays
from .records import Model, model_of
from .stages.shifts import SPARE, log_factors

open_set = lru_cache(maxsize=4)(pdf_grid.open_set)
# Every chunk visits all the variations in turn, so a cache that is too small would never hit.
for_each_variation = lru_cache(maxsize=MAX_VARIATIONS + 1)

Histories = dict[str, np.ndarray]  # for each named integration, the moves of each (event, slot)

# The kinds of term whose quarks all have jets. A channel adds its own.
NORMAL = "one normal"  # every transfer function is one normal
WIDE = "wide"  # the jets' are, but something else has long tails
TAILS = "tails"  # the jets' have tails
GENERAL_KINDS = {NORMAL: TermKind(40.0, has_long_tails=False), WIDE: TermKind(180.0), TAILS: TermKind(180.0)}


@dataclass(frozen=True)
class Batch:
    """Valid events that are integrated together."""

    builder: Any  # the channel's, from which a process takes its terms
    seeds: np.ndarray
    earlier: Histories  # to repeat, so that two integrations share their points
    made: Histories
    shifts: qmc.Shifts | None = None  # of the process at hand. Its densities then go on with the followers'
    change_errors: list[np.ndarray] = field(default_factory=list)  # of the followers, from each integration

    def integrate(
        self, process: "Process", name: str, terms: np.ndarray, starts: np.ndarray, tolerance: float
    ) -> qmc.Integrals:
        terms["history"] = 0
        events = np.repeat(np.arange(len(self.seeds)), np.diff(starts))
        slots = terms["slot"]
        if name in self.earlier:
            is_known = slots < self.earlier[name].shape[1]
            terms["history"][is_known] = self.earlier[name][events[is_known], slots[is_known]]
        found = process.integrate(terms, starts, self.seeds, tolerance, self.shifts)
        self.change_errors.append(found.change_error)
        self.made[name] = np.zeros((len(self.seeds), slots.max(initial=0) + 1), np.int64)
        self.made[name][events, slots] = terms["history"]
        return found


@dataclass(frozen=True)
class Density:
    value: np.ndarray
    error: np.ndarray
    points: np.ndarray | int = 0


@dataclass(frozen=True)
class Outcome:
    """What a process gives for a batch, by the names of the columns."""

    densities: dict[str, Density]
    # Properties of an event under this process, such as a mass. Unlike densities, they are never added up.
    estimates: dict[str, np.ndarray] = field(default_factory=dict)


def companion(found: qmc.Integrals, index: int, unit: np.ndarray | float = 1.0) -> Density:
    ratio = np.nan_to_num(np.maximum(found.ratio[index] / unit, 0))
    error = np.sqrt((ratio * found.relative_error) ** 2 + found.ratio_variance[index])
    return Density(found.value * ratio, found.value * error)


class Process(ABC):
    """A hypothesis under one configuration. Its constructor has to be cheap, so tables are cached."""

    name: ClassVar[str]
    column: ClassVar[str]
    integrand: ClassVar[Integrand]
    # Its integrand leaves the quarks and the recoil where `stages.shifts` looks, so variations can follow its points.
    has_shared_stages: ClassVar[bool] = False
    term_type: ClassVar[np.dtype]
    shift_type: ClassVar[np.dtype]
    # How well a lattice does depends on the integrand's own frequencies, so each kind of term may have its own.
    kinds: ClassVar[dict[str, TermKind]] = GENERAL_KINDS

    given: Any  # the named tuple that its integrand takes
    cross_section: float  # σ_prod, in the units of the process' matrix element
    decay_norm: float
    spectrum: Spectrum
    acceptance: tuple[float, float]  # for one tag and for two
    calls: int

    def __init__(self, config: Config, uses_untagged: bool = False) -> None:
        self.config = config
        self._uses_untagged = uses_untagged
        self.model = model_of(config, uses_untagged, self.jet_transfers(config))
        self.companions = NO_COMPANIONS
        self.cells = 0
        self._set_up()

    @classmethod
    @abstractmethod
    def jet_transfers(cls, config: Config) -> tuple[JetTransfer, ...]:
        """Return the transfer function of each kind of jet."""

    @classmethod
    @abstractmethod
    def count_terms(cls, builder: Any) -> int:
        """Return the most terms that an event of this builder can have."""

    @abstractmethod
    def terms(self, builder: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the terms in order of event, and where each event's start, with the total last."""

    @abstractmethod
    def shift_records(self, followers: Any) -> np.ndarray:
        """Return these events' numbers as followers, with a row for each `shift_row` of a term."""

    def check(self) -> None:
        if not self.cross_section > 1e-100:
            raise InputError(f"the PDF set {self.config.pdf.set} gives no cross section; choose another with pdf.set")

    @abstractmethod
    def _set_up(self) -> None:
        """Set the attributes above."""

    @abstractmethod
    def vegas_domain(self, term: Record) -> list[list[float]]:
        """The limits of the variables of `vegas_integrand`."""

    @abstractmethod
    def vegas_integrand(self, x: np.ndarray, term: Record, model: Model) -> np.ndarray:
        """In float64, and in other variables than the fast integrand's. Any companions are further rows."""

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        """True events, one for each (P_x, P_y) of the system."""
        raise InputError(f"the hypothesis {self.name} makes no toy events, so its acceptance cannot be fitted; set it")

    @property
    def has_jet_tails(self) -> bool:
        """Whether the transfer function of any kind of jet has tails."""
        return any(jet.tails for jet in self.jet_transfers(self.config))

    def kind_number(self, name: str | None = None) -> int:
        """Return the row of a kind of term. With no name, it is the kind that the transfer functions call for."""
        if name is None:
            transfer = self.config.transfer
            has_other_jet_tails = any(jet.tails for jet in (transfer.jet, transfer.higgs_jet) if jet)
            is_wide = has_other_jet_tails or transfer.recoil.tail_fraction or self.config.recoil_spectrum.enabled
            name = WIDE if is_wide else NORMAL
            if self.has_jet_tails:
                name = TAILS
        return list(self.kinds).index(name)

    def widen(self, terms: np.ndarray) -> None:
        """Give all these terms maps with long tails."""
        terms["kind"][terms["kind"] == self.kind_number(NORMAL)] = self.kind_number(WIDE)

    @property
    def task(self) -> qmc.Task:
        """What the fast integrator needs of this process."""
        return qmc.Task(self.integrand, self.given, tuple(self.kinds.values()), self.companions, self.cells)

    def shifts(self, followers: Any, leaders: np.ndarray) -> qmc.Shifts:
        """Return the events of a builder as the followers of these leaders."""
        return qmc.Shifts(log_factors, self.model, SPARE.count, self.shift_records(followers), leaders)

    def _vegas_setup(self, record: Record) -> tuple[list[list[float]], Callable[[np.ndarray], np.ndarray]]:
        term = widened(record)
        model = self.model._replace(constants=widened(self.model.constants))

        def function(x: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):  # points without a solution come out NaN, and count as 0
                value = self.vegas_integrand(x, term, model)
            return np.atleast_2d(np.where(np.isfinite(value), value, 0.0))

        return self.vegas_domain(term), function

    def integrate(
        self,
        terms: np.ndarray,
        starts: np.ndarray,
        seeds: np.ndarray,
        tolerance: float,
        shifts: qmc.Shifts | None = None,
    ) -> qmc.Integrals:
        if self.config.integrator.method == "qmc":
            return qmc.integrate(self.task, terms, starts, seeds, tolerance, self.calls, shifts)
        from ..integration import vegas_method  # vegas takes a third of a second to import

        return vegas_method.integrate(self._vegas_setup, len(self.companions.mixing), terms, starts, seeds, self.calls)

    def densities(self, batch: Batch) -> Outcome:
        """Integrate the events of a batch, and those that follow them."""
        tolerance = self.config.integrator.tolerance
        found = batch.integrate(self, self.name, *self.terms(batch.builder), tolerance)
        return Outcome({self.column: Density(found.value, found.value * found.relative_error, found.points)})

    def compile(self, with_followers: bool = False, cache: Path | None = None) -> None:
        nothing = (np.zeros(0, self.term_type), np.zeros(1, np.int64), np.zeros(0, np.uint64))
        shifts = None
        if with_followers:
            shifts = qmc.Shifts(
                log_factors, self.model, SPARE.count, np.zeros((1, 0), self.shift_type), np.zeros(0, np.int64)
            )
        qmc.integrate(self.task, *nothing, 1.0, 0, shifts, cache)


class FurtherBackground(Process):
    """One that `background.also` may list. Its settings are the section of its name in `background`."""

    def __init__(self, config: Config, uses_untagged: bool = False) -> None:
        own = self.settings(config)
        given = config.acceptance
        self.spectrum = own.recoil_spectrum
        self.calls = config.integrator.calls.background
        # With tt̄'s acceptance, the shares stay as they are without any.
        self.acceptance = (
            own.acceptance.one_tag or given.one_tag.background,
            own.acceptance.two_tags or given.two_tags.background,
        )
        super().__init__(config, uses_untagged)

    @classmethod
    def settings(cls, config: Config) -> Any:
        return getattr(config.background, cls.name)

    @classmethod
    def shares(cls, config: Config, tags: np.ndarray, muons: np.ndarray) -> np.ndarray:
        """What multiplies each event's density, where that of tt̄ has 1."""
        share = cls.settings(config).share
        return np.where(tags == 1, share.one_tag, share.two_tags)
