"""The binned likelihood of workspace.json, with its derivatives, so that a fit takes milliseconds.

It is HistFactory's, as pyhf builds it. The Monte Carlo statistical errors are profiled in closed form, bin by bin.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..settings import Analysis
from .shapes import Shape
from .tallies import DOWN, UP, effective_events
from .templates import BinnedCategory

MC_STATISTICS = "Monte Carlo statistics"
LUMINOSITY = "luminosity"
NORMALISATIONS = "normalisations"
FEW_SIGNAL_EVENTS = 25
BACKGROUND = 0
SIGNAL = 1


def normalisations(name: str, analysis: Analysis) -> dict[str, float]:
    """Return the log-normal uncertainties of a sample, by the name of their nuisance parameter."""
    sizes = {LUMINOSITY: analysis.luminosity_uncertainty, f"norm_{name}": analysis.samples[name].uncertainty}
    return {parameter: size for parameter, size in sizes.items() if size}


def groups_of(analysis: Analysis, shapes: list[Shape]) -> list[str]:
    """Return the kinds of uncertainty that the model has."""
    is_present = {
        MC_STATISTICS: analysis.simulation_statistics,
        LUMINOSITY: analysis.luminosity_uncertainty,
        NORMALISATIONS: any(sample.uncertainty for sample in analysis.samples.values()),
    }
    groups = [group for group in is_present if is_present[group]]
    shape_kinds = dict.fromkeys(shape.kind for shape in shapes)
    return [*groups, *shape_kinds]


def counts_signal_statistics(binned: dict[str, BinnedCategory], analysis: Analysis) -> bool:
    """Say whether the signal's Monte Carlo statistics are in the model.

    With few events their normal errors could cancel any signal, and there would be no limit to warn about.
    """
    events = 0.0
    for category in binned.values():
        signal_counts = [templates.counts for templates in category.signals.values()]
        events += effective_events(signal_counts).sum()
    return analysis.simulation_statistics and events >= FEW_SIGNAL_EVENTS


def bend(pull: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return |pull| with its corner rounded within ±1, and its first and second derivatives."""
    square = pull * pull
    is_inside = square < 1
    value = np.where(is_inside, square * (15 + square * (3 * square - 10)) / 8, np.abs(pull))
    slope = np.where(is_inside, pull * (30 + square * (18 * square - 40)) / 8, np.sign(pull))
    curvature = np.where(is_inside, (30 + square * (90 * square - 120)) / 8, 0.0)
    return value, slope, curvature


