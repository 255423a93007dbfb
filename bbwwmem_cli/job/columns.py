"""The output's columns: their names, types and order."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ..config.schema import Config
from ..errors import InputError
from ..events.record import Status
from ..hypotheses.densities import Densities
from ..hypotheses.hh.process import scan_suffix

_SCORES = ("w0", "w0_err", "w1", "w1_err", "P", "log_ratio", "status")
_SCAN = ("w0", "w0_err", "P", "log_ratio")
_TYPES = {"source": "string", "entry": "int64", "event": "int64", "b_matched": "bool"}
_TYPES |= dict.fromkeys(("status", "n_muons", "n_btags"), "int32")


def has_categories(config: Config) -> bool:
    changes = (one.get("selection", {}).get("jets", {}) for one in config.variations.values())
    return config.selection.jets.min_tags == 1 or any(jets.get("min_tags") == 1 for jets in changes)


def varied_names(config: Config) -> list[str]:
    """The columns that each variation repeats."""
    return [*_SCORES, "m_bb", *(["n_btags"] if has_categories(config) else [])]


def score_names(config: Config) -> list[tuple[str, str]]:
    """The columns that depend on the event's values alone, as (stem, suffix)."""
    names = [*_SCORES, "m_bb", "m_ll", "n_muons", "m_bb_uncalibrated"]
    names += ["n_btags"] if has_categories(config) else []
    names += ["b_matched"] if config.output.truth_match else []
    return [
        *((name, "") for name in names),
        *((name, scan_suffix(value)) for value in config.signal.kappa_lambda_scan for name in _SCAN),
        *((name, f"_{variation}") for variation in config.variations for name in varied_names(config)),
    ]


def type_of(stem: str) -> str:
    return _TYPES.get(stem, "float64")


def output_schema(config: Config, extra: Mapping[str, str]) -> pa.Schema:
    stems = [*((name, "") for name in ("source", "entry", "event", "weight")), *score_names(config)]
    columns = [*((stem + suffix, type_of(stem)) for stem, suffix in stems), *extra.items()]
    seen: set[str] = set()
    for name, _ in columns:
        if name in seen:
            raise InputError(f"two output columns would be named {name}; drop it from --keep, or rename its variation")
        seen.add(name)
    return pa.schema([(name, pa.type_for_alias(kind)) for name, kind in columns])


def blank(stem: str, size: int) -> np.ndarray:
    """A column for entries that were not selected."""
    fill = {"status": Status.NOT_SELECTED, "n_muons": -1, "n_btags": -1, "b_matched": False}.get(stem, np.nan)
    return np.full(size, fill, type_of(stem))


def from_densities(found: Densities, config: Config) -> dict[str, np.ndarray]:
    w1 = found.value["w1"]
    columns = {"w1": w1, "w1_err": found.error["w1"], "status": found.status}
    suffixes = ["", *map(scan_suffix, config.signal.kappa_lambda_scan)]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_w1 = np.log(w1)
        for suffix in suffixes:
            w0 = found.value["w0" + suffix]
            values = (w0, found.error["w0" + suffix], w0 / (w0 + w1), np.log(w0) - log_w1)
            columns |= {name + suffix: column for name, column in zip(_SCAN, values, strict=True)}
    return columns
