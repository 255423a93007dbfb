"""The model with its signal at other couplings."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...config.signals import Couplings
from ...errors import InputError
from ..results import couplings
from ..results.samples import OpenPart, without_twins
from .filling import FilledPart, FilledSample, Tallies, fill_sample
from .model import Model, read_model
from .nlo_rates import nlo_cross_section
from .progress import SILENT
from .tallies import Tally

_NODES = -12.0, -4.0, 1.0, 6.0, 15.0  # variances are quartic in κ_λ, so five histograms give every value


def _rates_at(part: OpenPart, point: Couplings) -> tuple[float, float]:
    """Return a part's rate and the inclusive rate at these couplings, each over that at the part's own."""
    mixture = couplings.mixture_for(part.results, point)
    return couplings.mixed_rates(part.results, mixture)


class Reweighter:
    """Gives the model and the predicted cross section at any couplings that the signal can be reweighted to."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._analysis = model.analysis
        self._signals = {name: sample for name, sample in model.samples.items() if sample.is_signal}
        self.parts = [part for sample in self._signals.values() for part in sample.parts]

    def along_kappa(self, kappa: float) -> Couplings:
        """Return the couplings at a value of κ_λ. The other four are those of the scan that was scored."""
        scanned = next(iter(couplings.along_kappa_lambda(self.parts[0].results).values()))
        return kappa, *scanned.couplings[1:]

    def _inclusive_rate(self, part: OpenPart, point: Couplings) -> float:
        """Return the rate at these couplings over that at the part's own, at our leading order."""
        _, inclusive_rate = _rates_at(part, point)
        return inclusive_rate

    def _correction(self, part: OpenPart, point: Couplings) -> float:
        """Return what multiplies a part's reweighted yields, for them to follow any parabola or the NLO rates."""
        generated = couplings.generated_couplings(part.results)
        if self._analysis.benchmark_rates == "nlo":
            return nlo_cross_section(point) / nlo_cross_section(generated) / self._inclusive_rate(part, point)
        parabola = self._analysis.kappa_lambda.parabola
        if not parabola:
            return 1.0
        at_point, at_generated = np.polynomial.polynomial.polyval([point[0], generated[0]], parabola)
        return float(at_point / at_generated / self._inclusive_rate(part, point))

    def _corrected_rate(self, part: OpenPart, point: Couplings) -> float:
        """Return the inclusive rate at these couplings over that at the part's own, at the order that was asked for."""
        return self._inclusive_rate(part, point) * self._correction(part, point)

    def prediction(self, point: Couplings) -> float:
        """Return the cross section in fb: before the decays if that is known, and else that of the samples."""
        if parabola := self._analysis.kappa_lambda.parabola:
            return float(np.polynomial.polynomial.polyval(point[0], parabola))
        if total := self._analysis.inclusive_cross_section:
            # With signals of several couplings, it is the Standard Model's.
            first = self.parts[0]
            is_mixed = len({couplings.generated_couplings(part.results) for part in self.parts}) > 1
            reference = self._corrected_rate(first, couplings.STANDARD) if is_mixed else 1.0
            return total * self._corrected_rate(first, point) / reference
        parts = without_twins(self.parts)
        rates = [_rates_at(part, point)[0] * self._correction(part, point) for part in parts]
        return sum(part.cross_section * rate for part, rate in zip(parts, rates, strict=True))

    def _filled(self, model: Model, point: Couplings) -> dict[str, FilledSample]:
        """Read the signals' rows into a model's bins, with the weights for these couplings."""
        return {
            name: fill_sample(sample.reweighted(point), model.analysis, model.categories, model.shapes)
            for name, sample in self._signals.items()
        }

    def _with_signals(self, model: Model, filled: dict[str, FilledSample], point: Couplings) -> Model:
        """Return a model with these signals in place of its own, corrected to follow any other rates."""

        def corrected(part: FilledPart) -> FilledPart:
            factor = self._correction(part.part, point)
            return replace(part, tallies={name: tally.times(factor) for name, tally in part.tallies.items()})

        tallies: dict[str, Tallies] = {}
        for name, sample in filled.items():
            alternatives = {variation: list(map(corrected, parts)) for variation, parts in sample.alternatives.items()}
            parts = [corrected(part) for part in sample.parts]
            tallies[name] = FilledSample(parts, alternatives).tallies(model.shapes)
        return model.with_tallies(tallies)

    def reweighted(self, point: Couplings, model: Model | None = None) -> Model:
        """Return a model, or the analysis' own, in its own bins and with the signal at these couplings."""
        model = model or self._model
        return self._with_signals(model, self._filled(model, point), point)

    @cached_property
    def _at_nodes(self) -> list[dict[str, FilledSample]]:
        """Return the filled signals at each of the values of κ_λ that `interpolated` works from."""
        return [self._filled(self._model, self.along_kappa(node)) for node in _NODES]

    def interpolated(self, kappa: float) -> Model:
        """Do as `reweighted` does for a value of κ_λ, without reading the rows again."""
        factors = couplings.lagrange(_NODES, kappa)

        def mixed(parts: list[FilledPart]) -> FilledPart:
            tallies = {}
            for category in parts[0].tallies:
                terms = [(part.tallies[category], factor, factor) for part, factor in zip(parts, factors, strict=True)]
                tallies[category] = Tally.sum(terms)
            return replace(parts[0], tallies=tallies)

        def each_mixed(parts_by_node: list[list[FilledPart]]) -> list[FilledPart]:
            return [mixed(list(part_at_nodes)) for part_at_nodes in zip(*parts_by_node, strict=True)]

        filled = {}
        for name in self._signals:
            samples = [at_node[name] for at_node in self._at_nodes]
            parts = each_mixed([sample.parts for sample in samples])
            alternatives = {}
            for variation in samples[0].alternatives:
                alternatives[variation] = each_mixed([sample.alternatives[variation] for sample in samples])
            filled[name] = FilledSample(parts, alternatives)
        return self._with_signals(self._model, filled, self.along_kappa(kappa))

    @cached_property
    def score_suffixes(self) -> dict[Couplings, str]:
        """Return the suffix of the score of each set of couplings that has one."""
        return couplings.score_suffixes(self.parts[0].results)

    def ranked_by_its_score(self, point: Couplings) -> tuple[Model, list[str]]:
        """Return the model at these couplings, with their own score and so with bins of its own; and warnings."""
        if point not in self.score_suffixes:
            raise InputError(f"{self.parts[0].results.names[0]} has no score for the couplings {list(point)}; add them")
        analysis = self._analysis.ranked_by(self._analysis.score + self.score_suffixes[point])
        samples = self._model.samples | {name: sample.reweighted(point) for name, sample in self._signals.items()}
        model, filled = read_model(analysis, samples, self._model.shapes, SILENT)
        warnings = [text for sample in filled.values() for part in sample.parts for text in part.warnings]
        return self.reweighted(point, replace(model, free_rates=self._model.free_rates)), warnings
