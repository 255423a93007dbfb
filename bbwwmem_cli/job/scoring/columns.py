"""The output's columns: their names, types and order."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa

from ...channels.densities import Densities
from ...channels.listing import channel, further_backgrounds, main_background, signal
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
_TYPES = {"source": "string", "entry": "int64", "event": "int64", "status": "int32"}


def signal_suffixes(config: Config) -> list[str]:
    """Return the suffix of each signal's columns. The nominal one has none."""
    further = [*signals.further_couplings(config.signal), *signals.resonances(config.signal)]
    return ["", *(suffix for suffix, _ in further)]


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


def _kinematic_names(config: Config) -> list[str]:
    return channel().kinematic_names(config) if config.output.kinematics else []


def _varied_names(config: Config) -> list[str]:
    """Return the columns that are written again for each variation that is scored."""
    scan = _of_signals(config, signals.scan(config.signal))
    if not config.output.reweight:
        # A scan has many columns. A background needs only those by which `limit` ranks its events.
        scan = [name for name in scan if name.startswith("log_ratio")]
    return [*_SCORES, *channel().event_names(config), *scan, *_further_names(config), *_kinematic_names(config)]


def score_names(config: Config) -> list[tuple[str, str]]:
    """Return the columns that depend on the event's values alone, each as its stem and its suffix."""
    scan = _of_signals(config, signals.scan(config.signal))
    nominal = [*_SCORES, *channel().event_names(config), *scan, *_further_names(config), *_kinematic_names(config)]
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
    """Return the name of a column's type."""
    blanks = channel().blanks
    return blanks[stem].dtype.name if stem in blanks else _TYPES.get(stem, "float64")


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
    fill = Status.NOT_SELECTED if stem == "status" else channel().blanks.get(stem, np.nan)
    return np.full(size, fill, type_of(stem))


def from_densities(densities: Densities, config: Config, tags: np.ndarray, muons: np.ndarray) -> dict[str, np.ndarray]:
    """Return the densities with their errors, the estimates, and each signal's scores against the backgrounds."""
    value = densities.value
    columns = {"status": densities.status} | value | densities.estimates
    further = further_backgrounds(config)
    for background in (main_background(), *further):
        columns[f"{background.column}_err"] = densities.error[background.column]
    denominators = {"": value[main_background().column]}
    if further:
        weighted = [(background.shares(config, tags, muons), value[background.column]) for background in further]
        denominators["_all"] = all_backgrounds(denominators[""], weighted)
    stem = signal().column
    for suffix in signal_suffixes(config):
        columns[f"{stem}_err{suffix}"] = densities.error[stem + suffix]
        for against, denominator in denominators.items():
            probability, log_ratio = probability_and_log_ratio(value[stem + suffix], denominator)
            columns[f"P{against}{suffix}"] = probability
            columns[f"log_ratio{against}{suffix}"] = log_ratio
    return columns
