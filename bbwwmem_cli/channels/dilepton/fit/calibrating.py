"""This module runs the fits in their order, and gathers their results as the settings of a detector model."""

from typing import Any

from ....config.checking import merge
from ....config.loading import changed
from ....config.schema import Config
from ....errors import InputError
from ....fitting.plain_model import fit_calibration
from ....fitting.simulation import TTBAR, Simulation
from .. import toys
from .fit_backgrounds import fit_backgrounds
from .fit_tuned import fit_tuned

# Terms with a lost quark have six dimensions, and need more points.
_TUNED_INTEGRATOR = {"calls": {"signal": 20_000, "background": 100_000}}


def _check_cross_sections(cross_sections: dict[str, float], simulation: Simulation, is_tuned: bool) -> None:
    """Refuse cross sections from which no share can be fitted."""
    for name in cross_sections:
        if name not in simulation.files:
            present = ", ".join(dict.fromkeys(simulation.files))
            raise InputError(
                f"--cross-section names {name}, and the files hold {present}; correct it, or add such a file"
            )
    if cross_sections and not (is_tuned and TTBAR in cross_sections):
        raise InputError("shares are fitted with --tuned, and against tt̄; give that flag and --cross-section ttbar=FB")


def _tuned_settings(
    simulation: Simulation, config: Config, made_for: str, cross_sections: dict[str, float]
) -> dict[str, Any]:
    """Return the settings of a whole model. Each step uses what the steps before it have fitted."""
    config = changed(config, {"calibration.propagate_to_met": True})
    decays = simulation.with_two_quarks()
    settings = fit_calibration(decays, config, made_for)
    with_calibration = changed(config, {"calibration": settings["calibration"]})
    settings = merge(settings, fit_tuned(decays, with_calibration))
    settings["acceptance"] = toys.acceptance(changed(config, settings))
    settings["integrator"] = _TUNED_INTEGRATOR
    backgrounds = fit_backgrounds(simulation, changed(config, settings), config, cross_sections)
    if backgrounds:
        settings["background"] = backgrounds
    return settings


def fit_settings(
    simulation: Simulation,
    config: Config,
    made_for: str,
    is_tuned: bool,
    cross_sections: dict[str, float] | None = None,
) -> dict[str, Any]:
    """Return the settings of the paper's detector model, or of the tuned model, as fitted to this simulation.

    `made_for` describes the detector in words. `cross_sections` are those of all the entries of each process' files.
    """
    cross_sections = cross_sections or {}
    _check_cross_sections(cross_sections, simulation, is_tuned)
    if is_tuned:
        return _tuned_settings(simulation, config, made_for, cross_sections)
    return fit_calibration(simulation.with_two_quarks(), config, made_for)
