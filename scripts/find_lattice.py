"""Search for the generators of a hypothesis' `kinds`. It takes a minute or two for each.

    python scripts/find_lattice.py ttbar HH.root TTBAR.root

Give events that the benchmark does not use.

The integrand's mean Fourier spectrum shortlists generators, and their true errors on the events choose among them. Any
generator gives unbiased integrals; a good one saves time.

A lattice of level n has 2ⁿ points.
"""

import dataclasses
import sys
from typing import NamedTuple

import numpy as np
from lattices import search, spectrum
from lattices.terms import Sample, sample

TERMS = 3000
STARTS = 250  # of the search, each from a random generator
SHORTLIST = 12
FIRST_LEVEL = 7  # that of a single step
LAST_LEVEL = 13  # that the spectrum decides. `search.with_high_bits` sees to the higher ones
MOST_MISS = 10  # times the median, so that a few terms do not decide for all
# These are histories. After the leading 1, each 1 is an adaptation and each 0 a doubling.
ADAPTED_ONCE = 0b11
ADAPTED_TWICE = 0b111
ADAPTED_TWICE_AND_DOUBLED = 0b1110


class Size(NamedTuple):
    """How large the integral of a kind of term is."""

    axes: int
    usual_level: int  # at which most such terms stop


KINDS = {
    "hh": {"one normal": Size(4, 8), "tails": Size(4, 9), "lost": Size(6, 11)},
    "ttbar": {"one normal": Size(4, 9), "tails": Size(4, 10), "lost": Size(6, 11)},
    "tw": {"one normal": Size(4, 9), "tails": Size(4, 10)},
    "llbb": {"one normal": Size(2, 8), "tails": Size(2, 8)},
}


def _level_weights(usual_level: int) -> np.ndarray:
    """Return how much the error at each level matters. It matters most near the usual level."""
    levels = np.arange(LAST_LEVEL + 1)
    return np.where(levels >= FIRST_LEVEL, 0.12 + 0.6 ** ((levels - usual_level) ** 2), 0)


def _shortlist(
    term_sample: Sample, kind: str, axes: int, level_weights: np.ndarray, rng: np.random.Generator
) -> list[tuple[int, ...]]:
    """Return the generators that best suit the spectrum of the sample's first terms."""
    terms = term_sample.terms[: TERMS // 2].copy()
    terms["history"] = ADAPTED_ONCE if kind == "one normal" else ADAPTED_TWICE_AND_DOUBLED
    modes = spectrum.lowest_modes(axes)
    powers = spectrum.powers(term_sample.process.task, terms, modes)
    return search.best_generators(modes, powers, level_weights, STARTS, rng)[:SHORTLIST]


def _true_cost(
    generator: tuple[int, ...], term_sample: Sample, kind: str, usual_level: int, level_weights: np.ndarray
) -> float:
    """Return the logarithm of the terms' true mean squared error, in a weighted sum over the levels.

    The sample's process is left with this generator.
    """
    kinds = term_sample.process.kinds
    kinds[kind] = dataclasses.replace(kinds[kind], generator=generator)
    adaptations = ADAPTED_ONCE if kind == "one normal" else ADAPTED_TWICE
    cost = 0.0
    for level in range(FIRST_LEVEL, usual_level + 3):
        doublings = level - FIRST_LEVEL
        history = adaptations << doublings
        misses = np.abs([term_sample.misses(history, seed) for seed in (0, 1)])
        capped_misses = np.minimum(misses, MOST_MISS * np.median(misses))
        cost += level_weights[level] * np.log(np.mean(capped_misses**2))
    return cost


def generator_for(name: str, kind: str, paths: list[str], rng: np.random.Generator) -> tuple[int, ...]:
    """Return the best generator that the search finds for this process and kind of term, on these files' events."""
    axes, usual_level = KINDS[name][kind]
    term_sample = sample(name, kind, paths, TERMS)
    level_weights = _level_weights(usual_level)
    shortlist = _shortlist(term_sample, kind, axes, level_weights, rng)
    best = min(shortlist, key=lambda generator: _true_cost(generator, term_sample, kind, usual_level, level_weights))
    return search.with_high_bits(best, LAST_LEVEL, rng)


def main(name: str, paths: list[str]) -> None:
    """Print a generator for each kind of term that this process has."""
    for kind in KINDS[name]:
        generator = generator_for(name, kind, paths, np.random.default_rng(1))
        print(f'"{kind}": {generator},', flush=True)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
