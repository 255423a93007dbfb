"""One chunk of entries, from what was read to its output rows: select → calibrate → integrate."""

from dataclasses import dataclass, replace

import numpy as np

from ...channels.channel import Described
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
    return channel().event_columns(described, family.config)


def _families(chunk: Chunk, config: Config, has_weight: np.ndarray) -> list[Family]:
    selector = ChunkSelector(chunk, config)
    config = selector.config

    def checked(found: Selected) -> Selected:
        if has_weight.all():
            return found
        # A weight that is no number would spoil every sum downstream, so the event counts as invalid.
        met = np.where(has_weight[found.rows, None], found.events.met, np.nan)
        return replace(found, events=replace(found.events, met=met))

    families = [Family(config, {"": checked(selector.nominal())})]
    for name, own in scored_variants(config).items():
        one = checked(selector.varied(name, own))
        nominal = families[0].members[""]
        if keeps_the_model(config.variations[name]) and one.events.has_columns_of(nominal.events):
            families[0].members[f"_{name}"] = one
        else:
            families.append(Family(own, {f"_{name}": one}))
    return families


def _aligned(values: np.ndarray, stem: str, family: Family, places: np.ndarray, size: int) -> np.ndarray:
    """A row for each member: its column, in the output's type and with a value in every place."""
    if len(values) == size * len(family.members):
        return values.astype(columns.type_of(stem), copy=False).reshape(len(family.members), size)
    whole = columns.blank(stem, size * len(family.members))
    whole[places] = values
    return whole.reshape(len(family.members), size)


def _passed_over(result: dict[str, np.ndarray], config: Config, size: int) -> dict[str, np.ndarray]:
    """Return the columns that data have not been given. A variation repeats the nominal ones, and truth is blank."""
    return {
        stem + suffix: result[stem] if stem in result else columns.blank(stem, size)
        for stem, suffix in columns.score_names(config)
        if stem + suffix not in result
    }


def score_chunk(chunk: Chunk, config: Config) -> Scored:
    weights = weights_of(chunk, config)
    families = _families(chunk, config, are_numbers(weights.columns["weight"]))
    has_row = np.full(len(chunk), config.output.all_entries)
    for family in families:
        has_row[family.entries] = True
    rows = np.flatnonzero(has_row)
    row_of_entry = np.cumsum(has_row) - 1
    result = {"entry": chunk.start + rows} | {
        name: one[rows] for name, one in (chunk.columns | weights.columns).items()
    }
    wanted = set(columns.score_names(config))
    integrate = integrated if config.integrator.coarse_below is None else coarsely
    for family, found in zip(families, integrate(families, len(chunk)), strict=True):
        own = columns.from_densities(found, family.config, family.events.tags, family.muons)
        own |= _event_columns(family, chunk)
        places = np.concatenate(
            [index * len(rows) + row_of_entry[one.rows] for index, one in enumerate(family.members.values())]
        )
        for stem, values in own.items():
            for suffix, column in zip(family.members, _aligned(values, stem, family, places, len(rows)), strict=True):
                if (stem, suffix) in wanted:
                    result[stem + suffix] = column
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
