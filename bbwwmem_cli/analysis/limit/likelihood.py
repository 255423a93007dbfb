"""The binned likelihood of workspace.json, with its derivatives, so that a fit takes milliseconds.

It is HistFactory's, as pyhf builds it. The Monte Carlo statistical errors are profiled in closed form, bin by bin.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..settings import Analysis
from .deviance import best_gammas, profiled, usable
from .shapes import Shape
from .tallies import DOWN, UP, effective_events
from .templates import BinnedCategory

MC_STATISTICS = "Monte Carlo statistics"
LUMINOSITY = "luminosity"
NORMALISATIONS = "normalisations"
FEW_SIGNAL_EVENTS = 25  # effective simulated events
# These are the rows of an array that has one for each role.
BACKGROUND = 0
SIGNAL = 1
_LEAST_GAMMA = 1e-6  # about which a constraint can be centred


def normalisations(name: str, analysis: Analysis) -> dict[str, float]:
    """Return the log-normal uncertainties of a sample, by the name of their nuisance parameter."""
    sample = analysis.samples[name]
    sizes = {LUMINOSITY: analysis.luminosity_uncertainty, f"norm_{name}": sample.uncertainty}
    sizes |= {f"rate_{source}": size for source, size in sample.uncertainties.items()}
    return {parameter: size for parameter, size in sizes.items() if size}


def free_parameter(sample: str) -> str:
    """Return the name of the parameter that multiplies a free sample."""
    return f"free_{sample}"


def groups_of(analysis: Analysis, shapes: list[Shape]) -> list[str]:
    """Return the kinds of uncertainty that the model has."""
    is_present = {
        MC_STATISTICS: analysis.simulation_statistics,
        LUMINOSITY: analysis.luminosity_uncertainty,
        NORMALISATIONS: any(normalisations(name, analysis).keys() - {LUMINOSITY} for name in analysis.samples),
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


def _in_one_row(binned: dict[str, BinnedCategory], sample: str, field: str) -> np.ndarray:
    """Return a field of a sample's templates, with the bins of all the categories side by side."""
    return np.concatenate([getattr(category.samples[sample], field) for category in binned.values()], axis=-1)


def _rate_parameters(analysis: Analysis, groups: list[str]) -> tuple[list[str], np.ndarray]:
    """Return the names of the normalisations in these groups, and the logarithm of their factor on each sample."""
    sizes_by_sample = [normalisations(name, analysis) for name in analysis.samples]
    names = []
    for sizes in sizes_by_sample:
        for parameter in sizes:
            group = LUMINOSITY if parameter == LUMINOSITY else NORMALISATIONS
            if group in groups and parameter not in names:
                names.append(parameter)
    sizes_by_parameter = []
    for parameter in names:
        sizes_by_parameter.append([sizes.get(parameter, 0.0) for sizes in sizes_by_sample])
    return names, np.log1p(sizes_by_parameter).reshape(len(names), len(analysis.samples))


def _varied_yields(binned: dict[str, BinnedCategory], analysis: Analysis, shape_numbers: list[int]) -> np.ndarray:
    """Return the templates of these shapes, as (shapes, sides, samples, bins)."""
    by_sample = []
    for name in analysis.samples:
        by_category = [category.samples[name].varied[shape_numbers] for category in binned.values()]
        by_sample.append(np.concatenate(by_category, axis=2))
    return np.stack(by_sample, axis=2)


class Expansion(NamedTuple):
    """The likelihood near some pulls. −2 ln λ is the sum of the squares of the residuals and of the offsets."""

    residuals: np.ndarray  # one for each bin
    jacobian: np.ndarray  # (parameters, bins)
    by_bend: np.ndarray  # (shapes, bins): the residuals' derivatives by each shape's `bend`
    by_strength: np.ndarray  # the residuals' derivatives by the signal strength


class Prediction(NamedTuple):
    """The yields at some pulls, with each γ fitted to the data."""

    yields: np.ndarray  # (samples, bins); the signals' are for a strength of 1
    gammas: np.ndarray  # (2, bins)
    background_variances: np.ndarray  # what the data leave of its Monte Carlo variance, while the pulls are fixed


