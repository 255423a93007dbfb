"""The samples of an analysis file, opened: each part's results, and what a unit of their weight stands for."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...config.signals import Couplings
from ...errors import InputError
from ...text import listed
from ..settings import Analysis, Part, Sample, locations_of
from . import couplings
from .couplings import STANDARD, Mixture
from .result_set import Columns, ResultSet, channels_of, sets_by_channel


@dataclass(frozen=True)
class OpenPart:
    """The results of one part of a sample in one channel, with their normalisation."""

    results: ResultSet
    cross_section: float  # in fb, for the couplings that it was made with, times its era's share of the luminosity
    femtobarns: float  # of a unit of weight
    mixture: Mixture | None = None  # in place of `weight`, for other couplings
    simulation_scale: float = 1.0  # it is taken to have this many times its events
    era: str | None = None

    @property
    def channel(self) -> str | None:
        return self.results.channel

    def is_twin_of(self, part: "OpenPart") -> bool:
        """Say whether another part is the same simulation, or at least the same cross section, in another channel."""
        is_same = self.results.shares_inputs_with(part.results) or self.cross_section == part.cross_section
        return is_same and None not in (self.channel, part.channel) and self.channel != part.channel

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
    # Other samples that stand for this one, by the name of their variation. Each has a part for each of its channels.
    alternatives: dict[str, list[OpenPart]]
    is_signal: bool

    @property
    def channels(self) -> set[str]:
        return {part.channel for part in self.parts if part.channel}

    @property
    def all_parts(self) -> list[OpenPart]:
        """Return its parts, and those of its alternatives."""
        return [*self.parts, *(part for parts in self.alternatives.values() for part in parts)]

    def reweighted(self, point: Couplings) -> "OpenSample":
        """Return the sample with the weights for these couplings, in its alternatives too."""
        parts = [part.reweighted(point) for part in self.parts]
        alternatives = {
            name: [part.reweighted(point) for part in of_name] for name, of_name in self.alternatives.items()
        }
        return OpenSample(parts, alternatives, self.is_signal)

    @property
    def generated_couplings(self) -> set[Couplings]:
        """Return the sets of couplings that a signal's parts were made with. A background has none."""
        if not self.is_signal:
            return set()
        return {couplings.generated_couplings(part.results) for part in self.parts}


def without_twins(parts: list[OpenPart]) -> list[OpenPart]:
    """Return the parts whose cross sections add up, since a simulation that is in two channels counts once."""
    distinct: list[OpenPart] = []
    for part in parts:
        if not any(part.is_twin_of(earlier) for earlier in distinct):
            distinct.append(part)
    return distinct


def _refuse_other_inputs(part: Part, sets: list[ResultSet], path: str) -> None:
    """Refuse one cross section, or one Σw, for channels that were scored from different inputs."""
    channels_of(sets)
    first, *others = sets
    for results in others:
        has_same_inputs = set(first.fingerprints.values()) == set(results.fingerprints.values())
        if not first.shares_inputs_with(results) or (part.sum_weights and not has_same_inputs):
            cure = "a sample" if ".variations." in path else "a part in `parts`, or a sample,"
            raise InputError(
                f"{path} has one normalisation for {first.names[0]} and {results.names[0]}, whose channels are not "
                f"known to come from the same inputs; give each channel {cure} with its own cross_section"
            )


def _open_part(part: Part, path: str) -> list[OpenPart]:
    """Open a part once for each of its channels. Each has its own Σw, so that an input in both counts once in each."""
    sets = sets_by_channel(locations_of(part))
    _refuse_other_inputs(part, sets, path)
    cross_section = part.cross_section or 0.0
    scale = part.simulation_scale or 1.0
    return [
        OpenPart(results, cross_section, results.femtobarns_a_weight(part), simulation_scale=scale, era=part.era)
        for results in sets
    ]


def _check_channels(name: str, sample: OpenSample, analysis: Analysis) -> None:
    """Refuse a sample that lacks an era in one of its channels, or whose alternative is of another channel."""
    for channel in sample.channels if len(sample.channels) > 1 else ():
        eras = {part.era for part in sample.parts if part.channel == channel and part.era}
        if eras and (lacking := [era for era in analysis.eras if era not in eras]):
            raise InputError(
                f"samples.{name} has no part for the era {listed(lacking)} in the {channel} channel; add one"
            )
    for variation, parts in sample.alternatives.items():
        for part in parts:
            if part.channel and sample.channels and part.channel not in sample.channels:
                raise InputError(
                    f"samples.{name}.variations.{variation} has {part.results.names[0]} of the {part.channel} channel, "
                    f"and {name} has no such results; score them alike"
                )


def _open_sample(name: str, sample: Sample, analysis: Analysis) -> OpenSample:
    """Open a sample. A signal made with several sets of couplings is reweighted to the Standard Model."""
    path = f"samples.{name}"
    alternatives = {key: _open_part(part, f"{path}.variations.{key}") for key, part in sample.variations.items()}
    parts = []
    for part in sample.parts:
        parts += [of_channel.times(analysis.share_of_luminosity(part)) for of_channel in _open_part(part, path)]
    opened = OpenSample(parts, alternatives, sample.signal)
    _check_channels(name, opened, analysis)
    if len(opened.generated_couplings) < 2:
        return opened
    # Each set of couplings is a simulation of the whole signal in its channel, so they are averaged and not added.
    averaged_parts = []
    for open_part in parts:
        fellows = [fellow for fellow in parts if len(opened.channels) < 2 or fellow.channel == open_part.channel]
        coupling_sets = len(replace(opened, parts=fellows).generated_couplings)
        averaged_parts.append(open_part.times(1 / coupling_sets))
    return replace(opened, parts=averaged_parts).reweighted(STANDARD)


def open_samples(analysis: Analysis) -> dict[str, OpenSample]:
    """Open every sample of an analysis. No rows are read unless a reweighting needs them."""
    samples = {name: _open_sample(name, sample, analysis) for name, sample in analysis.samples.items()}
    channels_of([part.results for sample in samples.values() for part in sample.all_parts])  # only to refuse
    return samples


def alternative_warnings(samples: dict[str, OpenSample]) -> list[str]:
    """Warn of another sample that stands for a sample in only some of its channels."""
    return [
        f"the variation {variation} of {name} has no results of the {channel} channel, so it changes nothing there; "
        "add them, or give each channel a sample with that variation"
        for name, sample in samples.items()
        for variation, parts in sample.alternatives.items()
        for channel in sorted(sample.channels - {part.channel for part in parts})
        if len(sample.channels) > 1
    ]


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
