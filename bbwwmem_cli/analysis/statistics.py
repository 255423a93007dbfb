"""From histograms to a HistFactory workspace, and from that to the expected limit. pyhf fits the model."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyhf
from scipy.optimize import brentq
from scipy.stats import norm

from ..errors import InputError
from .binning import total
from .histograms import Channel, Counts
from .settings import Analysis

CONFIDENCE = 0.95
BANDS = (-2, -1, 0, 1, 2)
POI = "mu"
_NEAR_ENOUGH = 0.002  # the relative error on q that a fit may end with; the limit has half of it


@dataclass(frozen=True)
class Shape:
    """One nuisance parameter: a pair of variations, or one that is mirrored."""

    name: str
    up: str
    down: str | None

    def of(self, counts: Counts) -> tuple[np.ndarray, np.ndarray] | None:
        """Up and down; None if the sample does not feel it."""
        up = counts.varied[self.up]
        down = np.maximum(2 * counts.values - up, 0) if self.down is None else counts.varied[self.down]
        return None if np.allclose([up, down], counts.values, rtol=1e-12, atol=0) else (up, down)


@dataclass(frozen=True)
class Expected:
    bands: list[float]  # the limit, for each of BANDS
    significance: float

    @property
    def limit(self) -> float:
        return self.bands[BANDS.index(0)]


def shapes_of(variations: list[str]) -> list[Shape]:
    stems = [name.removesuffix("_up") for name in variations if name.endswith("_up")]
    pairs = [Shape(stem, f"{stem}_up", f"{stem}_down") for stem in stems if f"{stem}_down" in variations]
    paired = {name for shape in pairs for name in (shape.up, shape.down)}
    stems = [shape.name for shape in pairs]
    return pairs + [Shape(name + "_alone" * (name in stems), name, None) for name in variations if name not in paired]


def normalisations(name: str, analysis: Analysis) -> dict[str, float]:
    """The log-normal uncertainties of a sample, by the name of their nuisance parameter."""
    found = {"luminosity": analysis.luminosity_uncertainty, f"norm_{name}": analysis.samples[name].uncertainty}
    return {key: value for key, value in found.items() if value}


def _modifiers(
    name: str, counts: Counts, channel: str, analysis: Analysis, shapes: list[Shape]
) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = [
        {"name": key, "type": "normsys", "data": {"hi": 1 + size, "lo": 1 / (1 + size)}}
        for key, size in normalisations(name, analysis).items()
    ]
    for shape in shapes:
        if both := shape.of(counts):
            data = {"hi_data": both[0].tolist(), "lo_data": both[1].tolist()}
            found.append({"name": f"shape_{shape.name}", "type": "histosys", "data": data})
    if analysis.simulation_statistics and not analysis.samples[name].signal:
        found.append({"name": f"statistics_{channel}", "type": "staterror", "data": np.sqrt(counts.variances).tolist()})
    return found


def workspace(
    channels: dict[str, Channel], analysis: Analysis, shapes: list[Shape] | None, most: float
) -> dict[str, Any]:
    """Its data are the expected background. With None for `shapes`, it has no systematic error of any kind."""

    def sample(name: str, counts: Counts, channel: str) -> dict[str, Any]:
        modifiers = [{"name": POI, "type": "normfactor", "data": None}] * analysis.samples[name].signal
        others = [] if shapes is None else _modifiers(name, counts, channel, analysis, shapes)
        return {"name": name, "data": counts.values.tolist(), "modifiers": modifiers + others}

    # It starts next to the best fit, since pyhf's default optimiser stops early on the way there.
    strength = {"name": POI, "bounds": [[0.0, max(most, 10.0)]], "inits": [min(1.0, most / 5000)]}
    return {
        "version": "1.0.0",
        "channels": [
            {
                "name": key,
                "samples": [sample(name, one, key) for name, one in channel.samples.items() if one.values.any()],
            }
            for key, channel in channels.items()
        ],
        "observations": [{"name": key, "data": total(one, analysis, False).tolist()} for key, one in channels.items()],
        "measurements": [{"name": "limit", "config": {"poi": POI, "parameters": [strength]}}],
    }


class _Asimov:
    """The profile likelihood ratio on data that equal the expectation, whose best fit is therefore known."""

    def __init__(self, specification: dict[str, Any], strength: float) -> None:
        self._model = model = pyhf.Workspace(specification).model()
        self._truth = np.array(model.config.suggested_init())
        self._truth[model.config.poi_index] = strength
        self._counts = model.expected_actualdata(self._truth)
        self._auxiliary = model.expected_auxdata(self._truth) if model.config.nauxdata else None
        self._least_pull = self._pull(self._truth)

    def _pull(self, parameters: np.ndarray) -> float:
        return 0.0 if self._auxiliary is None else -2 * self._model.constraint_logpdf(self._auxiliary, parameters)

    def _q(self, parameters: Any, *_: Any) -> np.ndarray:
        """As a deviance. The likelihood itself is too coarsely rounded to fit where a bin has many millions."""
        parameters = np.asarray(parameters)
        excess = np.maximum(self._model.expected_actualdata(parameters) / self._counts - 1, -1 + 1e-12)
        return np.array([2 * self._counts @ (excess - np.log1p(excess)) + self._pull(parameters) - self._least_pull])

    def distance(self, strength: float) -> float:
        """√q, from the truth to this signal strength."""
        start = self._truth.copy()
        start[self._model.config.poi_index] = strength
        return math.sqrt(max(float(self._q(start)[0] if len(start) == 1 else self._fitted(list(start))), 0.0))

    def _fitted(self, start: list[float]) -> float:
        config = self._model.config
        fixed = [(index, start[index]) for index, is_fixed in enumerate(config.suggested_fixed()) if is_fixed]
        fixed.append((config.poi_index, start[config.poi_index]))
        for _ in range(3):
            try:
                return pyhf.optimizer.minimize(
                    self._q, self._counts, self._model, start, config.suggested_bounds(), fixed, return_fitted_val=True
                )[1]
            except pyhf.exceptions.FailedMinimization as error:
                minuit = error.result.minuit
                if minuit.fmin.edm < _NEAR_ENOUGH * max(minuit.fval, 1.0):
                    return minuit.fval
                start = list(minuit.values)
        raise InputError("the fit does not converge; use fewer bins or fewer variations")


def _strength_at(asimov: _Asimov, distance: float, guess: float) -> float:
    """Where √q has this value. It grows nearly in proportion to the strength, so its logarithm is nearly straight."""

    @cache
    def excess(log_strength: float) -> float:
        return math.log(max(asimov.distance(math.exp(log_strength)), 1e-9) / distance)

    near = math.log(guess)
    for _ in range(40):
        far = near - float(np.clip(1.3 * excess(near), -2, 2))
        if abs(excess(near)) < 1e-4:
            return math.exp(near)
        if excess(near) * excess(far) < 0:
            return math.exp(brentq(excess, near, far, xtol=2e-4))
        near = far
    raise InputError("the fit finds no limit, as the uncertainties can absorb any signal; lower them, or add bins")


def expected(channels: dict[str, Channel], analysis: Analysis, shapes: list[Shape] | None) -> Expected:
    """Asymptotic CLs with the test statistic q̃ (Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727)."""
    # MINUIT copes with bins of millions of events beside bins of ten; the default optimiser's fixed step does not.
    pyhf.set_backend("numpy", pyhf.optimize.minuit_optimizer(tolerance=0.01, strategy=1))
    signal, background = (
        np.concatenate([total(one, analysis, role) for one in channels.values()]) for role in (True, False)
    )
    specification, strength = workspace(channels, analysis, shapes, 1e30), 1 / math.sqrt(np.sum(signal**2 / background))
    if not 1e-9 < strength < 1e15:
        raise InputError("the signal is out of all proportion to the background; check the cross sections and Σw")
    with np.errstate(all="ignore"):
        asimov, bands, last = _Asimov(specification, 0.0), [], 1.0
        for band in BANDS:
            distance = band + float(norm.isf((1 - CONFIDENCE) * norm.cdf(band)))
            strength, last = _strength_at(asimov, distance, strength * distance / last), distance
            bands.append(strength)
        # Below about 0.1 σ the fit's own noise would show, and the significance is in proportion to the strength.
        boost = 1.0 if shapes is None else max(1.0, 0.05 * bands[BANDS.index(0)])
        return Expected(bands, _Asimov(specification, boost).distance(0.0) / boost)
