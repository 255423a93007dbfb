"""The model as a HistFactory workspace, for pyhf and cabinetry."""

from typing import Any

import numpy as np

from ...settings import Analysis
from ..binning import total
from ..counts import Channel
from ..likelihood import counts_signal_statistics, normalisations
from ..shapes import Shape

POI = "mu"


def _modifiers(
    name: str, channels: dict[str, Channel], channel: str, analysis: Analysis, shapes: list[Shape]
) -> list[dict[str, Any]]:
    is_signal, counts = analysis.samples[name].signal, channels[channel].samples[name]
    found: list[dict[str, Any]] = [{"name": POI, "type": "normfactor", "data": None}] if is_signal else []
    for key, size in normalisations(name, analysis).items():
        found.append({"name": key, "type": "normsys", "data": {"hi": 1 + size, "lo": 1 / (1 + size)}})
    for shape in shapes:
        if both := counts.templates(shape):
            data = {"hi_data": both[0].tolist(), "lo_data": both[1].tolist()}
            found.append({"name": f"shape_{shape.name}", "type": "histosys", "data": data})
    # The signal's are apart, since they grow with its strength.
    if counts_signal_statistics(channels, analysis) if is_signal else analysis.simulation_statistics:
        key = f"signal_statistics_{channel}" if is_signal else f"statistics_{channel}"
        found.append({"name": key, "type": "staterror", "data": np.sqrt(counts.variances).tolist()})
    return found


def workspace(channels: dict[str, Channel], analysis: Analysis, shapes: list[Shape], most: float) -> dict[str, Any]:
    """Its data are the expected background."""

    def samples(key: str) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "data": counts.values.tolist(),
                "modifiers": _modifiers(name, channels, key, analysis, shapes),
            }
            for name, counts in channels[key].samples.items()
            if counts.variances.any() or any(counts.templates(shape) for shape in shapes)
        ]

    # It starts next to the best fit, since pyhf's default optimiser stops early on the way there.
    strength = {"name": POI, "bounds": [[0.0, max(most, 10.0)]], "inits": [min(1.0, most / 5000)]}
    return {
        "version": "1.0.0",
        "channels": [{"name": key, "samples": samples(key)} for key in channels],
        "observations": [{"name": key, "data": total(one, analysis, False).tolist()} for key, one in channels.items()],
        "measurements": [{"name": "limit", "config": {"poi": POI, "parameters": [strength]}}],
    }
