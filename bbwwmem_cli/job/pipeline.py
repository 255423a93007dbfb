"""One chunk of entries, from what was read to its output rows: select → calibrate → integrate."""

from dataclasses import dataclass, replace

import numpy as np

from ..config.loading import variants
from ..config.schema import Config
from ..events import truth
from ..events.kinematics import pair_mass
from ..events.record import Entries
from ..events.selection import Selected, select
from ..hypotheses.densities import densities
from ..io.readers.source import Chunk
from . import columns


@dataclass(frozen=True)
class Scored:
    source: str
    input_index: int
    columns: dict[str, np.ndarray]  # all but `source`
    cut_flow: dict[str, int]
    sum_weights: float
    sum_weights_squared: float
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
    return found


def _select(chunk: Chunk, config: Config, has_weight: np.ndarray) -> Selected:
    selected = select(chunk.content, chunk.format, config)
    if has_weight.all():
        return selected
    # A weight that is no number would spoil every sum downstream, so the event counts as invalid.
    met = np.where(has_weight[selected.rows, None], selected.events.met, np.nan)
    return replace(selected, events=replace(selected.events, met=met))


def score_chunk(chunk: Chunk, config: Config) -> Scored:
    weights = chunk.columns["weight"].astype(float)
    has_weight = np.abs(weights) < 1e150
    configs = {"": config} | {f"_{name}": varied for name, varied in variants(config).items()}
    selections = {suffix: _select(chunk, one, has_weight) for suffix, one in configs.items()}
    has_row = np.full(len(chunk), config.output.all_entries)
    for selected in selections.values():
        has_row[selected.rows] = True
    rows, row_of_entry = np.flatnonzero(has_row), np.cumsum(has_row) - 1

    result = {"entry": chunk.start + rows} | {name: values[rows] for name, values in chunk.columns.items()}
    stems = {stem + suffix: stem for stem, suffix in columns.score_names(config)}
    histories: dict[str, np.ndarray] = {}
    for suffix, selected in selections.items():
        earlier = {name: moves[selected.rows] for name, moves in histories.items()}
        found = densities(selected.events, configs[suffix], earlier)
        for name, moves in found.histories.items() if len(configs) > 1 and not suffix else ():
            histories[name] = np.zeros((len(chunk), moves.shape[1]), np.int64)
            histories[name][selected.rows] = moves
        own = columns.from_densities(found, configs[suffix], selected.events.tags, selected.muons)
        own |= _kinematics(selected, chunk, configs[suffix])
        for name in columns.varied_names(config) if suffix else own.keys() & stems.keys():
            values = own[name].astype(columns.type_of(stems[name + suffix]), copy=False)
            if len(values) < len(rows):
                values, given = columns.blank(stems[name + suffix], len(rows)), values
                values[row_of_entry[selected.rows]] = given
            result[name + suffix] = values
    has_selected = any(len(selected.rows) for selected in selections.values())
    counted = weights[has_weight]
    return Scored(
        chunk.source,
        chunk.input_index,
        result,
        selections[""].cut_flow,
        float(counted.sum()),
        float((counted**2).sum()),
        has_selected,
    )
