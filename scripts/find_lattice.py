"""Search for the generators in bbwwmem_cli/integration/lattice.py. A few minutes for each hypothesis.

    python scripts/find_lattice.py signal

One component at a time: the classical worst-case error shortlists multipliers, and the bundled events
choose among them, by the points spent and the true error reached. The high bits, which only long runs
use, are chosen by the worst-case error alone. Any generator gives unbiased integrals; a good one saves time.
"""

import sys
from typing import Any

import numpy as np
from inputs import bundled_events

from bbwwmem_cli.config.loading import load
from bbwwmem_cli.hypotheses.densities import densities
from bbwwmem_cli.integration.lattice import GENERATORS

BITS, WEIGHT = 20, 0.3
# Each kind's configuration, and the bits that a run at the default tolerance uses.
KINDS: dict[str, tuple[list[Any], int]] = {
    "one normal": ([], 12),
    "tails": (["tuned", {"lost_b.integrate": False}], 13),
    "lost": (["tuned"], 15),
}


def worst_case(generator: list[int], axis: int, candidates: np.ndarray, levels: range) -> np.ndarray:
    """For each candidate at `axis`, the summed logarithm of the error in a Korobov space with α = 2."""
    size = 2 ** levels[-1]
    x = np.arange(size) / size
    kernel = 1 + WEIGHT * 2 * np.pi**2 * (x * x - x + 1 / 6)
    others = np.prod([kernel[np.arange(size) * z % size] for i, z in enumerate(generator) if i != axis], axis=0)
    trials = (others * kernel[np.arange(size) * z % size] for z in candidates)
    return np.array([sum(np.log(trial[:: size >> level].mean() - 1) for level in levels) for trial in trials])


def search(hypothesis: str, kind: str, rng: np.random.Generator) -> tuple[int, ...]:
    (layers, bits), row = KINDS[kind], int(hypothesis == "background")
    layers = [*layers, {f"integrator.calls.{('background', 'signal')[row]}": 1}]
    events = bundled_events(load(layers))
    precise = {"integrator": {"tolerance": 0.001, "calls": {hypothesis: 2_000_000}, "seed": 99}}
    exact = densities(events, load([*layers, precise])).value[row]
    configs = [load([*layers, {"integrator.seed": seed}]) for seed in range(1 if kind == "lost" else 2)]

    def cost(generator: list[int]) -> float:
        GENERATORS[hypothesis, kind] = tuple(generator)
        runs, counts = [densities(events, config) for config in configs], exact > 1e-70
        miss = np.array([run.value[row, counts] / exact[counts] - 1 for run in runs])
        points = np.mean([run.points[row] for run in runs])
        return float(np.log(points) + 0.25 * np.log(np.mean(np.minimum(np.abs(miss), 0.05) ** 2)))

    best = list(GENERATORS[hypothesis, kind])
    for axis in [*range(len(best))] * 2:
        candidates = 2 * rng.choice(2 ** (bits - 1), 600, replace=False) + 1
        ranked = candidates[np.argsort(worst_case(best, axis, candidates, range(7, bits + 1)))]
        trials = [[*best[:axis], int(z), *best[axis + 1 :]] for z in ranked[: 25 if kind == "lost" else 80]]
        best = min([best, *trials], key=cost)
    for axis in range(len(best)):
        candidates = best[axis] % 2**bits + 2**bits * rng.permutation(2 ** (BITS - bits))[:48]
        best[axis] = int(candidates[worst_case(best, axis, candidates, range(bits + 1, BITS + 1)).argmin()])
    GENERATORS[hypothesis, kind] = tuple(best)
    return tuple(best)


if __name__ == "__main__":
    for name in KINDS:
        print(f"({sys.argv[1]!r}, {name!r}): {search(sys.argv[1], name, np.random.default_rng(1))},", flush=True)
