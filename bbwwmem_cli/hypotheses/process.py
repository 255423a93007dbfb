"""What a hypothesis has to provide, and the steps that are the same for all."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..channels.dilepton.terms.building import Assignment, TermBuilder
from ..channels.dilepton.terms.leptons import LeptonReading, lepton_readings
from ..config.schema import MAX_VARIATIONS, Config, JetTransfer, Spectrum
from ..errors import InputError
from ..integration import lattice, qmc
from ..integration.companions import NO_COMPANIONS
from ..integration.integrand import Integrand
from ..physics import pdf_grid
from ..simd.ops import Record
from .crosschecks.paper_variables import widened
from .crosschecks.toy_decays import Decays, Reading, radiated_jets
from .records import SHIFT, TERM, Model, model_of
from .stages.shifts import SPARE, log_factors

open_set = lru_cache(maxsize=4)(pdf_grid.open_set)
# Every chunk visits all the variations in turn, so a cache that is too small would never hit.
for_each_variation = lru_cache(maxsize=MAX_VARIATIONS + 1)

Histories = dict[str, np.ndarray]  # for each named integration, the moves of each (event, slot)


@dataclass(frozen=True)
class Batch:
    """Valid events that are integrated together."""

    builder: TermBuilder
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
    associations: ClassVar[int] = 2  # w is their mean
    lepton_orders: ClassVar[int] = 2
    has_taus: ClassVar[bool] = True  # either lepton may come from a τ by itself, as those of W bosons do
    # How well a lattice does depends on the integrand's own frequencies, so each kind of term may have its own:
    # "one normal", "tails" or "lost". From scripts/find_lattice.py.
    generators: ClassVar[dict[str, tuple[int, ...]]] = {}

    given: Any  # the named tuple that its integrand takes
    cross_section: float  # σ_prod, in the units of the process' matrix element
    decay_norm: float
    spectrum: Spectrum
    acceptance: tuple[float, float]  # for one tag and for two
    calls: int

    def __init__(self, config: Config, uses_untagged: bool = False) -> None:
        self.config = config
        self._uses_untagged = uses_untagged
        self.model = model_of(config, uses_untagged, self.jet_transfer(config))
        self.companions = NO_COMPANIONS
        self.cells = 0
        self._set_up()

    @classmethod
    def jet_transfer(cls, config: Config) -> JetTransfer:
        return config.transfer.jet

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

    @classmethod
    def assignments(cls, builder: TermBuilder) -> list[Assignment]:
        return builder.quark_pairs

    @classmethod
    def leptons(cls, config: Config) -> list[LeptonReading]:
        return lepton_readings(cls.lepton_orders, config.transfer.tau_rate if cls.has_taus else 0.0)

    def toy_readings(self, tags: int) -> list[Reading]:
        """The ways in which toy events get their tags: those that `assignments` explain."""
        lost = self.config.lost_b
        share = self.config.recoil_spectrum.fake_share
        fates = ["lost"] if lost.integrate or tags == 1 else []
        if lost.untagged_jets:
            fates.append("untagged")
        fake = partial(radiated_jets, lost.tagged, self.config) if tags == 2 else None
        # Either tagged jet may be the wrong one.
        rate = 2 * lost.tagged.rate if tags == 2 else 1.0
        readings = [Reading(fate, fake, share, rate=rate) for fate in fates]
        return [Reading("tagged"), *readings] if tags == 2 else readings

    @property
    def task(self) -> qmc.Task:
        kind = "tails" if self.jet_transfer(self.config).tails else "one normal"
        generators = self.generators.get(kind, lattice.GENERAL), self.generators.get("lost", lattice.GENERAL)
        return qmc.Task(self.integrand, self.given, generators, self.companions, self.cells)

    def terms(self, builder: TermBuilder) -> tuple[np.ndarray, np.ndarray]:
        common = 16 * math.pi**2 * self.config.collider.sqrt_s**4
        norm = (1 / self.associations) / (common * self.cross_section * self.decay_norm)
        return builder.terms(self.assignments(builder), norm, self.spectrum, self.acceptance, self.leptons(self.config))

    def shifts(self, followers: TermBuilder, leaders: np.ndarray) -> qmc.Shifts:
        records = followers.shifts(self.assignments(followers))
        return qmc.Shifts(log_factors, self.model, SPARE.count, records, leaders)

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

    def densities(self, batch: Batch) -> dict[str, Density]:
        """By the name of their column."""
        tolerance = self.config.integrator.tolerance
        found = batch.integrate(self, self.name, *self.terms(batch.builder), tolerance)
        return {self.column: Density(found.value, found.value * found.relative_error, found.points)}

    def compile(self, with_followers: bool = False, cache: Path | None = None) -> None:
        nothing = (np.zeros(0, TERM), np.zeros(1, np.int64), np.zeros(0, np.uint64))
        shifts = None
        if with_followers:
            shifts = qmc.Shifts(log_factors, self.model, SPARE.count, np.zeros((1, 0), SHIFT), np.zeros(0, np.int64))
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
