"""From simulation to the text of a detector configuration."""

from typing import Any

from ..config.checking import merge
from ..config.loading import changed
from ..config.schema import Config
from ..config.yaml_text import dump
from . import toys
from .fit_calibration import fit_calibration
from .fit_tuned import fit_tuned
from .simulation import Simulation

# Terms with a lost quark have six dimensions, and need more points.
_TUNED_INTEGRATOR = {"calls": {"signal": 20_000, "background": 100_000}}


def fit_settings(simulation: Simulation, config: Config, made_for: str, is_tuned: bool) -> dict[str, Any]:
    if not is_tuned:
        return fit_calibration(simulation, config, made_for)
    config = changed(config, {"calibration.propagate_to_met": True})
    settings = fit_calibration(simulation, config, made_for)
    settings = merge(settings, fit_tuned(simulation, changed(config, {"calibration": settings["calibration"]})))
    return settings | {
        "acceptance": toys.acceptance(changed(config, settings)),
        "integrator": _TUNED_INTEGRATOR,
    }


def as_yaml(settings: dict[str, Any], comment: str) -> str:
    return "".join(f"# {line}\n" for line in comment.splitlines()) + dump(settings)
