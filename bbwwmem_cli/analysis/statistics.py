"""From histograms to a HistFactory workspace, and from that to the expected limit. pyhf fits the model."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyhf
from scipy.optimize import brentq
from scipy.stats import norm

from ..errors import InputError, first_line
from .binning import total
from .histograms import Channel, Counts
from .settings import Analysis

CONFIDENCE = 0.95
BANDS = (-2, -1, 0, 1, 2)
POI = "mu"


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

    strength = {"name": POI, "bounds": [[0.0, max(most, 10.0)]], "inits": [min(1.0, most / 10)]}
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
        self._parameters = model.config.suggested_init()
        self._parameters[model.config.poi_index] = strength
        self._data = model.expected_data(self._parameters)
        self._best = float(pyhf.infer.mle.twice_nll(self._parameters, self._data, model)[0])

    def distance(self, strength: float) -> float:
        """√q, from the truth to this signal strength."""
        model, start = self._model, list(self._parameters)
        start[model.config.poi_index] = strength
        if model.config.npars == 1:
            value = pyhf.infer.mle.twice_nll(start, self._data, model)[0]
        else:
            value = pyhf.infer.mle.fixed_poi_fit(strength, self._data, model, start, return_fitted_val=True)[1]
        return math.sqrt(max(float(value) - self._best, 0.0))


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
    try:
        with np.errstate(all="ignore"):
            asimov, bands, last = _Asimov(specification, 0.0), [], 1.0
            for band in BANDS:
                distance = band + float(norm.isf((1 - CONFIDENCE) * norm.cdf(band)))
                strength, last = _strength_at(asimov, distance, strength * distance / last), distance
                bands.append(strength)
            return Expected(bands, _Asimov(specification, 1.0).distance(0.0))
    except pyhf.exceptions.FailedMinimization as error:
        raise InputError(f"the fit fails ({first_line(error)}); use fewer bins or fewer variations") from None
