"""Shows that P is a probability: among toy events of the model itself, the share of signal equals P.

python scripts/toy_test.py docs/images/toy_test.png
"""

import sys
from typing import Any

import numpy as np

from bbwwmem_cli.analysis import drawing
from bbwwmem_cli.config.loading import changed, load
from bbwwmem_cli.config.schema import Config
from bbwwmem_cli.fitting import toys
from bbwwmem_cli.hypotheses.densities import densities

EDGES = np.array([0, 0.01, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.99, 1])
# Each model's settings, its number of tags, and whether the cuts and their acceptance apply.
MODELS: dict[str, tuple[list[Any], int, bool]] = {
    "default": ([], 2, False),
    "tuned": (["tuned"], 2, True),
    "tuned, one tag": (["tuned"], 1, True),
    "every option": (
        [
            "tuned",
            {"lost_b.untagged_jets": 4, "background.quark_channel": True},
            {"transfer.recoil": {"activity": 2.0, "tail_fraction": 0.1}},
        ],
        2,
        True,
    ),
}


def _scored(config: Config, is_signal: bool, tags: int, has_cuts: bool, size: int, rng: np.random.Generator) -> Any:
    """P and the weight of about `size` events."""
    sample = toys.generate(config, is_signal, 12 * size, rng, tags)
    if has_cuts:
        sample = sample.where(toys.passes_cuts(sample.events, config))
    # Russian roulette, so that no time goes on events that weigh next to nothing.
    floor = sample.weight.sum() / size
    sample = sample.where(rng.random(len(sample.weight)) * floor < sample.weight)
    weight = np.maximum(sample.weight, floor)
    w0, w1 = densities(sample.events, config).value
    has_p = w0 + w1 > 0
    return w0[has_p] / (w0 + w1)[has_p], weight[has_p] / weight.sum()


def reliability(name: str, size: int, seed: int) -> np.ndarray:
    """For each bin of P: its mean, the share of signal, and the error of their difference."""
    layers, tags, has_cuts = MODELS[name]
    config, rng = load([*layers, {"integrator.tolerance": 0.03}]), np.random.default_rng(seed)
    if len(layers) > 1:  # the shipped acceptance no longer fits
        config = changed(config, {"acceptance": toys.acceptance(config)})
    signal, background = (_scored(config, is_signal, tags, has_cuts, size, rng) for is_signal in (True, False))
    p, weight = (np.concatenate(both) for both in zip(signal, background, strict=True))
    is_signal = np.arange(len(p)) < len(signal[0])
    bins = np.minimum(np.digitize(p, EDGES) - 1, len(EDGES) - 2)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, weight * values) / np.bincount(bins, weight)

    return np.stack([mean(p), mean(is_signal), np.sqrt(mean(weight * p * (1 - p)) / np.bincount(bins, weight))])


def main() -> None:
    with drawing.style():
        figure, (left, right) = drawing.new_figure(2)
        left.plot([0, 1], [0, 1], color="0.6")
        right.axhspan(-2, 2, color="0.92")
        for name, colour, marker in zip(MODELS, drawing.COLOURS, "osD^", strict=False):
            p, share, error = reliability(name, 100_000 if name == "default" else 30_000, seed=1)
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
