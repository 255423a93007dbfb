"""The search for generators that suit a known spectrum.

A lattice with generator z and N points cannot tell a Fourier mode h from a constant if h·z ≡ 0 mod N. Its variance is
the power of those modes. A generator has an odd multiplier for each axis, and a lattice of level n has 2ⁿ points.
"""

import numba
import numpy as np

STRONGEST = 25_000  # modes that are counted singly. The weaker ones make a floor
SWEEPS = 3  # over the axes, from each start
BITS = 20  # of a finished multiplier
HIGH_BIT_SWEEPS = 2
HIGH_BIT_TRIALS = 32  # for each axis in each sweep


@numba.njit
def _aliased_power(
    frequencies: np.ndarray, targets: np.ndarray, power: np.ndarray, level: int, inverses: np.ndarray
) -> np.ndarray:
    """Return the power of the modes that solve frequency · z ≡ target mod 2^level, by their solution z.

    A frequency with t factors of 2 fixes z only modulo 2^level/2^t. So the result has a row for each t, and a column
    for each z below that modulus.
    """
    size = 1 << level
    aliased = np.zeros((level + 1, size))
    for mode in range(len(power)):
        twos = 0
        while twos < level and (frequencies[mode] >> twos) & 1 == 0:
            twos += 1
        if targets[mode] % (1 << twos) == 0:
            odd_part = (frequencies[mode] >> twos) & (len(inverses) - 1)
            solution = (targets[mode] >> twos) * inverses[odd_part]
            aliased[twos, solution & ((size >> twos) - 1)] += power[mode]
    return aliased


@numba.njit
def _costs(
    frequencies: np.ndarray,
    targets: np.ndarray,
    power: np.ndarray,
    floor: float,
    level_weights: np.ndarray,
    inverses: np.ndarray,
) -> np.ndarray:
    """Return Σ weight · ln(variance) over the levels, for every odd multiplier z of one axis.

    Args:
        frequencies: of each mode along this axis.
        targets: minus each mode's h·z over the remaining axes. A mode counts where frequency · z ≡ target.
        power: of each mode.
        floor: the power of the modes that are not listed. A lattice of N points gets 1/N of it.
        level_weights: how much each level matters.
        inverses: of each odd number, modulo the points of the last level.
    """
    costs = np.zeros(len(inverses))
    for level in np.flatnonzero(level_weights):
        size = 1 << level
        aliased = _aliased_power(frequencies, targets, power, level, inverses)
        for multiplier in range(1, size, 2):
            variance = floor / size
            for twos in range(level + 1):
                variance += aliased[twos, multiplier & ((size >> twos) - 1)]
            costs[multiplier::size] += level_weights[level] * np.log(variance)
    return costs


def best_generators(
    modes: np.ndarray, power: np.ndarray, level_weights: np.ndarray, starts: int, rng: np.random.Generator
) -> list[tuple[int, ...]]:
    """Return the generators that random starts lead to when improved an axis at a time, with the best first.

    `modes` is shaped (modes, axes), and `level_weights[n]` is how much 2ⁿ points matter.
    """
    by_falling_power = np.argsort(-power)
    strong_modes = modes[by_falling_power[:STRONGEST]]
    strong_power = power[by_falling_power[:STRONGEST]]
    floor = power[by_falling_power[STRONGEST:]].sum() + 1e-12
    axes = modes.shape[1]
    size = 1 << (len(level_weights) - 1)
    inverses = np.array([pow(number, -1, size) if number % 2 else 0 for number in range(size)])
    generator_by_cost = dict[float, tuple[int, ...]]()  # equivalent generators cost the same, and are kept once
    for _ in range(starts):
        generator = np.array([2 * rng.integers(size // 2) + 1 for _ in range(axes)])
        for _ in range(SWEEPS):
            for axis in range(axes):
                generator[axis] = 0
                frequencies = strong_modes[:, axis].copy()
                targets = -(strong_modes @ generator)
                costs = _costs(frequencies, targets, strong_power, floor, level_weights, inverses)
                generator[axis] = 2 * costs[1::2].argmin() + 1
        final_cost = round(costs[generator[-1]], 6)
        generator_by_cost[final_cost] = tuple(generator.tolist())
    return [generator_by_cost[cost] for cost in sorted(generator_by_cost)]


def _korobov_cost(point_products: np.ndarray, bits: int) -> float:
    """Return the logarithm of the squared worst-case error, summed over the levels above `bits`.

    `point_products` holds the Korobov kernel at each point of the largest lattice, multiplied over the axes.
    """
    log_errors = []
    for level in range(bits + 1, BITS + 1):
        stride = 2**BITS >> level
        log_errors.append(np.log(point_products[::stride].mean() - 1 + 1e-15))
    return sum(log_errors)


def with_high_bits(generator: tuple[int, ...], bits: int, rng: np.random.Generator) -> tuple[int, ...]:
    """Return the generator with its multipliers extended from this many bits to `BITS`.

    Only long runs use the high bits, so they go by the worst-case error in a Korobov space with α = 2.
    """
    size = 2**BITS
    points = np.arange(size)
    kernel = 1 + 0.6 * np.pi**2 * ((points / size - 0.5) ** 2 - 1 / 12)

    def kernel_along(multiplier: int) -> np.ndarray:
        return np.asarray(kernel[points * multiplier % size])

    best = list(generator)
    for _ in range(HIGH_BIT_SWEEPS):
        for axis in range(1, len(best)):
            fixed_multipliers = best[:axis] + best[axis + 1 :]
            fixed_product = np.prod([kernel_along(multiplier) for multiplier in fixed_multipliers], axis=0)
            high_bits = rng.permutation(2 ** (BITS - bits))[:HIGH_BIT_TRIALS]
            extended = generator[axis] + 2**bits * high_bits
            candidates = [best[axis], *extended.tolist()]
            costs = [_korobov_cost(fixed_product * kernel_along(multiplier), bits) for multiplier in candidates]
            best[axis] = candidates[costs.index(min(costs))]
    return tuple(best)
