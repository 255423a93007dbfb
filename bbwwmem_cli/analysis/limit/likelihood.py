"""The binned likelihood of workspace.json, with its derivatives, so that a fit takes milliseconds.

It is HistFactory's, as pyhf builds it. The Monte Carlo statistical errors are profiled in closed form, bin by bin.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..settings import Analysis
from .binning import effective_events, of_role
from .counts import Channel
from .shapes import Shape

MC_STATISTICS, LUMINOSITY, NORMALISATIONS = "Monte Carlo statistics", "luminosity", "normalisations"
FEW_SIGNAL_EVENTS = 25


def normalisations(name: str, analysis: Analysis) -> dict[str, float]:
    """The log-normal uncertainties of a sample, by the name of their nuisance parameter."""
    found = {LUMINOSITY: analysis.luminosity_uncertainty, f"norm_{name}": analysis.samples[name].uncertainty}
    return {key: value for key, value in found.items() if value}


def groups_of(analysis: Analysis, shapes: list[Shape]) -> list[str]:
    """The kinds of uncertainty that the model has."""
    has = {
        MC_STATISTICS: analysis.simulation_statistics,
        LUMINOSITY: analysis.luminosity_uncertainty,
        NORMALISATIONS: any(sample.uncertainty for sample in analysis.samples.values()),
    }
    return [group for group, is_there in has.items() if is_there] + list(dict.fromkeys(one.kind for one in shapes))


def counts_signal_statistics(channels: dict[str, Channel], analysis: Analysis) -> bool:
    """With fewer events their normal errors could cancel any signal, and there would be no limit to warn about."""
    signals = [list(of_role(channel, analysis, True).values()) for channel in channels.values()]
    events = sum(effective_events(own).sum() for own in signals)
    return analysis.simulation_statistics and events >= FEW_SIGNAL_EVENTS


def _bend(pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """|pull| with its corner rounded within ±1, and the derivative."""
    square, is_inside = pull * pull, np.abs(pull) < 1
    value = np.where(is_inside, square * (15 + square * (3 * square - 10)) / 8, np.abs(pull))
    return value, np.where(is_inside, pull * (30 + square * (18 * square - 40)) / 8, np.sign(pull))


def _profiled(yields: np.ndarray, relative_variances: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's signed root of −2 ln λ, with its background and its signal each scaled by the best γ; and the
    derivatives by those two yields."""
    variances, is_free = relative_variances * yields**2, np.ones(yields.shape, bool)
    for _ in range(2):  # a γ that would be negative stays at 0, and the other is fitted again
        total, variance = np.maximum((yields * is_free).sum(axis=0), 1e-9 * data), (variances * is_free).sum(axis=0)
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
    return residual, (1 + steps) * np.divide(t, residual, out=1 / np.sqrt(data + variance), where=residual != 0)


@dataclass(frozen=True)
class Likelihood:
    """The bins of all categories are in one row. The parameters are the normalisations, and then the shapes."""

    nominal: np.ndarray  # (samples, bins)
    roles: np.ndarray  # (2, samples): whether each is a background, and whether a signal
    log_factors: np.ndarray  # (normalisations, samples)
    odd: np.ndarray  # (shapes, samples, bins): half of up less down
    even: np.ndarray  # their mean less the nominal
    relative_variances: np.ndarray  # (2, bins)

    @classmethod
    def of(cls, channels: dict[str, Channel], analysis: Analysis, shapes: list[Shape], groups: list[str]) -> Self:
        """With the uncertainties of these groups alone."""
        own = [[channel.samples[name] for channel in channels.values()] for name in analysis.samples]
        nominal = np.array([np.concatenate([one.values for one in parts]) for parts in own])
        variances = np.array([np.concatenate([one.variances for one in parts]) for parts in own])
        is_signal = np.array([sample.signal for sample in analysis.samples.values()])
        roles, sizes = np.array([~is_signal, is_signal], float), [normalisations(n, analysis) for n in analysis.samples]
        keys = dict.fromkeys(k for one in sizes for k in one if (k if k == LUMINOSITY else NORMALISATIONS) in groups)
        log_factors = np.log1p([[one.get(key, 0.0) for one in sizes] for key in keys]).reshape(len(keys), len(own))
        templates = np.array(
            [
                [np.hstack([one.templates(shape) or (one.values, one.values) for one in parts]) for parts in own]
                for shape in shapes
                if shape.kind in groups
            ]
        ).reshape(-1, len(own), 2, nominal.shape[1])
        up, down, totals = templates[:, :, 0], templates[:, :, 1], roles @ nominal
        relative = np.divide(roles @ variances, totals**2, out=np.zeros_like(totals), where=totals > 0)
        if not counts_signal_statistics(channels, analysis):
            relative[1] = 0
        if MC_STATISTICS not in groups:
            relative[:] = 0
        return cls(nominal, roles, log_factors, (up - down) / 2, (up + down) / 2 - nominal, relative)

    @property
    def size(self) -> int:
        return len(self.log_factors) + len(self.odd)

    def expected(self, strength: float) -> np.ndarray:
        return np.asarray([1, strength] @ self.roles @ self.nominal)

    def residuals(self, pulls: np.ndarray, strength: float, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whose squares add up to −2 ln λ, and their Jacobian."""
        of_rates, of_shapes = np.split(pulls, [len(self.log_factors)])
        bend, slope = _bend(of_shapes)
        mixing = self.roles * np.exp(of_rates @ self.log_factors) * [[1], [strength]]
        samples = self.nominal + np.tensordot(of_shapes, self.odd, 1) + np.tensordot(bend, self.even, 1)
        residual, by_yield = _profiled(mixing @ samples, self.relative_variances, data)
        by_sample = mixing.T @ by_yield
        by_shape = ((self.odd + slope[:, None, None] * self.even) * by_sample).sum(axis=1)
        jacobian = np.vstack([self.log_factors @ (by_sample * samples), by_shape]).T
        return np.concatenate([residual, pulls]), np.vstack([jacobian, np.eye(self.size)])
