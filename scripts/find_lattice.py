"""Search for the generators of a hypothesis' `kinds`. It takes a minute or two for each.

    python scripts/find_lattice.py ttbar HH.root TTBAR.root

Give other events than the benchmark's.

The integrand's mean Fourier spectrum shortlists generators, and their true errors on the events choose among them. Any
generator gives unbiased integrals; a good one saves time.
"""

import dataclasses
import sys

import numpy as np
from lattices import search, spectrum
from lattices.terms import sample

TERMS = 3000
STARTS = 250
SHORTLIST = 12
BITS = 13
# The axes of each kind of term, and log₂ of the points at which most stop.
KINDS = {
    "hh": {"one normal": (4, 8), "tails": (4, 9), "lost": (6, 11)},
    "ttbar": {"one normal": (4, 9), "tails": (4, 10), "lost": (6, 11)},
    "tw": {"one normal": (4, 9), "tails": (4, 10)},
    "llbb": {"one normal": (2, 8), "tails": (2, 8)},
}


def generator_for(name: str, kind: str, paths: list[str], rng: np.random.Generator) -> tuple[int, ...]:
    axes, usual = KINDS[name][kind]
    found = sample(name, kind, paths, TERMS)
    levels = np.arange(BITS + 1)
    weights = np.where(levels >= 7, 0.12 + 0.6 ** ((levels - usual) ** 2), 0)
    terms = found.terms[: TERMS // 2].copy()
    modes = spectrum.lowest_modes(axes)
    terms["history"] = 0b11 if kind == "one normal" else 0b1110
    shortlist = search.best_generators(modes, spectrum.powers(found.process.task, terms, modes), weights, STARTS, rng)

    def cost(generator: tuple[int, ...]) -> float:
        found.process.kinds[kind] = dataclasses.replace(found.process.kinds[kind], generator=generator)
        total = 0.0
        for level in range(7, usual + 3):
            misses = np.abs(
                [found.misses((0b11 if kind == "one normal" else 0b111) << level - 7, seed) for seed in (0, 1)]
            )
            total += weights[level] * np.log(np.mean(np.minimum(misses, 10 * np.median(misses)) ** 2))
        return total

    return search.with_high_bits(min(shortlist[:SHORTLIST], key=cost), BITS, rng)


if __name__ == "__main__":
    for one in KINDS[sys.argv[1]]:
        print(f'"{one}": {generator_for(sys.argv[1], one, sys.argv[2:], np.random.default_rng(1))},', flush=True)
