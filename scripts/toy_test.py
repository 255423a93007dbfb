"""Shows that P is a probability: among toy events of the model itself, the fraction of signal equals P.

python scripts/toy_test.py docs/images/toy_test.png
"""

import sys
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bbwwmem_cli.analysis.drawing import canvas as drawing
from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.channels.dilepton import toys
from bbwwmem_cli.channels.dilepton.hh.process import HiggsPair
from bbwwmem_cli.channels.dilepton.llbb.process import DrellYan
from bbwwmem_cli.channels.dilepton.ttbar.process import TopPair
from bbwwmem_cli.channels.listing import further_backgrounds
from bbwwmem_cli.config.benchmarks import BENCHMARKS
from bbwwmem_cli.config.loading import changed, load
from bbwwmem_cli.config.schema import Config
from bbwwmem_cli.events.kinematics import pair_mass
from bbwwmem_cli.events.record import Events, joined
from bbwwmem_cli.hypotheses.higgs_pair import elements

_BATCH = 50_000
_LEAST_PAIR_MASS = 60.0
EDGES = np.array([0, 0.01, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.99, 1])


@dataclass(frozen=True)
class Model:
    """A configuration to test, and the toys to test it with."""

    layers: list[Any]
    size: int  # about as many events of each process
    suffix: str = ""  # of the signal's column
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
    "default": Model([], 200_000, has_cuts=False),
    "tuned": Model(["tuned"], 200_000),
    "tuned, one tag": Model(["tuned"], 100_000, tags=1),
    "every option": Model(["tuned", _EVERY_OPTION], 40_000, refits_acceptance=True),
    "default, all four": Model([_ALL_FOUR], 30_000),
    "full, all four": Model(["full", _ALL_FOUR], 150_000),
    "delphes-cms, with tW": Model(["delphes-cms", _ALL_FOUR, {"background.also": ["tw"]}], 110_000),
    "JHEP04BM2": Model([{"signal.benchmarks": ["JHEP04BM2"]}], 100_000, "_JHEP04BM2", has_cuts=False),
    "X(400)": Model([{"signal.resonances": [400]}], 200_000, "_m400", has_cuts=False),
}
# The figure leaves out the superseded models, which the tests still check.
_DRAWN = ("default", "default, all four", "delphes-cms, with tW", "JHEP04BM2", "X(400)")


def _signal(config: Config) -> Any:
    """Return the signal process whose density stands in the column that is tested."""
    if config.signal.resonances:
        peak = elements.peak_in_cells(config, *config.signal.resonances)
        return partial(HiggsPair, element=elements.by_mass(peak))
    if config.signal.benchmarks:
        names = ("kappa_lambda", "kappa_t", "c2", "cg", "c2g")
        couplings = dict(zip(names, BENCHMARKS[config.signal.benchmarks[0]], strict=True))
        benchmark_config = changed(config, {"signal": couplings})
        return partial(HiggsPair, element=elements.nominal(benchmark_config))
    return HiggsPair


def _overlap(events: Events) -> np.ndarray:
    """Guess how much each event looks like HH. Only the amount of work depends on the guess."""
    m_ll = pair_mass(events.leptons)
    m_bb = np.nan_to_num(pair_mass(events.jets), nan=120)
    is_like_signal = (m_ll < 70) & (m_bb < 180)
    is_far_from_signal = m_ll > 96
    return np.select([is_far_from_signal, is_like_signal], [0.01, 1.0], default=0.2)


