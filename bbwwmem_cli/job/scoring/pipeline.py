"""This module takes a chunk of entries to its output rows: select → calibrate → integrate."""

from dataclasses import dataclass, replace

import numpy as np

from ...channels.channel import Described
from ...channels.densities import Densities
from ...channels.listing import channel
from ...config.loading import scored_variants
from ...config.schema import Config
from ...config.variations import keeps_the_model
from ...events.record import PT, Selected
from ...io.readers.source import Chunk
from ...io.results.weight_sums import are_numbers
from . import columns
from .coarse import coarsely
from .families import Family, integrated
from .selecting import ChunkSelector
from .weights import ChunkSums, weights_of


@dataclass(frozen=True)
class Scored:
    """A scored chunk has its output rows, and the counts and sums of all its entries."""

    source: str
    input_index: int
    columns: dict[str, np.ndarray]  # all but `source`
    cut_flow: dict[str, int]
    sums: ChunkSums
    has_selected: bool  # in any variation
    is_data: bool


def _event_columns(family: Family, chunk: Chunk) -> dict[str, np.ndarray]:
    """Return the channel's columns for every event of a family."""
    raw_pt = np.concatenate([selected.raw_jets[..., PT] for selected in family.members.values()])
    described = Described(family.events, raw_pt, family.muons, family.leaders, family.entries, chunk.content)
    return channel(family.config).event_columns(described, family.config)


def _with_bad_weights_invalid(selected: Selected, has_weight: np.ndarray) -> Selected:
    """Make the events invalid whose weight is no number, since that would spoil every sum downstream."""
    if has_weight.all():
        return selected
    met = np.where(has_weight[selected.rows, None], selected.events.met, np.nan)
    return replace(selected, events=replace(selected.events, met=met))


def _families(chunk: Chunk, config: Config, has_weight: np.ndarray) -> list[Family]:
    """Select the chunk under every variation. Those that can share the nominal points join the first family."""
    selector = ChunkSelector(chunk, config)
    config = selector.config
    nominal = _with_bad_weights_invalid(selector.nominal(), has_weight)
    families = [Family(config, {"": nominal})]
    for name, varied_config in scored_variants(config).items():
        varied = _with_bad_weights_invalid(selector.varied(name, varied_config), has_weight)
        if keeps_the_model(config.variations[name]) and varied.events.has_columns_of(nominal.events):
            families[0].members[f"_{name}"] = varied
        else:
            families.append(Family(varied_config, {f"_{name}": varied}))
    return families


def _aligned(values: np.ndarray, stem: str, family: Family, places: np.ndarray, size: int) -> np.ndarray:
    """Return each member's column as a row, in the output's type and with a blank wherever it has no event."""
    if len(values) == size * len(family.members):
        return values.astype(columns.type_of(stem, family.config), copy=False).reshape(len(family.members), size)
    whole = columns.blank(stem, size * len(family.members), family.config)
    whole[places] = values
    return whole.reshape(len(family.members), size)


def _family_columns(
    family: Family, densities: Densities, chunk: Chunk, has_row: np.ndarray, wanted: set[tuple[str, str]]
) -> dict[str, np.ndarray]:
    """Return a family's output columns. `wanted` has their stems and suffixes, and `has_row` marks the entries."""
    by_stem = columns.from_densities(densities, family.config, family.events.tags, family.muons)
    by_stem |= _event_columns(family, chunk)
    size = int(has_row.sum())
    row_of_entry = np.cumsum(has_row) - 1
    member_places = [index * size + row_of_entry[member.rows] for index, member in enumerate(family.members.values())]
    places = np.concatenate(member_places)
    output = {}
    for stem, values in by_stem.items():
        for suffix, column in zip(family.members, _aligned(values, stem, family, places, size), strict=True):
            if (stem, suffix) in wanted:
                output[stem + suffix] = column
    return output


def _passed_over(result: dict[str, np.ndarray], config: Config, size: int) -> dict[str, np.ndarray]:
    """Return the columns that data have not been given. A variation repeats the nominal ones, and truth is blank."""
    return {
        stem + suffix: result[stem] if stem in result else columns.blank(stem, size, config)
        for stem, suffix in columns.score_names(config)
        if stem + suffix not in result
    }


def score_chunk(chunk: Chunk, config: Config) -> Scored:
    """Return a chunk's output rows. An entry gets one if any variation selects it."""
    weights = weights_of(chunk, config)
    families = _families(chunk, config, are_numbers(weights.columns["weight"]))
    has_row = np.full(len(chunk), config.output.all_entries)
    for family in families:
        has_row[family.entries] = True
    rows = np.flatnonzero(has_row)
    result = {"entry": chunk.start + rows}
    for name, values in (chunk.columns | weights.columns).items():
        result[name] = values[rows]
    wanted = set(columns.score_names(config))
    integrate = integrated if config.integrator.coarse_below is None else coarsely
    for family, densities in zip(families, integrate(families, len(chunk)), strict=True):
        result |= _family_columns(family, densities, chunk, has_row, wanted)
    if chunk.is_data:
        result |= _passed_over(result, config, len(rows))
    return Scored(
        chunk.source,
        chunk.input_index,
        result,
        families[0].members[""].cut_flow,
        weights.sums,
        has_selected=any(len(family.entries) for family in families),
        is_data=chunk.is_data,
    )
