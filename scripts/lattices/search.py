"""Generators for a known spectrum. With N points, the variance is the power of the modes h that have h·z ≡ 0 mod N."""

import numba
import numpy as np

STRONGEST = 25_000
BITS = 20


@numba.njit
def _costs(
    numbers: np.ndarray, rest: np.ndarray, power: np.ndarray, floor: float, weights: np.ndarray, inverses: np.ndarray
) -> np.ndarray:
    """For every multiplier z of one axis. A mode counts where numbers · z ≡ rest."""
    cost = np.zeros(len(inverses))
    for level in np.flatnonzero(weights):
        size = 1 << level
        by_twos = np.zeros((level + 1, size))  # a number with t factors of 2 fixes z only modulo size/2^t
        for mode in range(len(power)):
            twos = 0
            while twos < level and numbers[mode] >> twos & 1 == 0:
                twos += 1
            if rest[mode] % (1 << twos) == 0:
                solution = (rest[mode] >> twos) * inverses[(numbers[mode] >> twos) & (len(inverses) - 1)]
                by_twos[twos, solution & ((size >> twos) - 1)] += power[mode]
        for z in range(1, size, 2):
            variance = floor / size
            for twos in range(level + 1):
                variance += by_twos[twos, z & ((size >> twos) - 1)]
            cost[z::size] += weights[level] * np.log(variance)
    return cost


def best_generators(
    modes: np.ndarray, power: np.ndarray, weights: np.ndarray, starts: int, rng: np.random.Generator
) -> list[tuple[int, ...]]:
    """From random starts, an axis at a time; the best first. `weights[n]` is how much 2ⁿ points matter."""
    order = np.argsort(-power)
    size = 1 << (len(weights) - 1)
    found = dict[float, tuple[int, ...]]()
    modes, power, floor = modes[order[:STRONGEST]], power[order[:STRONGEST]], power[order[STRONGEST:]].sum() + 1e-12
    inverses = np.array([pow(number, -1, size) if number % 2 else 0 for number in range(size)])
    for _ in range(starts):
        generator = np.array([2 * rng.integers(size // 2) + 1 for _ in modes.T])
        for axis in [*range(len(generator))] * 3:
            generator[axis] = 0
            cost = _costs(modes[:, axis].copy(), -(modes @ generator), power, floor, weights, inverses)
            generator[axis] = 2 * cost[1::2].argmin() + 1
        found[round(cost[generator[-1]], 6)] = tuple(generator.tolist())
    return [found[cost] for cost in sorted(found)]


def with_high_bits(generator: tuple[int, ...], bits: int, rng: np.random.Generator) -> tuple[int, ...]:
    """Only long runs use them, so they go by the worst-case error in a Korobov space with α = 2."""
    counts = np.arange(2**BITS)
    best = list(generator)
    kernel = 1 + 0.6 * np.pi**2 * ((counts / 2**BITS - 0.5) ** 2 - 1 / 12)
    for axis in [*range(1, len(best))] * 2:
        others = np.prod([kernel[counts * z % 2**BITS] for index, z in enumerate(best) if index != axis], axis=0)

        def error(z: int, others: np.ndarray = others) -> float:
            trial = others * kernel[counts * z % 2**BITS]
            return sum(np.log(trial[:: 2**BITS >> level].mean() - 1 + 1e-15) for level in range(bits + 1, BITS + 1))

        candidates = generator[axis] + 2**bits * rng.permutation(2 ** (BITS - bits))[:32]
        best[axis] = min([best[axis], *candidates.tolist()], key=error)
    return tuple(best)
