"""From simulation to the text of a detector configuration."""

from collections.abc import Sequence
from typing import Any

from ....config.checking import merge
from ....config.loading import changed
from ....config.schema import Config
from ....config.yaml_text import dump
from ....errors import InputError
from .. import toys
from .fit_backgrounds import fit_backgrounds
from .fit_calibration import fit_calibration
from .fit_tuned import fit_tuned
from .simulation import Simulation

# Terms with a lost quark have six dimensions, and need more points.
_TUNED_INTEGRATOR = {"calls": {"signal": 20_000, "background": 100_000}}


def _check_cross_sections(cross_sections: dict[str, float], simulation: Simulation, is_tuned: bool) -> None:
    for name in cross_sections:
        if name not in simulation.files:
            found = ", ".join(dict.fromkeys(simulation.files))
            raise InputError(
                f"--cross-section names {name}, and the files hold {found}; correct it, or add such a file"
            )
    if cross_sections and not (is_tuned and "ttbar" in cross_sections):
        raise InputError("shares are fitted with --tuned, and against tt̄; give that flag and --cross-section ttbar=FB")


def fit_settings(
    simulation: Simulation,
    config: Config,
    made_for: str,
    is_tuned: bool,
    cross_sections: dict[str, float] | None = None,
) -> dict[str, Any]:
    """`cross_sections` are those of all the entries of each process' files."""
    _check_cross_sections(cross_sections or {}, simulation, is_tuned)
    decays = simulation.with_two_quarks()
    if not is_tuned:
        return fit_calibration(decays, config, made_for)
    config = changed(config, {"calibration.propagate_to_met": True})
    settings = fit_calibration(decays, config, made_for)
    settings = merge(settings, fit_tuned(decays, changed(config, {"calibration": settings["calibration"]})))
    settings |= {"acceptance": toys.acceptance(changed(config, settings)), "integrator": _TUNED_INTEGRATOR}
    backgrounds = fit_backgrounds(simulation, changed(config, settings), config, cross_sections or {})
    return settings | ({"background": backgrounds} if backgrounds else {})


def as_yaml(settings: dict[str, Any], comment: str, doubts: Sequence[str] = ()) -> str:
    lines = [*comment.splitlines(), *(f"Note: {doubt}." for doubt in doubts)]
    return "".join(f"# {line}\n" for line in lines) + dump(settings)