def _profiled(yields: np.ndarray, relative_variances: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each bin's signed root of −2 ln λ, and its derivatives by the background and the signal.

    `yields` has a row for each of those two. Each is scaled by the γ that is best, given its Monte Carlo statistics.
    """
    variances = relative_variances * yields**2
    is_free = np.ones(yields.shape, bool)
    for _ in range(2):  # a γ that would be negative stays at 0, and the other is fitted again
        total = np.maximum((yields * is_free).sum(axis=0), 1e-9 * data)
        variance = (variances * is_free).sum(axis=0)
        # The bin expects ν = total − t · variance, where t = 1 − data/ν.
        t = 2 * (total - data) / (total + variance + np.sqrt((total - variance) ** 2 + 4 * variance * data))
        steps = np.where(is_free, -t * relative_variances * yields, -1.0)  # γ − 1
        if (steps >= -1).all():
            break
        is_free &= (steps >= -1) | (steps > steps.min(axis=0))
    excess = t / (1 - t)
    pulls = np.divide(steps**2, relative_variances, out=np.zeros_like(steps), where=relative_variances > 0)
    # As a deviance, since the likelihood itself is too coarsely rounded where a bin has many millions.
    deviance = np.where(np.abs(excess) < 1e-4, excess**2 * (1 - excess * 2 / 3), 2 * (excess - np.log1p(excess)))
    residual = np.sign(t) * np.sqrt(data * deviance + pulls.sum(axis=0))
    by_scaled_yield = np.divide(t, residual, out=1 / np.sqrt(data + variance), where=residual != 0)
    return residual, (1 + steps) * by_scaled_yield


def _in_one_row(binned: dict[str, BinnedCategory], sample: str, field: str) -> np.ndarray:
    """Return a field of a sample's templates, with the bins of all the categories side by side."""
    return np.concatenate([getattr(category.samples[sample], field) for category in binned.values()], axis=-1)


class Expansion(NamedTuple):
    """The likelihood near some pulls. −2 ln λ is the sum of the squares of the residuals and of the pulls."""

    residuals: np.ndarray  # one for each bin
    jacobian: np.ndarray  # (parameters, bins)
    by_bend: np.ndarray  # (shapes, bins): the residuals' derivatives by each shape's `bend`
    by_strength: np.ndarray


@dataclass(frozen=True)
class Likelihood:
    """The likelihood, with all bins in one row. Its parameters are the normalisations, and then the shapes."""

    parameters: list[str]
    nominal: np.ndarray  # (samples, bins)
    roles: np.ndarray  # (2, samples): whether each is a background, and whether a signal
    log_factors: np.ndarray  # (normalisations, samples)
    odd: np.ndarray  # (shapes, samples, bins): half of up less down
    even: np.ndarray  # their mean less the nominal
    relative_variances: np.ndarray  # (2, bins)

    @classmethod
    def of(cls, binned: dict[str, BinnedCategory], analysis: Analysis, shapes: list[Shape], groups: list[str]) -> Self:
        """Return the likelihood with the uncertainties of these groups alone."""
        nominal = np.array([_in_one_row(binned, name, "values") for name in analysis.samples])
        variances = np.array([_in_one_row(binned, name, "variances") for name in analysis.samples])
        is_signal = np.array([sample.signal for sample in analysis.samples.values()])
        roles = np.array([~is_signal, is_signal], float)

        sizes = [normalisations(name, analysis) for name in analysis.samples]
        rates = dict.fromkeys(parameter for of_sample in sizes for parameter in of_sample)
        kept_rates = [rate for rate in rates if (rate if rate == LUMINOSITY else NORMALISATIONS) in groups]
        log_factors = np.log1p([[of_sample.get(rate, 0.0) for of_sample in sizes] for rate in kept_rates])

        kept = [index for index, shape in enumerate(shapes) if shape.kind in groups]
        varied_by_sample = []
        for name in analysis.samples:
            by_category = [category.samples[name].varied[kept] for category in binned.values()]
            varied_by_sample.append(np.concatenate(by_category, axis=2))
        varied = np.stack(varied_by_sample, axis=2)  # (shapes, sides, samples, bins)

        totals = roles @ nominal
        relative = np.divide(roles @ variances, totals**2, out=np.zeros_like(totals), where=totals > 0)
        if not counts_signal_statistics(binned, analysis):
            relative[SIGNAL] = 0
        if MC_STATISTICS not in groups:
            relative[:] = 0
        return cls(
            [*kept_rates, *(f"shape_{shapes[index].name}" for index in kept)],
            nominal,
            roles,
            log_factors.reshape(len(kept_rates), len(analysis.samples)),
            (varied[:, UP] - varied[:, DOWN]) / 2,
            (varied[:, UP] + varied[:, DOWN]) / 2 - nominal,
            relative,
        )

    @property
    def rates(self) -> int:
        """Return the number of normalisations, which are the parameters that come before the shapes."""
        return len(self.log_factors)

    def expected(self, strength: float) -> np.ndarray:
        """Return the yield in each bin at this signal strength, with every pull at 0."""
        return np.asarray([1, strength] @ self.roles @ self.nominal)

    def expansion(self, pulls: np.ndarray, strength: float, data: np.ndarray) -> Expansion:
        """Return one residual for each bin, and their derivatives."""
        of_shapes = pulls[self.rates :]
        bends, slopes, _ = bend(of_shapes)
        factors = self.roles * np.exp(pulls[: self.rates] @ self.log_factors)
        mixing = factors * [[1], [strength]]
        samples = self.nominal + np.einsum("p,psb->sb", of_shapes, self.odd) + np.einsum("p,psb->sb", bends, self.even)
        residuals, by_yield = _profiled(mixing @ samples, self.relative_variances, data)
        by_sample = mixing.T @ by_yield
        by_bend = np.einsum("psb,sb->pb", self.even, by_sample)
        by_shape = np.einsum("psb,sb->pb", self.odd, by_sample) + slopes[:, None] * by_bend
        jacobian = np.vstack([self.log_factors @ (by_sample * samples), by_shape])
        return Expansion(residuals, jacobian, by_bend, by_yield[SIGNAL] * (factors[SIGNAL] @ samples))
