"""The samples of an analysis file, opened: each part's results, and what a unit of their weight stands for."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...config.signals import Couplings
from ..settings import Analysis, Part, Sample
from . import couplings
from .couplings import STANDARD, Mixture
from .result_set import Columns, ResultSet, open_part


@dataclass(frozen=True)
class OpenPart:
    """The results of one part of a sample, with their normalisation."""

    results: ResultSet
    cross_section: float  # in fb, for the couplings that it was made with, times its era's share of the luminosity
    femtobarns: float  # of a unit of weight
    mixture: Mixture | None = None  # in place of `weight`, for other couplings
    simulation_scale: float = 1.0  # it is taken to have this many times its events

    def rows(
        self, names: list[str], varied_weights: tuple[str, ...] = (), with_source: bool = False
    ) -> Iterator[Columns]:
        """Yield these columns. With a mixture, `weight` and the columns `varied_weights` are for its couplings."""
        mixed_columns = list(self.mixture or {})
        for rows in self.results.rows(["weight", *names, *varied_weights, *mixed_columns], with_source):
            if self.mixture:
                weight = np.sum([factor * rows[name] for name, factor in self.mixture.items()], axis=0)
                ratio = np.divide(weight, rows["weight"], out=np.zeros(len(weight)), where=rows["weight"] != 0)
                rows |= {name: rows[name] * ratio for name in varied_weights}
                rows["weight"] = weight
            yield rows

    def reweighted(self, point: Couplings) -> "OpenPart":
        """Return the part with the weights for these couplings."""
        return replace(self, mixture=couplings.mixture_for(self.results, point))

    def times(self, factor: float) -> "OpenPart":
        """Return the part with its cross section multiplied by a factor."""
        return replace(self, cross_section=factor * self.cross_section, femtobarns=factor * self.femtobarns)


@dataclass(frozen=True)
class OpenSample:
    """One sample of an analysis file, with all its results opened."""

    parts: list[OpenPart]
    alternatives: dict[str, OpenPart]  # other samples that stand for this one, by the name of their variation
    is_signal: bool

    def reweighted(self, point: Couplings) -> "OpenSample":
        """Return the sample with the weights for these couplings, in its alternatives too."""
        parts = [part.reweighted(point) for part in self.parts]
        alternatives = {name: part.reweighted(point) for name, part in self.alternatives.items()}
        return OpenSample(parts, alternatives, self.is_signal)

    @property
    def generated_couplings(self) -> set[Couplings]:
        """Return the sets of couplings that a signal's parts were made with. A background has none."""
        if not self.is_signal:
            return set()
        return {couplings.generated_couplings(part.results) for part in self.parts}


def _open_part(part: Part) -> OpenPart:
    results, femtobarns = open_part(part)
    return OpenPart(results, part.cross_section or 0.0, femtobarns, simulation_scale=part.simulation_scale or 1.0)


def _open_sample(sample: Sample, analysis: Analysis) -> OpenSample:
    """Open a sample. A signal made with several sets of couplings is reweighted to the Standard Model."""
    alternatives = {name: _open_part(part) for name, part in sample.variations.items()}
    parts = [_open_part(part).times(analysis.share_of_luminosity(part)) for part in sample.parts]
    opened = OpenSample(parts, alternatives, sample.signal)
    coupling_sets = len(opened.generated_couplings)
    if coupling_sets < 2:
        return opened
    # Each set of couplings is a simulation of the whole signal, so they are averaged and not added.
    averaged_parts = [part.times(1 / coupling_sets) for part in parts]
    return replace(opened, parts=averaged_parts).reweighted(STANDARD)


def open_samples(analysis: Analysis) -> dict[str, OpenSample]:
    """Open every sample of an analysis. No rows are read unless a reweighting needs them."""
    return {name: _open_sample(sample, analysis) for name, sample in analysis.samples.items()}


def coupling_warnings(samples: dict[str, OpenSample]) -> list[str]:
    """Say how signals that were made with different couplings are put together."""
    warnings = [
        f"the parts of {name} were made with {len(sample.generated_couplings)} sets of couplings, so each set is taken "
        "for the whole signal, and they are reweighted and averaged; give each its full cross section"
        for name, sample in samples.items()
        if len(sample.generated_couplings) > 1
    ]
    single = {name: sample for name, sample in samples.items() if len(sample.generated_couplings) == 1}
    their_couplings = {point for sample in single.values() for point in sample.generated_couplings}
    if len(their_couplings) > 1:
        warnings.append(
            f"the signals {' and '.join(single)} were made with different couplings, and they are added; "
            "if they are one process, make them parts of one sample"
        )
    return warnings


def era_warnings(analysis: Analysis) -> list[str]:
    """Warn of a sample that has more parts in one era than in another, since a process may have been forgotten."""
    warnings = []
    for name, sample in analysis.samples.items():
        parts_by_era = Counter(part.era for part in sample.parts if part.era is not None)
        if len(set(parts_by_era.values())) > 1:
            counts = " and ".join(f"{count} for {era}" for era, count in parts_by_era.items())
            warnings.append(f"the parts of {name} are {counts}; check that no era lacks a process")
    return warnings
