"""`Process` says what a hypothesis has to provide for `integration.qmc`, and has the steps that all those share."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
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
from ..integration.means import Observer
from ..physics import pdf_grid
from ..simd.ops import Record
from .crosschecks.paper_variables import widened
from .crosschecks.toy_decays import Decays
from .hypothesis import Batch, Density, Hypothesis, Outcome, check_cross_section
from .records import Model, model_of
from .stages.observing import observe
from .stages.shifts import SPARE, log_factors

open_set = lru_cache(maxsize=4)(pdf_grid.open_set)
# Every chunk visits all the variations in turn, so a cache that is too small would never hit.
for_each_variation = lru_cache(maxsize=MAX_VARIATIONS + 1)

# These are the kinds of term whose quarks all have jets. A channel may add more.
NORMAL = "one normal"  # every transfer function is one normal
WIDE = "wide"  # the jets' transfer functions are single normals, but something else has long tails
TAILS = "tails"  # the jets' transfer functions have tails
GENERAL_KINDS = {NORMAL: TermKind(40.0, has_long_tails=False), WIDE: TermKind(180.0), TAILS: TermKind(180.0)}


def companion(integrals: qmc.Integrals, index: int, unit: np.ndarray | float = 1.0) -> Density:
    """Return the density of companion number `index`: the main integral times that companion's ratio over `unit`."""
    ratio = np.nan_to_num(np.maximum(integrals.ratio[index] / unit, 0))
    ratio_error = np.sqrt((ratio * integrals.relative_error) ** 2 + integrals.ratio_variance[index])
    return Density(integrals.value * ratio, integrals.value * ratio_error)


