"""The model as a HistFactory workspace, for pyhf and cabinetry."""

from typing import Any

import numpy as np

from ..likelihood import counts_signal_statistics, normalisations
from ..model import Model
from ..tallies import DOWN, UP

POI = "mu"
_LEAST_UPPER_BOUND = 10.0  # of the strength
_BOUND_OVER_START = 5000


def _modifiers(model: Model, category: str, sample: str, has_statistics: bool) -> list[dict[str, Any]]:
    """Return the modifiers of one sample in one category: the strength, and each uncertainty that it feels."""
    is_signal = model.samples[sample].is_signal
    templates = model.binned[category].samples[sample]
    modifiers: list[dict[str, Any]] = [{"name": POI, "type": "normfactor", "data": None}] if is_signal else []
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


def workspace(model: Model, most_strength: float) -> dict[str, Any]:
    """Return the workspace. Its data are the expected background."""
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
    strength = {"name": POI, "bounds": [[0.0, upper_bound]], "inits": [start]}
    return {
        "version": "1.0.0",
        "channels": [{"name": name, "samples": samples(name)} for name in model.binned],
        "observations": [
            {"name": name, "data": category.background.tolist()} for name, category in model.binned.items()
        ],
        "measurements": [{"name": "limit", "config": {"poi": POI, "parameters": [strength]}}],
    }
