"""One chunk of entries, from what was read to its output rows: select → calibrate → integrate."""

from dataclasses import dataclass, replace

import numpy as np

from ..config.loading import scored_variants
from ..config.schema import Config
from ..events import truth
from ..events.kinematics import pair_mass
from ..events.record import Entries
from ..events.selection import Selected, select
from ..hypotheses.densities import Densities, densities
from ..io.readers.source import Chunk
from . import columns
from .weights import Sums, weights_of


@dataclass(frozen=True)
class Scored:
    source: str
    input_index: int
    columns: dict[str, np.ndarray]  # all but `source`
    cut_flow: dict[str, int]
    sums: Sums
    reweighted: dict[str, Sums]
    has_selected: bool  # in any variation


def _kinematics(selected: Selected, chunk: Chunk, config: Config) -> dict[str, np.ndarray]:
    events, m_b = selected.events, config.particles.m_b
    with np.errstate(all="ignore"):
        found = {
            "m_bb": pair_mass(events.jets, m_b),
            "m_ll": pair_mass(events.leptons),
            "n_muons": selected.muons,
            "m_bb_uncalibrated": pair_mass(selected.raw_jets, m_b),
            "n_btags": events.tags,
        }
        if config.output.truth_match and isinstance(chunk.content, Entries) and chunk.content.truth is not None:
            quarks = truth.b_quarks(chunk.content.truth, len(chunk))[selected.rows]
            found["b_matched"] = truth.are_matched(events.jets, quarks)
    if config.output.kinematics:
        momenta = np.hstack([events.leptons.reshape(-1, 6), events.jets.reshape(-1, 6), events.met])
        found |= dict(zip(columns.KINEMATICS, momenta.T, strict=True))
        covariance = events.met_covariance
        if covariance is None:
            covariance = np.tile(config.transfer.recoil.sigma**2 * np.array([1.0, 0.0, 1.0]), (len(events), 1))
        found |= dict(zip(columns.COVARIANCE, covariance.T, strict=True))
    return found


def _select(chunk: Chunk, name: str, config: Config, has_weight: np.ndarray) -> Selected:
    selected = select(chunk.varied.get(name, chunk.content), chunk.format, config)
    if has_weight.all():
        return selected
    # A weight that is no number would spoil every sum downstream, so the event counts as invalid.
    met = np.where(has_weight[selected.rows, None], selected.events.met, np.nan)
    return replace(selected, events=replace(selected.events, met=met))


def _integrated(selections: dict[str, Selected], configs: dict[str, Config]) -> dict[str, Densities]:
    """Each variation repeats the moves of the nominal integration, for the events that the two share."""
    nominal, nominal_rows = densities(selections[""].events, configs[""]), selections[""].rows
    found = {"": nominal}
    for suffix in list(configs)[1:]:
        rows = selections[suffix].rows
        _, own, theirs = np.intersect1d(rows, nominal_rows, assume_unique=True, return_indices=True)
        earlier = {name: np.zeros((len(rows), moves.shape[1]), np.int64) for name, moves in nominal.histories.items()}
        for name, moves in nominal.histories.items():
            earlier[name][own] = moves[theirs]
        found[suffix] = densities(selections[suffix].events, configs[suffix], earlier)
    return found


def _aligned(values: np.ndarray, stem: str, places: np.ndarray, size: int) -> np.ndarray:
    """A column of one selection's events, in the output's type and with a value in every row."""
    if len(values) == size:
        return values.astype(columns.type_of(stem), copy=False)
    whole = columns.blank(stem, size)
    whole[places] = values
    return whole


def score_chunk(chunk: Chunk, config: Config) -> Scored:
    weights = weights_of(chunk, config)
    configs = {"": config} | {f"_{name}": varied for name, varied in scored_variants(config).items()}
    selections = {suffix: _select(chunk, suffix[1:], one, weights.are_numbers) for suffix, one in configs.items()}
    has_row = np.full(len(chunk), config.output.all_entries)
    for selected in selections.values():
        has_row[selected.rows] = True
    rows, row_of_entry = np.flatnonzero(has_row), np.cumsum(has_row) - 1

    own = {}
    for suffix, found in _integrated(selections, configs).items():
        selected = selections[suffix]
        own[suffix] = columns.from_densities(found, configs[suffix], selected.events.tags, selected.muons)
        own[suffix] |= _kinematics(selected, chunk, configs[suffix])
    result = {"entry": chunk.start + rows} | {
        name: values[rows] for name, values in (chunk.columns | weights.columns).items()
    }
    for stem, suffix in columns.score_names(config):
        result[stem + suffix] = _aligned(own[suffix][stem], stem, row_of_entry[selections[suffix].rows], len(rows))
    return Scored(
        chunk.source,
        chunk.input_index,
        result,
        selections[""].cut_flow,
        weights.sums,
        weights.reweighted,
        has_selected=any(len(selected.rows) for selected in selections.values()),
    )