class Process(Hypothesis):
    """A process is a hypothesis whose density is a sum of terms, which `integration.qmc` or vegas integrates.

    If its integrand leaves the quarks and the recoil where `stages.shifts` looks, it sets `has_shared_stages`, and
    variations follow its points.
    """

    integrand: ClassVar[Integrand]
    term_type: ClassVar[np.dtype]
    shift_type: ClassVar[np.dtype]
    # How well a lattice does depends on the integrand's frequencies, so each kind of term may name a lattice.
    kinds: ClassVar[dict[str, TermKind]] = GENERAL_KINDS

    # `_set_up` sets these.
    given: Any  # the named tuple that its integrand takes
    cross_section: float  # σ_prod, in the units of the process' matrix element
    decay_norm: float  # the decays' factors, integrated over all phase space
    spectrum: Spectrum  # of the recoil
    acceptance: tuple[float, float]  # for one tag and for two
    calls: int  # the points for each association, from `integrator.calls`

    def __init__(self, config: Config, uses_untagged: bool = False) -> None:
        super().__init__(config, uses_untagged)
        self.model = model_of(config, uses_untagged, self.jet_transfers(config))
        self.companions = NO_COMPANIONS
        self.cells = 0  # the number of rows in its table of companions
        self._set_up()

    @classmethod
    @abstractmethod
    def jet_transfers(cls, config: Config) -> tuple[JetTransfer, ...]:
        """Return the transfer function of each kind of jet."""

    @abstractmethod
    def terms(self, builder: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the terms in order of event, and the index of each event's first term, with the total last."""

    @abstractmethod
    def shift_records(self, followers: Any) -> np.ndarray:
        """Return these events' numbers as followers, with a row for each `shift_row` of a term."""

    def observer(self, builder: Any) -> Observer | None:
        """Return how the terms of this builder make the means of `mean_names`, or None if there are no such means."""
        return None

    def check(self) -> None:
        """Raise an InputError if the PDF set gives this process no cross section."""
        check_cross_section(self.cross_section, self.config)

    @abstractmethod
    def _set_up(self) -> None:
        """Set `given`, `cross_section` and the other attributes that the class declares for an instance."""

    @abstractmethod
    def vegas_domain(self, term: Record) -> list[list[float]]:
        """Return the lower and the upper limit of each variable of `vegas_integrand`."""

    @abstractmethod
    def vegas_integrand(self, x: np.ndarray, term: Record, model: Model) -> np.ndarray:
        """Return a term's integrand at the points `x`, which has a row for each variable.

        It is in float64, and in other variables than the fast integrand's. Any companions are further rows.
        """

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        """Return a true event for each row (P_x, P_y) of `recoil`, which is the p_T of the whole system."""
        raise InputError(f"the hypothesis {self.name} makes no toy events, so its acceptance cannot be fitted; set it")

    @property
    def has_jet_tails(self) -> bool:
        """Say whether the transfer function of any kind of jet has tails."""
        return any(jet.tails for jet in self.jet_transfers(self.config))

    def kind_number(self, name: str | None = None) -> int:
        """Return the row of a kind of term. With no name, it is the kind that the transfer functions call for."""
        if name is None:
            name = self._kind_for_transfers()
        return list(self.kinds).index(name)

    def _kind_for_transfers(self) -> str:
        """Return the name of the kind of term that the transfer functions call for."""
        if self.has_jet_tails:
            return TAILS
        transfer = self.config.transfer
        any_jet_has_tails = any(jet.tails for jet in (transfer.jet, transfer.higgs_jet) if jet)
        if any_jet_has_tails or transfer.recoil.tail_fraction or self.config.recoil_spectrum.enabled:
            return WIDE
        return NORMAL

    def widen(self, terms: np.ndarray) -> None:
        """Give all these terms maps with long tails."""
        is_normal = terms["kind"] == self.kind_number(NORMAL)
        terms["kind"][is_normal] = self.kind_number(WIDE)

    @property
    def task(self) -> qmc.Task:
        """Return what the fast integrator needs of this process."""
        return qmc.Task(self.integrand, self.given, tuple(self.kinds.values()), self.companions, self.cells)

    def shifts(self, followers: Any, leaders: np.ndarray) -> qmc.Shifts:
        """Return the events of a builder as the followers of these leaders."""
        return qmc.Shifts(log_factors, self.model, SPARE.count, self.shift_records(followers), leaders)

    def _vegas_setup(self, record: Record) -> tuple[list[list[float]], Callable[[np.ndarray], np.ndarray]]:
        """Return the limits of a term's variables and its integrand, as `vegas` takes them."""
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
        observer: Observer | None = None,
    ) -> qmc.Integrals:
        """Return the sum of each event's terms, integrated by the configured method."""
        if self.config.integrator.method == "qmc":
            return qmc.integrate(self.task, terms, starts, seeds, tolerance, self.calls, shifts, observer=observer)
        from ..integration import vegas_method  # vegas takes a third of a second to import

        companions = len(self.companions.mixing)
        integrals = vegas_method.integrate(self._vegas_setup, companions, terms, starts, seeds, self.calls)
        if observer is None:
            return integrals
        # vegas keeps no points, so the means come from a fast integration beside it.
        fast = qmc.integrate(self.task, terms.copy(), starts, seeds, tolerance, self.calls, observer=observer)
        return replace(integrals, means=np.where(fast.value > 0, fast.means, np.nan))

    def integrate_batch(
        self,
        batch: Batch,
        name: str,
        terms: np.ndarray,
        starts: np.ndarray,
        tolerance: float,
        observer: Observer | None = None,
    ) -> qmc.Integrals:
        """Return the integrals of these terms, repeating any earlier moves under `name` and recording the new moves."""
        terms["history"] = 0
        events = np.repeat(np.arange(len(batch.seeds)), np.diff(starts))
        slots = terms["slot"]
        if name in batch.earlier:
            earlier = batch.earlier[name]
            is_known = slots < earlier.shape[1]
            terms["history"][is_known] = earlier[events[is_known], slots[is_known]]

        integrals = self.integrate(terms, starts, batch.seeds, tolerance, batch.shifts, observer)

        batch.change_errors.append(integrals.change_error)
        made = np.zeros((len(batch.seeds), slots.max(initial=0) + 1), np.int64)
        made[events, slots] = terms["history"]
        batch.made[name] = made
        return integrals

    def integrate_nominal(
        self, batch: Batch, terms: np.ndarray, starts: np.ndarray
    ) -> tuple[qmc.Integrals, dict[str, np.ndarray]]:
        """Return the integrals that give this process' density, and its means by their names if they are asked for."""
        observer = self.observer(batch.builder) if self.config.output.reconstruction else None
        integrals = self.integrate_batch(batch, self.name, terms, starts, self.config.integrator.tolerance, observer)
        if observer is None:
            return integrals, {}
        integrals.means[:, ~(integrals.value > 0)] = np.nan
        return integrals, dict(zip(self.mean_names(), integrals.means, strict=True))

    def densities(self, batch: Batch) -> Outcome:
        """Integrate the events of a batch, and those that follow them."""
        terms, starts = self.terms(batch.builder)
        integrals, means = self.integrate_nominal(batch, terms, starts)
        density = Density(integrals.value, integrals.value * integrals.relative_error, integrals.points)
        return Outcome({self.column: density}, means)

    def compile(self, with_followers: bool = False, cache: Path | None = None) -> None:
        """Compile this process' kernels, or load them, by integrating no events. `cache` is a folder to put them in."""
        terms = np.zeros(0, self.term_type)
        starts = np.zeros(1, np.int64)
        seeds = np.zeros(0, np.uint64)
        tolerance = 1.0
        calls = 0
        shifts = None
        if with_followers:
            records = np.zeros((1, 0), self.shift_type)
            leaders = np.zeros(0, np.int64)
            shifts = qmc.Shifts(log_factors, self.model, SPARE.count, records, leaders)
        observer = None
        if self.config.output.reconstruction:
            observer = Observer(observe, places=np.zeros((1, 1), np.int64), marks=np.zeros((1, 1)))
        qmc.integrate(self.task, terms, starts, seeds, tolerance, calls, shifts, cache, observer)


class FurtherBackground(Process):
    """This is a process that `background.also` may list. Its settings are the section of its name in `background`."""

    def __init__(self, config: Config, uses_untagged: bool = False) -> None:
        settings = self.settings(config)
        self.spectrum = settings.recoil_spectrum
        self.calls = config.integrator.calls.background
        # The default is tt̄'s acceptance, which leaves the ratio to tt̄ as it is with no acceptances at all.
        self.acceptance = (
            settings.acceptance.one_tag or config.acceptance.one_tag.background,
            settings.acceptance.two_tags or config.acceptance.two_tags.background,
        )
        super().__init__(config, uses_untagged)

    @classmethod
    def settings(cls, config: Config) -> Any:
        """Return this process' section of `background`."""
        return getattr(config.background, cls.name)

    @classmethod
    def shares(cls, config: Config, tags: np.ndarray, muons: np.ndarray) -> np.ndarray:
        """Return the factor of each event's density in the sum of the backgrounds, where that of tt̄ is 1."""
        share = cls.settings(config).share
        return np.where(tags == 1, share.one_tag, share.two_tags)
