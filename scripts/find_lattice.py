"""Search for a hypothesis' `generators`. It takes a few minutes for each.

    python scripts/find_lattice.py ttbar HH.root TTBAR.root

Give other events than the benchmark's.

One component at a time: the classical worst-case error shortlists multipliers, and the events
choose among them, by the points spent and the true error reached. The high bits, which only long runs
use, are chosen by the worst-case error alone. Any generator gives unbiased integrals; a good one saves time.
"""

import sys
from typing import Any

import numpy as np
from inputs import selected_events

from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.record import joined
from bbwwmem_cli.hypotheses.densities import processes
from bbwwmem_cli.hypotheses.terms.building import TermBuilder
from bbwwmem_cli.integration.lattice import GENERAL

EVENTS = 700  # from the end of each file
AXES = {"hh": (4, 6), "ttbar": (4, 6), "tw": (4, 0), "llbb": (2, 0)}  # with both jets, and with a lost quark
BITS, WEIGHT = 20, 0.3
# Each kind's configuration, and the bits that a run at the default tolerance uses.
KINDS: dict[str, tuple[list[Any], int]] = {
    "one normal": ([{"background.also": ["tw", "llbb"]}], 12),
    "tails": (["full", {"lost_b.integrate": False}], 13),
    "lost": (["full"], 14),
}


def worst_case(generator: list[int], axis: int, candidates: np.ndarray, levels: range) -> np.ndarray:
    """For each candidate at `axis`, the summed logarithm of the error in a Korobov space with α = 2."""
    size = 2 ** levels[-1]
    x = np.arange(size) / size
    kernel = 1 + WEIGHT * 2 * np.pi**2 * (x * x - x + 1 / 6)
    others = np.prod([kernel[np.arange(size) * z % size] for i, z in enumerate(generator) if i != axis], axis=0)
    trials = (others * kernel[np.arange(size) * z % size] for z in candidates)
    return np.array([sum(np.log(trial[:: size >> level].mean() - 1) for level in levels) for trial in trials])


def search(name: str, kind: str, paths: list[str], rng: np.random.Generator) -> tuple[int, ...]:
    (layers, bits), axes = KINDS[kind], AXES[name][kind == "lost"]
    config = load(layers)
    events = joined([selected_events(path, config)[0].rows(slice(-EVENTS, None)) for path in paths])
    (process,) = (one for one in processes(config) if one.name == name)
    terms, starts = process.terms(TermBuilder(events, config))

    def integrate(seed: int, tolerance: float) -> Any:
        seeds = np.random.default_rng(seed).integers(2**63, size=len(events), dtype=np.uint64)
        return process.integrate(terms.copy(), starts, seeds, tolerance)

    calls, process.calls = process.calls, 500_000
    exact, process.calls = integrate(99, 0.001).value, calls

    def cost(generator: list[int], seeds: range = range(1)) -> float:
        process.generators[kind] = tuple(generator)
        runs, counts = [integrate(seed, config.integrator.tolerance) for seed in seeds], exact > 1e-70
        miss = np.array([run.value[counts] / exact[counts] - 1 for run in runs])
        points = np.mean([run.points for run in runs])
        return float(np.log(points) + 0.5 * np.log(np.mean(np.minimum(np.abs(miss), 0.05) ** 1.5)))

    best = list(process.generators.get(kind, GENERAL[:axes]))
    for axis in [*range(len(best))] * 2:
        candidates = 2 * rng.choice(2 ** (bits - 1), 600, replace=False) + 1
        ranked = candidates[np.argsort(worst_case(best, axis, candidates, range(7, bits + 1)))]
        trials = [[*best[:axis], int(z), *best[axis + 1 :]] for z in ranked[: 40 if kind == "lost" else 60]]
        # The best of many is partly lucky, so the few best meet again on other seeds.
        best = min([best, *sorted(trials, key=cost)[:4]], key=lambda trial: cost(trial, range(1, 4)))
    for axis in range(len(best)):
        candidates = best[axis] % 2**bits + 2**bits * rng.permutation(2 ** (BITS - bits))[:48]
        best[axis] = int(candidates[worst_case(best, axis, candidates, range(bits + 1, BITS + 1)).argmin()])
    process.generators[kind] = tuple(best)
    return tuple(best)


if __name__ == "__main__":
    for one in list(KINDS)[: 3 if AXES[sys.argv[1]][1] else 2]:
        print(f"{one!r}: {search(sys.argv[1], one, sys.argv[2:], np.random.default_rng(1))},", flush=True)
