"""The processes of this channel share the way in which they sum over pairs of sides."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ...config.schema import Config
from ...events.kinematics import invariant_mass
from ...hypotheses.hypothesis import Batch, Density, Hypothesis, Outcome, check_cross_section
from ...hypotheses.stages.observing import momentum_names
from ...integration.pairs import integrator
from ...integration.pairs.integrator import PairIntegrals, PairIntegrand, Samples
from .catalogue import Catalogue, Kind
from .model import Beliefs, detector_of
from .sides.meeting import KEPT_FOUR, KEPT_MOMENTUM
from .sides.records import Measured
from .terms import TermBuilder, busiest_event

_SAMPLE_RANGE = (64, 50_000)  # for one event
_SAMPLES_AT_A_TIME = 100_000  # so that memory stays flat


def mean_of(samples: Samples, values: np.ndarray, events: int) -> np.ndarray:
    """Return each event's mean of these values of its samples, which is NaN where it has none."""
    sums = np.bincount(samples.event, samples.weight * values, events)
    return sums / np.bincount(samples.event, samples.weight, events)


def system_mass(samples: Samples) -> np.ndarray:
    """Return the mass of each sample's two parents together."""
    return invariant_mass(samples.left[KEPT_FOUR].astype(float) + samples.right[KEPT_FOUR])


class SingleLeptonProcess(Hypothesis):
    """This is a hypothesis for one lepton, two tagged jets and some more."""

    integrand: ClassVar[PairIntegrand]
    parents: ClassVar[tuple[str, str]]  # the names of the left and the right side's parent

    def __init__(self, config: Config, uses_untagged: bool = True) -> None:
        super().__init__(config, uses_untagged)
        self.beliefs = self.beliefs_of(config)
        self.catalogue = self.catalogue_of(config)
        self.detector = detector_of(config, self.beliefs)

    @classmethod
    @abstractmethod
    def beliefs_of(cls, config: Config) -> Beliefs:
        """Return the settings that are this process' own."""

    @classmethod
    @abstractmethod
    def catalogue_of(cls, config: Config) -> Catalogue:
        """Return the sides that this process has under a configuration."""

    @property
    @abstractmethod
    def cross_section(self) -> float:
        """Return σ_prod, in the units of the process' matrix element."""

    @property
    @abstractmethod
    def calls(self) -> int:
        """Return the most points for one pair of sides."""

    @abstractmethod
    def constant_of(self, kind: Kind) -> float:
        """Return the factor of a kind of side that is the same in all events."""

    @abstractmethod
    def given(self, measured: Measured) -> Any:
        """Return the named tuple that the integrand takes."""

    @classmethod
    def count_terms(cls, builder: TermBuilder) -> int:
        """Return the number of sides, which says more of an event's cost than the number of their pairs."""
        return len(cls.catalogue_of(builder.config).sides)

    @classmethod
    def mean_names(cls) -> list[str]:
        left, right = cls.parents
        return [*momentum_names(left), *momentum_names(right), f"p_lost_{cls.name}"]

    def check(self) -> None:
        check_cross_section(self.cross_section, self.config)

    def integrate(
        self,
        builder: TermBuilder,
        seeds: np.ndarray,
        samples: int = 0,
        cache: Path | None = None,
    ) -> PairIntegrals:
        """Return the densities of a builder's events, and about so many samples of each one's posterior."""
        catalogue = self.catalogue
        prefactor = 4 * math.pi**2 * self.config.collider.sqrt_s**4
        by_kind = {kind: self.constant_of(kind) for kind in set(catalogue.kinds)}
        by_side = np.array([by_kind[kind] for kind in catalogue.kinds])
        by_pair = by_side[catalogue.pairing.pairs].prod(axis=1)
        by_pair /= prefactor * self.cross_section * self.beliefs.acceptance
        log_constants = builder.log_constants(catalogue, self.beliefs) + np.log(by_pair)
        given = self.given(Measured(self.detector, builder.records(self.beliefs), catalogue.sides))
        tolerance = self.config.integrator.tolerance
        return integrator.integrate(
            self.integrand, given, catalogue.pairing, log_constants, seeds, tolerance, self.calls, samples, cache
        )

    def sampled(self, batch: Batch, factor: float = 1.0) -> Iterator[PairIntegrals]:
        """Yield the integrals of a few events at a time, with `factor` times the samples that the tolerance needs."""
        samples = int(np.clip(factor * self.config.integrator.tolerance**-2, *_SAMPLE_RANGE))
        size = _SAMPLES_AT_A_TIME // samples
        # Even with no event, one empty part is integrated, since that makes the columns.
        for start in range(0, max(len(batch.seeds), 1), size):
            part = slice(start, start + size)
            yield self.integrate(batch.builder.rows(part), batch.seeds[part], samples)

    def share_of(self, integrals: PairIntegrals, is_marked: list[bool]) -> np.ndarray:
        """Return the share of each event's density that comes from the pairs with a marked side."""
        has_marked_side = np.array(is_marked)[self.catalogue.pairing.pairs].any(axis=1)
        return np.where(integrals.value > 0, (integrals.shares * has_marked_side).sum(axis=1), np.nan)

    def means(self, integrals: PairIntegrals) -> dict[str, np.ndarray]:
        """Return the columns of `output.reconstruction`."""
        samples = integrals.samples
        means = {}
        for parent, rows in zip(self.parents, (samples.left, samples.right), strict=True):
            for name, values in zip(momentum_names(parent), rows[KEPT_MOMENTUM], strict=True):
                means[name] = mean_of(samples, values, len(integrals.value))
        means[f"p_lost_{self.name}"] = self.share_of(integrals, [kind.has_lost_quark for kind in self.catalogue.kinds])
        return {name: np.where(integrals.value > 0, values, np.nan) for name, values in means.items()}

    def densities(self, batch: Batch) -> Outcome:
        if not self.config.output.reconstruction:
            integrals = self.integrate(batch.builder, batch.seeds)
            return Outcome({self.column: density_of(integrals)})
        return joined([Outcome({self.column: density_of(part)}, self.means(part)) for part in self.sampled(batch)])

    def compile(self, with_followers: bool = False, cache: Path | None = None) -> None:
        no_events = busiest_event(self.config).rows(slice(0))
        self.integrate(no_events, np.zeros(0, np.uint64), cache=cache)


def density_of(integrals: PairIntegrals) -> Density:
    """Return these integrals as a density."""
    return Density(integrals.value, integrals.value * integrals.relative_error, integrals.points)


def joined(parts: list[Outcome]) -> Outcome:
    """Return the outcome of all the events of these parts, in order."""
    densities = {}
    for name in parts[0].densities:
        fields = zip(*(vars(part.densities[name]).values() for part in parts), strict=True)
        densities[name] = Density(*(np.concatenate(values) for values in fields))
    estimates = {name: np.concatenate([part.estimates[name] for part in parts]) for name in parts[0].estimates}
    return Outcome(densities, estimates)