@dataclass(frozen=True)
class Likelihood:
    """The likelihood, with all bins in one row. Its parameters are the normalisations, the free rates and the shapes.

    A parameter's value is its pull θ. With the first sum over the normalisations and the second over the shapes,

        a sample's yield = exp(Σ θ · log_factor) · (nominal + Σ (θ · odd + bend(θ) · even))

    A signal's yield is also multiplied by the strength, and a free sample's by its expected rate plus its own θ, which
    has no constraint. A bin whose data are NaN is hidden, and does not count.
    """

    parameters: list[str]
    nominal: np.ndarray  # (samples, bins)
    roles: np.ndarray  # (2, samples): whether each is a background, and whether a signal
    log_factors: np.ndarray  # (rates, samples); 0 for the free ones
    free_factors: np.ndarray  # (rates, samples): 1 where that rate is that sample's free one
    expected_rates: np.ndarray  # (samples,): 1, unless the sample is free and data have set it
    odd: np.ndarray  # (shapes, samples, bins): half of up less down
    even: np.ndarray  # the mean of up and down, less the nominal
    relative_variances: np.ndarray  # (2, bins): from the Monte Carlo statistics of the background and the signal
    is_constrained: np.ndarray  # for each parameter
    centres: np.ndarray  # of the parameters' constraints
    gamma_centres: np.ndarray  # (2, bins)

    @classmethod
    def of(
        cls,
        binned: dict[str, BinnedCategory],
        analysis: Analysis,
        shapes: list[Shape],
        groups: list[str],
        free_rates: dict[str, float],
    ) -> Self:
        """Return the likelihood with the uncertainties of these groups alone. Free samples are always free."""
        nominal = np.array([_in_one_row(binned, name, "values") for name in analysis.samples])
        variances = np.array([_in_one_row(binned, name, "variances") for name in analysis.samples])
        is_signal = np.array([sample.signal for sample in analysis.samples.values()])
        roles = np.array([~is_signal, is_signal], float)

        rate_names, log_factors = _rate_parameters(analysis, groups)
        is_free = np.array([sample.free for sample in analysis.samples.values()])
        free_rows = np.eye(len(is_free))[is_free]
        free_names = [free_parameter(name) for name in analysis.free_samples]
        shape_numbers = [number for number, shape in enumerate(shapes) if shape.kind in groups]
        shape_names = [f"shape_{shapes[number].name}" for number in shape_numbers]
        varied = _varied_yields(binned, analysis, shape_numbers)

        totals = roles @ nominal
        relative_variances = np.divide(roles @ variances, totals**2, out=np.zeros_like(totals), where=totals > 0)
        if not counts_signal_statistics(binned, analysis):
            relative_variances[SIGNAL] = 0
        if MC_STATISTICS not in groups:
            relative_variances[:] = 0
        parameters = [*rate_names, *free_names, *shape_names]
        return cls(
            parameters=parameters,
            nominal=nominal,
            roles=roles,
            log_factors=np.vstack([log_factors, 0 * free_rows]),
            free_factors=np.vstack([0 * log_factors, free_rows]),
            expected_rates=np.array([free_rates.get(name, 1.0) for name in analysis.samples]),
            odd=(varied[:, UP] - varied[:, DOWN]) / 2,
            even=(varied[:, UP] + varied[:, DOWN]) / 2 - nominal,
            relative_variances=relative_variances,
            is_constrained=np.array([name not in free_names for name in parameters], bool),
            centres=np.zeros(len(parameters)),
            gamma_centres=np.ones_like(totals),
        )

    @property
    def rates(self) -> int:
        """Return the number of normalisations and free rates, which are the parameters before the shapes."""
        return len(self.log_factors)

    @cached_property
    def least_pulls(self) -> np.ndarray:
        """Return each parameter's lower bound. Only a free rate has one, since it cannot be negative."""
        bounds = np.full(len(self.parameters), -np.inf)
        places, samples = np.nonzero(self.free_factors)
        bounds[places] = -self.expected_rates[samples]
        return bounds

    def offsets(self, pulls: np.ndarray) -> np.ndarray:
        """Return how far each pull is from the centre of its constraint, and 0 for those that have none."""
        return np.where(self.is_constrained, pulls - self.centres, 0.0)

    def _factors(self, pulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each sample's factor from the normalisations, and that from its free rate."""
        rate_pulls = pulls[: self.rates]
        return np.exp(rate_pulls @ self.log_factors), self.expected_rates + rate_pulls @ self.free_factors

    def _morphed(self, shape_pulls: np.ndarray, bends: np.ndarray) -> np.ndarray:
        """Return each sample's yields under the shapes alone."""
        # In the subscripts, p is a shape's parameter, s a sample and b a bin.
        odd_changes = np.einsum("p,psb->sb", shape_pulls, self.odd)
        even_changes = np.einsum("p,psb->sb", bends, self.even)
        return np.asarray(self.nominal + odd_changes + even_changes)

    def _sample_yields(self, pulls: np.ndarray) -> np.ndarray:
        """Return each sample's yields before any γ, with the signals at a strength of 1."""
        shape_pulls = pulls[self.rates :]
        bends, _, _ = bend(shape_pulls)
        normalisation, free_rate = self._factors(pulls)
        return np.asarray((normalisation * free_rate)[:, None] * self._morphed(shape_pulls, bends))

    def totals(self) -> np.ndarray:
        """Return the background and the signal in each bin, with every parameter at the centre of its constraint."""
        return np.asarray(self.gamma_centres * (self.roles @ self._sample_yields(self.centres)))

    def expected(self, strength: float) -> np.ndarray:
        """Return the yield in each bin at this signal strength, with every parameter at its centre."""
        return np.asarray([1, strength] @ self.totals())

    def prediction(self, pulls: np.ndarray, strength: float, data: np.ndarray) -> Prediction:
        """Return the yields at these pulls. In a hidden bin, each γ stays at its centre."""
        sample_yields = self._sample_yields(pulls)
        yields = self.gamma_centres * (self.roles @ sample_yields) * [[1], [strength]]
        relative_variances = self.relative_variances / self.gamma_centres**2
        counts = usable(data)
        gamma_shifts, _, variance, events = best_gammas(yields, relative_variances, counts, strength < 0)
        is_shown = ~np.isnan(data)
        gammas = self.gamma_centres * (1 + is_shown * gamma_shifts)
        before = relative_variances[BACKGROUND] * yields[BACKGROUND] ** 2
        after = before - is_shown * before**2 / (variance + events**2 / counts)
        return Prediction(sample_yields * (self.roles.T @ gammas), gammas, np.maximum(after, 0))

    def holding(self, free_parameters: list[str]) -> Self:
        """Return the likelihood with these free rates held at their expected values."""
        is_held = np.isin(self.parameters, free_parameters)
        free_factors = self.free_factors * ~is_held[: self.rates, None]
        return replace(self, free_factors=free_factors, is_constrained=self.is_constrained | is_held)

    def centred_on(self, pulls: np.ndarray, data: np.ndarray) -> Self:
        """Return the likelihood with its constraints centred on a fit of the background alone to these data.

        Its `expected(0)` is then the Asimov data set of the asymptotic formulae.
        """
        gammas = self.prediction(pulls, 0.0, data).gammas
        return replace(self, centres=pulls, gamma_centres=np.maximum(gammas, _LEAST_GAMMA))

    def expansion(self, pulls: np.ndarray, strength: float, data: np.ndarray) -> Expansion:
        """Return one residual for each bin, and their derivatives."""
        shape_pulls = pulls[self.rates :]
        bends, slopes, _ = bend(shape_pulls)
        sample_yields = self._morphed(shape_pulls, bends)
        normalisation, free_rate = self._factors(pulls)
        rate_factors = self.roles * (normalisation * free_rate)
        mixing = rate_factors * [[1], [strength]]  # of the samples into the background and the signal
        # A γ about another centre is that centre times a γ about 1.
        yields = self.gamma_centres * (mixing @ sample_yields)
        relative_variances = self.relative_variances / self.gamma_centres**2
        residuals, by_role = profiled(yields, relative_variances, usable(data), strength < 0)
        is_shown = ~np.isnan(data)
        by_role = by_role * (is_shown * self.gamma_centres)

        # The chain rule leads back through the same steps. `by_x` is the residuals' derivative by x.
        by_sample = mixing.T @ by_role
        by_rate = self.log_factors @ (by_sample * sample_yields)
        by_rate += (self.free_factors * normalisation) @ sample_yields * by_role[BACKGROUND]
        by_bend = np.einsum("psb,sb->pb", self.even, by_sample)
        by_shape = np.einsum("psb,sb->pb", self.odd, by_sample) + slopes[:, None] * by_bend
        by_strength = by_role[SIGNAL] * (rate_factors[SIGNAL] @ sample_yields)
        return Expansion(is_shown * residuals, np.vstack([by_rate, by_shape]), by_bend, by_strength)
