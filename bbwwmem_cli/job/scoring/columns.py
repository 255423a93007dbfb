"""The output's columns: their names, types and order."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa

from ...channels.densities import Densities
from ...channels.listing import further_backgrounds
from ...config import signals, variations
from ...config.loading import scored_variants
from ...config.schema import Config
from ...errors import InputError
from ...events.record import Status
from ...physics.probability import all_backgrounds, probability_and_log_ratio
from . import weights

_SCORES = ("w0", "w0_err", "w1", "w1_err", "P", "log_ratio", "status")
_SIGNAL = ("w0", "w0_err", "P", "log_ratio")
_AGAINST_ALL = ("P_all", "log_ratio_all")
KINEMATICS = [f"{name}_{part}" for name in ("lp", "lm", "b1", "b2") for part in ("pt", "eta", "phi")]
KINEMATICS += ["met_x", "met_y"]
COVARIANCE = ["met_cov_xx", "met_cov_xy", "met_cov_yy"]
_TYPES = {"source": "string", "entry": "int64", "event": "int64", "b_matched": "bool"}
_TYPES |= dict.fromkeys(("status", "n_muons", "n_btags"), "int32")


def has_categories(config: Config) -> bool:
    changes = (one.get("selection", {}).get("jets", {}) for one in config.variations.values())
    everyone = (vars(config.selection.jets), *changes)
    return any(jets.get("min_tags") == 1 or jets.get("max_tags") == 3 for jets in everyone)


def _of_signals(config: Config, found: Iterable[tuple[str, object]]) -> list[str]:
    stems = _SIGNAL + (_AGAINST_ALL if config.background.also else ())
    return [stem + suffix for suffix, _ in found for stem in stems]


def _further_names(config: Config) -> list[str]:
    """Of further backgrounds and signals, but for the κ_λ scan."""
    names = [kind.column + part for kind in further_backgrounds(config) for part in ("", "_err")]
    if names:
        names += _AGAINST_ALL
    if config.output.mass:
        names += ["m_hh", "m_hh_spread"]
    return names + _of_signals(config, [*signals.named_points(config.signal), *signals.resonances(config.signal)])


def _event_names(config: Config) -> list[str]:
    names = ["m_bb", "m_ll", "n_muons", "m_bb_uncalibrated"]
    if has_categories(config):
        names.append("n_btags")
    return [*names, "b_matched"] if config.output.truth_match else names


def _kinematic_names(config: Config) -> list[str]:
    if not config.output.kinematics:
        return []
    recoil = config.transfer.recoil
    return KINEMATICS + (COVARIANCE if recoil.use_covariance else []) + (["untagged_ht"] if recoil.activity else [])


def _varied_names(config: Config) -> list[str]:
    """Return the columns that are written again for each variation that is scored."""
    scan = _of_signals(config, signals.scan(config.signal))
    if not config.output.reweight:
        # A scan has many columns. A background needs only those by which `limit` ranks its events.
        scan = [name for name in scan if name.startswith("log_ratio")]
    return [*_SCORES, *_event_names(config), *scan, *_further_names(config), *_kinematic_names(config)]


def score_names(config: Config) -> list[tuple[str, str]]:
    """Return the columns that depend on the event's values alone, each as its stem and its suffix."""
    scan = _of_signals(config, signals.scan(config.signal))
    nominal = [*_SCORES, *_event_names(config), *scan, *_further_names(config), *_kinematic_names(config)]
    varied = _varied_names(config)
    return [(stem, "") for stem in nominal] + [
        (stem, f"_{name}") for name in scored_variants(config) for stem in varied
    ]


def changed_columns(config: Config) -> dict[str, list[str]]:
    """Return for each variation the columns that it changes. It writes each again, with its own name as a suffix."""
    varied = _varied_names(config)
    return {
        name: (varied if variations.is_scored(changes) else []) + (["weight"] if variations.reweights(changes) else [])
        for name, changes in config.variations.items()
    }


def type_of(stem: str) -> str:
    return _TYPES.get(stem, "float64")


def output_schema(config: Config, extra: Mapping[str, str]) -> pa.Schema:
    stems = [*((name, "") for name in ("source", "entry", "event", "weight")), *score_names(config)]
    stems += [(name, "") for name in weights.further_names(config)]
    columns = [*((stem + suffix, type_of(stem)) for stem, suffix in stems), *extra.items()]
    seen: set[str] = set()
    for name, _ in columns:
        if name in seen:
            raise InputError(
                f"two output columns would be named {name}; drop it from --keep, or rename its variation or signal"
            )
        seen.add(name)
    return pa.schema([(name, pa.type_for_alias(kind)) for name, kind in columns])


def blank(stem: str, size: int) -> np.ndarray:
    """A column for entries that were not selected."""
    fill = {"status": Status.NOT_SELECTED, "n_muons": -1, "n_btags": -1, "b_matched": False}.get(stem, np.nan)
    return np.full(size, fill, type_of(stem))


def from_densities(found: Densities, config: Config, tags: np.ndarray, muons: np.ndarray) -> dict[str, np.ndarray]:
    columns = {"status": found.status} | found.value
    backgrounds = {"": found.value["w1"]}
    if further := further_backgrounds(config):
        others = ((kind.shares(config, tags, muons), found.value[kind.column]) for kind in further)
        backgrounds["_all"] = all_backgrounds(found.value["w1"], others)
    for name, error in found.error.items():
        if name == "m_hh":
            columns["m_hh_spread"] = error
        elif name.startswith("w0"):
            suffix = name.removeprefix("w0")
            columns["w0_err" + suffix] = error
            for against, background in backgrounds.items():
                both = probability_and_log_ratio(found.value[name], background)
                columns[f"P{against}{suffix}"], columns[f"log_ratio{against}{suffix}"] = both
        else:
            columns[name + "_err"] = error
    return columns
