"""The processes of this channel share the ways in which they read an event's two leptons and two b jets."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ...config.schema import Config, JetTransfer
from ...hypotheses.crosschecks.toy_decays import radiated_jets
from ...hypotheses.process import GENERAL_KINDS, FurtherBackground, Process
from ...hypotheses.stages.observing import observe
from ...integration.kinds import TermKind
from ...integration.means import Observer
from .terms.building import Assignment, TermBuilder, busiest_event, by_slot
from .terms.leptons import LeptonReading, lepton_readings
from .terms.records import LOST, SHIFT, TERM


@dataclass(frozen=True)
class Reading:
    """A reading is one way for a true event to look in the detector. Toy events are made for each reading."""

    second_quark: str  # "tagged", "untagged", "lost", or "absent" if the process has no such quark
    extra_jets: Callable[[int, np.random.Generator], np.ndarray] | None = None  # draws a tagged jet that is no quark's
    recoil_share: float = 0.0  # with a recoil spectrum, the system recoils against this share of that jet's pT
    is_recoil: bool = False  # with a flat recoil prior, too, the system recoils against that jet
    rate: float = 1.0  # multiplies the weights of its events


class DileptonProcess(Process):
    """This is a hypothesis for two leptons and two b jets."""

    term_type = TERM
    shift_type = SHIFT
    kinds: ClassVar = GENERAL_KINDS | {LOST: TermKind(360.0)}
    associations: ClassVar[int] = 2  # the number of ways to match measured and true particles. w is their mean
    lepton_orders: ClassVar[int] = 2  # the number of orders of the leptons that have terms
    has_taus: ClassVar[bool] = True  # either lepton may come from a τ by itself, as those of W bosons do

    @classmethod
    def jet_transfer(cls, config: Config) -> JetTransfer:
        """Return the transfer function of this process' b jets."""
        return config.transfer.jet

    @classmethod
    def jet_transfers(cls, config: Config) -> tuple[JetTransfer, ...]:
        return (cls.jet_transfer(config),)

    @classmethod
    def assignments(cls, builder: TermBuilder) -> list[Assignment]:
        """Return the ways in which an event's jets may be this process' quarks."""
        return builder.quark_pairs

    @classmethod
    def leptons(cls, config: Config) -> list[LeptonReading]:
        """Return the ways in which an event's leptons may be this process'."""
        return lepton_readings(cls.lepton_orders, config.transfer.tau_rate if cls.has_taus else 0.0)

    @classmethod
    def count_terms(cls, builder: TermBuilder) -> int:
        leptons = cls.leptons(builder.config)
        return sum(len(assignment.readings(leptons)) for assignment in cls.assignments(builder))

    def terms(self, builder: TermBuilder) -> tuple[np.ndarray, np.ndarray]:
        # This is the part of 1/K in docs/method.md that is the same for all events.
        prefactor = 16 * math.pi**2 * self.config.collider.sqrt_s**4
        norm = (1 / self.associations) / (prefactor * self.cross_section * self.decay_norm)
        leptons = self.leptons(self.config)
        return builder.terms(self.assignments(builder), norm, self.spectrum, self.acceptance, leptons, self.kind_number)

    def shift_records(self, followers: TermBuilder) -> np.ndarray:
        return followers.shifts(self.assignments(followers))

    @classmethod
    def observables(cls, leptons: LeptonReading) -> list[str]:
        """Return the means that the observables of `stages.observing` go into, as far as they are wanted."""
        return []

    @classmethod
    def marks(cls, assignment: Assignment, leptons: LeptonReading) -> dict[str, bool]:
        """Say whether a term counts towards each of this process' probabilities."""
        return {f"p_lost_{cls.name}": assignment.is_lost, f"p_tau_{cls.name}": leptons.has_tau}

    @classmethod
    def mean_names(cls) -> list[str]:
        any_assignment = Assignment(number=0, first=0, second=1, rows=slice(None), log_weight=0.0)
        (leptons_as_given,) = lepton_readings(orders=1, tau_rate=0.0)
        return [*cls.observables(leptons_as_given), *cls.marks(any_assignment, leptons_as_given)]

    @classmethod
    def mean_columns(cls, config: Config) -> list[str]:
        """Return the means, without the probabilities of readings that this model does not have."""
        builder = busiest_event(config)
        names = set()
        for assignment, leptons in by_slot(cls.assignments(builder), cls.leptons(config)).values():
            if len(builder.events.tags[assignment.rows]):
                names.update(cls.observables(leptons))
                names.update(name for name, is_marked in cls.marks(assignment, leptons).items() if is_marked)
        return [name for name in cls.mean_names() if name in names]

    def observer(self, builder: TermBuilder) -> Observer:
        names = self.mean_names()
        leptons = self.leptons(self.config)
        readings = by_slot(self.assignments(builder), leptons)
        slots = max(readings) + 1
        places = np.zeros((slots, len(self.observables(leptons[0]))), np.int64)
        marks = np.zeros((slots, len(names)))
        for slot, (assignment, reading) in readings.items():
            places[slot] = [names.index(name) for name in self.observables(reading)]
            for name, is_marked in self.marks(assignment, reading).items():
                marks[slot, names.index(name)] = is_marked
        return Observer(observe, places, marks)

    def toy_readings(self, tags: int) -> list[Reading]:
        """Return the ways in which toy events get their tags: those that `assignments` explain."""
        lost = self.config.lost_b
        untagged_fates = []  # of a second quark that gives no tagged jet
        if lost.integrate or tags == 1:
            untagged_fates.append("lost")
        if lost.untagged_jets:
            untagged_fates.append("untagged")
        fake_share = self.config.recoil_spectrum.fake_share
        if tags != 2:
            return [Reading(fate, None, fake_share) for fate in untagged_fates]

        # With such a fate, the second tag is radiation or pile-up. Either tagged jet may be that fake.
        fake_jets = partial(radiated_jets, lost.tagged, self.config)
        fake_rate = 2 * lost.tagged.rate
        with_a_fake = [Reading(fate, fake_jets, fake_share, rate=fake_rate) for fate in untagged_fates]
        return [Reading("tagged"), *with_a_fake]


class DileptonBackground(FurtherBackground, DileptonProcess):
    """This is a background of this channel that `background.also` may list."""
