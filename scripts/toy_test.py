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


def _overlap(events: Events) -> np.ndarray:
    """A guess at how much an event looks like HH. Only the work depends on it."""
    mass = pair_mass(events.leptons)
    pair = np.nan_to_num(pair_mass(events.jets), nan=120)
    return np.where(mass > 96, 0.01, np.where((mass < 70) & (pair < 180), 1.0, 0.2))


def _scored(config: Config, kinds: list[Any], index: int, model: Model, size: int, rng: np.random.Generator) -> Any:
    """For toys of one process: the probability of each, shaped (processes, events), and the weights."""
    batches = (toys.generate(config, kinds[index], _BATCH, rng, model.tags) for _ in range(4 * size // _BATCH + 1))
    parts = [one.where(toys.passes_cuts(one.events, config)) if model.has_cuts else one for one in batches]
    events = joined([one.events for one in parts])
    weight = np.concatenate([one.weight for one in parts]) / len(parts)
    # Russian roulette, so that no time goes on events that weigh next to nothing, or that decide nothing.
    floor = weight.sum() / size / (_overlap(events) if index and len(kinds) == 2 else 1.0)
    is_kept = rng.random(len(weight)) * floor < weight
    if len(kinds) > 2:  # ℓℓbb toys with a light pair of quarks have a few huge weights
        is_kept &= pair_mass(events.jets) > _LEAST_PAIR_MASS
    # Alone with tt̄, each has to add up to 1, which tests the acceptance too.
    total = kinds[index](config).acceptance[model.tags - 1] if len(kinds) > 2 else weight.sum()
    found = densities(events.rows(is_kept), config).value
    columns = ["w0" + model.suffix, *(kind.column for kind in kinds[1:])]
    values = np.array([found[column] for column in columns]) * _shares(config, kinds, model)[:, None]
    has_p = values.sum(axis=0) > 0
    return values[:, has_p] / values[:, has_p].sum(axis=0), np.maximum(weight, floor)[is_kept][has_p] / total


def _shares(config: Config, kinds: list[Any], model: Model) -> np.ndarray:
    return np.array([1.0, 1.0, *(float(kind.shares(config, np.array(model.tags), np.array(-1))) for kind in kinds[2:])])


@dataclass(frozen=True)
class Mixture:
    probability: np.ndarray  # (processes, events); the first is the signal
    is_from: np.ndarray  # likewise
    weight: np.ndarray

    def log_scales(self) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of the factor that each density, alone, would need to fit the toys; and its error."""
        residual = self.is_from - self.probability
        slope = (self.probability * (1 - self.probability)) @ self.weight
        return residual @ self.weight / slope, np.sqrt(residual**2 @ self.weight**2) / slope

    def reliability(self) -> np.ndarray:
        """For each bin of P: its mean, the fraction of signal, and the error of their difference."""
        p = self.probability[0]
        is_signal = self.is_from[0]
        bins = np.minimum(np.digitize(p, EDGES) - 1, len(EDGES) - 2)
        total = np.bincount(bins, self.weight)
        error = np.sqrt(np.bincount(bins, (self.weight * (is_signal - p)) ** 2))
        return np.array([np.bincount(bins, self.weight * p), np.bincount(bins, self.weight * is_signal), error]) / total


def mixture(name: str, seed: int) -> Mixture:
    model = MODELS[name]
    rng = np.random.default_rng(seed)
    config = load([*model.layers, {"integrator.tolerance": 0.05}])  # at 0.1, stopping early costs a weight up to 1%
    if model.refits_acceptance:
        config = changed(config, {"acceptance": toys.acceptance(config)})
    kinds = [_signal(config), TopPair, *further_backgrounds(config)]
    sizes = [model.size * (3 if kind is DrellYan else 1) for kind in kinds]  # its toys' weights are the most uneven
    samples = [_scored(config, kinds, index, model, size, rng) for index, size in enumerate(sizes)]
    origin = np.concatenate([np.full(len(weight), index) for index, (_, weight) in enumerate(samples)])
    return Mixture(
        np.hstack([probability for probability, _ in samples]),
        origin == np.arange(len(kinds))[:, None],
        np.concatenate([weight for _, weight in samples]) * _shares(config, kinds, model)[origin],
    )


def main() -> None:
    with drawing.style():
        figure, (left, right) = drawing.new_figure(2)
        left.plot([0, 1], [0, 1], color="0.6")
        right.axhspan(-2, 2, color="0.92")
        for name, colour, marker in zip(MODELS, drawing.COLOURS, "osD^v<>PX", strict=False):
            found = mixture(name, seed=1)
            p, share, error = found.reliability()
            pulls = (share - p) / error
            print(name, *(f"{np.exp(log):.3f} ± {size:.3f}" for log, size in zip(*found.log_scales(), strict=True)))
            left.errorbar(p, share, error, fmt=marker, color=colour, label=name)
            right.plot(p, pulls, marker, color=colour, markersize=8)
        left.set(xlabel="Mean $P$ in the bin", ylabel="Fraction of signal")
        right.set(xlabel="Mean $P$ in the bin", ylabel="(Fraction $-$ $P$) / error", ylim=(-5, 5))
        left.legend()
        drawing.save(figure, sys.argv[1])


if __name__ == "__main__":
    main()
