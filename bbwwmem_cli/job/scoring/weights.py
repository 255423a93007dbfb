"""Each entry's weights: the nominal one, its variations, and those of other couplings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...config import signals
from ...config.loading import variants
from ...config.schema import Config
from ...config.variations import GENERATOR, reweights
from ...errors import InputError
from ...events.record import Entries
from ...hypotheses.hh.elements import cross_section_ratio
from ...hypotheses.hh.reweighting import weight_ratios
from ...io.readers.source import Chunk

_FEW_EVENTS, _FEW_OF_ALL = 100, 0.05  # effective events, and their fraction of the nominal weights'

Sums = dict[str, float]


@dataclass(frozen=True)
class Weights:
    columns: dict[str, np.ndarray]
    are_numbers: np.ndarray  # the nominal ones
    sums: Sums  # of the generator's weights
    reweighted: dict[str, Sums]


def reweighted_names(config: Config) -> list[str]:
    return [f"weight{suffix}" for suffix, _ in signals.further_couplings(config.signal) if config.output.reweight]


def further_names(config: Config) -> list[str]:
    return reweighted_names(config) + [f"weight_{name}" for name, own in config.variations.items() if reweights(own)]


def sums_of(weights: np.ndarray) -> Sums:
    return {"sum_weights": float(weights.sum()), "sum_weights_squared": float((weights**2).sum())}


def reweighted_records(config: Config) -> dict[str, dict[str, Any]]:
    """For the metadata, with the sums at zero."""
    if not config.output.reweight:
        return {}
    generated = signals.couplings_of(config.output.generated_with)
    return {
        f"weight{suffix}": sums_of(np.empty(0))
        | {"couplings": list(couplings), "cross_section_ratio": cross_section_ratio(config, couplings, generated)}
        for suffix, couplings in signals.further_couplings(config.signal)
    }


def _generator_and_product(chunk: Chunk, config: Config) -> tuple[np.ndarray, np.ndarray]:
    factors = {name: chunk.factors[branch] for name, branch in config.input.weights.items()}
    for name, values in factors.items():
        if values.dtype.kind not in "biuf":
            raise InputError(
                f"{chunk.source}: {config.input.weights[name]} does not hold numbers; correct input.weights"
            )
    generator = product = factors.pop(GENERATOR, chunk.columns["weight"]).astype(float)
    with np.errstate(all="ignore"):
        for values in factors.values():
            product = product * values
    return generator, product


def weights_of(chunk: Chunk, config: Config) -> Weights:
    generator, nominal = _generator_and_product(chunk, config)
    columns, reweighted, is_counted = {"weight": nominal}, {}, np.abs(generator) < 1e150
    if config.output.reweight:
        assert isinstance(chunk.content, Entries) and chunk.content.higgs_bosons is not None
        for suffix, ratio in weight_ratios(chunk.content.higgs_bosons, len(chunk), config).items():
            columns[f"weight{suffix}"] = nominal * ratio
            reweighted[f"weight{suffix}"] = sums_of(generator[is_counted] * ratio[is_counted])
    for name, varied in variants(config).items():
        if reweights(config.variations[name]):
            columns[f"weight_{name}"] = _generator_and_product(chunk, varied)[1]
    return Weights(columns, np.abs(nominal) < 1e150, sums_of(generator[is_counted]), reweighted)


def reweighting_warnings(nominal: Sums, reweighted: dict[str, Sums]) -> list[str]:
    def effective(sums: Sums) -> float:
        return sums["sum_weights"] ** 2 / (sums["sum_weights_squared"] or np.inf)

    least = max(min(_FEW_EVENTS, 0.5 * effective(nominal)), _FEW_OF_ALL * effective(nominal))
    if not (few := {name: effective(sums) for name, sums in reweighted.items() if effective(sums) < least}):
        return []
    worst = min(few, key=few.__getitem__)
    return [
        f"a few events carry {len(few)} reweighted signal(s): {worst} has {few[worst]:.0f} effective events of "
        f"{effective(nominal):.0f}, as its rate lies where the sample has few; simulate more, or nearer couplings"
    ]