def _scored(config: Config, kinds: list[Any], index: int, model: Model, size: int, rng: np.random.Generator) -> Any:
    """Draw toys of `kinds[index]`. Return each process's probability, shaped (processes, events), and the weights."""
    parts = []
    for _ in range(4 * size // _BATCH + 1):
        batch = toys.generate(config, kinds[index], _BATCH, rng, model.tags)
        if model.has_cuts:
            batch = batch.where(toys.passes_cuts(batch.events, config))
        parts.append(batch)
    events = joined([part.events for part in parts])
    weight = np.concatenate([part.weight for part in parts]) / len(parts)
    # Russian roulette, so that no time goes on events that weigh next to nothing, or that decide nothing.
    floor = weight.sum() / size / (_overlap(events) if index and len(kinds) == 2 else 1.0)
    is_kept = rng.random(len(weight)) * floor < weight
    if len(kinds) > 2:  # ℓℓbb toys with a light pair of quarks have a few huge weights
        is_kept &= pair_mass(events.jets) > _LEAST_PAIR_MASS
    # Alone with tt̄, each has to add up to 1, which tests the acceptance too.
    total = kinds[index](config).acceptance[model.tags - 1] if len(kinds) > 2 else weight.sum()
    density = densities(events.rows(is_kept), config).value
    columns = ["w0" + model.suffix, *(kind.column for kind in kinds[1:])]
    values = np.array([density[column] for column in columns]) * _shares(config, kinds, model)[:, None]
    has_p = values.sum(axis=0) > 0
    probability = values[:, has_p] / values[:, has_p].sum(axis=0)
    kept_weight = np.maximum(weight, floor)[is_kept]
    return probability, kept_weight[has_p] / total


def _shares(config: Config, kinds: list[Any], model: Model) -> np.ndarray:
    """Return the size of each process in the mixture. That of the signal and that of tt̄ are 1."""
    further = [float(kind.shares(config, np.array(model.tags), np.array(-1))) for kind in kinds[2:]]
    return np.array([1.0, 1.0, *further])


@dataclass(frozen=True)
class Mixture:
    """Toys of all the processes, with the probability and the truth of where each came from."""

    probability: np.ndarray  # (processes, events); the first is the signal
    is_from: np.ndarray  # likewise
    weight: np.ndarray

    def log_scales(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the logarithm of the factor that each density, alone, would need to fit the toys, and its error."""
        residual = self.is_from - self.probability
        slope = (self.probability * (1 - self.probability)) @ self.weight
        return residual @ self.weight / slope, np.sqrt(residual**2 @ self.weight**2) / slope

    def reliability(self) -> np.ndarray:
        """Return, for each bin of P, its mean, the fraction of signal, and the error of their difference."""
        p = self.probability[0]
        is_signal = self.is_from[0]
        bins = np.minimum(np.digitize(p, EDGES) - 1, len(EDGES) - 2)
        total = np.bincount(bins, self.weight)
        error = np.sqrt(np.bincount(bins, (self.weight * (is_signal - p)) ** 2))
        expected_signal = np.bincount(bins, self.weight * p)
        true_signal = np.bincount(bins, self.weight * is_signal)
        return np.array([expected_signal, true_signal, error]) / total


def mixture(name: str, seed: int) -> Mixture:
    """Draw and score the toys of one of MODELS."""
    model = MODELS[name]
    rng = np.random.default_rng(seed)
    config = load([*model.layers, {"integrator.tolerance": 0.05}])  # at 0.1, stopping early costs a weight up to 1%
    if model.refits_acceptance:
        config = changed(config, {"acceptance": toys.acceptance(config)})
    kinds = [_signal(config), TopPair, *further_backgrounds(config)]
    sizes = [model.size * (3 if kind is DrellYan else 1) for kind in kinds]  # its toys' weights are the most uneven
    samples = [_scored(config, kinds, index, model, size, rng) for index, size in enumerate(sizes)]
    origin = np.concatenate([np.full(len(weight), index) for index, (_, weight) in enumerate(samples)])
    probabilities = np.hstack([probability for probability, _ in samples])
    weights = np.concatenate([weight for _, weight in samples])
    is_from = origin == np.arange(len(kinds))[:, None]
    return Mixture(probabilities, is_from, weights * _shares(config, kinds, model)[origin])


def main() -> None:
    with drawing.style():
        figure, (left, right) = drawing.new_figure(2)
        left.plot([0, 1], [0, 1], color="0.6")
        right.axhspan(-2, 2, color="0.92")
        for name, colour, marker in zip(_DRAWN, drawing.COLOURS, "osD^v", strict=False):
            toy_mixture = mixture(name, seed=1)
            p, share, error = toy_mixture.reliability()
            pulls = (share - p) / error
            log_scales, scale_errors = toy_mixture.log_scales()
            scales = [f"{np.exp(log):.3f} ± {size:.3f}" for log, size in zip(log_scales, scale_errors, strict=True)]
            print(name, *scales)
            left.errorbar(p, share, error, fmt=marker, color=colour, label=name)
            right.plot(p, pulls, marker, color=colour, markersize=8)
        left.set(xlabel="Mean $P$ in the bin", ylabel="Fraction of signal")
        right.set(xlabel="Mean $P$ in the bin", ylabel="(Fraction $-$ $P$) / error", ylim=(-5, 5))
        left.legend()
        drawing.save(figure, sys.argv[1])


if __name__ == "__main__":
    main()
