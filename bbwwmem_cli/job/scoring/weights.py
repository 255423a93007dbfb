"""This module works out each entry's weights: the nominal weight, its variations, and those of further couplings."""

from dataclasses import dataclass

import numpy as np

from ...config import signals
from ...config.loading import variants
from ...config.schema import Config
from ...config.variations import GENERATOR, reweights
from ...errors import InputError
from ...events.record import Entries
from ...hypotheses.higgs_pair.reweighting import weight_ratios
from ...io.readers.source import Chunk
from ...io.results.weight_sums import WeightSums, are_numbers

_NUMERIC_KINDS = "biuf"  # numpy's letters for booleans, integers and floats


@dataclass(frozen=True)
class ComparedSums:
    """These are the sums of a further column of weights, and the sum of what stands for them in the nominal column.

    Both leave out the scale factors that the two columns share, as Σw does.
    """

    varied: WeightSums
    nominal: float

    def __add__(self, sums: "ComparedSums") -> "ComparedSums":
        return ComparedSums(self.varied + sums.varied, self.nominal + sums.nominal)


@dataclass(frozen=True)
class ChunkSums:
    """These are the sums over all the entries of a chunk, selected or not."""

    generator: WeightSums
    heaviest_entry: int  # in its file
    further: dict[str, ComparedSums]  # by column


@dataclass(frozen=True)
class Weights:
    """These are a chunk's columns of weights, by name, and their sums."""

    columns: dict[str, np.ndarray]
    sums: ChunkSums


def reweighted_names(config: Config) -> list[str]:
    """Return the names of the columns of weights for further sets of couplings."""
    if not config.output.reweight:
        return []
    return [f"weight{suffix}" for suffix, _ in signals.further_couplings(config.signal)]


def further_names(config: Config) -> list[str]:
    """Return the names of the columns of weights beside the nominal column."""
    varied = [f"weight_{name}" for name, changes in config.variations.items() if reweights(changes)]
    return reweighted_names(config) + varied


def _product(chunk: Chunk, branches: dict[str, str], names: list[str] | None = None) -> np.ndarray:
    """Return the generator's weight times these factors of `input.weights`, or times all of them."""
    for branch in branches.values():
        if chunk.factors[branch].dtype.kind not in _NUMERIC_KINDS:
            raise InputError(f"{chunk.source}: {branch} does not hold numbers; correct input.weights")
    generator = chunk.factors[branches[GENERATOR]] if GENERATOR in branches else chunk.columns["weight"]
    product = generator.astype(float)
    with np.errstate(all="ignore"):
        for name, branch in branches.items():
            if name != GENERATOR and (names is None or name in names):
                product = product * chunk.factors[branch]
    return product


def _compared(varied: np.ndarray, nominal: np.ndarray) -> ComparedSums:
    """Add up two columns over the same entries. An entry with no varied weight keeps its nominal, as in `limit`."""
    is_counted = are_numbers(nominal)
    varied = np.where(are_numbers(varied), varied, nominal)
    return ComparedSums(WeightSums.of(varied[is_counted]), float(nominal[is_counted].sum()))


def _coupling_ratios(chunk: Chunk, config: Config) -> dict[str, np.ndarray]:
    """Return what multiplies the weights for each further set of couplings, by column. With no record it is 1."""
    bosons = chunk.content.higgs_bosons if isinstance(chunk.content, Entries) else None
    if bosons is None or not config.output.reweight:
        return dict.fromkeys(reweighted_names(config), np.ones(len(chunk)))
    return {f"weight{suffix}": ratio for suffix, ratio in weight_ratios(bosons, len(chunk), config).items()}


def _heaviest_row(weights: np.ndarray) -> int:
    """Return the row of the weight that is largest in size, or 0 if there is none."""
    if not len(weights):
        return 0
    sizes = np.where(are_numbers(weights), np.abs(weights), 0)
    return int(sizes.argmax())


def _compared_factors(chunk: Chunk, varied: dict[str, str], nominal: dict[str, str]) -> ComparedSums:
    """Add up the weights under two settings of `input.weights`, with only the factors that the variation changes."""
    changed = [name for name, branch in varied.items() if nominal.get(name) != branch]
    return _compared(_product(chunk, varied, changed), _product(chunk, nominal, changed))


def sums_of_columns(columns: dict[str, np.ndarray], config: Config, start: int = 0) -> ChunkSums:
    """Return the sums of finished columns of weights, whose first row is the entry `start`."""
    nominal = columns["weight"].astype(float)
    further = {column: _compared(columns[column], nominal) for column in further_names(config)}
    return ChunkSums(WeightSums.of(nominal), start + _heaviest_row(nominal), further)


def weights_of(chunk: Chunk, config: Config) -> Weights:
    """Return every column of weights for the chunk's entries, and the sums that normalise them."""
    if chunk.is_data:
        unvaried = dict.fromkeys(["weight", *further_names(config)], chunk.columns["weight"].astype(float))
        return Weights(unvaried, sums_of_columns(unvaried, config, chunk.start))
    factors = config.input.weights
    generator = _product(chunk, factors, names=[])
    nominal = _product(chunk, factors)
    columns = {"weight": nominal}
    further = {}
    with np.errstate(all="ignore"):
        for column, ratio in _coupling_ratios(chunk, config).items():
            columns[column] = nominal * ratio
            further[column] = _compared(generator * ratio, generator)
        for name, varied in variants(config).items():
            column = f"weight_{name}"
            if reweights(config.variations[name]) and column not in chunk.stored_weights:
                columns[column] = _product(chunk, varied.input.weights)
                further[column] = _compared_factors(chunk, varied.input.weights, factors)
        for column, stored in chunk.stored_weights.items():
            # A second scoring may bring further scale factors.
            scale_factors = np.where(nominal == generator, 1.0, nominal / generator)
            columns[column] = stored * scale_factors
            further[column] = _compared(stored, generator)
    heaviest_entry = chunk.start + _heaviest_row(generator)
    return Weights(columns, ChunkSums(WeightSums.of(generator), heaviest_entry, further))
