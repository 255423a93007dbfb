"""Shows that P is a probability: among toy events of the model itself, the share of signal equals P.

python scripts/toy_test.py docs/images/toy_test.png
"""

import sys
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bbwwmem_cli.analysis import drawing
from bbwwmem_cli.config.benchmarks import BENCHMARKS
from bbwwmem_cli.config.loading import changed, load
from bbwwmem_cli.config.schema import Config
from bbwwmem_cli.fitting import toys
from bbwwmem_cli.hypotheses.densities import densities
from bbwwmem_cli.hypotheses.hh import elements
from bbwwmem_cli.hypotheses.hh.process import HiggsPair
from bbwwmem_cli.hypotheses.listing import further_backgrounds
from bbwwmem_cli.hypotheses.ttbar.process import TopPair
from bbwwmem_cli.job.columns import from_densities

EDGES = np.array([0, 0.01, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.99, 1])


@dataclass(frozen=True)
class Model:
    layers: list[Any]
    column: str = "P"
    tags: int = 2
    has_cuts: bool = True
    refits_acceptance: bool = False


# Shares far above the real ones, or the small backgrounds would hardly count. The ℓℓbb toys fill this range of masses.
_ALL_FOUR = {
    "background": {"also": ["tw", "llbb"], "tw.share.two_tags": 0.5, "llbb.share.two_tags": 0.5},
    "selection.leptons": {"min_mass": 12, "max_mass": 76},
}
_EVERY_OPTION = {
    "lost_b.untagged_jets": 4,
    "background.quark_channel": True,
    "transfer.recoil": {"activity": 2.0, "tail_fraction": 0.1},
}
MODELS = {
    "default": Model([], has_cuts=False),
    "tuned": Model(["tuned"]),
    "tuned, one tag": Model(["tuned"], tags=1),
    "every option": Model(["tuned", _EVERY_OPTION], refits_acceptance=True),
    "default, all four": Model([_ALL_FOUR], "P_all"),
    "full, all four": Model(["full", _ALL_FOUR], "P_all"),
    "JHEP04BM2": Model([{"signal.benchmarks": ["JHEP04BM2"]}], "P_JHEP04BM2", has_cuts=False),
    "X(400)": Model([{"signal.resonances": [400]}], "P_m400", has_cuts=False),
}


def _signal(config: Config) -> Any:
    """The process whose density the model's column has."""
    if config.signal.resonances:
        return partial(HiggsPair, element=elements.by_mass(elements.peak_in_cells(config, *config.signal.resonances)))
    if config.signal.benchmarks:
        values = zip(
            ("kappa_lambda", "kappa_t", "c2", "cg", "c2g"), BENCHMARKS[config.signal.benchmarks[0]], strict=True
        )
        return partial(HiggsPair, element=elements.nominal(changed(config, {"signal": dict(values)})))
    return HiggsPair


def _scored(config: Config, kind: Any, model: Model, size: int, rng: np.random.Generator) -> Any:
    """P and the weight of about `size` events. The weights add up to the integral of w."""
    sample = toys.generate(config, kind, 16 * size, rng, model.tags)
    if model.has_cuts:
        sample = sample.where(toys.passes_cuts(sample.events, config))
    # Russian roulette, so that no time goes on events that weigh next to nothing.
    floor = sample.weight.sum() / size
    sample = sample.where(rng.random(len(sample.weight)) * floor < sample.weight)
    weight = np.maximum(sample.weight, floor) / kind(config).acceptance[model.tags - 1]
    unknown = np.full(len(weight), -1)
    p = from_densities(densities(sample.events, config), config, sample.events.tags, unknown)[model.column]
    # Alone with tt̄, each has to add up to 1, which tests the acceptance too.
    weight = weight if config.background.also else weight / weight.sum()
    return p[~np.isnan(p)], weight[~np.isnan(p)]


def reliability(name: str, size: int, seed: int) -> np.ndarray:
    """For each bin of P: its mean, the share of signal, and the error of their difference."""
    model, rng = MODELS[name], np.random.default_rng(seed)
    config = load([*model.layers, {"integrator.tolerance": 0.03}])
    if model.refits_acceptance:
        config = changed(config, {"acceptance": toys.acceptance(config)})
    shares = {_signal(config): 1.0, TopPair: 1.0}
    shares |= {
        kind: float(kind.shares(config, np.array(model.tags), np.array(-1))) for kind in further_backgrounds(config)
    }
    samples = [_scored(config, kind, model, size, rng) for kind in shares]
    p = np.concatenate([values for values, _ in samples])
    weight = np.concatenate([share * weights for (_, weights), share in zip(samples, shares.values(), strict=True)])
    is_signal = np.arange(len(p)) < len(samples[0][0])
    bins = np.minimum(np.digitize(p, EDGES) - 1, len(EDGES) - 2)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, weight * values) / np.bincount(bins, weight)

    return np.stack([mean(p), mean(is_signal), np.sqrt(mean(weight * p * (1 - p)) / np.bincount(bins, weight))])


def main() -> None:
    with drawing.style():
        figure, (left, right) = drawing.new_figure(2)
        left.plot([0, 1], [0, 1], color="0.6")
        right.axhspan(-2, 2, color="0.92")
        for name, colour, marker in zip(MODELS, drawing.COLOURS, "osD^v<>P", strict=False):
            p, share, error = reliability(name, 30_000, seed=1)
            pulls = (share - p) / error
            print(f"{name}: χ² = {(pulls**2).sum():.1f} for {len(p)} bins; largest gap {abs(share - p).max():.3f}")
            left.errorbar(p, share, error, fmt=marker, color=colour, label=name)
            right.plot(p, pulls, marker, color=colour, markersize=8)
        left.set(xlabel="Mean $P$ in the bin", ylabel="Share of signal")
        right.set(xlabel="Mean $P$ in the bin", ylabel="(Share $-$ $P$) / error", ylim=(-5, 5))
        left.legend()
        drawing.save(figure, sys.argv[1])


if __name__ == "__main__":
    main()
