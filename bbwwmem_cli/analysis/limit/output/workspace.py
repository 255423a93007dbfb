"""The model as a HistFactory workspace, for pyhf and cabinetry."""

from typing import Any

import numpy as np

from ...settings import STRENGTH
from ..likelihood import counts_signal_statistics, free_parameter, normalisations
from ..model import Model
from ..tallies import DOWN, UP

_LEAST_UPPER_BOUND = 10.0  # of the strength
_BOUND_OVER_START = 5000
_MOST_RATE = 10.0  # of a free sample, over the greater of 1 and its expected rate


def free_rate_ranges(model: Model) -> dict[str, tuple[float, float]]:
    """Return for each free sample the rate from which another tool's fit should start, and its upper bound."""
    starts = {name: model.free_rates.get(name, 1.0) for name in model.analysis.free_samples}
    return {name: (start, _MOST_RATE * max(start, 1.0)) for name, start in starts.items()}


def observations(model: Model, data: np.ndarray | None) -> dict[str, np.ndarray]:
    """Return each category's data. If there are none, or they are blind, the expected background stands for them."""
    if data is not None:
        return model.by_category(data)
    return {
        name: np.sum(
            [
                model.free_rates.get(sample, 1.0) * templates.values
                for sample, templates in category.backgrounds.items()
            ],
            axis=0,
        )
        for name, category in model.binned.items()
    }


def _modifiers(model: Model, category: str, sample: str, has_statistics: bool) -> list[dict[str, Any]]:
    """Return the modifiers of one sample in one category: the strength, and each uncertainty that it feels."""
    is_signal = model.samples[sample].is_signal
    templates = model.binned[category].samples[sample]
    modifiers: list[dict[str, Any]] = [{"name": STRENGTH, "type": "normfactor", "data": None}] if is_signal else []
    if model.analysis.samples[sample].free:
        modifiers.append({"name": free_parameter(sample), "type": "normfactor", "data": None})
    for name, size in normalisations(sample, model.analysis).items():
        modifiers.append({"name": name, "type": "normsys", "data": {"hi": 1 + size, "lo": 1 / (1 + size)}})
    for shape, varied, is_felt in zip(model.shapes, templates.varied, templates.feels, strict=True):
        if is_felt:
            data = {"hi_data": varied[UP].tolist(), "lo_data": varied[DOWN].tolist()}
            modifiers.append({"name": f"shape_{shape.name}", "type": "histosys", "data": data})
    if has_statistics:
        # The signal's are apart, since they grow with its strength.
        name = f"signal_statistics_{category}" if is_signal else f"statistics_{category}"
        modifiers.append({"name": name, "type": "staterror", "data": np.sqrt(templates.variances).tolist()})
    return modifiers


def workspace(model: Model, most_strength: float, data: np.ndarray | None = None) -> dict[str, Any]:
    """Return the workspace, with these data in all its bins or else with the expected background."""
    has_signal_statistics = counts_signal_statistics(model.binned, model.analysis)

    def samples(category: str) -> list[dict[str, Any]]:
        records = []
        for name, templates in model.binned[category].samples.items():
            if not (templates.variances.any() or templates.feels.any()):
                continue
            is_signal = model.samples[name].is_signal
            has_statistics = has_signal_statistics if is_signal else model.analysis.simulation_statistics
            modifiers = _modifiers(model, category, name, has_statistics)
            records.append({"name": name, "data": templates.values.tolist(), "modifiers": modifiers})
        return records

    # It starts next to the best fit, since pyhf's default optimiser stops early on the way there.
    start = min(1.0, most_strength / _BOUND_OVER_START)
    upper_bound = max(most_strength, _LEAST_UPPER_BOUND)
    parameters = [{"name": STRENGTH, "bounds": [[0.0, upper_bound]], "inits": [start]}]
    for name, (rate, most_rate) in free_rate_ranges(model).items():
        parameters.append({"name": free_parameter(name), "bounds": [[0.0, most_rate]], "inits": [rate]})
    return {
        "version": "1.0.0",
        "channels": [{"name": name, "samples": samples(name)} for name in model.binned],
        "observations": [{"name": name, "data": counts.tolist()} for name, counts in observations(model, data).items()],
        "measurements": [{"name": "limit", "config": {"poi": STRENGTH, "parameters": parameters}}],
    }
