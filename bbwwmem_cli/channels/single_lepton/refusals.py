"""This module refuses the shared settings that this channel cannot honour, so that none is ignored."""

import dataclasses
import json
from operator import attrgetter

from ...config import backgrounds
from ...config.checking import differences
from ...config.schema import Config
from ...errors import InputError

_OWN_MODEL = (
    "use -c single-lepton with no model for two leptons, or fit a model with "
    "`bbwwmem calibrate --tuned -c single-lepton`"
)
_NO_FURTHER_BACKGROUND = "has no hypothesis but HH and tt̄"
_TWO_TAGS = "takes exactly two tags"
_NO_PAIR = "has no pair of leptons"
# These settings and sections have to keep their defaults. Each has the rest of a sentence about the channel.
_FIXED = {
    "integrator.method": "has only the integrator qmc",
    "particles.m_z": "has no Z boson",
    "particles.width_z": "has no Z boson",
    "selection.jets.min_tags": _TWO_TAGS,
    "selection.jets.max_tags": _TWO_TAGS,
    "acceptance.one_tag": _TWO_TAGS,
    "selection.leptons.min_mass": _NO_PAIR,
    "selection.leptons.max_mass": _NO_PAIR,
    "selection.leptons.z_veto": _NO_PAIR,
    "lost_b": "has its lost quarks and extra jets in the section single_lepton",
    "transfer.tau_rate": "does not model leptons from a τ",
    "transfer.recoil.use_covariance": "takes MET's resolution from transfer.recoil.sigma and activity",
    "recoil_spectrum.fake_share": "lets the system recoil against the whole of each extra jet",
    "calibration": "calibrates no jet",
}


def _refuse_change(key: str, reason: str, config: Config, defaults: Config) -> None:
    """Refuse a setting, or any setting in a section, that differs from its default."""
    value = attrgetter(key)(config)
    default = attrgetter(key)(defaults)
    if value == default:
        return
    if dataclasses.is_dataclass(value):
        changes = differences(dataclasses.asdict(value), dataclasses.asdict(default), key)  # type: ignore[arg-type]
        key, _, default = next(changes)
    is_long = isinstance(default, tuple) and len(default) > 0
    shown = default if isinstance(default, str) else json.dumps(default)
    cure = "remove it" if is_long or " " in shown else f"remove it, or --set {key}={shown}"
    raise InputError(f"{key} cannot apply, as the single-lepton channel {reason}; {cure}")


def refuse_what_is_ignored(config: Config, defaults: Config) -> None:
    """Refuse the first setting that would have no effect in this channel."""
    if config.calibration.enabled:
        raise InputError(f"calibration.enabled is true, but the single-lepton channel calibrates no jet; {_OWN_MODEL}")
    if not config.recoil_spectrum.enabled:
        raise InputError(f"recoil_spectrum.enabled is false, but the single-lepton channel needs one; {_OWN_MODEL}")
    if config.background.also:
        raise InputError(
            f"background.also cannot apply, as the single-lepton channel {_NO_FURTHER_BACKGROUND}; remove it, and "
            "use -c single-lepton with no model for two leptons"
        )
    defaults = dataclasses.replace(defaults, calibration=dataclasses.replace(defaults.calibration, enabled=False))
    sections = {f"background.{name}": _NO_FURTHER_BACKGROUND for name in backgrounds.names()}
    for key, reason in (_FIXED | sections).items():
        _refuse_change(key, reason, config, defaults)
