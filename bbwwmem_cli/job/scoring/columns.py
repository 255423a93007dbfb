"""This module gives the names, types and order of the output's columns.

A name is a stem, such as `w0`, and then a suffix for its variation, which is empty for the nominal column.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa

from ...channels.densities import Densities
from ...channels.listing import channel, chosen, further_backgrounds, main_background, signal
from ...config import signals, variations
from ...config.loading import scored_variants
from ...config.schema import Config
from ...errors import InputError
from ...events.record import Status
from ...physics.probability import all_backgrounds, probability_and_log_ratio
from . import weights

_ENTRY_COLUMNS = ("source", "entry", "event", "weight")
_SCORES = ("w0", "w0_err", "w1", "w1_err", "P", "log_ratio", "status")
_SIGNAL = ("w0", "w0_err", "P", "log_ratio")  # Each further signal has these again.
_AGAINST_ALL = ("P_all", "log_ratio_all")
_TYPES = {"source": "string", "entry": "int64", "event": "int64", "status": "int32"}  # The rest are float64.


def signal_suffixes(config: Config) -> list[str]:
    """Return the suffix of each signal's columns. The nominal signal has none."""
    further = [*signals.further_couplings(config.signal), *signals.resonances(config.signal)]
    return ["", *(suffix for suffix, _ in further)]


def _of_signals(config: Config, further_signals: Iterable[tuple[str, object]]) -> list[str]:
    """Return the columns of these signals, each of which is given as its suffix and its parameters."""
    stems = _SIGNAL + (_AGAINST_ALL if config.background.also else ())
    if config.output.slim:
        stems = tuple(stem for stem in stems if stem.startswith("log_ratio"))
    return [stem + suffix for suffix, _ in further_signals for stem in stems]


def _further_names(config: Config) -> list[str]:
    """Return the columns of further backgrounds, of the mass, and of further signals except those of the κ_λ scan."""
    names = []
    for background in further_backgrounds(config):
        names += [background.column, f"{background.column}_err"]
    if names:
        names += _AGAINST_ALL
    if config.output.mass:
        names += ["m_hh", "m_hh_spread"]
    further_signals = [*signals.named_points(config.signal), *signals.resonances(config.signal)]
    return names + _of_signals(config, further_signals)


def _stems(config: Config, scan_names: list[str]) -> list[str]:
    """Return the columns that a scoring writes, in order, with these for the κ_λ scan."""
    names = [*_SCORES, *channel(config).event_names(config), *scan_names, *_further_names(config)]
    if config.output.reconstruction:
        names += [name for process in chosen(config) for name in process.mean_columns(config)]
    if config.output.kinematics:
        names += channel(config).kinematic_names(config)
    return names


def _varied_names(config: Config) -> list[str]:
    """Return the columns that are written again for each variation that is scored."""
    scan_names = _of_signals(config, signals.scan(config.signal))
    if not config.output.reweight:
        # A scan has many columns. A background needs only those by which `limit` ranks its events.
        scan_names = [name for name in scan_names if name.startswith("log_ratio")]
    stems = _stems(config, scan_names)
    if not config.output.slim:
        return stems
    densities = [process.column for process in (signal(config), main_background(config), *further_backgrounds(config))]
    unread = {"P", "P_all", *densities, *(f"{column}_err" for column in densities)}
    return [stem for stem in stems if stem not in unread]


def score_names(config: Config) -> list[tuple[str, str]]:
    """Return the columns that depend on the event's values alone, each as its stem and its suffix."""
    scan_names = _of_signals(config, signals.scan(config.signal))
    names = [(stem, "") for stem in _stems(config, scan_names)]
    if config.output.slim:
        # Where the metadata is lost, this column tells `limit` that weight_NAME is for a signal, and is no variation.
        names += [(signal(config).column + suffix, "") for suffix, _ in signals.named_points(config.signal)]
    varied_stems = _varied_names(config)
    for variation in scored_variants(config):
        names += [(stem, f"_{variation}") for stem in varied_stems]
    return names


def changed_columns(config: Config) -> dict[str, list[str]]:
    """Return for each variation the columns that it changes. It writes each again, with its name as a suffix."""
    varied_stems = _varied_names(config)
    changed: dict[str, list[str]] = {}
    for name, changes in config.variations.items():
        changed[name] = []
        if variations.is_scored(changes):
            changed[name] += varied_stems
        if variations.reweights(changes):
            changed[name].append("weight")
    return changed


def type_of(stem: str, config: Config) -> str:
    """Return the name of a column's type."""
    blanks = channel(config).blanks
    return blanks[stem].dtype.name if stem in blanks else _TYPES.get(stem, "float64")


def _refuse_repeats(names: Iterable[str]) -> None:
    """Refuse two columns with the same name."""
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(
                f"two output columns would be named {name}; drop it from --keep, or rename its variation or signal"
            )
        seen.add(name)


def output_schema(config: Config, extra: Mapping[str, str]) -> pa.Schema:
    """Return the schema of a result. `extra` has the types of the columns that are kept from the input, by name."""
    columns = [(name, type_of(name, config)) for name in _ENTRY_COLUMNS]
    columns += [(stem + suffix, type_of(stem, config)) for stem, suffix in score_names(config)]
    columns += [(name, type_of(name, config)) for name in weights.further_names(config)]
    columns += extra.items()
    _refuse_repeats(name for name, _ in columns)
    return pa.schema([(name, pa.type_for_alias(type_name)) for name, type_name in columns])


def blank(stem: str, size: int, config: Config) -> np.ndarray:
    """Return a column for entries that were not selected."""
    fill = Status.NOT_SELECTED if stem == "status" else channel(config).blanks.get(stem, np.nan)
    return np.full(size, fill, type_of(stem, config))


def from_densities(densities: Densities, config: Config, tags: np.ndarray, muons: np.ndarray) -> dict[str, np.ndarray]:
    """Return the densities with their errors, the estimates, and each signal's scores against the backgrounds."""
    value = densities.value
    columns = {"status": densities.status} | value | densities.estimates
    further = further_backgrounds(config)
    for background in (main_background(config), *further):
        columns[f"{background.column}_err"] = densities.error[background.column]
    # What each signal is set against, by the suffix that it gives to P and log_ratio.
    denominators = {"": value[main_background(config).column]}
    if further:
        weighted = [(background.shares(config, tags, muons), value[background.column]) for background in further]
        denominators["_all"] = all_backgrounds(denominators[""], weighted)
    stem = signal(config).column
    for suffix in signal_suffixes(config):
        columns[f"{stem}_err{suffix}"] = densities.error[stem + suffix]
        for against, denominator in denominators.items():
            probability, log_ratio = probability_and_log_ratio(value[stem + suffix], denominator)
            columns[f"P{against}{suffix}"] = probability
            columns[f"log_ratio{against}{suffix}"] = log_ratio
    return columns
